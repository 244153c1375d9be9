"""``lags="auto"``"""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import clvar
from benchmarks.lags import last_lag

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning")


def led_at(lag, n_rows=300):
    """A leader and five followers."""
    return last_lag(lag, n_rows, seed=lag)[:, [0, 3, 4, 5, 6, 7]]


@pytest.mark.parametrize("lag", [1, 5, 11, 12])
def test_it_finds_a_lead_at_one_lag(lag):
    y = led_at(lag, 2300)
    model, told = (clvar.CLVAR(lags=lags).fit(y[:300]) for lags in ("auto", lag))
    assert (model.lags, model.leaders_) == ("auto", [0])
    assert model.lags_ >= lag
    assert 1 - model.score(y[300:]) < 1.03 * (1 - told.score(y[300:]))


def test_it_goes_past_twelve_while_that_helps():
    y = np.random.default_rng(0).standard_normal((600, 4))
    for row in range(15, 600):
        y[row] += 0.4 * y[row - 12] - 0.4 * y[row - 15]
    assert clvar.AR(lags="auto").fit(y).lags_ == 15


@pytest.mark.parametrize(
    "name", ["RidgeVAR", "LassoVAR", "GroupLassoVAR", "MinnesotaVAR", "AutoVAR"]
)
def test_the_fit_is_that_of_the_chosen_number(name, tmp_path):
    y = led_at(3, 200)
    x = np.random.default_rng(0).random((200, 1))
    model = getattr(clvar, name)(lags="auto").fit(y, x)
    lags = model.lags_
    assert lags >= 3
    assert_array_equal(model.coefs_, getattr(clvar, name)(lags=lags).fit(y, x).coefs_)
    model.save(tmp_path / "model")
    loaded = clvar.load(tmp_path / "model")
    assert (loaded.lags, loaded.lags_) == ("auto", lags)
    assert_array_equal(*(m.forecast_interval(1, exog=x[:1]) for m in (model, loaded)))
    assert f"{lags} lags" in loaded.update(y[:2] + 1, x[:2]).summary()


@pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
def test_it_takes_no_more_than_the_rows_allow():
    y = led_at(8)
    gappy = np.where(np.arange(300)[:, None] % 6 == 0, np.nan, y)
    assert clvar.CLVAR(lags="auto").fit(y[:8]).lags_ <= 2
    assert clvar.CLVAR(lags="auto").fit([y[:290], y[294:]]).lags_ <= 6
    assert clvar.CLVAR(lags="auto", missing="drop").fit(gappy).lags_ <= 2


def test_backtests_and_tests_of_links_take_it():
    y = led_at(7)
    scores = clvar.backtest(clvar.CLVAR(lags="auto"), y, refit_every=100).scores
    assert scores["estimator"][:2].tolist() == ["CLVAR", "AR"]
    assert scores["mse"][0] < 0.9 * scores["mse"][1]
    assert clvar.granger_tests(y, lags="auto").significant[1:, 0].all()


def test_another_word_is_refused():
    with pytest.raises(TypeError, match='lags must be an integer or "auto"'):
        clvar.AR(lags="aic").fit(led_at(1))
