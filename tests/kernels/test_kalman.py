"""The structural filter and its likelihood, against statsmodels and dense algebra."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.statespace.structural import UnobservedComponents
from statsmodels.tsa.stattools import adfuller

from clvar._data.baseline.components import Components, Grid
from clvar._data.baseline.filtering import (
    FilterState,
    OutlierThresholds,
    follow,
    project,
)
from clvar._data.baseline.likelihoods import log_likelihoods
from clvar._data.baseline.seasons import Season
from clvar._data.history import Times
from clvar._data.own_lags import OwnLags
from tests.support.messy import noise, wave

T = 150
SEASONS = [Season(7.0, "rows", (1, 2, 3)), Season(30.5, "rows", (1, 2))]
EXOG = np.column_stack([np.ones(T), noise(T, 1, seed=1)])
LEVEL, DRIFT, WEEK, MONTH, PERSISTENCE = 0.2, 0.003, 0.02, 0.001, 0.6
MODEL = Components(
    initial=np.array([[1e7, 2.0, 1 / (1 - PERSISTENCE**2), 50.0, *[3.0] * 10]]),
    steps=np.array([[LEVEL, DRIFT, 1.0, 0.0, *[WEEK] * 6, *[MONTH] * 4]]),
    damping=np.ones(1),
    persistence=np.array([PERSISTENCE]),
)
X = Grid(SEASONS, 1).regressors(EXOG, Times(np.arange(T)))
Y = noise(T, 1).cumsum(axis=0) + wave(T, 7, 1) + 2 * EXOG[:, 1:]
Y -= Y[0]  # The kernel reads its first level off the first row.


def peer(y):
    """The same model in statsmodels, whose state rotates where ours stands still."""
    model = UnobservedComponents(
        y,
        level=True,
        stochastic_level=True,
        trend=True,
        stochastic_trend=True,
        freq_seasonal=[
            {"period": s.period, "harmonics": len(s.harmonics)} for s in SEASONS
        ],
        autoregressive=1,
        exog=EXOG[: len(y), 1:],
        mle_regression=False,
    )
    level, drift, ar, effect, *seasons = MODEL.initial[0]
    model.initialize_default = lambda *_, **__: None
    model.ssm.initialize_known(
        np.zeros(14), np.diag([level, drift, *seasons, ar, effect])
    )
    return model.filter([LEVEL, DRIFT, WEEK, MONTH, 1.0, PERSISTENCE])


@pytest.mark.parametrize("gaps", [[], [5, 40, 41, 42, T - 1]], ids=["whole", "gaps"])
def test_one_step_forecasts_and_their_variances_are_statsmodels(gaps):
    y = Y.copy()
    y[gaps] = np.nan
    output = follow(MODEL, OutlierThresholds.absent(1), FilterState.first(MODEL), y, X)
    carried = PERSISTENCE * output.departures[:-1]
    forecasts = output.expected[1:] + output.spreads[1:] * carried
    theirs = peer(y).filter_results
    assert_allclose(forecasts[:, 0], theirs.forecasts[0, 1:], atol=1e-5)
    assert_allclose(
        output.spreads[1:, 0] ** 2, theirs.forecasts_error_cov[0, 0, 1:], rtol=1e-6
    )


def test_forecasts_past_the_end_are_statsmodels():
    state, thresholds = FilterState.first(MODEL), OutlierThresholds.absent(1)
    output = follow(MODEL, thresholds, state, Y[:130], X[:130])
    departures = output.departures[-1] * PERSISTENCE ** np.arange(1, 21)[:, None]
    found = project(MODEL, thresholds, state, departures, X[130:])
    expected = peer(Y[:130]).forecast(20, exog=EXOG[130:, 1:])
    assert_allclose(found[:, 0], expected, atol=1e-5)


def test_projected_values_have_the_departures_that_were_asked_for():
    state, thresholds = FilterState.first(MODEL), OutlierThresholds.absent(1)
    follow(MODEL, thresholds, state, Y[:100], X[:100])
    departures = noise(50, 1, seed=2)
    values = project(MODEL, thresholds, state, departures, X[100:])
    assert_allclose(
        follow(MODEL, thresholds, state, values, X[100:]).departures, departures
    )


def dense_likelihood(model, y):
    """From the covariance of the changes since the first row, which have no level."""
    n = model.initial.shape[1]
    move = np.eye(n)
    move[0, 1], move[1, 1], move[2, 2] = 1, model.damping[0], model.persistence[0]
    shocks = np.zeros((n, n * T))
    rows = []
    for t in range(T):
        shocks = move @ shocks
        variances = model.steps[0] if t else model.initial[0]
        shocks[:, t * n : (t + 1) * n] = np.diag(np.sqrt(variances))
        rows.append(np.r_[1, 0, 1, X[t]] @ shocks)
    changes = np.array(rows[1:]) - rows[0]
    factor = np.linalg.cholesky(changes @ changes.T)
    squares = np.linalg.solve(factor, y[1:] - y[0]) ** 2
    squares = np.minimum(squares, 9 * squares.mean())
    return -(T - 1) / 2 * np.log(squares.mean()) - np.log(factor.diagonal()).sum()


@pytest.mark.parametrize("seed", range(4))
def test_likelihoods_are_those_of_the_dense_gaussian(seed):
    grid, rng = Grid(SEASONS, 1), np.random.default_rng(seed)
    points = rng.integers(grid.shape, size=(5, len(grid.shape)))
    points[0, -2:] = points[1, -4:] = 0  # smaller states, beside the others
    series = np.ascontiguousarray((Y + noise(T, 6, seed)).T)
    series[2, 70] += 30
    keys = np.sort(np.ravel_multi_index(points.T, grid.shape)).repeat([3, 1, 40, 2, 1])
    members = rng.integers(6, size=len(keys))
    found = log_likelihoods(grid, series, X, members, keys)

    @cache
    def dense(key, member):
        point = np.array([np.unravel_index(key, grid.shape)])
        return dense_likelihood(grid.components(point), series[member])

    expected = [*map(dense, keys, members)]
    assert_allclose(found, expected, atol=2e-3)


@pytest.mark.filterwarnings("ignore:adfuller currently returns")
@pytest.mark.parametrize("order", [1, 5, 20])
def test_own_lags_are_least_squares(order):
    series = noise(T, 3).cumsum(axis=0).T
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
