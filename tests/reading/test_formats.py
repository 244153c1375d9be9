"""Excel, Parquet, compressed text, FRED and USGS, and several files at once."""

import bz2
import gzip
import lzma
import os
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from clvar import read_table
from tests.support.files import assert_same, read_noting, small_table

TABLE = small_table()


def test_excel_skips_a_sheet_of_notes_and_names_other_tables(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame(["About"]).to_excel(book, sheet_name="Notes", index=False)
        TABLE.to_excel(book, sheet_name="Levels", startrow=2, startcol=1)
        (2 * TABLE).to_excel(book, sheet_name="Twice")
    frame, notes = read_noting(path)
    assert_same(frame, TABLE)
    assert "not 'Twice'" in notes
    assert_same(read_table(path, sheet="Twice"), 2 * TABLE)
    with pytest.raises(ValueError, match="'Notes', 'Levels', 'Twice'"):
        read_table(path, sheet="Other")


def test_excel_97(tmp_path):
    book = xlwt.Workbook()
    sheet, as_date = book.add_sheet("Data"), xlwt.easyxf(num_format_str="D-MMM-YY")
    for k, name in enumerate(["date", *TABLE.columns]):
        sheet.write(0, k, name)
    for row, (date, *values) in enumerate(TABLE.itertuples(), start=1):
        sheet.write(row, 0, date, as_date)
        for k, value in enumerate(values, start=1):
            sheet.write(row, k, value)
    book.save(tmp_path / "book.xls")
    assert_same(read_table(tmp_path / "book.xls"), TABLE)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda table: table,
        lambda table: table.reset_index()[::-1],
        lambda table: table.to_period("D"),
        lambda table: table.set_axis(table.index.date),
        lambda table: table.astype(str),
        lambda table: table.reset_index().melt("date"),
        lambda table: table.stack().to_frame("value"),
    ],
)
def test_parquet(tmp_path, reshape):
    reshape(TABLE).to_parquet(tmp_path / "table.pq")
    assert_same(read_table(tmp_path / "table.pq"), TABLE)


@pytest.mark.filterwarnings("ignore:Period.* is deprecated")  # On writing.
def test_business_day_periods_are_read_without_a_warning(tmp_path):
    days = pd.bdate_range("2020-01-01", periods=len(TABLE), name="date")
    TABLE.set_axis(days.to_period("B")).to_parquet(tmp_path / "table.pq")
    frame, notes = read_noting(tmp_path / "table.pq")
    assert_same(frame, TABLE.set_axis(days))
    assert not notes


def test_periods_are_dates_in_a_process_that_has_written_none(tmp_path):
    months = pd.period_range("2020-01", periods=len(TABLE), freq="M", name="date")
    TABLE.set_axis(months).to_parquet(tmp_path / "table.pq")
    script = "import sys, clvar; print(clvar.read_table(sys.argv[1]).index[0])"
    command = [sys.executable, "-c", script, tmp_path / "table.pq"]
    assert subprocess.check_output(command, text=True).startswith("2020-01-01")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_text(read, module):
    packed = module.compress(TABLE.to_csv().encode())
    assert_same(read(packed)[0], TABLE)
    with pytest.raises(ValueError, match="damaged"):
        read(packed[:-20])


@pytest.mark.parametrize(
    "start", [b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89PNG"]
)
def test_a_damaged_or_foreign_file_is_refused(read, start):
    with pytest.raises(ValueError, match="This is not a"):
        read(start + bytes(600))


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
def test_a_pipe_is_read_whole():
    source, sink = os.pipe()
    with open(sink, "w") as file:
        file.write(TABLE.to_csv())
    with open(source):
        assert_same(read_table(f"/dev/fd/{source}"), TABLE)


@pytest.mark.parametrize("codes", ["Transform:,5,2", "factors,1,0\ntransform,5,2"])
def test_fred_codes_travel_with_the_levels(read, codes):
    frame, notes = read(f"sasdate,GDP,RATE\n{codes}\n3/1/1959,10,\n6/1/1959,11,2.5\n,,")
    assert frame.attrs["transforms"] == {"GDP": 5, "RATE": 2}
    assert frame["GDP"].tolist() == [10, 11]
    assert frame.index.month.tolist() == [3, 6]
    assert not notes


def test_an_unknown_fred_code_is_refused(read):
    with pytest.raises(ValueError, match="code of 'B' is '9'"):
        read("sasdate,A,B\nTransform:,5,9\n1/1/1959,1,2\n2/1/1959,3,4")


def rdb(site, *rows, columns="1_00060\t1_00060_cd", formats="14n\t10s"):
    head = f"# Site, {site}\nagency_cd\tsite_no\tdatetime\t{columns}\n5s\t15s\t20d\t"
    return head + formats + "\n" + "".join(f"USGS\t{site}\t{row}\n" for row in rows)


def test_rdb_sites_are_joined_by_date(read):
    frame, notes = read(
        rdb("0011", "2020-01-01\t5\tA", "2020-01-02\tIce\tP")
        + rdb("0022", "2020-01-02\t7\tA", "2020-01-03\t\t")
    )
    assert frame.columns.tolist() == ["0011", "0022"]
    np.testing.assert_array_equal(frame.fillna(0), [[5, 0], [0, 7], [0, 0]])
    assert "1 marked Ice" in notes


def test_rdb_local_times_are_told_apart_by_their_zone(read):
    rows = ["2020-11-01 01:00\tEDT\t5\t1.5", "2020-11-01 01:00\tEST\t6\t1.6"]
    names = "tz_cd\t1_00060\t2_00065"
    frame, _ = read(rdb("0011", *rows, columns=names, formats="6s\t14n\t14n"))
    assert frame.columns.tolist() == ["0011_00060", "0011_00065"]
    assert frame.index.hour.tolist() == [5, 6]


def write_all(folder, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    return [folder / f"{name}.csv" for name in tables]


def test_files_that_continue_each_other_are_pieced_together(tmp_path):
    frame, notes = read_noting(write_all(tmp_path, new=TABLE[10:], old=TABLE[:12]))
    assert_same(frame, TABLE)
    assert "Pieced" in notes


def test_files_that_disagree_keep_both_series(tmp_path):
    north = TABLE[["north"]]
    frame, _ = read_noting(write_all(tmp_path, a=north, b=2 * north))
    assert frame.columns.tolist() == ["a north", "b north"]
    np.testing.assert_array_equal(frame["b north"], 2 * north["north"])


def test_a_file_without_dates_cannot_be_joined(tmp_path):
    with pytest.raises(ValueError, match=r"b\.csv has no dates"):
        read_table(write_all(tmp_path, a=TABLE, b=TABLE.reset_index(drop=True)))


def test_a_far_cell_of_a_sparse_sheet_counts_against_the_limit(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(ValueError, match=r"17,179,869,184 cells.*max_cells="):
        read_table(tmp_path / "sparse.xlsx")


def test_files_in_different_zones_are_joined_in_utc(tmp_path):
    table = small_table(freq="h").tz_localize("UTC")
    east = table[["west"]].tz_convert("Asia/Tokyo")
    paths = write_all(tmp_path, a=table[["north", "south"]], b=east)
    assert_same(read_table(paths), table)
    with pytest.raises(ValueError, match=r"c\.csv have no time zone"):
        read_table([*paths, *write_all(tmp_path, c=table.tz_localize(None))])


def test_stata(tmp_path):
    TABLE.to_stata(tmp_path / "table.dta")
    assert_same(read_table(tmp_path / "table.dta"), TABLE)


def test_numpy(tmp_path):
    np.save(tmp_path / "table.npy", TABLE.to_numpy())
    np.testing.assert_array_equal(read_table(tmp_path / "table.npy"), TABLE)
