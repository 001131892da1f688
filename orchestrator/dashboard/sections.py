"""Cuts through an emulator: a surface over two inputs, a slice along each, and one site."""

from collections.abc import Sequence

import numpy as np

from orchestrator.analysis.effects import sweep
from orchestrator.dashboard.encoding import Document, rounded
from orchestrator.emulator import Emulator

SURFACE_POINTS = 33  # along each side
SLICE_POINTS = 49
SLIDER_STEPS = 1000


def surface(emulator: Emulator, across: int, up: int) -> Document:
    """Rows follow input `up` and columns input `across`."""
    anchor = _anchor(emulator)
    x, y = (sweep(emulator.space.inputs[j], SURFACE_POINTS) for j in (across, up))
    X = np.tile(anchor, (len(y), len(x), 1))
    X[..., across], X[..., up] = np.meshgrid(x, y)
    return {
        "anchor": anchor.tolist(),
        "x": rounded(x),
        "y": rounded(y),
        **_predictions(emulator, X),
    }


def slices(emulator: Emulator) -> Document:
    anchor = _anchor(emulator)
    cuts = []
    for j, axis in enumerate(emulator.space.inputs):
        x = sweep(axis, SLICE_POINTS)
        X = np.tile(anchor, (len(x), 1))
        X[:, j] = x
        cuts.append({"x": rounded(x), **_predictions(emulator, X)})
    centre = float(emulator.predict(anchor[None])[0])
    return {"anchor": anchor.tolist(), "centre": centre, "slices": cuts}


def prediction(emulator: Emulator, sliders: Sequence[int]) -> Document:
    """At the site where the page's sliders stand."""
    X = emulator.space.from_unit(np.array([sliders]) / SLIDER_STEPS)
    mean, low, high = rounded(np.array([emulator.predict(X), *emulator.interval(X)])[:, 0], 5)
    return {
        "site": X[0].tolist(),
        "x": emulator.grid if emulator.grid is None else rounded(emulator._positions, 6),
        "mean": mean,
        "low": low,
        "high": high,
        "allowed": bool(emulator.space.allows(X)[0]),
        "fails": bool(emulator.fails(X)[0] or emulator.missing(X)[0]),
    }


def _predictions(emulator: Emulator, X: np.ndarray) -> Document:
    """None where a constraint is broken. `fails` is None unless runs fail somewhere in the cut."""
    sites, shape = X.reshape(-1, X.shape[-1]), X.shape[:-1]
    allowed = emulator.space.allows(sites)
    mean, sd = np.where(allowed, emulator.predict(sites, return_std=True), np.nan)
    fails = (emulator.fails(sites) | emulator.missing(sites)) & allowed
    band = {}
    if emulator._scale.is_bounded:
        low, high = np.where(allowed, emulator.interval(sites), np.nan)
        band = {"low": rounded(low.reshape(shape)), "high": rounded(high.reshape(shape))}
    return {
        **band,
        "mean": rounded(mean.reshape(shape)),
        "sd": rounded(sd.reshape(shape), 3),
        "fails": fails.reshape(shape).astype(int).tolist() if fails.any() else None,
    }


def _anchor(emulator: Emulator) -> np.ndarray:
    """Where the other inputs are held: mid-range, or else amid the sites that can be run."""
    space = emulator.space
    centre = space.from_unit(np.full((1, len(space.inputs)), 0.5))
    if space.allows(centre)[0] and not emulator.fails(centre)[0]:
        return centre[0]
    U = space.sample(1000, np.random.default_rng(0))
    sound = ~emulator.fails(space.from_unit(U))
    U = U[sound] if sound.any() else U
    return space.from_unit(U[np.linalg.norm(U - U.mean(axis=0), axis=1).argmin()])
