"""Every estimator, and small tables to fit them on."""

import numpy as np
import pandas as pd

import clvar
from clvar.datasets import make_system

ESTIMATORS = [name for name in clvar.__all__ if name.endswith("AR")]


def quick(name, **parameters):
    """The estimator with two lags and, where it has one, a fixed penalty."""
    model = getattr(clvar, name)(lags=2)
    fixed = {"lam": 5.0, "n_jobs": 1}
    known = {key: fixed[key] for key in fixed.keys() & model.get_params().keys()}
    return model.set_params(**known | parameters)


def monthly(n_rows=80, seed=0):
    """Four linked series, named a to d, away from zero and in different units."""
    system = make_system([4], 1, lags=2, strength=0.5, noise_correlation=0.3)
    values = system.simulate(n_rows, random_state=seed) * [1, 10, 0.1, 3] + [
        5,
        0,
        1,
        -9,
    ]
    dates = pd.date_range("2001-01-01", periods=n_rows, freq="MS", name="date")
    return pd.DataFrame(values, dates, list("abcd"))


def levels(n_rows=80, seed=0):
    """Positive, trending series whose log differences are `monthly`'s, rescaled."""
    y = monthly(n_rows, seed)
    return 100 * np.exp((0.005 + 0.01 * (y - y.mean()) / y.std()).cumsum())


def events(y, extra=0):
    """A December dummy and a wave, for the dates of ``y`` and ``extra`` more."""
    dates = pd.date_range(y.index[0], periods=len(y) + extra, freq="MS", name="date")
    wave = 50 + 20 * np.sin(np.arange(len(dates)))
    return pd.DataFrame({"december": dates.month == 12, "wave": wave}, dates)
