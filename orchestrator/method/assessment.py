"""How good an emulator is, and whether it has any skill at all. Responses are (runs, points)."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import pearsonr

from orchestrator.records import Errors, OutputSummary

FEWEST_RUNS = 4  # below which leave-one-out errors say nothing
_FEWEST_SCATTERED = 8  # runs for each input, and for the mean
_CERTAIN_SKILL = 0.9  # a Q² that needs no second opinion
_CHANCE_SKILL, _CHANCE_RUNS = 0.2, 6  # a fit to n runs of noise seldom has a Q² above 0.2 + 6 / n
_LEAST_COMPONENT = 0.05  # of the first one's sd
_USUAL_TOLERANCE = 0.05  # of its spread, to weigh an output without a target against one with
_SIGNIFICANCE = 0.05  # of the correlation between forecasts and their runs


def root_mean_square(values: np.ndarray) -> float:
    """Even of values whose squares would overflow."""
    largest = float(np.abs(values).max())
    return largest * float(np.sqrt(np.mean((values / (largest or 1)) ** 2)))


def by_site(values: np.ndarray) -> np.ndarray:
    """The root mean square of each row."""
    if values.shape[1] == 1:
        return np.abs(values[:, 0])
    largest = np.abs(values).max(initial=0) or 1
    return largest * np.sqrt(np.mean((values / largest) ** 2, axis=1))


def spread(y: np.ndarray) -> float:
    """The root of the mean variance at a point."""
    return root_mean_square(y - y.mean(axis=0))


def leading(y: np.ndarray, count: int) -> np.ndarray:
    """The scores of the first principal components, a row for each. A scalar is its own."""
    if y.shape[1] == 1:
        return y.T
    left, sizes, _ = np.linalg.svd(y - y.mean(axis=0), full_matrices=False)
    kept = 1 + np.sum(sizes[1:count] > _LEAST_COMPONENT * sizes[0])
    return (left * sizes).T[:kept]


def errors(residuals: np.ndarray, actual: np.ndarray) -> Errors:
    """(8.1) to (8.3), and Q²."""
    largest, rmse = float(np.abs(residuals).max()), root_mean_square(residuals)
    q2 = None if is_constant(actual) else 1 - (rmse / spread(actual)) ** 2
    return {"mae": float(np.abs(residuals).mean()), "rmse": rmse, "max": largest, "q2": q2}


def forecast_rmse(misses: np.ndarray) -> float | None:
    return rmse if len(misses) and np.isfinite(rmse := root_mean_square(misses)) else None


def is_constant(y: np.ndarray) -> bool:
    """Whether the responses differ by no more than rounding."""
    return bool(np.all(np.ptp(y, axis=0) <= 4 * np.spacing(np.abs(y).max(axis=0))))


def has_skill(loo: Errors, runs: int) -> bool:
    """Whether Q² is above what fitting a model to pure noise usually earns."""
    return runs >= FEWEST_RUNS and (loo["q2"] or 0) >= min(
        _CHANCE_SKILL + _CHANCE_RUNS / runs, _CERTAIN_SKILL
    )


def _foresees(forecasts: Sequence[Sequence[float]]) -> bool:
    """Whether predictions made before their runs agree with them more than chance would."""
    predicted, actual = np.transpose(forecasts)
    if len(actual) < 3 or is_constant(predicted) or is_constant(actual):
        return False
    scaled = [(values - values.min()) / np.ptp(values) for values in (predicted, actual)]
    return bool(pearsonr(*scaled, alternative="greater").pvalue < _SIGNIFICANCE)


def warning(y: np.ndarray, loo: Errors, forecasts: Sequence[Sequence[float]]) -> str | None:
    """Why a small estimated error must not be taken for success, if there is a reason.

    `forecasts` pairs what earlier levels predicted for runs that they had not seen with the result.
    """
    if len(y) < FEWEST_RUNS:
        return "too few runs to judge the emulator"
    if loo["q2"] is None:
        same = f"{y.item(0):.6g}" if y.shape[1] == 1 else "the same curve"
        return (
            f"the response is constant: every run gave {same}; check that the inputs reach "
            "the simulator and that the right value is read"
        )
    if not has_skill(loo, len(y)):
        return (
            f"no skill yet (Q² = {loo['q2']:.2f}): chance could do as well on {len(y)} runs, so "
            "the response is noise or needs more runs"
        )
    if loo["q2"] < _CERTAIN_SKILL and forecasts and not _foresees(forecasts):
        return (
            f"no skill yet on new runs (though Q² = {loo['q2']:.2f}): earlier levels predicted "
            "them no better than chance could, so the response is noise or needs more runs"
        )
    return None


def warning_of_scatter(y: np.ndarray, inputs: int, is_stated: bool) -> str | None:
    """The same for a stochastic simulator, whose Q² stays low however well its mean is known.

    Few runs will do if each `is_stated` with its own noise.
    """
    if len(y) < (FEWEST_RUNS if is_stated else _FEWEST_SCATTERED * (inputs + 1)):
        return "too few runs to tell the mean from the scatter"
    return warning(y, errors(y - y.mean(axis=0), y), []) if is_constant(y) else None


def tolerance(target: float | None, y: np.ndarray) -> float:
    """The error that is wanted of an output."""
    return target or _USUAL_TOLERANCE * spread(y)


def can_guide(output: OutputSummary, runs: int) -> bool:
    """Whether an emulator may place runs. One without skill may: it has often found a peak."""
    varies = output["loo"] is not None and output["loo"]["q2"] is not None
    return varies and runs >= FEWEST_RUNS and bool(output["estimated_rmse"])
