"""When the outputs' targets are met: by the error estimate, or by the paper's test of the cells."""

from collections.abc import Mapping, Sequence

from orchestrator.records import Summary, error_bound

_CONFIRMATION = 0.92  # a target must have held since the design was this share of its size
# In targets. New runs go where the variance is greatest, so they miss by more than most.
_SURPRISE = 2.0
_LONG_SHARE, _LONG_RUNS = 0.75, 15  # not for ever: runs astride a jump never cease to surprise


def estimates_meet(targets: Mapping[str, float | None], levels: Sequence[Summary]) -> bool:
    """Whether every target has held, on the estimate's upper end, over more than one level.

    Levels may be a single run apart, so they must also span a fair share of the runs. If the
    newest runs came as a surprise, two levels may share one wrong idea, and the span must be long.
    """
    if not levels:
        return False
    runs, outputs = levels[-1]["runs"], levels[-1]["outputs"]
    surprised = any(
        (outputs[name]["forecast_rmse"] or 0.0) > _SURPRISE * target
        for name, target in targets.items()
        if target is not None and name in outputs
    )
    since = _CONFIRMATION * runs
    if surprised:
        since = min(_LONG_SHARE * runs, runs - _LONG_RUNS)
    for level in reversed(levels):
        bounds = {name: error_bound(output) for name, output in level["outputs"].items()}
        if not _meet(targets, level, bounds):
            return False
        if level["runs"] <= since:
            return True
    return False


def no_bad_cell(targets: Mapping[str, float | None], levels: Sequence[Summary]) -> bool:
    """Section 5.2: whether η_ω < η* in every cell that holds a run."""
    if not levels:
        return False
    outputs = levels[-1]["outputs"].items()
    worst = {name: output["loo"]["max"] if output["loo"] else None for name, output in outputs}
    return _meet(targets, levels[-1], worst)


def _meet(
    targets: Mapping[str, float | None], level: Summary, reached: Mapping[str, float | None]
) -> bool:
    verdicts = [
        (error := reached.get(name)) is not None
        and error < target
        and level["outputs"][name]["has_skill"]
        for name, target in targets.items()
        if target is not None
    ]
    return bool(verdicts) and all(verdicts)
