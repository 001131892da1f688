"""The kernels of several candidates, evaluated side by side.

At a few sites, numpy's time goes on calls and not on arithmetic. So each candidate is written in a
form that they all share, in which the parts that it lacks have no effect, and one call serves all.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import groupby
from operator import or_

import numpy as np

from kriging.auto._features import Warp, embedding, tethered
from kriging.auto.forms import FEATURES, Candidate, Form
from kriging.core.kernels import Covariances
from kriging.core.linalg import Array
from kriging.core.parameters import Name, Parameters, Values

_BY_COORDINATE = "length", "share", "tilt", "bulge"


class Stack:
    """Of candidates that were fitted at the sites U. It takes them in an `order` of its own."""

    def __init__(self, candidates: Sequence[Candidate], U: Array) -> None:
        self.order = sorted(range(len(candidates)), key=lambda k: _kernel_of(candidates[k].form))
        forms, d = [candidates[k].form for k in self.order], U.shape[1]
        slots = sorted(reduce(or_, (Counter(map(_flat, f.features)) for f in forms)).elements())
        values = [_in_slots(candidates[k], slots, d) for k in self.order]

        warps = np.array([[own.get(Name("warp", j), 0.0) for j in range(d)] for own in values])
        features = []
        for slot, name in enumerate(slots):
            is_curved = any(Name("bend", 0, slot) in own for own in values)
            feature = FEATURES["curved " * is_curved + name](d)
            features.append(feature.at(_table(feature.parameters.within(slot), values)))
        warp = Warp(warps, np.array([form.warped for form in forms]))
        self._embed = tethered(embedding(warp, features), U)

        known, self._kernels = self._embed(U), []
        for _, alike in groupby(range(len(forms)), lambda k: _kernel_of(forms[k])):
            first, *others = alike
            part = slice(first, first + 1 + len(others))
            is_scaled = any(form.scaled for form in forms[part])
            kernel = replace(forms[first], scaled=is_scaled).kernel(d + len(slots))
            t = _table(kernel.parameters, values[part])
            self._kernels.append((part, kernel.against(t, known[part])))

    def __call__(self, A: Array) -> Iterator[tuple[slice, Covariances]]:
        """Stretches of the `order`, each with its covariances as (candidates, sites, runs)."""
        Z = self._embed(A)
        return ((part, kernel(Z[part])) for part, kernel in self._kernels)


def _kernel_of(form: Form) -> tuple[str, str]:
    return form.base, form.second


def _flat(feature: str) -> str:
    return feature.removeprefix("curved ")


def _in_slots(candidate: Candidate, slots: list[str], inputs: int) -> Values:
    """Its values, with each of its features moved to the first free slot of that kind."""
    free, places = list(slots), []
    for name in candidate.form.features:
        places.append(free.index(_flat(name)))
        free[places[-1]] = ""

    def moved(name: Name) -> Name:
        if isinstance(name.owner, int):
            return name._replace(owner=places[name.owner])
        if name.kind in _BY_COORDINATE and name.place >= inputs:
            return name._replace(place=inputs + places[name.place - inputs])
        return name

    return {moved(name): value for name, value in candidate.values.items()}


def _table(parameters: Parameters, values: Sequence[Values]) -> Array:
    """A row for each candidate. A coordinate that it lacks has an infinite length."""
    idle = {name: np.inf if name.kind == "length" else 0.0 for name in parameters.names}
    return np.array([[own.get(name, x) for name, x in idle.items()] for own in values])
