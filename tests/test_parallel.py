import gc
import signal
import sys
import threading
import time
from concurrent.futures import CancelledError
from contextlib import nullcontext, suppress
from functools import partial
from types import SimpleNamespace

import joblib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from clvar import (
    GroupLassoVAR,
    LassoVAR,
    MinnesotaVAR,
    RidgeVAR,
    _blas_limit,
    _parallel,
)
from clvar._blas_limit import single_threaded_blas
from clvar._messages import warn
from clvar._parallel import (
    Threads,
    checkpoint,
    chunks,
    count_threads,
    hidden_progress,
    run_jobs,
    share_out,
)
from clvar._solvers import interruptible, lasso, minnesota, ridge
from clvar.datasets import make_system

# Only a test that is about to fail waits this long.
PATIENCE = 20


def through_run_jobs(jobs, n_jobs, verbose=False):
    return run_jobs(jobs, n_jobs=n_jobs, label="Working", verbose=verbose)


def through_a_backend(jobs, n_jobs):
    with joblib.parallel_config("threading"):
        return through_run_jobs(jobs, n_jobs)


def through_threads(jobs, n_jobs):
    with Threads(n_jobs) as threads:
        return threads.map(lambda job: job(), jobs)


@pytest.fixture(params=[through_run_jobs, through_a_backend, through_threads])
def run(request):
    return request.param


def blas_threads():
    return {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"}


class Endless:
    """A job that runs until it is cancelled."""

    def __init__(self):
        self.started, self.cancelled = threading.Event(), threading.Event()

    def __call__(self):
        self.started.set()
        try:
            for _ in range(1000 * PATIENCE):
                checkpoint()
                time.sleep(0.001)
        except CancelledError:
            self.cancelled.set()
            raise


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("count", [0, 1, 9])
def test_results_come_in_order(run, n_jobs, count):
    jobs = [partial(pow, n, 2) for n in range(count)]
    assert run(jobs, n_jobs) == [n**2 for n in range(count)]


def test_two_jobs_run_at_once(run):
    meeting = threading.Barrier(2, timeout=PATIENCE)
    assert sorted(run([meeting.wait] * 2, 2)) == [0, 1]


def test_work_is_shared_out_only_while_a_pool_is_open():
    meeting, seen = threading.Barrier(2, timeout=PATIENCE), []
    with Threads(2):
        share_out(lambda some: seen.append((some.start, meeting.wait())), 4, 2)
    assert [sorted(column) for column in zip(*seen, strict=True)] == [[0, 2], [0, 1]]
    seen.clear()
    share_out(lambda some: seen.append((some.stop, threading.get_ident())), 3, 2)
    assert seen == [(2, threading.get_ident()), (3, threading.get_ident())]


def test_nested_work_stays_on_its_workers_thread(run):
    def outer():
        return set(run([threading.get_ident] * 4, 2)) == {threading.get_ident()}

    assert run([outer] * 2, 2) == [True, True]
    assert count_threads(2) == 2


def test_jobs_follow_the_active_joblib_backend():
    jobs = [threading.get_ident] * 2
    with joblib.parallel_config("threading", n_jobs=2):
        assert threading.get_ident() not in through_run_jobs(jobs, None)
    with joblib.parallel_config("sequential"):
        assert set(through_run_jobs(jobs, 2)) == {threading.get_ident()}


@pytest.mark.parametrize(
    ("n_jobs", "share", "count"),
    [
        (None, "", 8),
        (None, "3", 3),
        (None, "64", 8),
        (None, "0", 8),
        (None, "4,2", 8),
        (5, "3", 5),
        (-1, "3", 8),
        (-2, "", 7),
        (-20, "", 1),
    ],
)
def test_the_number_of_threads(monkeypatch, n_jobs, share, count):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", share)
    assert count_threads(n_jobs) == count


@pytest.mark.skipif(not blas_threads(), reason="this BLAS cannot be limited")
def test_blas_has_one_thread_until_its_last_holder_leaves(run):
    with threadpool_limits(2):
        assert run([blas_threads] * 2, 2) == [{1}, {1}]
        with single_threaded_blas():
            with pytest.raises(ZeroDivisionError):
                run([lambda: 1 / 0], 1)
            assert blas_threads() == {1}
        assert blas_threads() == {2}


@pytest.mark.skipif(not blas_threads(), reason="this BLAS cannot be limited")
def test_blas_gets_its_threads_back_when_another_thread_leaves_last():
    entered, may_leave = threading.Event(), threading.Event()

    def hold():
        with single_threaded_blas():
            entered.set()
            may_leave.wait(PATIENCE)

    other = threading.Thread(target=hold)
    with threadpool_limits(2):
        with single_threaded_blas():
            other.start()
            entered.wait(PATIENCE)
        assert blas_threads() == {1}
        may_leave.set()
        other.join()
        assert blas_threads() == {2}


class FakeBlas:
    """A library with 8 threads, whose count lives in ``scope``."""

    threading_layer = "openmp"

    def __init__(self, scope):
        self.scope = scope

    @property
    def num_threads(self):
        return getattr(self.scope, "count", 8)

    def set_num_threads(self, count):
        self.scope.count = count


@pytest.fixture(params=[threading.local, SimpleNamespace], ids=["thread", "process"])
def library(request, monkeypatch):
    library = FakeBlas(request.param())
    monkeypatch.setattr(_blas_limit, "_libraries", lambda: [library])
    return library


def test_no_worker_escapes_the_limit(run, library):
    meeting = threading.Barrier(2, timeout=PATIENCE)

    def job():
        meeting.wait()
        aside = interruptible.interruptible(lambda: library.num_threads, work=1e12)
        return library.num_threads, aside

    assert run([job] * 2, 2) == [(1, 1)] * 2
    assert library.num_threads == 8


def test_overlapping_holders_each_get_their_threads_back(library):
    step, seen = threading.Barrier(2, timeout=PATIENCE), []

    def hold():
        with single_threaded_blas():
            step.wait()
            step.wait()
            seen.append(library.num_threads)
        seen.append(library.num_threads)

    other = threading.Thread(target=hold)
    with single_threaded_blas():
        other.start()
        step.wait()
    step.wait()
    other.join()
    assert (seen, library.num_threads) == ([1, 8], 8)


@pytest.mark.parametrize(("asked", "count"), [(-2, 7), (-1, 8), (3, 3), (64, 8)])
def test_jobs_and_threads_read_joblibs_count_alike(monkeypatch, asked, count):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    used = []
    monkeypatch.setattr(Threads, "map", lambda self, *_: used.append(self.count) or [])
    with joblib.parallel_config(n_jobs=asked):
        through_run_jobs([], None)
        assert [Threads(None).count] == used == [count]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", [None, "threading", "loky", "multiprocessing"])
def test_the_warnings_of_jobs_reach_the_caller_in_order(backend):
    jobs = [partial(warn, text, UserWarning) for text in "abc"]
    chosen = joblib.parallel_config(backend) if backend else nullcontext()
    with chosen, pytest.warns(UserWarning, match="^[abc]$") as caught:
        run_jobs(jobs, n_jobs=2, label="Working", verbose=False)
    ours = [each for each in caught if each.category is UserWarning]
    assert [(str(w.message), w.filename) for w in ours] == [
        (text, __file__) for text in "abc"
    ]


@pytest.mark.parametrize("config", [{"n_jobs": 1}, {"backend": "sequential"}])
def test_joblib_can_ask_for_one_thread(monkeypatch, config):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with joblib.parallel_config(**config):
        assert (count_threads(None), count_threads(3)) == (1, 3)


def test_an_interrupt_outranks_an_earlier_failure():
    caller, meeting = threading.current_thread(), threading.Barrier(2, timeout=PATIENCE)

    def job(_):
        meeting.wait()
        if threading.current_thread() is not caller:
            raise ZeroDivisionError
        with suppress(CancelledError):
            Endless()()
        raise KeyboardInterrupt

    with Threads(2) as threads, pytest.raises(KeyboardInterrupt):
        threads.map(job, range(2))


def test_a_failure_is_raised_and_cancels_the_other_jobs(run):
    endless = Endless()

    def failing():
        endless.started.wait(PATIENCE)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run([failing, endless], 2)
    assert endless.cancelled.wait(PATIENCE)


def test_a_failure_on_a_helper_is_raised_and_not_the_cancellation_that_follows():
    caller, endless = threading.current_thread(), Endless()

    def job(_):
        if threading.current_thread() is caller:
            endless()
        endless.started.wait(PATIENCE)
        raise ZeroDivisionError

    with Threads(2) as threads:
        with pytest.raises(ZeroDivisionError):
            threads.map(job, range(2))
        assert endless.cancelled.is_set()
        assert threads.map(abs, [-1, -2]) == [1, 2]


@pytest.fixture
def ctrl_c():
    """A function that interrupts the main thread as the keyboard does."""
    if sys.platform == "win32":
        pytest.skip("needs POSIX signals")
    # A process started in the background ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    # Python drops an interrupt that lands in a finaliser.
    gc.disable()
    yield partial(signal.pthread_kill, threading.main_thread().ident, signal.SIGINT)
    gc.enable()
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_cancels_running_and_nested_jobs(run, ctrl_c):
    endless = Endless()

    def pressing():
        endless.started.wait(PATIENCE)
        ctrl_c()

    with pytest.raises(KeyboardInterrupt):
        run([partial(through_threads, [endless], 2), pressing], 2)
    assert endless.cancelled.wait(PATIENCE)
    assert run([partial(abs, -1)] * 2, 2) == [1, 1]


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    ("model", "solver"),
    [
        (RidgeVAR(), interruptible),
        (RidgeVAR(lam=1.0), ridge),
        (MinnesotaVAR(), minnesota),
        (LassoVAR(), lasso),
        (GroupLassoVAR(lam=1.0), lasso),
    ],
    ids=["ridge", "untuned ridge", "minnesota", "lasso", "untuned group lasso"],
)
def test_ctrl_c_stops_a_fit(ctrl_c, monkeypatch, model, solver, n_jobs):
    """The solver is held at its first checkpoint, so the fit cannot end by itself."""
    endless, first, workers = Endless(), threading.Lock(), []

    def held():
        if threading.current_thread() is not threading.main_thread():
            workers.append(threading.current_thread())
        if first.acquire(blocking=False):
            ctrl_c()
        endless()

    monkeypatch.setattr(solver, "checkpoint", held)
    with pytest.raises(KeyboardInterrupt):
        model.set_params(n_jobs=n_jobs).fit(make_system([10] * 2).simulate(60))
    assert not workers or endless.cancelled.wait(PATIENCE)
    assert not hasattr(model, "coefs_")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_does_not_wait_for_a_call_without_checkpoints(ctrl_c, n_jobs):
    released, returned = threading.Event(), threading.Event()

    def call():
        ctrl_c()
        released.wait(PATIENCE)
        returned.set()

    job = partial(interruptible.interruptible, call, work=1e12)
    with pytest.raises(KeyboardInterrupt):
        through_threads([job, int], n_jobs)
    assert not returned.is_set()
    released.set()
    assert returned.wait(PATIENCE)


def test_a_long_call_gives_its_result_or_its_error():
    assert interruptible.interruptible(lambda: 3, work=1e12) == 3
    with pytest.raises(ZeroDivisionError):
        interruptible.interruptible(lambda: 1 / 0, work=1e12)


@pytest.mark.parametrize(
    ("verbose", "terminal", "slow", "shown"),
    [
        (True, False, False, True),
        (False, True, True, False),
        (None, True, True, True),
        (None, True, False, False),
        (None, False, True, False),
    ],
)
def test_when_progress_is_shown(capsys, monkeypatch, verbose, terminal, slow, shown):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 0 if slow else PATIENCE)
    through_run_jobs([int] * 3, 1, verbose)
    printed = capsys.readouterr()
    assert ("Working" in printed.err) == shown
    assert not printed.out


def test_progress_can_be_hidden_without_losing_threads(capsys):
    with hidden_progress(), hidden_progress(False):
        through_run_jobs([int] * 3, 1, verbose=True)
        assert count_threads(2) == 2
    assert not capsys.readouterr().err
    through_run_jobs([int] * 3, 1, verbose=True)
    assert "Working" in capsys.readouterr().err


def test_chunks_cover_the_range():
    assert chunks(7, 3) == [slice(0, 3), slice(3, 6), slice(6, 7)]
    assert chunks(0, 3) == []
