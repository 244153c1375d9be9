"""A column of dates, written as text or as numbers, to timestamps."""

import re
import warnings
from datetime import timedelta, timezone

import numpy as np
import pandas as pd

from clvar._reading.cells import either_number
from clvar._reading.date_spellings import SUNDAY, Reading, read_dates
from clvar._reading.request import Request
from clvar._reading.tables import Cells, Column
from clvar._typing import Floats

EARLIEST_SERIAL = 18_000  # 1949. Smaller numbers are more likely a count.
PERIOD_DAYS = {7, 28, 29, 30, 31, 89, 90, 91, 92, 365, 366}
FIRST_YEAR, END_YEAR = 1500, 2200
# Of a month or a day: room for rounding, and for months of unequal length.
_SLACK = 0.12
_PERIODS = {12: "years", 6: "half-years", 3: "quarters", 1: "months", 0: "days"}
_UNLIKE = (
    "{cell} is not a date like the others. Correct it, or give the dates' pattern "
    "with date_format=PATTERN."
)


def parse_dates(
    column: Column, request: Request, made: Cells | None = None, fault: str = _UNLIKE
) -> pd.Index:
    """Written dates, with NaT for the rows of a lower frequency than the table's.

    ``made`` are texts to read in place of the column's own.
    """
    codes, texts = pd.factorize(column.texts if made is None else made)
    if request.date_format is not None and made is None:
        reading = _read_pattern(texts, request.date_format)
    else:
        reading = _read_any_spelling(texts, column, request)
    if (is_bad := np.isnat(reading.wall)[codes]).any():
        row = int(is_bad.argmax())
        place = {"cell": column.quote(row), "row": column.row_numbers[row]}
        raise ValueError(fault.format(**place, text=texts[codes[row]][:40]))
    dates = pd.DatetimeIndex(reading.wall)
    if "short year" in reading.parts:
        request.note(
            f"The years have two digits, and were read as {dates.min():%Y-%m-%d} to "
            f"{dates.max():%Y-%m-%d}. If that is wrong, write them with four."
        )
    if not (is_naive := np.isnan(reading.offsets)).all():
        if is_naive.any():
            example = column.quote(int(is_naive[codes].argmax()))
            raise ValueError(f"{example} has no time zone, but other dates have one.")
        dates = _with_offsets(dates, reading.offsets)
    return _of_one_frequency(dates, reading.months, request)[codes]


def share_time_of_day(dates: pd.DatetimeIndex) -> bool:
    """Whether the clock on the wall shows the same time at all the ``dates``."""
    wall = dates.tz_localize(None)
    return bool((wall - wall.normalize()).nunique() == 1)


def _read_pattern(texts: np.ndarray, pattern: str) -> Reading:
    # Given "mixed", pandas guesses, and it deprecates some guesses, as of 2000Q1.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        dates = pd.to_datetime(texts, format=pattern, errors="coerce", utc=True)
    wall = utc = dates.tz_localize(None)
    if pattern.endswith("%z"):
        bare = [re.sub(r"(Z|[+-]\d\d(:?\d\d)?)$", "", text) for text in texts]
        wall = pd.to_datetime(bare, format=pattern[:-2], errors="coerce")
        wall = wall.where(utc.notna())
    minutes = (wall - utc).total_seconds().to_numpy() / 60
    offsets = minutes if re.search("%[zZ]", pattern) else minutes * np.nan
    return Reading(wall.to_numpy(), offsets, np.zeros(len(texts), int))


def _read_any_spelling(texts: np.ndarray, column: Column, request: Request) -> Reading:
    reading = read_dates(texts, bool(request.dayfirst))
    if "week" in reading.parts and np.isnat(reading.wall).any():
        # Epidemiologists' weeks have a 53rd in other years than ISO's.
        other = read_dates(texts, False, SUNDAY)
        return reading if np.isnat(other.wall).any() else other
    if "first" not in reading.parts or request.dayfirst is not None:
        return reading
    both = [reading, read_dates(texts, dayfirst=True)]
    n_bad = [np.isnat(each.wall).sum() for each in both]
    if any(n_bad) or not (differs := both[0].wall != both[1].wall).any():
        return both[int(np.argmin(n_bad))]
    if column.name == "sasdate" and (pd.DatetimeIndex(reading.wall).day == 1).all():
        return reading  # FRED puts the month first.
    example = column.quote(int((column.texts == texts[differs.argmax()]).argmax()))
    dates = [pd.Timestamp(each.wall[differs.argmax()]) for each in both]
    # Months read the wrong way round bunch up in the first days of each January.
    for dayfirst in (False, True):
        if _coverage(both[dayfirst]) > 0.7 and _coverage(both[not dayfirst]) < 0.2:
            request.note(
                f"Read {example} as {dates[dayfirst]:%d %B %Y}, since only that order "
                f"spaces the dates evenly. If not, use dayfirst={not dayfirst}."
            )
            return both[dayfirst]
    raise ValueError(
        f"The order of day and month is ambiguous: {example} could be {dates[1]:%d %B} "
        f"or {dates[0]:%d %B}. Settle it with dayfirst=True or dayfirst=False."
    )


def _coverage(reading: Reading) -> float:
    """The share of their span that the dates fill, at their usual step."""
    steps = np.diff(np.unique(reading.wall)).astype(float)
    return float(np.median(steps) / steps.mean()) if steps.size else 0.0


def _with_offsets(wall: pd.DatetimeIndex, offsets: Floats) -> pd.DatetimeIndex:
    """Several offsets become UTC, unless the rows keep to one local time of day."""
    if np.ptp(offsets) == 0:
        return wall.tz_localize(timezone(timedelta(minutes=offsets[0])))
    if wall.is_unique and share_time_of_day(wall):
        return wall
    return (wall - pd.to_timedelta(offsets, unit="min")).tz_localize("UTC")


def _of_one_frequency(dates: pd.Index, months: Cells, request: Request) -> pd.Index:
    """The highest frequency is kept, unless only a few stray dates have it."""
    if np.ptp(months) and (dates.day == 1).all():  # 2020-03-01 among months is one.
        months = np.where(months == 0, months[months > 0].min(), months)
    counts = np.bincount(months)
    kept = int(np.argmax(counts >= counts.max() / 10))
    if dropped := [_PERIODS[m] for m in np.unique(months) if m > kept]:
        request.note(
            f"The dates have several frequencies. Kept the {_PERIODS[kept]}, and left "
            f"out the {' and '.join(dropped)}. To use those, remove the other rows."
        )
    return dates.where(months <= kept)


def are_digit_dates(column: Column, least: float = 999) -> bool:
    """Whether numbers from ``least`` up are such as 2020, 202001 or 20200131."""
    if not either_number(column.cells[0]) > least:
        return False
    numbers = column.numbers.clip(1, 1e15)
    years = numbers / 10 ** (np.floor(np.log10(numbers)) - 3)
    if not (_are_years(years) and (numbers % 1 == 0).all()):
        return False
    return not np.isnat(read_dates(_digits(pd.unique(numbers)), False).wall).any()


def _digits(numbers: Floats) -> Cells:
    codes, distinct = pd.factorize(numbers.astype(np.int64))
    return np.array([*map(str, distinct.tolist())], dtype=object)[codes]


def numbers_as_times(column: Column, request: Request) -> pd.Index:
    """The dates that a column of numbers encodes, or else the numbers themselves."""
    numbers = column.numbers
    if are_digit_dates(column):
        return parse_dates(column, request, _digits(numbers))
    low, high, row = numbers.min(), numbers.max(), 0
    says_date = column.is_named(".*(date|datum|fecha|stamp).*")
    is_clock = says_date or (column.is_named("|time") and low > EARLIEST_SERIAL)
    if _are_years(numbers):
        scale, row = "a year and its fraction", int((numbers % 1 != 0).argmax())
        if (dates := from_decimal_years(numbers)) is None:
            request.note(
                f"{column.quote(row)} looks like a year with a fraction, but the "
                "fractions are not whole months or days, so they only order the rows. "
                "If they are another spelling of dates, give it with "
                "date_format=PATTERN."
            )
            return pd.Index(numbers)
    elif is_clock and low > 3000 and high < 80_000:
        seconds = np.round((numbers - 25_569) * 86_400)  # 25569 is 1 January 1970.
        scale, dates = "a spreadsheet's day number", seconds.astype("M8[s]")
    elif is_clock and low > 1e8 and high < 5e12:
        milliseconds = np.round(numbers if high > 5e9 else numbers * 1000)
        scale, dates = "Unix time", milliseconds.astype("M8[ms]")
    else:
        return pd.Index(numbers)
    request.note(
        f"Read {column.quote(row)} as {scale}, {dates[row].astype('M8[D]')}. "
        "If it is not, give the dates' pattern with date_format=PATTERN."
    )
    return pd.DatetimeIndex(dates)


def from_decimal_years(numbers: Floats) -> Cells | None:
    """Dates from years whose fractions mark months or days, or spell a month."""
    if not _are_years(numbers):
        return None
    years, fractions = np.divmod(numbers - 1970, 1)
    first, following = ((years + k).astype(int).astype("M8[Y]") for k in (0, 1))
    starts, ends = (year.astype("M8[D]").astype(int) for year in (first, following))
    months, days = 12 * (numbers - 1970), starts + fractions * (ends - starts)
    readings = [(months, "M"), (months - 0.5, "M"), (days, "D"), (days - 0.5, "D")]
    if fractions.min() > 0.005 and fractions.max() < 0.125:  # 1871.01 to 1871.12.
        readings.append((12 * years + 100 * fractions - 1, "M"))
    for counts, unit in readings:
        whole = np.round(counts).astype(np.int64)
        is_distinct = len(np.unique(whole)) == len(np.unique(numbers))
        if is_distinct and np.abs(counts - whole).max() < _SLACK:
            return whole.astype(f"M8[{unit}]").astype("M8[s]")
    return None


def _are_years(numbers: Floats) -> bool:
    return bool(numbers.min() >= FIRST_YEAR and numbers.max() < END_YEAR)
