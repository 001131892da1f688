"""Build an accurate emulator of an expensive simulator from as few runs as possible."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from orchestrator.errors import Halted, InputError

if TYPE_CHECKING:
    from orchestrator.analysis import analyze
    from orchestrator.campaign import Campaign
    from orchestrator.emulator import Emulator, emulate

__all__ = ["Campaign", "Emulator", "Halted", "InputError", "analyze", "emulate"]

# Loaded on first use: the command line and every Dask worker import this package too.
_HOMES = {
    "Campaign": "campaign",
    "Emulator": "emulator",
    "analyze": "analysis",
    "emulate": "emulator",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
