"""Call a Python simulator or reader, in an interpreter of its own and in the attempt's folder.

This is run as a script, and imports nothing of emuloop's, so that it starts at once and the
simulator's modules may have any name. With --check it only looks at the function. With --table it
calls a formula's function once for each of many rows.
"""

import importlib
import importlib.util
import json
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

CALL = "emuloop.call"
RESULT = "emuloop.result"
ARRAYS = "emuloop.npz"

_MOST_UNASKED = 20_000  # numbers of an array that is no output yet, but that `reread` may want
_AXES = "floating", "datetime64", "date"  # of a pandas series that is by its positions


def load(call: dict[str, Any]) -> Any:
    sys.path[:0] = call["path"]
    if call["file"] is None:
        return importlib.import_module(call["module"])
    spec = importlib.util.spec_from_file_location(call["module"], call["file"])
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(spec.name, module)  # where multiprocessing looks for its functions
    spec.loader.exec_module(module)
    return module


def portable(value: Any, room: int) -> float | dict[str, Any]:
    """A real number of any library as a float, or else what it is, with any `items` that fit."""
    try:
        number = value.item() if hasattr(value, "item") else value
        if not isinstance(number, str | bytes | bool) and not getattr(value, "mask", False):
            return float(number)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        pass
    found: dict[str, Any] = {"other": repr(value)[:200], "items": listed(value, room)}
    if has_names(value) and 0 < len(entries := dict(value.items())) <= room:  # as a family has
        inner = room // max(len(entries), 2)
        found["entries"] = {str(key): portable(x, inner) for key, x in entries.items()}
    return found


def has_names(value: Any) -> bool:
    """A mapping does, and so do a table of pandas and a series that is indexed by words."""
    is_by_words = getattr(getattr(value, "index", None), "inferred_type", "") == "string"
    return isinstance(value, Mapping) or is_by_words or hasattr(value, "columns")


def listed(value: Any, room: int) -> list[Any] | None:
    """An array of any library as lists of floats and dates' texts, with None for all else."""
    try:
        if isinstance(value, str | bytes | dict | set) or max(len(value), 1) > room:
            return None
        if getattr(getattr(value, "dtype", None), "str", "").startswith("<M8"):
            value = value.astype("datetime64[us]")  # or nanoseconds would come as integers
        items = value.tolist() if hasattr(value, "tolist") else list(value)
        if getattr(getattr(value, "index", None), "inferred_type", "") in _AXES:
            items = [value.index.tolist(), items]  # a series of pandas, by its positions
    except Exception:  # it may be anything, and need not be an output at all
        return None
    inner = room // max(len(items), 2)
    return [each if type(each) is float else item(each, inner) for each in items]


def item(value: Any, room: int) -> Any:
    if type(value).__name__ == "datetime64":
        value = value.astype("datetime64[us]").item()
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if isinstance(value, str):
        return value[:60]
    found = portable(value, room)
    return found["items"] if isinstance(found, dict) else found


def simulate(
    function: Callable[..., Any], arguments: dict[str, Any] | str, curves: list[str]
) -> dict[str, Any]:
    if isinstance(arguments, str):
        from pathlib import Path

        os.chdir(arguments)
        value = function(Path(arguments))
    else:
        value = function(**arguments)
    if hasattr(value, "_asdict"):
        value = value._asdict()
    is_series = hasattr(value, "tolist") and hasattr(value, "items")
    if not hasattr(value, "items") or (
        is_series and curves and not any(name in value for name in curves)
    ):
        return {"single": portable(value, sys.maxsize if curves else _MOST_UNASKED)}
    rooms = dict.fromkeys([*curves, *(name.partition(":")[2] for name in curves)], sys.maxsize)
    return {
        "named": {str(key): portable(x, rooms.get(key, _MOST_UNASKED)) for key, x in value.items()}
    }


def tabulate(function: Callable[..., Any], given: dict[str, Any], file: str) -> dict[str, Any]:
    """The values, with the first exception and the first result that is no number."""
    import numpy as np

    arrays = {name: np.load(file)[f"arr_{k}"] for k, name in enumerate(given["arrays"])}
    values: list[float | None] = []
    error: str | None = None
    oddity: str | None = None
    for k, row in enumerate(given["rows"]):
        own = {name: x[k].copy() if x.ndim > 1 else x[k].item() for name, x in arrays.items()}
        try:
            result = function(**row, **own)
        except Exception as raised:
            result, error = None, error or f"{type(raised).__name__}: {raised}"
        value = None if result is None or isinstance(result, complex) else portable(result, 0)
        if isinstance(value, dict):
            oddity = oddity or value["other"]
        values.append(None if isinstance(value, dict) else value)
    return {"values": values, "troubles": [error, oddity]}


def describe(module: Any, name: str) -> dict[str, Any]:
    """The module's functions, and the parameters of the wanted one if it has a signature."""
    import inspect

    function = getattr(module, name, None)
    if not callable(function):
        return {"functions": [key for key, value in vars(module).items() if callable(value)]}
    try:
        parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):
        return {"parameters": [["", "VAR_KEYWORD", False]]}
    return {"parameters": [[p.name, p.kind.name, p.default is p.empty] for p in parameters]}


def show_error(kind: type[BaseException], error: BaseException, trace: Any) -> None:
    """Print a traceback that starts in the simulator."""
    while trace and trace.tb_frame.f_code.co_filename.startswith((__file__, "<frozen")):
        trace = trace.tb_next
    if trace is None:
        print("Traceback (most recent call last):", file=sys.stderr)
    sys.__excepthook__(kind, error.with_traceback(trace), trace)


def main() -> None:
    checking, is_table = "--check" in sys.argv, "--table" in sys.argv
    del sys.argv[1:]
    result_path, arrays = map(os.path.abspath, (RESULT, ARRAYS))  # the function may change folder
    with open(CALL, encoding="utf-8") as file:
        call = json.load(file)
    sys.excepthook = show_error
    if is_table:
        os.chdir(call["arguments"]["folder"])
    module = load(call)
    if checking:
        result = describe(module, call["function"])
    elif is_table:
        result = tabulate(getattr(module, call["function"]), call["arguments"], arrays)
    else:
        result = simulate(getattr(module, call["function"]), call["arguments"], call["curves"])
    with open(result_path, "w", encoding="utf-8") as file:
        json.dump(result, file)
        file.flush()
        os.fsync(file.fileno())


if __name__ == "__main__":
    main()
