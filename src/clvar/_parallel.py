"""Parallel work, progress and interruption.

`run_jobs` follows joblib's backend, so its coarse jobs can move to processes or a Dask
cluster. `Threads` is for fine steps that share memory. BLAS is held to one thread
under both, since its own threads would fight with ours.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, Self, TypeVar

import joblib
from joblib.parallel import SequentialBackend, get_active_backend
from tqdm import tqdm

from clvar._blas_limit import single_threaded_blas
from clvar._memory import affordable_threads
from clvar._messages import Remark, held_back, warn_all

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUIET_SECONDS = 2.0
POLL_SECONDS = 0.1
# So many numbers stay in the processor's cache, and outweigh the cost of a call.
BATCH_NUMBERS = 2**18
_worker = threading.local()
_HIDING_PROGRESS = ContextVar("hiding_progress", default=False)
_OPEN_POOL: ContextVar["Threads | None"] = ContextVar("open_pool", default=None)


class _Cancellation:
    """Tells workers in this process that their results are no longer wanted."""

    def __init__(self) -> None:
        self.requested = False
        self.outer: _Cancellation | None = getattr(_worker, "cancellation", None)
        self.failures: list[BaseException] = []

    @contextmanager
    def on_failure(self) -> Iterator[None]:
        """Keep what is raised within this, and stop the other workers."""
        try:
            yield
        except BaseException as failure:
            self.failures.append(failure)
            self.requested = True


def checkpoint() -> None:
    """Stop here if the work was interrupted. Call it between kernel calls.

    Ctrl-C reaches only the main thread, so workers have to ask.
    """
    cancellation = getattr(_worker, "cancellation", None)
    while cancellation is not None:
        if cancellation.requested:
            raise CancelledError
        cancellation = cancellation.outer


def count_threads(n_jobs: int | None) -> int:
    """Threads to use here: for None, every core that this process may use."""
    if getattr(_worker, "shares_cores", False):
        return 1
    count = _configured_threads() if n_jobs is None else _from_the_cores(n_jobs)
    return 1 + affordable_threads(count - 1)


def _configured_threads() -> int:
    """What ``joblib.parallel_config`` and the environment ask for, up to the cores."""
    backend, configured = get_active_backend()
    if isinstance(backend, SequentialBackend):
        return 1
    count = min(_from_the_cores(configured or -1), joblib.cpu_count())
    # Process pools announce each worker's share of the cores this way.
    share = os.environ.get("OMP_NUM_THREADS", "")
    if (configured or -1) < 0 and share.isdecimal() and int(share) > 0:
        return min(int(share), count)
    return count


def _from_the_cores(n_jobs: int) -> int:
    """As in joblib, -1 is every core and -2 all but one."""
    return n_jobs if n_jobs > 0 else max(joblib.cpu_count() + 1 + n_jobs, 1)


@contextmanager
def _working(cancellation: _Cancellation) -> Iterator[None]:
    before = vars(_worker).copy()
    _worker.cancellation, _worker.shares_cores = cancellation, True
    try:
        checkpoint()
        if before.get("shares_cores"):  # an outer job has set both already
            yield
            return
        with single_threaded_blas(), hidden_progress():
            yield
    finally:
        vars(_worker).clear()
        vars(_worker).update(before)


@contextmanager
def hidden_progress(hide: bool = True) -> Iterator[None]:
    """Within this, and on this thread, no `progress_bar` is shown."""
    token = _HIDING_PROGRESS.set(hide or _HIDING_PROGRESS.get())
    try:
        yield
    finally:
        _HIDING_PROGRESS.reset(token)


def progress_bar(label: str, total: int | None, verbose: bool | None) -> tqdm:
    """A bar on standard error: always, never, or (None) on a terminal when slow."""
    disable = None if verbose is None else not verbose
    return tqdm(
        desc=label,
        total=total,
        leave=False,
        delay=0 if verbose else _QUIET_SECONDS,
        disable=_HIDING_PROGRESS.get() or disable,
    )


def active_backend() -> tuple[Any, int, bool, bool]:
    """joblib's backend, its workers, and whether it is chosen, and also remote."""
    backend, configured = get_active_backend()
    # A preference has no effect once a backend has been chosen.
    chosen = type(get_active_backend(prefer="threads")[0]) is type(backend)
    remote = chosen and not getattr(backend, "uses_threads", False)
    return backend, configured or -1, chosen, remote


def run_jobs(
    jobs: Sequence[Callable[[], Result]],
    *,
    n_jobs: int | None,
    label: str,
    verbose: bool | None,
) -> list[Result]:
    """Run picklable jobs on joblib's active backend, or without one on threads.

    Their warnings are given here, since a worker has its own filters and its own log.
    """
    _, n_workers, chosen, remote = active_backend()
    if not remote or n_jobs is not None or getattr(_worker, "shares_cores", False):
        n_workers = count_threads(n_jobs)

    with progress_bar(label, len(jobs), verbose) as bar:
        if chosen:
            outcomes = _run_on_backend(jobs, n_workers, bar)
        else:
            # joblib's own threads are polled every 10 ms, which slows a small fit.
            with Threads(n_workers) as threads:
                outcomes = threads.map(partial(_with_warnings, bar=bar), jobs)
    for _, remarks in outcomes:
        warn_all(remarks)
    return [result for result, _ in outcomes]


def _with_warnings(
    job: Callable[[], Result], bar: tqdm | None = None
) -> tuple[Result, list[Remark]]:
    with held_back() as remarks:
        result = job()
    if bar is not None:
        bar.update()
    return result, remarks


def _run_on_backend(
    jobs: Sequence[Callable[[], Result]], n_workers: int, bar: tqdm
) -> list[tuple[Result, list[Remark]]]:
    cancellation = _Cancellation()
    streams = get_active_backend()[0].supports_return_generator
    parallel = joblib.Parallel(n_workers, return_as="generator" if streams else "list")
    results = []
    try:
        # Held here too: within a caller's own limit, threadpoolctl heeds it alone.
        with single_threaded_blas():
            for result in parallel(
                joblib.delayed(_run_job)(job, cancellation) for job in jobs
            ):
                results.append(result)
                bar.update()
    finally:
        cancellation.requested = True
    return results


def _run_job(
    job: Callable[[], Result], cancellation: _Cancellation
) -> tuple[Result, list[Remark]]:
    with _working(cancellation):
        return _with_warnings(job)


class Threads:
    """A pool for short steps over shared arrays, used as a context manager.

    The caller is one of the threads, so a step never waits for another to wake.
    """

    def __init__(self, n_jobs: int | None) -> None:
        self.count = count_threads(n_jobs)
        self._pool = ThreadPoolExecutor(self.count - 1) if self.count > 1 else None

    def __enter__(self) -> Self:
        self._held = ExitStack()
        self._held.enter_context(single_threaded_blas())
        self._held.callback(_OPEN_POOL.reset, _OPEN_POOL.set(self))
        return self

    def __exit__(self, *_: object) -> None:
        with self._held:
            if self._pool is not None:
                self._pool.shutdown(cancel_futures=True)

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> list[Result]:
        """``function`` of each item, in order."""
        waiting = deque(enumerate(items))
        results: dict[int, Result] = {}
        cancellation, helpers = _Cancellation(), []

        def help_out() -> None:
            with cancellation.on_failure(), _working(cancellation):
                for place, item in _drain(waiting):
                    results[place] = function(item)

        try:
            if self._pool is not None and not getattr(_worker, "shares_cores", False):
                n_helpers = min(self.count, len(waiting)) - 1
                helpers = [self._pool.submit(help_out) for _ in range(n_helpers)]
            with cancellation.on_failure(), _working(cancellation):
                for place, item in _drain(waiting):
                    results[place] = function(item)
            for helper in helpers:
                # Ctrl-C that comes just before a wait is heard only when that ends.
                while not (helper.cancel() or wait([helper], POLL_SECONDS).done):
                    pass
        finally:
            cancellation.requested = True
        if failures := cancellation.failures:
            # Ctrl-C outranks an error, and later errors are mostly cancellations.
            raise min(failures, key=lambda failure: isinstance(failure, Exception))
        return [results[place] for place in range(len(results))]


def share_out(function: Callable[[slice], object], total: int, size: int) -> None:
    """Call ``function`` on `chunks`, on the `Threads` that are open here, if any."""
    parts = chunks(total, size)
    if len(parts) > 1 and (threads := _OPEN_POOL.get()) is not None:
        threads.map(function, parts)
        return
    for part in parts:
        checkpoint()
        function(part)


def _drain(queue: deque[Item]) -> Iterator[Item]:
    """The items that no other thread takes first."""
    with suppress(IndexError):
        while True:
            checkpoint()
            yield queue.popleft()


def chunks(total: int, size: int) -> list[slice]:
    """Slices that cover ``range(total)``.

    Choose ``size`` from the problem and never from the thread count, so that
    rounding, and hence the result, is the same on every machine's core count.
    """
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def batches(total: int, numbers_each: int) -> list[slice]:
    """`chunks` of items of this size, with about `BATCH_NUMBERS` in a chunk."""
    return chunks(total, max(BATCH_NUMBERS // numbers_each, 1))
