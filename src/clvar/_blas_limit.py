"""Holding BLAS to one thread, for as long as any fit in the process needs it."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from weakref import WeakSet

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before threadpoolctl looks)
from threadpoolctl import LibController, ThreadpoolController


class _Holder:
    """Stands for one user of the limit."""


# Ctrl-C may land on any line here. A holder that it strands is collected, and counts
# that it leaves unrestored are kept, so the next to leave puts things right.
_holders: WeakSet[_Holder] = WeakSet()
_to_restore: dict[LibController, int] = {}
_lock = threading.RLock()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Every thread that calls BLAS enters this, since a limit may hold for it alone.

    A limit on the whole process is lifted by the last thread to leave.
    """
    holder = _Holder()
    own_to_restore: dict[LibController, int] = {}
    try:
        with _lock:
            for library in _libraries():
                if _holders and _has_one_pool(library):
                    continue
                counts = own_to_restore if _limits_each_thread(library) else _to_restore
                counts.setdefault(library, library.num_threads)
                _set_threads(library, 1)
            _holders.add(holder)
        yield
    finally:
        with _lock:
            _holders.discard(holder)
            _restore(own_to_restore)
            if not _holders:
                _restore(_to_restore)


@cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _has_one_pool(library: LibController) -> bool:
    return getattr(library, "threading_layer", None) in ("pthreads", "disabled")


@cache
def _limits_each_thread(library: LibController) -> bool:
    """Whether a count that another thread sets leaves this thread's as it was.

    That is usual with OpenMP and MKL, but depends on the platform and on the version
    of threadpoolctl, so it is tried.
    """
    if _has_one_pool(library):
        return False
    before = library.num_threads
    other = 2 if before == 1 else 1

    def took_effect() -> bool:
        _set_threads(library, other)
        return library.num_threads == other

    try:
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(took_effect).result() and library.num_threads == before
    finally:
        _set_threads(library, before)


def _restore(counts: dict[LibController, int]) -> None:
    for library, count in counts.items():
        _set_threads(library, count)
    counts.clear()


def _set_threads(library: LibController, count: int) -> None:
    library.set_num_threads(count)
    # Recent threadpoolctl then heeds this thread alone, and another may leave last.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()
