"""Sunlight reflected by a crop, over the chemistry of its leaves, its structure and the angles of
sun and sensor. Simulated by PROSAIL."""

import numpy as np

INPUTS = {
    "layers": (1.0, 2.5),
    "chlorophyll": (10.0, 80.0),  # µg/cm2
    "water": (0.004, 0.04),  # cm
    "dry_matter": (0.002, 0.016),  # g/cm2
    "leaf_area": (0.2, 7.0),
    "leaf_angle": (25.0, 75.0),  # degrees
    "hot_spot": (0.02, 0.5, "log"),
    "sun_zenith": (15.0, 60.0),  # degrees
    "view_zenith": (0.0, 40.0),
    "azimuth": (0.0, 180.0),
    "soil_brightness": (0.5, 1.5),
    "soil_dryness": (0.0, 1.0),
}
OUTPUTS = ["ndvi", "infrared"]  # the vegetation index; the reflectance at 1610 nm
WAVELENGTHS = np.arange(400, 2501, 20)  # nm
CURVES = {"reflectance": WAVELENGTHS}
RUNS = 100
PARTS = {"red": {}, "near": {}}  # the reflectances at 665 and 842 nm
FORMULAS = {"ndvi": "(near - red) / (near + red)"}


def simulate(**inputs: float) -> dict:
    from prosail import run_prosail

    layers, chlorophyll, *others, brightness, dryness = (inputs[name] for name in INPUTS)
    spectrum = run_prosail(
        layers, chlorophyll, chlorophyll / 4, 0.0, *others, rsoil=brightness, psoil=dryness
    )
    red, near, short = spectrum[np.array([665, 842, 1610]) - 400]
    return {
        "ndvi": float((near - red) / (near + red)),
        "infrared": float(short),
        "red": red,
        "near": near,
        "reflectance": spectrum[WAVELENGTHS - 400],
    }
