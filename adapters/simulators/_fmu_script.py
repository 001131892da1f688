"""Simulate an FMU to its stop time. Its native code may crash, so this is a child's work."""

import math
import sys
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
    from fmpy.fmi1 import FMICallException

    description = fmpy.read_model_description(file, validate=False)
    if stop_time is None:
        stop_time = float(description.defaultExperiment.stopTime)
    # Not in the attempt's folder: some FMUs crash on a path with a space or an accent in it.
    with tempfile.TemporaryDirectory(prefix="emuloop-") as unpacked:
        try:
            last = fmpy.simulate_fmu(
                fmpy.extract(file, unpacked),
                model_description=description,
                validate=False,
                start_values=values,
                stop_time=stop_time,
                output_interval=step,
                output=list(outputs.values()),
                debug_logging=True,  # without which some FMUs do not say why they fail
                logger=_log,
            )[-1]
        except FMICallException as error:
            sys.exit(str(error))
    if not math.isclose(last["time"], stop_time, rel_tol=1e-9):
        sys.exit(f"error: the FMU stopped at time {last['time']:g}, before {stop_time:g}")
    return {output: float(last[variable]) for output, variable in outputs.items()}


def _log(*arguments: Any) -> None:
    """Print all but routine messages. The callback ends alike in every version of FMI."""
    status, _category, message = arguments[-3:]
    if status:
        label = "warning" if status == 1 else "error"
        print(f"{label}: {message.decode(errors='replace')}", file=sys.stderr)
