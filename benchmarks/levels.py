"""Rank the estimators against AutoETS on real panels with trends, seasons and counts.

    python -m benchmarks.levels [--panels NAME ...] [--methods NAME ...]
    python -m benchmarks.levels --etth1

A model is fitted on a panel's training rows and then, held fixed, forecasts from test
origins. A series' error is the root of its mean squared error over all steps, relative
to that of a random walk's one step in training, and at least 0.1. A panel's error is
their geometric mean. AutoETS's forecasts are kept in build/levels.
"""

import argparse
import os
import subprocess
import time
import warnings
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import clvar
from benchmarks.leaderboard import markdown
from benchmarks.panels import DATA_FOLDER
from benchmarks.peers import ets
from benchmarks.peers.environments import interpreter
from clvar._fitting.autoregression import Autoregression
from clvar._weights import on_own_lags
from clvar.exceptions import DataWarning, ExplosiveWarning, GridEdgeWarning

MOST_FITTED, MOST_SCORED, MOST_ORIGINS = 150, 30, 60
_STATSFORECAST = "statsforecast==2.1.1"


class Protocol(NamedTuple):
    train: int
    test: int
    horizon: int
    period: int  # which AutoETS and the seasonal naive forecast are told


LEVELS = {
    "aus_retail": Protocol(240, 48, 12, 12),
    "tourism_quarterly": Protocol(64, 16, 4, 4),
    "hospital": Protocol(60, 24, 12, 12),
    "nn5": Protocol(500, 120, 14, 7),
    "etth1": Protocol(900, 400, 24, 24),
    "exchange_rate": Protocol(700, 400, 12, 1),
    "fred_levels": Protocol(360, 120, 12, 12),
    "carparts": Protocol(39, 12, 6, 12),
}


class NoLags(Autoregression):
    def _weights(self, design):
        return on_own_lags(np.zeros((design.n_series, design.lags)))


class BaselineAlone(clvar.AR):
    """Each series' baseline, with no lags on top of it."""

    def _method(self, names):
        return NoLags()


_ADAPTED = {"baseline": True, "robust": True}
METHODS = {
    "AutoVAR": partial(clvar.AutoVAR, n_jobs=1),
    "CLVAR": partial(clvar.CLVAR, n_jobs=1),
    "AR with a baseline": partial(clvar.AR, **_ADAPTED),
    "Baseline alone": partial(BaselineAlone, **_ADAPTED),
    "Plain CLVAR": partial(clvar.CLVAR, baseline=False, robust=False, n_jobs=1),
}


def read(name):
    path = "raw/fred_md.csv" if name == "fred_levels" else f"levels/{name}.csv"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return clvar.read_table(DATA_FOLDER / path)


@cache
def load(name):
    """A panel's training and test rows, with each gap filled by the value before it."""
    train, test, *_ = LEVELS[name]
    rows = read(name)[: 12_000 if name == "etth1" else None]
    rows = rows.dropna(how="all").ffill()[-train - test :].dropna(axis=1)
    rows = rows.loc[:, rows[:train].std() > 0]
    return rows.iloc[:, evenly(0, rows.shape[1] - 1, MOST_FITTED)]


def evenly(first, last, most):
    return np.unique(np.linspace(first, last, most).round().astype(int))


def scored_columns(name):
    return evenly(0, load(name).shape[1] - 1, MOST_SCORED)


def origins(name):
    """How many rows each forecast knows."""
    train, test, horizon, _ = LEVELS[name]
    return evenly(train, train + test - horizon, MOST_ORIGINS)


def error(name, forecasts):
    """The protocol's error of (origins, horizon, scored series) forecasts."""
    values, protocol = load(name).to_numpy()[:, scored_columns(name)], LEVELS[name]
    actual = values[origins(name)[:, None] + np.arange(protocol.horizon)]
    walk = np.mean(np.diff(values[: protocol.train], axis=0) ** 2, axis=0)
    errors = np.sqrt(np.mean((forecasts - actual) ** 2, axis=(0, 1)) / walk)
    return gmean(errors.clip(min=0.1))


def our_forecasts(name, model):
    """Forecasts, and the seconds that fitting took for each series."""
    rows, protocol = load(name), LEVELS[name]
    began = time.process_time()
    model.fit(rows[: protocol.train])
    seconds = (time.process_time() - began) / rows.shape[1]
    paths = [model.forecast(protocol.horizon, rows[:known]) for known in origins(name)]
    return np.array(paths)[:, :, scored_columns(name)], seconds


def seasonal_naive(name):
    _, _, horizon, period = LEVELS[name]
    rows = origins(name)[:, None] - period + np.arange(horizon) % period
    return load(name).to_numpy()[:, scored_columns(name)][rows], 0.0


def auto_ets(name, folder):
    """CLVAR_STATSFORECAST_PYTHON names an interpreter to use, if one is at hand."""
    question, answer = folder / f"{name}-data.npz", folder / f"{name}-ets.npz"
    values = load(name).to_numpy()[:, scored_columns(name)]
    if not answer.exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(
            question, values=values, origins=origins(name), **LEVELS[name]._asdict()
        )
        python = os.environ.get("CLVAR_STATSFORECAST_PYTHON") or interpreter(
            "statsforecast", _STATSFORECAST
        )
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        command = [python, ets.__file__, question, answer]
        subprocess.run(command, env=one_thread, check=True)
    with np.load(answer) as saved:
        return saved["forecasts"], float(saved["seconds"]) / values.shape[1]


def published_etth1_error(model):
    """MSE at up to 96 steps from every origin, on the scale of the first 8,640 rows."""
    rows = read("etth1")[:14_400]
    model.fit(rows[:8640])
    scale = rows[:8640].std(ddof=0)
    errors = [
        np.mean(((model.forecast(96, rows[:known]) - rows[known:][:96]) / scale) ** 2)
        for known in range(11_520, 14_400 - 96 + 1)
    ]
    return np.mean(errors)


def tables(panels, methods, folder):
    errors, seconds = {}, {}
    for name in panels:
        runs = {
            "AutoETS": auto_ets(name, folder),
            "Seasonal naive": seasonal_naive(name),
        }
        runs |= {method: our_forecasts(name, METHODS[method]()) for method in methods}
        errors[name] = {key: error(name, run[0]) for key, run in runs.items()}
        seconds[name] = {key: run[1] for key, run in runs.items() if run[1]}
    sections = []
    for title, measured in [("Error", errors), ("Time to fit a series", seconds)]:
        table = pd.DataFrame(measured)
        table /= table.loc["AutoETS"]
        table["Geometric mean"] = gmean(table, axis=1)
        shown = markdown(table.sort_values("Geometric mean"), 3)
        sections.append(f"### {title}, relative to AutoETS\n\n{shown}\n")
    return "\n".join(sections)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--panels", nargs="+", choices=LEVELS, default=list(LEVELS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--output", type=Path, default=Path("build", "levels"))
    parser.add_argument(
        "--etth1", action="store_true", help="ETTh1 by its published protocol instead"
    )
    options = parser.parse_args()
    for category in (DataWarning, ExplosiveWarning, GridEdgeWarning):
        warnings.simplefilter("ignore", category)
    with threadpool_limits(1):
        if not options.etth1:
            print(tables(options.panels, options.methods, options.output))
        for method in options.methods * options.etth1:
            print(f"{method}: {published_etth1_error(METHODS[method]()):.3f}")


if __name__ == "__main__":
    main()
