"""The planner of a campaign whose aim is to calibrate."""

import hashlib
import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, takewhile
from typing import Any, ClassVar

import numpy as np

from orchestrator.method.aim import estimates_meet
from orchestrator.method.calibration._posterior import Calibration, TooFewRuns, marginal
from orchestrator.method.calibration._sites import sharpening_sites
from orchestrator.method.design.site_rules import SiteRules
from orchestrator.method.failing_region import FailingRegion
from orchestrator.method.fitting.outputs import Fits, fit_outputs
from orchestrator.method.sampling import beyond, unit_sites
from orchestrator.method.single import SinglePlanner
from orchestrator.method.strategy import Verdict
from orchestrator.records import Level, Run, Standing, Summary

log = logging.getLogger("emuloop")

_SURE = 0.02  # the emulator's share of the variance, below which the posterior is the simulator's
_SHIFT, _STRETCH = (
    0.3,
    1.35,
)  # of a mean in sds, and of an sd, that a quick sample can show by chance
# A verdict must have held since the design was this share of its size, and over so many levels.
_CONFIRMATION = {True: (0.85, 2), False: (0.5, 4)}


@dataclass(frozen=True)
class PosteriorAccuracy:
    """A small error where a posterior lies. It is reached when that has stopped moving."""

    sample: np.ndarray = field(default_factory=lambda: np.empty(0))
    is_global: ClassVar[bool] = False

    def points(
        self, region: FailingRegion | None, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.permutation(self.sample)[:count]

    def is_reached(self, levels: Sequence[Summary]) -> bool:
        """Whether the emulator no longer matters, and the answer has stopped moving."""
        last = levels[-1]["calibration"]
        share, fewest = _CONFIRMATION[last["matched"]]
        for count, (later, earlier) in enumerate(pairwise(reversed(levels)), 2):
            if not _agree(later["calibration"], earlier["calibration"]):
                return False
            if count >= fewest and earlier["runs"] <= share * levels[-1]["runs"]:
                return True
        return False


@dataclass(frozen=True)
class CalibrationPlanner(SinglePlanner):
    """Until enough runs have given what was observed, it plans as for any campaign."""

    _last: dict[Any, Calibration | None] = field(default_factory=dict, compare=False)

    def fit_outputs(self, runs: Sequence[Run], previous: Level | None) -> Fits:
        found = self._calibration(runs, previous)
        aim = PosteriorAccuracy(found.sample) if found else self.aim
        return fit_outputs(self.space, self.strategy, aim, runs, previous)

    def level(self, runs: Sequence[Run], previous: Level | None, *steps: Any) -> Level:
        level = super().level(runs, previous, *steps)
        if found := self._calibration(runs, previous):
            X, (best, misfit, _) = self.space.from_unit(found.sample), found.best
            level.summary["calibration"] = Standing(
                observations=self._question,
                matched=found.matched,
                doubt=found.doubt,
                best_run=best.number,
                best_misfit=misfit,
                inputs=dict(zip(self.space.names, map(marginal, X.T), strict=True)),
            )
        return level

    def choose(self, runs: Sequence[Run], level: Level, rules: SiteRules, size: int) -> np.ndarray:
        if not (found := self._calibration(runs, level)):
            return super().choose(runs, level, rules, size)
        unseen = (run for run in runs if run.status in ("pending", "failed"))
        U = unit_sites(self.space, (run for run in unseen if run.origin != "validation"))
        return sharpening_sites(found, rules, U[beyond(U) == 0], size)

    def verdict(self, runs: Sequence[Run], levels: Sequence[Summary]) -> Verdict | None:
        """Any targets must be met too, where the posterior lies."""

        def is_current(level: Summary) -> bool:
            return "calibration" in level and level["calibration"]["observations"] == self._question

        levels, targets = list(takewhile(is_current, levels[::-1]))[::-1], self.strategy.targets
        if levels and PosteriorAccuracy().is_reached(levels):
            if not levels[-1]["calibration"]["matched"]:
                return "unmatched"
            if not any(targets.values()) or estimates_meet(targets, levels):
                return "settled"
        return super().verdict(runs, [])

    @cached_property
    def _question(self) -> str:
        priors = self.space.log_prior(np.outer([0.3, 0.6, 0.8], np.ones(len(self.space.names))))
        text = json.dumps([list(self.strategy.observations), [f"{x:.6g}" for x in priors]])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def _calibration(self, runs: Sequence[Run], level: Level | None) -> Calibration | None:
        """A level and the sites that follow it need the same one, which is kept between them."""
        has_region = bool(level and level.summary["failing_region"])
        ended = [run for run in runs if run.status != "pending"]
        key = has_region, tuple((run.number, run.status, *run.outputs.values()) for run in ended)
        if key not in self._last:
            self._last.clear()
            try:
                self._last[key] = Calibration(self.space, self.strategy, ended, has_region)
            except (ValueError, FloatingPointError) as error:  # the runs must go on
                self._last[key] = None
                if not isinstance(error, TooFewRuns):
                    log.warning("The posterior could not be sampled: %s", error)
        return self._last[key]


def _agree(one: Standing, other: Standing) -> bool:
    if one["matched"] != other["matched"] or max(one["doubt"], other["doubt"]) > _SURE:
        return False
    for name, a in one["inputs"].items() if one["matched"] else ():
        b = other["inputs"][name]
        narrow, wide = sorted((a["sd"], b["sd"]))
        if abs(a["mean"] - b["mean"]) > _SHIFT * wide or wide > _STRETCH * narrow:
            return False
    return True
