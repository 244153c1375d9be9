import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tsa.api import VAR

from clvar import AR, LassoVAR, RidgeVAR
from clvar.exceptions import DataWarning
from tests.support.models import events, monthly

EXOG = events(monthly(), extra=6)
PAST, FUTURE = EXOG[:-6], EXOG[-6:]
Y = monthly() + np.outer(PAST["december"], [8, 0, 0, -20])


@pytest.fixture(scope="module")
def model():
    return RidgeVAR(lags=2, lam=1e-10).fit(Y, PAST)


def test_without_a_penalty_it_is_statsmodels(model):
    peer = VAR(Y.to_numpy(), PAST.to_numpy(float)).fit(2, trend="c")
    assert_allclose(model.coefs_, peer.coefs, atol=1e-6)
    assert_allclose(model.intercept_, peer.intercept, atol=1e-6)
    assert_allclose(model.exog_coefs_, peer.coefs_exog[:, 1:], atol=1e-6)
    assert_allclose(model.sigma_u_, peer.sigma_u_mle, atol=1e-6)
    assert_allclose(model.predict(Y, PAST), peer.fittedvalues, atol=1e-6)
    expected = peer.forecast(Y.to_numpy()[-2:], 6, FUTURE.to_numpy(float))
    assert_allclose(model.forecast(6, exog=FUTURE), expected, atol=1e-6)


def test_outside_inputs_are_not_penalised():
    model = LassoVAR(lags=2, lam=1e9).fit(Y, PAST)
    regressors = PAST.assign(one=1).to_numpy(float)[2:]
    expected = np.linalg.lstsq(regressors, Y[2:], rcond=None)[0]
    assert_allclose(model.exog_coefs_, expected[:2].T)


def test_a_full_set_of_dummies_and_any_units_work():
    dummies = pd.get_dummies(EXOG.index.quarter).set_axis(EXOG.index)
    forecasts = [
        AR(lags=2).fit(Y, exog).forecast(6, exog=exog)
        for exog in (dummies, dummies.iloc[:, 1:] * [1e-9, 1, 1e12])
    ]
    assert_frame_equal(*forecasts)


def test_a_series_that_the_inputs_explain_has_no_links():
    y = Y.assign(known=3 * PAST["december"] + 1.0)
    exog = EXOG.assign(january=EXOG.index.month == 1)
    model = RidgeVAR(lags=1, lam=0).fit(y, exog)
    assert not model.granger_matrix_[-1].any()
    assert not model.granger_matrix_[:, -1].any()
    assert_allclose(model.forecast(6, exog=exog)["known"], 3 * FUTURE["december"] + 1)


def test_rows_are_matched_by_date_and_columns_by_name(model):
    expected = model.forecast(4, exog=FUTURE[:4].to_numpy(float))
    assert_frame_equal(model.forecast(4, exog=EXOG[["wave", "december"]]), expected)
    assert_frame_equal(model.predict(Y[9:], EXOG), model.predict(Y, PAST)[9:])


def test_exog_tells_which_business_days_are_holidays():
    days = pd.bdate_range("2020-09-01", periods=86).drop(pd.Timestamp("2020-12-25"))
    exog = EXOG[:85].set_axis(days)
    model = AR(lags=2).fit(Y.set_axis(pd.DatetimeIndex(days[:80].to_numpy())), exog)
    assert list(model.forecast(5, exog=exog).index) == list(days[80:])


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (None, r"fitted with exog \('december', 'wave'\)"),
        (PAST, "no row for 2007-09-01"),
        (np.zeros((5, 2)), "5 rows, but needs 6"),
        (np.zeros((6, 3)), "3 columns"),
        (FUTURE[["wave"]], "lacks 'december'"),
        (FUTURE.assign(wave=np.nan), "'wave' at 2007-09-01"),
    ],
)
def test_unusable_future_values_are_named(model, exog, message):
    with pytest.raises(ValueError, match=message):
        model.forecast(6, exog=exog)


def test_unusable_training_values_are_named():
    holed = PAST.assign(wave=PAST["wave"].mask(PAST.index == "2002-01-01"))
    with pytest.raises(ValueError, match=r"exog has missing.*'wave' at 2002-01-01"):
        AR().fit(Y, holed)
    assert "74 fitted" in AR(missing="drop").fit(Y, holed).summary()
    with pytest.raises(ValueError, match="fewer columns of exog"):
        AR().fit(Y, np.eye(80))
    with pytest.raises(ValueError, match="fitted without"):
        AR().fit(Y).forecast(6, exog=FUTURE)


def test_an_event_that_never_happened_in_training_is_remarked_on():
    y = np.random.default_rng(0).normal(size=(60, 2))
    model = AR().fit(y, exog=pd.DataFrame({"strike": np.zeros(60)}))
    with pytest.warns(DataWarning, match="'strike' never varied"):
        model.forecast(2, exog=pd.DataFrame({"strike": [0, 1]}))
    with warnings.catch_warnings(action="error"):
        model.forecast(2, exog=pd.DataFrame({"strike": [0, 0]}))
