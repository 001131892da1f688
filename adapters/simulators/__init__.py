"""The built-in kinds of simulator, one to a module."""

from adapters.simulators._common import BuiltIn
from adapters.simulators._settings import CommonSettings

__all__ = ["BuiltIn", "CommonSettings"]
