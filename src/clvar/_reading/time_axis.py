"""Which columns say when a row was observed, and what they say."""

import re

import numpy as np
import pandas as pd

from clvar._reading.cells import as_text
from clvar._reading.counters import find_counter
from clvar._reading.date_spellings import MONDAY, MONTHS
from clvar._reading.dates import (
    END_YEAR,
    FIRST_YEAR,
    are_digit_dates,
    numbers_as_times,
    parse_dates,
)
from clvar._reading.request import Request
from clvar._reading.tables import Column, Rows, listing, split, take_column

YEAR = "year|yr|yyyy|(iso|epi|mmwr)year"
_DATE = (
    "(sas|cal|obs|observation)?date|datetime|timestamp|timeperiod|yyyymm(dd)?|datum"
    "|fecha|year|jahr|année|año|dec(imal)?year|yearfrac(tion)?"
)
_ENDS_IN_DATE = re.compile("[ _.]date$", re.IGNORECASE)
_STAMP = ".*(updat|releas|publi|retriev|download|creat|modif|vintage|realtime).*"
_PARTS = {
    "year": YEAR,
    "quarter": "quarter|qtr",
    "month": "month|mon|mo|mm",
    "week": "(iso|epi|mmwr)?week(no|num|number|ofyear)?|wk|woy",
    "day of year": "doy|yday|dayofyear|jday|julianday",
    "day": "day|dy|dd",
    "period": "period",
    "hour": "hour(ending|beginning|ofday)?|hr|hh|hhmm",
    "minute": "minute",
}
# These divide a day or a year too, but do not say into what.
_OTHER_PARTS = (
    "time|settlementperiod|interval|slot|half(hour|year)?|semester|season|dekad"
    "|weekday|dayofweek|dow|second"
)
_ANY_PART = "|".join([*_PARTS.values(), _OTHER_PARTS])
# The parts that divide a year, best first, and how they are written after it.
_DIVISIONS = {
    ("month", "day"): "-{}-{}",
    ("day of year",): "-{:0>3}",
    ("month",): "-{}",
    ("week",): "-W{}",
    ("quarter",): "-Q{}",
    ("period",): " {}",
}
_LEADING = {
    "year": range(FIRST_YEAR, END_YEAR),
    "month": range(1, 13),
    "day": range(1, 32),
    "hour": range(25),
}
_DOTTED = re.compile(r"([01]?\d|2[0-4])(\.[0-5]\d){2}")
_CLOCK = re.compile(r"\d\d?:\d\d(?![^:. aApPzZ+-]).*")


def names_time(column: Column) -> bool:
    """Whether a column's name says that it holds a time, or some part of one."""
    return column.is_named(f"{_ANY_PART}|{_DATE}")


def is_stamp(column: Column) -> bool:
    """Whether dates say when the data was made, and not when it was observed."""
    return column.is_named(_STAMP) or column.n_distinct == 1 < len(column.cells)


def take_time(columns: list[Column], groups: Rows, request: Request) -> pd.Index | None:
    """Each row's date, or its number on another scale. Their columns are removed.

    A counter starts again in each of the ``groups``, which are recordings or series.
    """
    if sum(column.holds_dates() for column in columns) > 1:
        columns[:] = map(_with_colons, columns)
    before = list(columns)
    parts = _find_parts(columns) or _unnamed_parts(columns)
    main = _choose_dates(columns, groups, parts, request)
    times = _read_times(main, request) if main else _from_parts(parts, columns, request)
    if isinstance(times, pd.DatetimeIndex):
        times = _with_time_of_day(times, parts, columns, groups, request)
    used = [column for column in before if column not in columns]
    what = "dates" if isinstance(times, pd.DatetimeIndex) else "steps"
    request.decide("time", f"{what} from {listing(used)}" if used else "none is given")
    return times


def _with_colons(column: Column) -> Column:
    """Beside a column of dates, 18.00.00 under "Time" is no date."""
    if column.is_named("time") and all(map(_DOTTED.fullmatch, column.sample or [""])):
        return column.with_texts([text.replace(".", ":") for text in column.texts])
    return column


def _choose_dates(
    columns: list[Column], groups: Rows, parts: dict[str, Column], request: Request
) -> Column | None:
    """Remove the column that has the time, unless it has only the year of it."""
    if request.date_column is not None:
        return take_column(columns, request.date_column, "date_column")
    dated = [c for c in columns if c.holds_dates() or are_digit_dates(c, 1e7)]
    named = [c for c in columns if c.is_named(_DATE) or _ENDS_IN_DATE.search(c.name)]
    if all(map(is_stamp, dated)) and _find_division(parts):
        return None

    def merit(c: Column) -> tuple[int, ...]:
        is_observed = c in dated and not is_stamp(c)
        return not c.is_named(_STAMP), is_observed, c.n_distinct, c in named

    ranked = [c for c in dict.fromkeys(dated + named) if not c.is_empty()]
    ranked.sort(key=merit, reverse=True)
    if not ranked and request.date_format is not None:
        ranked = columns[:1]
    if not ranked or (is_stamp(ranked[0]) and not names_time(ranked[0])):
        counter = find_counter(columns, groups, request)
        ranked = [counter] if counter and (counter.name or not ranked) else ranked
    if rivals := [c for c in ranked[1:] if c in dated and not is_stamp(c)]:
        request.note(
            f"Took the dates from {ranked[0]}, and not from {listing(rivals)}. "
            "Choose another with date_column=NAME."
        )
    return columns.pop(columns.index(ranked[0])) if ranked else None


def _read_times(column: Column, request: Request) -> pd.Index:
    if column.cells.dtype.kind == "M" and not pd.isna(column.cells).any():
        return pd.DatetimeIndex(column.cells)
    is_written = request.date_format is not None or column.holds_dates()
    if is_written or not np.isfinite(column.numbers).all():
        return parse_dates(column, request)
    return numbers_as_times(column, request)


def _find_parts(columns: list[Column]) -> dict[str, Column]:
    """The column of each part of a date that has one."""
    timely = [column for column in columns if column.is_named(_ANY_PART)]
    # The longest name is the surest: mm may be rainfall beside a month.
    timely.sort(key=lambda column: len(column.name))
    parts = {part: c for c in timely for part in _PARTS if c.is_named(_PARTS[part])}
    is_alone = parts.keys() & {"day", "month", "day of year"} == {"day"}
    if is_alone and (parts["day"].numbers > 31).any():
        parts["day of year"] = parts.pop("day")
    if "period" in parts and not re.fullmatch(r"[MQSA]\d\d?", parts["period"].texts[0]):
        del parts["period"]
    return parts


def _unnamed_parts(columns: list[Column]) -> dict[str, Column]:
    """A year, a month and so on in the first columns, if they order the rows."""
    parts, digits = {}, np.zeros(1)
    for (part, values), column in zip(_LEADING.items(), columns[:-1], strict=False):
        if column.name or not np.isin(column.numbers, values).all():
            break
        parts[part], digits = column, 100 * digits + column.numbers
        if (np.diff(digits) > 0).all():
            return parts
    return {}


def _find_division(parts: dict[str, Column]) -> tuple[str, ...]:
    """The parts that divide the years, if there are years."""
    used = next((used for used in _DIVISIONS if {"year", *used} <= parts.keys()), ())
    # A yearly series may be of times, such as the day of first bloom.
    if used in [("day of year",), ("week",)]:
        return used if parts["year"].n_distinct < len(parts["year"].cells) else ()
    return used


def _from_parts(
    parts: dict[str, Column], columns: list[Column], request: Request
) -> pd.Index | None:
    if not (used := _find_division(parts)):
        return None
    year, numbers = parts["year"], [_part_numbers(parts[part], part) for part in used]
    spell = ("{}" + _DIVISIONS[used]).format
    texts = np.array([*map(spell, _part_numbers(year, "year"), *numbers)], object)
    complaint = (
        f"The year, {', '.join(used)} in row {{row}} ({{text!r}}) do not make a date. "
        "Correct the row, or give the table a column of dates."
    )
    dates = parse_dates(year, request, texts, complaint)
    if used == ("week",):
        system = "ISO" if dates[0].day_of_week == MONDAY else "MMWR"
        request.note(
            f"Read the year and week as {system} weeks, each dated by its "
            f"{dates[0].day_name()}, first {dates[0]:%Y-%m-%d}. "
            "If they are counted another way, give the table a column of dates."
        )
    for part in {"year", "quarter", *used} & parts.keys():
        columns.remove(parts[part])
    return dates


def _part_numbers(column: Column, part: str) -> list[str]:
    """Cells such as 3, Q3, W03 or Mar as digits. A period keeps its letter."""
    codes, cells = column.coded
    texts = [re.sub(r"[.,]0+$", "", as_text(cell)) for cell in cells]
    if part != "period":
        texts = [str(MONTHS.get(t[:3].lower(), t.lstrip("QqMWwHh"))) for t in texts]
    return [texts[code] for code in codes]


def _with_time_of_day(
    days: pd.DatetimeIndex,
    parts: dict[str, Column],
    columns: list[Column],
    groups: Rows,
    request: Request,
) -> pd.Index:
    """Days take their times from a column of clock times, or of hours and minutes."""
    clocks = [c for c in columns if c.sample and all(map(_CLOCK.fullmatch, c.sample))]
    clocks = [c for c in clocks if names_time(c) or not c.name or not days.is_unique]
    counts = [parts[part] for part in ("hour", "minute") if parts.get(part) in columns]
    used = clocks[:1] or counts
    if not (clocks or parts.get("hour") in columns) or (days != days.normalize()).any():
        return days
    if clocks:
        times = clocks[0].texts.tolist()
    else:
        # HR may be a heart rate, which tells no rows of a day and a series apart.
        labels = [c for c in columns if c not in used and not c.holds_numbers()]
        rows = pd.MultiIndex.from_arrays([days, split(groups, *labels)])
        follows_day = "day" in parts and parts["day"] not in columns
        if not follows_day and rows.is_unique:
            return days
        hours = _part_numbers(used[0], "hour")
        minutes = _part_numbers(used[1], "minute") if used[1:] else ["0"] * len(hours)
        if not used[1:] and (used[0].numbers >= 100).any():  # Loggers write 1330.
            hours, minutes = [h[:-2] or "0" for h in hours], [h[-2:] for h in hours]
        times = [f"{h}:{m:0>2}" for h, m in zip(hours, minutes, strict=True)]
        if "24" in hours:
            request.note(
                f"Read the hours in {used[0]} as times of day, so 24 is midnight of "
                "the next day. If 1 is the hour from 0:00, subtract 1."
            )
    dates = days.tz_localize(None).to_numpy("M8[D]").astype(str).astype(object)
    complaint = (
        "{cell} does not make a time of day. Put the date and time in one column; or "
        "if a column tells series apart, name it with series_column=NAME."
    )
    for column in used:
        columns.remove(column)
    return parse_dates(used[0], request, dates + " " + times, complaint)
