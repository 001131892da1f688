"""Reading a vector from an ECLIPSE summary, as OPM Flow and others write it."""

import glob
import os
import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from adapters.base import Ambiguous, Failure, Unfinished
from adapters.dates import Day
from adapters.hints import shorten, suggestion
from adapters.settings import require
from adapters.workspace.files import stays_inside
from adapters.workspace.results import result_file, written

CASE_SUFFIXES = (".DATA", ".SMSPEC", ".UNSMRY", ".FSMSPEC", ".FUNSMRY")
_STEP = "[0-9]" * 4
_CUT = "a summary cuts names to 8 characters, so make them differ within the first 8"
_NOBODY = ":+:+:+:+"
# After the letter for the owner: a phase's production, injection or flow rate, or a ratio of rates.
_RATE = re.compile(r"L?[FGWCRSA]((GM|[OWGLVTNSEC])[PIF]R|WCT|GOR|OGR|WGR|GLR|AQR|GLIR|GSR|GCR).*")
_TOTAL = re.compile(r"L?[FGWCRSA](GM|[OWGLVTNSEC])[PIF]T.*")
_WELL_PRESSURES = "WBHP", "WTHP"  # which go with a step's rates, and have no value before it
_NUMBERED = ("A", "B", "C", "R", "S")  # aquifers, blocks, connections, regions and segments
_BETWEEN_REGIONS = re.compile(r"R\w?\wF[RT][-+]?")
_REGION_BASE = 32768  # the flow from r to s is numbered r + 32768 (s + 10)


@dataclass(frozen=True)
class Vector:
    days: list[float]
    values: list[float]
    is_rate: bool  # so that a value holds over the step that ends at its time
    at_start: float | None = None  # a summary begins after the first step, but this may be known
    start: tuple[int, ...] = ()  # of day zero: day, month, year; perhaps hour, minute, microsecond

    def start_date(self) -> Day:
        try:
            day, month, year, hour, minute, microseconds = (*self.start, 0, 0, 0)[:6]
            start = datetime(year, month, day, hour, minute)
        except ValueError:
            raise Ambiguous("the summary has no start date; ask for days, not dates") from None
        return Day.of(start + timedelta(microseconds=microseconds))

    def from_day_zero(self) -> "Vector":
        if self.at_start is None or self.days[0] <= 0:
            return self
        return replace(self, days=[0.0, *self.days], values=[self.at_start, *self.values])

    def until(self, days: list[float], values: list[float]) -> "Vector":
        """With these later steps in place of its own."""
        kept = bisect_left(self.days, days[0])
        return replace(self, days=self.days[:kept] + days, values=self.values[:kept] + values)


def read_vector(folder: Path, file: str, vector: str, well: str | None) -> Vector:
    stem, suffix = os.path.splitext(file)
    case = Path(stem if suffix.upper() in CASE_SUFFIXES else file)
    cases = [case, case.with_name(case.name.upper())]  # Flow writes its names in capitals
    header = result_file(folder, *(f"{c}.{f}SMSPEC" for c in cases for f in ("", "F")))
    return _vector(folder, header, vector, well)


def _vector(folder: Path, header: Path, vector: str, well: str | None, *later: Path) -> Vector:
    """`later` are the cases that restarted from this one."""
    base = glob.escape(str(header.relative_to(folder).with_suffix("")))
    parts = written(folder, f"{base}.UNSMRY", f"{base}.FUNSMRY") or written(
        folder, f"{base}.[SA]{_STEP}"
    )
    description = dict(_records(header))
    keyword, *owner = (part.replace(" ", "") for part in vector.split(":"))
    keyword = keyword.upper()
    columns = [
        _columns(description, "TIME", [])[0],
        *_columns(description, keyword, [well, *owner] if well else owner),
    ]
    rows = [row[columns] for part in parts for kind, row in _records(part) if kind == "PARAMS"]
    if not rows:
        raise Unfinished("the summary is empty")
    times, values, *namesakes = ([float(x) for x in each] for each in zip(*rows, strict=True))
    if any(repr(each) != repr(values) for each in namesakes):  # one may be asked for twice
        raise Ambiguous(
            f"the summary has {len(columns) - 1} vectors {keyword} of that name, with different "
            f"values; {_CUT}"
        )
    is_in_hours = _words(description.get("UNITS", []))[columns[0] :][:1] == ["HOURS"]
    days = [time / 24 for time in times] if is_in_hours else times
    is_rate, start = (
        bool(_RATE.fullmatch(keyword)),
        tuple(map(int, description.get("STARTDAT", ()))),
    )
    if not (origin := "".join(_words(description.get("RESTART", [])))):
        is_of_its_step = is_rate or keyword in _WELL_PRESSURES
        at_start = values[0] if is_of_its_step else 0.0 if _TOTAL.fullmatch(keyword) else None
        return Vector(days, values, is_rate, at_start, start)
    # A restart's first step began at some later day. The steps before are in the case it names.
    case = glob.escape(os.path.relpath(header.parent / origin, folder))
    bases = written(folder, f"{case}.SMSPEC", f"{case}.FSMSPEC") if stays_inside(case) else []
    with suppress(Failure):  # it may lack the vector, as of a well that was drilled since
        for other in (each for each in bases if each not in (header, *later)):
            return _vector(folder, other, vector, well, header, *later).until(days, values)
    return Vector(days, values, is_rate, start=start)


def _columns(description: dict[str, Any], keyword: str, owner: list[str]) -> list[int]:
    """Where the vectors of a name stand. `owner` has what follows the colons in COPR:P1:1,1,3."""
    keywords = _words(description.get("KEYWORDS", []))
    owners = {at: _owners(description, at) for at, name in enumerate(keywords) if name == keyword}
    if not owners:
        cure = suggestion(keyword, keywords, "vectors")
        raise Failure(f"the summary has no vector {keyword}; {cure}")
    chosen: dict[str, list[int]] = {}
    for at, forms in owners.items():
        if any(form[: len(owner)] == owner for form in forms):
            chosen.setdefault(":".join(forms[0]), []).append(at)
    if len(chosen) == 1:
        return next(iter(chosen.values()))
    numbered = keyword.startswith(_NUMBERED)
    if not chosen:
        known = [":".join(forms[0]) for forms in owners.values() if forms[0]]
        cure = suggestion(":".join(owner), known, "choices" if numbered else "wells")
        if known.count(":".join([owner[0][:8], *owner[1:]])) > 1:
            cure = _CUT
        raise Failure(f"the summary has no {keyword} for {':'.join(owner)!r}; {cure}")
    if numbered:
        choices = shorten(", ".join(f"{keyword}:{name}" for name in chosen), 200)
        raise Failure(f"the summary has several {keyword}; write one of {choices}")
    raise Failure(f"the summary has several {keyword}; give the `well` ({', '.join(chosen)})")


def _owners(description: dict[str, Any], at: int) -> list[list[str]]:
    """The ways to write whose vector this is, the usual one first."""
    [keyword] = _words(description["KEYWORDS"][at : at + 1])
    wells = _words(description.get("NAMES", description.get("WGNAMES", []))[at : at + 1])
    named = [name for name in wells if name not in ("", _NOBODY) and keyword[0] not in "ABR"]
    number = int(description["NUMS"][at]) if "NUMS" in description else 0
    if keyword.startswith("L") and "LGRS" in description:  # of a local grid
        cell = ",".join(str(description[f"NUML{axis}"][at]) for axis in "XYZ")
        return [[*_words(description["LGRS"][at : at + 1]), *named, *[cell] * (keyword[1] != "W")]]
    if number <= 0 or not (keyword.startswith(_NUMBERED) or re.fullmatch(r"W\w+[RT]L", keyword)):
        return [named]
    forms = [str(number)]
    if keyword[0] in "BC" and "DIMENS" in description:
        nx, ny = (int(size) for size in description["DIMENS"][1:3])
        k, rest = divmod(number - 1, nx * ny)
        forms.insert(0, f"{rest % nx + 1},{rest // nx + 1},{k + 1}")
    elif _BETWEEN_REGIONS.fullmatch(keyword) and number > _REGION_BASE:
        forms.insert(0, f"{number % _REGION_BASE}-{number // _REGION_BASE - 10}")
    return [[*named, form] for form in forms]


def _records(path: Path) -> Iterator[tuple[str, Any]]:
    require("resfo", extra="eclipse")  # a distant worker may lack it
    import resfo

    try:
        for record in resfo.lazy_read(path):
            yield record.read_keyword().strip(), record.read_array()
    except (ValueError, EOFError) as error:
        raise Unfinished(f"{path.name} is cut short or damaged: {error}") from error


def _words(array: Any) -> list[str]:
    return [(w.decode("latin-1") if isinstance(w, bytes) else str(w)).strip() for w in array]
