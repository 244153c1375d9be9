"""The ways people write a date.

Texts that differ only in their digits have one shape. It is matched once, and the
digits of all its texts are then read together.
"""

import datetime
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

SHAPE = str.maketrans("0123456789", "1" * 10)
_MONTH_NAMES = (
    "january february march april may june july august september october november "
    "december"
)
MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
MONDAY, SUNDAY = 0, 6
_PARTS = {
    "YEAR": r"(?P<year>\d{4})",
    "SHORT": r"(?P<year>\d{4}|\d\d)",
    "MONTH": r"(?P<month>\d\d?)",
    "NAME": rf"(?P<name>{'|'.join(MONTHS)})",
    "DAY": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "QUARTER": r"(?P<quarter>\d\d?)",
    "_": r"[-/.,:_ ]{0,2}",
    "/": r"[-/.\\]",
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = (
    r"(?:(?:t|,? +(?=\d\d?:))(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)"
    r"(?:\.(?P<fraction>\d{1,6})\d*)?)?)? ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt"
    r"|(?P<sign>[+-])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?)?"
)
# A remark, as in "1990 [YR1990]", and the end of an interval.
_TAIL = r"(?: ?\([^()]*\)| ?\[.*\]| ?\*+| [pre])?"
_TAIL += r"(?:(?: (?:[-–]|to) (?(hour)\d|(?=.*\d{4}))|/\d{4}-)[\w .:/+()-]*)?"
_SPELLINGS = [
    re.compile(
        _WEEKDAY
        + re.sub("|".join(_PARTS), lambda part: _PARTS[part[0]], spelling)
        + _CLOCK
        + _TAIL,
        re.IGNORECASE | re.ASCII,
    )
    for spelling in [
        "YEAR(?:/|m)MONTH(?:/|d)DAY",
        r"(?P<first>\d\d?)/(?P<other>\d\d?)/SHORT",
        r"YEAR(?:(?!\.)/|_m)MONTH",
        r"MONTH(?!\.)/YEAR",
        "YEAR_qQUARTER",
        r"q(?P<quarter>\d)(?=\D|\d{4})_SHORT",
        "QUARTERq_SHORT",
        r"YEAR_[hs](?P<semester>\d\d?)",
        r"YEAR_w(?P<week>\d\d?)",
        r"YEAR-(?P<ordinal>\d{3})",
        "DAY_NAME_SHORT",
        "NAME_DAY,?(?:/| )SHORT",
        "NAME_SHORT",
        "YEAR_NAME(?:_DAY)?",
        "YEAR年MONTH月(?:DAY日)?",
        r"(?:yr|fy)?YEAR(?:_a\d\d|(?P<month>\d\d)(?P<day>\d\d)?)?",
    ]
] + [
    re.compile(
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)T?(?P<hour>\d\d)(?P<minute>\d\d)?"
        r"(?P<second>\d\d)?(?P<zone>Z)?"
    )
]
_MONTHS_IN = {"semester": 6, "quarter": 3, "month": 1}
_DAY = np.timedelta64(1, "D")
_YEARS_AHEAD = 10


@dataclass
class Reading:
    """Texts as times on the wall, NaT where they are none, and what else they say."""

    wall: NDArray[np.datetime64]
    offsets: NDArray[np.float64]  # Minutes ahead of UTC, or NaN.
    months: NDArray[np.int_]  # The length of each period; 0 below a month.
    parts: set[str] = field(default_factory=set)  # All that any of the texts has.


def match_date(text: str) -> re.Match[str] | None:
    """The parts of a date, or None if ``text`` is not spelled like one."""
    matches = (spelling.fullmatch(text.strip()) for spelling in _SPELLINGS)
    return next(filter(None, matches), None)


def read_dates(
    texts: NDArray[np.object_], dayfirst: bool, weekday: int = MONDAY
) -> Reading:
    """``texts`` as dates. A period is its first day, and a week's is ``weekday``."""
    n = len(texts)
    reading = Reading(np.full(n, "NaT", "M8[us]"), np.full(n, np.nan), np.zeros(n, int))
    shapes = np.array("\n".join(texts).translate(SHAPE).split("\n"), dtype=object)
    codes, shapes = pd.factorize(shapes)
    alike = np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1])
    for shape, rows in zip(shapes, alike, strict=True):
        if not (match := match_date(shape)):
            continue
        parts = _read_parts(match, texts[rows], dayfirst)
        days, reading.months[rows] = _days(parts, weekday)
        reading.wall[rows] = days + _time_of_day(parts)
        if "zone" in parts:
            minutes = 60 * parts.get("zone_hour", 0) + parts.get("zone_minute", 0)
            reading.offsets[rows] = -minutes if parts.get("sign") == "-" else minutes
        reading.parts.update(parts)
    return reading


def _read_parts(
    match: re.Match[str], texts: NDArray[np.object_], dayfirst: bool
) -> dict[str, Any]:
    """The parts of texts of one shape: an array for each number, and the words."""
    digits = texts.astype(str).view(np.int32).reshape(len(texts), -1) - ord("0")
    parts: dict[str, Any] = {k: v.lower() for k, v in match.groupdict().items() if v}
    for name in [name for name, text in parts.items() if text.isdecimal()]:
        start, stop = match.span(name)
        size = 6 if name == "fraction" else stop - start
        places = 10 ** np.arange(size)[::-1]
        parts[name] = digits[:, start:stop] @ places[: stop - start]
    if len(match["year"]) == 2:
        latest = datetime.date.today().year + _YEARS_AHEAD
        parts["year"] = parts["short year"] = latest - (latest - parts["year"]) % 100
    if "first" in parts:
        order = ["other", "first"] if dayfirst else ["first", "other"]
        parts["month"], parts["day"] = (parts[name] for name in order)
    elif "name" in parts:
        parts["month"] = MONTHS[parts["name"]]
    return parts


def _days(parts: dict[str, Any], weekday: int) -> tuple[Any, Any]:
    """The first day of each period, NaT if there is none such, and its months."""
    year = (parts["year"] - 1970).astype("M8[Y]")
    months: Any = 0
    if "week" in parts:  # Week 1 holds 4 January, and a week's fourth day has its year.
        fourth = year.astype("M8[D]").astype(int) + 3
        first = fourth - (fourth + 3 - weekday) % 7
        days = (first + 7 * (parts["week"] - 1)).astype("M8[D]")
        is_real = (days + 3 * _DAY).astype("M8[Y]") == year
    elif "ordinal" in parts:
        days = year.astype("M8[D]") + (parts["ordinal"] - 1) * _DAY
        is_real = days.astype("M8[Y]") == year
    else:
        unit = next((unit for unit in _MONTHS_IN if unit in parts), "")
        months = _MONTHS_IN.get(unit, 12)
        elapsed = months * (parts.get(unit, 1) - 1)
        # Statistical offices number a year's average as its 13th month or 5th quarter.
        is_year = (elapsed == 12) & ("day" not in parts)
        month = year.astype("M8[M]") + np.where(is_year, 0, elapsed).astype("m8[M]")
        days = month.astype("M8[D]") + (parts.get("day", 1) - 1) * _DAY
        is_real = (days.astype("M8[M]") == month) & (month.astype("M8[Y]") == year)
        months = np.where(is_year, 12, 0 if "day" in parts else months)
    return np.where(is_real, days, np.datetime64("NaT", "D")), months


def _time_of_day(parts: dict[str, Any]) -> Any:
    hour, minute, second = (parts.get(unit, 0) for unit in ("hour", "minute", "second"))
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    elapsed = ((hour * 60 + minute) * 60 + second) * 10**6 + parts.get("fraction", 0)
    is_real = (hour <= 24) & (minute < 60) & (second <= 60)  # Loggers end a day at 24.
    return np.where(is_real, np.asarray(elapsed, "m8[us]"), np.timedelta64("NaT", "us"))
