"""A greedy search among the forms of a model, within a fixed effort.

Effort is reckoned from the sizes of the problems solved and never from a clock, so that the same
data always gives the same model.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from kriging._domain import Domain
from kriging._expert import Expert
from kriging._jumps import resettled
from kriging._likelihood import Likelihood, enough
from kriging._linalg import Array
from kriging._member import Form, Member
from kriging._moves import MOVES, Parent

PLAIN = Form("matern52")

_EFFORT = 18_000  # of a full search: a couple of seconds
_PLAINER = {"smooth anova", "direction", "unbend"}
_WORTH = 2.0  # the least gain for which the search moves on
_SETBACK = 2.0  # the likelihood forgives a few wild errors, so their growth is limited
_TRIAL, _REFIT, _THOROUGH = 8, 15, 40  # steps of descent: for a newcomer, on new runs, for a leader


class Search:
    """The members fitted so far to z at the sites U: the best of each form."""

    def __init__(self, U: Array, z: Array, domain: Domain) -> None:
        self.U, self.z, self.domain = U, z, domain
        self._members: dict[Form, Member] = {}
        self._likelihoods: dict[Form, Likelihood] = {}
        self._errors: dict[tuple[Form, float], float] = {}
        self._spent, self._active = 0.0, 1.0
        size = len(z) / 130
        self._allowance = _EFFORT * max(0.4, size, size**2)

    def ranking(self) -> list[Member]:
        return sorted(self._members.values(), key=lambda member: member.score)

    def shortlist(self, count: int) -> list[Member]:
        """The leader, the `count` most likely members, and as many with the least error."""
        judged = self._judged()
        best = [self.leader(), *judged[:count], *sorted(judged, key=self.error)[:count]]
        return list({member.form: member for member in best}.values())

    def leader(self) -> Member:
        """The most likely member among those whose error is not far from the least."""
        judged = self._judged()
        least = min(map(self.error, judged))
        return next(member for member in judged if self.error(member) <= _SETBACK**2 * least)

    def _judged(self) -> list[Member]:
        """The most likely members, and any other whose error is known, most likely first."""
        ranking = enumerate(self.ranking())
        return [m for rank, m in ranking if rank < 8 or (m.form, m.score) in self._errors]

    def error(self, member: Member) -> float:
        """A quick estimate of the root mean square error, in the response's own scale."""
        key = (member.form, member.score)
        if key not in self._errors:
            expert = Expert(member, self.U, self.z, censored=False)
            residuals = self.domain.emphasis * expert.loo(corrected=False)[0]
            square = np.mean(residuals**2) + expert.doubt(self.domain.probes[:300])
            self._errors[key] = float(np.sqrt(square))
        return self._errors[key]

    def plain(self, earlier: Sequence[Member], afresh: bool) -> Member:
        """The stationary model from which a search sets out, with or without noise."""
        afresh = afresh or not earlier
        fits: list[Member] = []
        for form in (PLAIN, replace(PLAIN, noisy=True)) if afresh else [earlier[-1].form]:
            likelihood = self._likelihood(form)
            box = likelihood.parameters
            guesses = [likelihood.revived(box.vector(m.values)) for m in (*earlier, *fits)]
            guesses += likelihood.probes() if afresh else []
            fits.append(self.fit([Member(form, box.named(t)) for t in guesses], _THOROUGH))
        plain = min(fits, key=lambda member: member.score)
        self._active, self._members = active_share(plain), {}
        return self.fit([plain], 0)

    def fit(self, guesses: Iterable[Member], steps: int) -> Member:
        """Descend from the best of some guesses, and remember the result."""
        starts = [(m.form, self._likelihood(m.form).parameters.vector(m.values)) for m in guesses]
        form, t = starts[0] if len(starts) == 1 else min(starts, key=self._score)
        likelihood = self._likelihood(form)
        t, deviance, taken = likelihood.descend(t, 0.2 + enough(len(self.z)), steps)
        member = Member(form, likelihood.parameters.named(t), deviance + self._price(form))
        self._spent += self._effort(form, taken)
        if member.score < self._members.get(form, Member(form, {})).score:
            self._members[form] = member
        return member

    def refit(self, member: Member, others: Sequence[Member] = (), steps: int = _REFIT) -> Member:
        """Go on from a member, or the best of several of one form, perhaps fitted to other runs."""
        likelihood = self._likelihood(member.form)
        return self.fit([resettled(guess, likelihood) for guess in (member, *others)], steps)

    def explore(self, leader: Member, share: float, afresh: bool) -> None:
        """Improve on a member with a share of the full effort.

        A move's gain on one leader is taken as its promise on the next. So the search tries the
        most promising move, and adopts the result once no other move promises more.
        """
        limit, n = self._spent + share * self._allowance, len(self.z)
        # A short search cannot try every move, so each level draws its own favourites.
        luck = np.full(len(MOVES), n) if afresh else np.random.default_rng(n).random(len(MOVES))
        promise = {
            name: _WORTH + draw * (hope if afresh else 10 * hope**0.25)
            for (name, (_, hope)), draw in zip(MOVES.items(), luck, strict=True)
        }
        parent = Parent(leader, self.U, self.z)
        tried: dict[str, Member] = {}
        while self._spent < limit:
            name = max(promise, key=promise.__getitem__)
            if name not in tried:
                guesses = [m for m in MOVES[name][0](parent) if self._affordable(m.form)]
                tried[name] = self.fit(guesses, _TRIAL) if guesses else leader
                promise[name] = self._gain(leader, tried[name])
                if tried[name].form.surfaces > leader.form.surfaces:
                    # Before a surface is adopted, plainer explanations have their chance.
                    for other in _PLAINER - tried.keys():
                        promise[other] = max(promise[other], promise[name] + 1)
            elif promise[name] > _WORTH:
                refined = self.refit(tried[name], steps=_THOROUGH)
                leader = refined if self._gain(leader, refined) else tried[name]
                # What failed on a poor model may well succeed on a better one.
                least = promise[name] / 5 + 2 * _WORTH
                for other in promise:
                    promise[other] = promise[other] / (2 if other in tried else 1) + least
                promise["smooth"] += least
                parent, tried = Parent(leader, self.U, self.z), {}
            else:
                return
        if (best := self.leader()) is not leader:
            self.refit(best, steps=_THOROUGH)

    def _gain(self, leader: Member, newcomer: Member) -> float:
        likelier = newcomer.score < leader.score
        if not (likelier and self.error(newcomer) <= _SETBACK * self.error(leader)):
            return 0.0
        # A surface can mimic any other move, so it must beat them clearly.
        handicap = 0.6 if newcomer.form.surfaces > leader.form.surfaces else 1.0
        return handicap * (leader.score - newcomer.score)

    def _freedom(self, form: Form) -> float:
        """The number of hyperparameters, less those of inputs that hardly matter."""
        return self._active * len(self._likelihood(form).parameters)

    def _price(self, form: Form) -> float:
        """What fitting to chance would gain in deviance. A surface was picked from thousands."""
        return 2 * self._freedom(form) + 6 * (len(form.features) + form.surfaces)

    def _affordable(self, form: Form) -> bool:
        # An idle input's length is harmless, but its other hyperparameters can still fit chance.
        n, d = self.U.shape
        loose = len(self._likelihood(form).parameters) - d * (1 - self._active)
        enough_runs = self._freedom(form) <= 0.5 * n and loose <= 0.6 * n
        return enough_runs and self._effort(form, _TRIAL) < self._allowance / 3

    def _effort(self, form: Form, steps: int) -> float:
        """About proportional to the time of a descent. A product pays for every input."""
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


def active_share(plain: Member) -> float:
    """The share of the inputs that matter, counting at least three."""
    lengths = np.array([value for name, value in plain.values.items() if "length" in name])
    return min(max(int(np.sum(lengths < lengths.min() + 4.5)), 3) / len(lengths), 1.0)
