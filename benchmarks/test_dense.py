"""The dense estimators and the blend: many lags, many series, and forbidden links."""

import subprocess
import sys
import time
from functools import cache

import numpy as np
import pytest

from benchmarks.peers.release import time_fit
from clvar import CLVAR, AutoVAR, GroupLassoVAR, LassoVAR, MinnesotaVAR, RidgeVAR
from clvar._data.design import LaggedDesign
from clvar._fitting.tuning import split_rows
from clvar.datasets import make_system
from tests.support.internals import refit

pytestmark = [
    pytest.mark.usefixtures("one_thread"),
    pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning"),
]

# The high-water mark of this process alone: ru_maxrss inherits that of its parent.
PEAK_MEMORY = """
import pathlib, clvar
y = clvar.datasets.make_system([10] * 500).simulate(505)
model = clvar.AutoVAR().fit(y)
model.forecast(12), model.summary()
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


@cache
def series(n_series):
    return make_system([10] * (n_series // 10)).simulate(505)


@pytest.mark.parametrize("name", ["MinnesotaVAR", "CLVAR"])
def test_many_lags_against_the_release(benchmark, record_ratio, name):
    case = name, 96, make_system([7]).simulate(8640)
    before, error_before = time_fit(*case)
    seconds, error = benchmark.pedantic(time_fit, (*case, sys.executable))
    benchmark.extra_info |= {"seconds": seconds, "seconds of the release": before}
    record_ratio("times as fast as the release", before / seconds, at_least=10)
    assert error < 1.05 * error_before


def test_the_blend_against_clvar(benchmark, record_ratio, best_times):
    y = series(1000)
    fits = (
        lambda: CLVAR(n_jobs=1).fit(y).forecast(1),
        lambda: AutoVAR(n_jobs=1).fit(y).forecast(1),
    )
    (alone, _), (blend, _) = benchmark.pedantic(best_times, (fits, 3))
    record_ratio("AutoVAR over CLVAR, with a first forecast", blend / alone, at_most=4)


def test_minnesotas_part_of_the_blend(benchmark, record_ratio, best_times):
    y = series(1000)
    design = LaggedDesign.from_series((y - y.mean(axis=0)) / y.std(axis=0), 5)
    inputs, folds = design.inputs, [design.take(t) for t, _ in split_rows(500, 3)]

    def fit_and_refit():
        model = MinnesotaVAR(n_jobs=1).fit(y)
        return [refit(model, fold).rank for fold in folds]

    runs = fit_and_refit, lambda: (inputs @ inputs.T).shape
    (ours, _), (gram, _) = benchmark.pedantic(best_times, (runs, 3))
    record_ratio("a tuned fit and three refits over XᵀX", ours / gram, at_most=4)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_peak_memory_of_the_blend(benchmark, record_ratio):
    command = [sys.executable, "-c", PEAK_MEMORY]
    kibibytes = int(benchmark.pedantic(subprocess.check_output, (command,)))
    record_ratio("GiB for the whole process at K=5000", kibibytes / 2**20, at_most=2)


@pytest.mark.parametrize("estimator", [RidgeVAR, MinnesotaVAR, LassoVAR, GroupLassoVAR])
def test_the_cost_of_forbidden_links(benchmark, record_ratio, best_time, estimator):
    y = series(200)

    def seconds(forbidden):
        model = estimator(forbidden=forbidden, n_jobs=1)
        return best_time(lambda: model.fit(y), 2, time.process_time)[0]

    free = benchmark.pedantic(seconds, (None,))
    pairs = [(source, source + 1) for source in range(0, 200, 10)]
    record_ratio("time with 20 pairs over none", seconds(pairs) / free)
    followers = np.tile(np.arange(200) % 10 > 1, (200, 1))
    record_ratio("time with 40 leaders over all", seconds(followers) / free)
