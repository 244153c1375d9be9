import pandas as pd
import pytest

from tests.support.files import assert_same, read_noting, small_table


def dated(*dates, name="date"):
    return "\n".join([f"{name},x", *(f"{d},{k % 3}.5" for k, d in enumerate(dates))])


@pytest.mark.parametrize(
    "dates", [["01/02/2024", "02/02/2024", "03/02/2024"], ["1/7/2000", "1/7/2001"]]
)
def test_an_ambiguous_order_of_day_and_month_names_its_option(read, dates):
    with pytest.raises(ValueError, match=r"day and month.*dayfirst=True"):
        read(dated(*dates))
    assert read(dated(*dates), dayfirst=True)[0].index[0].day == 1
    assert read(dated(*dates), dayfirst=False)[0].index[0].month == 1


def test_an_order_chosen_by_spacing_is_reported(read):
    table = small_table(freq="MS")
    frame, notes = read(table.to_csv(date_format="%d/%m/%Y"))
    assert_same(frame, table)
    assert "dayfirst=False" in notes


def test_both_orders_in_one_file_are_refused(read):
    with pytest.raises(ValueError, match="not a date like the others"):
        read(dated("13/01/2024", "01/14/2024", "15/01/2024"))


@pytest.mark.parametrize(
    ("dates", "first", "last"),
    [
        (["2020-W01", "2020-W02"], "2019-12-30", "2020-01-06"),
        (["2020年1月", "2020年2月"], "2020-01-01", "2020-02-01"),
        (["12/31/59", "12/31/19"], "1959-12-31", "2019-12-31"),
        (["2020-01-01 23:00", "2020-01-01 24:00"], "2020-01-01 23:00", "2020-01-02"),
        ([43831, 43832.5], "2020-01-01", "2020-01-02 12:00"),
        ([1577836800, 1577840400], "2020-01-01", "2020-01-01 01:00"),
        (
            ["2020-10-25 02:30+02:00", "2020-10-25 02:30+01:00"],
            "2020-10-25 00:30Z",
            "2020-10-25 01:30Z",
        ),
    ],
)
def test_rarer_spellings(read, dates, first, last):
    index = read(dated(*dates))[0].index
    assert index.tolist() == [pd.Timestamp(first), pd.Timestamp(last)]


@pytest.mark.parametrize(
    ("name", "dates", "last"),
    [
        ("year,month,day", ["2020,1,31", "2020,2,1"], "2020-02-01"),
        ("Year,Month", ["2020,Jan", "2020,Feb"], "2020-02-01"),
        ("year,quarter", ["2020,Q1", "2020,Q2"], "2020-04-01"),
        ("date,time", ["2020-01-01,9:00", "2020-01-01,9:15"], "2020-01-01 09:15"),
        ("time", [43831, 43832, 43833], "2020-01-03"),
    ],
)
def test_dates_in_other_columns(read, name, dates, last):
    frame, _ = read(dated(*dates, name=name))
    assert frame.columns.tolist() == ["x"]
    assert frame.index[-1] == pd.Timestamp(last)


def test_any_other_spelling_takes_a_pattern(read):
    text = dated("2020d032", "2020d033", name="when")
    assert "date_format=" in read(text)[1]
    frame, _ = read(text, date_column="when", date_format="%Yd%j")
    assert frame.index[0] == pd.Timestamp("2020-02-01")


def test_dates_with_and_without_a_zone_are_refused(read):
    with pytest.raises(ValueError, match=r"row 3.* no time zone"):
        read(dated("2020-01-01T00:00Z", "2020-01-01T01:00"))


@pytest.mark.parametrize("pattern", [None, "%Y-%m-%d %H:%M:%S%z"])
@pytest.mark.parametrize("start", ["2020-03-20", "2020-10-20 17:30"])
def test_one_local_time_of_day_keeps_its_dates_across_summer_time(read, start, pattern):
    table = small_table(start=start)
    text = table.tz_localize("Europe/Berlin").to_csv()
    assert_same(read(text, date_format=pattern)[0], table)


def test_daily_files_from_winter_and_summer_are_joined_by_local_date(tmp_path):
    table, paths = small_table(120), [tmp_path / "winter.csv", tmp_path / "both.csv"]
    table[:30].tz_localize("Europe/Berlin").to_csv(paths[0])
    table[30:].tz_localize("Europe/Berlin").to_csv(paths[1])
    assert_same(read_noting(paths)[0], table)


@pytest.mark.parametrize("freq", ["W", "MS", "QE", "YS"])
def test_day_numbers_across_the_top(read, freq):
    table = small_table(freq=freq)
    days = (table.index - pd.Timestamp("1899-12-30")).days
    frame, notes = read(table.set_axis(days).T.to_csv(index_label="region"))
    assert_same(frame, table)
    assert "spreadsheet's day number" in notes


def test_stations_numbered_like_days_stay_series(read):
    table = small_table(names=["43831", "43838", "43845"])
    assert_same(read(table.to_csv())[0], table)
    assert read(table.to_csv(index=False))[0].shape == table.shape


def test_quarters_that_pandas_guesses_give_no_warning(read):
    frame, notes = read(dated("2000Q1", "2000Q2", "2000Q3"), date_format="mixed")
    assert frame.index.month.tolist() == [1, 4, 7]
    assert not notes
