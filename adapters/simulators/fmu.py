"""A simulator that is a Functional Mock-up Unit, run by FMPy."""

import os
import zipfile
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from adapters.base import Failure, Grid, Reading, Step
from adapters.dates import are_dates
from adapters.functions import calls
from adapters.hints import suggestion
from adapters.series import spacing
from adapters.settings import Number, Text, refuse_unknown, require
from adapters.simulators import _fmu_script as child
from adapters.simulators._common import BuiltIn
from adapters.simulators._settings import CommonSettings
from adapters.workspace import files


class FmuSettings(CommonSettings):
    """Simulate an FMU. Inputs are start values, and scalar outputs are read at the stop time."""

    fmu: Text
    """The .fmu file."""
    stop_time: Number | None = None
    """When the outputs are read. By default, the FMU's own stop time."""
    step: Annotated[Number, Field(gt=0)] | None = None
    """The communication step. By default, FMPy's choice."""
    variables: dict[str, Text] = {}  # noqa: RUF012
    """The FMU's name for an input or output, where it differs from the campaign's."""


class Fmu(BuiltIn[FmuSettings]):
    def __post_init__(self) -> None:
        super().__post_init__()
        names = (*self._trial_values(), *self.outputs)
        refuse_unknown(self.settings.variables, names, "name", ("variables",))

    def prepare(self, inputs: Mapping[str, Any], folder: Path, home: Path, run: int) -> list[Step]:
        values, layout = self._values(inputs), self._layout(home)
        layout.fill(folder, values, run, self._results())
        arguments = {
            "file": str(self._file(home)),
            "values": {theirs: values[ours] for ours, theirs in self._variables(values).items()},
            "outputs": self._variables(self.outputs),
            "grids": {name: grid for name, grid in self.grids.items() if name in self.outputs},
            "stop_time": self.settings.stop_time,
            "step": self.settings.step,
        }
        function = calls.Function("emuloop_fmu", "simulate", child.__file__, path=())
        argv = function.write_call(folder, arguments, self.grids)
        return self._steps([argv], folder, layout, self._env(values, run))

    def _outputs(self, folder: Path, home: Path) -> Reading:
        answer = calls.result(folder)
        reading = self._each(partial(calls.returned, answer, self.outputs, self.grids, {}))
        warnings = [
            f"the FMU was not recorded at every point of {name}, whose grid is finer than its "
            "steps, so those were interpolated. Give a smaller `step`, or a coarser `grid`."
            for name in reading.outputs
            if name in self.grids
            if _is_finer(self.grids[name], answer["named"][name]["items"][0])
        ]
        return replace(reading, warnings=tuple(warnings))

    def sources(self, home: Path) -> list[str]:
        return sorted({*super().sources(home), os.path.normpath(self.settings.fmu)})

    def fingerprint(self, home: Path) -> dict[str, str]:
        settings = self.settings.model_dump(include={"stop_time", "step", "variables"})
        return {
            "fmu": files.file_digest(self._file(home)),
            **super().fingerprint(home),
            **{key: files.digest(value) for key, value in settings.items()},
        }

    def check(self, home: Path) -> None:
        super().check(home)
        require("fmpy", extra="fmu")
        import fmpy

        name, file = self.settings.fmu, str(self._file(home))
        try:
            description = fmpy.read_model_description(file, validate=False)
        except (zipfile.BadZipFile, KeyError, SyntaxError) as error:
            raise Failure(f"{name} is not an FMU: {error}") from error
        platforms = fmpy.supported_platforms(file)
        if fmpy.platform not in platforms:
            raise Failure(
                f"{name} has no binary for {fmpy.platform} (it has: {', '.join(platforms)}); "
                "export it again for this platform"
            )
        own_stop = getattr(description.defaultExperiment, "stopTime", None)
        if self.settings.stop_time is None and own_stop is None:
            raise Failure(f"{name} has no stop time of its own; give `stop_time`")
        stop = float(own_stop or 0) if self.settings.stop_time is None else self.settings.stop_time
        for output in (output for output, grid in self.grids.items() if are_dates(grid)):
            raise Failure(f"an FMU has no dates; write the grid of {output} in its own time")
        for output in (output for output, grid in self.grids.items() if grid[-1] > stop):
            raise Failure(
                f"the grid of {output} goes beyond the stop time, {stop:g}; shorten it, or give a "
                "later `stop_time`"
            )
        known = {variable.name: variable for variable in description.modelVariables}
        for variable in self._variables([*self._trial_values(), *self.outputs]).values():
            if variable not in known:
                cure = suggestion(variable, known, "variables")
                raise Failure(f"{name} has no variable {variable!r}; {cure}")
        for ours, theirs in self._variables(self.settings.constants).items():
            if problem := child.objection(known[theirs], self.settings.constants[ours]):
                raise Failure(f"{name} {problem}")

    def check_inputs(self, home: Path, corners: Sequence[Mapping[str, Any]]) -> None:
        import fmpy

        description = fmpy.read_model_description(str(self._file(home)), validate=False)
        known = {variable.name: variable for variable in description.modelVariables}
        for corner in corners:
            for ours, theirs in self._variables(corner).items():
                if problem := child.objection(known[theirs], corner[ours], varies=True):
                    raise Failure(f"{self.settings.fmu} {problem}")

    def _variables(self, names: Iterable[str]) -> dict[str, str]:
        return {name: self.settings.variables.get(name, name) for name in names}

    def _file(self, home: Path) -> Path:
        file = files.locate(self.settings.fmu, home)
        if not file.is_file():
            raise files.not_found(self.settings.fmu, home, "FMU")
        return file


def _is_finer(grid: Grid, times: Sequence[float]) -> bool:
    """Whether a point that was not recorded lies in a step that is longer than the grid's there."""
    for k, x in enumerate(grid):
        after = min(max(bisect_left(times, x), 1), len(times) - 1)
        start, end = times[after - 1], times[after]
        step = spacing(grid, k)
        if min(x - start, end - x) > 1e-6 * step and end - start > step:
            return True
    return False
