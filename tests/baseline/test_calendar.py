"""What the baseline learns from the dates, unasked or given holidays."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose

import clvar
from benchmarks.disturbances import CALENDAR_KINDS, finds_no_leader
from clvar import AR, CLVAR
from tests.support.messy import around, dated, noise, wave

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def fitted(y, **parameters):
    return AR(baseline=True, robust=True, **parameters).fit(y)


def nightly_job():
    t = pd.date_range("2023-05-01", periods=96 * 22, freq="15min")
    return t, 20 + 80 * ((t.hour == 2) & (t.minute == 30)), 96


def office_hours():
    t = pd.date_range("2023-01-02", periods=168 * 9, freq="h")
    return t, 10 + 90 * ((t.hour >= 9) & (t.hour < 17) & (t.day_of_week < 5)), 168


def last_day():
    t = pd.date_range("2020-01-01", "2023-02-28")
    return t, 100 + 100 * t.is_month_end, 35


def last_working_day():
    t = pd.bdate_range("2020-01-01", "2023-04-30")
    return t, 100 + 100 * (t == t + pd.offsets.BMonthEnd(0)), 45


def paydays():
    t = pd.date_range("2021-01-01", "2022-09-30")
    return t, 100 + 60 * t.day.isin([1, 15]) + 20 * (t.day_of_week == 5), 31


def fortnightly_paydays():
    t = pd.date_range("2020-01-01", periods=840)
    return t, 100 + 60 * (np.arange(840) % 14 == 2), 40


def last_friday():
    t = pd.date_range("2020-01-01", periods=870)
    return t, 100 + 60 * ((t.day_of_week == 4) & (t.day > t.days_in_month - 7)), 70


def christmas():
    t = pd.date_range("2018-01-01", "2023-12-31")
    eve, shut = ((t.month == 12) & (t.day == day) for day in (24, 25))
    return t, 100 + 200 * eve - 90 * shut, 14


def second_christmas():
    t, mean, steps = christmas()
    return t[-500:], mean[-500:], steps


def valentines_day():
    t = pd.date_range("2019-01-01", "2023-02-20")
    return t, 100 + 150 * ((t.month == 2) & (t.day == 14)), 14


def three_days_a_month():
    t = pd.date_range("2010-01-01", "2020-12-31")
    t = t[t.day.isin([1, 11, 21])]
    return t, 50 + 30 * np.cos(2 * np.pi * t.day_of_year / 365.25), 36


def summers():
    t = pd.date_range("2015-01-01", "2021-07-31")
    t = t[(t.month >= 5) & (t.month <= 10)]
    return t, 10 + 45 * np.sin(np.pi * (t.day_of_year - 120) / 240), 60


PATTERNS = [
    *(nightly_job, office_hours, last_day, last_working_day, paydays, christmas),
    *(fortnightly_paydays, last_friday),
    *(second_christmas, valentines_day, three_days_a_month, summers),
]


@pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_pattern_of_the_calendar_is_continued_and_makes_no_links(pattern):
    dates, mean, steps = pattern()
    model = CLVAR().fit(around(mean, dates, 2.0)[:-steps])
    forecast = model.forecast(steps)
    assert forecast.index.equals(dates[-steps:])
    assert_allclose(forecast.mean(axis=1), np.asarray(mean)[-steps:], atol=4)
    assert model.leaders_ == []
    # One table in twenty has a discovery by chance.
    assert clvar.granger_tests(model).significant.sum() <= 1


@pytest.mark.parametrize("kind", CALENDAR_KINDS)
def test_series_with_patterns_of_their_own_sizes_get_no_leader(kind):
    assert finds_no_leader(kind, 20, CALENDAR_KINDS[kind].n_rows, seed=300)


def test_a_closed_day_stays_closed_while_the_others_grow():
    dates = pd.date_range("2021-01-04", periods=7 * 104)
    mean = np.linspace(100, 300, len(dates)) * (dates.day_of_week < 6)
    forecast = fitted(around(mean, dates, 0.05 * mean)[:-28]).forecast(28)
    assert_allclose(forecast.mean(axis=1), mean[-28:], rtol=0.05, atol=4)


@pytest.mark.parametrize(
    ("freq", "n_rows", "periods", "found"),
    [
        ("4W", 120, (13.04,), "yearly season"),
        ("SMS", 200, (24,), "yearly season"),
        ("bh", 400, (8,), "daily season"),
        ("bh", 400, (40,), "weekly season"),
        ("10min", 800, (144,), "daily season"),
    ],
)
def test_seasons_are_named_with_their_periods(freq, n_rows, periods, found):
    y = dated(wave(n_rows, *periods, 3) + noise(n_rows, 3), freq)
    table = fitted(y).baseline_
    assert table["periods"].tolist() == [periods] * 3
    assert table["found"].str.contains(found).all()


def test_the_month_end_is_named():
    dates, mean, _ = last_day()
    assert "month end (6)" in fitted(around(mean, dates, 5.0)).summary()


@pytest.mark.parametrize(
    ("freq", "n_rows", "rows"),
    [("MS", 60, [27, 28]), ("D", 900, [500]), ("W", 160, [70])],
)
def test_a_crisis_does_not_come_back_as_a_season(freq, n_rows, rows):
    period = {"MS": 12, "W": 52.18, "D": 365.24}[freq]
    steps, mean = round(period), wave(n_rows + round(period), period, 6)
    y = mean[:n_rows] + noise(n_rows, 6)
    y[rows] -= 40
    forecast = fitted(dated(y, freq)).forecast(steps)
    assert abs((forecast - mean[n_rows:]).mean(axis=1)).max() < 2


@pytest.mark.parametrize(("n_rows", "ago"), [(52, 25), (84, 25), (120, 10)])
def test_a_crisis_does_not_hide_a_season(n_rows, ago):
    mean = 100 + wave(n_rows + 12, 12, 6, 10)
    y = mean[:n_rows] + 2 * noise(n_rows, 6)
    y[-ago:][:3] *= [[0.3], [0.5], [0.8]]
    forecast = fitted(dated(y)).forecast(12)
    assert np.abs(forecast - mean[n_rows:]).mean(axis=None) < 2


def test_a_season_that_changes_its_shape_is_followed():
    months = np.arange(372)[:, None]
    mean = 6 * np.sin(2 * np.pi * (months / 12 + months / 1200 + np.arange(6) / 6))
    forecast = fitted(dated((mean + 0.5 * noise(372, 6))[:360])).forecast(12)
    average = mean[:360].reshape(30, 12, 6).mean(axis=0)
    errors = [np.abs(each - mean[360:]).mean(axis=None) for each in (forecast, average)]
    assert errors[0] < errors[1] / 3


def test_a_season_that_stops_is_dropped():
    mean = wave(24 * 40, 24, 6) * (np.arange(24 * 40) < 24 * 34)[:, None]
    forecast = fitted(dated(mean + 0.5 * noise(24 * 40, 6), "h")).forecast(24)
    assert forecast.std().max() < 0.7


def good_fridays(years):
    return [pd.Timestamp(easter(year)) - pd.Timedelta(days=2) for year in years]


@pytest.mark.parametrize("form", ["country", "list", "mapping"])
@pytest.mark.parametrize("model", [CLVAR(), AR()], ids=["CLVAR", "textbook"])
def test_a_holiday_that_moves_is_learnt(form, model):
    days = good_fridays(range(2020, 2024))
    holidays = {"country": "DE", "list": days, "mapping": {"Good Friday": days}}[form]
    dates = pd.date_range("2020-01-01", "2023-04-14")
    mean = 100 - 60 * dates.isin(days)
    model.set_params(holidays=holidays).fit(around(mean, dates, 5.0)[:-14])
    assert_allclose(model.forecast(14).mean(axis=1), mean[-14:], atol=6)
    name = "holiday" if form == "list" else "Good Friday"
    assert model.baseline_["found"].str.contains(name).all()


@pytest.mark.parametrize("freq", ["W", "MS", "ME"])
def test_a_holiday_moves_between_weeks_and_months(freq):
    days = pd.DatetimeIndex(good_fridays(range(2002, 2026)))
    dates = pd.date_range("2002-01-01", "2024-06-30", freq=freq)
    unit, steps = ("W", 20) if freq == "W" else ("M", 6)
    mean = 100 + 40 * dates.to_period(unit).isin(days.to_period(unit))
    model = fitted(around(mean, dates, 3.0)[:-steps], holidays=days)
    assert_allclose(model.forecast(steps).mean(axis=1), mean[-steps:], atol=6)


@pytest.mark.parametrize("year", [2021, 2022, 2023])
@pytest.mark.parametrize("dated_by", ["start_time", "end_time"])
def test_a_week_is_dated_by_its_first_or_its_last_day(dated_by, year):
    weeks = pd.period_range("2016-01-04", f"{year + 1}-01-20", freq="W")
    shut = pd.date_range("2016-12-25", periods=9, freq=pd.DateOffset(years=1))
    mean = 100 - 80 * weeks.isin(shut.to_period("W"))
    y = around(mean, getattr(weeks, dated_by).normalize(), 3.0)
    forecast = fitted(y[:-8], holidays={"Christmas": shut}).forecast(8)
    assert_allclose(forecast.mean(axis=1), mean[-8:], atol=8)


@pytest.mark.parametrize("effect", [20, 60])
def test_a_holiday_is_learnt_from_one_occurrence(effect):
    days = good_fridays([2020, 2021])
    dates = pd.date_range("2020-01-01", "2021-04-10")
    mean = 100 + effect * dates.isin(days)
    forecast = fitted(around(mean, dates, 3.0)[:-20], holidays=days).forecast(20)
    assert_allclose(forecast.mean(axis=1), mean[-20:], atol=6)


def test_a_holiday_not_yet_seen_is_taken_to_be_like_the_others():
    dates = pd.date_range("2021-01-01", "2021-11-30")
    days = ["2021-02-09", "2021-04-14", "2021-06-03", "2021-09-10", "2021-11-22"]
    mean = 100 - 60 * dates.isin(pd.to_datetime(days))
    holidays = {f"feast {n}": [day] for n, day in enumerate(days)}
    forecast = fitted(around(mean, dates, 3.0)[:-14], holidays=holidays).forecast(14)
    assert_allclose(forecast.mean(axis=1), mean[-14:], atol=15)
