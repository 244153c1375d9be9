"""Each series' own autoregression, against statsmodels."""

import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.stattools import adfuller

from clvar._data.own_lags import OwnLags
from tests.support.messy import noise


@pytest.mark.filterwarnings("ignore:adfuller currently returns")
@pytest.mark.parametrize("order", [1, 5, 20])
def test_own_lags_are_least_squares(order):
    series = noise(150, 3).cumsum(axis=0).T
    found = OwnLags.fit(series, order)
    for k, y in enumerate(series):
        fits = [
            AutoReg(y, lags, trend="n", hold_back=order).fit()
            for lags in range(1, order + 1)
        ]
        assert_allclose(found.errors[k, 1:], [fit.ssr for fit in fits], rtol=1e-6)
        assert_allclose(found.residuals[k], fits[-1].resid, atol=1e-5)
        statistic = adfuller(y, order - 1, regression="n", autolag=None)[0]
        assert found.adf_statistic[k] == pytest.approx(statistic, abs=1e-5)
