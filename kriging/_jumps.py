"""Where a jump lies.

A sharp front is flat at every run, so the likelihood's derivatives can neither move it nor say
how well it is known. All that matters is on which side each run is, and that is geometry: with
G the surface's terms at the runs, signed by their sides, any w with Gw > 0 fits as well.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from kriging._features import UNIT, surface_terms
from kriging._likelihood import Likelihood
from kriging._linalg import Array
from kriging._member import Member

_DOUBTFUL = 14  # the number of runs, nearest to the front, that are tried on its other side


Indices = NDArray[np.intp]


def resettled(member: Member, likelihood: Likelihood) -> Member:
    """The member with each sharp front moved across any nearby run that fits better beyond it."""
    box = likelihood.parameters
    t = box.vector(member.values)
    for own, terms in _jumps(member, likelihood):
        level = terms @ t[own[:-1]]
        sides, least = np.where(level > 0, 1.0, -1.0), likelihood.deviance(t)
        for run in (-1, *np.argsort(np.abs(level))[:_DOUBTFUL]):  # first with no run moved
            trial_sides = np.where(np.arange(len(sides)) == run, -sides, sides)
            if (w := widest_margin(trial_sides[:, None] * terms)) is None:
                continue
            trial = np.clip(_placed(t, own, terms, w), box.low, box.high)
            if (deviance := likelihood.deviance(trial)) < least:
                t, sides, least = trial, trial_sides, deviance
    return Member(member.form, box.named(t))


def other_jumps(member: Member, likelihood: Likelihood, count: int) -> list[Array]:
    """Hyperparameters with the jumps anywhere that leaves each run on its side; none if no jump."""
    t = likelihood.parameters.vector(member.values)
    rivals, found = [t] * count, False
    for own, terms in _jumps(member, likelihood):
        level = UNIT * terms @ t[own[:-1]]
        if np.sum(np.abs(level) < 2 * np.exp(t[own[-1]])) > 2:
            continue  # runs on its slope show where it is
        G = np.where(level > 0, 1.0, -1.0)[:, None] * terms
        if (w := widest_margin(G)) is not None:
            draws = _wander(G, w, 1 / likelihood.parameters.spread[own[:-1]], count)
            rivals = [_placed(r, own, terms, w) for r, w in zip(rivals, draws, strict=True)]
            found = True
    return rivals if found else []


def _jumps(member: Member, likelihood: Likelihood) -> Iterator[tuple[Indices, Array]]:
    """For each sharp front, where its hyperparameters are, and its surface's terms at the runs."""
    for k in member.jumps:
        own = [name.startswith(f"feature{k}.") for name in likelihood.parameters.names]
        yield np.flatnonzero(own), surface_terms(likelihood.U, member.form.features[k] != "front")


def _placed(t: Array, own: Indices, terms: Array, w: Array) -> Array:
    """t with a front along the surface w, so narrow that no run is on its slope."""
    w, placed = w / np.linalg.norm(w), t.copy()
    placed[own] = np.append(w / UNIT, np.log(np.abs(terms @ w).min() / 8 + 1e-12))
    return placed


def _wander(G: Array, w: Array, stiffness: Array, count: int) -> list[Array]:
    """Random points of the cone Gw > 0, cut to an ellipsoid of the prior's shape, by hit-and-run.

    Close pairs of runs make the cone a sliver. So the directions follow its shape, which is that
    of the Hessian of the barrier −Σ log Gw at the mean of the walk so far.
    """
    rng, G = np.random.default_rng(0), G / stiffness
    w = 0.7 * w * stiffness / np.linalg.norm(w * stiffness)
    centre, draws = w, []
    for _ in range(count + 2):
        root = np.linalg.qr(np.vstack([G / (G @ centre)[:, None], np.eye(len(w))]), mode="r")
        path = []
        for way in np.linalg.solve(root, rng.normal(size=(len(w), 60))).T:
            way = way / np.linalg.norm(way)
            half_chord = np.sqrt(max((w @ way) ** 2 + 1 - w @ w, 0))
            rates = -(G @ way) / (G @ w)  # a wall is met after a step of 1/rate
            low = max(-(w @ way) - half_chord, 1 / min(rates.min(), -1e-9))
            high = min(-(w @ way) + half_chord, 1 / max(rates.max(), 1e-9))
            w = w + (low + rng.uniform(0.01, 0.99) * (high - low)) * way
            path.append(w)
        centre = (centre + np.mean(path, axis=0)) / 2
        draws.append(w / stiffness)
    return draws[2:]


def widest_margin(G: Array) -> Array | None:
    """The shortest w with Gw ≥ 1, if there is one: Lawson and Hanson's least distance problem."""
    system, target = np.vstack([G.T, np.ones(len(G))]), np.append(np.zeros(G.shape[1]), 1.0)
    residual = system @ nnls(system, target, maxiter=50 * len(G))[0] - target
    if residual[-1] > -1e-12:
        return None
    w = -residual[:-1] / residual[-1]
    return w if np.all(G @ w > 0) else None  # a margin can be too narrow for the arithmetic
