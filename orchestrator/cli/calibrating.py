"""The command that says what the observations reveal of the inputs."""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from orchestrator.cli import wording
from orchestrator.cli.common import AsJson, CampaignFile, open_campaign
from orchestrator.cli.tables import print_csv
from orchestrator.cli.terminal import plain, say
from orchestrator.errors import InputError
from orchestrator.support.words import counted

_MOST_ROWS = 8


def calibrate(
    file: CampaignFile,
    as_json: AsJson = False,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Print so many sites of the posterior, as CSV.")
    ] = None,
) -> None:
    """Show which inputs agree with the observations, from the runs so far."""
    from orchestrator import campaign

    spec, store = open_campaign(file)
    if samples is not None and as_json:
        raise InputError("give either --samples or --json, not both")
    if samples is not None:
        found = campaign.posterior(spec, store)
        X = campaign.sample_of(spec, found, samples)
        rows = X if spec.space.choices else (spec.space.named(row).values() for row in X)
        print_csv([spec.space.names, *map(list, rows)])
        for note in found.notes:
            say(note)
    elif as_json:
        print(json.dumps(campaign.calibration(spec, store), indent=1))
    else:
        print(plain("\n".join(_account(campaign.calibration(spec, store)))))


def _account(found: Mapping[str, Any]) -> Iterator[str]:
    basis = f"{counted(len(found['observations']), 'observation')}, {counted(found['runs'], 'run')}"
    yield f"matched: {str(found['matched']).lower()} ({basis})"
    if not found["matched"]:
        yield "No inputs were found that match the observations, so there is no posterior."
        yield from (f"  {conflict}" for conflict in found["conflicts"])
    site = ", ".join(f"{name} = {wording.value(x, 5)}" for name, x in found["best_inputs"].items())
    yield f"best run: {found['best_run']}, which misses by {found['best_misfit']:.3g} sd, at {site}"
    sections = [_inputs, _pairs, _observations, _forecasts, _levels]
    for section in sections if found["matched"] else [_observations]:
        if len(rows := list(section(found))) > 1:
            yield ""
            yield from _aligned(rows)
    yield from (f"\n{note}" for note in found["notes"])


def _inputs(found: Mapping[str, Any]) -> Iterator[list[str]]:
    yield ["input", "median", "90% interval", "under the prior", ""]
    for name, each in found["inputs"].items():
        remark = "" if each["informed"] else "the data do not inform it"
        if shares := each.get("choices"):
            ranked = sorted(shares, key=shares.get, reverse=True)
            listed = ", ".join(f"{choice} {shares[choice]:.0%}" for choice in ranked[:4])
            yield [name, ranked[0], listed, "", remark]
        else:
            yield [name, *_band(each), _band(each["prior"])[1], remark]


def _pairs(found: Mapping[str, Any]) -> Iterator[list[str]]:
    yield ["inputs that trade off", "correlation"]
    for pair in found["correlations"][:_MOST_ROWS]:
        yield [" and ".join(pair["inputs"]), f"{pair['correlation']:+.2f}"]


def _observations(found: Mapping[str, Any]) -> Iterator[list[str]]:
    every = found["observations"]
    worst = sorted(every, key=lambda each: -abs(each["p50"] - each["value"]) / each["sd"])
    title = "observation" if len(every) <= _MOST_ROWS else "least well met"
    yield [title, "value", "sd", "predicted", "90% interval", "best run"]
    for each in every if len(every) <= _MOST_ROWS else worst[:_MOST_ROWS]:
        value, best = (
            wording.amount(each[key], each["value"], each["sd"]) for key in ("value", "best")
        )
        yield [_point(each["output"], each["at"]), value, f"{each['sd']:.3g}", *_band(each), best]


def _forecasts(found: Mapping[str, Any]) -> Iterator[list[str]]:
    yield ["forecast", "median", "90% interval"]
    for name, each in found["forecasts"].items():
        if each["p50"] is None:
            yield [name, "missing", ""]
        elif grid := each.get("grid"):
            for k in sorted({round(share * (len(grid) - 1)) for share in (0.25, 0.5, 0.75, 1)}):
                yield [
                    _point(name, grid[k]),
                    *_band({key: each[key][k] for key in ("p05", "p50", "p95")}),
                ]
        else:
            yield [name, *_band(each)]


def _levels(found: Mapping[str, Any]) -> Iterator[list[str]]:
    names = sorted(found["inputs"], key=lambda name: not found["inputs"][name]["informed"])
    names = [name for name in names if "choices" not in found["inputs"][name]][:3]
    yield ["level", "runs", "best misfit", *names]
    for level in found["levels"][:1] + found["levels"][1:][1 - _MOST_ROWS :]:
        inputs = level["inputs"] if level["matched"] else {}
        bands = (_band(inputs[name])[1] if name in inputs else "no match" for name in names)
        yield [str(level["level"]), str(level["runs"]), f"{level['best_misfit']:.3g}", *bands]


def _point(output: str, at: float | None) -> str:
    return output if at is None else f"{output} at {at:g}"


def _band(figures: Mapping[str, float]) -> tuple[str, str]:
    centre, width = figures["p50"], 10 * (figures["p95"] - figures["p05"])
    low, middle, high = (
        wording.amount(figures[key], centre, width) for key in ("p05", "p50", "p95")
    )
    return middle, f"{low} to {high}"


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        yield "  ".join(["", first.ljust(widths[0]), *cells]).rstrip()
