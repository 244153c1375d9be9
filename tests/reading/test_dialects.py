"""Random tables, written in random dialects, are read back equal."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

from tests.support.files import assert_same, small_table

NAMES = ["gdp", "Zürich", "a, b", 'say "x"', "01413500", "m;2", "=1+1", "NA", "#1", "7"]
DATE_FORMATS = {
    "D": ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"],
    "B": ["%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%a %d %b %Y"],
    "MS": ["%Y-%m", "%YM%m", "%b %Y", "%m/%Y", "%Y%m", "%m/%d/%Y", "%d/%m/%Y", "%b-%y"],
    "QS": ["%YQ{q}", "%Y-Q{q}", "Q{q} %Y", "%Y:q{q}", "%d/%m/%Y"],
    "YS": ["%Y", "%Y-%m-%d"],
    "6h": ["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"],
}


def random_table(rng):
    freq = rng.choice(list(DATE_FORMATS))
    names = rng.sample(NAMES, rng.randint(1, 5))
    table = small_table(rng.randint(55, 70), freq, names, start="1990-01")
    values = np.random.default_rng(rng.getrandbits(32)).normal(size=table.shape)
    values = (values * 10.0 ** rng.randint(0, 7)).round(2)
    values[np.isin(values, [-99.9, -99.99, -99, -999])] = 0
    for _ in range(rng.randint(0, 9)):
        values[rng.randrange(len(table)), rng.randrange(len(names))] = np.nan
    table[:] = values
    return table, freq


def random_rows(rng, table, freq, decimal):
    group = rng.choice(["", "", " ", "\u00a0", "'", "." if decimal == "," else ","])
    marks = str.maketrans({",": group, ".": decimal})
    missing = rng.choice(["", "NA", "n/a", "#N/A", "NaN", ".", "-", "null"])
    pattern = rng.choice(DATE_FORMATS[freq])
    dates = [date.strftime(pattern).format(q=date.quarter) for date in table.index]
    rows = [
        [date, *(missing if np.isnan(v) else f"{v:,.2f}".translate(marks) for v in row)]
        for date, row in zip(dates, table.to_numpy(), strict=True)
    ]
    if rng.random() < 0.3:
        rows.reverse()
    if rng.random() < 0.7:
        return [["date", *table.columns], *rows]
    cells = [[r[0], name, r[k]] for k, name in enumerate(table, 1) for r in rows]
    order = rng.sample(range(3), 3)
    return [[row[k] for k in order] for row in [["date", "series", "value"], *cells]]


def random_file(rng, table, freq):
    separator = rng.choice(",;\t|")
    rows = random_rows(rng, table, freq, "." if separator == "," else rng.choice(".,"))
    if rng.random() < 0.3:
        rows = [[f" {cell} " for cell in row] for row in rows]
    if rng.random() < 0.3:
        rows = [[*row, ""] for row in rows]
    for _ in range(rng.randint(0, 3)):
        rows.insert(rng.randint(0, len(rows)), rng.choice([[], [""] * 3, ["  "]]))
    rows[:0] = rng.choice([[], [["Flows, 2020"]], [["Exported", "2024-05-01"], []]])
    rows += rng.choice([[], [["Source: a survey"]]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=separator,
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
    ).writerows(rows)
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
    return text.getvalue().encode(rng.choice(encodings))


@pytest.mark.parametrize("seed", range(200))
def test_a_random_dialect_is_read_back_equal(read, seed):
    rng = random.Random(seed)
    table, freq = random_table(rng)
    assert_same(read(random_file(rng, table, freq))[0], table)


@pytest.mark.parametrize("seed", range(30))
def test_undated_floats_keep_every_bit(read, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(30, rng.integers(1, 6))) * 10.0 ** rng.integers(-9, 13)
    table = pd.DataFrame(values).rename(columns=lambda k: f"y{k + 1}")
    has_index = rng.random() < 0.3
    text = table.to_csv(
        sep=rng.choice(list(",;\t" if has_index else ",;\t ")),
        index=has_index,
        header=has_index or rng.random() < 0.5,
    )
    assert_same(read(text)[0], table)


@pytest.mark.parametrize("seed", range(100))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, seed):
    rng = random.Random(seed)
    contents = bytearray(random_file(rng, *random_table(rng))[: rng.randint(1, 500)])
    for _ in range(rng.randint(1, 6)):
        contents[rng.randrange(len(contents))] = rng.choice(b'",;\n\t #-.09e\xff\0')
    try:
        frame, _ = read(bytes(contents))
    except ValueError as error:
        assert "table.csv: " in str(error)  # noqa: PT017
    else:
        assert frame.index.is_monotonic_increasing
        assert not np.isinf(frame.to_numpy()).any()
