"""What runs at the sites of a posterior might give."""

from typing import Any, NotRequired, TypedDict

import numpy as np

from adapters.dates import Day
from orchestrator.method.models import Prediction
from orchestrator.method.scale import Scale


class Forecast(TypedDict):
    """Of a run, with the emulator's error and any scatter. Of a curve, each figure is a list.

    A figure is of the sites at which there is a value, and None if there are none.
    """

    missing: NotRequired[float]  # the share of the posterior without it, or without all of it
    ends_early: NotRequired[bool]  # there, so that its first points are of all the posterior
    grid: NotRequired[list[float | str]]
    mean: Any
    sd: Any
    p05: Any
    p50: Any
    p95: Any


def modelled_draws(found: Prediction) -> np.ndarray:
    """Only each point's own distribution is wanted, so one deviate serves a whole curve."""
    return found.mean + np.random.default_rng(0).normal(size=(len(found.mean), 1)) * found.run_sd


def draw(found: Prediction, scale: Scale, risk: np.ndarray | float = 0.0) -> np.ndarray:
    """(sites, points), in the user's units. NaN where the `risk` of having no value is high."""
    return np.where(np.reshape(risk, (-1, 1)) > 0.5, np.nan, scale.inverse(modelled_draws(found)))


def forecast(Y: np.ndarray, scale: Scale) -> Forecast:
    """From what `draw` gave."""
    lacking = np.isnan(Y)
    known = ~lacking.all(axis=0)
    table = np.full((5, scale.points), None)
    if known.any():
        Y, shares = Y[:, known], [5, 50, 95]
        table[:, known] = [np.nanmean(Y, 0), np.nanstd(Y, 0), *np.nanpercentile(Y, shares, 0)]
    mean, sd, p05, p50, p95 = (table if scale.grid and known.any() else table[:, 0]).tolist()
    found = Forecast(mean=mean, sd=sd, p05=p05, p50=p50, p95=p95)
    if scale.grid:
        found["grid"] = [str(Day(x)) if scale.dated else x for x in scale.grid]
    if scale.optional or lacking.any():
        found["missing"] = float(lacking[:, -1].mean())
    if np.any(lacking[:, -1] & ~lacking[:, 0]):
        found["ends_early"] = True
    return found
