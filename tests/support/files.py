"""Small tables, and ways to read them from text."""

import warnings

import numpy as np
import pandas as pd

from clvar import read_table


def small_table(n_rows=24, freq="D", names=("north", "south", "west"), start="2020-01"):
    """Values with two decimals, some above a thousand."""
    dates = pd.date_range(start, periods=n_rows, freq=freq)
    values = np.random.default_rng(0).normal(1000, 900, (n_rows, len(names))).round(2)
    index = pd.to_datetime(dates.strftime("%Y-%m-%d %H:%M")).rename("date")
    return pd.DataFrame(values, index, list(names))


def read_noting(path, **options):
    """The frame, and all the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = read_table(path, **options)
    return frame, "\n".join(str(each.message) for each in caught)


def assert_same(frame, expected):
    pd.testing.assert_frame_equal(frame, expected, check_exact=True, check_freq=False)
