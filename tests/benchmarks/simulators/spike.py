"""A population-of-models study of the action potential that a brief current pulse evokes
in a ball-and-stick Hodgkin-Huxley cell, simulated by NEURON."""

import functools
import os
from typing import Any

import numpy as np

INPUTS = {
    "sodium": (0.5, 2.0, "log"),  # multipliers of the nominal conductances
    "potassium": (0.5, 2.0, "log"),
    "leak": (0.5, 2.0, "log"),
    "capacitance": (0.7, 1.3),  # uF/cm2
    "resistivity": (70.0, 250.0, "log"),  # axial, ohm cm
    "temperature": (6.3, 20.0),  # Celsius
    "stimulus": (0.8, 1.6),  # nA for 0.5 ms
}
OUTPUTS = ["peak", "half_width"]  # at the soma: mV; ms at half the amplitude
TIME = np.linspace(0.0, 12.0, 121)  # ms
CURVES = {"voltage": TIME}  # mV
RUNS = 70
REDUCTIONS = {"peak": ("voltage", "max")}

REST, DT = -65.0, 0.005  # mV, ms


@functools.cache
def _cell() -> tuple[Any, Any, Any, Any]:
    os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")
    from neuron import h

    soma, dendrite = h.Section(name="soma"), h.Section(name="dendrite")
    soma.L = soma.diam = 25.0
    dendrite.L, dendrite.diam, dendrite.nseg = 500.0, 2.0, 21
    dendrite.connect(soma(1))
    soma.insert("hh")
    dendrite.insert("pas")
    dendrite.e_pas = REST
    clamp = h.IClamp(soma(0.5))
    clamp.delay, clamp.dur = 1.0, 0.5
    return h, soma, dendrite, clamp


def _half_width(time: np.ndarray, voltage: np.ndarray) -> float:
    top = int(voltage.argmax())
    excess = voltage - (voltage[top] + REST) / 2
    below = np.flatnonzero(excess < 0)
    up, down = below[below < top][-1], below[below > top][0] - 1
    start, end = (time[i] + time[1] * excess[i] / (excess[i] - excess[i + 1]) for i in (up, down))
    return float(end - start)


def simulate(cheap: bool = False, **inputs: float) -> dict:
    """The cheap code takes steps ten times as long."""
    step = 10 * DT if cheap else DT
    h, soma, dendrite, clamp = _cell()
    soma.gnabar_hh = 0.12 * inputs["sodium"]
    soma.gkbar_hh = 0.036 * inputs["potassium"]
    soma.gl_hh = 3e-4 * inputs["leak"]
    dendrite.g_pas = 1e-4 * inputs["leak"]
    for section in (soma, dendrite):
        section.cm, section.Ra = inputs["capacitance"], inputs["resistivity"]
    clamp.amp, h.celsius, h.dt = inputs["stimulus"], inputs["temperature"], step
    trace = h.Vector().record(soma(0.5)._ref_v)
    h.finitialize(REST)
    for _ in range(round(TIME[-1] / step)):
        h.fadvance()
    voltage = np.array(trace)
    time = step * np.arange(voltage.size)
    return {
        "peak": float(voltage.max()),
        "half_width": _half_width(time, voltage),
        "voltage": np.interp(TIME, time, voltage),
    }
