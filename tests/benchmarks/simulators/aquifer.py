"""Steady flow to a well in a heterogeneous confined aquifer between two rivers, with a
Karhunen-Loeve expansion of the log-transmissivity, by finite elements in scikit-fem."""

import functools
from typing import Any

import numpy as np

MODES = 13
INPUTS = {
    "transmissivity": (150.0, 600.0, "log"),  # geometric mean, m2/day
    "recharge": (100.0, 300.0),  # mm/year
    "pumping": (500.0, 1500.0),  # m3/day
    **{f"mode_{i}": (-1.73, 1.73) for i in range(1, MODES + 1)},  # unit variance
}
OUTPUTS = ["well_head", "baseflow"]  # m; m3/day into the lower river
TRANSECT = np.linspace(10.0, 1990.0, 100)  # m, west to east through the well
CURVES = {"head": TRANSECT}  # m
RUNS = 150

SIDE, CELLS = 2000.0, 40  # m
WELL = np.array([1200.0, 1000.0])  # m
UPPER, LOWER = 25.0, 20.0  # stages of the west and east rivers, m
SIGMA, LENGTH = 1.0, 700.0  # of ln T, with a Gaussian covariance; m


@functools.cache
def _model(cells: int) -> tuple[Any, np.ndarray, Any]:
    """The basis, the fine mesh's leading modes at its nodes, and the transect's probes."""
    from skfem import Basis, ElementQuad1, MeshQuad

    nodes, axis = (np.linspace(0.0, SIDE, count + 1) for count in (cells, CELLS))
    basis = Basis(MeshQuad.init_tensor(nodes, nodes), ElementQuad1())
    values, vectors = np.linalg.eigh(np.exp(-((np.subtract.outer(axis, axis) / LENGTH) ** 2)))
    values, vectors = values[::-1][:MODES], vectors[:, ::-1][:, :MODES]
    line = vectors * np.sign(vectors[0]) * np.sqrt(values)
    order = np.argsort(-np.outer(values, values).ravel(), kind="stable")[:MODES]
    i, j = np.rint(basis.doflocs / SIDE * CELLS).astype(int)
    modes = SIGMA * line[i][:, order // MODES] * line[j][:, order % MODES]
    probes = basis.probes(np.vstack([TRANSECT, np.full_like(TRANSECT, WELL[1])]))
    return basis, modes, probes


def simulate(cheap: bool = False, **inputs: float) -> dict:
    """The cheap code has a mesh of 10 by 10."""
    from skfem import BilinearForm, LinearForm, condense, solve
    from skfem.helpers import dot, grad

    basis, modes, probes = _model(10 if cheap else CELLS)
    scores = np.array([inputs[f"mode_{i}"] for i in range(1, MODES + 1)])
    field = inputs["transmissivity"] * np.exp(np.asarray(basis.interpolate(modes @ scores)))
    stiffness = BilinearForm(lambda u, v, _: field * dot(grad(u), grad(v))).assemble(basis)
    source = LinearForm(lambda v, _: inputs["recharge"] / 365250 * v).assemble(basis)
    well = np.linalg.norm(basis.doflocs.T - WELL, axis=1).argmin()
    source[well] -= inputs["pumping"]
    west, east = basis.doflocs[0] == 0.0, basis.doflocs[0] == SIDE
    stages = np.where(west, UPPER, LOWER)
    head = solve(*condense(stiffness, source, x=stages, D=np.flatnonzero(west | east)))
    return {
        "well_head": float(head[well]),
        "baseflow": float((source - stiffness @ head)[east].sum()),
        "head": probes @ head,
    }
