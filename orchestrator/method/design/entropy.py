"""Sections 5.2 and 6, as published: one site of greatest entropy in each bad cell."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from scipy.linalg import pinvh
from scipy.optimize import minimize

from kriging.core.model import Model
from orchestrator.method.design.site_rules import SiteRules
from orchestrator.method.levels.state import LevelState
from orchestrator.method.models import base_regression
from orchestrator.method.sampling import fresh
from orchestrator.method.strategy import Strategy
from orchestrator.records import Cell, Level

_NEIGHBOURS = 20
_CORNERS = 3
_INSET = 0.01  # of a cell's side: a site on a face belongs to two cells, and may be the centre
_SPARES = 24  # random points of a cell, for when its best lies where no run can go


def paper_sites(
    rules: SiteRules,
    level: Level,
    tolerances: Mapping[str, float],
    strategy: Strategy,
    size: int,
    most: int | None,
) -> tuple[np.ndarray, int]:
    """The sites, and the level's size: with targets, one for each bad cell, up to `most`."""
    if not tolerances:
        return rules.taken[:0], size
    state, targeted = (
        LevelState(level.state),
        {name for name in tolerances if strategy.targets[name]},
    )
    bad = bad_cells(rules, level.detail["cells"], tolerances, targeted)
    size = min(len(bad), most) if targeted and bad and most else size

    def model(output: str) -> Model:
        return base_regression(state.model(output)).model

    return rules.spread_dropped(entropy_sites(rules, bad, model, size)), size


def bad_cells(
    rules: SiteRules, cells: list[Cell], tolerances: Mapping[str, float], targeted: set[str]
) -> list[tuple[np.ndarray, str]]:
    """The bad cells, each with the output that is worst in it: empty ones first, then the worst.

    An output without a target finds every cell bad. Cells with a run under way come last.
    """
    ranked = []
    for cell in cells:
        excess = {name: cell["errors"].get(name, 0) / scale for name, scale in tolerances.items()}
        worst = max(excess, key=excess.__getitem__)
        if excess[worst] >= 1 or not targeted:
            ranked.append((excess[worst], tuple(cell["index"]), worst))
    ranked.sort(reverse=True)
    worst = ranked[0][2] if ranked else next(iter(tolerances))
    occupied = {tuple(cell["index"]) for cell in cells}
    everywhere = map(tuple, rules.grid.sample(rules.grid.size, rules.rng).tolist())
    bad = [(index, worst) for index in everywhere if index not in occupied]
    bad += [(index, output) for _, index, output in ranked]
    served = set(map(tuple, rules.grid.locate(rules.fidelities[rules.costliest].pending).tolist()))
    bad.sort(key=lambda pair: pair[0] in served)
    return [(np.array(index), output) for index, output in bad]


def entropy_sites(
    rules: SiteRules,
    bad: list[tuple[np.ndarray, str]],
    model: Callable[[str], Model],
    count: int,
) -> np.ndarray:
    """Up to `count` sites, each chosen in sight of those before it. Cells take turns."""
    model = lru_cache(maxsize=2)(model)
    own, chosen = rules.fidelities[rules.costliest], rules.taken[:0]
    while bad and len(chosen) < count:
        fruitful = []
        for cell, output in bad:
            if len(chosen) < count:
                known = np.vstack([own.trained, own.pending, chosen])
                site = _best_in_cell(rules, cell, model(output), known, chosen)
                chosen = np.vstack([chosen, site])
                fruitful += [(cell, output)] * len(site)
        bad = fruitful
    return chosen


def _best_in_cell(
    rules: SiteRules, cell: np.ndarray, model: Model, known: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """det R(X ∪ x) = det R(X) (1 − rᵀR⁻¹r), so the site minimises rᵀR⁻¹r. It may not exist."""
    grid, rng, d = rules.grid, rules.rng, len(cell)
    mahalanobis = np.linalg.norm((known - grid.point(cell, 0.5)) / model.lengths_, axis=1)
    near = known[np.argsort(mahalanobis, kind="stable")[:_NEIGHBOURS]]
    inverse = pinvh(model.correlation(near, near))

    def log_variance(x: np.ndarray) -> tuple[float, np.ndarray]:
        """Negated, and in logarithms because a smooth response leaves very little of it."""
        r = model.correlation(x[None], near)[0]
        weights = inverse @ r
        variance = max(1 - r @ weights, 1e-14)
        return -np.log(variance), 2 * weights @ model.correlation_gradient(x[None], near)[
            0
        ] / variance

    held = rng.random(d)  # the dropped inputs stay out of the search
    low, high = (
        grid.point(cell, np.where(rules.active, end, held)) for end in (_INSET, 1 - _INSET)
    )
    starts = np.vstack([np.full(d, 0.5), rng.integers(2, size=(_CORNERS, d))])
    bounds = np.column_stack([low, high])
    ends = [
        minimize(log_variance, x, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-4).x
        for x in low + (high - low) * starts
    ]
    U = rules.admissible(np.vstack([*ends, grid.point(cell, rng.random((_SPARES, d)))]))
    U = U[fresh(U, chosen)]
    r = model.correlation(U, near)
    return U[np.argsort(np.sum(r @ inverse * r, axis=1))[:1]]
