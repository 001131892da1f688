"""A formula that is the user's Python function, whose arguments name outputs and inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from adapters import Failure
from adapters.functions.tabulating import Table, parameters, tabulate
from adapters.functions.target import Target
from adapters.hints import suggestion
from orchestrator.records import Value
from orchestrator.spec.quantities import Output
from orchestrator.spec.space import Space


@dataclass(frozen=True)
class PythonFunction:
    """A scalar is given as a float. A curve or a family is an array, with the members first."""

    target: Target
    space: Space
    typed: Mapping[str, Mapping[Value, Value]]  # each choice as the file writes it
    inputs: tuple[str, ...]
    outputs: Mapping[str, Sequence[str]]  # by argument: an output, or the members of a family

    @classmethod
    def of(
        cls,
        target: Target,
        space: Space,
        typed: Mapping[str, Mapping[Value, Value]],
        outputs: Mapping[str, Output],
        families: Mapping[str, Sequence[str]],
    ) -> Self:
        """This imports its module. Raises Failure."""
        members = {name for own in families.values() for name in own}
        known = [*space.names, *families, *(name for name in outputs if name not in members)]
        wanted = []
        for name, kind, is_required in parameters(target):
            if kind == "VAR_KEYWORD":
                wanted += [x for x in known if x not in outputs or not outputs[x].formula]
            elif name in known and kind not in ("POSITIONAL_ONLY", "VAR_POSITIONAL"):
                wanted.append(name)
            elif is_required and kind != "VAR_POSITIONAL":
                cure = (
                    "let it be given by name" if name in known else suggestion(name, known, "names")
                )
                raise Failure(f"{name!r}, an argument of {target.text}, cannot be supplied; {cure}")
        if not wanted:
            raise Failure(f"{target.text} names no output or input; give it such arguments")
        inputs = tuple(name for name in space.names if name in wanted)
        own = {name: families.get(name, [name]) for name in wanted if name not in inputs}
        return cls(target, space, typed, inputs, own)

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(name for own in self.outputs.values() for name in own)

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(map(self.space.names.index, self.inputs))

    def __call__(self, X: np.ndarray, parts: Mapping[str, np.ndarray]) -> np.ndarray:
        return self.table(X, parts).values[:, None]

    def table(self, X: np.ndarray, parts: Mapping[str, np.ndarray]) -> Table:
        """Raises Failure if it cannot be called at all."""

        def argument(name: str, own: Sequence[str]) -> np.ndarray:
            each = [parts[x] if parts[x].shape[1] > 1 else parts[x][:, 0] for x in own]
            return each[0] if own == [name] else np.stack(each, axis=1)

        def given(j: int, x: float) -> Value:
            value = self.space.inputs[j].value(x)
            return self.typed.get(self.space.names[j], {}).get(value, value)

        rows = [{self.space.names[j]: given(j, x[j]) for j in self.columns} for x in X]
        return tabulate(self.target, rows, {x: argument(x, own) for x, own in self.outputs.items()})
