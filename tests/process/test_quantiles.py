"""The forms that quantiles come in, and their agreement with bands."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.models import ESTIMATORS, monthly, quick

Y = monthly(120)
Q = [0.9, 0.25]


@pytest.fixture(scope="module")
def expected():
    return quick("AR").fit(Y.to_numpy()).forecast_quantiles(3, Q)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_quantiles_rise_and_are_the_ends_of_bands(name):
    model = quick(name).fit(Y.to_numpy())
    quantiles = model.forecast_quantiles(4, [0.001, 0.1, 0.4, 0.5, 0.6, 0.9, 0.999])
    assert quantiles.shape == (4, Y.shape[1], 7)
    assert (np.diff(quantiles) > 0).all()
    _, lower, upper = model.forecast_interval(4, 0.8)
    assert_allclose(quantiles[..., [1, 5]], np.dstack([lower, upper]))


def test_a_frame_has_a_column_for_each_series_and_quantile(expected):
    model = quick("AR").fit(Y)
    frame = model.forecast_quantiles(3, Q)
    assert frame.columns.tolist() == [(name, q) for name in Y for q in Q]
    assert frame.index.equals(model.forecast(3).index)
    assert_allclose(frame.xs(0.25, axis=1, level="quantile"), expected[..., 1])
    assert_allclose(model.forecast_quantiles(3, 0.9), expected[..., 0])


def test_a_column_of_dates_stays_one(expected):
    frame = quick("AR").fit(Y.reset_index(names="day")).forecast_quantiles(3, Q)
    assert frame["day"].iloc[0] > Y.index[-1]
    assert_allclose(frame.iloc[:, 1:], expected.reshape(3, -1))


def test_columns_of_two_levels_gain_a_third():
    y = Y.set_axis(pd.MultiIndex.from_product([["n", "s"], [1, 2]]), axis=1)
    frame = quick("AR").fit(y).forecast_quantiles(3, Q)
    assert frame.columns.tolist()[:3] == [("n", 1, 0.9), ("n", 1, 0.25), ("n", 2, 0.9)]


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_frames_have_flat_names(library, expected):
    module = pytest.importorskip(library)
    make = module.DataFrame if library == "polars" else module.table
    y = make({"day": Y.index.to_numpy(), **{k: Y[k].to_numpy() for k in Y}})
    frame = quick("AR").fit(y).forecast_quantiles(3, Q)
    assert type(frame) is type(y)
    assert len(frame["day"]) == 3
    assert_allclose(frame[f"{Y.columns[1]}_0.25"].to_numpy(), expected[:, 1, 1])


def test_xarray_gains_a_dimension(expected):
    y = pytest.importorskip("xarray").DataArray(Y, dims=("time", "place"))
    array = quick("AR").fit(y).forecast_quantiles(3, Q)
    assert array.dims == ("time", "place", "quantile")
    assert_allclose(array.sel(quantile=Q), expected)
    data_set = quick("AR").fit(y.to_dataset("place")).forecast_quantiles(3, Q)
    assert_allclose(data_set[Y.columns[0]], expected[:, 0])


def test_each_recording_has_quantiles_of_its_own():
    parts = [Y, monthly(100, seed=1) + 100]
    model = quick("AR").fit(pd.concat(parts, keys=["first", "second"]))
    named = model.forecast_quantiles(3, Q)
    assert named.index.equals(model.forecast(3).index)
    arrays = quick("AR").fit([part.to_numpy() for part in parts])
    assert_allclose(np.reshape(arrays.forecast_quantiles(3, Q), (6, -1)), named)


def test_every_quantile_of_a_given_value_is_that_value():
    frame = quick("CLVAR").fit(Y).forecast_quantiles(2, given={Y.columns[0]: 1.5})
    assert_array_equal(frame[Y.columns[0]].iloc[0], 1.5)


@pytest.mark.parametrize(
    ("q", "error"),
    [
        *[(q, ValueError) for q in (0, 1, [10, 90], [], [0.5, 0.5], [np.nan], -0.1)],
        *[(q, TypeError) for q in ("0.5", None, [[0.1, 0.9]], [True])],
    ],
)
def test_bad_quantiles_are_refused(q, error):
    with pytest.raises(error, match=r"^q must"):
        quick("AR").fit(Y).forecast_quantiles(2, q)
