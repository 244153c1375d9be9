"""What scenarios, nowcasts and joint paths give on the real panels, out of sample.

    python -m benchmarks.scenarios [--panels NAME ...] [--estimator NAME]
    python -m benchmarks.scenarios --large 5000

A model is fitted once on a panel's training rows, and then held fixed. At each later
origin a random half of the series is known, and the other half is scored. Errors are in
units of each series' typical one-step change in training.

given     squared error at step 1, with the half known at that step, over that without
nowcast   the same with the half in a ragged last row, for the step after it, over the
          error when gaps are filled from each series' own past
covered   share of the other half inside its 90% band, at the first and the last step
          with the half known at every step, and after the ragged row
total     share of the sums of all series inside the middle 90% of 500 paths' sums
scaled    the same with each series in those units, so that none is the whole total
"""

import argparse
import copy
import time
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from tqdm import tqdm

import clvar
from benchmarks.coverage import panels
from benchmarks.levels import evenly
from clvar._data.sample import Sample
from clvar._estimators.base import result_of
from clvar.datasets import make_system
from clvar.exceptions import DataWarning, ExplosiveWarning, GridEdgeWarning

LEVEL, N_PATHS = 0.9, 500


def without_nowcasts(model):
    """The same model as a file of format 1 would give it."""
    fit, twin = result_of(model), copy.copy(model)
    old = fit.sample
    preprocessor = replace(old.preprocessor, nowcasts=False)
    sample = Sample.filter(preprocessor, old.history, old.lags, old.forbidden)
    twin._fitted = replace(fit, sample=replace(sample, robust=old.robust), cache={})
    return twin


def is_inside(band, actual):
    return (np.asarray(band[-2]) <= actual) & (actual <= np.asarray(band[-1]))


def at_origin(model, own_past, past, actual, units, rng):
    """Squared errors and shares covered, for (steps, K) values that follow."""
    steps, n_series = actual.shape
    free = rng.permutation(n_series) < n_series // 2
    given = np.where(free, np.nan, actual)

    def error(forecast):
        errors = (np.asarray(forecast)[0] - actual[0]) / units
        return np.mean(errors[free] ** 2)

    ragged = past.copy()
    ragged.iloc[-1, free] = np.nan
    nowcast = model.forecast_interval(1, LEVEL, ragged)
    band = model.forecast_interval(steps, LEVEL, past, given=given)
    covered = is_inside(band, actual)[:, free].mean(axis=1)
    paths = model.simulate(steps, N_PATHS, rng, history=past)
    total_covered, scaled_covered = (
        is_inside(
            np.quantile(paths @ w, [0.5 - LEVEL / 2, 0.5 + LEVEL / 2], 0), actual @ w
        )
        for w in (np.ones(n_series), 1 / units)
    )
    return {
        "given": error(model.forecast(1, past, given=given[:1])),
        "not given": error(model.forecast(1, past)),
        "nowcast": error(nowcast.point),
        "own past": error(own_past.forecast(1, ragged)),
        "covered, first": covered[0],
        "covered, last": covered[-1],
        "covered, ragged": is_inside(nowcast, actual[0])[0, free].mean(),
        "total, first": total_covered[0],
        "total, last": total_covered[-1],
        "total, all": total_covered.mean(),
        "scaled, all": scaled_covered.mean(),
    }


def on_panel(model, rows, n_train, steps, most_origins):
    model.fit(rows[:n_train])
    own_past, values = without_nowcasts(model), rows.to_numpy()
    units = np.sqrt(np.mean(np.diff(values[:n_train], axis=0) ** 2, axis=0))
    rng = np.random.default_rng(0)
    means = pd.DataFrame(
        at_origin(model, own_past, rows[:end], values[end : end + steps], units, rng)
        for end in evenly(n_train + 1, len(rows) - steps, most_origins)
    ).mean()
    means["given"] /= means.pop("not given")
    means["nowcast"] /= means.pop("own past")
    return means


def large(n_series, steps=6):
    """Seconds and peak memory, beside that of one K × K matrix."""
    system = make_system([50] * (n_series // 50), random_state=0)
    rows = system.simulate(250 + steps, random_state=0)
    rows += np.random.default_rng(0).standard_normal((len(rows), 1)) / 2
    past, future = rows[:-steps], rows[-steps:]
    model = clvar.CLVAR(missing="fill").fit(past)
    model.forecast_interval(1)
    series = np.arange(rows.shape[1])
    few, half = (np.where(known, future, np.nan) for known in (series < 3, series % 2))
    ragged = np.vstack([past, half[:2]])
    calls = {
        "forecast, 3 given": lambda: model.forecast(steps, given=few),
        "forecast, half given": lambda: model.forecast(steps, given=half),
        "forecast, 2 ragged rows": lambda: model.forecast(steps, ragged),
        "bands, 3 given": lambda: model.forecast_interval(steps, given=few),
        "bands, half given": lambda: model.forecast_interval(steps, given=half),
        "100 paths": lambda: model.simulate(steps, 100),
    }
    print(f"One K × K matrix: {8 * len(series) ** 2 / 2**20:.0f} MiB")
    for name, call in calls.items():
        tracemalloc.start()
        began = time.process_time()
        call()
        seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{name:24} {seconds:6.2f} s {peak / 2**20:6.0f} MiB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--panels", nargs="+")
    parser.add_argument("--estimator", default="CLVAR")
    parser.add_argument("--origins", type=int, default=40)
    parser.add_argument("--large", type=int, metavar="K")
    options = parser.parse_args()
    for category in (DataWarning, ExplosiveWarning, GridEdgeWarning):
        warnings.simplefilter("ignore", category)
    if options.large:
        large(options.large)
        return

    estimator = getattr(clvar, options.estimator)
    cases = [c for c in panels() if not options.panels or c[0] in options.panels]
    table = pd.DataFrame(
        {
            name: on_panel(estimator(missing="fill"), *case, options.origins)
            for name, *case in tqdm(cases, leave=False, disable=None)
        }
    )
    print(table.assign(mean=table.mean(axis=1)).T.round(3).to_string())


if __name__ == "__main__":
    main()
