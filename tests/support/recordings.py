"""Simulated recordings, each with means of its own."""

import numpy as np
import pandas as pd


def simulate(lengths, persistence, *, link=0.0, shared=0.0, seed=0):
    """Arrays of AR(1) series. The first leads the next three by ``link``.

    ``shared`` is the correlation between the series' shocks.
    """
    rng, n_series = np.random.default_rng(seed), len(persistence)
    shape = max(lengths) + 50, len(lengths), n_series
    y = np.sqrt(1 - shared) * rng.normal(size=shape)
    y += np.sqrt(shared) * rng.normal(size=(*shape[:2], 1))
    for time in range(1, len(y)):
        y[time] += persistence * y[time - 1]
        y[time, :, 1:4] += link * y[time - 1, :, :1]
    y += 5 * rng.normal(size=shape[1:]) + 5 * rng.normal(size=(shape[1], 1))
    return [y[50 : 50 + length, number] for number, length in enumerate(lengths)]


def frames(lengths=(40, 25, 33), seed=0):
    """Monthly frames by name, of four linked series, that start on the same date."""
    arrays = simulate(lengths, np.full(4, 0.4), link=0.5, seed=seed)
    dates = pd.date_range("2001-01-01", periods=max(lengths), freq="MS", name="date")
    return {
        name: pd.DataFrame(values, dates[: len(values)], list("abcd"))
        for name, values in zip("zyxwvu", arrays, strict=False)
    }


def stacked(by_name):
    return pd.concat(by_name, names=["site"])
