"""Small tables with the features of real ones."""

import numpy as np
import pandas as pd

from clvar.datasets import make_system


def dated(values, freq="MS", start="2001-01-01"):
    dates = pd.date_range(start, periods=len(values), freq=freq, name="date")
    return pd.DataFrame(values, dates, [f"s{k}" for k in range(values.shape[1])])


def noise(n_rows, n_series, seed=0):
    return np.random.default_rng(seed).standard_normal((n_rows, n_series))


def wave(n_rows, period, n_series, size=4.0):
    """The same sine in every series, each a little later than the last."""
    rows = np.arange(n_rows)[:, None]
    return size * np.sin(2 * np.pi * rows / period + np.arange(n_series))


def sales(n_rows=120, seed=0):
    """Six linked monthly series, on top of a trend and a yearly season."""
    linked = make_system([6], 1, lags=2, strength=0.5).simulate(
        n_rows, random_state=seed
    )
    trend = 50 + 0.2 * np.arange(n_rows)[:, None]
    return dated(linked + trend + wave(n_rows, 12, 6))


def shops(n_rows=260, n_series=4, seed=0):
    """Daily sales, their inputs for 30 more days, and the dates of their fairs.

    They have a week and a month's end, and follow the heat and their own promotions.
    """
    rng, n_known = np.random.default_rng(seed), n_rows + 30
    promotions = dated(1.0 * (rng.random((n_known, n_series)) < 0.15), "D")
    dates = promotions.index
    heat, fairs = pd.Series(rng.standard_normal(n_known), dates), dates[11::38]
    shared = 0.1 * heat + 0.8 * dates.isin(fairs) + 0.5 * dates.is_month_start
    logs = (
        3 + wave(n_known, 7, n_series, 0.4) + 0.05 * noise(n_known, n_series, seed + 1)
    )
    y = np.exp((logs + 0.4 * promotions).add(shared, axis=0))[:n_rows]
    return y, {"promotion": promotions, "heat": heat}, {"fair": [*fairs.date]}


def persistent(n_rows=200, n_series=4, seed=0):
    """Stationary series of unit variance, each 0.7 of its last value plus noise."""
    values = noise(n_rows + 50, n_series, seed) * np.sqrt(1 - 0.7**2)
    for row in range(1, len(values)):
        values[row] += 0.7 * values[row - 1]
    return dated(values[50:])


def around(mean, dates, sd, seed=0, n_series=6):
    """Unlinked series with the same mean and independent noise."""
    mean, sd = (np.broadcast_to(each, len(dates))[:, None] for each in (mean, sd))
    values = mean + sd * noise(len(dates), n_series, seed)
    return pd.DataFrame(values, dates).add_prefix("s")
