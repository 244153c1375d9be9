"""Extreme values, lasting shifts, bands that follow the data, and bounds."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import clvar
from benchmarks.recovery import draw, hold_out_error
from clvar import AR, CLVAR, RidgeVAR
from clvar.datasets import paper_system
from clvar.exceptions import DataWarning
from tests.support.messy import dated, noise, persistent, sales
from tests.support.models import ESTIMATORS, quick

pytestmark = pytest.mark.filterwarnings("ignore:The last value is extreme")

KINDS = {
    "stationary": (persistent(), None),
    "baseline": (sales(200), None),
    "differenced": (persistent().cumsum(), "diff"),
    "differenced twice": (persistent().cumsum().cumsum(), "diff2"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rows_back", [1, 2, 4])
@pytest.mark.parametrize("size", [15, -1e6])
def test_an_extreme_last_value_does_not_drive_the_forecast(kind, rows_back, size):
    y, transforms = KINDS[kind]
    spoilt = y.copy()
    spoilt.iloc[-rows_back, 1] += size
    model = CLVAR(transforms=transforms).fit(y)
    point, _, upper = model.forecast_interval(3, level=0.99)
    # Up to two values are lost, so the first step may err as much as the third.
    allowed = (upper - point).iloc[-1]
    refitted = CLVAR(transforms=transforms).fit(spoilt)
    for forecast in (model.forecast(1, spoilt), refitted.forecast(1)):
        assert (abs(forecast - point[:1]) < allowed).all(axis=None)


def test_a_discounted_last_value_is_named():
    y = persistent()
    y.iloc[-1, 2] = 40
    with pytest.warns(DataWarning, match="discount it: series 's2' at 2017-08-01"):
        CLVAR().fit(y)


@pytest.mark.parametrize("kind", ["stationary", "baseline", "differenced"])
@pytest.mark.parametrize("rows_back", [3, 8])
def test_a_lasting_shift_is_followed_within_three_rows(kind, rows_back):
    y, transforms = KINDS[kind]
    moved = y.copy()
    moved.iloc[-rows_back:, 1] += 20
    model = CLVAR(transforms=transforms).fit(y)
    expected = model.forecast(4)["s1"] + 20
    refitted = CLVAR(transforms=transforms).fit(moved)
    for forecast in (model.forecast(4, moved), refitted.forecast(4)):
        assert_allclose(forecast["s1"], expected, atol=4)


def test_extreme_changes_are_not_taken_to_go_on_for_ever():
    changes = persistent()
    changes.iloc[-3:, 0] += 20
    forecast = CLVAR(transforms="diff").fit(changes.cumsum()).forecast(24)["s0"]
    assert abs(forecast.diff().iloc[-1]) < 1


def test_a_crisis_is_weighed_down_and_its_dates_are_named():
    y = persistent(n_series=12)
    y.iloc[100:102] += 4.5 * noise(2, 12, seed=3)
    y.iloc[150:, 3] += 25
    model = CLVAR().fit(y)
    weights = model.row_weights_
    assert weights.index.equals(y.index[5:])
    assert (weights["2009-05":"2009-06"] < 0.15).all()
    assert weights.median() > 0.85
    assert "Rows discounted: 2009-05-01, 2009-06-01" in model.summary()
    assert "Lasting shifts: 2013-07-01" in model.summary()


def test_row_weights_give_weighted_least_squares():
    rng = np.random.default_rng(0)
    y = rng.uniform(-1, 1, (200, 20)) * np.repeat([1, 1, 2, 1], 50)[:, None]
    model = RidgeVAR(lags=1, lam=0, robust=True).fit(y)
    roots = np.sqrt(model.row_weights_)[:, None]
    assert roots.min() < 0.7
    centred = y - y.mean(axis=0)
    expected = np.linalg.lstsq(roots * centred[:-1], roots * centred[1:], rcond=None)[0]
    assert_allclose(model.coefs_[0], expected.T, atol=1e-10)


@pytest.mark.parametrize("n_coincidences", [1, 2])
@pytest.mark.parametrize("background", [0.0, 0.01, 1.0])
def test_no_link_rests_on_one_or_two_coincidences(n_coincidences, background):
    y = noise(150, 8) * np.r_[background, background, np.ones(6)]
    rows = np.array([40, 95][:n_coincidences])
    y[rows, 0] += 12
    y[rows + 1, 1] += 12
    assert CLVAR().fit(y).leaders_ == []


def test_no_link_rests_on_spikes_before_the_first_fitted_row():
    y = noise(100, 6)
    y[:, :2] = 0
    y[3, 0] = y[4, 1] = 1
    assert CLVAR().fit(y).leaders_ == []


def test_a_link_may_rest_on_many():
    y = (np.random.default_rng(0).random((600, 8)) < 0.07).astype(float)
    y[1:, 1] = y[:-1, 0]
    assert CLVAR().fit(y).leaders_ == [0]


def test_floods_that_carry_on_are_not_discounted():
    rng = np.random.default_rng(0)
    rain = (rng.random((600, 5)) < 0.03) * rng.exponential(10, (600, 5))
    y = lfilter([1], [1, -0.8], rain + 0.3 * noise(600, 5), axis=0)
    model, flood = AR(robust=True).fit(y), y.copy()
    flood[-1] += 20
    assert_allclose(model.forecast(1, flood) - model.forecast(1), 16, rtol=0.15)


def test_a_rare_event_in_exog_is_no_outlier():
    y, event = persistent(), np.isin(np.arange(200), [50, 140]).astype(float)
    y = y + lfilter([30], [1, -0.7], event)[:, None]
    assert_allclose(CLVAR().fit(y, event).exog_coefs_, 30, rtol=0.1)


def width(model, steps=1, history=None):
    _, lower, upper = model.forecast_interval(steps, history=history)
    return (upper - lower).mean(axis=1).to_numpy()


def test_bands_widen_with_a_moving_level():
    y = dated(noise(400, 10).cumsum(axis=0) + noise(400, 10, seed=1))
    # The steady one-step variance of a local level with equal variances.
    variances = (3 + np.sqrt(5)) / 2 + np.arange(40)
    assert_allclose(width(CLVAR().fit(y), 40), 3.29 * np.sqrt(variances), rtol=0.15)


def test_bands_widen_with_recent_volatility_and_forget_a_crisis():
    y = persistent(400, 10)
    model, calm = CLVAR().fit(y), width(CLVAR().fit(y))
    stormy, past = y.copy(), y.copy()
    stormy.iloc[-25:] *= 3
    past.iloc[150:160] *= 15
    assert width(model, history=stormy) > 1.8 * calm
    assert width(CLVAR().fit(stormy)) > 1.8 * calm
    assert width(CLVAR().fit(past)) == pytest.approx(calm, rel=0.12)


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_bands_hold_their_level_under_heavy_tails(level):
    y = np.random.default_rng(0).standard_t(3, (700, 20))
    model = CLVAR().fit(y[:400])
    bands = np.array(
        [model.forecast_interval(1, level, y[:t]) for t in range(400, 700, 3)]
    )
    inside = (bands[:, 1, 0] <= y[400::3]) & (y[400::3] <= bands[:, 2, 0])
    assert inside.mean() == pytest.approx(level, abs=0.03)


COUNTS = dated(np.random.default_rng(0).poisson(0.6, (80, 4)).astype(float))


@pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_bounds_cut_forecasts_and_bands(name):
    y, level = COUNTS - 0.5, 0.999
    free = quick(name).fit(y).forecast_interval(3, level)
    bound = quick(name, bounds={"s1": (-0.5, None)}).fit(y).forecast_interval(3, level)
    assert (free.lower["s1"] < -0.5).all()
    for ours, theirs in zip(bound, free, strict=True):
        assert_array_equal(ours, theirs.assign(s1=theirs["s1"].clip(lower=-0.5)))


def test_a_falling_trend_stops_at_its_bound_everywhere():
    y = dated((100 - np.arange(110)[:, None] + noise(110, 3)).clip(min=0))
    model = CLVAR(bounds=(0, 200)).fit(y[:95])
    assert model.forecast(30).min(axis=None) == 0
    assert model.predict(y).min(axis=None) >= 0
    result = clvar.backtest(model, y, horizons=8, test_size=15, refit_every=None)
    assert result.forecasts["forecast"].min() == 0


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((1, None), "outside bounds: series 's0' at 2001"),
        ({"s2": (None, 1)}, "outside bounds: series 's2'"),
        ({"z": (0, 1)}, "bounds names 'z'"),
        ((5, 0), "low at or below high"),
        ((np.nan, 9), "low at or below high"),
        (0, "must be a pair"),
        (("0", "9"), "must be a pair"),
        (pd.Series({"s0": 0}), "bounds for 's0' must be a pair"),
    ],
)
def test_bad_bounds_are_named(bounds, message):
    with pytest.raises((ValueError, TypeError), match=message):
        AR(bounds=bounds).fit(COUNTS)


def test_a_history_outside_the_bounds_is_pointed_out():
    model = AR(bounds=(0, None)).fit(COUNTS)
    with pytest.warns(DataWarning, match="history lies outside the model's bounds"):
        model.forecast(1, COUNTS - 1)


@pytest.mark.parametrize("size", [4, 5, 7])
def test_a_mild_shift_is_followed_too(size):
    y = noise(200, 4)
    model = CLVAR().fit(y[:150])
    y[150:, 0] += size
    for end in (160, 200):
        assert_allclose(model.forecast(6, y[:end])[:, 0], size, atol=1.2)


@pytest.mark.parametrize("grows", [True, False])
@pytest.mark.parametrize("length", [2, 3, 4, 7])
@pytest.mark.parametrize("rows_after", [1, 2, 8])
def test_a_series_recovers_from_a_closure_at_once(grows, length, rows_after):
    y = np.exp(sales(160) / 12) if grows else sales(160)
    model, closed = CLVAR().fit(y[:120]), y.copy()
    closed.iloc[125 : 125 + length, 0] = 0
    end = 125 + length + rows_after
    found, usual = (model.forecast(12, each[:end])["s0"] for each in (closed, y))
    assert_allclose(found, usual, rtol=0.35 if grows else 0.1)


@pytest.mark.parametrize("length", [4, 6])
def test_a_shared_episode_makes_no_leaders(length):
    with_leaders = 0
    for seed in range(6):
        y = noise(120, 20, seed)
        y[60 : 60 + length] += 10 * noise(1, 20, seed + 50)
        with_leaders += bool(CLVAR(lam=10, kappa=1, lag_decay=0).fit(y).leaders_)
    assert with_leaders <= 1


def test_a_band_leans_towards_a_discounted_value():
    y = persistent()
    model = CLVAR().fit(y)
    y.iloc[-1, 1] = 7
    point, lower, upper = (
        part["s1"].item() for part in model.forecast_interval(1, history=y)
    )
    assert upper - point > 2 * (point - lower)


def test_a_large_last_departure_does_not_swell_the_band():
    y = dated(noise(300, 8).cumsum(axis=0))
    moved = y.copy()
    moved.iloc[-3:] += 4 * np.arange(1, 4)[:, None]
    calm, stirred = (width(CLVAR().fit(each), 12) for each in (y, moved))
    assert stirred[-1] / stirred[0] < 1.3 * calm[-1] / calm[0]


def test_a_slow_wave_that_links_explain_is_no_shift():
    for seed in range(9000, 9030):
        train, test = draw(paper_system(2), 130, seed)
        fits = (RidgeVAR(lam=1, robust=each).fit(train) for each in (True, False))
        robust, plain = (hold_out_error(model, train, test) for model in fits)
        assert robust < 1.1 * plain
