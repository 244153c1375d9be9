"""Holding BLAS to one thread, for as long as any fit in the process needs it."""

import threading
from collections.abc import Iterator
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
    """The limit is process-wide: the first to enter sets it, and the last lifts it."""
    holder = _Holder()
    try:
        with _lock:
            if not _holders:
                for library in _libraries():
                    _to_restore.setdefault(library, library.num_threads)
                    _set_threads(library, 1)
            _holders.add(holder)
        yield
    finally:
        with _lock:
            _holders.discard(holder)
            if not _holders:
                for library, count in _to_restore.items():
                    _set_threads(library, count)
                _to_restore.clear()


@cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(library: LibController, count: int) -> None:
    library.set_num_threads(count)
    # Recent threadpoolctl then heeds this thread alone, and another may leave last.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()
