"""Titles, headers, footers and the shape of rows."""

import numpy as np
import pandas as pd
import pytest

from tests.support.files import assert_same, small_table

TABLE = small_table()
HEADER, *ROWS = TABLE.to_csv(lineterminator="\n").splitlines()
UNDATED = TABLE.reset_index(drop=True)


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        ([HEADER, *ROWS], ""),
        (["sep=,", HEADER, *ROWS], ""),
        (["Report,,,", ",,,", "Rows,24", HEADER, *ROWS], ""),
        (["2024-05-01", HEADER, *ROWS], ""),
        (["# made by a logger, model 3", HEADER, *ROWS], ""),
        ([*(f"Detail {k}: text" for k in range(100)), HEADER, *ROWS * 6], "copies"),
        (["```csv", HEADER, *ROWS, "```"], ""),
        ([",inland,,coast", HEADER, *ROWS], ""),
        ([HEADER, ",m,kg,s", *ROWS], "between the names and the data"),
        ([HEADER, *ROWS, "Total,1,2,3"], "'Total 1 2 3'"),
        ([HEADER, *ROWS[:5], "# new sensor", *ROWS[5:]], "new sensor"),
        ([HEADER, *ROWS[5:], *ROWS[:5]], "sorted"),
        ([HEADER.removeprefix("date,"), *ROWS], ""),
        ([HEADER + ",flag", *(row + ",A" for row in ROWS)], "'flag', which is not"),
    ],
)
def test_what_surrounds_the_data_changes_nothing(read, lines, note):
    frame, notes = read("\n".join(lines))
    assert_same(frame, TABLE)
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "empty"),
        ([HEADER], "no rows of data, only row 1"),
        (["date,0141,0142"], "no rows"),
        ([HEADER, *ROWS[:3], "2021-01-01,1,2", *ROWS[3:]], "row 5 .* has 3 fields"),
        ([HEADER, *ROWS, "2021-01-01,1,234.5,2,3"], "row 26 .* has 5 fields"),
        ([HEADER, "2019-13-45,1.5,2,3", *ROWS], "'2019-13-45' in row 2"),
        ([HEADER, "yesterday,1,2,3", *ROWS], "row 2 .* neither names nor data"),
        ([HEADER, *ROWS, "2021-01-0x,1,2,3"], "'2021-01-0x' in row 26"),
        ([HEADER, *ROWS, "2020-01-01,1,2,3"], "Rows 2 and 26 have the same date"),
        (["date,a,a,b", *ROWS], "named 'a'"),
        (["date,a,note", '2020-01-01,1,"open', "2020-01-02,2,x"], "quote"),
        (["x", "1,5", "2,25", "3,75"], "separator="),
    ],
)
def test_a_malformed_table_is_refused_with_its_cause(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read("\n".join(lines))


def test_a_headerless_table_keeps_its_first_row(read):
    frame, notes = read("\n".join(ROWS))
    assert_same(frame, TABLE.set_axis(["y1", "y2", "y3"], axis=1))
    assert "no row of names" in notes


@pytest.mark.parametrize("names", ["11450,17309,55511", "0,1,2", "007,008,009"])
def test_numbers_can_be_names(read, names):
    frame, _ = read(names + "\n" + UNDATED.to_csv(index=False, header=False))
    assert_same(frame, UNDATED.set_axis(names.split(","), axis=1))


def test_counts_are_data_unless_said_to_be_names(read):
    text = "3,7\n5,2\n4,9\n1,6\n"
    assert read(text)[0].shape == (4, 2)
    assert read(text, header=True)[0].columns.tolist() == ["3", "7"]


def test_names_that_repeat_take_their_groups(read):
    frame, _ = read(",A,,B,\ndate,low,high,low,high\n2020-01,1,2,3,4\n2020-02,5,6,7,8")
    assert frame.columns.tolist() == ["A low", "A high", "B low", "B high"]


def test_dashes_under_the_names_are_not_an_observation(read):
    header, rows = UNDATED.to_csv(index=False).split("\n", 1)
    assert_same(read(f"{header}\n-,-,-\n{rows}")[0], UNDATED)


def test_an_empty_row_without_dates_is_reported(read):
    frame, notes = read("a\n1.5\n\n2.5\nNA\n0.5\n")
    np.testing.assert_array_equal(frame["a"], [1.5, 2.5, np.nan, 0.5])
    assert "row 3" in notes


def test_numpy_savetxt_is_read_with_its_header(read, tmp_path):
    np.savetxt(tmp_path / "saved.txt", UNDATED, header="north south west")
    assert_same(read((tmp_path / "saved.txt").read_bytes())[0], UNDATED)


def test_a_counter_orders_the_rows_but_a_rising_series_is_kept(read):
    counted = UNDATED.rename_axis("t")[::-1].to_csv()
    assert_same(read(counted)[0], UNDATED)
    rising = pd.DataFrame({"index": [1.5, 1.7, 2.9, 3.0], "T": [3.0, 1, 4, 1]})
    assert_same(read(rising.to_csv(index=False))[0], rising)


def test_padding_does_not_split_a_series(read):
    rows = [f"2020-01-{day},{name},1.5" for day in range(10, 30) for name in "ab"]
    text = "\n".join(["date,series,value", *rows]).replace(",a,", ",a\0\0,", 1)
    assert read(text)[0].columns.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,a,b\ncodes,5,2\n2020-01,1.5,2\n2020-02,2.5,3\n", "'Transform:'"),
        ("1.145;17.309\n" + "2,25;0,5\n1,5;0,75\n" * 20, "header=True"),
    ],
)
def test_a_doubtful_top_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_transform_codes_without_their_label_are_not_data_without_a_word(read):
    rows = "1.5,20.25,3.5\n2.5,21.5,4.25\n"
    assert "transform codes" in read(f"a,b,c\n5,5,2\n{rows}")[1]
    assert read("a,b,c\n5,5,2\n3,4,1\n1,7,2\n")[1] == ""


@pytest.mark.parametrize("mark", [",", "\t"])
def test_a_title_wider_than_the_table_adds_no_series(read, mark):
    table = small_table(5000, "h")
    assert_same(read(f"Flows{mark * 60}\n" + table.to_csv(sep=mark))[0], table)
