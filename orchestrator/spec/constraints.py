"""Conditions on the inputs, such as `k_poor < k_good`."""

from collections.abc import Mapping, Sequence

import numpy as np

from orchestrator.records import Value
from orchestrator.records.expressions import evaluate
from orchestrator.spec.arithmetic import Parser


class Constraint:
    """One condition on the inputs called `names`. Text that is not one raises InputError."""

    def __init__(
        self, text: str, names: Sequence[str], choices: Mapping[int, Sequence[Value]] | None = None
    ) -> None:
        """`choices` are by column. X holds their codes."""
        parser = Parser(text, names, choices or {})
        self.text, self._tree, self.columns = text, parser.condition(), parser.columns

    def holds(self, X: np.ndarray) -> np.ndarray:
        """Which rows of X, in the user's units, meet the condition."""
        return evaluate(self._tree, X, {})[:, 0]
