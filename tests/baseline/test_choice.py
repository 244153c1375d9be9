"""What the baseline finds, and what it leaves alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clvar
from benchmarks.disturbances import KINDS, error_on_clusters, finds_no_leader
from clvar import AR, CLVAR
from clvar._estimators.base import result_of
from clvar.datasets import make_system, paper_system
from clvar.exceptions import DataWarning
from tests.support.messy import dated, noise, sales, wave
from tests.support.models import ESTIMATORS, quick

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def fitted(y, **parameters):
    return AR(baseline=True, robust=True, **parameters).fit(y)


@pytest.mark.parametrize("kind", KINDS)
def test_unlinked_series_get_no_leader(kind):
    runs = [finds_no_leader(kind, 30, 120, seed) for seed in range(300, 306)]
    assert sum(runs) >= 5


@pytest.mark.parametrize("kind", ["trend", "drift", "season", "three extreme rows"])
def test_true_leaders_are_found_underneath(kind):
    assert np.mean([error_on_clusters(kind, seed) for seed in (300, 301, 302)]) < 0.03


@pytest.mark.parametrize("seed", range(4))
def test_a_stationary_system_gets_one_plain_var(seed):
    system = make_system([8, 8], noise_correlation=0.3, random_state=seed)
    y = system.simulate(200, random_state=seed, as_frame=True)
    model, plain = CLVAR().fit(y), CLVAR(baseline=False, robust=False).fit(y)
    assert (model.baseline_["found"] == "nothing").all()
    assert (model.row_weights_ == 1).all()
    assert_array_equal(model.coefs_, plain.coefs_)
    assert_allclose(model.forecast(3), plain.forecast(3), rtol=1e-12)
    assert "Baseline" not in model.summary()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_only_the_estimators_that_search_adapt_by_default(name):
    adapts = name in ("CLVAR", "SCVAR", "AutoVAR")
    assert quick(name).fit(sales()).baseline_["drift"].any() == adapts
    assert quick(name, baseline=True).fit(sales()).baseline_["drift"].all()
    if adapts and name != "AutoVAR":
        model = quick(name, method="paper", kappa=1.0).fit(sales())
        assert (model.baseline_["found"] == "nothing").all()


def test_the_slow_side_of_a_closely_linked_system_is_left_to_the_var():
    system = paper_system(2)
    assert system.spectral_radius > 0.98
    tables = [fitted(system.simulate(200, random_state=s)).baseline_ for s in range(8)]
    assert sum(table["level"].any() for table in tables) <= 1


def test_each_part_is_found_and_named():
    rows, n_rows = np.arange(300)[:, None], 300
    parts = [
        noise(n_rows, 4),
        0.5 * noise(n_rows, 4, 1).cumsum(axis=0) + noise(n_rows, 4, 2),
        0.1 * rows + noise(n_rows, 4, 3),
        wave(n_rows, 12, 4) + noise(n_rows, 4, 4),
        np.exp(0.02 * rows + 0.05 * (wave(n_rows, 12, 4) + noise(n_rows, 4, 5))),
    ]
    model = fitted(dated(np.hstack(parts)))
    table = model.baseline_
    assert table["level"][4:8].all()
    assert (
        table["drift"].tolist() == [False] * 8 + [True] * 4 + [False] * 4 + [True] * 4
    )
    assert table["periods"].tolist() == [()] * 12 + [(12,)] * 8
    assert table["log"].tolist() == [False] * 16 + [True] * 4
    assert table["found"].iloc[-1] == "drift, yearly season, log scale"
    assert "yearly season (8), log scale (4)" in model.summary()
    assert "describe the departures" in model.summary()


def test_baselines_are_the_same_on_two_threads():
    y = dated(noise(60, 150).cumsum(axis=0) + wave(60, 12, 150))
    one, two = (
        clvar.RidgeVAR(lags=1, lam=1, baseline=True, robust=True, n_jobs=n).fit(y)
        for n in (1, 2)
    )
    assert one.baseline_["level"].mean() > 0.5
    assert_array_equal(one.forecast(2), two.forecast(2))


@pytest.mark.filterwarnings("ignore::clvar.exceptions.ExplosiveWarning")
def test_a_late_first_spike_leaves_the_bands_of_own_lags_moderate():
    y = noise(45, 12).cumsum(axis=0)
    y[:, 0] = 0
    y[[3, 7, 40], 0] = 1
    model = fitted(dated(y), lags=12)
    assert model.baseline_["level"].iloc[0]
    _, lower, upper = model.forecast_interval(6)
    assert (upper - lower).iloc[:, 0].max() < 20


def test_a_zero_does_not_keep_a_series_off_the_log_scale():
    rows = np.arange(200)[:, None]
    y = np.exp(0.01 * rows + 0.05 * (wave(200, 12, 4) + noise(200, 4)))
    y[120, 0] = 0
    model = fitted(dated(y))
    assert model.baseline_["log"].all()


def test_a_skewed_series_among_trending_ones_gets_no_log_without_a_baseline():
    y = pd.concat([sales(200), sales(200, seed=1).add_prefix("other ")], axis=1)
    y["skewed"] = np.exp(3 + 0.7 * noise(200, 1, seed=9)[:, 0])
    model = fitted(y)
    assert model.baseline_["found"]["skewed"] == "nothing"
    assert model.forecast(20)["skewed"].iloc[-1] == pytest.approx(y.skewed.mean(), 0.1)


@pytest.mark.parametrize(
    ("freq", "n_rows", "periods"),
    [
        ("QS", 60, [4]),
        ("ME", 100, [12]),
        ("W", 220, [52.18]),
        ("D", 100, [7]),
        ("D", 900, [7, 365.24]),
        ("B", 100, [5]),
        ("h", 700, [24, 168]),
        ("15min", 400, [96]),
    ],
)
def test_periods_come_from_the_dates(freq, n_rows, periods):
    signal = sum(wave(n_rows + 30, period, 3) for period in periods)
    y = dated(signal + noise(n_rows + 30, 3), freq)
    model = fitted(y[:n_rows])
    assert model.baseline_["periods"].tolist() == [tuple(periods)] * 3
    assert abs(model.forecast(30) - signal[n_rows:]).mean(axis=None) < 0.7


def test_every_kind_of_date_gives_the_same_forecasts():
    y = sales()
    expected = fitted(y).forecast(14).to_numpy()
    for other in (y.to_period("M"), y.tz_localize("Asia/Tokyo"), y.reset_index()):
        assert_allclose(fitted(other).forecast(14)[y.columns], expected)


def test_a_weekday_keeps_its_place_across_holidays():
    days = pd.bdate_range("2021-01-04", periods=260).delete([17, 18, 60, 133, 201])
    y = pd.DataFrame(noise(255, 3) + 8 * (days.day_of_week == 4)[:, None], days)
    forecast = fitted(y).forecast(5)
    assert_allclose(
        forecast.mean(axis=1), 8 * (forecast.index.day_of_week == 4), atol=1
    )


def test_an_hour_keeps_its_place_across_summer_time():
    hours = pd.date_range("2021-03-14", periods=330, freq="h", tz="Europe/Paris")
    y = pd.DataFrame(noise(330, 3) + 9 * (hours.hour == 8)[:, None], hours)
    forecast = fitted(y).forecast(48)
    assert forecast.index[-1].utcoffset() != hours[-1].utcoffset()
    assert_allclose(forecast.mean(axis=1), 9 * (forecast.index.hour == 8), atol=1.5)


def test_undated_rows_have_a_season_only_if_it_is_given():
    y = wave(200, 9, 4) + noise(200, 4)
    with pytest.warns(DataWarning, match="period of 9 rows.*season=9"):
        assert not any(fitted(y).baseline_["periods"])
    model = fitted(y, season=9)
    assert abs(model.forecast(18) - wave(218, 9, 4)[200:]).mean() < 0.5
    assert not any(fitted(dated(y), season=None).baseline_["periods"])


@pytest.mark.parametrize(
    "season", [0, 1, -12, np.nan, np.inf, "monthly", [12, 1], True]
)
def test_a_period_that_cannot_be_is_refused(season):
    with pytest.raises((ValueError, TypeError), match="season must be"):
        CLVAR(season=season).fit(sales())


@pytest.mark.parametrize("name", ["baseline", "robust"])
def test_a_switch_that_is_no_flag_is_refused(name):
    with pytest.raises(TypeError, match=name):
        CLVAR(**{name: "auto"}).fit(sales())


def test_fewer_than_two_cycles_work():
    assert np.isfinite(CLVAR().fit(sales(20)).forecast_interval(14)).all()
    with pytest.warns(DataWarning, match="season of 12 rows takes two cycles"):
        fitted(sales(20), season=12)


@pytest.mark.parametrize("row", [0, 50, 118, 119])
def test_a_series_that_is_zero_but_for_one_row_works(row):
    y = sales().assign(lone=np.where(np.arange(120) == row, 5.0, 0.0))
    model = CLVAR().fit(y)
    assert "lone" not in model.leaders_
    assert abs(model.forecast(6)["lone"]).max() < 1
    assert np.isfinite(model.forecast_interval(6)).all()


def test_exact_trends_and_seasons_are_continued():
    rows = np.arange(130)[:, None]
    y = dated(np.hstack([3.5 * rows, 100 * 1.01**rows, wave(130, 12, 1), rows**2 / 9]))
    model = CLVAR().fit(y[:120])
    assert_allclose(model.forecast(10), y[120:], rtol=0.01, atol=0.05)


def test_units_and_the_order_of_the_columns_do_not_matter():
    y, units = sales(), [1e-9, 1e12, 1.0, 1e200, 3.0, 1e-200]
    expected = fitted(y).forecast_interval(5)
    found = fitted((y * units).iloc[:, ::-1]).forecast_interval(5)
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours[y.columns] / units, theirs, rtol=1e-6)


def test_the_baseline_alone_is_a_part_of_the_blend():
    blend = clvar.AutoVAR().fit(sales())
    assert list(blend.weights_) == ["CLVAR", "MinnesotaVAR", "AR", "baseline"]
    assert sum(blend.weights_.values()) == pytest.approx(1)
    # What the parts leave is each series' own first lag, which its baseline carries.
    rest = blend.coefs_ - sum(
        blend.weights_[name] * part.coefs_ for name, part in blend.estimators_.items()
    )
    carried = (
        blend.weights_["baseline"]
        * result_of(blend).sample.preprocessor.baseline.carried
    )
    assert_allclose(rest[0], np.diag(carried), atol=1e-12)
    assert_allclose(rest[1:], 0, atol=1e-12)
