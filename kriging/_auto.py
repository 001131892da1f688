"""Kriging that finds its own form."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kriging._data import Data, coarse
from kriging._domain import Domain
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
_ACCURATE = 0.03  # with less error than this share of the sd, a warm search takes less trouble
_REGROWTH = 1.7  # once the runs have grown by this factor, a warm search also starts afresh
_MOST_WARM = 4  # or after this many searches in a row, since short ones cannot mend a wrong form


class AutoKriging(Model):
    """An average of the kriging models that explain the runs best.

    It searches among kernels, interaction structures, warps and rotations of the inputs, fronts,
    kinks, plateaus, varying variance, transforms of the output and noise.

    bounds: a (low, high) for each input. The default is the range of the data.
    """

    def __init__(self, bounds: ArrayLike | None = None) -> None:
        self.bounds = bounds

    def describe(self) -> str:
        fitted = self._fitted
        if not np.ptp(fitted.data.z):
            return "a constant"
        shares: dict[str, float] = {}
        for stored in fitted.learnt["experts"]:
            name = f"{Member.from_dict(stored).form}{' with a plateau' * stored['censored']}"
            shares[name] = shares.get(name, 0) + stored["weight"]
        parts = [f"{share:.0%} {name}" for name, share in shares.items()]
        if self.noise_ > 1e-4 * fitted.data.scale:
            parts.append(f"noise {self.noise_:.2g}")
        return "; ".join(parts)

    def _tidy(self, X: ArrayLike, y: ArrayLike) -> Data:
        return Data.of(X, y, self.bounds, noisy=True)

    def _learn(self, data: Data, earlier: State | None) -> dict[str, Any]:
        """Search among forms, on all the runs and on those off any plateau, and average."""
        past = earlier["learnt"] if earlier else {}
        order = np.array(past["order"]) if past else _canonical_order(data)
        U, z, n = coarse(data.U[:, order]), coarse(data.z), len(data.z)
        stale = not past or past["warm"] >= _MOST_WARM
        afresh = stale or not 1 / _REGROWTH < n / past["searched"] < _REGROWTH
        share = 1.0 if afresh else float(np.clip(1.8 * abs(n - past["runs"]) / n, 0.05, 1))

        plain, members = _candidates(U, z, np.arange(n), _inherited(past, False), share, afresh)
        lines = [[Expert(member, U, z, censored=False) for member in members]]
        if len(free := np.flatnonzero(plateau_sides(z) == 0)) < n:
            members = _candidates(U, z, free, _inherited(past, True), share, afresh)[1]
            lines.append([Expert(member, U, z, censored=True) for member in members])
        ensemble = _average([expert for line in lines for expert in line], plain, order)
        weighted = zip(ensemble.experts, ensemble.weights, strict=True)
        return {
            "order": order,
            "runs": n,
            "searched": n if afresh else past["searched"],
            "warm": 0 if afresh else past["warm"] + 1,
            "plain": plain.to_dict(),
            "calibration": ensemble.calibration,
            "experts": [
                _stored(expert)
                | {"weight": weight, "rivals": expert.find_rivals() if weight > 0.2 else []}
                for expert, weight in weighted
            ],
            # A leader that has earned no weight yet is still where the next search goes on.
            "reserves": [_stored(line[0]) for line in lines if line[0] not in ensemble.experts],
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
    U: Array,
    z: Array,
    rows: NDArray[np.intp],
    inherited: Sequence[Member],
    share: float,
    afresh: bool,
) -> tuple[Member, list[Member]]:
    """For some rows, the plain model and the members worth weighing, with their leader first."""
    likelihood = PLAIN.likelihood(U[rows], z[rows])
    if len(rows) < 3 or likelihood.explained_by_trend():
        plain = Member(PLAIN, likelihood.parameters.named(likelihood.parameters.start))
        return plain, [plain]

    def search_on(rows: NDArray[np.intp]) -> Search:
        return Search(U[rows], z[rows], Domain.around(U, rows))

    if not inherited:
        share, afresh = 1.0, True
    search = search_on(rows[subsample(len(rows), _SEARCHED)])
    plain = search.plain([member for member in inherited if member.form.is_plain], afresh)
    for member in inherited:
        if not member.form.is_plain:
            search.refit(member)
    if inherited and search.error(search.leader()) < _ACCURATE * z.std():
        share *= 0.45
    search.explore(plain if afresh else search.leader(), share, afresh)
    if len(rows) <= _SEARCHED:
        members = search.shortlist(4 if afresh else 2)
    else:
        whole, members = search_on(rows), search.shortlist(1)
        for member in members if plain in members else [*members, plain]:
            whole.refit(member, [known for known in inherited if known.form == member.form])
        members = whole.ranking()
        plain = next(member for member in members if member.form == plain.form)
    return plain, members if plain in members else [*members, plain]


def _average(experts: Sequence[Expert], plain: Member, order: NDArray[np.intp]) -> Ensemble:
    """The calibrated average of those experts that earn a weight, heaviest first."""
    U = experts[0].U
    domain = Domain.around(U, np.arange(len(U)))
    optimism = np.array([_optimism(expert, plain) for expert in experts])
    residuals = np.column_stack([domain.emphasis * expert.loo()[0] for expert in experts])
    doubts = np.array([expert.doubt(domain.probes) for expert in experts])
    anchor = next(k for k, expert in enumerate(experts) if expert.member == plain)
    plain_error = np.sqrt(max(np.mean(residuals[:, anchor] ** 2), doubts[anchor]))
    doubts = np.maximum(doubts, _straying(experts, experts[anchor], plain_error, domain))
    most = 3 if len(U) <= FEW_RUNS else 2
    weights = stacking_weights(residuals * np.sqrt(optimism), doubts * optimism, most)
    chosen = [k for k in np.argsort(-weights, kind="stable") if weights[k]]
    ensemble = Ensemble([experts[k] for k in chosen], weights[chosen], order)
    return replace(ensemble, calibration=ensemble.loo_calibration() * float(weights @ optimism))


def _straying(experts: Sequence[Expert], plain: Expert, error: float, domain: Domain) -> Array:
    """The mean squared errors that experts with surfaces must have, whatever they claim.

    One that is much further from the plain model than that is from the truth is itself wrong.
    """
    baseline, squares = plain.mean(domain.probes), np.zeros(len(experts))
    for k, expert in enumerate(experts):
        if expert.member.form.surfaces:
            squares[k] = np.mean((expert.mean(domain.probes) - baseline) ** 2)
    return np.where(squares > (2 * error) ** 2, squares, 0.0)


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
    """The members of an earlier fit that did, or did not, take its plateaus for limits."""
    if not past:
        return []
    stored = [*past["experts"], *past["reserves"], past["plain"] | {"censored": False}]
    return [Member.from_dict(entry) for entry in stored if entry["censored"] == censored]
