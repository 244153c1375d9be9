"""The default fit: its steps, against peers, and its growth, memory and threads."""

import copy
import os
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from benchmarks.panels import DATA_FOLDER, PANELS, window
from benchmarks.peers import path_problem, time_peer
from benchmarks.peers.release import time_fit
from clvar import CLVAR, GroupLassoVAR
from clvar._parallel import Threads
from clvar._solvers.search.evidence import Evidence
from clvar._solvers.search.groups import Groups, Sets
from clvar._solvers.search.screen import Screen
from clvar._solvers.search.structure import find_structure
from clvar._solvers.search.tiles import Tiles
from clvar.datasets import make_system
from tests.support.descent import standard_design

pytestmark = pytest.mark.usefixtures("one_thread")
needs_data = pytest.mark.skipif(
    not DATA_FOLDER.is_dir(), reason="CLVAR_DATA names no folder"
)
takes_minutes = pytest.mark.skipif(
    not os.environ.get("CLVAR_LARGE"), reason="takes minutes; set CLVAR_LARGE=1"
)

# The high-water mark of this process alone: ru_maxrss inherits that of its parent.
PEAK_MEMORY = """
import pathlib, sys, time, clvar
from clvar._solvers.search import screen

def timed(sources, residuals, excluded, tile=screen.screen_tile):
    start = time.thread_time()
    best = tile(sources, residuals, excluded)
    tiles.append((time.thread_time() - start, len(residuals) / y.shape[1]))
    return best

screen.screen_tile, tiles = timed, []
y = clvar.datasets.make_system([10] * (int(sys.argv[1]) // 10)).simulate(505)
model, start = clvar.CLVAR(), time.process_time()
model.fit(y).forecast(12)
print(time.process_time() - start, *map(sum, zip(*tiles)))
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


@cache
def series(n_series, n_rows=500):
    """Clusters of 10 with 2 leaders."""
    return make_system([10] * (n_series // 10)).simulate(n_rows + 5)


def with_hidden_drivers(y):
    """Three AR(1) drivers at 0.8, with about as much variance in all as a series."""
    rng = np.random.default_rng(0)
    drivers = lfilter([1], [1, -0.8], rng.standard_normal((len(y), 3)), axis=0)
    loadings = 0.5 * rng.standard_normal((3, y.shape[1]))
    return y / y.std(axis=0) + drivers / drivers.std(axis=0) @ loadings


def fitting(y, n_jobs=1, **parameters):
    return lambda: CLVAR(n_jobs=n_jobs, **parameters).fit(y)


@pytest.fixture(scope="module")
def evidence():
    with Threads(1) as threads:
        yield Evidence(standard_design(series(500)), None, threads)


def test_evidence(benchmark, evidence):
    clusters = np.arange(500).reshape(-1, 10)
    benchmark(evidence.of, Groups(Sets.of(clusters[:, :2]), Sets.of(clusters)))


def test_screen(benchmark, evidence):
    benchmark(Screen(evidence, Tiles(Threads(1))).update, evidence.leaderless)


def test_whole_search(benchmark, evidence):
    arguments = evidence.design, None, Threads(1)
    benchmark.pedantic(find_structure, arguments, rounds=3)


@pytest.mark.parametrize(("kind", "goal"), [("clean", 2), ("hidden drivers", 5)])
def test_against_the_gram_matrix(benchmark, record_ratio, best_times, kind, goal):
    y = series(1000) if kind == "clean" else with_hidden_drivers(series(1000))
    inputs = standard_design(y).inputs
    runs = fitting(y), lambda: inputs @ inputs.T
    (ours, _), (gram, _) = benchmark.pedantic(best_times, (runs, 3))
    benchmark.extra_info["seconds"] = ours
    record_ratio("times the time of XᵀX", ours / gram, at_most=goal)


@pytest.mark.parametrize(("n_series", "n_targets"), [(100, None), (1000, 100)])
def test_against_adelie(benchmark, record_ratio, best_time, n_series, n_targets):
    """The whole self-tuned fit, against one untuned group-lasso path."""
    y = series(n_series)
    ours, _ = benchmark.pedantic(best_time, (fitting(y),))
    problem = path_problem(standard_design(y), 5, n_targets)
    theirs = time_peer("adelie", problem).seconds
    benchmark.extra_info["seconds"] = ours
    record_ratio("times as fast as adelie", theirs / ours, at_least=5)


@pytest.mark.parametrize("n_series", [100, 1000])
def test_the_first_interval(benchmark, record_ratio, best_times, n_series):
    y = series(n_series)
    model = fitting(y)()
    runs = fitting(y), lambda: copy.copy(model).forecast_interval(12)
    (fit, _), (interval, _) = benchmark.pedantic(best_times, (runs, 5))
    record_ratio("first interval ÷ the fit", interval / fit, at_most=0.5)


def test_growth_with_series(benchmark, record_ratio, best_time):
    small, _ = best_time(fitting(series(500)))
    large, _ = benchmark.pedantic(best_time, (fitting(series(5000)), 1))
    record_ratio("exponent from K=500 to 5000", np.log10(large / small), at_most=2.2)


def test_growth_with_rows(benchmark, record_ratio, best_times):
    fits = fitting(series(500)), fitting(series(500, 5000))
    (short, _), (long, _) = benchmark.pedantic(best_times, (fits, 3))
    record_ratio("time for ten times the rows", long / short, at_most=10)


@needs_data
def test_many_lags_on_real_data(benchmark, record_ratio):
    """A year of ETTh1's 7 hourly series, with 96 lags."""
    table = pd.read_csv(DATA_FOLDER / "levels" / "etth1.csv").select_dtypes("number")
    case = "CLVAR", 96, table.to_numpy()[:8640]
    before, _ = time_fit(*case)
    seconds, _ = benchmark.pedantic(time_fit, (*case, sys.executable))
    record_ratio("times as fast as the release", before / seconds, at_least=10)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("n_series", "goal"),
    [
        (5000, 1),
        pytest.param(20_000, 2.5, marks=takes_minutes),
        pytest.param(50_000, 6, marks=takes_minutes),
    ],
)
def test_peak_memory(benchmark, record_ratio, n_series, goal):
    command = [sys.executable, "-c", PEAK_MEMORY, str(n_series)]
    output = benchmark.pedantic(subprocess.check_output, (command,))
    seconds, screening, passes, kibibytes = map(float, output.split())
    record_ratio("GiB for the whole process", kibibytes / 2**20, at_most=goal)
    record_ratio("processor seconds", seconds)
    record_ratio("of those, in the screen", screening)
    record_ratio("passes of the screen", passes)


@pytest.mark.parametrize(("n_series", "goal"), [(100, 1.5), (1000, 1.7), (5000, 1.7)])
def test_two_threads(compare_threads, n_series, goal):
    y, rounds = series(n_series), 3 if n_series > 1000 else 9
    alone, shared = compare_threads(lambda n_jobs: fitting(y, n_jobs)(), rounds, goal)
    assert np.array_equal(alone.forecast(1), shared.forecast(1))


@needs_data
@pytest.mark.parametrize("panel", PANELS)
def test_against_group_lasso(benchmark, record_ratio, best_times, panel):
    y = window(panel).train
    fits = fitting(y), lambda: GroupLassoVAR(n_jobs=1).fit(y)
    (ours, _), (theirs, _) = benchmark.pedantic(best_times, (fits, 7))
    record_ratio("times as fast as tuned GroupLassoVAR", theirs / ours, at_least=1.5)
