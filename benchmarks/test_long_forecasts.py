"""How forecasts grow with their steps and with the recordings of their history."""

import time
from functools import partial

import numpy as np
import pandas as pd
import pytest

from clvar import AR, CLVAR
from clvar.datasets import make_system


@pytest.mark.usefixtures("one_thread")
@pytest.mark.parametrize("kind", ["stationary", "baseline", "diff"])
@pytest.mark.parametrize("method", ["forecast", "forecast_interval"])
def test_steps(benchmark, best_time, record_ratio, method, kind):
    """Two of eight series are given at every step."""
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


@pytest.mark.usefixtures("one_thread")
@pytest.mark.parametrize("kind", ["listed", "named", "new"])
def test_recordings(benchmark, best_time, record_ratio, kind):
    def seconds(count):
        y = list(np.random.default_rng(0).normal(size=(count, 100, 4)))
        history = [each + 1 for each in y] if kind == "new" else y
        if kind == "named":
            history = y = pd.concat(dict(enumerate(map(pd.DataFrame, y))))
        run = partial(AR(lags=2).fit(y).forecast, 3, history)
        return best_time(run, 3, time.process_time)[0]

    short, long = seconds(200), benchmark.pedantic(seconds, (2000,))
    record_ratio("2,000 recordings over 200", long / short, at_most=15)


@pytest.mark.parametrize("steps", [10_000, 100_000])
def test_memory_of_a_band(benchmark, peak_bytes, record_ratio, steps):
    model = CLVAR().fit(make_system([8]).simulate(200).cumsum(axis=0))
    model.forecast_interval(1)
    peak = benchmark.pedantic(peak_bytes, (partial(model.forecast_interval, steps),))
    record_ratio("peak memory over the result's", peak / (24 * 8 * steps), at_most=15)
