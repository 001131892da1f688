"""Reading a vector from an ECLIPSE summary, as OPM Flow and others write it."""

import glob
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from adapters.base import Failure
from adapters.hints import suggestion
from adapters.settings import require
from adapters.workspace.results import result_file, written

_CASE_SUFFIXES = (".DATA", ".SMSPEC", ".UNSMRY", ".FSMSPEC", ".FUNSMRY")
_PRECISION = 3e-7  # times are stored in single precision
_STEP = "[0-9]" * 4


def value(folder: Path, file: str, vector: str, well: str | None, time: float) -> float:
    """The vector at `time`, interpolated if that lies between two of the solver's steps."""
    stem, suffix = os.path.splitext(file)
    case = Path(stem if suffix.upper() in _CASE_SUFFIXES else file)
    cases = [case, case.with_name(case.name.upper())]  # Flow writes its names in capitals
    header = result_file(folder, *(f"{c}.{f}SMSPEC" for c in cases for f in ("", "F")))
    base = glob.escape(str(header.relative_to(folder).with_suffix("")))
    parts = written(folder, f"{base}.UNSMRY", f"{base}.FUNSMRY") or written(
        folder, f"{base}.[SA]{_STEP}"
    )
    description = dict(_records(header))
    clock, column = _column(description, "TIME", None), _column(description, vector, well)
    per_day = 24 if _words(description.get("UNITS", []))[clock : clock + 1] == ["HOURS"] else 1

    before = None
    for row in (row for part in parts for kind, row in _records(part) if kind == "PARAMS"):
        now, found = float(row[clock]) / per_day, float(row[column])
        if math.isclose(now, time, rel_tol=_PRECISION):
            return found
        if now > time:
            if before is None:
                raise Failure(f"the summary starts at day {now:g}, after day {time:g}")
            then, earlier = before
            return earlier + (found - earlier) * (time - then) / (now - then)
        before = now, found
    reached = f"stops at day {before[0]:g}" if before else "is empty"
    raise Failure(f"the summary {reached}, before day {time:g}")


def _column(description: dict[str, Any], vector: str, well: str | None) -> int:
    """Where a vector stands in each row. WOPR:PROD is the same as WOPR with the well PROD."""
    if well is None and ":" in vector:
        vector, well = vector.split(":", 1)
    vectors = _words(description.get("KEYWORDS", []))
    owners = _words(description.get("NAMES", description.get("WGNAMES", []))) or vectors
    columns = {owners[i]: i for i, name in enumerate(vectors) if name == vector.upper()}
    if not columns:
        cure = suggestion(vector, vectors, "vectors")
        raise Failure(f"the summary has no vector {vector}; {cure}")
    if well is not None:
        if well not in columns:
            cure = suggestion(well, columns, "wells")
            raise Failure(f"the summary has no {vector} for {well!r}; {cure}")
        return columns[well]
    if vectors.count(vector.upper()) > 1:
        raise Failure(f"the summary has several {vector}; give the `well` ({', '.join(columns)})")
    return next(iter(columns.values()))


def _records(path: Path) -> Iterator[tuple[str, Any]]:
    require("resfo", extra="eclipse")  # a distant worker may lack it
    import resfo

    try:
        for record in resfo.lazy_read(path):
            yield record.read_keyword().strip(), record.read_array()
    except (ValueError, EOFError) as error:
        raise Failure(f"{path.name} is cut short or damaged: {error}") from error


def _words(array: Any) -> list[str]:
    return [(w.decode("latin-1") if isinstance(w, bytes) else str(w)).strip() for w in array]
