import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

from clvar import AR, load
from clvar.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error::clvar.exceptions.DataWarning")

N_ROWS, STEPS = 90, 40


def dates(start, freq, **options):
    return pd.date_range(start, periods=N_ROWS + STEPS, freq=freq, **options)


def days_of_month(*days):
    """A day that a month lacks stands for its last."""
    every = pd.date_range("2010-01-01", "2016-12-31")
    is_last = (every.day == every.days_in_month) & (every.day < days[-1])
    return every[every.day.isin(days) | is_last][: N_ROWS + STEPS]


def weekdays(*days):
    every = pd.date_range("2021-01-04", periods=700)
    return every[every.day_of_week.isin(days)][: N_ROWS + STEPS]


def office_hours(freq):
    every = pd.date_range("2021-03-08", periods=2000, freq=freq, tz="Europe/Berlin")
    every = every[every.indexer_between_time("09:00", "17:00")]
    return every[every.day_of_week < 5][: N_ROWS + STEPS]


def noise(index):
    values = np.random.default_rng(0).standard_normal(len(index))
    return pd.DataFrame({"a": values}, index)


INDEXES = {
    "four weeks": dates("1990-01-01", "4W"),
    **{
        freq: dates("1990-01-01", freq)
        for freq in ["MS", "ME", "QS", "QE-NOV", "YS", "BME", "BMS", "W", "2W", "3D"]
    },
    "days": dates("2020-01-01 09:00", "D"),
    "business days": dates("2020-01-01", "B"),
    "mid-month": dates("1990-01-01", "MS") + pd.Timedelta(days=14),
    **{
        f"days {days}": days_of_month(*days)
        for days in [
            (1, 11, 21),
            (1, 15),
            (1, 16),
            (15, 31),
            (10, 20, 30),
            (10, 20, 31),
        ]
    },
    "four days a month": days_of_month(1, 8, 15, 22) + pd.Timedelta(hours=6),
    "dekad periods": days_of_month(1, 11, 21).to_period("D"),
    "paydays": days_of_month(15, 31).map(pd.offsets.BDay().rollback),
    "paydays in the month before": days_of_month(1, 15).map(pd.offsets.BDay().rollback),
    "three days a week": weekdays(1, 3, 5),
    "office hours": office_hours("h"),
    "15 minutes": dates("2020-01-01", "15min"),
    "hours into summer time": dates("2021-03-24", "h", tz="Europe/Berlin"),
    "hours out of summer time": dates("2021-10-29", "h", tz="Europe/Berlin"),
    "days into summer time": dates("2020-12-15", "D", tz="Europe/Berlin"),
    "trading hours": dates("2020-01-06 09:00", "bh"),
    "Sunday to Thursday": pd.bdate_range(
        "2020-01-05", periods=N_ROWS + STEPS, freq="C", weekmask="Sun Mon Tue Wed Thu"
    ),
    "month periods": pd.period_range("1990-01", periods=N_ROWS + STEPS, freq="M"),
    "quarter periods": pd.period_range("1990Q1", periods=N_ROWS + STEPS, freq="Q"),
    "business day periods": dates("2020-01-01", "B").to_period("D"),
    "durations": pd.timedelta_range("0s", periods=N_ROWS + STEPS, freq="250ms"),
}


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("name", INDEXES)
def test_forecast_dates_continue_the_index(name, stated):
    index = INDEXES[name].rename("when")
    given = (
        index if stated else pd.Index(index.tolist(), dtype=index.dtype, name="when")
    )
    model = AR(lags=2).fit(noise(given[:N_ROWS]))
    following = model.forecast(STEPS).index
    assert following.equals(index[N_ROWS:])
    assert (following.dtype, following.name) == (index.dtype, "when")
    # Two rows cannot show the rhythm, so it is that of the fit.
    for start in (N_ROWS, N_ROWS + 3):
        short = pd.Index(index[start : start + 2].tolist(), dtype=index.dtype)
        forecast = model.forecast(9, history=noise(short))
        assert list(forecast.index) == list(index[start + 2 : start + 11])


@pytest.mark.parametrize("name", INDEXES)
def test_a_missing_date_is_reported(name):
    index = INDEXES[name]
    if name in ("business days", "business day periods", "Sunday to Thursday"):
        absent = range(40, 50)  # too long for a holiday
    else:
        absent = [41]
    y = noise(index[:N_ROWS].delete(absent))
    with pytest.warns(DataWarning) as caught:
        model = AR(lags=2, missing="fill").fit(y)
    assert f"regular but for {len(absent)} missing date" in str(caught[0].message)
    assert model.filled_["start"].tolist() == [index[absent[0]]]
    assert list(model.forecast(STEPS).index) == list(index[N_ROWS:])


def test_days_of_the_month_survive_saving(tmp_path):
    y = noise(INDEXES["paydays"])
    AR().fit(y[:-5]).save(tmp_path / "model")
    assert load(tmp_path / "model").forecast(5).index.equals(y.index[-5:])


def test_holidays_are_not_gaps():
    trading_day = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())
    index = pd.date_range("2019-01-02", "2019-12-20", freq=trading_day)
    known = AR(lags=2).fit(noise(index))
    assert list(known.forecast(4).index.day) == [23, 24, 26, 27]
    guessed = AR(lags=2, missing="drop").fit(noise(pd.DatetimeIndex(index.to_numpy())))
    assert list(guessed.forecast(4).index.day) == [23, 24, 25, 26]
    assert (
        f"(8 dates skipped as holidays), {len(index) - 2} fitted" in guessed.summary()
    )


@pytest.mark.parametrize(
    "is_absent",
    [lambda t: ~t.month.isin(range(5, 11)), lambda t: (t.month == 2) & (t.day == 29)],
    ids=["winters", "leap days"],
)
def test_dates_that_are_absent_every_year_are_missing(is_absent):
    every = pd.date_range("2011-05-01", "2017-08-31")
    index = every[~is_absent(every)]
    with pytest.warns(DataWarning, match=f"but for {is_absent(every).sum():,} missing"):
        model = AR().fit(noise(index[:-60]))
    assert model.forecast(60).index.equals(index[-60:])


def test_an_update_goes_on_with_the_days_of_the_month():
    y = noise(days_of_month(1, 11, 21))
    model = AR().fit(y[:N_ROWS]).update(y[N_ROWS - 1 : -5])
    assert model.forecast(5).index.equals(y.index[-5:])


def test_last_trading_days_are_months():
    index = dates("1990-01-01", "BME")[:N_ROWS]
    moved = index.where(index.month != 5, index - pd.offsets.BDay())
    assert AR().fit(noise(moved)).forecast(1).index[0] == index[-1] + index.freq


def test_uneven_dates_are_reported():
    seconds = np.random.default_rng(0).integers(3000, 4000, 50).cumsum()
    with pytest.warns(DataWarning, match="not evenly spaced"):
        model = AR().fit(noise(pd.to_datetime(seconds, unit="s")))
    assert model.forecast(3).index.is_monotonic_increasing


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (range(1900, 2000, 5), [2000, 2005]),
        (np.arange(20) / 4, [5.0, 5.25]),
        (list("abcdefghijklmnopqrst"), [20, 21]),
    ],
)
def test_other_labels_are_continued(labels, expected):
    assert list(AR().fit(noise(labels)).forecast(2).index) == expected


def test_a_history_with_another_rhythm_keeps_its_own():
    model = AR().fit(noise(INDEXES["days"]))
    months = pd.date_range("2000-01-01 09:00", periods=9, freq="MS")
    with pytest.warns(DataWarning, match="spaced differently"):
        assert model.forecast(1, history=noise(months[:8])).index[0] == months[8]


def test_dates_that_overflow_are_refused():
    years = dates("1990-01-01", "YS").to_numpy().astype("M8[ns]")
    with pytest.raises(ValueError, match="steps=400 runs past"):
        AR().fit(noise(years)).forecast(400)


@pytest.mark.parametrize(
    "labels",
    [
        np.arange(2019, 1979, -1),
        np.r_[1900:1914, 1919:1945],
        pd.date_range("2020", periods=40).strftime("%m/%d/%Y"),
    ],
    ids=["falling years", "years with a gap", "text"],
)
def test_labels_that_only_look_like_dates_are_remarked_on(labels):
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)))
    with pytest.warns(DataWarning, match="The index (looks like years|holds text)"):
        AR().fit(y.set_axis(labels))
    with warnings.catch_warnings(action="error"):
        AR().fit(y.set_axis(np.arange(1980, 2020)))


@pytest.mark.parametrize("as_periods", [False, True])
def test_history_at_another_frequency_is_remarked_on(as_periods):
    values = np.random.default_rng(0).normal(size=(100, 2))
    daily = pd.DataFrame(values, pd.date_range("2020", periods=100))
    weekly = daily.resample("W").mean()
    if as_periods:
        daily, weekly = daily.to_period(), weekly.to_period()
    model = AR().fit(daily)
    with pytest.warns(DataWarning, match="spaced differently"):
        model.forecast(2, history=weekly)
    with warnings.catch_warnings(action="error"):
        model.forecast(2, history=daily[:20])
