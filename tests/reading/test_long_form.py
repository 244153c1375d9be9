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


def test_the_series_column_can_be_named(read):
    text = LONG.assign(depth=1.5).to_csv(index=False)
    with pytest.raises(ValueError, match="series_column="):
        read(text)
    assert_same(read(text, series_column="where")[0], TABLE)
