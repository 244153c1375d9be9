"""Tables whose time runs across the top, turned so that it runs down."""

import re
from dataclasses import replace

import numpy as np

from clvar._messages import counted
from clvar._reading.cells import Kind, kind_of
from clvar._reading.date_spellings import MONTHS
from clvar._reading.dates import PERIOD_DAYS
from clvar._reading.long_form import joined, telling_columns
from clvar._reading.numbers import read_numbers
from clvar._reading.request import Request
from clvar._reading.tables import Column, Records, listing
from clvar._reading.time_axis import YEAR, is_stamp, names_time

# A year, perhaps with its month and day. R and Stata put a letter in front.
_DIGITS = re.compile(r"[XYF]?((?:1[789]|2[01])\d\d(?:(?:0\d|1[012])(?:[0-3]\d)?)?)")
_SERIAL = re.compile(r"[2-6]\d{4}")  # A spreadsheet's day number, from 1954 on.
_QUARTER = re.compile(r"(?:q|qtr ?)([1-4])")


def times_among(names: list[str]) -> dict[int, str]:
    """The names that are times, by position, if there is a run of them."""
    dates = {i: name for i, name in enumerate(names) if kind_of(name) is Kind.DATE}
    digits = {i: m[1] for i, name in enumerate(names) if (m := _DIGITS.fullmatch(name))}
    if len(dates) > 2:
        return dict(sorted((dates | digits).items()))
    numbered = {i: n for i, n in enumerate(names) if re.fullmatch(r"[XYF]?[\d.]+", n)}
    if len(numbered) > 2 and all(map(_SERIAL.fullmatch, numbered.values())):
        # Stations may be numbered in a row, but not a week, a month or a year apart.
        steps = np.diff([int(text) for text in numbered.values()])
        return numbered if set(steps) <= PERIOD_DAYS else {}
    steps = np.diff([int(text) for text in digits.values()])
    is_run = len(steps) > 1 and ((steps > 0).all() or (steps < 0).all())
    is_alone = len(numbered) == len(digits)  # Not X1990 among series from X1 on.
    return digits if is_run and is_alone and np.median(abs(steps)) <= 10 else {}


def orient(records: Records, request: Request) -> Records:
    """``records`` with a row for each time."""
    times = times_among([column.name for column in records.columns])
    side = [column for i, column in enumerate(records.columns) if i not in times]
    if times and request.date_column is None and _is_across(times, side):
        records = _transpose(records, times, side, request)
    else:
        request.decide("orientation", "time runs down the rows")
    return _unfold_years(records, request)


def _is_across(times: dict[int, str], side: list[Column]) -> bool:
    """Not so of vintages or numbered stations, which have their times at the side."""
    for column in side:
        if column.holds_dates() and not is_stamp(column):
            return False
        if names_time(column) and column.holds_numbers() and column.n_distinct > 1:
            return False
    is_labelled = any(column.name or not column.holds_numbers() for column in side)
    return is_labelled or not all(map(str.isdecimal, times.values()))


def _transpose(
    records: Records, times: dict[int, str], side: list[Column], request: Request
) -> Records:
    dates = [*times.values()]
    request.decide("orientation", f"time runs across the top: {listing(dates)}")
    values = read_numbers([records.columns[i] for i in times], records, request)
    row_numbers, has_values = records.columns[0].row_numbers, ~np.isnan(values).all(1)
    if not has_values.any():
        raise ValueError("Found no numbers under the dates.")
    if len(empty := row_numbers[~has_values]):
        count = counted(len(empty), "row")
        request.note(f"Left out {count} without values, first row {empty[0]}.")
    side = [p.take(np.flatnonzero(has_values)) for c in side for p in _split_labels(c)]
    before = [column for column in side if column.position < min(times)] or side
    if request.series_column is not None:
        before = [column for column in side if column.name == request.series_column]
    # Numbers, such as a latitude, name a series only if words do not.
    words = [column for column in before if not column.holds_numbers()]
    keys, groups = telling_columns(words, np.zeros(has_values.sum(), int), 1)
    keys = keys + telling_columns(before, groups, 1)[0] or words[:1]
    if keys and "" in joined(keys).cells:  # A country without provinces.
        keys += [column for column in words if "" not in column.texts][:1]
    if unused := [column for column in side if column not in keys and column.name]:
        request.note(f"Left out {listing(unused)}, beside the dates across the top.")
    names = joined(keys).texts if keys else [""] * has_values.sum()
    top = np.full(len(times), max(row_numbers[0] - 1, 1))
    time = Column("date", 0, np.array(dates, dtype=object), top)
    rows = enumerate(zip(names, values[has_values], strict=True), 1)
    turned = [Column(name, i, row, top) for i, (name, row) in rows]
    return replace(records, columns=[time], transforms={}, turned=turned)


def _split_labels(column: Column) -> list[Column]:
    """Eurostat packs several labels in one cell, under a name such as "unit,geo"."""
    names = column.name.partition("\\")[0].split(",")
    parts = [text.split(",") for text in column.texts] if names[1:] else [[]]
    if any(len(row) != len(names) for row in parts):
        return [column]
    named = zip(names, zip(*parts, strict=True), strict=True)
    return [replace(column.with_texts(texts), name=name) for name, texts in named]


def _unfold_years(records: Records, request: Request) -> Records:
    """A row for each year and a column for each month, or quarter, are one series."""
    columns = records.columns + records.turned
    names = {column.name.lower().rstrip("."): column for column in columns}
    months = {f"M{MONTHS[n]}": c for n, c in names.items() if n in MONTHS}
    quarters = {f"Q{m[1]}": c for n, c in names.items() if (m := _QUARTER.fullmatch(n))}
    parts = months if len(months) == 12 else quarters if len(quarters) == 4 else {}
    side = [c for c in columns if c not in parts.values()] if parts else []
    year = next((c for c in side if c.is_named(f"{YEAR}|date|")), None)
    # Questions of a survey are also called Q1 to Q4, but so are further ones.
    if year is None or request.date_column or (parts is quarters and "q5" in names):
        return records
    if len(year.texts[0]) != 4 or not all(map(_DIGITS.fullmatch, year.texts)):
        return records
    labels = [c for c in side if c is not year and not c.holds_numbers()]
    request.note(
        f"Read {listing([*parts.values()])} as parts of each year, and left out any "
        f"other numbers. To keep them as series, use date_column={year.name!r}."
    )
    values = read_numbers([*parts.values()], records, request).ravel()
    rows = np.arange(len(year.cells)).repeat(len(parts))
    texts = np.add.outer(year.texts, np.array([*parts], dtype=object)).ravel()
    dates = Column("date", 0, texts, year.row_numbers[rows])
    series = Column("value", 1, values, dates.row_numbers)
    columns = [dates, *(column.take(rows) for column in labels), series]
    return replace(records, columns=columns, turned=[])
