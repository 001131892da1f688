"""What more runs would do for a calibration, by how its levels have gone."""

from collections.abc import Callable, Sequence
from itertools import pairwise, takewhile
from typing import Literal

from orchestrator.records._levels import Standing, Summary

Gain = Literal["match", "posterior", "forecasts", "nothing"]  # what more runs may find or sharpen

MUCH_DOUBT = 0.2  # at which more runs would change an answer
_SURE, _SURE_FORECAST = 0.02, 0.1  # doubts below which the answer is the simulator's own
_SHIFT, _STRETCH = 0.3, 1.35  # of a mean in sds, and of an sd: what a quick sample shows by chance
_BAND = 3.3  # sds in a 90% interval
# A verdict must have held since the design was this share of its size, and over so many levels.
_CONFIRMATION = {True: (0.85, 2), False: (0.5, 4)}
_STALL = 0.7, 3  # and likewise for a doubt that runs no longer lower, as with a solver's noise
_MOST_STALLED = 0.5  # above which the emulator may just be too poor to show any progress


def current(levels: Sequence[Summary], question: str) -> list[Summary]:
    """The latest levels that are of these observations."""

    def is_current(level: Summary) -> bool:
        return "calibration" in level and level["calibration"]["observations"] == question

    return list(takewhile(is_current, levels[::-1]))[::-1]


def gain(levels: Sequence[Summary], now: Standing | None = None) -> Gain:
    """`now` is by default where the last level stood."""
    now = now or levels[-1]["calibration"]
    levels = current(levels, now["observations"])
    if now["doubt"] > MUCH_DOUBT and not _posterior_has_stalled(levels):
        return "posterior" if now["matched"] else "match"
    return "forecasts" if now["matched"] and _doubtful(levels, MUCH_DOUBT) else "nothing"


def has_settled(levels: Sequence[Summary]) -> bool:
    """Whether the answer has stopped moving, and more runs would not lower the doubt in it."""
    held = _held(levels, *_CONFIRMATION[levels[-1]["calibration"]["matched"]])
    is_sure = all(each["doubt"] <= _SURE for each in held)
    if not held or not (is_sure or _posterior_has_stalled(levels)):
        return False
    return not _doubtful(levels, _SURE_FORECAST)


def _posterior_has_stalled(levels: Sequence[Summary]) -> bool:
    held = _held(levels, *_STALL)
    is_fair = all(each["doubt"] <= _MOST_STALLED for each in held)
    return is_fair and _has_stalled(held, lambda each: each["doubt"])


def _doubtful(levels: Sequence[Summary], most: float) -> bool:
    """Whether some forecast has more doubt than that, which runs are still lowering."""
    held = _held(levels, *_STALL)

    def has_stalled(name: str) -> bool:
        if not all(name in each.get("forecasts", ()) for each in held):
            return False
        bands = [each["forecasts"][name] for each in held]
        figures = [(band["p50"], (band["p95"] - band["p05"]) / _BAND) for band in bands]
        is_still = all(_are_close(*figures[-1], *other) for other in figures)
        return is_still and _has_stalled(held, lambda each: each["forecasts"][name]["doubt"])

    forecasts = levels[-1]["calibration"].get("forecasts", {}) if levels else {}
    return any(band["doubt"] > most and not has_stalled(name) for name, band in forecasts.items())


def _has_stalled(held: Sequence[Standing], doubt: Callable[[Standing], float]) -> bool:
    """Whether the emulator's variance has not even halved, and the posterior has stayed put."""
    if not held or not all(_agree(each, held[-1]) for each in held):
        return False
    then, now = doubt(held[0]), doubt(held[-1])
    return 2 * now * (1 - then) > then * (1 - now)


def _held(levels: Sequence[Summary], share: float, fewest: int) -> list[Standing]:
    """Those since the design was that share of its size, if each agrees with the next."""
    starts = range(len(levels) - fewest, -1, -1)
    start = next((k for k in starts if levels[k]["runs"] <= share * levels[-1]["runs"]), None)
    held = [] if start is None else [level["calibration"] for level in levels[start:]]
    return held if all(_agree(*pair) for pair in pairwise(held)) else []


def _agree(one: Standing, other: Standing) -> bool:
    pairs = ((a, other["inputs"][name]) for name, a in one["inputs"].items() if one["matched"])
    are_close = (_are_close(a["mean"], a["sd"], b["mean"], b["sd"]) for a, b in pairs)
    return one["matched"] == other["matched"] and all(are_close)


def _are_close(mean: float, sd: float, other_mean: float, other_sd: float) -> bool:
    narrow, wide = sorted((sd, other_sd))
    return abs(mean - other_mean) <= _SHIFT * wide and wide <= _STRETCH * narrow
