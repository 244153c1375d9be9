"""Forecasts given some future values, or after a ragged last row."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import clvar
from clvar import AR, CLVAR, RidgeVAR
from clvar._process import conditioning
from clvar.datasets import make_system
from tests.support.gaussian import conditional, future
from tests.support.messy import dated, noise, sales
from tests.support.models import ESTIMATORS, events, levels, monthly, quick

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Filled")

Y = monthly(160)
PAST = Y[:150]


def some_of(rows, share=0.4, seed=0):
    """``rows`` with all but about this share of the cells free."""
    return rows.where(np.random.default_rng(seed).random(rows.shape) < share)


GIVEN = some_of(Y[150:156])


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_agrees_with_a_dense_gaussian(name, tmp_path):
    model = quick(name).fit(PAST)
    expected, _ = conditional(*future(model, PAST, 6), GIVEN)
    forecast = model.forecast(6, given=GIVEN)
    assert_allclose(forecast, expected, rtol=1e-7)
    assert_frame_equal(forecast.where(GIVEN.notna()), GIVEN, check_exact=True)
    model.save(tmp_path / "model")
    loaded = clvar.load(tmp_path / "model")
    assert_frame_equal(loaded.forecast(6, given=GIVEN), forecast)


@pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
@pytest.mark.parametrize("share", [0.05, 0.6], ids=["factorised", "iterated"])
def test_more_series_than_rows_agree_too(share):
    system = make_system([20] * 3, lags=2, noise_correlation=0.5)
    y = system.simulate(58, as_frame=True)
    model, given = CLVAR(lags=2, baseline=False).fit(y[:50]), some_of(y[50:], share)
    dense = future(model, y[:50], 8, model.shock_covariance())
    assert_allclose(model.forecast(8, given=given), conditional(*dense, given)[0], 1e-6)


def test_shocks_keep_their_variances_and_lose_chance_correlations():
    model = AR(lags=1).fit(noise(60, 40))
    shrunk, raw = model.shock_covariance(), model.sigma_u_
    assert_allclose(np.diag(shrunk), np.diag(raw))
    assert abs(np.triu(shrunk, 1)).sum() < abs(np.triu(raw, 1)).sum() / 3


@pytest.mark.parametrize("by_draws", [False, True])
def test_bands_narrow_as_the_gaussian_does(by_draws, monkeypatch):
    if by_draws:
        monkeypatch.setattr(conditioning, "_MOST_FACTORISED", 0)
    model = quick("RidgeVAR").fit(PAST)
    mean, covariance = future(model, PAST, 8)
    given = GIVEN.reindex(Y.index[150:158])
    shares = np.diag(conditional(mean, covariance, given)[1]) / np.diag(covariance)
    free, known = model.forecast_interval(8), model.forecast_interval(8, given=GIVEN)
    ratios = (known.upper - known.lower) / (free.upper - free.lower)
    assert_allclose(np.ravel(ratios) ** 2, shares, atol=0.08 if by_draws else 1e-7)
    for end in known:
        assert_frame_equal(end.where(given.notna()), given, check_exact=True)


@pytest.mark.parametrize(("transform", "order"), [("log", 0), (5, 1), (6, 2)])
def test_values_are_given_in_levels(transform, order):
    y = np.exp(Y / Y.std() / 100) if order == 0 else levels(160)
    past, given = y[:150], some_of(y[150:156])
    model = quick("RidgeVAR", transforms=transform).fit(past)
    _, covariance = future(model, np.diff(np.log(past), order, axis=0), 6)
    sums = np.kron(np.linalg.matrix_power(np.tri(6), order), np.eye(4))
    mean = np.ravel(np.log(model.forecast(6)))
    expected, _ = conditional(mean, sums @ covariance @ sums.T, np.log(given))
    assert_allclose(model.forecast(6, given=given), np.exp(expected), rtol=1e-7)


@pytest.mark.parametrize(
    ("y", "parameters"),
    [
        (sales(130), {}),
        (np.exp(sales(130) / 8), {}),
        (levels(130), {"transforms": {"a": 5, "b": 2, "c": 7, "d": 6}}),
    ],
    ids=["baseline", "logs", "transforms"],
)
def test_whole_given_rows_act_as_history(y, parameters):
    model = CLVAR(lags=2, **parameters).fit(y[:120])
    given, expected = model.forecast(6, given=y[120:122]), model.forecast(4, y[:122])
    moved = abs(model.forecast(6)[2:] - expected).mean()
    assert (abs(given[2:] - expected).max() < 0.1 * moved).all()


def test_a_scenario_starts_from_its_history_and_inputs():
    exog = events(Y)
    model = quick("RidgeVAR").fit(Y[:140], exog)
    mean = np.ravel(model.forecast(6, PAST, exog))
    expected, _ = conditional(mean, future(model, PAST, 6)[1], GIVEN)
    assert_allclose(model.forecast(6, PAST, exog, GIVEN), expected, rtol=1e-7)


def test_giving_the_forecast_or_nothing_changes_nothing():
    model = CLVAR(lags=2).fit(sales())
    plain = model.forecast(5)
    for given in (some_of(plain), plain * np.nan, {}, pd.DataFrame(), {"s0": []}):
        assert_frame_equal(model.forecast(5, given=given), plain)


def test_the_other_series_stay_inside_their_bounds():
    y = dated(20 + noise(100, 1) + 0.3 * noise(100, 2, seed=1))
    model = AR(lags=1, bounds={"s1": (0, 25)}).fit(y)
    point, _, upper = model.forecast_interval(1, given={"s0": 40})
    assert point.to_numpy().tolist() == upper.to_numpy().tolist() == [[40, 25]]


@pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
def test_twins_move_together_and_a_constant_moves_nothing():
    model = quick("RidgeVAR").fit(PAST.assign(twin=2 * PAST["a"], flat=3.0))
    assert model.forecast(1, given={"a": 7})["twin"].item() == pytest.approx(14)
    assert np.isfinite(model.forecast(3, given={"a": 7, "twin": 10})).all(axis=None)
    moved = model.forecast(2, given={"flat": 5})
    assert_allclose(moved[list("abcd")], model.forecast(2)[list("abcd")])


@pytest.mark.parametrize("transforms", [None, "diff"])
@pytest.mark.parametrize("in_training", [False, True])
def test_a_ragged_end_is_a_scenario_from_the_last_full_row(transforms, in_training):
    y = Y.cumsum() if transforms else Y
    ragged = y[:153].copy()
    ragged.iloc[-3:, 0] = ragged.iloc[-1:, 2] = np.nan
    model = quick("RidgeVAR", missing="fill", transforms=transforms)
    model.fit(ragged if in_training else y[:140])
    later = some_of(y[153:157])
    expected = model.forecast(7, y[:150], given=pd.concat([ragged[150:], later]))
    history = None if in_training else ragged
    assert_frame_equal(model.forecast(4, history, given=later), expected[3:])


@pytest.mark.parametrize("y", [Y, sales(160)], ids=["plain", "baseline"])
def test_predictions_nowcast_as_forecasts_do(y):
    model = CLVAR(lags=2, missing="fill").fit(y[:140])
    ragged = y.copy()
    ragged.iloc[148:150, 0] = np.nan
    assert_allclose(model.predict(ragged)[148:149], model.forecast(1, ragged[:150]))


def test_a_late_series_is_inferred_from_one_that_moves_with_it():
    y = dated(noise(200, 1).cumsum(axis=0) + 0.1 * noise(200, 2, seed=1).cumsum(axis=0))
    model = AR(lags=1, transforms="diff", missing="fill").fit(y[:199])
    y.iloc[-1] = y.iloc[-2] + [3, np.nan]
    point, lower, upper = (each.iloc[0] for each in model.forecast_interval(1, 0.9, y))
    assert point["s1"] - y["s1"].iloc[-2] == pytest.approx(3, abs=0.5)
    assert (upper - lower)["s1"] < 1.1 * (upper - lower)["s0"]


@pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
def test_thousands_of_series_need_no_square_matrix():
    y = noise(40, 2500) + noise(40, 1, seed=1)
    model = AR(lags=1, missing="fill").fit(y[:37])
    half = np.where(np.arange(2500) % 2, y[37:], np.nan)
    tracemalloc.start()
    forecast = model.forecast(2, np.vstack([y[:37], half[:1]]), given=half[1:])
    paths = model.simulate(2, 5, given={0: 1.0})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(paths[:, 0, 0], 1)
    assert forecast[0, ::2].mean() == pytest.approx(y[38, ::2].mean(), abs=0.2)
    assert peak < 8 * 2500**2


@pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
def test_half_of_fred_md_lowers_the_error_on_the_rest(data_folder):
    y = pd.read_csv(data_folder / "panels" / "fred_md.csv", index_col=0)[-420:]
    y = y.to_numpy() / y[:360].std().to_numpy()
    model, errors = RidgeVAR(lags=2, lam=500).fit(y[:360]), []
    for end in range(360, 420, 3):
        free = np.random.default_rng(end).random(y.shape[1]) < 0.5
        for given in (np.where(free, np.nan, y[end]), None):
            forecast = model.forecast(1, y[:end], given=given)[0]
            errors.append(np.mean((forecast - y[end])[free] ** 2))
    assert np.mean(errors[::2]) < 0.85 * np.mean(errors[1::2])
