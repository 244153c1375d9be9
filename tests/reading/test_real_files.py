"""The sample files, against pandas told how to read each."""

import numpy as np
import pandas as pd
import pytest

from clvar import read_table
from tests.support.files import read_noting


def by_pandas(path, **options):
    return pd.read_csv(path, dtype=str, **options)


@pytest.mark.parametrize("name", ["macro20", "delaware", "flu_japan", "uk_wind"])
def test_panels_are_read_without_a_word(data_folder, name):
    path = data_folder / "panels" / f"{name}.csv"
    frame, notes = read_noting(path)
    expected = by_pandas(path).drop(columns="date", errors="ignore").astype(float)
    assert frame.columns.tolist() == expected.columns.tolist()
    np.testing.assert_array_equal(frame, expected)
    assert not notes


def test_fred_md(data_folder):
    path = data_folder / "raw" / "fred_md.csv"
    frame, expected = read_table(path), by_pandas(path, index_col=0).astype(float)
    np.testing.assert_array_equal(frame, expected[1:-1])
    assert frame.attrs["transforms"] == expected.iloc[0].to_dict()
    assert (frame.index == pd.date_range("1959-01", "2019-09", freq="MS")).all()


def test_flows_lose_their_sentinel(data_folder):
    path = data_folder / "raw" / "delaware_flows.csv"
    frame, notes = read_noting(path)
    expected = by_pandas(path, index_col=0, na_values=["-999999.0"]).astype(float)
    np.testing.assert_array_equal(frame, expected)
    assert "-999999" in notes


def test_gauges_are_joined(data_folder):
    paths = sorted(data_folder.glob("raw/*.rdb"))
    frame, _ = read_noting(paths)
    assert frame.columns.tolist() == ["03331500", "03335000"]
    for path, name in zip(paths, frame, strict=True):
        table = pd.read_csv(path, sep="\t", comment="#", dtype=str)[1:]
        flows = pd.to_numeric(table.iloc[:, 3], errors="coerce")
        np.testing.assert_array_equal(
            frame[name][pd.to_datetime(table.datetime)], flows
        )
