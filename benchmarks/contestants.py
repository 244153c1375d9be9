"""Deciles at each origin of a task, from clvar's estimators and from Chronos-2."""

import os
import time
import warnings
from typing import NamedTuple

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

import clvar
from benchmarks.peers import chronos2
from benchmarks.peers.environments import ask
from benchmarks.tasks import DECILES
from clvar.exceptions import DataWarning, ExplosiveWarning, GridEdgeWarning


class Forecasts(NamedTuple):
    deciles: np.ndarray  # (windows, horizon, K, 9)
    seconds: float  # of CPU time for a window, on one thread


def by_estimator(name, task):
    """A default fit and its deciles at each origin."""
    model = getattr(clvar, name)(missing="fill", bounds=task.bounds)
    if "n_jobs" in model.get_params():
        model.set_params(n_jobs=1)
    contexts = task.contexts()
    with threadpool_limits(1), warnings.catch_warnings():
        for category in (DataWarning, ExplosiveWarning, GridEdgeWarning):
            warnings.simplefilter("ignore", category)
        began = time.process_time()
        deciles = [_deciles(model.fit(rows), task.horizon) for rows in contexts]
        seconds = time.process_time() - began
    return Forecasts(np.array(deciles), seconds / task.windows)


def _deciles(model, steps):
    if hasattr(model, "forecast_quantiles"):
        quantiles = model.forecast_quantiles(steps, q=DECILES)
        return np.asarray(quantiles).reshape(steps, -1, len(DECILES))
    # Release 0.2.0 has only central bands, and its forecast stands for the median.
    bands = [model.forecast_interval(steps, level) for level in (0.8, 0.6, 0.4, 0.2)]
    forecasts, lower, upper = zip(*bands, strict=True)
    return np.stack([*lower, forecasts[0], *upper[::-1]], axis=-1)


def by_chronos(tasks, folder):
    """`Forecasts` by task name. A window is run once, and then kept in ``folder``.

    CLVAR_CHRONOS_PYTHON names an interpreter that has chronos-forecasting.
    """

    def windows(task):
        for rows in task.contexts():
            window = np.ascontiguousarray(rows), task.horizon
            yield folder / f"{task.name}-{joblib.hash(window)}.npz", window

    new = {path: w for task in tasks for path, w in windows(task) if not path.exists()}
    if new:
        contexts, horizons = zip(*new.values(), strict=True)
        answers = ask(
            chronos2,
            chronos2.REQUIREMENTS,
            os.environ.get("CLVAR_CHRONOS_PYTHON"),
            levels=DECILES,
            horizons=horizons,
            **{f"context{n}": rows for n, rows in enumerate(contexts)},
        )
        folder.mkdir(parents=True, exist_ok=True)
        for n, path in enumerate(new):
            deciles, seconds = answers[f"quantiles{n}"], answers[f"seconds{n}"]
            np.savez(path, deciles=deciles, seconds=seconds)
    return {task.name: _read(path for path, _ in windows(task)) for task in tasks}


def _read(paths):
    deciles, seconds = [], []
    for path in paths:
        with np.load(path) as saved:
            deciles.append(saved["deciles"])
            seconds.append(saved["seconds"])
    return Forecasts(np.array(deciles), float(np.mean(seconds)))
