"""A greedy search among the forms of a model, within a fixed effort.

Effort is reckoned from the sizes of the problems solved and never from a clock, so that the same
data always gives the same model.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from kriging._likelihood import Likelihood
from kriging._linalg import Array
from kriging._member import Form, Member
from kriging._moves import MOVES, Parent

PLAIN = Form("matern52")

_EFFORT = 18_000  # of a full search: a couple of seconds
_WORTH = 2.0  # the least gain for which the search moves on
_SETBACK = 2.0  # the likelihood forgives a few wild errors, so their growth is limited
_TRIAL, _REFIT, _THOROUGH = 8, 15, 40  # steps of descent: for a newcomer, on new runs, for a leader


class Search:
    """The members fitted so far to z at the sites U: the best of each form."""

    def __init__(self, U: Array, z: Array) -> None:
        self.U, self.z = U, z
        self._members: dict[Form, Member] = {}
        self._likelihoods: dict[Form, Likelihood] = {}
        self._errors: dict[tuple[Form, float], float] = {}
        self._spent = 0.0

    def ranking(self) -> list[Member]:
        return sorted(self._members.values(), key=lambda member: member.score)

    def shortlist(self, count: int) -> list[Member]:
        """The `count` most likely members, and as many with the least error."""
        ranking = self.ranking()
        best = ranking[:count] + sorted(ranking, key=self.error)[:count]
        return list({member.form: member for member in best}.values())

    def leader(self) -> Member:
        """The most likely member among those whose error is not far from the least."""
        least = min(map(self.error, self._members.values()))
        return next(
            member for member in self.ranking() if self.error(member) <= _SETBACK**2 * least
        )

    def error(self, member: Member) -> float:
        """The size of the leave-one-out residuals, in the response's own scale."""
        key = (member.form, member.score)
        if key not in self._errors:
            likelihood = self._likelihood(member.form)
            t = likelihood.parameters.vector(member.values)
            self._errors[key] = likelihood.error(t) if np.isfinite(member.score) else np.inf
        return self._errors[key]

    def plain(self, earlier: Sequence[Member] = ()) -> Member:
        """The stationary model from which a search sets out."""
        fits: list[Member] = []
        for form in (PLAIN, Form(PLAIN.base, noisy=True)):
            likelihood = self._likelihood(form)
            guesses = [likelihood.parameters.named(t) for t in likelihood.probes()]
            for member in (*earlier, *fits):
                t = likelihood.revived(likelihood.parameters.vector(member.values))
                guesses.append(likelihood.parameters.named(t))
            fits.append(self.fit([Member(form, values) for values in guesses], _THOROUGH))
        return min(fits, key=lambda member: member.score)

    def fit(self, guesses: Iterable[Member], steps: int) -> Member:
        """Descend from the best of some guesses, and remember the result."""
        starts = [(m.form, self._likelihood(m.form).parameters.vector(m.values)) for m in guesses]
        form, t = starts[0] if len(starts) == 1 else min(starts, key=self._score)
        likelihood = self._likelihood(form)
        t, deviance = likelihood.descend(t, 0.1 + len(self.z) / 1000, steps)
        member = Member(form, likelihood.parameters.named(t), deviance + _price(form, t))
        self._spent += self._effort(form, steps)
        if form not in self._members or member.score < self._members[form].score:
            self._members[form] = member
        return member

    def refit(self, member: Member, others: Sequence[Member] = ()) -> Member:
        """Adapt a member, or the best of several, that was fitted to other runs."""
        return self.fit([member, *others], _REFIT)

    def explore(self, leader: Member, share: float, afresh: bool) -> None:
        """Improve on a member with a share of the full effort.

        A move's gain on one leader is taken as its promise on the next. So the search tries the
        most promising move, and adopts the result once no other move promises more.
        """
        limit = self._spent + share * _EFFORT * max(1, len(self.z) / 130) ** 2
        rng = np.random.default_rng(len(self.z))
        promise = {name: np.inf if afresh else rng.uniform(5, 15) for name in MOVES}
        parent, tried = Parent(leader, self.U, self.z), {}
        while self._spent < limit:
            name = max(promise, key=promise.__getitem__)
            if name not in tried:
                guesses = [m for m in MOVES[name](parent) if self._affordable(m.form, leader)]
                tried[name] = self.fit(guesses, _TRIAL) if guesses else leader
                promise[name] = leader.score - tried[name].score
                if self.error(tried[name]) > _SETBACK * self.error(leader):
                    promise[name] = 0
                if "front" in name or "kink" in name:
                    promise[name] *= 0.6  # these can mimic any other move, at the cost of luck
            elif promise[name] > _WORTH:
                refined = self.fit([tried[name]], _THOROUGH)
                sound = self.error(refined) < _SETBACK * self.error(leader)
                leader = refined if sound else tried[name]
                parent, tried = Parent(leader, self.U, self.z), {}
                # What failed on a poor model may well succeed on a better one.
                least = promise[name] / 5 + 2 * _WORTH
                promise = {name: max(gain, 0) / 2 + least for name, gain in promise.items()}
                promise["smooth"] += least
            else:
                return
        if (best := self.leader()) is not leader:
            self.fit([best], _THOROUGH)

    def _affordable(self, form: Form, parent: Member) -> bool:
        """Whether there are runs enough for the hyperparameters of the inputs that matter."""
        lengths = np.array([v for name, v in parent.values.items() if name.startswith("length")])
        active = np.mean(lengths < lengths.min() + 6)
        count = len(self._likelihood(form).parameters)
        within_reach = self._effort(form, _TRIAL) < _EFFORT * max(1, len(self.z) / 130) ** 2 / 3
        return bool(count * active <= 0.5 * len(self.z)) and within_reach

    def _effort(self, form: Form, steps: int) -> float:
        """About proportional to the time of a descent. A product pays for every input."""
        columns = self.U.shape[1] + len(form.features)
        kernels = [base for base in (form.base, form.second) if base]
        per_pair = sum(0.5 + columns * (0.15 if " " in base else 0.02) for base in kernels)
        evaluations = 12 + steps + len(self._likelihood(form).parameters) * (1 + steps // 24) / 2
        return evaluations * (3 + 4 * (len(self.z) / 100) ** 2 * (0.5 + per_pair))

    def _score(self, start: tuple[Form, Array]) -> float:
        form, t = start
        return self._likelihood(form).deviance(t) + _price(form, t)

    def _likelihood(self, form: Form) -> Likelihood:
        if form not in self._likelihoods:
            self._likelihoods[form] = form.likelihood(self.U, self.z)
        return self._likelihoods[form]


def _price(form: Form, t: Array) -> float:
    """What a fit to chance would gain in deviance. A feature was picked from thousands."""
    return 2.0 * len(t) + 6.0 * len(form.features)
