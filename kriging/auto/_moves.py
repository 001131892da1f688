"""The changes by which one candidate model gives rise to another.

A move yields guesses at the changed model. The search descends from the most likely of them.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from kriging.auto._features import UNIT, Surface
from kriging.auto._surface_scan import likely_surface
from kriging.auto._tuning import MOST_FEATURES
from kriging.auto.forms import FEATURES, Candidate, Form
from kriging.core.linalg import Array
from kriging.core.parameters import Name, Values
from kriging.core.process import Process
from kriging.core.trends import CONSTANT

# The guesses. They only start a descent. Lengths, weights and nuggets are logarithms.
_SHIFTS = (-2.1, -1.4, -0.7, 0, 0.7, 1.4)  # of all lengths, for another kernel: steps of about 2
_LONGER = _SHIFTS[3:5]
_ANOVA_SHORTEST, _ANOVA_SHARE, _ANOVA_SPAN = (-1.7, -0.7, 0.0), -2, 2
_NUGGETS, _SHIFTS_WITHOUT_NOISE = (-2, -6, -11, -17), (0, -0.5)
_CENTRING = 0.8  # of the gradients: a steady slope says less of a ridge than one that varies
# For a new feature: the shift of the old lengths, and its own length above the shortest.
_DIRECTION_LENGTHS = [(0, 1), (0.4, 0), (1, -0.5)]
_SURFACE_LENGTHS = [(0, 2), (0.4, 1), (1, 1), (1, 2.5)]
_POWERS = [(1, 0.5), (2, 0.01), (5, 0.01), (4, 0.5), (4, 2.0)]
_TRANSFORM_GUESSES: dict[str, list[tuple[int, float]]] = {
    "power": _POWERS,
    "mirrored power": _POWERS,
    "logit": [(1, 1), (3, 3), (6, 6)],
}


class Parent:
    """A fitted candidate, and the moves that start from it."""

    def __init__(self, candidate: Candidate, U: Array, z: Array) -> None:
        self.form, self.values, self.U, self.z = candidate.form, candidate.values, U, z
        self.inputs = U.shape[1]
        self.columns = self.inputs + len(self.form.features)
        self.lengths = np.array([self.values[Name("length", j)] for j in range(self.columns)])

    def rebase(self, bases: Iterable[str]) -> Iterator[Candidate]:
        # A weak input has a long length in most kernels, but a small share in an ANOVA kernel.
        was_anova = self.form.base.startswith("anova")
        for base in bases:
            if base == self.form.base or (self.columns == 1 and " " in base):
                continue
            form, is_anova = replace(self.form, base=base), base.startswith("anova")
            if is_anova and not was_anova:
                excess = self.lengths - self.lengths.min()
                shares = _numbered("share", _ANOVA_SHARE - excess)
                for shortest in _ANOVA_SHORTEST:
                    short = shortest + np.minimum(excess / 2, _ANOVA_SPAN)
                    yield self._child(form, _numbered("length", short), shares)
                continue
            if was_anova and not is_anova:
                logits = np.array([self.values[Name("share", j)] for j in range(self.columns)])
                lengths = self.lengths + np.logaddexp(0, -logits) / 2
            else:
                lengths = self.lengths
            for shift in _SHIFTS:
                yield self._child(form, _numbered("length", lengths + shift))

    def warp(self) -> Iterator[Candidate]:
        if not self.form.warped:
            yield self._child(replace(self.form, warped=True))

    def scale(self) -> Iterator[Candidate]:
        if not self.form.scaled:
            yield self._child(replace(self.form, scaled=True))

    def transform(self) -> Iterator[Candidate]:
        for name, pairs in _TRANSFORM_GUESSES.items():
            if name != self.form.transform:
                for pair in pairs:
                    values = _numbered(name.split()[-1], pair)
                    yield self._child(replace(self.form, transform=name), values)

    def toggle_noise(self) -> Iterator[Candidate]:
        form = replace(self.form, noisy=not self.form.noisy)
        nuggets, shifts = (_NUGGETS, _LONGER) if form.noisy else ((0,), _SHIFTS_WITHOUT_NOISE)
        for nugget, shift in product(nuggets, shifts):
            yield self._child(
                form, {Name("nugget"): nugget}, _numbered("length", self.lengths + shift)
            )

    def add_direction(self) -> Iterator[Candidate]:
        """The gradients vary most along their leading singular vectors."""
        known = [k for k, name in enumerate(self.form.features) if name == "direction"]
        if self.inputs == 1 or len(known) == self.inputs:
            return
        slopes = self._slopes - _CENTRING * self._slopes.mean(axis=0)
        if known:
            taken = [[self.values[Name("along", j, k)] for k in known] for j in range(self.inputs)]
            basis = np.linalg.qr(taken)[0]
            slopes -= slopes @ basis @ basis.T
        for direction in np.linalg.svd(slopes, full_matrices=False)[2][:2]:
            direction = direction * np.sign(direction[np.abs(direction).argmax()])
            values = _numbered("along", direction / UNIT)
            yield from self._extended("direction", values, _DIRECTION_LENGTHS)

    def add_surface(self, name: str) -> Iterator[Candidate]:
        feature = FEATURES[name](self.inputs)
        if isinstance(feature, Surface):
            t = likely_surface(feature, self.U, self._process.fit, self._slopes)
            yield from self._extended(name, feature.parameters.named(t), _SURFACE_LENGTHS)

    def bend(self) -> Iterator[Candidate]:
        """Let the planes curve."""
        features = tuple(f"curved {f}" if f in ("front", "kink") else f for f in self.form.features)
        if features != self.form.features and self.inputs > 1:
            yield self._child(replace(self.form, features=features))

    def _extended(
        self, name: str, values: Values, shifts: Iterable[tuple[float, float]]
    ) -> Iterator[Candidate]:
        """Guesses with one more feature. The old lengths may grow as the new one takes over."""
        count = len(self.form.features)
        if count < MOST_FEATURES:
            form = replace(self.form, features=(*self.form.features, name))
            owned = {key._replace(owner=count): value for key, value in values.items()}
            for old, new in shifts:
                lengths = np.append(self.lengths + old, self.lengths.min() + new)
                yield self._child(form, owned, _numbered("length", lengths))

    def _child(self, form: Form, *changes: Values) -> Candidate:
        values = dict(self.values)
        for change in changes:
            values |= change
        return Candidate(form, values)

    @cached_property
    def _process(self) -> Process:
        likelihood = self.form.likelihood(self.U, self.z)
        t = likelihood.parameters.vector(self.values)
        own, nugget = likelihood.split(t)
        return Process(likelihood.kernel, own, self.U, CONSTANT, likelihood.response(t)[0], nugget)

    @cached_property
    def _slopes(self) -> Array:
        step, here = 1e-3, self._process.mean(self.U)
        there = [self._process.mean(self.U + shift) for shift in step * np.eye(self.inputs)]
        return (np.array(there) - here).T / step


Move = Callable[[Parent], Iterator[Candidate]]

MOVES: dict[str, Move] = {
    "smooth": partial(Parent.rebase, bases=["gauss", "cauchy"]),
    "smooth anova": partial(Parent.rebase, bases=["anova gauss"]),
    "noise": Parent.toggle_noise,
    "transform": Parent.transform,
    "warp": Parent.warp,
    "scale": Parent.scale,
    "direction": Parent.add_direction,
    "front": partial(Parent.add_surface, name="front"),
    "kink": partial(Parent.add_surface, name="kink"),
    "bend": Parent.bend,
}
# A survey takes these moves in turn, and each branch from every model along the way.
STEMS = ["transform", "warp"]
BRANCHES = ["direction", "kink", "front", "scale", "smooth"]
DEAR_BRANCH = "smooth anova"  # which pays for every input


def _numbered(kind: str, values: Iterable[float]) -> Values:
    return {Name(kind, j): float(value) for j, value in enumerate(values)}
