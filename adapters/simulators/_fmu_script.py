"""Simulate an FMU to its stop time. Its native code may crash, so this is a child's work."""

import math
import sys
import tempfile
from collections import deque
from typing import Any

_MOST_STEPS_ON_THE_SPOT = 100


def simulate(
    file: str,
    values: dict[str, Any],
    outputs: dict[str, str],
    stop_time: float | None,
    step: float | None,
    grids: dict[str, list[float]] | None = None,
) -> dict[str, Any]:
    """`values` go by the FMU's own names; `outputs` maps our names to its names."""
    import fmpy
    import numpy as np
    from fmpy.fmi1 import FMICallException

    description = fmpy.read_model_description(file, validate=False)
    if stop_time is None:
        stop_time = float(description.defaultExperiment.stopTime)
    for variable in description.modelVariables:
        if variable.name in values and (problem := objection(variable, values[variable.name])):
            sys.exit(f"error: the FMU {problem}")
    numbers = {name: value for name, value in values.items() if not isinstance(value, str)}
    times: deque[float] = deque(maxlen=_MOST_STEPS_ON_THE_SPOT)

    def require_progress(time: float, _: object) -> bool:
        """FMPy repeats a step that an FMI 2 unit discards, for ever."""
        times.append(time)
        if len(times) == times.maxlen and times[0] == time:
            sys.exit(f"error: the FMU discards every step from time {time:g}; try a smaller `step`")
        return True

    # FMPy ends a step at each jump of an input, which a time that is given twice stands for.
    points = sorted({time for grid in (grids or {}).values() for time in grid})
    stops = np.repeat(np.array(points, [("time", float)]), 2) if points else None
    # Not in the attempt's folder: some FMUs crash on a path with a space or an accent in it.
    with tempfile.TemporaryDirectory(prefix="emuloop-") as unpacked:
        try:
            rows = fmpy.simulate_fmu(
                fmpy.extract(file, unpacked),
                model_description=description,
                start_values=values,
                stop_time=stop_time,
                output_interval=step,
                input=stops,
                output=list({*outputs.values(), *numbers}),
                step_finished=require_progress,
                debug_logging=True,  # without which some FMUs do not say why they fail
                logger=_log,
            )
        except FMICallException as error:
            sys.exit(str(error))
    first, last = rows[0], rows[-1]
    for name, value in numbers.items():
        if not math.isclose(first[name], value, rel_tol=1e-6):  # it may hold single precision
            sys.exit(f"error: the FMU started with {name} = {first[name]:g}, not {value:g}")
    if not math.isclose(last["time"], stop_time, rel_tol=1e-9):
        sys.exit(f"error: the FMU stopped at time {last['time']:g}, before {stop_time:g}")
    held = {each.name for each in description.modelVariables if _is_discrete(each)}

    def history(name: str) -> tuple[Any, Any]:
        times, values = rows["time"], rows[name].astype(float)
        if name not in held:
            return times, values
        changes = np.flatnonzero(np.diff(values)) + 1  # before each, the old value is put again
        return np.insert(times, changes, times[changes]), np.insert(
            values, changes, values[changes - 1]
        )

    return {
        output: history(name) if output in (grids or {}) else float(last[name])
        for output, name in outputs.items()
    }


def _is_discrete(variable: Any) -> bool:
    return variable.variability == "discrete" or not variable.type.startswith(("Real", "Float"))


def objection(variable: Any, value: float | str, varies: bool = False) -> str | None:
    """Why the variable cannot take the value or, if it `varies`, any other of that type."""
    name, kind = repr(variable.name), variable.type
    # An initial of `approx` makes the value only a solver's first guess. FMI 1 has no such notion.
    is_free = variable.causality == "input" or variable.initial in ("exact", None)
    is_computed = variable.causality in ("calculatedParameter", "independent")
    if variable.start is None or variable.variability == "constant" or is_computed or not is_free:
        return f"does not let {name} be set; choose a parameter"
    if variable.shape or kind in ("Binary", "Clock"):
        return None if isinstance(value, str) else f"needs text for {name}, which is not one number"
    if kind == "Boolean" and isinstance(value, str):
        return None  # FMPy refuses any but true and false
    if (kind == "String") != isinstance(value, str):
        return (
            None if _is_spelt_out(value) else f"has the {kind} {name}, which cannot take {value!r}"
        )
    if isinstance(value, str):
        return None
    if not kind.startswith(("Real", "Float")) and (
        value % 1 or (varies and isinstance(value, float))
    ):
        return f"has the {kind} {name}, which takes only whole numbers; give it `type: integer`"
    low, high = _bounds(variable)
    if not low <= value <= high:
        return f"bounds {name} by {low:g} and {high:g}, and cannot take {value:g}; narrow the range"
    return None


def _is_spelt_out(value: float | str) -> bool:
    try:
        return isinstance(value, str) and math.isfinite(float(value))
    except ValueError:
        return False


def _bounds(variable: Any) -> tuple[float, float]:
    kind = variable.type
    low, high = {"Boolean": (0, 1), "Float32": (-3.4e38, 3.4e38)}.get(kind, (-math.inf, math.inf))
    if "Int" in kind or kind == "Enumeration":
        bits = int("".join(filter(str.isdigit, kind)) or 32)
        low, high = (
            (0, 2**bits - 1) if kind[0] == "U" else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
        )
    if items := [int(item.value) for item in getattr(variable.declaredType, "items", ())]:
        low, high = min(items), max(items)
    for each in (variable.declaredType, variable):
        low = max(low, float(getattr(each, "min", None) or low))
        high = min(high, float(getattr(each, "max", None) or high))
    return low, high


def _log(*arguments: Any) -> None:
    """Print all but routine messages. The callback ends alike in every version of FMI."""
    status, _category, message = arguments[-3:]
    if status:
        label = "warning" if status == 1 else "error"
        print(f"{label}: {message.decode(errors='replace')}", file=sys.stderr)
