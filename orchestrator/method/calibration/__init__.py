"""Calibration: the inputs that agree with observations, and the runs that best reveal them."""

from orchestrator.method.calibration._conflicts import Conflict
from orchestrator.method.calibration._planner import CalibrationPlanner
from orchestrator.method.calibration._posterior import Calibration, TooFewRuns, marginal

__all__ = ["Calibration", "CalibrationPlanner", "Conflict", "TooFewRuns", "marginal"]
