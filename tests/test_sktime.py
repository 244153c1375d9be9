import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from clvar import RidgeVAR
from clvar.datasets import make_system

pytest.importorskip("sktime")

from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.utils.estimator_checks import check_estimator

from clvar.sktime import CLVARForecaster

RIDGE = RidgeVAR(lags=2, lam=3.0)


@pytest.fixture
def y():
    frame = make_system([3], 1).simulate(80, as_frame=True).to_period("D")
    return frame[["y2", "y0", "y1"]]


@pytest.mark.filterwarnings("ignore")
def test_sktimes_own_checks_pass():
    results = check_estimator(CLVARForecaster, raise_exceptions=False, verbose=False)
    assert len(results) > 100
    assert {name: why for name, why in results.items() if why != "PASSED"} == {}


def test_forecasts_and_bands_are_the_estimators(y):
    exog = pd.DataFrame({"x": np.random.default_rng(0).normal(size=80)}, y.index)
    forecaster = CLVARForecaster(RIDGE).fit(y[:70], exog[:70])
    model = RidgeVAR(lags=2, lam=3.0).fit(y[:70], exog[:70])
    point, lower, upper = (
        each.iloc[[0, 3]] for each in model.forecast_interval(4, 0.8, exog=exog)
    )
    pd.testing.assert_frame_equal(
        forecaster.predict([1, 4], exog[70:]), point, check_freq=False
    )
    bands = forecaster.predict_interval([1, 4], exog[70:], coverage=[0.5, 0.8])
    assert_allclose(bands["y0", 0.8, "lower"], lower["y0"])
    quantiles = forecaster.predict_quantiles([1, 4], exog[70:], alpha=[0.5, 0.9])
    assert_allclose(quantiles["y2", 0.9], upper["y2"])
    assert_allclose(quantiles["y1", 0.5], point["y1"])
    with pytest.raises(ValueError, match="each of the 4 steps"):
        forecaster.predict([4], exog[70:72])


def test_in_sample_forecasts_are_one_step_ahead(y):
    forecaster = CLVARForecaster(RIDGE).fit(y)
    found = forecaster.predict([-79, -77, 0, 1])
    model = forecaster.estimator_
    assert found.iloc[0].isna().all()
    assert_allclose(found[1:3], model.predict(y).iloc[[0, -1]])
    assert_allclose(found[3:], model.forecast(1))


@pytest.mark.parametrize(("update_params", "n_fitted"), [(False, 60), (True, 80)])
def test_update_moves_the_history_and_refits_on_request(y, update_params, n_fitted):
    forecaster = CLVARForecaster(RIDGE).fit(y[:60])
    forecaster.update(y[60:], update_params=update_params)
    expected = RidgeVAR(lags=2, lam=3.0).fit(y[:n_fitted]).forecast(2, history=y)
    assert_allclose(forecaster.predict([1, 2]), expected)


def test_the_default_is_clvar():
    system = make_system([8], 1, strength=0.6)
    forecaster = CLVARForecaster().fit(system.simulate(200, as_frame=True))
    assert forecaster.estimator_.leaders_ == ["y0"]


def test_fitted_parameters_build_the_coefficients_only_on_request(y, monkeypatch):
    forecaster = CLVARForecaster(RIDGE).fit(y)
    with monkeypatch.context() as patch:
        reads = []
        patch.setattr(RidgeVAR, "coefs_", property(reads.append))
        found = forecaster.get_fitted_params()
        TransformedTargetForecaster([forecaster]).fit(y).get_fitted_params()
        assert not reads
    assert found["estimator__lam"] == 3
    assert_allclose(found["estimator__coefs"], forecaster.estimator_.coefs_)
    with pytest.raises(KeyError):
        found["estimator__other"]
