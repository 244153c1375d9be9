"""Columns of numbers that count the time or the rows, although no name says date."""

import re

import numpy as np
import pandas as pd

from clvar._reading.dates import (
    EARLIEST_SERIAL,
    END_YEAR,
    PERIOD_DAYS,
    are_digit_dates,
    from_decimal_years,
)
from clvar._reading.request import Request
from clvar._reading.tables import Column, Rows

# These may also name a series, as T does a temperature, so their values must agree.
_STEP = "t|ds|time|period|quarter|month|week|day|step|index|obs|#"
_ROW_NUMBER = "x|t|index|level0|id|obs|row|no|#"
# No name, or the one that pandas or readr gave the column on an earlier round trip.
_NO_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.\d+")
# A clock's steps are equal to within the first share, in more than the second of rows.
_ROUNDING, _MOSTLY = 0.1, 0.75
_DAYS_APART = {1, 2, 3, 4, *PERIOD_DAYS}


def find_counter(
    columns: list[Column], groups: Rows, request: Request
) -> Column | None:
    """The column that counts time, within each of the ``groups`` of rows."""
    if len(columns) < 2 or len(groups) < 3:
        return None
    first, has_groups = columns[0], groups.any()
    named = {column for column in columns if column.is_named(_STEP)}
    if not first.name and any(column.name for column in columns):
        named.add(first)
    may_be_long = len(columns) == 3 or not all(c.holds_numbers() for c in columns)
    # One that is named as time comes first, and row numbers come last.
    for column in sorted(columns, key=lambda c: (not c.name, c not in named)):
        is_named = column in named
        may_count = is_named or column is first
        counts = may_count and _counts(column, is_named, may_be_long)
        if counts or (has_groups and _counts_within(column, groups, is_named)):
            if (unknown := ~np.isfinite(column.numbers)).any():
                raise ValueError(
                    f"Row {column.row_numbers[unknown.argmax()]} has no time in "
                    f"{column}. Give it one, or remove the row."
                )
            if not is_named:
                request.note(f"Read {column} as time, not as a series.")
            return column
    return None


def _counts(column: Column, is_named: bool, may_be_long: bool) -> bool:
    """Whether numbers advance as a clock does, rather than as a growing series."""
    if are_digit_dates(column, END_YEAR):
        return column.n_distinct > 2
    # A long table has each time once for every series, and perhaps in any order.
    is_long = is_named and column.name and may_be_long
    if is_long and column.n_distinct < len(column.cells) and are_digit_dates(column):
        return True
    numbers = pd.unique(column.numbers) if is_long else column.numbers
    steps = np.diff(numbers.clip(-1e300, 1e300))
    if len(steps) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    steps = np.abs(steps)
    if is_named:
        is_even = steps.max() < 1.2 * steps.min() or (steps % 1 == 0).all()
        return bool(is_even) or from_decimal_years(numbers) is not None
    is_serial = not column.name and EARLIEST_SERIAL < numbers.min() < 80_000
    return set(steps) <= (_DAYS_APART if is_serial else {1})


def _counts_within(column: Column, groups: Rows, is_named: bool) -> bool:
    """A series seldom rises throughout, or has the same values in every recording."""
    known = np.isfinite(column.numbers)
    steps, groups = pd.Series(column.numbers[known]), groups[known]
    is_shared = 1.5 * steps.nunique() <= len(steps)
    if not (is_named or is_shared):
        return False
    changes = steps.groupby(groups).diff().dropna()
    if (moves := changes[changes != 0]).empty:  # A long table repeats each time.
        return False
    rises, usual = (changes > 0).all(), moves.median()
    is_even = (abs(moves - usual) <= _ROUNDING * abs(usual)).mean() > _MOSTLY
    if not is_named:
        return bool(rises and is_even)
    is_distinct = pd.MultiIndex.from_arrays([groups, steps]).is_unique
    return bool(rises or is_even or (is_shared and is_distinct))


def find_row_numbers(
    table: list[Column], free: list[Column], times: pd.Index | None, request: Request
) -> list[Column]:
    """Those of a table's ``free`` columns that pandas or R wrote in front of it."""
    found: list[Column] = []
    for column in table[:-1]:
        is_unnamed = bool(_NO_NAME.fullmatch(column.name))
        if column not in free and not isinstance(times, pd.DatetimeIndex):
            continue
        if column not in free or not (is_unnamed or column.is_named(_ROW_NUMBER)):
            break
        numbers = column.numbers
        if not (np.isfinite(numbers).all() and (abs(numbers).round() == numbers).all()):
            break
        steps = np.diff(numbers)
        counts = len(steps) > 1 and np.ptp(steps) == 0 and abs(steps[0]) == 1
        is_label = is_unnamed and any(each.name for each in table)
        # Numbers that recur may be all that a long table has for names.
        is_long = times is not None and not times.is_unique
        recurs = column.n_distinct < len(numbers)
        is_key = is_long and recurs and len(free) == len(found) + 2
        # Rows that were filtered, sorted or stacked keep their old numbers.
        if is_key or not (is_label or (counts and times is not None)):
            break
        if not is_label or not ((steps > 0).all() or (steps < 0).all()):
            request.note(
                f"Left out {column}, which seems to number the rows. "
                "If it is a series, give it another name."
            )
        found.append(column)
    return found
