"""The conditions under which the mathematics runs: one BLAS thread, and no floating-point warnings.

numpy and scipy each bring a pool of threads that spin while they wait. On a busy machine the two
make a fit tens of times slower. One thread also makes the result independent of the cores.

A search tries wild hyperparameters, which overflow. It judges those by their results, and a model
whose own errors are not finite is reported as such, so numpy's warnings would only be noise.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

quietly = np.errstate(all="ignore")  # as a decorator

_is_limited = ContextVar("is_limited", default=False)  # setting a limit again would take time


@contextmanager
def one_quiet_thread() -> Iterator[None]:
    """Limits the threads if threadpoolctl is there, as it is wherever emuloop was installed."""
    controller = None if _is_limited.get() else _controller()
    threads = nullcontext() if controller is None else controller.limit(limits=1, user_api="blas")
    token = _is_limited.set(True)
    try:
        with threads, np.errstate(all="ignore"):
            yield
    finally:
        _is_limited.reset(token)


@cache
def _controller() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()
