"""The default fit: its kernels, against peers, and its growth, memory and threads."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from benchmarks.panels import DATA_FOLDER, PANELS, window
from benchmarks.peers import path_problem, time_peer
from clvar import CLVAR, GroupLassoVAR
from clvar._parallel import Threads
from clvar._solvers.search.assignment import assign
from clvar._solvers.search.groups import Group
from clvar._solvers.search.offers import Catalogue
from clvar._solvers.search.proposals import Proposer
from clvar._solvers.search.scorer import Scorer
from clvar._solvers.search.screen import Screen
from clvar.datasets import make_system
from tests.support.descent import standard_design

pytestmark = pytest.mark.usefixtures("one_thread")

# The high-water mark of this process alone: ru_maxrss inherits that of its parent.
PEAK_MEMORY = """
import pathlib, clvar
y = clvar.datasets.make_system([10] * 500).simulate(505)
clvar.CLVAR().fit(y).forecast(12)
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


@cache
def series(n_series, n_rows=500):
    """Clusters of 10 with 2 leaders."""
    return make_system([10] * (n_series // 10)).simulate(n_rows + 5)


def fitting(y, n_jobs=1):
    return lambda: CLVAR(n_jobs=n_jobs).fit(y)


@pytest.fixture(scope="module")
def search():
    """A scorer, a screen and the true clusters, at K=500."""
    with Threads(1) as threads:
        scorer = Scorer(standard_design(series(500)), threads)
        groups = [Group((k, k + 1), np.arange(k, k + 10)) for k in range(0, 500, 10)]
        yield scorer, Screen(scorer), groups


def test_evidence(benchmark, search):
    scorer, _, groups = search
    benchmark(scorer.evidence, groups)


def test_screen(benchmark, search):
    benchmark(search[1].restart)


def test_stepwise(benchmark, search):
    scorer, screen, groups = search
    benchmark(lambda: Proposer(scorer, screen).refine(groups))


def test_partition(benchmark, search):
    scorer, screen, groups = search
    offers = Catalogue(scorer, screen).offers(groups)
    charges = scorer.charges[[len(leaders) for leaders in offers.leaders]]
    moves = [[group] for group in groups]
    benchmark(assign, offers, [scorer.nobody], moves, (charges, 0 * charges))


@pytest.mark.parametrize(
    ("n_series", "n_targets", "goal"), [(100, None, 1), (1000, 100, 5)]
)
def test_against_adelie(benchmark, record_ratio, best_time, n_series, n_targets, goal):
    """The whole self-tuned fit, against one untuned group-lasso path."""
    y = series(n_series)
    ours, _ = benchmark.pedantic(best_time, (fitting(y),))
    design = standard_design(y)
    theirs = time_peer("adelie", path_problem(design, 5, n_targets)).seconds
    benchmark.extra_info["seconds"] = ours
    record_ratio("times as fast as adelie", theirs / ours, at_least=goal)
    gram, _ = best_time(lambda: design.inputs @ design.inputs.T)
    record_ratio("times the time of XᵀX", ours / gram)


def test_growth_with_series(benchmark, record_ratio, best_time):
    small, _ = best_time(fitting(series(500)))
    large, _ = benchmark.pedantic(best_time, (fitting(series(5000)), 1))
    record_ratio("exponent from K=500 to 5000", np.log10(large / small), at_most=2.2)


def test_growth_with_rows(benchmark, record_ratio, best_times):
    fits = fitting(series(500)), fitting(series(500, 5000))
    (short, _), (long, _) = benchmark.pedantic(best_times, (fits, 3))
    record_ratio("time for ten times the rows", long / short, at_most=10)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_peak_memory(benchmark, record_ratio):
    command = [sys.executable, "-c", PEAK_MEMORY]
    kibibytes = int(benchmark.pedantic(subprocess.check_output, (command,)))
    record_ratio("GiB for the whole process at K=5000", kibibytes / 2**20, at_most=2)


@pytest.mark.parametrize("n_series", [100, 1000, 5000])
def test_two_threads(compare_threads, n_series):
    y, rounds = series(n_series), 3 if n_series > 1000 else 9
    alone, shared = compare_threads(lambda n_jobs: fitting(y, n_jobs)(), rounds)
    assert np.array_equal(alone.forecast(1), shared.forecast(1))


@pytest.mark.skipif(not DATA_FOLDER.is_dir(), reason="CLVAR_DATA names no folder")
@pytest.mark.parametrize("panel", PANELS)
def test_against_group_lasso(benchmark, record_ratio, best_times, panel):
    y = window(panel).train
    fits = fitting(y), lambda: GroupLassoVAR(n_jobs=1).fit(y)
    (ours, _), (theirs, _) = benchmark.pedantic(best_times, (fits, 7))
    record_ratio("times as fast as tuned GroupLassoVAR", theirs / ours, at_least=1)
