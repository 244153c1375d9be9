"""Tiles of work on one large input: on threads, or on joblib's chosen backend."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import joblib
from joblib.parallel import get_active_backend

from clvar._blas_limit import single_threaded_blas
from clvar._parallel import Threads, count_threads

Result = TypeVar("Result")


class Tiles:
    """Runs tiles on ``threads``, or with ``may_leave`` on other processes."""

    def __init__(self, threads: Threads, *, may_leave: bool = False) -> None:
        self._threads = threads
        self._backend, self._n_workers = get_active_backend()
        # A preference has no effect once a backend has been chosen.
        chosen = type(get_active_backend(prefer="threads")[0]) is type(self._backend)
        remote = chosen and not getattr(self._backend, "uses_threads", False)
        # Within a job, whose siblings keep the workers busy, any count of threads is 1.
        self._leaves = may_leave and remote and count_threads(2) > 1

    def share(self, data: Any) -> Any:
        """What `map` takes for ``data``. Dask's workers get it now, and keep it."""
        if self._leaves and (client := getattr(self._backend, "client", None)):
            return client.scatter([data], broadcast=True, hash=False)[0]
        return data

    def map(
        self,
        function: Callable[..., Result],
        shared: Any,
        prepare: Callable[[Any], tuple[Any, ...]],
        tiles: Sequence[Any],
    ) -> list[Result]:
        """``function(shared, *prepare(tile))`` for each tile; ``prepare`` runs here."""
        if not self._leaves:
            return self._threads.map(lambda t: function(shared, *prepare(t)), tiles)
        jobs = [joblib.delayed(_run)(function, shared, *prepare(t)) for t in tiles]
        return joblib.Parallel(self._n_workers or -1)(jobs)


def _run(function: Callable[..., Result], *arguments: Any) -> Result:
    with single_threaded_blas():
        return function(*arguments)
