"""Layout of a fixed-tilt solar farm in Greensboro, North Carolina, over a typical year, with
row-to-row shading and inverter clipping. Simulated by pvlib."""

import functools
from importlib.resources import files

import numpy as np

INPUTS = {
    "tilt": (10.0, 40.0),  # degrees
    "azimuth": (135.0, 225.0),  # degrees from north
    "ground_coverage": (0.3, 0.7),
    "dc_ac_ratio": (1.1, 1.6),
}
OUTPUTS = ["annual_yield", "clipping_loss"]  # kWh/kWp, % of the unclipped energy
CURVES = {"weekly_yield": np.arange(1.0, 53.0)}  # kWh/kWp
RUNS = 60

WIDTH, HEIGHT, ALBEDO = 4.0, 1.8, 0.2  # row slant width and centre height in m
DC_LOSS, EFFICIENCY = 0.08, 0.98


@functools.cache
def _weather() -> dict[str, np.ndarray]:
    import pandas as pd
    import pvlib

    path = files("pvlib") / "data/723170TYA.CSV"
    data, site = pvlib.iotools.read_tmy3(path, coerce_year=1990, map_variables=True)
    middle = data.index - pd.Timedelta(minutes=30)
    sun = pvlib.solarposition.get_solarposition(middle, site["latitude"], site["longitude"])
    weather = {k: data[k].to_numpy(float) for k in ("ghi", "dhi", "dni", "temp_air", "wind_speed")}
    weather["zenith"], weather["azimuth"] = sun[["apparent_zenith", "azimuth"]].to_numpy().T
    weather["extra"] = pvlib.irradiance.get_extra_radiation(middle).to_numpy()
    return weather


def simulate(**inputs: float) -> dict:
    import pvlib
    from pvlib.bifacial import infinite_sheds

    w, coverage = _weather(), inputs["ground_coverage"]
    angles = inputs["tilt"], inputs["azimuth"], w["zenith"], w["azimuth"]
    light = infinite_sheds.get_irradiance_poa(
        *angles, coverage, HEIGHT, WIDTH / coverage, w["ghi"], w["dhi"], w["dni"], ALBEDO,
        model="haydavies", dni_extra=w["extra"],
        iam=pvlib.iam.physical(pvlib.irradiance.aoi(*angles)),
    )  # fmt: skip
    irradiance = np.nan_to_num(light["poa_global"])
    cell = pvlib.temperature.faiman(irradiance, w["temp_air"], w["wind_speed"])
    dc = (1 - DC_LOSS) * pvlib.pvsystem.pvwatts_dc(irradiance, cell, 1.0, -0.0037)
    rating = 1 / inputs["dc_ac_ratio"] / EFFICIENCY
    ac = pvlib.inverter.pvwatts(dc, rating, EFFICIENCY)
    clipped = EFFICIENCY * np.maximum(dc - rating, 0.0).sum()
    return {
        "annual_yield": float(ac.sum()),
        "clipping_loss": float(100 * clipped / (ac.sum() + clipped)),
        "weekly_yield": ac[: 52 * 168].reshape(52, 168).sum(axis=1),
    }
