"""Three days' operation of the Net3 water network under uncertain demand, pipe ageing and
source levels, and a choice of pump settings. Simulated by EPANET 2.2, through WNTR."""

import contextlib
import tempfile
from importlib.resources import files
from typing import Any

import numpy as np

INPUTS = {
    "domestic_demand": (0.8, 1.3),  # multiplier
    "industrial_demand": (0.8, 1.2),  # multiplier on the four large users
    "main_roughness": (0.75, 1.05),  # multiplier on Hazen-Williams C, 16 in and over
    "branch_roughness": (0.65, 1.05),  # the same, smaller pipes
    "river_head": (212.0, 228.0),  # ft
    "lake_head": (160.0, 174.0),  # ft
    "lake_pump_speed": (0.9, 1.1),
    "start_level": (13.0, 20.0),  # ft in tank 1 at which the river pump starts
    "dead_band": (1.5, 5.0),  # ft above that at which it stops
}
OUTPUTS = ["lowest_pressure", "pump_energy"]  # psi at any customer, kWh a day
HOURS = np.arange(73.0)
CURVES = {"tank_level": HOURS}  # ft, tank 1
RUNS = 90
# The four customers with the least pressure in the middle of the ranges, and the two pumps.
PARTS = {"pressure": {"each": ["15", "153", "253", "103"]}, "energy": {"each": ["lake", "river"]}}
FORMULAS = {"lowest_pressure": "min(pressure)", "pump_energy": "sum(energy)"}

LARGE_USERS = {"15", "35", "123", "203"}


def _configure(net: Any, x: dict[str, float]) -> list[int]:
    """Apply the inputs and return the nodes that have customers."""
    from wntr.epanet.util import EN

    net.ENsettimeparam(EN.DURATION, int(HOURS[-1]) * 3600)
    nodes = range(1, net.ENgetcount(EN.NODECOUNT) + 1)
    customers = [i for i in nodes if net.ENgetnodevalue(i, EN.BASEDEMAND) > 0]
    for i in customers:
        scale = x["industrial_demand" if net.ENgetnodeid(i) in LARGE_USERS else "domestic_demand"]
        net.ENsetnodevalue(i, EN.BASEDEMAND, scale * net.ENgetnodevalue(i, EN.BASEDEMAND))
    for i in range(1, net.ENgetcount(EN.LINKCOUNT) + 1):
        if net.ENgetlinktype(i) == EN.PIPE:
            main = net.ENgetlinkvalue(i, EN.DIAMETER) > 15
            scale = x["main_roughness" if main else "branch_roughness"]
            net.ENsetlinkvalue(i, EN.ROUGHNESS, scale * net.ENgetlinkvalue(i, EN.ROUGHNESS))
    net.ENsetnodevalue(net.ENgetnodeindex("River"), EN.ELEVATION, x["river_head"])
    net.ENsetnodevalue(net.ENgetnodeindex("Lake"), EN.ELEVATION, x["lake_head"])
    for i in range(1, net.ENgetcount(EN.CONTROLCOUNT) + 1):
        rule = net.ENgetcontrol(i)
        setting, level = rule["setting"], rule["level"]
        if rule["type"] == EN.TIMER:
            setting *= x["lake_pump_speed"]
        else:
            level = x["start_level"] + x["dead_band"] * (rule["type"] == EN.HILEVEL)
        net.ENsetcontrol(i, rule["type"], rule["linkindex"], setting, rule["nodeindex"], level)
    return customers


def simulate(**inputs: float) -> dict:
    from wntr.epanet.toolkit import ENepanet
    from wntr.epanet.util import EN

    # EPANET puts its scratch files in the current folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        net = ENepanet()
        net.ENopen(str(files("wntr") / "library/networks/Net3.inp"), "net.rpt", "")
        customers = _configure(net, inputs)
        tank, pumps = net.ENgetnodeindex("1"), [net.ENgetlinkindex(p) for p in ("10", "335")]
        floor = net.ENgetnodevalue(tank, EN.ELEVATION)
        net.ENopenH()
        net.ENinitH(0)
        hours, levels, lowest, energy, step = (
            [],
            [],
            np.full(len(customers), np.inf),
            np.zeros(2),
            1,
        )
        while step > 0:
            hours.append(net.ENrunH() / 3600)
            levels.append(net.ENgetnodevalue(tank, EN.HEAD) - floor)
            lowest = np.minimum(lowest, [net.ENgetnodevalue(i, EN.PRESSURE) for i in customers])
            power = np.array([net.ENgetlinkvalue(pump, EN.ENERGY) for pump in pumps])
            step = net.ENnextH()
            energy += power * step / 3600
        pressures = dict(zip(map(net.ENgetnodeid, customers), lowest.tolist(), strict=True))
        net.ENcloseH()
        net.ENclose()
    return {
        "lowest_pressure": float(lowest.min()),
        "pump_energy": float(energy.sum() * 24 / HOURS[-1]),
        "pressure": [pressures[node] for node in PARTS["pressure"]["each"]],
        "energy": energy * 24 / HOURS[-1],
        "tank_level": np.interp(HOURS, hours, levels),
    }
