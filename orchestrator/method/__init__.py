"""The method: pure functions from the runs so far to an emulator, its error and the next sites."""

from orchestrator.method.aim import GlobalAccuracy
from orchestrator.method.algorithm import Planner
from orchestrator.method.calibration import CalibrationPlanner
from orchestrator.method.fidelities import FidelityPlanner
from orchestrator.method.single import SinglePlanner
from orchestrator.method.strategy import Domain, Strategy


def planner(space: Domain, strategy: Strategy) -> Planner:
    """The steps of the loop that `strategy` describes."""
    by_cells = strategy.method == "paper" and not strategy.costs
    aim = GlobalAccuracy(space, strategy.targets, by_cells)
    if strategy.observations:
        return CalibrationPlanner(space, strategy, aim)
    return (FidelityPlanner if strategy.costs else SinglePlanner)(space, strategy, aim)
