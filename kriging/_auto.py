"""Kriging that finds its own form."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from kriging._data import Data, coarse
from kriging._ensemble import Ensemble, stacking_weights
from kriging._expert import FEW_RUNS, Expert
from kriging._kernels import Matern52
from kriging._likelihood import subsample
from kriging._linalg import Array
from kriging._member import Member
from kriging._model import Fitted, Model, State
from kriging._plateau import plateau_sides
from kriging._search import PLAIN, Search, active_share

_SEARCHED = 300  # the most runs on which forms are compared
_REGROWTH = 1.7  # once the runs have grown by this factor, a warm search also starts afresh


class AutoKriging(Model):
    """An average of the kriging models that explain the runs best.

    It searches among kernels, interaction structures, warps and rotations of the inputs, fronts,
    kinks, plateaus, varying variance, transforms of the output and noise.

    bounds: a (low, high) for each input. The default is the range of the data.
    """

    def __init__(self, bounds: ArrayLike | None = None) -> None:
        self.bounds = bounds

    def describe(self) -> str:
        if not np.ptp(self._fitted.data.z):
            return "a constant"
        parts = [
            f"{e['weight']:.0%} {Member.from_dict(e).form}{' with a plateau' * e['censored']}"
            for e in self._fitted.learnt["experts"]
        ]
        rest = f"; {len(parts) - 2} more" if len(parts) > 2 else ""
        return "; ".join(parts[:2]) + rest

    def _tidy(self, X: ArrayLike, y: ArrayLike) -> Data:
        return Data.of(X, y, self.bounds, noisy=True)

    def _learn(self, data: Data, earlier: State | None) -> dict[str, Any]:
        past = earlier["learnt"] if earlier else {}
        order = np.array(past["order"]) if past else _canonical_order(data)
        U, z, n = coarse(data.U[:, order]), coarse(data.z), len(data.z)
        afresh = not past or not 1 / _REGROWTH < n / past["searched"] < _REGROWTH
        share = 1.0 if afresh else float(np.clip(1.8 * abs(n - past["runs"]) / n, 0.05, 1))

        probes = np.random.default_rng(0).uniform(U.min(axis=0), U.max(axis=0), (400, U.shape[1]))
        plain, members = _candidates(U, z, probes, _inherited(past, False), share, afresh)
        experts = [Expert(member, U, z, False) for member in members]
        if not (free := plateau_sides(z) == 0).all():
            inherited = _inherited(past, True)
            off_plateau = np.vstack([U[free][:1], probes[free[KDTree(U).query(probes)[1]]]])
            _, members = _candidates(
                U[free], z[free], off_plateau, inherited, share, afresh or not inherited
            )
            experts += [Expert(member, U, z, True) for member in members]

        residuals = np.column_stack([expert.loo()[0] for expert in experts])
        doubts = np.array([expert.doubt(probes) for expert in experts])
        optimism = np.array([_optimism(expert, plain) for expert in experts])
        weights = stacking_weights(
            residuals * optimism, doubts * optimism**2, most=3 if n <= FEW_RUNS else 2
        )
        chosen = [k for k in np.argsort(-weights, kind="stable") if weights[k]]
        ensemble = Ensemble([experts[k] for k in chosen], weights[chosen], order)
        # Each line of descent keeps its leader and the plain model, with or without a weight.
        leaders = {expert.censored: k for k, expert in reversed(list(enumerate(experts)))}
        return {
            "order": order,
            "runs": n,
            "searched": n if afresh else past["searched"],
            "plain": plain.to_dict(),
            "calibration": ensemble.loo_calibration() * (weights @ optimism),
            "experts": [
                _stored(experts[k])
                | {"weight": weights[k], "rivals": experts[k].find_rivals() if rank < 2 else []}
                for rank, k in enumerate(chosen)
            ],
            "reserves": [_stored(experts[k]) for k in leaders.values() if k not in chosen],
        }

    def _build(self, data: Data, learnt: dict[str, Any]) -> Fitted:
        order = np.array(learnt["order"])
        U = data.U[:, order]
        experts = [
            Expert(Member.from_dict(e), U, data.z, e["censored"], e["rivals"])
            for e in learnt["experts"]
        ]
        weights = np.array([e["weight"] for e in learnt["experts"]])
        ensemble = Ensemble(experts, weights, order, learnt["calibration"])
        kernel = Matern52(len(order))
        t = kernel.parameters.vector(learnt["plain"]["values"])[np.argsort(order)]
        return Fitted(data, ensemble, kernel, t, learnt)


def _candidates(
    U: Array, z: Array, probes: Array, inherited: Sequence[Member], share: float, afresh: bool
) -> tuple[Member, list[Member]]:
    """The plain model, and the members worth weighing, of which the most likely comes first."""
    likelihood = PLAIN.likelihood(U, z)
    if len(z) < 3 or likelihood.explained_by_trend():
        box = likelihood.parameters
        plain = Member(PLAIN, box.named(box.start))
        return plain, [plain]

    rows = subsample(len(z), _SEARCHED)
    search = Search(U[rows], z[rows], probes)
    plain = search.plain([m for m in inherited if m.form.is_plain], afresh)
    if afresh:
        search.explore(plain, share, afresh=True)
    for member in inherited:
        if not member.form.is_plain:
            search.refit(member)
    if not afresh:
        search.explore(search.leader(), share, afresh=False)
    members = search.shortlist(4 if afresh and len(z) <= _SEARCHED else 2)
    if len(rows) < len(z):
        whole = Search(U, z, probes)
        for member in members:
            whole.refit(member, [m for m in inherited if m.form == member.form])
        plain = whole.refit(plain, [m for m in inherited if m.form == plain.form])
        members = whole.ranking()
    return plain, members if plain in members else [*members, plain]


def _optimism(expert: Expert, plain: Member) -> float:
    """By how much the errors at new sites exceed even the corrected leave-one-out errors.

    The correction cannot see that the form was chosen on the same runs. The constants are
    empirical, from the tuning problems.
    """
    runs = len(expert.likelihood.z)
    load = active_share(plain) * len(expert.t) / runs
    return 0.75 * (1 + 5 / runs) * float(np.exp(2.5 * min(load, 0.5)))


def _canonical_order(data: Data) -> NDArray[np.intp]:
    """The inputs by their correlation with the response, so that their own order cannot matter."""
    centred = data.U - data.U.mean(axis=0)
    return np.argsort(-coarse(np.abs(data.z @ centred)), kind="stable")


def _stored(expert: Expert) -> dict[str, Any]:
    return expert.member.to_dict() | {"censored": expert.censored}


def _inherited(past: State, censored: bool) -> list[Member]:
    stored = [
        e
        for e in (*past.get("experts", ()), *past.get("reserves", ()))
        if e["censored"] == censored
    ]
    if past and not censored:
        stored.append(past["plain"])
    return [Member.from_dict(e) for e in stored]
