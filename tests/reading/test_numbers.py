"""Spellings of numbers and of missing values, and text encodings."""

import numpy as np
import pytest

from tests.support.files import assert_same, small_table


def column(*cells, separator=";"):
    rows = (f'{2001 + k}-01{separator}"{cell}"' for k, cell in enumerate(cells))
    return "\n".join([f"date{separator}x", *rows])


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234,567.5", 1234567.5),
        ("12,34,567.5", 1234567.5),
        ("1'234.5", 1234.5),
        ("−2.5", -2.5),
        ("(2.5)", -2.5),
        ("2.5-", -2.5),
        ("-$1,200.50", -1200.5),
        ("2.5 %", 2.5),
        ("１２.５", 12.5),
        ("1.5E-3", 0.0015),
    ],
)
def test_spellings_of_a_number(read, cell, value):
    assert read(column(0.5, cell, 1.5))[0]["x"].tolist() == [0.5, value, 1.5]


@pytest.mark.parametrize(
    "cell", ["about 3", "inf", "1e999", "1,23,4", "12¹", "<0.1", "7,5"]
)
def test_a_cell_that_is_no_number_is_named(read, cell):
    text = column(0.5, 1.5, cell, 2.5)
    with pytest.raises(ValueError, match=r"row 4, column 'x'.*missing_values"):
        read(text)
    assert read(text, missing_values=[cell])[0]["x"].isna().tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_three_digits_after_every_mark_are_ambiguous(read, mark, other):
    text = column(f"1{mark}234", f"5{mark}678")
    with pytest.raises(ValueError, match=r"decimals or thousands.*decimal="):
        read(text)
    assert read(text, decimal=mark)[0]["x"].tolist() == [1.234, 5.678]
    assert read(text, decimal=other)[0]["x"].tolist() == [1234, 5678]


@pytest.mark.parametrize(
    ("cells", "separator", "values"),
    [
        (["1,234", "5,678"], ",", [1234, 5678]),
        (["1.234", "5.678"], "\t", [1.234, 5.678]),
        (["987", "1.230"], "\t", [987, 1230]),
    ],
)
def test_a_likely_reading_of_the_mark_is_reported(read, cells, separator, values):
    frame, notes = read(column(*cells, separator=separator))
    assert frame["x"].tolist() == values
    assert "decimal=" in notes


@pytest.mark.parametrize("code", [-999999, -9999.0, -999.9, -99, 9999, 1e20])
def test_a_sentinel_is_missing_and_reported(read, code):
    text = column(1.5, code, -2.5, 3.5)
    frame, notes = read(text)
    np.testing.assert_array_equal(frame["x"], [1.5, np.nan, -2.5, 3.5])
    assert "as missing in 'x'" in notes
    assert read(text, missing_values=[])[0]["x"].iloc[1] == code


def test_nines_among_values_of_their_size_are_kept(read):
    frame, notes = read(column(-20000.5, -9999, 999, 9999, 30000.5))
    assert frame["x"].notna().all()
    assert notes.count("Kept") == 1
    assert "missing_values=[-9999]" in notes


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Zürich", "São Paulo", "Größe"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург"]),
        ("cp932", ["東京の気温", "大阪の降水量", "さっぽろ"]),
    ],
)
def test_a_code_page_is_detected_and_reported(read, encoding, names):
    table = small_table(names=names)
    frame, notes = read(table.to_csv().encode(encoding))
    assert_same(frame, table)
    assert encoding in notes


def test_a_named_encoding_is_used(read):
    table = small_table(names=["Łódź"])
    assert_same(read(table.to_csv().encode("cp1250"), encoding="cp1250")[0], table)


def test_a_stray_byte_does_not_garble_utf8(read):
    text = small_table(names=["Zürich", "Köln"]).to_csv().encode() + b"caf\xe9"
    with pytest.raises(ValueError, match="UTF-8 apart from"):
        read(text)
