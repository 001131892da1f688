"""Power flow in the IEEE 30-bus network under changing loads and dispatch, with generators that
reach their reactive limits. Solved by pandapower."""

import functools
from typing import Any

import numpy as np

INPUTS = {
    **{f"load_{k}": (0.6, 1.4) for k in range(1, 5)},  # multipliers, by area
    **{f"generator_{k}": (0.3, 1.6) for k in range(1, 6)},
    "reactive": (0.6, 1.3),
    "voltage": (0.98, 1.05),  # per unit, the generators' set point
}
OUTPUTS = ["losses", "lowest_voltage"]  # MW; per unit
RUNS = 100
BUSES = [7, 18, 6, 29, 17, 19]  # the six with the least voltage in the middle of the ranges
PARTS = {"bus_voltage": {"each": list(map(str, BUSES))}, "zone_loss": {"each": ["1", "2", "3"]}}
FORMULAS = {
    "losses": "sum(zone_loss)",
    "lowest_voltage": "min(min(bus_voltage), 1)",
}  # 1 at the slack


@functools.cache
def _network() -> tuple[Any, Any, Any]:
    from pandapower.networks import case30

    network = case30()
    return network, network.load.copy(), network.gen.copy()


def simulate(**inputs: float) -> dict:
    from pandapower import runpp

    network, loads, generators = _network()
    scale = np.repeat([inputs[f"load_{k}"] for k in range(1, 5)], len(loads) // 4)
    network.load["p_mw"] = loads["p_mw"] * scale
    network.load["q_mvar"] = loads["q_mvar"] * scale * inputs["reactive"]
    network.gen["p_mw"] = generators["p_mw"] * [inputs[f"generator_{k}"] for k in range(1, 6)]
    network.gen["vm_pu"] = inputs["voltage"]
    runpp(network, enforce_q_lims=True, numba=False)
    zones = network.bus["zone"].to_numpy(int)[network.line["from_bus"]]
    return {
        "losses": float(network.res_line["pl_mw"].sum()),
        "lowest_voltage": float(network.res_bus["vm_pu"].min()),
        "bus_voltage": network.res_bus["vm_pu"].to_numpy()[BUSES],
        "zone_loss": np.bincount(zones - 1, network.res_line["pl_mw"]),
    }
