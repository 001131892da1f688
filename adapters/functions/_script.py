"""Call a Python simulator or reader, in an interpreter of its own and in the attempt's folder.

This is run as a script, and imports nothing of emuloop's, so that it starts at once and the
simulator's modules may have any name. With --check it only looks at the function.
"""

import importlib
import importlib.util
import json
import os
import sys
from collections.abc import Callable
from typing import Any

CALL = "emuloop.call"
RESULT = "emuloop.result"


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


def portable(value: Any) -> float | dict[str, str]:
    """A real number of any library as a float, or else a description of what it is."""
    try:
        number = value.item() if hasattr(value, "item") else value
        if not isinstance(number, str | bytes | bool) and not getattr(value, "mask", False):
            return float(number)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        pass
    return {"other": repr(value)[:200]}


def simulate(function: Callable[..., Any], arguments: dict[str, Any] | str) -> dict[str, Any]:
    if isinstance(arguments, str):
        from pathlib import Path

        os.chdir(arguments)
        value = function(Path(arguments))
    else:
        value = function(**arguments)
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if hasattr(value, "items"):
        return {"named": {str(name): portable(number) for name, number in value.items()}}
    return {"single": portable(value)}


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
    checking = "--check" in sys.argv
    del sys.argv[1:]
    result_path = os.path.abspath(RESULT)  # the simulator may change folder
    with open(CALL, encoding="utf-8") as file:
        call = json.load(file)
    sys.excepthook = show_error
    module = load(call)
    if checking:
        result = describe(module, call["function"])
    else:
        result = simulate(getattr(module, call["function"]), call["arguments"])
    with open(result_path, "w", encoding="utf-8") as file:
        json.dump(result, file)
        file.flush()
        os.fsync(file.fileno())


if __name__ == "__main__":
    main()
