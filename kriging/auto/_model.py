"""Kriging that finds its own form."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kriging.auto import _tuning as tuning
from kriging.auto._censoring import plateau_sides
from kriging.auto._ensemble import Ensemble, stacking_weights
from kriging.auto._forms import Candidate
from kriging.auto._predictor import Predictor
from kriging.auto._quadrature import Quadrature
from kriging.auto._search import PLAIN, Search, active_share
from kriging.core.data import Data, coarse
from kriging.core.kernels import Matern52
from kriging.core.likelihood import subsample
from kriging.core.linalg import Array
from kriging.core.model import Fitted, Model, State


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
            name = f"{Candidate.from_dict(stored).form}{' with a plateau' * stored['censored']}"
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
        stale = not past or past["warm"] >= tuning.MOST_WARM
        afresh = stale or not 1 / tuning.REGROWTH < n / past["searched"] < tuning.REGROWTH
        share = (
            1.0
            if afresh
            else float(
                np.clip(tuning.EFFORT_PER_GROWTH * abs(n - past["runs"]) / n, tuning.LEAST_SHARE, 1)
            )
        )

        plain, candidates = _shortlist(U, z, np.arange(n), _inherited(past, False), share, afresh)
        lines = [[Predictor(candidate, U, z, censored=False) for candidate in candidates]]
        if len(free := np.flatnonzero(plateau_sides(z) == 0)) < n:
            candidates = _shortlist(U, z, free, _inherited(past, True), share, afresh)[1]
            lines.append([Predictor(candidate, U, z, censored=True) for candidate in candidates])
        ensemble = _average([predictor for line in lines for predictor in line], plain, order)
        weighted = zip(ensemble.predictors, ensemble.weights, strict=True)
        return {
            "order": order,
            "runs": n,
            "searched": n if afresh else past["searched"],
            "warm": 0 if afresh else past["warm"] + 1,
            "plain": plain.to_dict(),
            "calibration": ensemble.calibration,
            "experts": [
                _stored(predictor)
                | {
                    "weight": weight,
                    "rivals": predictor.draw_surfaces()
                    if weight > tuning.LEAST_WEIGHT_FOR_DRAWS
                    else [],
                }
                for predictor, weight in weighted
            ],
            # A leader that has earned no weight yet is still where the next search goes on.
            "reserves": [_stored(line[0]) for line in lines if line[0] not in ensemble.predictors],
        }

    def _build(self, data: Data, learnt: dict[str, Any]) -> Fitted:
        order = np.array(learnt["order"])
        U = data.U[:, order]
        predictors = [
            Predictor(Candidate.from_dict(e), U, data.z, e["censored"], e["rivals"])
            for e in learnt["experts"]
        ]
        weights = np.array([e["weight"] for e in learnt["experts"]])
        ensemble = Ensemble(predictors, weights, order, learnt["calibration"])
        kernel = Matern52(len(order))
        t = kernel.parameters.vector(Candidate.from_dict(learnt["plain"]).values)[np.argsort(order)]
        return Fitted(data, ensemble, kernel, t, learnt)


def _shortlist(
    U: Array,
    z: Array,
    rows: NDArray[np.intp],
    inherited: Sequence[Candidate],
    share: float,
    afresh: bool,
) -> tuple[Candidate, list[Candidate]]:
    """For some rows, the plain model and the candidates worth weighing, with their leader first."""
    likelihood = PLAIN.likelihood(U[rows], z[rows])
    if len(rows) < 3 or likelihood.explained_by_trend():
        plain = Candidate(PLAIN, likelihood.parameters.named(likelihood.parameters.start))
        return plain, [plain]

    def search_on(rows: NDArray[np.intp]) -> Search:
        return Search(U[rows], z[rows], Quadrature.around(U, rows))

    if not inherited:
        share, afresh = 1.0, True
    search = search_on(rows[subsample(len(rows), tuning.MOST_SEARCHED)])
    plain = search.plain([candidate for candidate in inherited if candidate.form.is_plain], afresh)
    for candidate in inherited:
        if not candidate.form.is_plain:
            search.refit(candidate)
    if inherited and search.error(search.leader()) < tuning.ACCURATE * z.std():
        share *= tuning.SHARE_IF_ACCURATE
    search.explore(plain if afresh else search.leader(), share, afresh)
    if len(rows) <= tuning.MOST_SEARCHED:
        candidates = search.shortlist(tuning.SHORTLIST_AFRESH if afresh else tuning.SHORTLIST_WARM)
    else:
        whole, candidates = search_on(rows), search.shortlist(1)
        for candidate in candidates if plain in candidates else [*candidates, plain]:
            whole.refit(candidate, [known for known in inherited if known.form == candidate.form])
        candidates = whole.ranking()
        plain = next(candidate for candidate in candidates if candidate.form == plain.form)
    return plain, candidates if plain in candidates else [*candidates, plain]


def _average(
    predictors: Sequence[Predictor], plain: Candidate, order: NDArray[np.intp]
) -> Ensemble:
    """The calibrated average of those predictors that earn a weight, heaviest first."""
    U = predictors[0].U
    quadrature = Quadrature.around(U, np.arange(len(U)))
    optimism = np.array([_optimism(predictor, plain) for predictor in predictors])
    residuals = np.column_stack(
        [quadrature.weights * predictor.loo()[0] for predictor in predictors]
    )
    variances = np.array([predictor.mean_variance(quadrature.points) for predictor in predictors])
    anchor = next(k for k, predictor in enumerate(predictors) if predictor.candidate == plain)
    plain_error = np.sqrt(max(np.mean(residuals[:, anchor] ** 2), variances[anchor]))
    variances = np.maximum(
        variances, _least_errors(predictors, predictors[anchor], plain_error, quadrature)
    )
    most = tuning.MOST_AVERAGED if len(U) <= tuning.FEW_RUNS else tuning.MOST_AVERAGED_OF_MANY_RUNS
    weights = stacking_weights(residuals * np.sqrt(optimism), variances * optimism, most)
    chosen = [k for k in np.argsort(-weights, kind="stable") if weights[k]]
    ensemble = Ensemble([predictors[k] for k in chosen], weights[chosen], order)
    return replace(ensemble, calibration=ensemble.loo_calibration() * float(weights @ optimism))


def _least_errors(
    predictors: Sequence[Predictor], plain: Predictor, error: float, quadrature: Quadrature
) -> Array:
    """The mean squared errors that predictors with surfaces must have, whatever they claim.

    One that is much further from the plain model than that is from the truth is itself wrong.
    """
    baseline, squares = plain.mean(quadrature.points), np.zeros(len(predictors))
    for k, predictor in enumerate(predictors):
        if predictor.candidate.form.surfaces:
            squares[k] = np.mean((predictor.mean(quadrature.points) - baseline) ** 2)
    return np.where(squares > (2 * error) ** 2, squares, 0.0)


def _optimism(predictor: Predictor, plain: Candidate) -> float:
    """By how much the errors at new sites exceed even the corrected leave-one-out errors.

    The correction cannot see that the form was chosen on the same runs.
    """
    runs = len(predictor.likelihood.z)
    load = active_share(plain) * len(predictor.t) / runs
    overfit = float(np.exp(tuning.OPTIMISM_RATE * min(load, tuning.OPTIMISM_MOST_LOAD)))
    return tuning.OPTIMISM_BASE * (1 + tuning.OPTIMISM_RUNS / runs) * overfit


def _canonical_order(data: Data) -> NDArray[np.intp]:
    """The inputs by their correlation with the response, so that their own order cannot matter."""
    centred = data.U - data.U.mean(axis=0)
    return np.argsort(-coarse(np.abs(data.z @ centred)), kind="stable")


def _stored(predictor: Predictor) -> dict[str, Any]:
    return predictor.candidate.to_dict() | {"censored": predictor.censored}


def _inherited(past: State, censored: bool) -> list[Candidate]:
    """The candidates of an earlier fit that did, or did not, take its plateaus for limits."""
    if not past:
        return []
    stored = [*past["experts"], *past["reserves"], past["plain"] | {"censored": False}]
    return [Candidate.from_dict(entry) for entry in stored if entry["censored"] == censored]
