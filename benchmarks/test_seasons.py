"""What seasons add to the time of a fit, and fits with deciles against 0.2.0's."""

import sys
import time

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gmean

from benchmarks.peers.release import time_task
from benchmarks.tasks import ARENA_FOLDER
from clvar import CLVAR

pytestmark = pytest.mark.usefixtures("one_thread")

# Series, rows, their frequency, and the periods of the seasons.
SHAPES = {
    "weeks": (200, 156, "W", [365.25 / 7]),
    "days": (500, 1095, "D", [7, 365.25]),
    "hours": (200, 1024, "h", [24, 168]),
}
FREQUENT_TASKS = {
    "weekly": ["flu_japan"],
    "daily": ["delaware", "danube", "nn5", "river_flows"],
    "hourly": ["etth1"],
}
WINDOWS = 3


def waves(n_series, n_rows, periods, rng):
    """A wave of each period, with a size and a phase for each series."""
    rows = np.arange(n_rows)[:, None]
    return sum(
        rng.uniform(1, 3, n_series)
        * np.sin(2 * np.pi * (rows / period + rng.random(n_series)))
        for period in periods
    )


@pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning")
@pytest.mark.parametrize("shape", SHAPES)
def test_seasons_against_noise(benchmark, record_ratio, best_time, shape):
    n_series, n_rows, frequency, periods = SHAPES[shape]
    rng = np.random.default_rng(0)
    dates = pd.date_range("2020-01-05", periods=n_rows, freq=frequency)
    noise = pd.DataFrame(20 + rng.normal(size=(n_rows, n_series)), dates)
    seasons = waves(n_series, n_rows, periods, rng)

    def time_fit(y):
        return best_time(lambda: CLVAR(n_jobs=1).fit(y), 2, time.process_time)

    plain, _ = time_fit(noise)
    seasonal, model = benchmark.pedantic(time_fit, (noise + seasons,))
    record_ratio("a seasonal fit over a fit to noise", seasonal / plain, at_most=3)
    record_ratio("seconds of the fit to noise", plain)
    # A fit that skipped the seasons would be quick too.
    errors = model.predict(noise + seasons) - (20 + seasons)[model.lags_ :]
    assert np.mean(errors.to_numpy() ** 2) < seasons.var() / 2


@pytest.mark.skipif(not ARENA_FOLDER.is_dir(), reason="needs CLVAR_DATA")
@pytest.mark.parametrize("frequency", FREQUENT_TASKS)
@pytest.mark.parametrize("name", ["CLVAR", "AutoVAR"])
def test_fit_and_deciles(benchmark, record_ratio, name, frequency):
    def compare(task):
        before = time_task(name, task, WINDOWS)
        return np.divide(time_task(name, task, WINDOWS, sys.executable), before)

    ratios = benchmark.pedantic(lambda: list(map(compare, FREQUENT_TASKS[frequency])))
    seconds, loss = gmean(ratios)
    record_ratio("times as fast as 0.2.0", 1 / seconds, at_least=5)
    record_ratio("loss over 0.2.0's", loss)
    assert np.isfinite(loss)
