"""A survey of the variance over the domain: the cells' proposals, and points to judge them over."""

from collections.abc import Callable

import numpy as np

from orchestrator.method.design.site_rules import SiteRules

_POOL = 2048  # points at which the variance is surveyed
_REFERENCE = 512  # of them, those over which it is integrated
_PROPOSALS = 320  # sites among which a level chooses
_OUTWARD_TENTHS, _CALM_PARTS = 3, 5  # of them, 3/10 are moved outwards and 1/5 drawn anywhere
_IMPORTANCE = 3  # how much denser the reference points are where the variance is average


def survey(
    rules: SiteRules, variance_at: Callable[[np.ndarray], np.ndarray], count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Proposals for `count` sites, the reference points, and the mass of each of those."""
    pool = rules.points(max(_POOL, 4 * count))
    variance = variance_at(pool)
    reference, mass = _importance_sample(pool, variance, max(_REFERENCE, 2 * count), rules.rng)
    offered = _most_uncertain(rules, pool[np.argsort(-variance)], max(_PROPOSALS, 2 * count))
    return rules.spread_dropped(offered), reference, mass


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
