"""Spending one budget on a simulator and its cheaper versions."""

from orchestrator.method.fidelities._planner import FidelityPlanner

__all__ = ["FidelityPlanner"]
