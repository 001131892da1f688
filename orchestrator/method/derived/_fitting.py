"""Finding the route through an output's parts, and its weight beside the direct model."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.spatial import KDTree

from orchestrator.method.assessment import root_mean_square, spread
from orchestrator.method.derived._imitation import Imitation
from orchestrator.method.derived._model import Derived, Operand
from orchestrator.method.models import CrossValidated, OutputModel, Regression
from orchestrator.method.scale import Scale
from orchestrator.method.strategy import Domain, Strategy
from orchestrator.records.formulas import Formula

_PROBES = 512  # points of the domain
_CALLS = 400  # of a function, to imitate it
_NO_GAP = 1e-9  # of the runs' spread
_SHARPNESS = 2  # more than an average of independent errors needs, as a formula is often far better
_LEAST_WEIGHT = 0.01  # of either route
_LEAST_VOLUME = 0.05  # of the usual one, added so that no run counts for nothing


def fit_through_parts(
    direct: OutputModel,
    scale: Scale,
    operands: Mapping[str, Operand],
    formula: Formula,
    space: Domain,
    domain: Callable[[int], np.ndarray],
) -> Derived | None:
    """None if the parts earn no weight. `domain` gives points at which the error matters."""
    stored = {"text": formula.text, "parts": list(operands), "weight": 1.0}
    route = Derived(direct, scale, operands, stored)
    if callable(formula.rule):
        route = _imitating(route.changed(columns=list(formula.columns)), formula, space, domain)
    else:
        route = route.changed(expression=space.of_the_cube(formula.rule))
    return weighed(_with_a_gap(route), domain, _SHARPNESS, _LEAST_WEIGHT)


def weighed(
    route: Derived, domain: Callable[[int], np.ndarray], sharpness: float, least: float
) -> Derived | None:
    """With the weight that it earns beside the direct model, unless that is under `least`.

    Each one's weight falls as its mean squared error to the power `sharpness`.
    """
    U = domain(_PROBES)
    if (weight := 1 / (1 + _error_ratio(route, U) ** (2 * sharpness))) < least:
        return None
    blend = route.changed(weight=1.0 if weight > 1 - _LEAST_WEIGHT else weight)
    variance = np.mean(blend.predict(U).sd ** 2)
    return blend.changed(shares=(blend.sources.variances(U) / (variance or 1)).tolist())


def _error_ratio(route: Derived, U: np.ndarray) -> float:
    """Its error over that of the direct model.

    A squared error is the sum of two noisy measures: the variance over the domain, and the
    leave-one-out errors, each weighted by the share of the domain that is nearest to its run.
    """
    sites = route.data.U
    nearest = np.bincount(KDTree(sites).query(U)[1], minlength=len(sites))
    volumes = nearest * len(sites) / len(U) + _LEAST_VOLUME

    def error(model: OutputModel) -> float:
        unseen = root_mean_square(model.loo[0][:, 0] * np.sqrt(volumes))
        return float(np.hypot(unseen, root_mean_square(model.predict(U).sd)))

    return min(error(route) / error(route.direct), 1e3)


def _with_a_gap(route: Derived) -> Derived:
    data = route.data
    gaps = (data.Y - route.route(data.U, route.sources.unseen.truths))[:, 0]
    known = gaps[np.isfinite(gaps)]
    if len(known) < 2 or np.abs(known).max() <= _NO_GAP * spread(data.Y):
        return route
    data, plain = route.gap_data(gaps), Strategy({}, None, model={"kernel": "matern52"})
    model = CrossValidated(Regression.fit(plain, data), data)
    values = [gap if np.isfinite(gap) else None for gap in gaps.tolist()]
    return route.changed(gap={"values": values, "model": model.to_dict()})


def _imitating(
    route: Derived, formula: Formula, space: Domain, domain: Callable[[int], np.ndarray]
) -> Derived:
    """Half of the function's calls are at the parts' predictions, and half an error away."""
    U = np.resize(domain(_CALLS), (_CALLS, len(space.names)))
    is_away = np.arange(_CALLS)[:, None] >= _CALLS // 2
    values = [
        mean + is_away * sd * np.resize(scores, sd.shape)
        for mean, sd, scores in zip(*route.sources.predict(U), route.sources.scores, strict=True)
    ]
    y = route.scale.forward(formula(space.from_unit(U), route.in_their_units(values)))[:, 0]
    if (has_value := np.isfinite(y)).mean() < 0.5:
        raise ValueError("its function has no value at most predictions of its parts")
    arguments = [each[has_value] for each in route.arguments(U, values)]
    are_curves = [bool(scale.grid) for scale, _ in route.operands.values()]
    are_curves += [False] * len(formula.columns)
    return route.changed(imitation=Imitation.fit(arguments, are_curves, y[has_value]).stored)
