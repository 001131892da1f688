"""A campaign file as validated, frozen objects."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orchestrator.spec.loading import distribution, load
    from orchestrator.spec.study import Cluster, Simulator, Spec, Tls

__all__ = ["Cluster", "Simulator", "Spec", "Tls", "distribution", "load"]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `space` alone brings in neither pydantic nor YAML."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.loading"), name)
