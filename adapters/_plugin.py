"""Another package's adapter, with its curves put on their grids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from adapters.base import GRID, Adapter, Found, Grid, Reading, Step, Supervision
from adapters.series import curve_from
from adapters.workspace.files import digest


@dataclass(frozen=True)
class OnGrids(Adapter):
    """`inner` gives a curve as a Python function does: its values, or (positions, values)."""

    inner: Adapter
    grids: Mapping[str, Grid]

    def read(self, folder: Path) -> Mapping[str, Found]:
        return self.examine(folder, folder).outputs

    def examine(self, folder: Path, home: Path) -> Reading:
        reading = self.inner.examine(folder, home)
        curves = {
            name: curve_from(name, _as_lists(found), self.grids[name], "give (positions, values)")
            for name, found in reading.outputs.items()
            if name in self.grids
        }
        return replace(reading, outputs={**reading.outputs, **curves})

    def fingerprint(self, home: Path) -> dict[str, str]:
        grids = {GRID + name: digest(grid) for name, grid in self.grids.items()}
        return self.inner.fingerprint(home) | grids

    def prepare(self, inputs: Mapping[str, Any], folder: Path, home: Path, run: int) -> list[Step]:
        return self.inner.prepare(inputs, folder, home, run)

    def supervision(self, home: Path) -> Supervision:
        return self.inner.supervision(home)

    def launches_mpi(self, home: Path) -> bool:
        return self.inner.launches_mpi(home)

    def judge_exit(self, status: int) -> Literal["success", "doubtful", "failure"]:
        return self.inner.judge_exit(status)

    def explain(self, folder: Path) -> str | None:
        return self.inner.explain(folder)

    def sources(self, home: Path) -> list[str]:
        return self.inner.sources(home)

    def check(self, home: Path) -> None:
        self.inner.check(home)

    def check_inputs(self, home: Path, corners: Sequence[Mapping[str, Any]]) -> None:
        self.inner.check_inputs(home, corners)


def _as_lists(found: Any) -> Any:
    found = found.tolist() if hasattr(found, "tolist") else found
    return list(map(_as_lists, found)) if isinstance(found, list | tuple) else found
