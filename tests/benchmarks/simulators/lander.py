"""Touchdown of a four-legged lunar lander with sprung, damped struts on sloping ground, over
its landing dispersions. Simulated by MuJoCo."""

import numpy as np

INPUTS = {
    "sink_rate": (0.5, 3.0),  # m/s
    "drift_speed": (0.0, 1.2),  # m/s, downhill
    "pitch": (-6.0, 6.0),  # degrees from level
    "yaw": (0.0, 45.0),  # degrees; 0 has one leg leading, 45 has two
    "slope": (0.0, 12.0),  # degrees
    "friction": (0.3, 0.9),
    "mass": (650.0, 850.0),  # kg
    "strut_damping": (1500.0, 4500.0, "log"),  # N s/m
}
OUTPUTS = ["peak_load", "travel"]  # Earth g, m along the ground in 6 s
STEP, STEPS = 0.002, 3000
CURVES = {"height": STEP * np.arange(20, STEPS + 1, 20)}  # m above the ground, against s
RUNS = 80

REACH, DROP, PAD, MOON = 1.7, 1.3, 0.12, 1.62
LEG = """<body pos="{x} {y} -{drop}">
  <joint type="slide" axis="0 0 1" range="0 0.5" stiffness="12000" damping="{damping}"/>
  <geom size="{pad}" mass="4"/></body>"""
MODEL = """<mujoco><option timestep="{step}" gravity="{gx} 0 {gz}" cone="elliptic"/>
  <default><geom friction="{friction}"/></default>
  <worldbody><geom type="plane" size="0 0 1"/>
    <body euler="0 {pitch} 0"><freejoint/><site name="centre"/>
      <geom type="cylinder" size="0.9 0.6" mass="{mass}"/>{legs}</body></worldbody>
  <sensor><accelerometer site="centre"/></sensor></mujoco>"""


def simulate(**inputs: float) -> dict:
    import mujoco

    # Axes follow the ground, with x downhill.
    slope = np.radians(inputs["slope"])
    down = np.array([np.sin(slope), 0.0, -np.cos(slope)])
    level = np.array([np.cos(slope), 0.0, np.sin(slope)])
    legs = "".join(
        LEG.format(
            x=REACH * np.cos(a),
            y=REACH * np.sin(a),
            drop=DROP,
            pad=PAD,
            damping=inputs["strut_damping"],
        )
        for a in np.radians(inputs["yaw"] + np.arange(0, 360, 90))
    )
    xml = MODEL.format(
        step=STEP, gx=MOON * down[0], gz=MOON * down[2], friction=inputs["friction"],
        pitch=inputs["pitch"] - inputs["slope"], mass=inputs["mass"], legs=legs,
    )  # fmt: skip
    model = mujoco.MjModel.from_xml_string(xml)
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    data.qpos[2] = PAD - data.xpos[2:, 2].min()  # lowest pad just touching
    data.qvel[:3] = inputs["sink_rate"] * down + inputs["drift_speed"] * level

    acceleration, height = np.empty((STEPS, 3)), np.empty(STEPS)
    sensor, position = data.sensordata, data.qpos
    for i in range(STEPS):
        mujoco.mj_step(model, data)
        acceleration[i], height[i] = sensor, position[2]
    return {
        "peak_load": float(np.linalg.norm(acceleration, axis=1).max() / 9.81),
        "travel": float(np.hypot(position[0], position[1])),
        "height": height[19::20].copy(),
    }
