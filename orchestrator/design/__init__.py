"""Pure functions from the runs so far to an emulator, its error and the next sites."""

from orchestrator.design.fidelity_loop import FidelityLoop
from orchestrator.design.loop import Loop
from orchestrator.design.strategy import Domain, Planner, Strategy


def planner(space: Domain, strategy: Strategy) -> Planner:
    """The steps of the loop that `strategy` describes."""
    return (FidelityLoop if strategy.costs else Loop)(space, strategy)
