"""A scenario of 2,000 steps against one of 200, with two of eight series given."""

import time
from functools import partial

import numpy as np
import pytest

from clvar import CLVAR
from clvar.datasets import make_system


@pytest.mark.usefixtures("one_thread")
@pytest.mark.parametrize("kind", ["stationary", "baseline", "diff"])
@pytest.mark.parametrize("method", ["forecast", "forecast_interval"])
def test_steps(benchmark, best_time, record_ratio, method, kind):
    y = make_system([4, 4], lags=2, noise_correlation=0.3).simulate(500, random_state=0)
    model = CLVAR(
        lags=2,
        baseline=kind == "baseline",
        transforms="diff" if kind == "diff" else None,
    ).fit(y if kind == "stationary" else y.cumsum(axis=0))
    model.forecast_interval(1)  # so that calibration is not timed
    given = model.forecast(2000) + np.random.default_rng(0).normal(0, 0.5, (2000, 8))
    given[:, 2:] = np.nan

    def seconds(steps):
        run = partial(getattr(model, method), steps, given=given[:steps])
        return best_time(run, 2, time.process_time)[0]

    short, long = seconds(200), benchmark.pedantic(seconds, (2000,))
    record_ratio("CPU seconds for 2,000 steps", long)
    record_ratio("2,000 steps over 200", long / short, at_most=20)
