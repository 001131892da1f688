"""The model of an output that has a formula: partly direct, and partly through its parts."""

from orchestrator.method.derived._fitting import fit_derived
from orchestrator.method.derived._model import Derived, Operand

__all__ = ["Derived", "Operand", "fit_derived"]
