"""Calls to regression and correlation functions, the user's own included.

Python has no `nargout`, so a function may return its values alone, always return its Jacobian
with them, or take `return_jacobian`. A Jacobian that is not given is found by differences.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from kriging.core.linalg import Array
from kriging.dace import _correlation, _regression

Function = Callable[..., Any]

_STEP = 1e-6  # the sites are normalised


def resolved(function: Function | str, prefix: str) -> Function:
    """A function, or the toolbox's own by name, as Matlab's `feval` allows."""
    if callable(function):
        return function
    known = {
        k: v for k, v in (vars(_regression) | vars(_correlation)).items() if k.startswith(prefix)
    }
    if not isinstance(function, str) or function not in known:
        raise ValueError(f"{function!r} is neither a function nor one of {', '.join(known)}")
    return known[function]


def regression(regr: Function, S: Array) -> Array:
    """f, as m × p."""
    f = _values(regr(S))
    if f.ndim not in (1, 2) or len(f) != len(S) or not f.size or not np.isfinite(f).all():
        raise ValueError("the regression function must return a row of finite numbers per site")
    return f.reshape(len(S), -1)


def correlation(corr: Function, theta: Array, d: Array) -> Array:
    """r, with an entry for each row of d."""
    r = _values(corr(theta, d)).ravel() if len(d) else np.empty(0)
    if len(r) != len(d) or not np.isfinite(r).all():
        raise ValueError("the correlation function must return a finite number for each row of d")
    return r


def regression_jacobian(regr: Function, x: Array) -> Array:
    """J_f at one site, as n × p."""
    given = _jacobian(regr, x[None])
    if given is None:
        steps = _STEP * np.eye(len(x))
        return (regression(regr, x + steps) - regression(regr, x - steps)) / (2 * _STEP)
    return _shaped(given, (len(x), regression(regr, x[None]).size))


def correlation_jacobian(corr: Function, theta: Array, d: Array) -> Array:
    """J_r, shaped like d."""
    given = _jacobian(corr, theta, d)
    if given is None:
        steps = _STEP * np.eye(d.shape[1])
        rises = [correlation(corr, theta, d + h) - correlation(corr, theta, d - h) for h in steps]
        return np.transpose(rises) / (2 * _STEP)
    return _shaped(given, d.shape)


def _values(result: Any) -> Array:
    return np.asarray(result[0] if isinstance(result, tuple) else result, dtype=float)


def _jacobian(function: Function, *arguments: Array) -> Any:
    asks = "return_jacobian" in inspect.signature(function).parameters
    result = function(*arguments, return_jacobian=True) if asks else function(*arguments)
    return result[1] if isinstance(result, tuple) else None


def _shaped(given: Any, shape: tuple[int, ...]) -> Array:
    jacobian = np.asarray(given, dtype=float)
    if jacobian.squeeze().shape != tuple(size for size in shape if size > 1):
        raise ValueError(f"a Jacobian has shape {jacobian.shape}, but must have {shape}")
    return jacobian.reshape(shape)
