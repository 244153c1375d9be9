"""Which columns say when a row was observed, and what they say."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clvar._reading.cells import Kind, kind_of
from clvar._reading.date_spellings import CLOCK
from clvar._reading.dates import parse_dates
from clvar._reading.numbers import holds_numbers
from clvar._reading.request import Request
from clvar._reading.tables import Column, Records, as_text

_DATE_NAME = re.compile(
    r"(.*[ _.]|sas|cal)?date|date[ _]?time|timestamp|time_period|yyyymm(dd)?"
    r"|datum|fecha|year|jahr|année|año"
)
# These may also name a series, as T does a temperature, so their values must agree.
_STEP_NAME = re.compile(r"|t|ds|time|period|quarter|month|week|day|step|index|obs|#")
_CALENDAR_PARTS = {
    "year": ("year", "yr", "yyyy"),
    "quarter": ("quarter", "qtr"),
    "month": ("month", "mon", "mo", "mm"),
    "day": ("day", "dy", "dd"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute",),
}
_CELLS_INSPECTED = 20
_EARLIEST_SERIAL = 18_000  # 1949. Smaller numbers are more likely a count.
_DAYS_APART = {1, 2, 3, 4, 7, 28, 29, 30, 31, 89, 90, 91, 92, 365, 366}


@dataclass(frozen=True)
class TimeAxis:
    """Each row's date, or its number on some other scale, and the columns used."""

    index: pd.Index
    positions: list[int]


def find_time_axis(records: Records, request: Request) -> TimeAxis | None:
    """The table's dates or row counter, if it has either."""
    names = [name.lower() for name in records.names]
    if request.date_column is not None:
        position = records.position(request.date_column, "date_column")
        return _read_axis(records, position, request)
    written = [i for i, column in enumerate(records.columns) if _holds_dates(column)]
    named = [i for i, name in enumerate(names) if _DATE_NAME.fullmatch(name)]
    if written:
        # A download's own date, repeated on every row, is not the one wanted.
        position = max(written, key=lambda i: len(pd.unique(records.columns[i])))
        return _read_axis(records, position, request)
    if axis := _from_calendar_parts(records, names):
        return axis
    if named or request.date_format is not None:
        return _read_axis(records, named[0] if named else 0, request)
    return _find_counter(records, names, request)


def _sample(column: Column) -> list[str]:
    spread = column[:: max(1, len(column) // _CELLS_INSPECTED)]
    return [text for text in map(as_text, spread) if text]


def _holds_dates(column: Column) -> bool:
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
    if request.date_format is None and not _holds_dates(column):
        numbers = _to_numbers(column)
        if not numbers.hasnans:
            return TimeAxis(_as_dates(numbers, records, position, request), positions)
    texts = [as_text(cell) for cell in column]
    clocks = [i for i, other in enumerate(records.columns) if _holds_clock_times(other)]
    if clocks and clocks[0] != position and request.date_format is None:
        days = (text.removesuffix("T00:00:00") for text in texts)
        times = map(as_text, records.columns[clocks[0]])
        texts = [f"{day} {time}" for day, time in zip(days, times, strict=True)]
        positions.append(clocks[0])
    codes, distinct = pd.factorize(np.array(texts, dtype=object))

    def quote(code: int) -> str:
        return records.quote(int((codes == code).argmax()), position)

    return TimeAxis(parse_dates(list(distinct), quote, request)[codes], positions)


def _as_dates(
    numbers: pd.Index, records: Records, position: int, request: Request
) -> pd.Index:
    """The dates that ``numbers`` encode, or else the numbers themselves."""
    dates = _from_digits(numbers)
    if dates is not None:
        return dates
    low, high = numbers.min(), numbers.max()
    name = records.names[position].lower()
    says_date = re.search("date|datum|fecha|stamp", name)
    if not says_date and not (name in ("", "time") and low > _EARLIEST_SERIAL):
        return numbers
    if low > 3000 and high < 80_000:
        scale = "a spreadsheet's day number"
        seconds = np.round((numbers - 25_569) * 86_400)  # 25569 is 1 January 1970.
    elif low > 1e8 and high < 5e12:
        scale = "Unix time"
        seconds = numbers / 1000 if high > 5e9 else numbers
    else:
        return numbers
    dates = pd.to_datetime(np.round(seconds * 1000).astype(np.int64), unit="ms")
    request.note(
        f"Read {records.quote(0, position)} as {scale}, {dates[0]:%Y-%m-%d}. "
        "If it is not, give the dates' pattern with date_format=PATTERN."
    )
    return dates


def _from_digits(numbers: pd.Index) -> pd.DatetimeIndex | None:
    """Dates from numbers such as 2020, 202001 and 20200131."""
    if (numbers % 1 != 0).any():
        return None
    for n_parts in range(1, 7):
        scale = 100 ** (n_parts - 1)
        if numbers.min() >= 1500 * scale and numbers.max() < 2200 * scale:
            digits = numbers.astype(np.int64).astype(str)
            pattern = "%Y%m%d%H%M%S"[: 2 * n_parts]
            dates = pd.to_datetime(digits, format=pattern, errors="coerce")
            return None if dates.hasnans else dates
    return None


def _from_calendar_parts(records: Records, names: list[str]) -> TimeAxis | None:
    """Dates that are spread over columns such as year, month and day."""
    found = {
        part: names.index(name)
        for part, spellings in _CALENDAR_PARTS.items()
        for name in spellings
        if name in names
    }
    if "year" not in found or not found.keys() & {"quarter", "month"}:
        return None
    parts = {"day": 1}
    for part, position in found.items():
        texts = pd.Series([as_text(cell) for cell in records.columns[position]])
        parts[part] = pd.to_numeric(texts.str.lstrip("QqM"), errors="coerce")
        if part == "month":
            named = pd.to_datetime(texts.str[:3], format="%b", errors="coerce")
            parts[part] = named.dt.month.fillna(parts[part])
    if "quarter" in parts:
        parts.setdefault("month", 3 * parts.pop("quarter") - 2)
    dates = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts), errors="coerce"))
    if dates.hasnans:
        row = records.row_numbers[dates.isna().argmax()]
        raise ValueError(f"The {', '.join(found)} in row {row} do not make a date.")
    return TimeAxis(dates, list(found.values()))


def _find_counter(
    records: Records, names: list[str], request: Request
) -> TimeAxis | None:
    """A column of numbers that order the rows, although no name says date."""
    if len(names) < 2 or len(records.row_numbers) < 3:
        return None
    for position, name in enumerate(names):
        is_named = bool(_STEP_NAME.fullmatch(name)) and any(names)
        if position > 0 and not (is_named and name):
            continue
        numbers = _to_numbers(records.columns[position])
        # A long table repeats each time once for every series.
        is_long = is_named and name != "" and _may_be_long(records, request)
        if not _counts_time(numbers.unique() if is_long else numbers, name, is_named):
            continue
        index = _as_dates(numbers, records, position, request)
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
        return bool(steps.max() < 1.2 * steps.min() or (steps % 1 == 0).all())
    if numbers.min() > 2200 and _from_digits(numbers) is not None:
        return True
    is_serial = not name and _EARLIEST_SERIAL < numbers.min() < 80_000
    return set(steps) <= (_DAYS_APART if is_serial else {1})
