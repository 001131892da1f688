"""Where a function of the inputs is lowest, by a pattern search.

It needs no gradient, so integers and constraints are no trouble, and it asks for many predictions
at once, which is how they come cheapest.
"""

import numpy as np

from orchestrator.analysis.sobol import Predict
from orchestrator.spec.space import Space

_STEPS = 120
_FINEST = 1e-4  # of a range
_OBLIQUE = 16  # random directions, which let the search slide along a constraint
_APART = 0.25  # two starts differ by this much of some input's range


def lowest(
    f: Predict,
    space: Space,
    X: np.ndarray,
    y: np.ndarray,
    starts: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The best site found from the best of the feasible sites X, at which f is y."""
    candidates = space.to_unit(X[np.argsort(y)])
    found: list[tuple[float, np.ndarray]] = []
    while len(candidates) and len(found) < starts:
        found.append(_descend(f, space, candidates[0], rng))
        candidates = candidates[np.abs(candidates - candidates[0]).max(axis=1) > _APART]
    return space.from_unit(min(found, key=lambda each: each[0])[1])


def _descend(
    f: Predict, space: Space, u: np.ndarray, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    def height(U: np.ndarray) -> np.ndarray:
        return np.where(space.feasible(U), f(space.from_unit(U)), np.inf)

    axes = np.vstack([np.eye(len(u)), -np.eye(len(u))])
    best, step = height(u[None])[0], 0.25
    for _ in range(_STEPS):
        moves = np.vstack([axes, rng.normal(size=(_OBLIQUE, len(u))) / np.sqrt(len(u))])
        moves = np.vstack([moves, _other_choices(space, u) / step])
        heights = height(u + step * moves)
        # All the moves along the axes that help, taken together, cross many inputs in one step.
        together = axes[heights[: len(axes)] < best].sum(axis=0, keepdims=True)
        moves = np.vstack([moves, together])
        heights = np.append(heights, height(u + step * together))
        if heights.min() < best:
            best, u = heights.min(), np.clip(u + step * moves[heights.argmin()], 0, 1)
        elif (step := step / 2) < _FINEST:
            break
    return best, u


def _other_choices(space: Space, u: np.ndarray) -> np.ndarray:
    """The moves to each choice of each input. They have no order, so none is nearer."""
    moves = [
        ((code + 0.5) / len(choices) - u[j]) * np.eye(len(u))[j]
        for j, choices in space.choices.items()
        for code in range(len(choices))
    ]
    return np.reshape(moves, (-1, len(u)))
