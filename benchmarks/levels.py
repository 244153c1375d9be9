"""Real panels with trends, seasons and counts, for models that are fitted only once."""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np

import clvar
from benchmarks.panels import DATA_FOLDER
from clvar.exceptions import DataWarning

MOST_FITTED = 150


class Protocol(NamedTuple):
    train: int
    test: int
    horizon: int


LEVELS = {
    "aus_retail": Protocol(240, 48, 12),
    "tourism_quarterly": Protocol(64, 16, 4),
    "hospital": Protocol(60, 24, 12),
    "nn5": Protocol(500, 120, 14),
    "etth1": Protocol(900, 400, 24),
    "exchange_rate": Protocol(700, 400, 12),
    "fred_levels": Protocol(360, 120, 12),
    "carparts": Protocol(39, 12, 6),
}


def read(name):
    path = "raw/fred_md.csv" if name == "fred_levels" else f"levels/{name}.csv"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return clvar.read_table(DATA_FOLDER / path)


@cache
def load(name):
    """A panel's training and test rows, with each gap filled by the value before it."""
    train, test, _ = LEVELS[name]
    rows = read(name)[: 12_000 if name == "etth1" else None]
    rows = rows.dropna(how="all").ffill()[-train - test :].dropna(axis=1)
    rows = rows.loc[:, rows[:train].std() > 0]
    return rows.iloc[:, evenly(0, rows.shape[1] - 1, MOST_FITTED)]


def evenly(first, last, most):
    return np.unique(np.linspace(first, last, most).round().astype(int))
