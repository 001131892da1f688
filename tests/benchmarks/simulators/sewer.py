"""Sizing a detention pond below a 12 ha storm sewer under an uncertain two-hour design
storm, by dynamic-wave routing in EPA SWMM (pyswmm)."""

import tempfile
from pathlib import Path

import numpy as np

INPUTS = {
    "rain": (20.0, 80.0),  # storm depth, mm
    "peak_position": (0.25, 0.6),  # fraction of the storm's duration
    "impervious": (40.0, 75.0),  # %
    "conductivity": (1.0, 40.0, "log"),  # Green-Ampt, mm/h
    "roughness": (0.011, 0.017),  # Manning's n of the pipes
    "pond_area": (1200.0, 3000.0),  # at the floor, m2
    "orifice": (0.2, 0.45),  # diameter, m
    "weir_crest": (1.0, 1.6),  # above the floor, m
}
OUTPUTS = ["peak_flow", "overflow"]  # m3/s to the stream; m3 over the weir
STEP = 120  # s
MINUTES = np.arange(1, 151) * STEP / 60
CURVES = {"hydrograph": MINUTES}  # m3/s to the stream
RUNS = 80
REDUCTIONS = {"peak_flow": ("hydrograph", "max")}

DECK = """[OPTIONS]
FLOW_UNITS CMS
INFILTRATION GREEN_AMPT
FLOW_ROUTING DYNWAVE
START_DATE 06/01/2020
START_TIME 00:00:00
END_DATE 06/01/2020
END_TIME 06:00:00
REPORT_STEP 00:10:00
WET_STEP 00:00:30
DRY_STEP 00:00:30
ROUTING_STEP 5
VARIABLE_STEP 0
ALLOW_PONDING YES
THREADS 1
[RAINGAGES]
gauge VOLUME 0:05 1.0 TIMESERIES storm
[SUBCATCHMENTS]
s1 gauge j1 3.5 {impervious} 280 1.2 0
s2 gauge j2 2.5 {impervious} 220 0.8 0
s3 gauge j3 3.0 {impervious} 250 1.5 0
s4 gauge j4 3.0 {impervious} 200 0.7 0
[SUBAREAS]
s1 0.013 0.2 1.5 5 25 OUTLET
s2 0.013 0.2 1.5 5 25 OUTLET
s3 0.013 0.2 1.5 5 25 OUTLET
s4 0.013 0.2 1.5 5 25 OUTLET
[INFILTRATION]
s1 110 {conductivity} 0.25
s2 110 {conductivity} 0.25
s3 110 {conductivity} 0.25
s4 110 {conductivity} 0.25
[JUNCTIONS]
j1 14.2 2.5 0 0 800
j2 13.0 2.5 0 0 800
j3 13.4 2.5 0 0 800
j4 12.0 2.8 0 0 800
[OUTFALLS]
low 9.5 FREE NO
spill 9.5 FREE NO
[STORAGE]
pond 10.0 3.0 0 FUNCTIONAL 600 1 {pond_area} 0 0
[CONDUITS]
c1 j1 j2 160 {roughness} 0 0
c2 j2 j4 150 {roughness} 0 0
c3 j3 j4 140 {roughness} 0 0
c4 j4 pond 180 {roughness} 0 0.6
[ORIFICES]
outlet pond low SIDE 0 0.62 NO
[WEIRS]
weir pond spill TRANSVERSE {weir_crest} 1.7 NO 0 0
[XSECTIONS]
c1 CIRCULAR 0.6 0 0 0
c2 CIRCULAR 0.75 0 0 0
c3 CIRCULAR 0.525 0 0 0
c4 CIRCULAR 0.9 0 0 0
outlet CIRCULAR {orifice} 0 0 0
weir RECT_OPEN 1.4 4.0 0 0
[TIMESERIES]
{storm}
"""


def _storm(depth: float, peak: float) -> str:
    """A Chicago hyetograph in five-minute blocks."""

    def share(minutes: np.ndarray) -> np.ndarray:
        return minutes / 120 * (132 / (minutes + 12)) ** 0.78

    lag = np.arange(0, 121, 5) - 120 * peak
    before = peak * share(np.maximum(-lag, 0) / peak)
    after = (1 - peak) * share(np.maximum(lag, 0) / (1 - peak))
    blocks = depth * np.diff(after - before)
    return "\n".join(f"storm {i // 12}:{i % 12 * 5:02} {mm}" for i, mm in enumerate(blocks))


def simulate(**inputs: float) -> dict:
    from pyswmm import Links, Nodes, Simulation

    with tempfile.TemporaryDirectory() as folder:
        deck = Path(folder, "sewer.inp")
        deck.write_text(
            DECK.format(storm=_storm(inputs["rain"], inputs["peak_position"]), **inputs)
        )
        with Simulation(str(deck)) as run:
            outlet, weir, spill = Links(run)["outlet"], Links(run)["weir"], Nodes(run)["spill"]
            run.step_advance(STEP)
            flow = np.array([outlet.flow + weir.flow for _ in run])
            peak = Nodes(run)["pond"].storage_statistics["peak_flowrate"]
            overflow = spill.cumulative_inflow
    return {
        "peak_flow": float(peak),
        "overflow": float(overflow),
        "hydrograph": flow[: MINUTES.size],
    }
