"""The results of `analyze` as lines of text."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

from orchestrator.cli import wording
from orchestrator.support.words import counted

if TYPE_CHECKING:
    from orchestrator.analysis import Analysis, CurveAnalysis

_SHOWN_POINTS = 11  # of a curve


def of_analysis(output: str, unit: str | None, found: "Analysis | CurveAnalysis") -> Iterator[str]:
    yield (
        f"{output}{f' ({unit})' if unit else ''}: level {found['level']}, "
        f"{counted(found['runs'], 'run')}, emulator error {found['emulator_rmse']:.3g}"
    )
    if "grid" in found:
        yield from _along(cast("CurveAnalysis", found))
    else:
        yield from _spread(found)
    width = max(map(len, ["input", *found["sobol"]]))
    yield ""
    yield f"  {'input':{width}}  first order (95%)       total (95%)"
    for name, each in sorted(found["sobol"].items(), key=lambda item: -item[1]["total"]):
        first = "{:.3f} ({:.3f} to {:.3f})".format(each["first"], *each["first_interval"])
        total = "{:.3f} ({:.3f} to {:.3f})".format(each["total"], *each["total_interval"])
        yield f"  {name:{width}}  {first}  {total}"
    yield from (f"\n  {note}" for note in found["notes"])


def _spread(found: "Analysis") -> Iterator[str]:
    def amount(value: float) -> str:
        return wording.amount(value, found["mean"], found["sd"])

    yield f"  mean {amount(found['mean'])}, sd {found['sd']:.4g}"
    yield f"  P10 {amount(found['p10'])}, P50 {amount(found['p50'])}, P90 {amount(found['p90'])}"
    for word, end in (("lowest", found["minimum"]), ("highest", found["maximum"])):
        site = ", ".join(
            f"{name} = {wording.value(value, 5)}" for name, value in end["inputs"].items()
        )
        doubt = ", where runs are likely to fail" if end["fails"] else ""
        yield f"  {word} {amount(end['value'])} (sd {end['sd']:.2g}) at {site}{doubt}"


def _along(found: "CurveAnalysis") -> Iterator[str]:
    last, indices = len(found["grid"]) - 1, found["sobol"]
    yield f"  {'at':>10} {'P10':>11} {'P50':>11} {'P90':>11} {'error':>9}  leading input"
    for k in sorted({round(last * step / (_SHOWN_POINTS - 1)) for step in range(_SHOWN_POINTS)}):
        fan = found["p10"][k], found["p50"][k], found["p90"][k]
        figures = " ".join(
            f"{wording.amount(x, found['mean'][k], found['sd'][k]):>11}" for x in fan
        )
        total, name = max((each["total_along"][k], name) for name, each in indices.items())
        error, lead = found["emulator_rmse_along"][k], f"{name} ({total:.2f})" if total else "-"
        yield f"  {found['grid'][k]:>10.6g} {figures} {error:>9.2g}  {lead}"
