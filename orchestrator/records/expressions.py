"""Arithmetic as a tree of plain JSON values, which is walked over whole columns and never executed.

A tree is a number, or a list of an operation and its arguments:

    ["input", column]                    ["output", name]
    ["add", a, b, ...]                   and every other name in `ELEMENTWISE`
    ["family", a, b, ...]                its members, side by side
    ["choice", values, code]             the number that a code stands for
    ["members" or "points", how, a]      one of `REDUCTIONS`, along that axis
    ["weighted", first, weights, a]      the sum of some points of a curve, from the first

Levels store these names, so keep them for good. Values are (sites, members, points), and broadcast.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

Tree = float | list[Any]

FUNCTIONS = "abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan"
ELEMENTWISE: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in (
        *FUNCTIONS,
        *("add", "negative", "multiply", "divide", "mod", "power", "minimum", "maximum", "floor"),
        *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal"),
        *("logical_and", "logical_or", "logical_not"),
    )
}
REDUCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name) for name in ("min", "max", "sum", "mean")
}
_AXES = {"members": 1, "points": 2}


def evaluate(tree: Tree, X: np.ndarray, outputs: Mapping[str, np.ndarray]) -> np.ndarray:
    """As (sites, 1). Each output is (sites, points)."""

    def value(node: Tree) -> Any:
        match node:
            case ["input", column]:
                return X[:, column : column + 1, None]
            case ["output", name]:
                return outputs[name][:, None, :]
            case ["family", *members]:
                return np.concatenate(list(map(value, members)), axis=1)
            case ["choice", values, of]:
                code = value(of)
                # 0 × code keeps the NaN of a choice that the input no longer has.
                return sum(((code == k).astype(float) * x for k, x in enumerate(values)), 0 * code)
            case ["members" | "points" as axis, how, of]:
                return REDUCTIONS[how](value(of), axis=_AXES[axis], keepdims=True)
            case ["weighted", first, weights, of]:
                return value(of)[:, :, first : first + len(weights)] @ np.array(weights)[:, None]
            case [operation, only]:
                return ELEMENTWISE[operation](value(only))
            case [operation, *arguments]:
                return reduce(ELEMENTWISE[operation], map(value, arguments))
        return node

    with np.errstate(all="ignore"):
        found = value(tree)
    return found[:, :, 0] if getattr(found, "ndim", 0) else np.full((len(X), 1), found)


def with_inputs(tree: Tree, replacement: Callable[[int], Tree]) -> Tree:
    """With another tree in place of each input."""
    match tree:
        case ["input", column]:
            return replacement(column)
        case list():
            return [with_inputs(each, replacement) for each in tree]
    return tree
