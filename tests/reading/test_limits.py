"""The limit on cells, and the checks of options."""

import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from clvar import read_table
from tests.support.files import small_table


@pytest.mark.parametrize(
    ("name", "write"),
    [("t.csv", "to_csv"), ("t.xlsx", "to_excel"), ("t.pq", "to_parquet")],
)
def test_the_limit_can_be_raised(tmp_path, name, write):
    getattr(small_table(), write)(tmp_path / name)
    with pytest.raises(ValueError, match=r"limit of 90.*max_cells="):
        read_table(tmp_path / name, max_cells=90)
    assert read_table(tmp_path / name, max_cells=100).shape == (24, 3)


@pytest.mark.parametrize("unit", [b"1,2,3,4\n", b"1 2 3 4\n", b"xxxxxxxx"])
def test_packed_text_is_refused_before_it_is_loaded(read, unit):
    packed = gzip.compress(unit * 5_000_000, compresslevel=1)
    tracemalloc.start()
    with pytest.raises(ValueError, match="max_cells="):
        read(packed, max_cells=100_000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20e6


def test_one_wide_row_counts_for_all(read):
    with pytest.raises(ValueError, match="max_cells="):
        read("1,2\n" * 1000 + "1," * 1000, max_cells=10_000)


def test_a_long_table_is_refused_before_it_is_spread_out(read):
    dates = pd.date_range("2000", periods=500).repeat(2)
    long = pd.DataFrame({"series": [f"s{k}" for k in range(1000)], "value": 1.5}, dates)
    with pytest.raises(ValueError, match=r"column for each series.* 500,000 cells"):
        read(long.to_csv(), max_cells=10_000)


def test_a_join_is_refused_before_it_is_made(tmp_path):
    for k in range(5):
        small_table(names=[f"s{k}"], start=f"200{k}").to_csv(tmp_path / f"{k}.csv")
    with pytest.raises(ValueError, match=r"Joined by date.* 600 cells"):
        read_table(sorted(tmp_path.iterdir()), max_cells=200)


@pytest.mark.parametrize(
    "option",
    [
        {"encoding": "utf-9"},
        {"separator": ";;"},
        {"decimal": ";"},
        {"header": 0},
        {"dayfirst": "yes"},
        {"date_column": "when"},
        {"max_cells": 0},
    ],
)
def test_a_bad_option_is_named(read, option):
    with pytest.raises((ValueError, TypeError), match=next(iter(option))):
        read(small_table().to_csv(), **option)


def test_a_path_must_be_a_path():
    with pytest.raises(TypeError, match="path must be"):
        read_table(np.zeros((3, 2)))
