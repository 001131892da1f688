"""The method: pure functions from the runs so far to an emulator, its error and the next sites."""

from orchestrator.method.aims import aim_of
from orchestrator.method.algorithm import Planner
from orchestrator.method.strategy import Domain, Strategy


def planner(space: Domain, strategy: Strategy) -> Planner:
    """The steps of the loop that `strategy` describes."""
    return Planner(aim_of(space, strategy))
