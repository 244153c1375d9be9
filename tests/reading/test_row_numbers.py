"""Row numbers are not a series, and made-up names are nobody else's."""

import numpy as np
import pandas as pd
import pytest

from tests.support.files import assert_same, read_noting, small_table

TABLE = small_table(names=["y1", "y2", "y3"])
FLAT = TABLE.reset_index()


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), [1, 2, 5, 9, 20]])
def test_unnamed_row_numbers_are_left_out(read, rows):
    frame, notes = read(FLAT.iloc[rows].to_csv())
    assert_same(frame, TABLE.iloc[rows].sort_index())
    assert not notes


def test_row_numbers_in_a_workbook(tmp_path):
    pytest.importorskip("openpyxl")
    FLAT.to_excel(tmp_path / "table.xlsx")
    assert_same(read_noting(tmp_path / "table.xlsx")[0], TABLE)


@pytest.mark.parametrize(
    "text",
    [
        FLAT.set_axis(FLAT.index.astype(str)).to_csv(quoting=2),
        FLAT.to_csv(index_label=False),
        FLAT.reset_index(names="Unnamed: 0").to_csv(),
    ],
    ids=["write.csv", "write.table", "saved twice"],
)
def test_other_writers_row_numbers(read, text):
    assert_same(read(text)[0], TABLE)


@pytest.mark.parametrize(
    "text",
    [
        FLAT.sample(frac=1, random_state=0).to_csv(),
        pd.concat([FLAT[:12], FLAT[12:].reset_index(drop=True)]).to_csv(),
        FLAT.to_csv(index_label="id"),
        FLAT.to_csv(header=False),
        FLAT.melt("date").to_csv(index_label="id"),
    ],
    ids=["shuffled", "stacked", "named", "no header", "long"],
)
def test_less_certain_row_numbers_are_left_out_with_a_word(read, text):
    frame, notes = read(text)
    assert_same(frame, TABLE)
    assert "number the rows" in notes


def test_row_numbers_give_way_to_a_named_counter(read):
    undated = TABLE.reset_index(drop=True)
    assert_same(read(undated.reset_index(names="t").to_csv())[0], undated)


def test_a_series_named_like_a_counter_is_kept(read):
    table = TABLE.assign(y1=np.arange(24.0) ** 2).rename(columns={"y1": "index"})
    assert_same(read(table.reset_index().iloc[:, [1, 0, 2, 3]].to_csv())[0], table)


def test_a_made_up_name_avoids_the_real_ones(read):
    frame, notes = read(TABLE.to_csv(header=["", "y1", "b"]))
    assert frame.columns.tolist() == ["y1_", "y1", "b"]
    assert "column 2 'y1_'" in notes


def test_a_row_that_has_only_its_number_is_empty(read):
    assert_same(read(FLAT.reindex([0, 99, *range(1, 25)]).to_csv())[0], TABLE)
