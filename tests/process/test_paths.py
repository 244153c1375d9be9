"""Joint futures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import clvar
from clvar import AR, CLVAR
from tests.support.gaussian import conditional, future
from tests.support.messy import dated, noise, sales
from tests.support.models import ESTIMATORS, events, levels, monthly, quick

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Filled")

Y = monthly(150)
RAGGED = sales(126)
RAGGED.iloc[-2:, :3] = np.nan
HEAVY = dated(np.random.default_rng(0).standard_t(3, (200, 5)))
CASES = {
    **{name: (quick(name), Y, {}) for name in ESTIMATORS},
    "baseline": (CLVAR(lags=2), sales(), {}),
    "heavy tails": (CLVAR(lags=2), HEAVY, {}),
    "logs": (quick("AR", transforms=5), levels(), {}),
    "given": (CLVAR(lags=2), sales(), {"given": {"s0": [np.nan, 80.0]}}),
    "ragged": (CLVAR(lags=2, missing="fill"), sales(), {"history": RAGGED}),
}


@pytest.mark.parametrize(("model", "y", "arguments"), CASES.values(), ids=CASES)
def test_paths_fall_outside_a_band_as_often_as_it_says(model, y, arguments):
    paths = model.fit(y).simulate(4, 5000, **arguments)
    assert paths.shape == (5000, 4, y.shape[1])
    for level in (0.5, 0.9):
        band = model.forecast_interval(4, level, **arguments)
        _, lower, upper = map(np.asarray, band)
        expected = (1 - level) / 2 * (upper > lower)
        for outside in (paths < lower, paths > upper):
            assert_allclose(outside.mean(axis=0), expected, atol=0.03 * (1.4 - level))


@pytest.mark.parametrize("is_given", [False, True])
def test_paths_keep_the_correlation_between_series_and_steps(is_given):
    model, given = quick("RidgeVAR").fit(Y), np.full((4, 4), np.nan)
    mean, covariance = future(model, Y, 4)
    if is_given:
        given[1, 0], given[3, 1] = 8.0, -20.0
        mean, covariance = conditional(mean, covariance, given)
    free = np.isnan(given).ravel()
    paths = model.simulate(4, 20_000, given=given).reshape(20_000, -1)[:, free]
    spreads = np.sqrt(np.diag(covariance)[free])
    expected = covariance[free][:, free] / np.outer(spreads, spreads)
    assert_allclose(np.corrcoef(paths.T), expected, atol=0.03)
    assert_allclose((paths.mean(axis=0) - mean.ravel()[free]) / spreads, 0, atol=0.04)


def test_the_band_of_a_total_holds_its_level():
    y = noise(2200, 30) + noise(2200, 1, seed=1)
    totals = AR(lags=1).fit(y[:200]).simulate(1, 4000).sum(axis=(1, 2))
    lower, upper = np.quantile(totals, [0.05, 0.95])
    later = y[200:].sum(axis=1)
    assert 0.85 < np.mean((lower < later) & (later < upper)) < 0.95


def test_a_total_of_many_weakly_related_series_is_not_too_narrow():
    y = noise(3060, 150) + 0.12 * noise(3060, 1, seed=1)
    totals = AR(lags=1).fit(y[:60]).simulate(1, 4000).sum(axis=(1, 2))
    assert totals.std() == pytest.approx(y[:60].sum(axis=1).std(), rel=0.1)


def test_a_shared_shock_that_lasts_adds_up_over_the_steps():
    shared = lfilter([0.15], [1, -0.8], noise(8400, 1, seed=1), axis=0)
    y = noise(8400, 100) + shared
    totals = AR(lags=1).fit(y[:2400]).simulate(4, 4000).sum(axis=(1, 2))
    later = y[2400:].reshape(-1, 4 * 100).sum(axis=1)
    assert totals.std() == pytest.approx(later.std(), rel=0.1)


def test_a_lone_path_is_as_wide_as_many():
    model = quick("AR").fit(Y)
    lone = np.vstack([model.simulate(2, 1, seed) for seed in range(200)])
    assert_allclose(lone.std(axis=0), model.simulate(2, 4000).std(axis=0), rtol=0.2)


def test_paths_stay_inside_bounds():
    counts = dated(np.random.default_rng(0).poisson(1.0, (100, 3)).clip(max=3) * 1.0)
    paths = AR(bounds=(0, 3)).fit(counts).simulate(5, 500)
    assert (paths.min(), paths.max()) == (0, 3)


def test_a_seed_gives_the_same_paths_after_loading(tmp_path):
    model = CLVAR(lags=2).fit(sales())
    paths = model.simulate(3, 20)
    model.save(tmp_path / "model")
    assert_array_equal(clvar.load(tmp_path / "model").simulate(3, 20, 0), paths)
    assert (model.simulate(3, 20, random_state=1) != paths).all()


def test_outside_inputs_move_every_path_as_they_move_the_forecast():
    exog = events(Y, 3)
    model, other = quick("AR").fit(Y, exog), exog.assign(wave=0.0)
    moved = model.simulate(3, 2, exog=other) - model.simulate(3, 2, exog=exog)
    expected = model.forecast(3, exog=other) - model.forecast(3, exog=exog)
    assert_allclose(moved, [expected] * 2)


def test_each_recording_has_paths_of_its_own():
    parts = [Y, monthly(100, seed=1) + 100]
    named = quick("AR").fit(pd.concat(parts, keys=["first", "second"]))
    paths = named.simulate(3, 2000)
    apart = (paths.mean(axis=0) - named.forecast(3)) / paths.std(axis=0)
    assert abs(apart).max(axis=None) < 0.1
    assert_array_equal(np.hstack(quick("AR").fit(parts).simulate(3, 2000)), paths)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((0, 5), ValueError, "steps"),
        ((3, 0), ValueError, "n_paths"),
        ((3, 5, "seed"), TypeError, "random_state"),
        ((3, 10**13), MemoryError, "Lower n_paths"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        quick("AR").fit(Y).simulate(*arguments)
