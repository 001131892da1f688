"""Outputs that follow from others by a `formula`."""

from orchestrator.spec.derived._derivation import Derivation

__all__ = ["Derivation"]
