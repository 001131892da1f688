"""Run one simulation: inputs and a folder in, outputs or a reason for failure out.

These names are all that another package needs to add a kind of simulator; see docs/simulators.md.
"""

from adapters.base import STDERR, STDOUT, Adapter, Failure, Reading, SettingsError, Step

__all__ = ["STDERR", "STDOUT", "Adapter", "Failure", "Reading", "SettingsError", "Step"]
