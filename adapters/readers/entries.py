"""A reader for every output: from its own entry of `read`, its family's, or else `read_from`."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from adapters.base import Found, Grid, Reading, Reduced, SettingsError
from adapters.dates import are_dates
from adapters.lists import Families, curve_from, family_of, member_of
from adapters.readers import _eclipse
from adapters.readers.history import leading_columns
from adapters.readers.json_values import follow, load_json
from adapters.readers.reader import Column, Reader
from adapters.settings import refuse_unknown
from adapters.tables import clock_among, column_key
from adapters.workspace.results import finite

_MEMBER = re.compile(r"\{\{\s*member\s*\}\}")


class Namesake(Reader):
    """Reads the vector, column or key of the output's own name. A curve is along the time."""

    outputs: tuple[str, ...] = ()  # of which none holds positions
    family: tuple[str, tuple[str, ...]] | None = None  # its name, and those of its outputs

    def fingerprint(self, home: Path) -> str:
        return Reader(**self.model_dump(exclude={"outputs", "family"})).fingerprint(home)

    def _from_table(self, output: str, column: Column, grid: Grid | None, folder: Path) -> Reading:
        along = None
        if grid:
            names = leading_columns(folder, str(self.file), column)
            others = [x for x in names if column_key(x) not in map(column_key, self.outputs)]
            along = clock_among(others, are_dates(grid)) or (1 if names[0] in others else None)
        return Reader(file=self.file, column=column, along=along)._from_table(
            output, column, grid, folder
        )

    def _from_json(self, output: str, grid: Grid | None, path: Path, source: str) -> Found:
        document = load_json(path, source)
        keys = document if isinstance(document, dict) else {}
        if self.family and output not in keys:
            found = member_of(follow(document, source, self.family[0]), output, *self.family)
        else:
            found = follow(document, source, output)
        if not grid:
            return finite(output, found)
        along = clock_among([key for key in keys if isinstance(keys[key], list)], are_dates(grid))
        if along and isinstance(found, list) and not any(isinstance(x, list) for x in found):
            found = [keys[along], found]
        return curve_from(output, found, grid, "give its positions under the key `time`")


def readers(
    entries: Mapping[str, Reader],
    shared: str | None,
    outputs: Sequence[str],
    grids: Mapping[str, Grid],
    families: Families,
) -> dict[str, Reader]:
    """`shared` is the file of `read_from`. Raises SettingsError."""
    refuse_unknown(entries, [*outputs, *families], "output", ("read",))
    found = {}
    for output in outputs:
        family = family_of(output, families)
        if key := next((name for name in (output, family) if name in entries), None):
            entries[key].require_fit(key, output in grids)
            found[output] = entries[key] if key == output else _of_member(entries[key], key, output)
        elif shared:
            kin = (family, tuple(families[family])) if family else None
            way = {"file": shared, **_way(shared, output, output in grids)}
            found[output] = Namesake.model_construct(outputs=tuple(outputs), family=kin, **way)
        else:
            raise SettingsError(
                f"`read` does not say where {output} is found; add a line such as "
                f"{output}: {{file: out.txt, regex: '{output} = (\\S+)'}}, or name one file for "
                "all the outputs as `read_from`",
                ("read",) if entries else (),
            )
    return found


def reductions(found: Mapping[str, Reader], grids: Mapping[str, Grid]) -> dict[str, Reduced]:
    """The scalars whose history is also read as a curve."""
    curves = {reader.history: name for name, reader in found.items() if name in grids}
    return {
        name: Reduced(curves[reader.history], reader.wanted)
        for name, reader in found.items()
        if name not in grids and reader.history in curves and not reader.python
    }


def _way(file: str, output: str, is_curve: bool) -> dict[str, Any]:
    suffix = os.path.splitext(file)[1].upper()
    if suffix in _eclipse.CASE_SUFFIXES:
        return {"vector": output, "reduce": None if is_curve else "last"}
    return {"key" if suffix == ".JSON" else "column": output}


def _of_member(entry: Reader, family: str, output: str) -> Reader:
    member = output[len(family) + 1 :]

    def filled(key: object, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: filled(None, each) for name, each in value.items()}
        text = re.escape(member) if key == "regex" else member
        return _MEMBER.sub(lambda _: text, value) if isinstance(value, str) else value

    changed = {key: new for key, old in entry if (new := filled(key, old)) != old}
    if not changed and entry.vector and not entry.well:
        changed = {"well": member}
    if not changed:
        problem = f"would give every member of {family} one value; put {{{{ member }}}} in it"
        raise SettingsError(problem, ("read", family))
    return entry.model_copy(update=changed)
