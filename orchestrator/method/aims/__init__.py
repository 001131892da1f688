"""What a campaign can be for. Each aim plugs into the one loop through `interface.Aim`."""

from orchestrator.method.aims.calibration import Calibrate
from orchestrator.method.aims.emulate import Emulate
from orchestrator.method.aims.interface import Aim, Finding
from orchestrator.method.strategy import Domain, Strategy

__all__ = ["Aim", "Emulate", "Finding", "aim_of"]


def aim_of(space: Domain, strategy: Strategy) -> Aim:
    return (Calibrate if strategy.observations else Emulate)(space, strategy)
