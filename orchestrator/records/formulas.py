"""How an output follows from other outputs, its *parts*, and from the inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from orchestrator.records.expressions import Tree, evaluate

Function = Callable[[np.ndarray, Mapping[str, np.ndarray]], np.ndarray]  # as `Formula.__call__`


@dataclass(frozen=True)
class Formula:
    text: str
    rule: Tree | Function
    parts: tuple[str, ...]
    columns: tuple[int, ...] = ()  # of the inputs that it names
    # Of what it means. None: the simulator gives the values, which the formula only comes near.
    digest: str | None = None

    def __call__(self, X: np.ndarray, parts: Mapping[str, np.ndarray]) -> np.ndarray:
        """As (sites, 1), with NaN where it has no value. Each part is (sites, points).

        All are in the user's units, and X holds the codes of choices.
        """
        return self.rule(X, parts) if callable(self.rule) else evaluate(self.rule, X, parts)


def waves(formulas: Mapping[str, Formula]) -> list[list[str]]:
    """Their outputs in groups, each after those that hold its parts. Any cycle is left out."""
    found: list[list[str]] = []
    rest = dict(formulas)
    while ready := [name for name, each in rest.items() if rest.keys().isdisjoint(each.parts)]:
        found.append(ready)
        rest = {name: each for name, each in rest.items() if name not in ready}
    return found
