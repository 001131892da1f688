"""A greedy search among the forms of a model, within a fixed effort.

Effort is reckoned from the sizes of the problems solved and never from a clock, so that the same
data always gives the same model.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from kriging.auto import _tuning as tuning
from kriging.auto._forms import Candidate, Form
from kriging.auto._jumps import relocated
from kriging.auto._moves import MOVES, Parent
from kriging.auto._predictor import Predictor
from kriging.auto._quadrature import Quadrature
from kriging.core.likelihood import Likelihood, enough
from kriging.core.linalg import Array

PLAIN = Form("matern52")

_PLAINER = {"smooth anova", "direction", "warp and scale"}  # than a surface


class Search:
    """The candidates fitted so far to z at the sites U: the best of each form."""

    def __init__(self, U: Array, z: Array, quadrature: Quadrature) -> None:
        self.U, self.z, self.quadrature = U, z, quadrature
        self._candidates: dict[Form, Candidate] = {}
        self._likelihoods: dict[Form, Likelihood] = {}
        self._errors: dict[tuple[Form, float], float] = {}
        self._spent, self._active = 0.0, 1.0
        size = len(z) / tuning.USUAL_RUNS
        self._allowance = tuning.EFFORT * max(tuning.LEAST_EFFORT, size, size**2)

    def ranking(self) -> list[Candidate]:
        return sorted(self._candidates.values(), key=lambda candidate: candidate.score)

    def shortlist(self, count: int) -> list[Candidate]:
        """The leader, the `count` most likely candidates, and as many with the least error."""
        judged = self._judged()
        best = [self.leader(), *judged[:count], *sorted(judged, key=self.error)[:count]]
        return list({candidate.form: candidate for candidate in best}.values())

    def leader(self) -> Candidate:
        """The most likely candidate among those whose error is not far from the least."""
        judged = self._judged()
        least = min(map(self.error, judged))
        return next(
            candidate
            for candidate in judged
            if self.error(candidate) <= tuning.MOST_ERROR_GROWTH**2 * least
        )

    def _judged(self) -> list[Candidate]:
        """The most likely candidates, and any other whose error is known, most likely first."""
        ranking = enumerate(self.ranking())
        return [
            m for rank, m in ranking if rank < tuning.JUDGED or (m.form, m.score) in self._errors
        ]

    def error(self, candidate: Candidate) -> float:
        """A quick estimate of the root mean square error, in the response's own scale."""
        key = (candidate.form, candidate.score)
        if key not in self._errors:
            predictor = Predictor(candidate, self.U, self.z, censored=False)
            residuals = self.quadrature.weights * predictor.loo(corrected=False)[0]
            square = np.mean(residuals**2) + predictor.mean_variance(
                self.quadrature.points[: tuning.QUICK_POINTS]
            )
            self._errors[key] = float(np.sqrt(square))
        return self._errors[key]

    def plain(self, earlier: Sequence[Candidate], afresh: bool) -> Candidate:
        """The stationary model from which a search sets out, with or without noise."""
        afresh = afresh or not earlier
        fits: list[Candidate] = []
        for form in (PLAIN, replace(PLAIN, noisy=True)) if afresh else [earlier[-1].form]:
            likelihood = self._likelihood(form)
            box = likelihood.parameters
            guesses = [
                likelihood.with_lengths_capped(box.vector(m.values)) for m in (*earlier, *fits)
            ]
            guesses += likelihood.probes() if afresh else []
            fits.append(
                self.fit([Candidate(form, box.named(t)) for t in guesses], tuning.THOROUGH_STEPS)
            )
        plain = min(fits, key=lambda candidate: candidate.score)
        self._active, self._candidates = active_share(plain), {}
        return self.fit([plain], 0)

    def fit(self, guesses: Iterable[Candidate], steps: int) -> Candidate:
        """Descend from the best of some guesses, and remember the result."""
        starts = [(m.form, self._likelihood(m.form).parameters.vector(m.values)) for m in guesses]
        form, t = starts[0] if len(starts) == 1 else min(starts, key=self._score)
        likelihood = self._likelihood(form)
        t, deviance, taken = likelihood.descend(t, tuning.TOLERANCE + enough(len(self.z)), steps)
        candidate = Candidate(form, likelihood.parameters.named(t), deviance + self._price(form))
        self._spent += self._effort(form, taken)
        if candidate.score < self._candidates.get(form, Candidate(form, {})).score:
            self._candidates[form] = candidate
        return candidate

    def refit(
        self,
        candidate: Candidate,
        others: Sequence[Candidate] = (),
        steps: int = tuning.REFIT_STEPS,
    ) -> Candidate:
        """Go on from a candidate, or the best of several of one form, perhaps of other runs."""
        likelihood = self._likelihood(candidate.form)
        return self.fit([relocated(guess, likelihood) for guess in (candidate, *others)], steps)

    def explore(self, leader: Candidate, share: float, afresh: bool) -> None:
        """Improve on a candidate with a share of the full effort.

        A move's gain on one leader is expected of it on the next. So the search tries the move
        of which most is expected, and adopts the result once no other is expected to gain more.
        """
        limit, n = self._spent + share * self._allowance, len(self.z)
        # A short search cannot try every move, so each level draws its own favourites.
        lots = np.full(len(MOVES), n) if afresh else np.random.default_rng(n).random(len(MOVES))
        expected = {
            name: tuning.LEAST_GAIN
            + draw * (hope if afresh else tuning.LOT_SCALE * hope**tuning.LOT_POWER)
            for (name, (_, hope)), draw in zip(MOVES.items(), lots, strict=True)
        }
        parent = Parent(leader, self.U, self.z)
        tried: dict[str, Candidate] = {}
        while self._spent < limit:
            name = max(expected, key=expected.__getitem__)
            if name not in tried:
                guesses = [m for m in MOVES[name][0](parent) if self._affordable(m.form)]
                tried[name] = self.fit(guesses, tuning.TRIAL_STEPS) if guesses else leader
                expected[name] = self._gain(leader, tried[name])
                if tried[name].form.surfaces > leader.form.surfaces:
                    # Before a surface is adopted, plainer explanations have their chance.
                    for other in _PLAINER - tried.keys():
                        expected[other] = max(expected[other], expected[name] + 1)
            elif expected[name] > tuning.LEAST_GAIN:
                refined = self.refit(tried[name], steps=tuning.THOROUGH_STEPS)
                leader = refined if self._gain(leader, refined) else tried[name]
                # What failed on a poor model may well succeed on a better one.
                least = expected[name] / tuning.CARRIED_GAIN + 2 * tuning.LEAST_GAIN
                for other in expected:
                    expected[other] = expected[other] / (2 if other in tried else 1) + least
                expected["smooth"] += least
                parent, tried = Parent(leader, self.U, self.z), {}
            else:
                return
        if (best := self.leader()) is not leader:
            self.refit(best, steps=tuning.THOROUGH_STEPS)

    def _gain(self, leader: Candidate, newcomer: Candidate) -> float:
        likelier = newcomer.score < leader.score
        if not (likelier and self.error(newcomer) <= tuning.MOST_ERROR_GROWTH * self.error(leader)):
            return 0.0
        handicap = tuning.SURFACE_HANDICAP if newcomer.form.surfaces > leader.form.surfaces else 1.0
        return handicap * (leader.score - newcomer.score)

    def _freedom(self, form: Form) -> float:
        """The number of hyperparameters, less those of inputs that hardly matter."""
        return self._active * len(self._likelihood(form).parameters)

    def _price(self, form: Form) -> float:
        """What fitting to chance would gain in deviance."""
        features = tuning.PRICE_OF_A_FEATURE * (len(form.features) + form.surfaces)
        return tuning.PRICE_OF_A_PARAMETER * self._freedom(form) + features

    def _affordable(self, form: Form) -> bool:
        # An idle input's length is harmless, but its other hyperparameters can still fit chance.
        n, d = self.U.shape
        loose = len(self._likelihood(form).parameters) - d * (1 - self._active)
        enough_runs = (
            self._freedom(form) <= tuning.MOST_PARAMETERS * n
            and loose <= tuning.MOST_LOOSE_PARAMETERS * n
        )
        return (
            enough_runs
            and self._effort(form, tuning.TRIAL_STEPS) < self._allowance / tuning.DEAREST_TRIAL
        )

    def _effort(self, form: Form, steps: int) -> float:
        """About proportional to the time of a descent: its evaluations, times the cost of one.

        The coefficients are rough timings. A product kernel pays for every input.
        """
        n, d = self.U.shape
        per_pair = 0.5
        for base in filter(None, (form.base, form.second)):
            per_input = 0.15 if base.startswith(("anova", "product")) else 0.02
            per_pair += 0.5 + (d + len(form.features)) * per_input
        curvatures = (1 + steps // 12) * len(self._likelihood(form).parameters) / 3
        return (8 + 1.3 * steps + curvatures) * (3 + 4 * (n / 100) ** 2 * per_pair)

    def _score(self, start: tuple[Form, Array]) -> float:
        form, t = start
        return self._likelihood(form).deviance(t) + self._price(form)

    def _likelihood(self, form: Form) -> Likelihood:
        if form not in self._likelihoods:
            self._likelihoods[form] = form.likelihood(self.U, self.z)
        return self._likelihoods[form]


def active_share(plain: Candidate) -> float:
    """The share of the inputs that matter."""
    lengths = np.array([value for name, value in plain.values.items() if name.kind == "length"])
    return min(
        max(int(np.sum(lengths < lengths.min() + tuning.IDLE_LENGTH)), tuning.FEWEST_ACTIVE)
        / len(lengths),
        1.0,
    )
