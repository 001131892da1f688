"""Simulate an FMU to its stop time. Its native code may crash, so this is a child's work."""

import math
import tempfile
from typing import Any


def simulate(
    file: str,
    values: dict[str, Any],
    outputs: dict[str, str],
    stop_time: float | None,
    step: float | None,
) -> dict[str, float]:
    """`values` go by the FMU's own names; `outputs` maps our names to its names."""
    import fmpy

    description = fmpy.read_model_description(file, validate=False)
    if stop_time is None:
        stop_time = float(description.defaultExperiment.stopTime)
    with tempfile.TemporaryDirectory(dir=".") as unpacked:
        result = fmpy.simulate_fmu(
            fmpy.extract(file, unpacked),
            model_description=description,
            validate=False,
            start_values=values,
            stop_time=stop_time,
            output_interval=step,
            output=list(outputs.values()),
        )
    last = result[-1]
    if not math.isclose(last["time"], stop_time, rel_tol=1e-9):
        raise SystemExit(f"error: the FMU stopped at time {last['time']:g}, not {stop_time:g}")
    return {output: float(last[variable]) for output, variable in outputs.items()}
