"""Calibrating the HYMOD rainfall-runoff model against four years of daily discharge from a
1.8 km2 catchment, with the model, the record and the customary priors of SPOTPY."""

import functools
from importlib.resources import files

import numpy as np

INPUTS = {
    "capacity": (1.0, 500.0),  # largest soil storage, mm
    "variability": (0.1, 2.0),  # exponent of the storage distribution
    "quick_share": (0.1, 0.99),
    "slow_rate": (0.001, 0.1),  # 1/day
    "quick_rate": (0.1, 0.99),  # 1/day
}
OUTPUTS = ["efficiency", "peak_flow"]  # Nash-Sutcliffe; l/s
DAYS = np.arange(180.0)  # from 1 January 2013
CURVES = {"discharge": DAYS}  # l/s
RUNS = 60
PARTS = {"flow": {"grid": {"from": 0, "to": 1460, "points": 1461}}}  # l/s, on every day
FORMULAS = {"efficiency": f"{__file__}:efficiency", "peak_flow": "max(flow)"}

WARM_UP = 366  # days
LITRES_PER_SECOND = 1.783e6 / 86400  # of 1 mm/day


@functools.cache
def _record() -> tuple[list[float], list[float], np.ndarray]:
    with (files("spotpy.examples.hymod_python") / "hymod_input.csv").open() as table:
        rain, demand, flow = np.loadtxt(table, delimiter=";", skiprows=1, usecols=(1, 2, 3)).T
    return rain.tolist(), demand.tolist(), flow[WARM_UP:]


def efficiency(flow: np.ndarray) -> float:
    observed = _record()[2]
    return float(1 - np.mean((flow - observed) ** 2) / observed.var())


def simulate(**inputs: float) -> dict:
    from spotpy.examples.hymod_python.hymod import hymod

    rain, demand, _ = _record()
    runoff = hymod(rain, demand, *(inputs[name] for name in INPUTS))
    flow = LITRES_PER_SECOND * np.array(runoff[WARM_UP:])
    return {
        "efficiency": efficiency(flow),
        "peak_flow": float(flow.max()),
        "discharge": flow[: DAYS.size],
        "flow": flow,
    }
