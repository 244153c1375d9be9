import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from clvar import AR, RidgeVAR
from clvar._data.gaps import fill_values
from clvar.exceptions import DataWarning
from tests.support.models import levels, monthly

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")


def ragged(y):
    """``a`` starts late, ``b`` has a hole, and ``c`` ends early."""
    y = y.copy()
    y.iloc[:10, 0] = y.iloc[30:33, 1] = y.iloc[-4:, 2] = np.nan
    return y


def test_drop_fits_the_rows_that_touch_no_gap():
    y = ragged(monthly())
    scaled = (y - y.mean()) / y.std(ddof=0)
    rows = (
        pd.concat([scaled.shift(lag) for lag in range(3)], axis=1).dropna().to_numpy()
    )
    expected = np.linalg.lstsq(rows[:, 4:], rows[:, :4], rcond=None)[0]
    model = RidgeVAR(lags=2, lam=1e-10, missing="drop").fit(y)
    spread = y.std().to_numpy() * np.sqrt(1 - 1 / y.count().to_numpy())
    assert_allclose(
        np.hstack(model.coefs_ * spread / spread[:, None]), expected.T, 1e-6
    )
    assert model.filled_.empty

    blind = y.isna().any(axis=1).rolling(2).max().shift()[2:] == 1
    assert_array_equal(model.predict(y).isna().all(axis=1), blind)
    with pytest.raises(
        ValueError, match=r"touch a gap: series 'c' at 2007-07-01.*fill"
    ):
        model.forecast(1)
    assert np.isfinite(model.forecast_interval(2, history=y[:-4])).all()


@pytest.mark.parametrize("missing", ["drop", "fill"])
def test_a_missing_date_is_a_gap(missing):
    y = monthly()
    blank = y.copy()
    blank.iloc[20] = np.nan
    absent = blank.dropna()
    model, expected = (AR(lags=2, missing=missing).fit(t) for t in (absent, blank))
    assert_allclose(model.coefs_, expected.coefs_)
    assert_frame_equal(model.predict(absent), expected.predict(blank).drop(y.index[20]))


def test_drop_names_the_series_that_leaves_too_few_rows():
    y = monthly()
    y.iloc[::3, 3] = np.nan
    with pytest.raises(ValueError, match="'d' has the most gaps"):
        AR(lags=2, missing="drop").fit(y)


@pytest.mark.parametrize("missing", ["drop", "fill"])
def test_a_series_without_values_is_named(missing):
    with pytest.raises(ValueError, match="no usable values in series 'void'"):
        AR(missing=missing).fit(monthly().assign(void=np.nan))


def test_fill_says_what_it_filled():
    y = ragged(monthly())
    with pytest.warns(DataWarning, match="Filled 17 missing values in series 'a', 'b'"):
        model = AR(missing="fill").fit(y)
    assert model.filled_.to_numpy().tolist() == [
        ["a", y.index[0], y.index[9], 10],
        ["b", y.index[30], y.index[32], 3],
        ["c", y.index[-4], y.index[-1], 4],
    ]


@pytest.mark.parametrize("transforms", [None, 3, 5, 7])
def test_fill_never_looks_ahead(transforms):
    y = ragged(levels())
    model = RidgeVAR(lags=2, lam=5, missing="fill", transforms=transforms).fit(y)
    whole = model.predict(y)
    for stop in (8, 11, 12, 31, 33, 34, 78):
        assert_allclose(model.predict(y[:stop]), whole[: stop - 2], rtol=1e-12)
    assert np.isfinite(whole[10:]).all(axis=None)


def test_a_filled_value_is_a_forecast_from_its_own_past():
    noise = np.random.default_rng(0).standard_normal(2000)
    values = np.column_stack([noise + 1e9, noise.cumsum(), np.full(2000, 0.3)])
    values[-3:] = np.nan
    values[-4, 0] += 3
    white, walk, flat = fill_values(values)[-3:].T
    assert_allclose(white, 1e9, rtol=0, atol=0.2)
    assert_allclose(walk, values[-4, 1], atol=0.5)
    assert_array_equal(flat, 0.3)


def test_a_trend_goes_on_through_a_gap():
    time = np.arange(100)
    y = np.exp(0.02 * time + 1e-4 * np.random.default_rng(0).standard_normal(100))
    y[40:50] = y[-5:] = np.nan
    model = AR(lags=1, missing="fill", transforms="log_diff").fit(y)
    assert_allclose(model.forecast(1), np.exp(2.0), rtol=2e-3)


def test_a_series_that_ended_early_gets_the_band_of_a_longer_horizon():
    y = np.random.default_rng(0).standard_normal((300, 1)).cumsum(axis=0)
    model = AR(lags=1, missing="fill", transforms="diff").fit(y)
    point, _, upper = model.forecast_interval(6)
    y[-5:] = np.nan
    late = model.forecast_interval(1, history=y)
    assert_allclose((late.upper - late.point)[0], (upper - point)[5])
