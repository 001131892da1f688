"""Discharge of a lithium-ion pouch cell at constant current, with its heating, over the design of
its electrodes and its surroundings. Simulated by PyBaMM (Chen et al. 2020, an LG M50)."""

import functools
import os
from typing import Any

import numpy as np

INPUTS = {
    "current": (2.5, 9.0),  # A
    "ambient": (273.0, 313.0),  # K
    "cooling": (3.0, 40.0, "log"),  # W/m2/K
    "anode_diffusivity": (5e-15, 1e-13, "log"),  # m2/s
    "cathode_diffusivity": (3e-15, 3e-14, "log"),
    "anode_porosity": (0.22, 0.35),
    "cathode_porosity": (0.28, 0.4),
}
OUTPUTS = ["energy", "heating"]  # Wh down to 2.5 V; K
TIMES = np.linspace(0.0, 600.0, 61)  # s
CURVES = {"voltage": TIMES}  # V
RUNS = 70

PARAMETERS = {
    "Current function [A]": "current",
    "Ambient temperature [K]": "ambient",
    "Initial temperature [K]": "ambient",
    "Total heat transfer coefficient [W.m-2.K-1]": "cooling",
    "Negative particle diffusivity [m2.s-1]": "anode_diffusivity",
    "Positive particle diffusivity [m2.s-1]": "cathode_diffusivity",
    "Negative electrode porosity": "anode_porosity",
    "Positive electrode porosity": "cathode_porosity",
}


@functools.cache
def _simulation(cheap: bool) -> Any:
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    import pybamm

    model = pybamm.lithium_ion.SPM if cheap else pybamm.lithium_ion.DFN
    values = pybamm.ParameterValues("Chen2020")
    values.update(dict.fromkeys(PARAMETERS, "[input]"))
    return pybamm.Simulation(
        model({"thermal": "lumped", "heat of mixing": "false"}), parameter_values=values
    )


def simulate(cheap: bool = False, **inputs: float) -> dict:
    """The cheap code has one particle to an electrode, and no electrolyte."""
    given = {parameter: inputs[name] for parameter, name in PARAMETERS.items()}
    solution = _simulation(cheap).solve([0, 9000], inputs=given)
    time = np.linspace(0, solution.t[-1], 400)
    voltage, temperature = solution["Voltage [V]"], solution["Volume-averaged cell temperature [K]"]
    return {
        "energy": float(inputs["current"] * np.trapezoid(voltage(time), time) / 3600),
        "heating": float(temperature(time).max() - inputs["ambient"]),
        "voltage": voltage(np.minimum(TIMES, time[-1])),
    }
