"""What the observations say of the inputs, as plain JSON."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np
from scipy import stats

from kriging.core.numerics import one_quiet_thread
from orchestrator.analysis.sampling import Sampler
from orchestrator.emulator import Emulator
from orchestrator.errors import InputError
from orchestrator.method.aims.calibration import Calibration, Conflict, TooFewRuns, marginal
from orchestrator.method.failing_region import FailingRegion, risk
from orchestrator.method.levels.fitter import Fitter
from orchestrator.method.models import Prediction
from orchestrator.method.scale import Scale
from orchestrator.method.strategy import Strategy
from orchestrator.records import MUCH_DOUBT, Description, Level, Marginal, Observation, Run, Summary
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
    """Of a run, with the emulator's error and any scatter. Of a curve, each figure is a list."""

    missing: NotRequired[float]  # the share of the posterior without it; if 1, the rest are None
    grid: NotRequired[list[float]]
    mean: Any
    sd: Any
    p05: Any
    p50: Any
    p95: Any


class _Draws(NamedTuple):
    """What runs at some sites might give of one output."""

    values: np.ndarray  # (sites, points), in the user's units
    is_missing: np.ndarray
    scale: Scale

    @classmethod
    def of(
        cls, U: np.ndarray, found: Prediction, scale: Scale, missing: FailingRegion | None
    ) -> "_Draws":
        """Only each point's own distribution is wanted, so one deviate serves a whole curve."""
        deviates = np.random.default_rng(0).normal(size=(len(U), 1))
        return cls(
            scale.inverse(found.mean + deviates * found.run_sd), risk(missing, U) > 0.5, scale
        )


class Posterior:
    """Of a campaign as described, from its runs. The same runs always give the same one."""

    def __init__(
        self,
        description: Description,
        runs: Sequence[Run],
        levels: Sequence[Summary],
        last: Level | None,
    ) -> None:
        """`levels` are those since the study last changed, and `last` is the last of them."""
        self.space, self._levels = Space.from_dict(description["space"]), levels
        scales = {name: Scale.of(output) for name, output in description["outputs"].items()}
        seed, observations = description["seed"], description["observations"]
        strategy = Strategy(
            targets={},
            runs=None,
            seed=seed,
            costs=dict(sorted(description["costs"].items(), key=lambda item: item[1])),
            scales=scales,
            stochastic=description.get("stochastic", False),
            deterministic=description.get("deterministic", ()),
            observations=observations,
        )
        try:
            with one_quiet_thread():
                self._fitter = Fitter(self.space, strategy, runs, last)
                self._found = Calibration(self._fitter)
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
        """If nothing matches, it has no `inputs` and no `forecasts`.

        `emulators` forecast the outputs that are not observed. The others have the posterior's own.
        """
        found, (best, misfit, _) = self._found, self._found.best
        X, converged = self._drawn if found.matched else (None, None)
        U = found.sample[-_FORECAST:] if X is None else self.space.to_unit(X[:_FORECAST])
        observed = {name: self._observed_draws(name, U) for name in found.observed.columns}
        inputs, forecasts = {}, {}
        if X is not None:
            columns = zip(self.space.inputs, X.T, self.prior.T, strict=True)
            inputs = {axis.name: _belief(axis, x, prior) for axis, x, prior in columns}
            forecasts = {name: _forecast(draws) for name, draws in observed.items()}
            for each in (each for each in emulators if each.output not in observed):
                predicted = each._taking_codes()._prediction(X[:_FORECAST])
                sites = each.space.to_unit(X[:_FORECAST])
                forecasts[each.output] = _forecast(
                    _Draws.of(sites, predicted, each._scale, each._missing)
                )
            forecasts = {
                name: forecasts[name] for name in self._fitter.strategy.scales if name in forecasts
            }
        return {
            "matched": found.matched,
            "best_run": best.number,
            "best_inputs": best.inputs,
            "best_misfit": misfit,
            "runs": found.runs_used,
            "inputs": inputs,
            "uninformed": [name for name, belief in inputs.items() if not belief["informed"]],
            "correlations": _correlations(self.space, X),
            "observations": self._compared(observed),
            "conflicts": self.conflicts,
            "forecasts": forecasts,
            "emulator_share": found.emulator_share,
            "converged": converged,
            "levels": [
                {"level": level["level"], "runs": level["runs"], **level["calibration"]}
                for level in self._levels
                if "calibration" in level
            ],
            "notes": [*self.notes, *_missing_notes(forecasts)],
        }

    @cached_property
    def _drawn(self) -> tuple[np.ndarray, bool]:
        U, converged = self._found.draw(_SAMPLE)
        return self.space.from_unit(U), converged

    def _observed_draws(self, output: str, U: np.ndarray) -> _Draws:
        """The posterior keeps out of wherever an observed output is missing."""
        return _Draws.of(U, self._fitter.model(output).predict(U), self._fitter.scale(output), None)

    def _compared(self, draws: Mapping[str, _Draws]) -> list[dict[str, Any]]:
        """Each observation, in the order given, beside the posterior's band and the best run."""
        found, observed = self._found, self._found.observed
        best = observed.value + observed.sd * observed.misfits_of([found.best.run])
        readings = observed.readings(lambda name: draws[name].values)
        bands = np.vstack([np.percentile(readings, [5, 50, 95], axis=0), best])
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
        if found.emulator_share > MUCH_DOUBT:
            effect = "sharpen or move the posterior" if found.matched else "find a match"
            yield (
                f"After {counted(found.runs_used, 'run')} the emulator's error still matters "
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
        if region := found.prior.region:
            yield f"Left out, as runs fail there: {region.describe(self.space)}."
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


def _forecast(draws: _Draws) -> Forecast:
    Y, grid = draws.values[~draws.is_missing], draws.scale.grid
    figures: list[Any] = [None] * 5
    if len(Y):
        table = np.vstack([Y.mean(axis=0), Y.std(axis=0), np.percentile(Y, [5, 50, 95], axis=0)])
        figures = (table if grid else table[:, 0]).tolist()
    mean, sd, p05, p50, p95 = figures
    forecast = Forecast(mean=mean, sd=sd, p05=p05, p50=p50, p95=p95)
    if grid:
        forecast["grid"] = list(grid)
    if draws.scale.optional or draws.is_missing.any():
        forecast["missing"] = float(draws.is_missing.mean())
    return forecast


def _missing_notes(forecasts: Mapping[str, Forecast]) -> Iterable[str]:
    for name, forecast in forecasts.items():
        if (share := forecast.get("missing", 0)) == 1:
            yield f"{name} is missing wherever the posterior lies, so it has no forecast."
        elif share:
            yield (
                f"{name} is missing at {100 * share:.2g}% of the posterior, and its forecast is "
                "of the rest."
            )
