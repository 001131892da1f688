"""Whether a simulator got to its end, by what it wrote."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from adapters.base import STDERR, STDOUT, Failure, Unfinished
from adapters.hints import shorten
from adapters.logs import final_error, last_match, tail
from adapters.settings import Regex, Settings
from adapters.workspace.results import ResultName, result_file, written

_LOGS = ("**/log", "**/log.*", "**/*.log", "*.out", "*.err", "*.msg", "*.sta", "*.PRT")
_MOST_LOGS = 50


class Sign(Settings):
    """A pattern to look for in what the simulator wrote."""

    regex: Regex
    """^ and $ match at each line."""
    file: ResultName | None = None
    """A file in the attempt's folder, or a wildcard. Without it, what the simulator printed."""


def require_success(sign: Sign, folder: Path) -> None:
    """Every file that the sign names must hold it."""
    try:
        paths = written(folder, sign.file or STDOUT) or [result_file(folder, sign.file or STDOUT)]
    except Failure as failure:
        raise Unfinished(f"it did not finish, by `success`: {failure}") from None
    for path in paths:
        if last_match(path, sign.regex) is None:
            end = final_error(tail(path)) or tail(path).strip().rpartition("\n")[2].strip()
            raise Unfinished(
                f"it did not finish, by `success`: nothing in {_name(path, folder)} matches "
                f"'{sign.regex}'" + (f" (it ends with: {shorten(end, 200)})" if end else "")
            )


def refuse_failure(sign: Sign, folder: Path) -> Iterator[str]:
    """No file that the sign names may hold it. Yields a warning if there was none to look in."""
    paths = written(folder, *([sign.file] if sign.file else [STDOUT, STDERR]))
    for path in paths:
        if match := last_match(path, sign.regex):
            start = match.string.rfind("\n", 0, match.start()) + 1
            line = match.string[start : match.end() + 200].partition("\n")[0].strip()
            raise Unfinished(f"`failure` matches in {_name(path, folder)}: {shorten(line, 200)}")
    if sign.file and not paths and not re.search(r"[*?[]", sign.file):
        yield (
            f"`failure` was not looked for, as the simulator wrote no {sign.file}. Correct the "
            f"name or, if only a failure leaves that file, write it as {sign.file}*"
        )


def final_errors(folder: Path, results: Iterable[str]) -> Iterator[str]:
    """A warning if a log ends in an error, for a simulator whose end nobody has described."""
    logs = written(folder, STDOUT, STDERR) + written(folder, *results, *_LOGS)[:_MOST_LOGS]
    for path in logs:
        if line := final_error(tail(path)):
            yield (
                f"{_name(path, folder)} ends in an error ({line}), yet the outputs were stored. "
                "Say how a run ends with `success` or `failure`, and use `emuloop reread`."
            )
            return


def _name(path: Path, folder: Path) -> str:
    name = str(path.relative_to(folder))
    return {STDOUT: "standard output", STDERR: "standard error"}.get(name, name)
