"""Times that are spread over columns, or written as years with fractions."""

import numpy as np
import pandas as pd
import pytest

from tests.support.files import assert_same, small_table


def spread(table, **parts):
    """``table`` as CSV, with a column for each strftime pattern."""
    columns = {name: table.index.strftime(how) for name, how in parts.items()}
    return table.assign(**columns)[[*parts, *table]].to_csv(index=False)


@pytest.mark.parametrize("names", [["a"], ["a", "b"]])
@pytest.mark.parametrize(
    ("freq", "parts"),
    [
        ("h", {"date": "%Y-%m-%d", "hour": "%H"}),
        ("h", {"date": "%Y%m%d", "Hour": "%H"}),
        ("h", {"date": "%Y%m%d", "time": "%H:%M"}),
        ("30min", {"date": "%Y-%m-%d", "hour": "%H", "minute": "%M"}),
        ("30min", {"year": "%Y", "doy": "%j", "hour": "%H%M"}),
        ("h", {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H"}),
        ("h", {"year": "%Y", "month": "%m", "day": "%d", "time": "%H:%M"}),
        ("D", {"year": "%Y", "doy": "%j"}),
        ("D", {"Year": "%Y", "Day": "%j"}),
        ("W-MON", {"year": "%G", "week": "%V"}),
    ],
)
def test_parts_of_a_time_are_combined(read, freq, parts, names):
    table = small_table(400, freq, names).round()
    frame, notes = read(spread(table, **parts))
    assert_same(frame, table)
    assert "ISO weeks" in notes if "week" in parts else not notes


def test_hours_in_a_long_table(read):
    table = small_table(60, "h")
    long = table.melt(ignore_index=False)
    assert_same(read(spread(long, date="%Y-%m-%d", hour="%H"))[0], table)


def test_a_series_called_hr_is_not_the_hour(read):
    long = small_table().melt(ignore_index=False, value_name="HR")
    assert_same(read(long.to_csv())[0], small_table())


def test_hours_can_name_series_on_request(read):
    text = spread(small_table(72, "h", ["load"]), date="%Y-%m-%d", hour="%H")
    assert read(text, series_column="hour")[0].shape == (3, 24)


def test_hour_24_is_the_next_midnight(read):
    frame, notes = read("date,hour,a\n2020-01-01,23,1.5\n2020-01-01,24,2.5\n")
    assert frame.index[-1] == pd.Timestamp("2020-01-02")
    assert "24 is midnight" in notes


def test_a_week_53_that_iso_lacks_is_the_epidemiologists(read):
    frame, notes = read("year,week,cases\n2014,52,7\n2014,53,9\n2015,1,4\n")
    assert frame.index.equals(pd.date_range("2014-12-21", periods=3, freq="7D"))
    assert "MMWR" in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,week,a\n2021,0,1.5\n2021,1,2.5\n", "row 2 .* do not make a date"),
        ("year,doy,a\n2021,365,1.5\n2021,366,2.5\n", "row 3 .* do not make a date"),
        ("date,hour,a\n2021-10-31,24,1.5\n2021-10-31,25,2.5\n", "'25' in row 3"),
        ("date,period,a\n2021-01-01,1,1.5\n2021-01-01,2,2.5\n", "'period' seems"),
        ("year,half,a,b\n2021,H1,1.5,1\n2021,H2,2.5,3\n", "series_column='half'"),
    ],
)
def test_parts_that_make_no_time_are_refused(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@pytest.mark.parametrize("name", ["time", "year", "date", "decimal_year", ""])
@pytest.mark.parametrize(
    ("freq", "years"),
    [
        ("QS", 2000 + np.arange(30) / 4),
        ("MS", (2000 + np.arange(30) / 12).round(3)),
        ("MS", (2000 + np.arange(0.5, 30) / 12).round(3)),
        ("D", (2000 + np.arange(30) / 366).round(5)),
    ],
)
def test_decimal_years_are_dates(read, name, freq, years):
    table, rows = small_table(30, freq, start="2000"), np.arange(30) != 7
    frame, notes = read(table.set_axis(years)[rows].to_csv(index_label=name))
    assert_same(frame, table[rows])
    assert "a year and its fraction" in notes


def test_other_fractions_of_years_are_not_dropped_without_a_word(read):
    table = small_table().set_axis(2000 + np.arange(24) / 52)
    frame, notes = read(table.to_csv(index_label="time"))
    assert isinstance(frame.index, pd.RangeIndex)
    assert "only order the rows" in notes


def test_months_after_a_point_are_not_a_fraction(read):
    text = small_table(freq="MS").to_csv(date_format="%Y.%m")
    assert "date_format=" in read(text)[1]
    assert_same(read(text, date_format="%Y.%m")[0], small_table(freq="MS"))


@pytest.mark.parametrize("name", ["doy", "hour"])
def test_a_yearly_series_of_times_is_a_series(read, name):
    frame, _ = read(f"year,{name},a\n2001,9,1.5\n2002,7,2.5\n2003,12,0.5\n")
    assert frame[name].tolist() == [9, 7, 12]


def test_an_hour_that_the_dates_already_have_is_left_out(read):
    table = small_table(freq="h")
    assert_same(read(table.assign(hour=table.index.hour).to_csv())[0], table)
