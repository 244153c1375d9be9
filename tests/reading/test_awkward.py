"""A small made-up file for each kind of fault, in the folder awkward."""

from pathlib import Path

import pandas as pd
import pytest

from clvar import read_table
from tests.support.files import read_noting

FOLDER = Path(__file__).parent / "awkward"


@pytest.mark.parametrize(
    ("name", "shape", "freq", "cell", "note"),
    [
        ("across_plain.csv", (16, 3), "YS", ("2008", "Land B", 49.6), ""),
        ("across_yr_labels.csv", (16, 20), "YS", ("2006", "Land A", 53.7), ""),
        (
            "autumn_clock_change.csv",
            (30, 2),
            "h",
            ("2022-10-29 11:00", "west", 54.5),
            "timezone=",
        ),
        ("backslash_dates.csv", (30, 2), "MS", ("2019-02", "Nuts", 48.8), "dayfirst="),
        (
            "code_minus200.csv",
            (120, 2),
            "h",
            ("2022-03-01", "gas", 3),
            "-200 as missing",
        ),
        (
            "code_rows_under_names.csv",
            (30, 2),
            "MS",
            ("2019-01", "Nuts", 51.5),
            "Group 1 2",
        ),
        (
            "headerless_long.csv",
            (20, 4),
            "D",
            ("2022-01-02", "STA LO", 49),
            "no row of names",
        ),
        ("interval_times.csv", (30, 2), "h", ("2022-01-13", "Load", 52.5), "'Zone'"),
        ("provisional_flags.tsv", (30, 2), "MS", ("2021-05", "BB", 48.2), "'48.2 p'"),
        (
            "second_table_below.csv",
            (30, 2),
            "MS",
            ("2021-06", "Beta", 2.9),
            "second table",
        ),
        (
            "sparse_flag_column.csv",
            (30, 1),
            "D",
            ("2022-01-03", "RATE.X", 55.3),
            "_FLAGS",
        ),
        (
            "stacked_header.csv",
            (30, 6),
            "MS",
            ("2019-01", "Real Total Loan Gain", 50.6),
            "",
        ),
        ("update_stamp.csv", (30, 2), "YS", ("2020", "BB", 52), "'LAST UPDATE'"),
        ("value_comma_quality.csv", (24, 1), "h", ("2022-05-01", "TMP", 119), "flags"),
        ("year_and_M01.tsv", (30, 2), "MS", ("2021-06", "QB", 50), ""),
        (
            "years_then_months.csv",
            (30, 1),
            "MS",
            ("2019-01", "Made-up index", 47.5),
            "Kept the months",
        ),
    ],
)
def test_an_awkward_file(name, shape, freq, cell, note):
    frame, notes = read_noting(FOLDER / name)
    time, series, value = cell
    assert frame.shape == shape
    assert (frame.index == pd.date_range(frame.index[0], None, len(frame), freq)).all()
    assert frame.at[pd.Timestamp(time), series] == value
    assert note in notes if note else not notes


def test_stacked_subjects_name_their_option():
    path = FOLDER / "stacked_subjects.csv"
    with pytest.raises(ValueError, match="recording_column='person'"):
        read_table(path)
    frame, _ = read_noting(path, recording_column="person")
    assert frame.columns.tolist() == ["calm", "tired"]
    assert frame.groupby("person").size().tolist() == [30, 30, 30]
    assert read_noting(path, series_column="person")[0].shape == (30, 6)
