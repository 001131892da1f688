"""The document of a calibration: what `calibrate` gives, from the level's own sample."""

from collections.abc import Iterable, Sequence

import numpy as np

from orchestrator.analysis.calibration import Posterior
from orchestrator.dashboard.curves import as_number, of_one_run, of_runs, thinned
from orchestrator.dashboard.encoding import Document, rounded
from orchestrator.emulator import Emulator
from orchestrator.errors import InputError
from orchestrator.records import Description, Level, Run, Summary
from orchestrator.spec.axes import Input

_DOTS, _BINS = 600, 30
_BEST_POINTS, _PRIOR_RUNS = 10_000, 30


def calibration(
    description: Description,
    runs: Sequence[Run],
    levels: Sequence[Summary],
    last: Level | None,
    emulators: Iterable[Emulator],
) -> Document:
    try:
        posterior = Posterior(description, runs, levels, last, is_checked=False)
        found, space = posterior.summary(emulators), posterior.space
    except InputError as error:
        return {"unavailable": f"{str(error)[:1].upper()}{str(error)[1:]}."}
    outputs, names = list(description["outputs"]), space.names
    site, misfits = space.matrix([found["best_inputs"]]), posterior.run_misfits
    [best] = (run for run in runs if run.number == found["best_run"])
    first = min(run.level for run in runs)
    spread = [run for run in runs if run.level == first or run.origin == "validation"]
    found |= {
        "best_inputs": site[0].tolist(),
        "best_places": np.clip(np.nan_to_num(space.to_unit(site)[0]), 0, 1).tolist(),
        "best_curves": of_one_run(best, description, _BEST_POINTS),
        "prior_curves": [
            of_runs(spread, description, name, _PRIOR_RUNS) if "grid" in output else None
            for name, output in description["outputs"].items()
        ],
        "run_misfits": {"runs": list(misfits), "sizes": rounded(list(misfits.values()), 3)},
    }
    found["inputs"] = list(found["inputs"].values())
    if found["matched"]:
        X = posterior.sample()
        for belief, axis, x, prior in zip(
            found["inputs"], space.inputs, X.T, posterior.prior.T, strict=True
        ):
            belief |= {"dots": rounded(x[:_DOTS]), **_histograms(axis, x, prior)}
    for each in found["observations"]:
        each |= {"output": outputs.index(each["output"]), "at": as_number(each["at"])}
    for pair in found["correlations"]:
        pair["inputs"] = list(map(names.index, pair["inputs"]))
    for level in found["levels"]:
        level["inputs"] = list(map(level["inputs"].get, names))
    return found | {"forecasts": [_drawn(found["forecasts"].get(name)) for name in outputs]}


def _drawn(forecast: Document | None) -> Document | None:
    """None if there is nothing to draw, as of an output that is missing under the posterior."""
    if not forecast or forecast["p50"] is None:
        return None
    along = [key for key in forecast if key not in ("missing", "ends_early")]
    return thinned(forecast, along) if "grid" in forecast else forecast


def _histograms(axis: Input, x: np.ndarray, prior: np.ndarray) -> Document:
    """Densities in the unit interval. The posterior's bins cover only where it lies."""

    def densities(values: np.ndarray, is_whole: bool) -> Document:
        u = axis.to_unit(values)
        if axis.integer and axis.high - axis.low < _BINS:
            edges = axis.to_unit(np.arange(axis.low - 0.5, axis.high + 1))
        else:
            low, high = (0, 1) if is_whole else np.quantile(u, [0.001, 0.999])
            edges = np.linspace(low - 1e-9, high + 1e-9, _BINS + 1)
        heights = np.histogram(u, edges)[0] / len(u) / np.diff(edges)
        return {"edges": rounded(edges, 5), "heights": rounded(heights, 3)}

    return {"before": densities(prior, True), "after": densities(x, False)}
