"""Section 4.2: which inputs the grid and the search may ignore. Every criterion must agree."""

from collections.abc import Mapping, Sequence

import numpy as np

from orchestrator.method.assessment import leading
from orchestrator.method.models import CrossValidated
from orchestrator.method.stepwise import linear_inputs
from orchestrator.records import Level, Screening

_COMPONENTS = 3  # of a curve, on which the Student test is made
_NEGLIGIBLE_THETA = 0.05  # of the largest θ = λ⁻ᵖ


def objections(model: CrossValidated) -> dict[int, str]:
    """For each input that one output needs, the first criterion that says so."""
    lengths, power = model.lengths, model.regressor.power
    U, Y = model.data.U, np.delete(model.data.Y, model.regressor.erratic, axis=1)
    short = (lengths < 1) | ((lengths.min() / lengths) ** power > _NEGLIGIBLE_THETA)
    linear = [j for y in leading(Y, _COMPONENTS) for j in linear_inputs(U, y)]
    linear = [j for j in linear if j not in model.hidden]
    found = dict.fromkeys(linear, "its linear effect passes the Student test")
    for j in np.flatnonzero(short).tolist():
        found[j] = f"its correlation length is only {lengths[j]:.3g} times its range"
    idle = [j for j in np.argsort(-lengths, kind="stable").tolist() if j not in found]
    needed = idle[_dispensable(model, idle) :]
    return found | dict.fromkeys(needed, "dropping it raises the leave-one-out error")


def _dispensable(model: CrossValidated, inputs: list[int]) -> int:
    """How many of `inputs`, from the first, can go together. Bisection saves factorisations."""
    Y = model.data.Y

    def error(residuals: np.ndarray) -> float:
        return float(
            np.linalg.norm(np.delete(residuals[model.data.near], model.regressor.erratic, 1))
        )

    # An RMSE of n errors is itself uncertain by about 1/√n of its value.
    allowed = (1 + len(Y) ** -0.5) * error(model.loo[0]) + 1e-7 * error(Y - Y.mean(axis=0))
    harmless, harmful, count = 0, len(inputs) + 1, len(inputs)
    while count > harmless:
        if error(model.loo_without(inputs[:count])[0]) <= allowed:
            harmless = count
        else:
            harmful = count
        count = (harmless + harmful) // 2
    return harmless


def screen(
    names: Sequence[str], objected: Mapping[str, Mapping[int, str]], previous: Level | None
) -> dict[str, Screening]:
    """The verdict on each input, from the objections of each output that varies."""
    verdicts: dict[str, Screening] = {}
    for j, name in enumerate(names):
        reasons = (f"for {output}, {found[j]}" for output, found in objected.items() if j in found)
        reason = next(reasons, None if objected else "no output varies yet")
        if reason is None:
            reason = (
                "dropped: its correlation length is long, it fails the Student test, and the "
                "leave-one-out error is as small without it"
            )
            verdicts[name] = {"active": False, "reason": reason}
        else:
            back = previous is not None and name not in previous.summary["active_inputs"]
            verdicts[name] = {
                "active": True,
                "reason": f"{'taken back' if back else 'kept'}: {reason}",
            }
    return verdicts
