"""One BLAS thread for the thousands of small factorisations in a fit.

numpy and scipy each bring a pool of threads that spin while they wait. On a busy machine the two
make a fit tens of times slower. One thread also makes the result independent of the cores.
"""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any


def one_thread() -> AbstractContextManager[Any]:
    """Limits the threads if threadpoolctl is there, as it is wherever emuloop was installed."""
    controller = _controller()
    return nullcontext() if controller is None else controller.limit(limits=1, user_api="blas")


@cache
def _controller() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()
