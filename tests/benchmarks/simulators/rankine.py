"""An organic Rankine cycle of R245fa on a stream of hot water, whose flow is set by the pinch in
the evaporator. The fluid's properties are CoolProp's."""

import numpy as np

INPUTS = {
    "source": (400.0, 450.0),  # K
    "evaporation": (340.0, 385.0),  # K
    "superheat": (0.5, 10.0),  # K
    "condensation": (295.0, 320.0),  # K
    "pinch": (2.0, 12.0),  # K
    "turbine": (0.65, 0.88),  # isentropic efficiencies
    "pump": (0.5, 0.8),
    "recuperation": (0.0, 0.85),  # effectiveness
}
OUTPUTS = ["power", "conductance"]  # kW net; kW/K of the evaporator
RUNS = 60
PARTS = {"flow": {}, "turbine_work": {}, "pump_work": {}}  # kg/s; kJ/kg
FORMULAS = {"power": "flow * (turbine_work - pump_work)"}

STREAM = 42.0  # kW/K of hot water


def simulate(fluid: str = "R245fa", **inputs: float) -> dict:
    from CoolProp.CoolProp import PropsSI

    def state(wanted: str, *known: object) -> float:
        return PropsSI(wanted, *known, fluid)

    high, low = (state("P", "T", inputs[name], "Q", 0) for name in ("evaporation", "condensation"))
    liquid = state("H", "P", low, "Q", 0)
    pumped = liquid + (high - low) / state("D", "P", low, "Q", 0) / inputs["pump"]
    live = state("H", "P", high, "T", inputs["evaporation"] + inputs["superheat"])
    ideal = state("H", "P", low, "S", state("S", "P", high, "H", live))
    spent = live - inputs["turbine"] * (live - ideal)
    warmed = pumped + inputs["recuperation"] * max(spent - state("H", "P", low, "Q", 1), 0)

    boiling, dry = (state("H", "P", high, "Q", quality) for quality in (0, 1))
    enthalpy = np.concatenate([np.linspace(warmed, boiling, 12), np.linspace(boiling, dry, 9)[1:]])
    heated = np.array([state("T", "P", high, "H", h) for h in enthalpy])
    flow = np.min(STREAM * (inputs["source"] - heated - inputs["pinch"]) / (live - enthalpy)) * 1e3
    approach = inputs["source"] - flow * (live - enthalpy) / 1e3 / STREAM - heated
    return {
        "power": float(flow * (live - spent - pumped + liquid) / 1e3),
        "conductance": float(np.trapezoid(flow / approach, enthalpy) / 1e3),
        "flow": flow,
        "turbine_work": (live - spent) / 1e3,
        "pump_work": (pumped - liquid) / 1e3,
    }
