"""A robust model's quantiles, against distributions that are known."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import clvar
from clvar import AR, CLVAR
from tests.support.messy import dated, noise, persistent, wave

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore:Filled", "ignore:The last value is extreme"
)

Q = [0.05, 0.25, 0.5, 0.75, 0.95]


def quantiles(model, steps, q=Q, **arguments):
    """(steps, K, quantiles)"""
    frame = model.forecast_quantiles(steps, q, **arguments)
    return np.reshape(frame, (steps, -1, len(q)))


def width(model, steps):
    _, lower, upper = model.forecast_interval(steps)
    return upper - lower


@pytest.mark.parametrize("sign", [1, -1])
def test_quantiles_are_skewed_as_the_errors_are(sign):
    y = sign * (stats.expon.rvs(size=(400, 20), random_state=0) - 3)
    expected = np.sort(sign * (stats.expon.ppf(Q) - 3))
    found = quantiles(CLVAR().fit(y), 3).mean(axis=1)
    assert_allclose(found, [expected] * 3, atol=0.25)


def test_a_series_keeps_its_own_skew_among_others():
    y = noise(1000, 12)
    y[:, :2] = (stats.expon.rvs(size=(1000, 2), random_state=0) - 3) * [1, -1]
    low, median, high = quantiles(CLVAR().fit(y), 1, [0.05, 0.5, 0.95])[0].T
    skews = (high - median) / (median - low)
    assert skews[0] > 2
    assert skews[1] < 1 / 2
    assert_allclose(skews[2:], 1, rtol=0.25)


def test_the_width_follows_the_level():
    mean = 60 + wave(252, 12, 10, size=45)
    y = dated(mean * (1 + 0.1 * noise(252, 10)))
    shares = width(CLVAR().fit(y[:240]), 12).to_numpy() / (0.329 * mean[240:])
    for some in (mean[240:] < 30, mean[240:] > 90):
        assert shares[some].mean() == pytest.approx(1, abs=0.2)


def test_the_width_follows_the_season_where_the_level_does_not_tell():
    stds = np.where(np.arange(364) % 7 == 2, 3.0, 1.0)[:, None]
    y = dated(wave(364, 7, 8) + stds * noise(364, 8), "D")
    found = width(CLVAR().fit(y), 7).mean(axis=1)
    assert_allclose(found, 3.29 * stds[:7, 0], rtol=0.2)


@pytest.mark.parametrize("kind", ["noise", "trend", "season", "walk"])
def test_bands_cover_their_level_on_gaussian_data(kind):
    shares = []
    for seed in range(4):
        y = noise(200, 25, seed)
        y = y.cumsum(axis=0) if kind == "walk" else y
        y += 0.1 * np.arange(200)[:, None] * (kind == "trend")
        y += wave(200, 12, 25) * (kind == "season")
        model = CLVAR().fit(dated(y[:140]))
        for end in range(140, 195, 6):
            _, lower, upper = model.forecast_interval(6, history=dated(y[:end]))
            shares.append((lower <= y[end : end + 6]) & (y[end : end + 6] <= upper))
    assert_allclose(np.mean(shares, axis=(0, 2))[[0, -1]], 0.9, atol=0.03)


@pytest.mark.parametrize("mean", [0.3, 2.0])
def test_small_counts_get_the_distribution_of_counts(mean):
    y = dated(np.random.default_rng(0).poisson(mean, (60, 40)))
    model = CLVAR().fit(y)
    paths = model.simulate(6, 500)
    assert_array_equal(paths, np.abs(paths).round())
    assert_array_equal(quantiles(model, 6) % 1, 0)
    shares = [(paths <= count).mean() for count in range(4)]
    assert_allclose(shares, stats.poisson.cdf(range(4), mean), atol=0.06)
    assert paths.mean() == pytest.approx(mean, rel=0.15)


def test_solar_output_has_its_band_by_day():
    sun = np.sin(np.pi * (np.arange(24 * 47) % 24 - 6) / 12).clip(min=0).round(9)
    clouds = np.random.default_rng(0).uniform(0.3, 1, (len(sun), 6))
    y = dated(100 * sun[:, None] * clouds, "h")
    _, lower, upper = CLVAR().fit(y[:-168]).forecast_interval(168)
    inside = (lower <= y[-168:]) & (y[-168:] <= upper)
    assert 0.82 < inside[sun[-168:] > 0.9].mean(axis=None) < 0.98
    assert upper[sun[-168:] == 0].mean(axis=None) < 5
    assert lower.min(axis=None) == 0


def test_a_closed_day_has_a_narrow_band():
    mean = np.linspace(100, 300, 700) * (np.arange(700) % 7 < 6)
    y = dated(mean[:, None] * (1 + 0.05 * noise(700, 6)), "D")
    widths = width(CLVAR().fit(y), 7).mean(axis=1).to_numpy()
    assert_allclose(widths[:6], 3.29 * 15, rtol=0.4)
    assert widths[6] < widths[0] / 3


@pytest.mark.parametrize("n_before", [136, 1000])
def test_the_rows_before_a_launch_do_not_narrow_its_band(n_before):
    y = dated(50 + 5 * noise(n_before + 20, 6), "W")
    y.iloc[:n_before, 0] = 0
    assert 10 < width(CLVAR().fit(y), 1)["s0"].item() < 50


def test_the_band_after_an_outage_is_of_the_size_of_the_readings():
    z = 0.1 * noise(1000, 6)
    for row in range(2, 1000):
        z[row] += 1.4 * z[row - 1] - 0.43 * z[row - 2]
    y = dated(100 * np.exp(0.4 * z + wave(1000, 24, 1, size=0.4)), "h")
    y.iloc[-72:, :4] = np.nan
    upper = CLVAR(missing="fill").fit(y).forecast_interval(24).upper
    assert (upper / y.max()).max(axis=None) < 2


@pytest.mark.parametrize("row", [40, -1])
def test_one_stray_value_does_not_set_the_width(row):
    y = dated(np.abs(noise(100, 3)))
    y.iloc[row, 0] = 1e12
    assert width(CLVAR().fit(y), 6).max(axis=None) < 10


def counters(seed=0):
    """Cumulative counts of epidemics. The first has long stood at 9."""
    rng, day = np.random.default_rng(seed), np.arange(190)[:, None]
    shapes = np.exp(-(((day - rng.uniform(60, 170, 12)) / 18) ** 2))
    counts = rng.poisson(10 ** rng.uniform(0, 3, 12) * shapes).cumsum(axis=0)
    counts[:, 0] = np.repeat([0, 2, 9], [70, 5, 115])
    return dated(counts.astype(float), "D")


def test_a_series_that_never_falls_is_not_forecast_to_fall():
    y = counters()
    model = CLVAR().fit(y)
    futures = *model.forecast_interval(7), *model.simulate(7, 50)
    assert (np.diff(futures, axis=1) >= 0).all()
    assert (np.array(futures)[:, 0] >= y.to_numpy()[-1]).all()
    assert (model.predict(y) >= y.shift()[5:])[-20:].all(axis=None)


def test_a_counter_stays_below_a_value_that_is_given_for_later():
    y = counters()[:130]
    name = y.diff().iloc[-1].idxmax()
    goal = y[name].iloc[-1] + 3
    given = {name: [np.nan] * 3 + [goal]}
    paths = CLVAR().fit(y).simulate(5, 50, given=given)[..., y.columns.get_loc(name)]
    assert_array_equal(paths[:, 3], goal)
    assert (np.diff(paths) >= 0).all()


def test_a_series_that_breaks_its_rule_is_followed():
    y = counters()
    model, later = CLVAR().fit(y[:170]), y.copy()
    later.iloc[175:, 0] = -5.5
    assert model.forecast(1, later)["s0"].item() < 0
    assert model.predict(later)["s0"].iloc[-1] < 0
    assert_array_equal(quantiles(model, 1, given={"s0": -0.5})[0, 0], -0.5)


def test_a_series_that_was_positive_by_chance_may_turn_negative():
    y = dated(30 - 0.2 * np.arange(120)[:, None] + noise(120, 4))
    assert y.min(axis=None) > 0
    with pytest.warns(clvar.exceptions.DataWarning, match="always been positive"):
        band = CLVAR().fit(y).forecast_interval(60)
    assert (band.lower.iloc[-1] < 0).all()


@pytest.mark.parametrize("n_fitted", [120, 156])
def test_a_series_that_stops_at_zero_stays_there(n_fitted):
    y = dated((300 - 2 * np.arange(156)[:, None] + noise(156, 4)).clip(min=0))
    model = CLVAR().fit(y[:n_fitted])
    assert (y.min() == 0).all()
    assert (quantiles(model, 24, history=y) >= 0).all()
    assert (model.predict(y).iloc[-1] >= 0).all()


def test_giving_a_series_the_bound_where_it_stops_changes_nothing():
    a = (42 - 0.2 * np.arange(200) + noise(200, 1)[:, 0]).clip(min=0)
    y = pd.DataFrame({"a": a, "b": 50 + 2 * a + 0.3 * noise(200, 1, 1)[:, 0]})
    model = AR(transforms="diff", bounds={"a": (0, None)}).fit(y)
    free = model.forecast(48)
    assert free["a"].iloc[-1] == 0
    assert_allclose(model.forecast(48, given=free[["a"]]), free, atol=1e-6)


@pytest.mark.parametrize("is_calibrated", [False, True])
def test_a_saved_model_keeps_its_distribution(is_calibrated, tmp_path):
    y = counters().assign(shop=np.round(9 + wave(190, 7, 1) + noise(190, 1)))
    model = CLVAR().fit(y)
    if is_calibrated:
        model.forecast_quantiles(1)
    model.save(tmp_path / "model")
    loaded = clvar.load(tmp_path / "model")
    assert_array_equal(quantiles(loaded, 30), quantiles(model, 30))


def far_warnings(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [text for each in caught if "far beyond" in (text := str(each.message))]


def test_a_forecast_far_beyond_its_history_names_its_series_once():
    x = noise(200, 1, seed=1)
    y = persistent().assign(driven=3 * x + 0.1 * noise(200, 1, seed=2))
    model, ahead = AR().fit(y, x), np.array([[0.0], [40.0]])
    (message,) = far_warnings(lambda: model.forecast_interval(2, exog=ahead))
    assert "The forecast" in message
    assert "'driven' at 2017-10-01" in message
    assert "'s1'" not in message


def test_a_band_far_beyond_its_history_names_its_series():
    y = np.exp(0.3 * persistent())
    model = AR(lags=1, transforms={"s2": "log_diff2"}).fit(y)
    (message,) = far_warnings(lambda: model.forecast_quantiles(40, 0.95))
    assert "'s2'" in message
    assert "'s1'" not in message


ROWS = np.arange(150)[:, None]
ORDINARY = {
    "trend": (ROWS + noise(150, 8), 1000),
    "growth": (np.exp(0.02 * ROWS + 0.02 * noise(150, 8)), 150),
    "walk": (noise(150, 8).cumsum(axis=0), 1000),
    "heavy tails": (np.random.default_rng(0).standard_t(2, (150, 8)), 50),
}


@pytest.mark.parametrize(("y", "steps"), ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_long_forecast_gets_no_warning(y, steps):
    assert not far_warnings(lambda: CLVAR().fit(y).forecast_interval(steps))


def test_bands_hold_in_the_peak_weeks_of_influenza(data_folder):
    logs = pd.read_csv(data_folder / "panels" / "flu_japan.csv").select_dtypes("number")
    counts = np.expm1(logs.to_numpy()).round()
    y, weeks = dated(counts, "W", "2012-08-05"), np.arange(205, len(counts))
    model = CLVAR().fit(y[:205])
    totals = counts[weeks].sum(axis=1)
    peaks = weeks[totals > np.quantile(totals, 0.8)]
    bands = np.array([model.forecast_interval(1, history=y[:t]) for t in peaks])
    inside = (bands[:, 1, 0] <= counts[peaks]) & (counts[peaks] <= bands[:, 2, 0])
    assert inside.mean() == pytest.approx(0.9, abs=0.06)


def test_the_band_after_a_fresh_shift_allows_for_its_end():
    y = dated(50 + noise(300, 4), "D")
    y.iloc[-30:, 1] -= 30
    y.iloc[-3:, 0] -= 30
    point, lower, upper = CLVAR().fit(y).forecast_interval(14)
    assert_allclose(point.iloc[-1, :2], 20, atol=3)
    assert (lower.iloc[-1, :2] > 10).all()
    assert 40 < upper["s0"].iloc[-1] < 60
    assert upper["s1"].iloc[-1] < 30
