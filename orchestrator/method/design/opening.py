"""The first design and the validation set: the sites that are chosen before any response."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from kriging import criteria
from orchestrator.method.sampling import (
    discrete_hypercube,
    even_points,
    fresh,
    named_sites,
    optimised_hypercube,
    unit_sites,
    vacancies,
    without_repeats,
)
from orchestrator.method.strategy import Domain, Strategy
from orchestrator.records import Run, Site

_FIRST, _VALIDATION = 0, 1  # keys of their random numbers


def first_design(space: Domain, strategy: Strategy, size: int, runs: Sequence[Run]) -> np.ndarray:
    """What `runs` lack of a first design of `size` sites.

    Runs that belong to the design leave its other sites as they were. Around any others, such as
    imported ones, the rest is designed afresh.
    """
    own = unit_sites(space, (run for run in runs if run.origin != "validation"))
    taken = unit_sites(space, runs)
    missing = int(min(size - len(own), vacancies(space, taken)))
    if missing <= 0:
        return taken[:0]
    design = _designer(strategy)
    rng = strategy.random(_FIRST)
    if all(run.origin != "imported" for run in runs):
        whole = design(space, int(min(size, vacancies(space, own[:0]))), own[:0], rng)
        if not fresh(own, whole).any():
            return without_repeats(space, whole[fresh(whole, own)], taken, rng)
    if design is discrete_hypercube:  # it cannot be completed, having no notion of gaps
        design = optimised_hypercube
    return without_repeats(space, design(space, missing, own, rng), taken, rng)


def validation_sites(space: Domain, strategy: Strategy, sites: Sequence[Site]) -> list[Site]:
    """What `sites` lack of the validation set. Its points are uniform, so its errors are fair."""
    held = sum(site.origin == "validation" for site in sites)
    if held >= strategy.validation:
        return []
    rng = strategy.random(_VALIDATION)
    U = even_points(space, strategy.validation, rng)[held:]
    return named_sites(
        space, without_repeats(space, U, unit_sites(space, sites), rng), "validation"
    )


def _designer(
    strategy: Strategy,
) -> Callable[[Domain, int, np.ndarray, np.random.Generator], np.ndarray]:
    start = strategy.start or ("discrete" if strategy.method == "paper" else "optimised")
    if start in criteria.CRITERIA:
        return partial(_optimal_design, start)
    return discrete_hypercube if start == "discrete" else optimised_hypercube


def _optimal_design(
    criterion: str, space: Domain, count: int, taken: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The exchange algorithm's choice. Its criteria like faces, so some candidates lie on them."""
    U = even_points(space, max(512, 4 * count), rng)
    U[::2] = space.snap(1.5 * U[::2] - 0.25)
    U = U[space.feasible(U) & fresh(U, taken)]
    if len(U) <= count:
        return optimised_hypercube(space, count, taken, rng)
    return criteria.first_design(criterion, U, count, taken if len(taken) else None, rng)
