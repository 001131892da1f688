"""When the next level is planned: after the last one has ended, or before slots fall idle."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Load:
    """The work in hand, at one moment."""

    queued: int  # runs that wait for a slot
    running: int
    slots: int
    done: int  # runs that can be trained on
    mean_duration: float | None  # of those simulated so far, in seconds

    @property
    def idle(self) -> bool:
        return not self.queued and not self.running


class Levels:
    """A level waits for all its runs, so the sites do not depend on who finished first."""

    planning = 0.0  # seconds that the last fit and proposal took

    def due(self, load: Load) -> bool:
        return load.idle

    def should_fit(self, load: Load, fitted: int) -> bool:
        """`fitted` is the number of runs behind the last level."""
        return True

    def count(self, load: Load, fitted: int) -> int | None:
        """How many sites to ask for. None leaves it to the design."""
        return None


class Eager(Levels):
    """Plans around the pending runs, as late as will still keep every slot busy."""

    def __init__(self, batch: int | None) -> None:
        self.planning = 1.0
        self._batch = batch

    def due(self, load: Load) -> bool:
        return load.idle or (load.done > 0 and self._shortfall(load) > 0)

    def should_fit(self, load: Load, fitted: int) -> bool:
        # A first fit to a few early runs would mislead: until then, new sites only fill space.
        return load.idle or fitted > 0 or load.done >= load.queued + load.running

    def count(self, load: Load, fitted: int) -> int | None:
        # Small steps keep the information fresh; steps that grow with the design bound the levels.
        step = max(load.slots // 2, fitted // 16) if fitted else load.slots // 8
        shortfall = self._shortfall(load)
        return max(shortfall, self._batch) if self._batch else max(shortfall + step, 1)

    def _shortfall(self, load: Load) -> int:
        # The queue must feed the slots that fall free while the next level is planned.
        # Their number is about Poisson, so two sds are added to its mean.
        freed = self.planning * load.slots / max(load.mean_duration or math.inf, 1e-3)
        lead = min(max(math.ceil(freed + 2 * math.sqrt(freed)), 1), 2 * load.slots)
        return load.slots + lead - load.running - load.queued
