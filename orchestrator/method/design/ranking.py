"""The default choice of sites: those that remove most of the emulators' error over the domain."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from orchestrator.method.design.site_rules import TOLERATED_RISK, SiteRules
from orchestrator.method.failing_region import FailingRegion, risk
from orchestrator.method.fitting.adapted import indicators
from orchestrator.method.fitting.surrogate import Surrogate

_POOL = 2048  # points at which the variance is surveyed
_REFERENCE = 512  # of them, those over which it is integrated
_PROPOSALS = 320  # sites among which a level chooses
_OUTWARD_TENTHS, _CALM_PARTS = 3, 5  # of them, 3/10 are moved outwards and 1/5 drawn anywhere
_IMPORTANCE = 3  # how much denser the reference points are where the variance is average
_MOST_UNSEEN = 1000  # pending sites that are taken into account
_JITTER = 1e-4  # of each variance
_FURTHEST = 0.9  # of the largest gap: a candidate this far from all sites is never crowded
_LEAST_GAP = 0.45  # of the median distance from a point of the domain to the nearest site
_PROBES = 256  # points that measure that distance
_MOST_REPEATS = 150  # earlier sites among the proposals, for a stochastic simulator
_WORTH_OF_A_REPEAT = 1.02  # on its gain, for what it shows of the scatter


class Uncertain(Protocol):
    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray: ...
    def noise(self, U: np.ndarray) -> np.ndarray | float: ...


class VarianceReduction:
    """How runs at some candidates would lower one emulator's mean squared error.

    With C the posterior covariance, a run at x removes mean_u C(x, u)² / C(x, x), and leaves
    C(a, b) − C(a, x) C(x, b) / C(x, x). Neither depends on the run's response.
    `mass` is the weight of each reference point u, where they are not spread evenly.
    """

    def __init__(
        self,
        surrogate: Uncertain,
        candidates: np.ndarray,
        reference: np.ndarray,
        mass: np.ndarray | float = 1.0,
    ) -> None:
        self._covariance = surrogate.covariance(candidates, np.vstack([candidates, reference]))
        self._among, self._across = np.hsplit(self._covariance, [len(candidates)])
        self._across *= np.sqrt(mass / len(reference))
        # Variances as small as the rounding errors, which a negative eigenvalue betrays, mean
        # nothing and must not be divided by.
        rounding = -np.linalg.eigvalsh(self._among[-_PROPOSALS:, -_PROPOSALS:]).min(initial=-1e-300)
        diagonal = np.abs(self._among.diagonal())
        self._noise = surrogate.noise(candidates) ** 2 + 2 * rounding + _JITTER * diagonal

    def gains(self) -> np.ndarray:
        return np.einsum("cu,cu->c", self._across, self._across) / self._variances()

    def observe(self, candidate: int) -> None:
        row = self._covariance[candidate] / np.sqrt(self._variances()[candidate])
        self._covariance -= np.outer(row[: len(self._among)], row)

    def _variances(self) -> np.ndarray:
        return np.abs(self._among.diagonal()) + self._noise


class Spacing:
    """Keeps new sites some way from all others, in the metric of the correlation lengths.

    A model that is sure of itself would pile runs onto one front. Pairs that straddle a jump
    then ruin every smooth model, and a surprise elsewhere is never found.
    """

    def __init__(self, rules: SiteRules, models: list[Surrogate], candidates: np.ndarray) -> None:
        probes = rules.points(_PROBES)
        first, rates = models[0], np.max([surrogate.rates for surrogate in models], axis=0)
        sites = max((surrogate.U for surrogate in models), key=len)
        self._count = len(candidates)
        self._points = indicators(np.vstack([candidates, probes]), first.counts) * rates
        self._gaps = cdist(self._points, indicators(sites, first.counts) * rates).min(axis=1)

    def crowded(self) -> np.ndarray:
        """Which candidates are too near a site. The furthest never are."""
        own, usual = self._gaps[: self._count], np.median(self._gaps[self._count :])
        return own < min(_LEAST_GAP * usual, _FURTHEST * own.max())

    def observe(self, candidate: int) -> None:
        distances = np.linalg.norm(self._points - self._points[candidate], axis=1)
        self._gaps = np.minimum(self._gaps, distances)


def ranked_sites(
    rules: SiteRules,
    steering: Sequence[tuple[Surrogate, float]],
    count: int,
    missing: Sequence[FailingRegion | None] = (),
) -> np.ndarray:
    """Up to `count` of the cells' proposals, each taken in sight of the pending and the earlier.

    `steering` has the emulators, each with the worth of its squared error, and `missing` the
    region in which each has no value. A stochastic simulator may be given a site again.
    """
    missing = missing or [None] * len(steering)
    offered, reference, mass = survey(rules, steering, count, missing)
    repeats = offered[:0]
    if rules.repeatable is not None and len(rules.repeatable):
        repeats = rules.rng.permutation(np.unique(rules.repeatable, axis=0))[:_MOST_REPEATS]
    if not len(offered) + len(repeats):
        return offered
    unseen = rules.unseen[-_MOST_UNSEEN:]
    candidates = np.vstack([unseen, repeats, offered])
    reductions = [
        (
            VarianceReduction(
                model, candidates, reference, mass * (risk(region, reference) <= 0.5)
            ),
            weight * np.clip(1 - risk(region, candidates) / TOLERATED_RISK, 0, 1),
        )
        for (model, weight), region in zip(steering, missing, strict=True)
    ]
    worth = 1 - risk(rules.region, candidates)
    worth[len(unseen) : len(unseen) + len(repeats)] *= _WORTH_OF_A_REPEAT
    spacing = Spacing(rules, [model for model, _ in steering], candidates)
    chosen = list(range(len(unseen)))
    for step in range(len(unseen) + (count if len(repeats) else min(count, len(offered)))):
        if step >= len(unseen):
            gains = worth * sum(weight * reduction.gains() for reduction, weight in reductions)
            if not len(repeats):
                gains[spacing.crowded()] = -1
                gains[chosen] = -2
            gains[: len(unseen)] = -2
            chosen.append(int(gains.argmax()))
        spacing.observe(chosen[step])
        for reduction, _ in reductions:
            reduction.observe(chosen[step])
    return candidates[chosen[len(unseen) :]]


def survey(
    rules: SiteRules,
    steering: Sequence[tuple[Surrogate, float]],
    count: int,
    missing: Sequence[FailingRegion | None] = (),
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Proposals for `count` sites, and the points and weights over which to judge them."""
    pool = rules.points(max(_POOL, 4 * count))
    variance = np.zeros(len(pool))
    for (model, weight), region in zip(steering, missing or [None] * len(steering), strict=True):
        variance += weight * model.sd(pool) ** 2 * (risk(region, pool) < TOLERATED_RISK)
    reference, mass = _importance_sample(pool, variance, max(_REFERENCE, 2 * count), rules.rng)
    offered = _most_uncertain(rules, pool[np.argsort(-variance)], max(_PROPOSALS, 2 * count))
    return offered, reference, mass


def _importance_sample(
    pool: np.ndarray, variance: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """An importance sample and its weights. Even points would nearly all miss a thin front."""
    density = 1 + _IMPORTANCE * variance / (variance.mean() or 1)
    density /= density.mean()
    steps = (np.arange(count) + rng.random()) * len(pool) / count
    rows = np.searchsorted(np.cumsum(density[:-1]), steps)
    rows, repeats = np.unique(rows, return_counts=True)
    return pool[rows], repeats / density[rows] * len(rows) / count


def _most_uncertain(rules: SiteRules, pool: np.ndarray, count: int) -> np.ndarray:
    """Each cell's point of greatest entropy, from a pool in order of falling variance.

    A smooth response is best learnt from near the faces of the cube, where few points of a pool
    lie, so the first are also proposed further out. A few come from the calmer cells too.
    """
    pool = rules.admissible(pool)
    leads = np.zeros(len(pool), bool)
    leads[np.unique(rules.grid.locate(pool), axis=0, return_index=True)[1]] = True
    best, rest = np.vsplit(np.vstack([pool[leads], pool[~leads]]), [count // 2])
    others = rules.rng.permutation(rest)[: count // _CALM_PARTS]
    return rules.admissible(
        np.vstack([best, _outwards(rules, best[: count * _OUTWARD_TENTHS // 10]), others])
    )


def _outwards(rules: SiteRules, U: np.ndarray) -> np.ndarray:
    """The map that takes equally spaced points to Chebyshev's. Choices have no ends."""
    has_choices = np.isin(range(U.shape[1]), list(rules.space.choices))
    return np.where(has_choices, U, (1 - np.cos(np.pi * U)) / 2)
