"""Which columns say when a row was observed, and what they say."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from clvar._reading.calendar_parts import dates_from_parts, find_parts, times_of_day
from clvar._reading.cells import Kind, kind_of
from clvar._reading.date_spellings import CLOCK
from clvar._reading.dates import parse_dates
from clvar._reading.numbers import holds_numbers, read_numbers
from clvar._reading.numeric_dates import (
    EARLIEST_SERIAL,
    as_dates,
    from_decimal_years,
    from_digits,
)
from clvar._reading.request import Request
from clvar._reading.tables import Column, Records, as_text

_DATE_NAME = re.compile(
    r"(.*[ _.]|sas|cal)?date|date[ _]?time|timestamp|time_period|yyyymm(dd)?"
    r"|datum|fecha|year|jahr|année|año|dec(imal)?[ _.]?year|year[ _.]?frac(tion)?"
)
# These may also name a series, as T does a temperature, so their values must agree.
_STEP_NAME = re.compile(r"|t|ds|time|period|quarter|month|week|day|step|index|obs|#")
_CELLS_INSPECTED = 20
_LATEST_YEAR = 2200
# A clock's steps are equal to within the first share, in more than the second of rows.
_ROUNDING, _MOSTLY = 0.1, 0.75
_DAYS_APART = {1, 2, 3, 4, 7, 28, 29, 30, 31, 89, 90, 91, 92, 365, 366}


@dataclass(frozen=True)
class TimeAxis:
    """Each row's date, or its number on some other scale, and the columns used."""

    index: pd.Index
    positions: list[int]


def find_time_axis(
    records: Records, request: Request, owners: pd.Index | None = None
) -> TimeAxis | None:
    """The table's dates or row counter, if it has either.

    ``owners`` has the recording of each row.
    """
    axis = _find_dates(records, request)
    if axis is None and owners is not None:
        axis = _find_steps(records, owners, request)
    axis = axis or _find_counter(records, request)
    return axis and _with_time_of_day(axis, records, request)


def _find_steps(
    records: Records, owners: pd.Index, request: Request
) -> TimeAxis | None:
    """A column that counts time within each recording."""
    names = records.names
    named = [bool(_STEP_NAME.fullmatch(name.lower())) for name in names]
    # One that is named as time comes first, and row numbers come last.
    for position in sorted(range(len(names)), key=lambda i: (not names[i], -named[i])):
        steps = _to_numbers(records.columns[position])
        if steps.hasnans and holds_numbers(records.columns[position], request):
            with suppress(ValueError):  # It will be said again, of the series.
                numbers = read_numbers(records, [position], replace(request, notes=[]))
                steps = pd.Index(numbers[:, 0])
        known = np.isfinite(steps)
        if not _counts_steps(steps[known], owners[known], named[position]):
            continue
        if not known.all():
            raise ValueError(
                f"Row {records.row_numbers[known.argmin()]} has no time in "
                f"{records.label(position)}. Give it one, or remove the row."
            )
        if not named[position]:
            request.note(f"Read {records.label(position)} as time, not as a series.")
        if steps.min() > _LATEST_YEAR:  # Fewer are more likely milliseconds than years.
            steps = as_dates(steps, records, position, request)
        return TimeAxis(steps, [position])
    return None


def _counts_steps(steps: pd.Index, owners: pd.Index, is_named: bool) -> bool:
    """A series seldom rises throughout, or has the same values in every recording."""
    is_shared = 1.5 * steps.nunique() <= len(steps)
    if not (is_named or is_shared):
        return False
    changes = steps.to_series().groupby(owners.to_numpy()).diff().dropna()
    # A long table repeats each time.
    if (moves := changes[changes != 0]).empty:
        return False
    rises, usual = (changes > 0).all(), moves.median()
    is_even = (abs(moves - usual) <= _ROUNDING * abs(usual)).mean() > _MOSTLY
    if not is_named:
        return bool(rises and is_even)
    is_distinct = pd.MultiIndex.from_arrays([owners, steps]).is_unique
    return bool(rises or is_even or (is_shared and is_distinct))


def _find_dates(records: Records, request: Request) -> TimeAxis | None:
    names = [name.lower() for name in records.names]
    if request.date_column is not None:
        position = records.position(request.date_column, "date_column")
        return _read_axis(records, position, request)
    written = [i for i, column in enumerate(records.columns) if holds_dates(column)]
    named = [i for i, name in enumerate(names) if _DATE_NAME.fullmatch(name)]
    if written:
        # A download's own date, repeated on every row, is not the one wanted.
        position = max(written, key=lambda i: len(pd.unique(records.columns[i])))
        return _read_axis(records, position, request)
    if from_parts := dates_from_parts(records, request):
        return TimeAxis(*from_parts)
    if named or request.date_format is not None:
        return _read_axis(records, named[0] if named else 0, request)
    return None


def _sample(column: Column) -> list[str]:
    spread = column[:: max(1, len(column) // _CELLS_INSPECTED)]
    return [text for text in map(as_text, spread) if text]


def holds_dates(column: Column) -> bool:
    """Whether most of a column is written or typed as dates."""
    if column.dtype != object:
        return column.dtype.kind == "M"
    kinds = [kind_of(text) for text in _sample(column)]
    return kinds.count(Kind.DATE) > len(kinds) / 2


def _holds_clock_times(column: Column) -> bool:
    texts = _sample(column) if column.dtype == object else []
    return bool(texts) and all(re.fullmatch(CLOCK, t, re.IGNORECASE) for t in texts)


def _to_numbers(column: Column) -> pd.Index:
    return pd.Index(pd.to_numeric(column, errors="coerce"), dtype=float)


def _read_axis(records: Records, position: int, request: Request) -> TimeAxis:
    column, positions = records.columns[position], [position]
    if column.dtype.kind == "M" and not pd.isna(column).any():
        return TimeAxis(pd.DatetimeIndex(column), positions)
    if request.date_format is None and not holds_dates(column):
        numbers = _to_numbers(column)
        if not numbers.hasnans:
            return TimeAxis(as_dates(numbers, records, position, request), positions)
    texts = [as_text(cell) for cell in column]
    clock = _find_clock(records, positions, request)
    if clock is not None and request.date_format is None:
        texts = _at_times(texts, records.columns[clock])
        positions.append(clock)
    return TimeAxis(_parse(texts, records, position, request), positions)


def _find_clock(records: Records, used: list[int], request: Request) -> int | None:
    for position, column in enumerate(records.columns):
        is_key = records.names[position] == request.series_column
        if position not in used and not is_key and _holds_clock_times(column):
            return position
    return None


def _at_times(days: Iterable[str], times: Column) -> list[str]:
    return [
        f"{day.removesuffix('T00:00:00')} {as_text(time)}"
        for day, time in zip(days, times, strict=True)
    ]


def _parse(
    texts: list[str], records: Records, position: int, request: Request
) -> pd.DatetimeIndex:
    codes, distinct = pd.factorize(np.array(texts, dtype=object))

    def quote(code: int) -> str:
        return records.quote(int((codes == code).argmax()), position)

    return parse_dates(list(distinct), quote, request)[codes]


def _with_time_of_day(axis: TimeAxis, records: Records, request: Request) -> TimeAxis:
    """Days take their times from a column of hours or clock times."""
    days = axis.index
    if not isinstance(days, pd.DatetimeIndex) or (days != days.normalize()).any():
        return axis
    clock = _find_clock(records, axis.positions, request)
    if clock is not None and not days.is_unique:
        texts = _at_times(days.strftime("%Y-%m-%d"), records.columns[clock])
        dates = _parse(texts, records, clock, replace(request, date_format=None))
        return TimeAxis(dates, [*axis.positions, clock])
    found = find_parts(records, request)
    if "hour" not in found:
        return axis
    follows_day = found.get("day") in axis.positions
    if not follows_day and not _divides_days(found["hour"], days, records, request):
        return axis
    dates = days.tz_localize(None) + times_of_day(records, found, request)
    used = [found[part] for part in ("hour", "minute") if part in found]
    return TimeAxis(dates, axis.positions + used)


def _divides_days(
    position: int, days: pd.Index, records: Records, request: Request
) -> bool:
    """Not so of a series in a long table, such as HR for a heart rate."""
    others = [
        column
        for i, column in enumerate(records.columns)
        if i != position
        and (
            records.names[i] == request.series_column
            or not holds_numbers(column, request)
        )
    ]
    return bool(pd.MultiIndex.from_arrays([days, *others]).has_duplicates)


def _find_counter(records: Records, request: Request) -> TimeAxis | None:
    """A column of numbers that order the rows, although no name says date."""
    names = [name.lower() for name in records.names]
    if len(names) < 2 or len(records.row_numbers) < 3:
        return None
    # A named column of times beats the row numbers in front of it.
    for position, name in sorted(enumerate(names), key=lambda pair: not pair[1]):
        is_named = bool(_STEP_NAME.fullmatch(name)) and any(names)
        if position > 0 and not (is_named and name):
            continue
        numbers = _to_numbers(records.columns[position])
        # A long table repeats each time once for every series.
        is_long = is_named and name != "" and _may_be_long(records, request)
        if not _counts_time(numbers.unique() if is_long else numbers, name, is_named):
            continue
        index = as_dates(numbers, records, position, request)
        if not is_named:
            request.note(f"Read {records.label(position)} as time, not as a series.")
        return TimeAxis(index, [position])
    return None


def _may_be_long(records: Records, request: Request) -> bool:
    has_labels = not all(holds_numbers(column, request) for column in records.columns)
    return has_labels or len(records.columns) == 3


def _counts_time(numbers: pd.Index, name: str, is_named: bool) -> bool:
    """Whether numbers advance as a clock does, rather than as a growing series."""
    steps = np.diff(numbers)
    if len(steps) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    steps = np.abs(steps)
    if is_named:
        is_even = steps.max() < 1.2 * steps.min() or (steps % 1 == 0).all()
        return bool(is_even) or from_decimal_years(numbers) is not None
    if numbers.min() > _LATEST_YEAR and from_digits(numbers) is not None:
        return True
    is_serial = not name and EARLIEST_SERIAL < numbers.min() < 80_000
    return set(steps) <= (_DAYS_APART if is_serial else {1})
