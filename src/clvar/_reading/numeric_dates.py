"""Dates that are written as numbers, such as 20200131, 2020.25 or 43831."""

import re

import numpy as np
import pandas as pd

from clvar._reading.request import Request
from clvar._reading.tables import Records

EARLIEST_SERIAL = 18_000  # 1949. Smaller numbers are more likely a count.
_FIRST_YEAR, _END_YEAR = 1500, 2200
# Of a month or a day: room for rounding, and for months of unequal length.
_SLACK = 0.12


def as_dates(
    numbers: pd.Index, records: Records, position: int, request: Request
) -> pd.Index:
    """The dates that ``numbers`` encode, or else the numbers themselves."""
    dates = from_digits(numbers)
    if dates is not None:
        return dates
    if _are_years(numbers) and (numbers % 1 != 0).any():
        return _read_decimal_years(numbers, records, position, request)
    low, high = numbers.min(), numbers.max()
    name = records.names[position].lower()
    says_date = re.search("date|datum|fecha|stamp", name)
    if not says_date and not (name in ("", "time") and low > EARLIEST_SERIAL):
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


def from_digits(numbers: pd.Index) -> pd.DatetimeIndex | None:
    """Dates from numbers such as 2020, 202001 and 20200131."""
    if (numbers % 1 != 0).any():
        return None
    for n_parts in range(1, 7):
        scale = 100 ** (n_parts - 1)
        if numbers.min() >= _FIRST_YEAR * scale and numbers.max() < _END_YEAR * scale:
            digits = numbers.astype(np.int64).astype(str)
            pattern = "%Y%m%d%H%M%S"[: 2 * n_parts]
            dates = pd.to_datetime(digits, format=pattern, errors="coerce")
            return None if dates.hasnans else dates
    return None


def from_decimal_years(numbers: pd.Index) -> pd.DatetimeIndex | None:
    """Dates from years whose fractions mark the start or middle of months or days."""
    if not _are_years(numbers):
        return None
    values = numbers.to_numpy()
    years = (np.floor(values) - 1970).astype(np.int64).astype("M8[Y]")
    first, following = years.astype("M8[D]"), (years + 1).astype("M8[D]")
    days = first.astype(np.int64) + values % 1 * (following - first).astype(np.int64)
    for counts, unit in [(12 * (values - 1970), "M8[M]"), (days, "M8[D]")]:
        for shifted in (counts, counts - 0.5):
            whole = np.round(shifted)
            steps = np.diff(np.unique(whole))
            is_distinct = len(steps) + 1 == numbers.nunique()
            if is_distinct and np.abs(shifted - whole).max() < _SLACK:
                dates = whole.astype(np.int64).astype(unit).astype("M8[s]")
                return pd.DatetimeIndex(dates)
    return None


def _are_years(numbers: pd.Index) -> bool:
    return bool(numbers.min() >= _FIRST_YEAR and numbers.max() < _END_YEAR)


def _read_decimal_years(
    numbers: pd.Index, records: Records, position: int, request: Request
) -> pd.Index:
    row = int((numbers % 1 != 0).argmax())
    example, dates = records.quote(row, position), from_decimal_years(numbers)
    if dates is None:
        request.note(
            f"{example} looks like a year with a fraction, but the fractions are not "
            "whole months or days, so they only order the rows. If they are another "
            "spelling of dates, give it with date_format=PATTERN."
        )
        return numbers
    request.note(
        f"Read {example} as a year and its fraction, {dates[row]:%Y-%m-%d}. "
        "If it is not, give the dates' pattern with date_format=PATTERN."
    )
    return dates
