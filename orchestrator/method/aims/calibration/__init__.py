"""Bayesian calibration: the inputs that agree with observations, and the runs that reveal them."""

from orchestrator.method.aims.calibration._aim import Calibrate
from orchestrator.method.aims.calibration._conflicts import Conflict
from orchestrator.method.aims.calibration._posterior import Calibration, TooFewRuns, marginal

__all__ = ["Calibrate", "Calibration", "Conflict", "TooFewRuns", "marginal"]
