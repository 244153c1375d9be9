"""Ctrl-C during one long call to BLAS or LAPACK, which has no checkpoints."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from clvar._blas_limit import single_threaded_blas
from clvar._memory import affordable_threads
from clvar._parallel import POLL_SECONDS, checkpoint
from clvar._typing import Floats

Result = TypeVar("Result")

# Calls of fewer multiplications are over before anyone would notice.
_SHORT_WORK = 1e9


def interruptible(call: Callable[[], Result], work: float) -> Result:
    """``call()``, which takes about ``work`` multiplications and changes nothing.

    A long call runs on a thread of its own, which an interrupt leaves to finish.
    """
    checkpoint()
    if work < _SHORT_WORK or not affordable_threads(1):
        return call()
    pool = ThreadPoolExecutor(1)
    future = pool.submit(single_threaded_blas()(call))
    pool.shutdown(wait=False)
    while not wait([future], POLL_SECONDS).done:
        checkpoint()
    return future.result()


def product(a: Floats, b: Floats) -> Floats:
    """``a @ b``, for two matrices that may be large."""
    return interruptible(lambda: a @ b, a.size * b.shape[1])
