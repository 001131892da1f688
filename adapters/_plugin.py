"""Another package's adapter, with its curves put on their grids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from adapters.base import GRID, Adapter, Found, Grid, Reading, Step, Supervision
from adapters.gathering import gathered
from adapters.lists import as_lists, curve_from
from adapters.workspace.files import digest


@dataclass(frozen=True)
class OnGrids(Adapter):
    """`inner` gives a curve as a Python function does: its values, or (positions, values)."""

    inner: Adapter
    grids: Mapping[str, Grid]

    def read(self, folder: Path) -> Mapping[str, Found]:
        return self.examine(folder, folder).whole()

    def examine(self, folder: Path, home: Path) -> Reading:
        reading = self.inner.examine(folder, home)

        def read(name: str) -> Found:
            found, cure = reading.outputs[name], "give (positions, values)"
            grid = self.grids.get(name)
            return curve_from(name, as_lists(found), grid, cure) if grid else found

        found = gathered(reading.outputs, (), read)
        return replace(reading, outputs=found.outputs, shortfall=found.shortfall)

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
