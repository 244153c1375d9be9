"""The ways people write a date, and each one's ISO 8601 form."""

import datetime
import re

_MONTHS = [
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
]
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS, start=1)
    for spelling in (name, name[:3], name[:4])
}
_PARTS = {
    "YEAR": r"(?P<year>\d{4})",
    "SHORT": r"(?P<year>\d{4}|\d\d)",
    "MONTH": r"(?P<month>\d\d?)",
    "NAME": rf"(?P<name>{'|'.join(_MONTH_NUMBERS)})",
    "DAY": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "QUARTER": r"(?P<quarter>[1-4])",
    "_": r"[-/.,:_ ]{0,2}",
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?P<second>:\d\d(?:\.\d+)?)? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
_SPELLINGS = [
    re.compile(
        _WEEKDAY
        + re.sub("|".join(_PARTS), lambda part: _PARTS[part[0]], spelling)
        + rf"(?:(?:t|,? +){CLOCK})?",
        re.IGNORECASE | re.ASCII,
    )
    for spelling in [
        "YEAR[-/.]MONTH[-/.]DAY",
        r"(?P<first>\d\d?)[-/.](?P<other>\d\d?)[-/.]SHORT",
        "YEAR(?:[-/]|_m)MONTH",
        "MONTH[-/]YEAR",
        "YEAR_qQUARTER",
        "qQUARTER_SHORT",
        "QUARTERq_SHORT",
        r"YEAR_w(?P<week>\d\d?)",
        "DAY_NAME_SHORT",
        "NAME_DAY,?[-/ ]SHORT",
        "NAME_SHORT",
        "YEAR_NAME(?:_DAY)?",
        "YEAR年MONTH月(?:DAY日)?",
    ]
]
_YEARS_AHEAD = 10


def match_date(text: str) -> dict[str, str] | None:
    """The parts of a date, by name, or None if ``text`` is not spelled like one."""
    text = text.strip()
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return {name: part for name, part in match.groupdict().items() if part}
    return None


def to_iso(parts: dict[str, str], dayfirst: bool) -> str:
    """A matched date in ISO 8601. A month, quarter or week becomes its first day."""
    year, month, day = _year(parts["year"]), parts.get("month", 1), parts.get("day", 1)
    if "first" in parts:
        month, day = parts["first"], parts["other"]
        if dayfirst:
            month, day = day, month
    elif "name" in parts:
        month = _MONTH_NUMBERS[parts["name"].lower()]
    elif "quarter" in parts:
        month = 3 * int(parts["quarter"]) - 2
    try:
        if "week" in parts:
            date = datetime.date.fromisocalendar(year, int(parts["week"]), 1)
        else:
            date = datetime.date(year, int(month), int(day))
    except ValueError:
        return ""
    if "hour" not in parts:
        return date.isoformat()
    hour = int(parts["hour"])
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    elif hour == 24:  # Loggers end a day at 24:00.
        date, hour = date + datetime.timedelta(days=1), 0
    zone = parts.get("zone", "")
    clock = f"{hour:02}:{parts['minute']}{parts.get('second', ':00')}"
    return f"{date}T{clock}{'Z' if zone.isalpha() else zone}"


def _year(digits: str) -> int:
    if len(digits) == 4:
        return int(digits)
    latest = datetime.date.today().year + _YEARS_AHEAD
    return latest - (latest - int(digits)) % 100
