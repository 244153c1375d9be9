"""Whole fits of the baselines: time, its growth in K and in T, and peak memory."""

import math
import time

import pytest

from clvar import AR, GroupLassoVAR, LassoVAR, MinnesotaVAR, RidgeVAR
from clvar.datasets import make_system

pytestmark = [
    pytest.mark.usefixtures("one_thread"),
    pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning"),
    pytest.mark.parametrize(
        "model",
        [
            AR(),
            *(e(n_jobs=1) for e in (RidgeVAR, MinnesotaVAR, LassoVAR, GroupLassoVAR)),
        ],
        ids=lambda model: type(model).__name__,
    ),
]


def series(n_series, n_rows):
    return make_system([10] * (n_series // 10)).simulate(n_rows + 5)


def test_tuned_fit(benchmark, model):
    benchmark.pedantic(model.fit, (series(100, 500),), rounds=3)


@pytest.mark.parametrize(
    ("small", "large"), [((100, 200), (400, 200)), ((50, 500), (50, 5000))], ids="KT"
)
def test_growth(benchmark, record_ratio, best_time, model, small, large):
    few, many = series(*small), series(*large)
    before, _ = best_time(lambda: model.fit(few), 2, time.process_time)
    after, _ = benchmark.pedantic(
        best_time, (lambda: model.fit(many), 1, time.process_time)
    )
    growth = math.prod(large) / math.prod(small)
    record_ratio("exponent of time", math.log(after / before, growth))


@pytest.mark.parametrize("shape", [(300, 200), (50, 5000)], ids=["wide", "tall"])
def test_peak_memory(benchmark, record_ratio, peak_bytes, model, shape):
    y = series(*shape)
    peak = benchmark.pedantic(peak_bytes, (lambda: model.fit(y),))
    benchmark.extra_info["peak_bytes"] = peak
    record_ratio("peak memory over the lagged inputs'", peak / (model.lags * y.nbytes))
