"""Made-up values in the layouts that publishers serve."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.support.files import assert_same, small_table


def made_up(freq, *names, n_rows=30, start="1990"):
    return (small_table(n_rows, freq, names, start) / 100).round(2)


def lines(*rows, separator=","):
    """Text from rows, which are whole lines or lists of cells."""
    return "\n".join(
        r if isinstance(r, str) else separator.join(map(str, r)) for r in rows
    )


def quoted(*cells):
    return [f'"{cell}"' for cell in cells]


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as book:
        for name, rows in sheets.items():
            cells = pd.DataFrame([dict(enumerate(row)) for row in rows])
            cells.to_excel(book, sheet_name=name, header=False, index=False)
    return file.getvalue()


YEARLY = made_up("YS", "Aland", "Bland, The", "Cland")
MONTHLY = made_up("MS", "AA", "BB", "NA")


def world_bank_rows(indicators=("Output",)):
    labels = ["Country Name", "Country Code", "Indicator Name", "Indicator Code"]
    return [
        ["Data Source", "Made-up Indicators"],
        [],
        ["Last Updated Date", "2024-06-28"],
        [],
        [*labels, *map(str, range(1988, 2020))],
        ["Nowhere", "NOW", indicators[0], "X.0", *[""] * 32],
        *(
            [name, name[:3].upper(), indicator, f"X.{k}", "", "", *YEARLY[name]]
            for name in YEARLY
            for k, indicator in enumerate(indicators)
        ),
    ]


@pytest.mark.parametrize("form", ["csv", "zip", "xlsx"])
def test_world_bank(read, form):
    contents = "\ufeff" + lines(*([*quoted(*row), ""] for row in world_bank_rows()))
    if form == "zip":
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            archive.writestr("Metadata_Country.csv", "Code,Region\nALA,North")
            archive.writestr("API_X.csv", contents)
        contents = file.getvalue()
    elif form == "xlsx":
        contents = workbook(Data=world_bank_rows(), Metadata=[["Code", "Region"]])
    frame, notes = read(contents)
    assert_same(frame[2:], YEARLY)
    assert frame[:2].isna().all(axis=None)
    assert "1 row without values" in notes


def test_world_bank_with_several_indicators(read):
    rows = world_bank_rows(["Output", "Prices"])
    frame, _ = read(lines(*(quoted(*row) for row in rows)))
    assert frame.columns[:3].tolist() == [
        "Aland Output",
        "Aland Prices",
        "Bland, The Output",
    ]


DATABANK_FOOT = [
    ",,,,",
    ",,,,",
    "Data from database: Made-up,,,,",
    "Last Updated: 06/28/2024,,,,",
]


def test_databank(read):
    years = [f"{year} [YR{year}]" for year in range(1990, 2021)]
    rows = [
        ["Output", "X.0", f'"{name}"', name[:3], *YEARLY[name], ".."] for name in YEARLY
    ]
    labels = ["Series Name", "Series Code", "Country Name", "Country Code"]
    assert_same(read(lines([*labels, *years], *rows, *DATABANK_FOOT))[0][:-1], YEARLY)


def test_databank_with_time_in_rows(read):
    rows = [
        [f'"{name}"', name[:3], day.year, f"YR{day.year}", value]
        for name in YEARLY
        for day, value in YEARLY[name].items()
    ]
    top = "Country Name,Country Code,Time,Time Code,Output [X.0]"
    assert_same(read(lines(top, *rows, *DATABANK_FOOT))[0], YEARLY)


@pytest.mark.parametrize(
    ("top", "pattern", "step"),
    [
        ("freq,unit,geo\\TIME_PERIOD", "%Y-%m ", 1),
        ("freq,unit,geo\\time", "%YM%m ", -1),
    ],
)
def test_eurostat_tsv(read, top, pattern, step):
    cells = MONTHLY.map("{} ".format)
    cells["BB"] += "bep"
    cells.iloc[:2, 0] = [": ", ": c"]
    rows = [[f"M,PC,{name}", *cells[name][::step]] for name in cells]
    text = lines([top, *cells.index.strftime(pattern)[::step]], *rows, separator="\t")
    frame, notes = read(text)
    assert_same(frame, MONTHLY.mask(cells.map(lambda cell: ":" in cell)))
    assert "flags of 30 values" in notes


def test_eurostat_workbook(read):
    def flagged(cells, flag):
        return [each for cell in cells for each in (cell, flag)]

    years = list(map(str, YEARLY.index.year))
    data = [
        ["Data extracted on 01/02/2024 10:00:00 from [ESTAT]"],
        ["Dataset: ", "Output [made_up]"],
        ["Last updated: ", "30/01/2024 11:00"],
        [],
        ["Time frequency", "", "Annual"],
        [],
        ["TIME", *flagged(years, "")],
        ["GEO (Labels)"],
        *([name, *flagged(YEARLY[name], "p" * k)] for k, name in enumerate(YEARLY)),
        [],
        ["Special value"],
        [":", "not available"],
    ]
    structure = [["Dimension", "Position", "Label"], *(["Time", 1, y] for y in years)]
    assert_same(read(workbook(Structure=structure, Sheet1=data))[0], YEARLY)


SDMX = {
    "Eurostat": (
        "DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS",
        "ESTAT:X(1.0),23/04/24 11:00:00,M,PC,{name},{time},{value},{flag},",
    ),
    "ECB": (
        "KEY,FREQ,CURRENCY,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,TITLE,UNIT_MULT",
        '{name},M,X{name},{time},{value},A,4,"Rate, {name}, 2:15 pm",0',
    ),
    "OECD": (
        "STRUCTURE,REF_AREA,Reference area,TIME_PERIOD,Time period,OBS_VALUE,"
        "Observation value,BASE_PER,DECIMALS",
        "DATAFLOW,{name},Land of {name},{time},,{value},,2015,1",
    ),
    "BIS": (
        "FREQ:Frequency,REF_AREA:Area,TIME_PERIOD:Time period or range,"
        "OBS_VALUE:Observation Value,DECIMALS:Decimals",
        "M: Monthly,{name},{time},{value},4",
    ),
    "FRED": (
        "realtime_start,realtime_end,series_id,date,value",
        "2024-05-01,9999-12-31,{name},{time}-01,{value}",
    ),
}


@pytest.mark.parametrize("publisher", SDMX)
@pytest.mark.parametrize("n_series", [1, 3])
def test_sdmx(read, publisher, n_series):
    top, row = SDMX[publisher]
    table = MONTHLY.iloc[:, :n_series]
    rows = [
        row.format(name=name, time=f"{day:%Y-%m}", value=value, flag="p" * (value > 20))
        for name in table
        for day, value in table[name].items()
    ]
    frame, _ = read(lines(top, *rows))
    assert_same(frame if n_series > 1 else frame.set_axis(["AA"], axis=1), table)


def test_a_dimension_that_splits_one_series_of_many_names_it(read):
    areas = [("A", "raw"), *((area, "adjusted") for area in "ABCDEFGHIJKLMN")]
    rows = [
        [*area, y, k + y / 8] for k, area in enumerate(areas) for y in range(1990, 2000)
    ]
    frame, _ = read(lines("geo,adj,TIME_PERIOD,OBS_VALUE", *rows))
    assert frame.columns[:2].tolist() == ["A raw", "A adjusted"]


@pytest.mark.parametrize(("separator", "decimal"), [",.", ";,"])
def test_bundesbank(read, separator, decimal):
    table = made_up("D", "BB.D.1", "BB.D.2")
    table[table.index.day_of_week > 4] = np.nan

    def cells(value):
        return (
            [".", "No value"]
            if np.isnan(value)
            else [str(value).replace(".", decimal), ""]
        )

    text = lines(
        ['""', "BB.D.1", "BB.D.1_FLAGS", "BB.D.2", "BB.D.2_FLAGS"],
        ['""', '"Yield, 1.0 years"', "", '"Yield, 2.0 years"', ""],
        ["Decimals", 2, "", 2, ""],
        ["unit", "PROZENT", "", "PROZENT", ""],
        ["last update", "2024-10-09 12:07:32", "", "2024-10-09 12:07:33", ""],
        *([f"{day:%F}", *cells(a), *cells(b)] for day, a, b in table.itertuples()),
        ['""', '"Note: a remark\nof 2 lines"', "", "", ""],
        separator=separator,
    )
    assert_same(read(text)[0], table)


def test_johns_hopkins(read):
    table = made_up(
        "D", "Aland", "North Bland", "South Bland", start="2020-01-22"
    ).round()
    days = [f"{day.month}/{day.day}/20" for day in table.index]
    places = [
        ["", "Aland", 33.9, 67.7],
        ["North", "Bland", -35.4, 149.0],
        ["South", "Bland", "", ""],
    ]
    rows = [[*place, *table[name]] for place, name in zip(places, table, strict=True)]
    frame, notes = read(lines(["Province/State,Country/Region,Lat,Long", *days], *rows))
    assert_same(frame, table)
    assert "'Lat', 'Long'" in notes
    top = "UID,iso2,FIPS,Admin2,Province_State,Lat,Long_,Combined_Key,Population"
    rows = [
        [
            8400 + k,
            "US",
            1001.0 + k,
            "AAB"[k],
            "XYY"[k],
            32.5 + k,
            -86.6,
            name,
            999,
            *table[name],
        ]
        for k, name in enumerate(table)
    ]
    assert_same(read(lines([top, *days], *rows))[0], table)


@pytest.mark.parametrize("n_series", [1, 3])
def test_frenchs_library(read, n_series):
    table = (5 * MONTHLY.iloc[:, :n_series] - 50).round(2)
    table.iloc[3, 0] = np.nan

    def section(title, rows, pattern):
        body = rows.fillna(-99.99).map("{:8.2f}".format)
        return f"\n  {title}\n" + body.to_csv(date_format=pattern, index_label="")

    text = lines(
        "This file was made up using the 202401 database.  It",
        "has 3 portfolios, sorted by size, and more.\n",
        "Missing data are indicated by -99.99 or -999.\n",
        section("Value Weighted Returns -- Monthly", table, "%Y%m"),
        section("Equal Weighted Returns -- Monthly", 2 * table, "%Y%m"),
        section("Returns -- Annual", table[::12], "  %Y"),
        "Copyright 2024 Nobody",
    )
    frame, notes = read(text)
    assert_same(frame, table)
    assert "second table" in notes


def test_bls_flat_file(read):
    rows = [
        [f"{name}      ", day.year, f"M{month:02}", f"{value:12}", "P" * (value > 20)]
        for name in MONTHLY
        for day, value in MONTHLY[name].items()
        for month in ([12, 13] if day.month == 12 else [day.month])
    ]
    top = ["series_id   ", "year", "period", "       value", "footnote_codes"]
    frame, notes = read(lines(top, *rows, separator="\t"))
    assert_same(frame, MONTHLY)
    assert "left out the years" in notes


def test_a_row_for_each_year_and_a_column_for_each_month(read):
    table = made_up("MS", "value", n_rows=48)
    rows = [
        [year, *part["value"], 1.5] for year, part in table.groupby(table.index.year)
    ]
    top = ["Year", *table.index[:12].strftime("%b"), "Annual"]
    text = lines("Series Id:,X000", "Years:,1990 to 1993", top, *rows)
    frame, notes = read(text)
    assert_same(frame, table)
    assert "date_column='Year'" in notes
    assert read(text, date_column="Year")[0].shape == (4, 13)


@pytest.mark.parametrize("n_series", [1, 3])
def test_ons(read, n_series):
    table = MONTHLY.iloc[:, :n_series]
    details = {
        "CDID": "D7B{}",
        "Source dataset ID": "MM23",
        "PreUnit": "",
        "Unit": "Index",
    }
    details |= {"Release date": "20-05-2024", "Important notes": ""}
    ones = ["1.5"] * n_series
    text = lines(
        quoted("Title", *table),
        *(quoted(k, *map(v.format, range(n_series))) for k, v in details.items()),
        *(quoted(year, *ones) for year in range(1900, 1992)),
        *(quoted(f"{year} Q{k}", *ones) for year in (1990, 1991) for k in "1234"),
        *(quoted(f"{day:%Y %b}".upper(), *row) for day, *row in table.itertuples()),
    )
    assert_same(read(text)[0], table)


def test_noaa_hourly(read):
    table = (made_up("h", "TMP", "SLP") * 10).round().add([0, 10_000])
    table.iloc[4] = np.nan
    rows = [
        quoted(
            "0100",
            f"{t:%FT%T}",
            70.93,
            "X, NO",
            "160,1,N,0046,1",
            f"{a:+05.0f},1",
            f"{b:.0f},A",
        )
        for t, a, b in table.fillna({"TMP": 9999, "SLP": 99999}).itertuples()
    ]
    top = quoted("STATION", "DATE", "LATITUDE", "NAME", "WND", "TMP", "SLP")
    assert_same(read(lines(top, *rows))[0], table)


def test_noaa_daily_without_names(read):
    table = made_up("D", "TMAX", "TMIN").round()
    rows = [
        ["USC0001", f"{day:%Y%m%d}", name, int(value), "", "", 7, "0700"]
        for (day, name), value in table.stack().items()
    ]
    assert_same(read(lines(*rows))[0], table)


def test_noaa_daily_with_attributes(read):
    table = made_up("D", "PRCP", "TEMP")
    top = "STATION,DATE,ELEVATION,NAME,PRCP,PRCP_ATTRIBUTES,TEMP,TEMP_ATTRIBUTES"
    rows = [
        quoted("USW01", f"{day:%F}", 39.6, "X, NY US", f"{a:7}", ",,7,0700", b, day.day)
        for day, a, b in table.itertuples()
    ]
    assert_same(read(lines(top, *rows))[0], table)


@pytest.mark.parametrize("start", ["2022-03-26", "2022-10-29"])
@pytest.mark.parametrize("pattern", ["%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M:%S (%Z)"])
def test_entsoe(read, start, pattern):
    table = made_up("h", "Solar", "Wind", n_rows=60, start=start)
    table = table.tz_localize("UTC").tz_convert("Europe/Berlin")
    hour = pd.Timedelta(hours=1)
    rows = [
        quoted(f"{t:{pattern}} - {t + hour:{pattern}}", "BZN|X", name, value)
        for name in table
        for t, value in table[name].items()
    ]
    if start == "2022-03-26":
        rows.insert(
            25, quoted("27.03.2022 02:00 - 27.03.2022 03:00", "BZN|X", "Wind", "n/e")
        )
    top = quoted("MTU (CET/CEST)", "Area", "Production Type", "Generation (MW)")
    assert_same(read(lines(top, *rows))[0], table)


@pytest.mark.parametrize("tickers", [["AAA"], ["AAA", "BBB"]])
def test_yfinance(read, tickers):
    names = pd.MultiIndex.from_product(
        [["Close", "High"], tickers], names=["Price", "Ticker"]
    )
    table = made_up("B", *map(" ".join, names))
    frame, _ = read(table.set_axis(names, axis=1).rename_axis("Date").to_csv())
    assert_same(
        frame, table if tickers[1:] else table.set_axis(["Close", "High"], axis=1)
    )


def test_a_research_workbook(read):
    rows = [
        [
            day.year + day.month / 100,
            a,
            round(day.year + (day.month - 0.5) / 12, 2),
            b,
            c,
        ]
        for day, a, b, c in MONTHLY.itertuples()
    ]
    top = [
        ["Data used in a book", "", "", "", ""],
        ["", "S&P", "", "", "Total"],
        ["", "Comp.", "Date", "Real", "Real"],
        ["Date", "P", "Fraction", "Price", "Price"],
    ]
    foot = ["", "June price is June 5th close", "", "", ""]
    frame, _ = read(workbook(Disclaimer=[["No warranty"]], Data=[*top, *rows, foot]))
    names = ["S&P Comp. P", "Real Price", "Total Real Price"]
    assert_same(frame, MONTHLY.set_axis(names, axis=1))


def test_rows_of_codes_above_years(read):
    top, *rows = YEARLY.to_csv(date_format="%Y", index_label="Name").splitlines()
    assert_same(read(lines(top, "Group,1,2,2", "Scale,400,400,1", *rows))[0], YEARLY)


def test_a_row_for_each_month_and_a_column_for_each_year(read):
    table = made_up("MS", "value", n_rows=48)
    months = table["value"].groupby(table.index.strftime("%b"), sort=False)
    rows = [[month, *values] for month, values in months]
    assert_same(read(lines("Month,1990,1991,1992,1993", *rows))[0], table)


def test_a_last_name_that_no_row_reaches(read):
    table = made_up("D", "Price")
    rows = [quoted(f"{day:%Y-%m-%d}", x) for day, x in table["Price"].items()]
    assert_same(read(lines(quoted("Day", "Price", "BZN|XX"), *rows))[0], table)
    with pytest.raises(ValueError, match="has 2 fields"):
        read(lines("Day,Price, real", *rows))


def test_a_writer_that_omits_empty_cells_at_the_end(read):
    table = MONTHLY.copy()
    table.iloc[:10, 1:] = np.nan
    frame, notes = read(table.to_csv().replace(",,\n", "\n"))
    assert_same(frame, table)
    assert "short row 2" in notes


def test_clock_times_with_dots(read):
    table = made_up("h", "CO", start="2004-03-13 18:00")
    rows = [[f"{t:%d/%m/%Y}", f"{t:%H.%M.%S}", x, ""] for t, x in table["CO"].items()]
    assert_same(read(lines("Date;Time;CO;", *rows, separator=";"))[0], table)


def test_eurostats_days(read):
    table = made_up("D", "AA", "BB")
    top = ["unit,geo\\time", *table.index.strftime("%YM%mD%d ")]
    rows = ([f"NAC,{name}", *table[name]] for name in table)
    assert_same(read(lines(top, *rows, separator="\t"))[0], table)


def test_prose_around_a_table_that_blanks_separate(read):
    rows = [[f"{month:%Y%m}", *values] for month, *values in MONTHLY.itertuples()]
    above = ["This file was made from a database of made-up returns.", "", "  AA BB NA"]
    below = ["", "Divide by 100 to get shares of one."]
    assert_same(read(lines(*above, *rows, *below, separator="  "))[0], MONTHLY)


@pytest.mark.parametrize(
    ("freq", "pattern"), [("MS", "%Y %m"), ("D", "%Y %m %d"), ("h", "%Y %m %d %H")]
)
def test_parts_of_dates_without_names_under_comments(read, freq, pattern):
    table = made_up(freq, "y1", "y2")
    rows = [[f"{time:{pattern}}", *values] for time, *values in table.itertuples()]
    comment = "# These are the means of each period, as made up"
    assert_same(read(lines(comment, *rows, separator=" "))[0], table)


def test_a_series_that_pandas_saved_without_names(read):
    table = made_up("YS", "0")
    series = pd.Series(100 * table["0"].to_numpy(), table.index.year.tolist()).round()
    assert_same(read(series.astype(int).to_csv())[0], (100 * table).round())


def test_numbers_that_are_left_out_are_not_called_text(read):
    long = MONTHLY.melt(var_name="firm", ignore_index=False).assign(volume=range(90))
    frame, notes = read(long.to_csv())
    assert_same(frame, MONTHLY)
    assert "Left out 'volume' as details of the time, or of 'value'" in notes


def test_naming_one_code_does_not_hide_the_others(read):
    table = MONTHLY.copy()
    table.iloc[[3, 9], 0], table.iloc[[4, 8], 1] = -9999, 0.123
    frame, notes = read(table.to_csv(), missing_values=[0.123, "x"])
    assert frame.count().tolist() == [30, 28, 30]
    assert "say so with missing_values=[0.123, 'x', -9999]" in notes
    assert not read(table.to_csv(), missing_values=[])[1]
