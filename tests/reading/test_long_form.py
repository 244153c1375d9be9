import numpy as np
import pandas as pd
import pytest

from tests.support.files import assert_same, small_table

TABLE = small_table(names=["0141", "0142", "0143"])
LONG = TABLE.reset_index().melt("date", var_name="where")


def test_numbered_series_keep_their_zeros_in_any_order_of_rows(read):
    frame, notes = read(LONG.sample(frac=1, random_state=0).to_csv(index=False))
    assert_same(frame.sort_index(axis=1), TABLE)
    assert not notes


def test_flags_and_units_do_not_name_series(read):
    flagged = LONG.rename(columns={"where": "site"}).assign(unit="m", flag="A")
    flagged.loc[::5, "flag"] = "P"
    assert_same(read(flagged.to_csv(index=False))[0], TABLE)


def test_several_keys_and_values_make_compound_names(read):
    rows = [
        f"2020-0{month},{land},{item},{month}.5,{month}.25"
        for land in ("NA", "US")
        for item in ("oil", "gas")
        for month in (1, 2)
    ]
    frame, _ = read("\n".join(["date,land,good,low,high", *rows]))
    assert frame.shape == (2, 8)
    assert frame["NA gas high"].tolist() == [1.25, 2.25]


def test_two_values_for_one_cell_are_refused(read):
    twice = pd.concat([LONG, LONG[:1].assign(value=0.5)])
    with pytest.raises(ValueError, match="Rows 2 and 74 give '0141' two values"):
        read(twice.to_csv(index=False))


def test_two_columns_that_could_name_the_series_are_refused(read):
    text = LONG.assign(rank=np.repeat([3, 1, 2], 24)).to_csv(index=False)
    with pytest.raises(ValueError, match=r"'where' or column 'rank'.*series_column="):
        read(text)
    assert_same(read(text, series_column="where")[0], TABLE)


@pytest.mark.parametrize(
    ("columns", "n_series", "first"),
    [
        (["date", "store", "sales"], 30, "1"),
        (["sales", "store", "date"], 30, "1"),
        (["date", "store", "sales", "price"], 60, "1 sales"),
        (["date", "region", "store", "sales"], 30, "north 1"),
    ],
)
def test_the_numbers_that_tell_rows_apart_name_the_series(
    read, columns, n_series, first
):
    rows = pd.MultiIndex.from_product([TABLE.index, range(1, 31)])
    long = rows.to_frame(index=False, name=["date", "store"])
    long["sales"] = np.random.default_rng(0).poisson(5, len(long))
    long = long.assign(price=2.5, region=np.where(long.store < 9, "north", "south"))
    frame, notes = read(long[columns].to_csv(index=False))
    assert frame.shape == (24, n_series)
    assert frame[first].tolist() == long.sales[::30].tolist()
    assert "'store' as the names of 30 series" in notes


def test_full_width_digits_do_not_split_a_series(read):
    assert_same(read(LONG.to_csv(index=False).replace("0141", "014１", 1))[0], TABLE)


@pytest.mark.parametrize("slip", ["ZÜRICH", "Zürich.", "Zu\u0308rich", "Ｚürich"])
def test_a_label_typed_in_two_ways_is_pointed_out(read, slip):
    text = LONG.to_csv(index=False).replace("0141", "Zürich")
    frame, notes = read(text.replace("Zürich", slip, 1))
    assert frame.columns[:2].tolist() == [slip, "Zürich"]
    assert "in column 'where' as two series" in notes


def test_labels_name_the_series_of_a_table_without_names(read):
    frame, notes = read(LONG.to_csv(index=False, header=False))
    assert_same(frame, TABLE)
    assert "no row of names" in notes
    assert "y1" not in notes
