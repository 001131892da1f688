"""What an emulator says of its simulator, with no new runs: sensitivity, spread and extremes."""

from orchestrator.analysis.curves import CurveAnalysis
from orchestrator.analysis.study import Analysis, analyze

__all__ = ["Analysis", "CurveAnalysis", "analyze"]
