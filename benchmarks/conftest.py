"""Ratios to a peer, which unlike seconds carry over from one machine to another."""

import time

import pytest
from threadpoolctl import threadpool_limits

_RATIOS = pytest.StashKey[list]()


@pytest.fixture
def record_ratio(benchmark, request):
    """``record_ratio(name, value, at_least=None, at_most=None)``.

    The ratio is saved with the benchmark and printed at the end of the run, with
    whether it meets its goal. A miss does not fail the run, since a busy machine
    can cause one.
    """

    def record(name, value, *, at_least=None, at_most=None):
        benchmark.extra_info.setdefault("ratios", {})[name] = float(value)
        line = f"{request.node.name}: {name} = {value:.3g}"
        if at_least is not None:
            line += _verdict(f"at least {at_least:g}", value >= at_least)
        if at_most is not None:
            line += _verdict(f"at most {at_most:g}", value <= at_most)
        request.config.stash.setdefault(_RATIOS, []).append(line)

    return record


def _verdict(goal, met):
    return f" (goal {goal}: {'met' if met else 'MISSED'})"


@pytest.fixture
def one_thread():
    """Holds BLAS and OpenMP to one thread."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def best_time():
    """``best_time(function, rounds=3)``: the least seconds, and the last result."""

    def measure(function, rounds=3):
        seconds = []
        for _ in range(rounds):
            start = time.perf_counter()
            result = function()
            seconds.append(time.perf_counter() - start)
        return min(seconds), result

    return measure


def pytest_terminal_summary(terminalreporter, config):
    if lines := config.stash.get(_RATIOS, []):
        terminalreporter.section("ratios")
        for line in lines:
            terminalreporter.line(line, red="MISSED" in line)
