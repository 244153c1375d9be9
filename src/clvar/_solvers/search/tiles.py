"""Tiles of work on one large input: on threads, or on joblib's chosen backend."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import partial
from itertools import count, cycle
from typing import Any

import joblib

from clvar._blas_limit import single_threaded_blas
from clvar._parallel import Result, Threads, active_backend, count_threads

_MOST_RETRIES = 3


class Tiles:
    """Runs tiles on ``threads``, or with ``may_leave`` on other processes."""

    def __init__(self, threads: Threads, *, may_leave: bool = False) -> None:
        self._threads, self._sent = threads, None
        self._backend, self._n_workers, _, remote = active_backend()
        # Within a job, whose siblings keep the workers busy, any count of threads is 1.
        self._leaves = may_leave and remote and count_threads(2) > 1

    def map(
        self,
        function: Callable[..., Result],
        shared: Any,
        prepare: Callable[[Any], tuple[Any, ...]],
        tiles: Sequence[Any],
    ) -> list[Result]:
        """``function(shared, *prepare(tile))`` for each tile; ``prepare`` runs here.

        ``shared`` must be the same in every call, since Dask's workers keep it.
        """
        if not self._leaves:
            return self._threads.map(lambda t: function(shared, *prepare(t)), tiles)
        jobs = [partial(_run, function, prepare(tile)) for tile in tiles]
        # By name, since importing the class would import Dask.
        if type(self._backend).__name__ == "DaskDistributedBackend":
            return self._on_dask(jobs, shared)
        return joblib.Parallel(self._n_workers)(joblib.delayed(j)(shared) for j in jobs)

    def _on_dask(self, jobs: Sequence[Callable[..., Result]], shared: Any) -> Any:
        """Not through joblib, which waits for ever on a task whose data is lost."""
        backend, client = self._backend, self._backend.client
        results: list[Result] = []
        for retries in count():
            backend.effective_n_jobs(-1)  # waits for a worker
            futures = []
            try:
                # A broadcast never ends if a worker dies, so each fetches its own copy.
                self._sent = self._sent or client.scatter([shared], hash=False)[0]
                # Left to itself, Dask keeps the tasks on the worker that has the data.
                workers = cycle(client.nthreads() or [[]])
                for job in jobs[len(results) :]:
                    placing = {"workers": next(workers), "allow_other_workers": True}
                    options = {"pure": False} | (backend.submit_kwargs or placing)
                    futures.append(client.submit(job, self._sent, **options))
                with backend.retrieval_context():
                    results.extend(future.result() for future in futures)
                return results
            except (CancelledError, OSError, KeyError):  # how a lost worker shows
                self._sent = None
                if retries == _MOST_RETRIES:
                    raise
            finally:
                client.cancel(futures)


def _run(function: Callable[..., Result], tile: tuple[Any, ...], shared: Any) -> Result:
    with single_threaded_blas():
        return function(shared, *tile)
