"""What the observations say of the inputs, as plain JSON."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NotRequired, TypedDict

import numpy as np
from scipy import stats

from kriging.core.numerics import one_quiet_thread
from orchestrator.analysis.sampling import Sampler
from orchestrator.emulator import Emulator
from orchestrator.errors import InputError
from orchestrator.method.calibration import Calibration, Conflict, TooFewRuns, marginal
from orchestrator.method.strategy import Scale, Strategy
from orchestrator.records import MUCH_DOUBT, Description, Marginal, Observation, Run, Summary
from orchestrator.spec.axes import Input
from orchestrator.spec.space import Space
from orchestrator.support.words import counted

_SAMPLE = 2**13
_MOST_DISTINCT = 200_000  # a larger sample repeats some sites
_FORECAST = 2**10  # of the sites
_INFORMED = 0.12  # the Kolmogorov distance from the prior at which the data are seen to matter
_MOST_NAMED = 6


class Belief(Marginal):
    prior: Marginal
    informed: bool  # whether the posterior differs from the prior
    choices: NotRequired[dict[str, float]]  # the probability of each


class Forecast(TypedDict):
    """Of a curve, each is a list. They include the emulator's error, and no measurement's."""

    grid: NotRequired[list[float]]
    mean: Any
    sd: Any
    p05: Any
    p50: Any
    p95: Any


class Posterior:
    """Of a campaign as described, from its runs. The same runs always give the same one."""

    def __init__(
        self, description: Description, runs: Sequence[Run], levels: Sequence[Summary]
    ) -> None:
        self.space, self._levels = Space.from_dict(description["space"]), levels
        scales = {name: Scale.of(output) for name, output in description["outputs"].items()}
        seed, observations = description["seed"], description["observations"]
        strategy = Strategy({}, None, seed=seed, scales=scales, observations=observations)
        has_region = bool(levels and levels[-1]["failing_region"])
        try:
            with one_quiet_thread():
                self._found = Calibration(self.space, strategy, runs, has_region)
        except TooFewRuns as error:
            raise InputError(f"only {error}, which is too few for a posterior; make more") from None
        except ValueError as error:
            raise InputError(f"there is no posterior: {error}") from None
        self._observations = self._found.observed.each

    @one_quiet_thread()
    def sample(self, count: int) -> np.ndarray:
        """Sites, with the codes of choices. Raises InputError if nothing matches."""
        if not self._found.matched:
            words = " ".join(self.conflicts)
            raise InputError(f"no inputs match the observations, so there is no posterior. {words}")
        X = self._drawn[0]
        if count > len(X):
            X = self.space.from_unit(self._found.draw(min(count, _MOST_DISTINCT))[0])
        return X[np.arange(count) % len(X)]

    @cached_property
    def prior(self) -> np.ndarray:
        return Sampler(self.space, np.random.default_rng(0)).pair(_SAMPLE // 2)[0]

    @property
    def conflicts(self) -> list[str]:
        found = self._found.conflicts()
        more = [f"So it is for {len(found) - _MOST_NAMED} more."] * (len(found) > _MOST_NAMED)
        return [*map(self._sentence, found[:_MOST_NAMED]), *more]

    @one_quiet_thread()
    def summary(self, emulators: Iterable[Emulator] = ()) -> dict[str, Any]:
        """If nothing matches, it has no `inputs` and no `forecasts`."""
        found, (best, misfit, _) = self._found, self._found.best
        X, converged = self._drawn if found.matched else (None, None)
        inputs, forecasts = {}, {}
        if X is not None:
            columns = zip(self.space.inputs, X.T, self.prior.T, strict=True)
            inputs = {axis.name: _belief(axis, x, prior) for axis, x, prior in columns}
            forecasts = {each.output: _forecast(each, X[:_FORECAST]) for each in emulators}
        return {
            "matched": found.matched,
            "best_run": best.number,
            "best_inputs": best.inputs,
            "best_misfit": misfit,
            "runs": len(found.runs),
            "inputs": inputs,
            "uninformed": [name for name, belief in inputs.items() if not belief["informed"]],
            "correlations": _correlations(self.space, X),
            "observations": self._compared(),
            "conflicts": self.conflicts,
            "forecasts": forecasts,
            "emulator_share": found.doubt,
            "converged": converged,
            "levels": [
                {"level": level["level"], "runs": level["runs"], **level["calibration"]}
                for level in self._levels
                if "calibration" in level
            ],
            "notes": self.notes,
        }

    @cached_property
    def _drawn(self) -> tuple[np.ndarray, bool]:
        U, converged = self._found.draw(_SAMPLE)
        return self.space.from_unit(U), converged

    def _compared(self) -> list[dict[str, Any]]:
        """Each observation, in the order given, beside the posterior's band and the best run."""
        found, observed = self._found, self._found.observed
        Z, doubts = found.emulator.predict(found.sample[-_FORECAST:])
        errors = np.random.default_rng(0).normal(size=(len(Z), 1)) * np.sqrt(doubts)[:, None]
        Z = np.clip(Z + errors * np.sqrt(found.emulator.variances), *observed.limits)
        best = observed.misfits([found.best.run])[0]
        bands = observed.value + observed.sd * np.vstack(
            [np.percentile(Z, [5, 50, 95], axis=0), best]
        )
        blamed = {k for each in found.conflicts() for k in (each.observation, *(each.rivals or ()))}
        return [
            {key: value for key, value in observed.each[k].items() if key != "length"}
            | dict(zip(("p05", "p50", "p95", "best"), bands[:, k].tolist(), strict=True))
            | {"met": k not in blamed}
            for k in np.argsort(observed.order).tolist()
        ]

    def _sentence(self, conflict: Conflict) -> str:
        each, sd = self._observations[conflict.observation], self._found.observed.sd
        value = each["value"] + conflict.misfit * sd[conflict.observation]
        miss = f"{value:.4g}, which is {abs(conflict.misfit):.3g} sd away"
        if conflict.rivals is None:
            return f"{_named(each)} cannot be met: the nearest that was found is {miss}."
        rivals = [_named(self._observations[k]) for k in conflict.rivals[:3]]
        rivals += [f"{len(conflict.rivals) - 3} more"] * (len(conflict.rivals) > 3)
        others = ", ".join(rivals) or "the others"
        return f"{_named(each)} contradicts {others}: the best compromise gives {miss}."

    @property
    def notes(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        return list(self._notes())

    def _notes(self) -> Iterable[str]:
        found, (best, misfit, is_match) = self._found, self._found.best
        if not found.matched and is_match:
            yield f"Run {best.number} does match, but the priors all but rule it out."
        elif not found.matched:
            yield (
                "Check those observations, their units and their sds. Or widen the ranges, or "
                "allow for the simulator's own error with `discrepancy`."
            )
        if found.doubt > MUCH_DOUBT:
            effect = "sharpen or move the posterior" if found.matched else "find a match"
            yield (
                f"After {counted(len(found.runs), 'run')} the emulator's error still matters "
                f"beside the observations', so more runs may {effect}."
            )
        if found.matched and not is_match:
            yield (
                f"No run matches yet (the best misses by {misfit:.3g} sd), so the match rests on "
                "the emulator."
            )
        for name, drift in found.drifts.items():
            yield (
                f"The residuals of {name} go together over about {drift.length:.3g} along the "
                "curve, and the posterior allows for it. If you know better, give its "
                "`correlation_length`."
            )
        if found.region:
            yield f"Left out, as runs fail there: {found.region.describe(self.space)}."
        if found.matched and not self._drawn[1]:
            yield "Two independent samplings disagreed, so the posterior's figures are rough."


def _named(observation: Observation) -> str:
    place = "" if observation["at"] is None else f" at {observation['at']:g}"
    return f"{observation['output']}{place} = {observation['value']:.6g}"


def _belief(axis: Input, x: np.ndarray, prior: np.ndarray) -> Belief:
    informed = bool(stats.ks_2samp(x, prior, method="asymp").statistic > _INFORMED)
    belief = Belief(**marginal(x), prior=marginal(prior), informed=informed)
    if axis.choices:
        shares = np.bincount(x.astype(int), minlength=len(axis.choices)) / len(x)
        belief["choices"] = dict(zip(map(str, axis.choices), shares.tolist(), strict=True))
    return belief


def _correlations(space: Space, X: np.ndarray | None) -> list[dict[str, Any]]:
    """The pairs of inputs that trade against each other, by rank correlation; strongest first."""
    columns = (
        [] if X is None else [j for j, x in enumerate(X.T) if np.ptp(x) and j not in space.choices]
    )
    if X is None or len(columns) < 2:
        return []
    matrix = np.corrcoef(stats.rankdata(X[:, columns], axis=0).T)
    pairs = sorted(np.argwhere(np.triu(np.abs(matrix), 1) > 0.3), key=lambda ij: -abs(matrix[*ij]))
    return [
        {"inputs": [space.names[columns[k]] for k in pair], "correlation": float(matrix[*pair])}
        for pair in pairs[:50]
    ]


def _forecast(emulator: Emulator, X: np.ndarray) -> Forecast:
    emulator = emulator._taking_codes()
    mean, sd = emulator._moments(emulator._to_unit(X))
    errors = (sd.T * np.random.default_rng(0).normal(size=len(X))).T
    y = emulator._scale.inverse(mean + errors)
    p05, p50, p95 = np.percentile(y, [5, 50, 95], axis=0).tolist()
    forecast = Forecast(
        mean=y.mean(axis=0).tolist(), sd=y.std(axis=0).tolist(), p05=p05, p50=p50, p95=p95
    )
    if emulator.grid is not None:
        forecast["grid"] = emulator.grid.tolist()
    return forecast
