"""Ratios to a peer, which unlike seconds carry over from one machine to another."""

import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import itemgetter

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

_RATIOS = pytest.StashKey[list]()


@pytest.fixture
def record_ratio(benchmark, request):
    """``record_ratio(name, value, at_least=None, at_most=None)``.

    The ratio is saved with the benchmark and printed at the end of the run, with
    whether it meets its goal and what it was in the compared run. A miss does not fail
    the run, since a busy machine can cause one.
    """

    def record(name, value, *, at_least=None, at_most=None):
        benchmark.extra_info.setdefault("ratios", {})[name] = float(value)
        line = f"{request.node.name}: {name} = {value:.3g}"
        if at_least is not None:
            line += _verdict(f"at least {at_least:g}", value >= at_least)
        if at_most is not None:
            line += _verdict(f"at most {at_most:g}", value <= at_most)
        if (before := _compared_ratios(request).get(name)) is not None:
            line += f", was {before:.3g}"
        request.config.stash.setdefault(_RATIOS, []).append(line)

    return record


def _compared_ratios(request):
    """This benchmark's ratios in the run that --benchmark-compare names."""
    for run in (request.config._benchmarksession.compared_mapping or {}).values():
        if saved := run.get(request.node.nodeid):
            return saved["extra_info"].get("ratios", {})
    return {}


def _verdict(goal, met):
    return f" (goal {goal}: {'met' if met else 'MISSED'})"


@pytest.fixture
def one_thread():
    """Holds BLAS and OpenMP to one thread."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def peak_bytes():
    """``peak_bytes(function)``: the most that it holds at once, arrays included."""

    def measure(function):
        tracemalloc.start()
        try:
            function()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    return measure


@pytest.fixture
def best_time():
    """``best_time(function, rounds=3)``: the least seconds, and the last result."""

    def measure(function, rounds=3, clock=time.perf_counter):
        seconds = []
        for _ in range(rounds):
            start = clock()
            result = function()
            seconds.append(clock() - start)
        return min(seconds), result

    return measure


@pytest.fixture
def best_times(best_time):
    """``best_times(functions, rounds)``: as `best_time` for each.

    They take turns, so that a drift in the machine's speed reaches all alike.
    """

    def measure(functions, rounds):
        turns = [[best_time(each, 1) for each in functions] for _ in range(rounds)]
        return [min(runs, key=itemgetter(0)) for runs in zip(*turns, strict=True)]

    return measure


@pytest.fixture
def compare_threads(benchmark, record_ratio, best_times):
    """``compare_threads(function, rounds)``: the results for ``n_jobs`` 1 and 2.

    It records the gain, beside that of plain matrix products, which is the most that
    the machine's two cores can give.
    """
    matrix = np.random.default_rng(0).random((300, 300))

    def multiply(n_jobs):
        with ThreadPoolExecutor(n_jobs) as pool, threadpool_limits(1):
            list(pool.map(lambda _: (matrix @ matrix).sum(), range(200)))

    def measure(function, rounds, goal=1.6):
        runs = [partial(f, n_jobs) for f in (function, multiply) for n_jobs in (1, 2)]
        seconds, results = zip(
            *benchmark.pedantic(best_times, (runs, rounds)), strict=True
        )
        record_ratio("two threads against one", seconds[0] / seconds[1], at_least=goal)
        record_ratio("the same for matrix products", seconds[2] / seconds[3])
        return results[:2]

    return measure


def pytest_terminal_summary(terminalreporter, config):
    if lines := config.stash.get(_RATIOS, []):
        terminalreporter.section("ratios")
        for line in lines:
            terminalreporter.line(line, red="MISSED" in line)
