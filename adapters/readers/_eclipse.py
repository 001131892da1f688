"""Reading a vector from an ECLIPSE summary, as OPM Flow and others write it."""

import glob
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adapters.base import Failure, Unfinished
from adapters.hints import shorten, suggestion
from adapters.settings import require
from adapters.workspace.results import result_file, written

_CASE_SUFFIXES = (".DATA", ".SMSPEC", ".UNSMRY", ".FSMSPEC", ".FUNSMRY")
_STEP = "[0-9]" * 4
_NOBODY = ":+:+:+:+"
# After the letter for the owner: a phase's production, injection or flow rate, or a ratio of rates.
_RATE = re.compile(r"L?[FGWCRSA]((GM|[OWGLVTNSEC])[PIF]R|WCT|GOR|OGR|WGR|GLR|AQR|GLIR|GSR|GCR).*")
_TOTAL = re.compile(r"L?[FGWCRSA](GM|[OWGLVTNSEC])[PIF]T.*")
_NUMBERED = ("A", "B", "C", "R", "S")  # aquifers, blocks, connections, regions and segments
_BETWEEN_REGIONS = re.compile(r"R\w?\wF[RT][-+]?")
_REGION_BASE = 32768  # the flow from r to s is numbered r + 32768 (s + 10)


@dataclass(frozen=True)
class Vector:
    days: list[float]
    values: list[float]
    is_rate: bool  # so that a value holds over the step that ends at its time
    at_start: float | None = None  # a summary begins after the first step, but this may be known

    def from_day_zero(self) -> "Vector":
        if self.at_start is None or self.days[0] <= 0:
            return self
        return Vector([0.0, *self.days], [self.at_start, *self.values], self.is_rate)


def read_vector(folder: Path, file: str, vector: str, well: str | None) -> Vector:
    stem, suffix = os.path.splitext(file)
    case = Path(stem if suffix.upper() in _CASE_SUFFIXES else file)
    cases = [case, case.with_name(case.name.upper())]  # Flow writes its names in capitals
    header = result_file(folder, *(f"{c}.{f}SMSPEC" for c in cases for f in ("", "F")))
    base = glob.escape(str(header.relative_to(folder).with_suffix("")))
    parts = written(folder, f"{base}.UNSMRY", f"{base}.FUNSMRY") or written(
        folder, f"{base}.[SA]{_STEP}"
    )
    description = dict(_records(header))
    keyword, *owner = (part.replace(" ", "") for part in vector.split(":"))
    keyword = keyword.upper()
    clock = _column(description, "TIME", [])
    column = _column(description, keyword, [well, *owner] if well else owner)
    per_day = 24 if _words(description.get("UNITS", []))[clock : clock + 1] == ["HOURS"] else 1
    rows = (row for part in parts for kind, row in _records(part) if kind == "PARAMS")
    pairs = [(float(row[clock]) / per_day, float(row[column])) for row in rows]
    if not pairs:
        raise Unfinished("the summary is empty")
    is_rate = bool(_RATE.fullmatch(keyword))
    at_start = pairs[0][1] if is_rate else 0.0 if _TOTAL.fullmatch(keyword) else None
    if any(_words(description.get("RESTART", []))):  # its first step began at some later day
        at_start = None
    return Vector([day for day, _ in pairs], [value for _, value in pairs], is_rate, at_start)


def _column(description: dict[str, Any], keyword: str, owner: list[str]) -> int:
    """Where a vector stands in each row. `owner` has what follows the colons in COPR:P1:1,1,3."""
    keywords = _words(description.get("KEYWORDS", []))
    owners = {at: _owners(description, at) for at, name in enumerate(keywords) if name == keyword}
    if not owners:
        cure = suggestion(keyword, keywords, "vectors")
        raise Failure(f"the summary has no vector {keyword}; {cure}")
    chosen = {
        ":".join(forms[0]): at  # a vector that was asked for twice is there twice
        for at, forms in owners.items()
        if any(form[: len(owner)] == owner for form in forms)
    }
    if len(chosen) == 1:
        return next(iter(chosen.values()))
    numbered = keyword.startswith(_NUMBERED)
    if not chosen:
        known = (":".join(forms[0]) for forms in owners.values() if forms[0])
        cure = suggestion(":".join(owner), known, "choices" if numbered else "wells")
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
