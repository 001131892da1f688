"""A four-storey steel frame that yields under a near-fault pulse, as a shear building with
hysteretic storeys. Simulated by OpenSees."""

import numpy as np

INPUTS = {
    "velocity": (0.2, 1.0),  # m/s, the pulse's peak
    "pulse_period": (0.8, 2.5),  # s
    "stiffness": (60e6, 140e6),  # N/m of the first storey
    "strength": (0.8e6, 2.0e6),  # N
    "hardening": (0.01, 0.1),
    "taper": (0.05, 0.2),  # of both, per storey
    "mass": (80e3, 120e3),  # kg a floor
    "damping": (0.01, 0.06),
}
OUTPUTS = ["drift", "base_shear"]  # m between storeys; MN
RUNS = 80
PARTS = {"storey_drift": {"each": ["1", "2", "3", "4"]}}
FORMULAS = {"drift": "max(storey_drift)"}

STOREYS, DURATION = 4, 8.0  # s


def simulate(cheap: bool = False, **inputs: float) -> dict:
    """The cheap code takes steps ten times as long."""
    import openseespy.opensees as ops

    step = 0.08 if cheap else 0.008
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for floor in range(1, STOREYS + 1):
        share = 1 - inputs["taper"] * (floor - 1)
        steel = share * inputs["strength"], share * inputs["stiffness"], inputs["hardening"]
        ops.node(floor, 0.0, "-mass", inputs["mass"])
        ops.uniaxialMaterial("Steel02", floor, *steel, 15.0, 0.925, 0.15)
        ops.element("zeroLength", floor, floor - 1, floor, "-mat", floor, "-dir", 1)
    ops.rayleigh(2 * inputs["damping"] * np.sqrt(ops.eigen(1)[0]), 0.0, 0.0, 0.0)

    time = np.arange(0, DURATION, 0.004)
    phase = 2 * np.pi * (time - 3) / inputs["pulse_period"]
    ground = np.gradient(inputs["velocity"] * np.exp(-((phase / 3) ** 2)) * np.cos(phase), time)
    ops.timeSeries("Path", 1, "-dt", 0.004, "-values", *ground.tolist())
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-10, 200)
    ops.algorithm("KrylovNewton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    drifts, shear = np.zeros(STOREYS), 0.0
    for _ in range(round(DURATION / step)):
        if ops.analyze(1, step):
            raise RuntimeError("a step did not converge")
        floors = [ops.nodeDisp(floor, 1) for floor in range(STOREYS + 1)]
        drifts = np.maximum(drifts, np.abs(np.diff(floors)))
        shear = max(shear, abs(ops.eleForce(1, 1)))
    return {"drift": float(drifts.max()), "base_shear": shear / 1e6, "storey_drift": drifts}
