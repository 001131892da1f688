"""Where a jump lies.

A sharp front is flat at every run, so the likelihood's derivatives can neither move it nor say
how well it is known. All that matters is on which side each run is, and that is geometry: with
G the surface's terms at the runs, signed by their sides, any w with Gw > 0 fits as well.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from kriging.auto._features import UNIT, surface_terms
from kriging.auto._forms import Candidate
from kriging.core.likelihood import Likelihood
from kriging.core.linalg import Array

_NEAREST = 14  # runs that are tried on the other side of the front
_CLEARANCE = 8  # widths of the front between it and the nearest run
_BURN_IN, _STEPS_PER_DRAW = 2, 60  # of the walk
_START_RADIUS = 0.7  # of the ellipsoid


Indices = NDArray[np.intp]


def relocated(candidate: Candidate, likelihood: Likelihood) -> Candidate:
    """The candidate with each sharp front moved across nearby runs that fit better beyond it."""
    box = likelihood.parameters
    t = box.vector(candidate.values)
    for own, terms in _jumps(candidate, likelihood):
        level = terms @ t[own[:-1]]
        sides, least = np.where(level > 0, 1.0, -1.0), likelihood.deviance(t)
        for run in (-1, *np.argsort(np.abs(level))[:_NEAREST]):  # first with no run moved
            trial_sides = np.where(np.arange(len(sides)) == run, -sides, sides)
            if (w := widest_margin(trial_sides[:, None] * terms)) is None:
                continue
            trial = np.clip(_placed(t, own, terms, w), box.low, box.high)
            if (deviance := likelihood.deviance(trial)) < least:
                t, sides, least = trial, trial_sides, deviance
    return Candidate(candidate.form, box.named(t))


def draw_jumps(candidate: Candidate, likelihood: Likelihood, count: int) -> list[Array]:
    """Hyperparameters with the jumps anywhere that leaves each run on its side; none if no jump."""
    t = likelihood.parameters.vector(candidate.values)
    draws, found = [t] * count, False
    for own, terms in _jumps(candidate, likelihood):
        level = UNIT * terms @ t[own[:-1]]
        if np.sum(np.abs(level) < 2 * np.exp(t[own[-1]])) > 2:
            continue  # runs on its slope show where it is
        G = np.where(level > 0, 1.0, -1.0)[:, None] * terms
        if (w := widest_margin(G)) is not None:
            planes = _hit_and_run(G, w, 1 / likelihood.parameters.spread[own[:-1]], count)
            draws = [_placed(r, own, terms, w) for r, w in zip(draws, planes, strict=True)]
            found = True
    return draws if found else []


def _jumps(candidate: Candidate, likelihood: Likelihood) -> Iterator[tuple[Indices, Array]]:
    """For each sharp front, where its hyperparameters are, and its surface's terms at the runs."""
    for k in candidate.jumps:
        own = [name.owner == k for name in likelihood.parameters.names]
        yield (
            np.flatnonzero(own),
            surface_terms(likelihood.U, candidate.form.features[k] != "front"),
        )


def _placed(t: Array, own: Indices, terms: Array, w: Array) -> Array:
    """t with a front along the surface w, so narrow that no run is on its slope."""
    w, placed = w / np.linalg.norm(w), t.copy()
    placed[own] = np.append(w / UNIT, np.log(np.abs(terms @ w).min() / _CLEARANCE + 1e-12))
    return placed


def _hit_and_run(G: Array, w: Array, stiffness: Array, count: int) -> list[Array]:
    """Random points of the cone Gw > 0, cut to an ellipsoid of the prior's shape, by hit-and-run.

    Close pairs of runs make the cone a sliver. So the directions follow its shape, which is that
    of the Hessian of the barrier −Σ log Gw at the mean of the walk so far.
    """
    rng, G = np.random.default_rng(0), G / stiffness
    w = _START_RADIUS * w * stiffness / np.linalg.norm(w * stiffness)
    centre, draws = w, []
    for _ in range(count + _BURN_IN):
        root = np.linalg.qr(np.vstack([G / (G @ centre)[:, None], np.eye(len(w))]), mode="r")
        path = []
        for way in np.linalg.solve(root, rng.normal(size=(len(w), _STEPS_PER_DRAW))).T:
            way = way / np.linalg.norm(way)
            half_chord = np.sqrt(max((w @ way) ** 2 + 1 - w @ w, 0))
            rates = -(G @ way) / (G @ w)  # a wall is met after a step of 1/rate
            low = max(-(w @ way) - half_chord, 1 / min(rates.min(), -1e-9))
            high = min(-(w @ way) + half_chord, 1 / max(rates.max(), 1e-9))
            w = w + (low + rng.uniform(0.01, 0.99) * (high - low)) * way
            path.append(w)
        centre = (centre + np.mean(path, axis=0)) / 2
        draws.append(w / stiffness)
    return draws[_BURN_IN:]


def widest_margin(G: Array) -> Array | None:
    """The shortest w with Gw ≥ 1, if there is one: Lawson and Hanson's least distance problem."""
    system, target = np.vstack([G.T, np.ones(len(G))]), np.append(np.zeros(G.shape[1]), 1.0)
    residual = system @ nnls(system, target, maxiter=50 * len(G))[0] - target
    if residual[-1] > -1e-12:
        return None
    w = -residual[:-1] / residual[-1]
    return w if np.all(G @ w > 0) else None  # a margin can be too narrow for the arithmetic
