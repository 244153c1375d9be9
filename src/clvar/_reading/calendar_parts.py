"""Dates that are spread over columns, such as year and week, or date and hour."""

import re

import numpy as np
import pandas as pd

from clvar._reading.cells import as_label
from clvar._reading.request import Request
from clvar._reading.tables import Records, as_text

_PARTS = {
    "year": "year|yr|yyyy|(iso|epi|mmwr)year",
    "quarter": "quarter|qtr",
    "month": "month|mon|mo|mm",
    "week": "(iso|epi|mmwr)?week(no|num|number|ofyear)?|wk|woy",
    "day of year": "doy|yday|dayofyear|jday|julianday",
    "day": "day|dy|dd",
    "hour": "hour(ending|beginning|ofday)?|hr|hh|hhmm",
    "minute": "minute",
}
# These divide a day or a year too, but do not say into what.
_OTHER_PARTS = (
    "time|(settlement)?period|interval|slot|half(hour|year)?|semester|season"
    "|dekad|weekday|dayofweek|dow|second"
)
_MONDAY, _SUNDAY = 0, 6


def names_time(name: str) -> bool:
    """Whether a column's name says that it holds some part of a time."""
    return bool(re.fullmatch("|".join([*_PARTS.values(), _OTHER_PARTS]), _plain(name)))


def find_parts(records: Records, request: Request) -> dict[str, int]:
    """The position of each part of a date that has a column, largest part first."""
    found: dict[str, int] = {}
    names = [_plain(n) if n != request.series_column else "" for n in records.names]
    for part, pattern in _PARTS.items():
        if matching := [i for i, n in enumerate(names) if re.fullmatch(pattern, n)]:
            # The longest is the surest: mm may be rainfall beside a month.
            found[part] = max(matching, key=lambda i: len(names[i]))
    return found


def dates_from_parts(
    records: Records, request: Request
) -> tuple[pd.DatetimeIndex, list[int]] | None:
    """The days that a year and its subdivisions give, and the columns used."""
    found = find_parts(records, request)
    if "year" not in found:
        return None
    is_lone_day = "day" in found and not found.keys() & {"month", "day of year"}
    if is_lone_day and _whole_numbers(records, found["day"]).max() > 31:
        found["day of year"] = found.pop("day")
    for used in (["month", "day"], ["day of year"], ["month"], ["week"], ["quarter"]):
        if found.keys() >= set(used):
            break
    else:
        return None
    parts = {part: _whole_numbers(records, found[part]) for part in ["year", *used]}
    if used in (["day of year"], ["week"]) and parts["year"].is_unique:
        return None  # A yearly series, such as the day of first bloom.
    if "week" in parts:
        dates = _from_weeks(parts["year"], parts["week"], request)
    elif "day of year" in parts:
        days = parts["day of year"].clip(0, 367) - 1
        dates = _dates(parts["year"]) + pd.to_timedelta(days, unit="D")
        dates = dates.where(dates.dt.year == parts["year"])
    elif "quarter" in parts:
        dates = _dates(parts["year"], 3 * parts["quarter"] - 2)
    else:
        dates = _dates(**parts)
    if dates.hasnans:
        row = int(dates.isna().argmax())
        cells = " ".join(as_text(records.columns[found[part]][row]) for part in parts)
        raise ValueError(
            f"The {', '.join(parts)} in row {records.row_numbers[row]} "
            f"({cells[:40]!r}) do not make a date. Correct the row, or give the "
            "table a column of dates."
        )
    positions = [found[part] for part in found if part in (*parts, "quarter")]
    return pd.DatetimeIndex(dates), positions


def times_of_day(
    records: Records, found: dict[str, int], request: Request
) -> pd.TimedeltaIndex:
    """The time since midnight, from the hour and any minute among those ``found``."""
    position = found["hour"]
    hours, minutes = _whole_numbers(records, position), 0
    if "minute" in found:
        minutes = _whole_numbers(records, found["minute"])
    elif hours.max() >= 100:  # Loggers write 13:30 as 1330.
        hours, minutes = divmod(hours, 100)
    total = 60 * hours + minutes
    valid = (hours >= 0) & (minutes >= 0) & (minutes < 60) & (total < 25 * 60)
    if not valid.all():
        raise ValueError(
            f"{records.quote(int(valid.argmin()), position)} does not make a time of "
            "day. Put the date and time in one column; or if a column tells series "
            "apart, name it with series_column=NAME."
        )
    if hours.max() == 24:
        request.note(
            f"Read the hours in {records.label(position)} as times of day, so 24 is "
            "midnight of the next day. If 1 is the hour from 0:00, subtract 1."
        )
    return pd.TimedeltaIndex(pd.to_timedelta(total, unit="min"))


def _plain(name: str) -> str:
    return re.sub(r"[ _.-]", "", name.lower())


def _whole_numbers(records: Records, position: int) -> pd.Series:
    """A column such as 3, Q3, W03 or Mar as numbers, with NaN for anything else."""
    texts = pd.Series([as_label(cell) for cell in records.columns[position]])
    numbers = pd.to_numeric(texts.str.lstrip("QqMWwHh"), errors="coerce").astype(float)
    if numbers.hasnans:
        months = pd.to_datetime(texts.str[:3], format="%b", errors="coerce")
        numbers = numbers.fillna(months.dt.month)
    return numbers.where((numbers % 1 == 0) & (numbers.abs() < 10_000))


def _dates(
    year: pd.Series, month: pd.Series | int = 1, day: pd.Series | int = 1
) -> pd.Series:
    parts = pd.DataFrame({"year": year, "month": month, "day": day})
    return pd.to_datetime(parts, errors="coerce")


def _from_weeks(years: pd.Series, weeks: pd.Series, request: Request) -> pd.Series:
    """ISO weeks, unless only epidemiologists' weeks have a 53rd in those years."""
    for first_day, kind in [(_MONDAY, "ISO"), (_SUNDAY, "MMWR")]:
        dates = _week_starts(years, weeks, first_day)
        if not dates.hasnans:
            request.note(
                f"Read the year and week as {kind} weeks, each dated by its "
                f"{dates[0].day_name()}, first {dates[0]:%Y-%m-%d}. If they are "
                "counted another way, give the table a column of dates."
            )
            return dates
    return _week_starts(years, weeks, _MONDAY)


def _week_starts(years: pd.Series, weeks: pd.Series, first_day: int) -> pd.Series:
    """Week 1 holds 4 January, and a week belongs to the year of its fourth day."""
    fourth = _dates(years, day=4)
    days = 7 * (np.clip(weeks, 0, 54) - 1) - (fourth.dt.day_of_week - first_day) % 7
    starts = fourth + pd.to_timedelta(days, unit="D")
    return starts.where((starts + pd.Timedelta(days=3)).dt.year == years)
