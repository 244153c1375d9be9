"""A column of written dates to timestamps."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from clvar._reading.date_spellings import match_date, to_iso
from clvar._reading.request import Request

_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ](?!24)\d\d:\d\d(?::\d\d)?)?")
_OFFSET = re.compile(r"T.*?(Z|[+-].*)")
_FINAL_OFFSET = re.compile(r"(Z|[+-]\d\d(:?\d\d)?)$")


def parse_dates(
    texts: list[str], quote: Callable[[int], str], request: Request
) -> pd.DatetimeIndex:
    """Distinct ``texts`` as dates. ``quote`` tells where in the file one is."""
    if request.date_format is not None:
        dates = _parse_pattern(texts, request.date_format)
    elif all(map(_PLAIN_ISO.fullmatch, texts)):
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
    else:
        dates = _parse_any_spelling(texts, quote, request)
    if dates.hasnans:
        raise ValueError(
            f"{quote(int(dates.isna().argmax()))} is not a date like the others. "
            "Correct it, or give the dates' pattern with date_format=PATTERN."
        )
    return dates


def share_time_of_day(dates: pd.DatetimeIndex) -> bool:
    """Whether the clock on the wall shows the same time at all the ``dates``."""
    wall = dates.tz_localize(None)
    return bool((wall - wall.normalize()).nunique() == 1)


def _parse_pattern(texts: list[str], pattern: str) -> pd.DatetimeIndex:
    aware = "%z" in pattern
    dates = pd.to_datetime(texts, format=pattern, errors="coerce", utc=aware)
    if not aware or dates.hasnans or not pattern.endswith("%z"):
        return dates
    bare = [_FINAL_OFFSET.sub("", text) for text in texts]
    return _local_if_daily(dates, bare, pattern[:-2])


def _local_if_daily(
    utc: pd.DatetimeIndex, bare: list[str], pattern: str
) -> pd.DatetimeIndex:
    """Dates with several offsets stay local if they keep to one time of day.

    ``bare`` are their texts without the offsets.
    """
    local = pd.to_datetime(bare, format=pattern, errors="coerce")
    varies = not local.hasnans and (local - utc.tz_localize(None)).nunique() > 1
    return local if varies and local.is_unique and share_time_of_day(local) else utc


def _parse_any_spelling(
    texts: list[str], quote: Callable[[int], str], request: Request
) -> pd.DatetimeIndex:
    matches = [match_date(text) for text in texts]

    def reading(dayfirst: bool) -> pd.DatetimeIndex:
        return _from_iso([to_iso(m, dayfirst) if m else "" for m in matches], quote)

    dates = reading(bool(request.dayfirst))
    if request.dayfirst is None and any(m and "first" in m for m in matches):
        dates = _choose_order(dates, reading(True), quote, request)
    if not dates.hasnans and any(m and len(m["year"]) == 2 for m in matches):
        request.note(
            f"The years have two digits, and were read as {dates.min():%Y-%m-%d} to "
            f"{dates.max():%Y-%m-%d}. If that is wrong, write them with four."
        )
    return dates


def _from_iso(texts: list[str], quote: Callable[[int], str]) -> pd.DatetimeIndex:
    """Several offsets become UTC, unless the rows keep to one local time of day."""
    offsets = [match and match[1] for match in map(_OFFSET.search, texts)]
    if any(offsets):
        for position, (text, offset) in enumerate(zip(texts, offsets, strict=True)):
            if text and not offset:
                raise ValueError(
                    f"{quote(position)} has no time zone, but other dates have one."
                )
    several = len(set(filter(None, offsets))) > 1
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=several)
    if not several:
        return dates
    bare = [t.removesuffix(o or "") for t, o in zip(texts, offsets, strict=True)]
    return _local_if_daily(dates, bare, "ISO8601")


def _choose_order(
    month_first: pd.DatetimeIndex,
    day_first: pd.DatetimeIndex,
    quote: Callable[[int], str],
    request: Request,
) -> pd.DatetimeIndex:
    """The one reading that gives real dates, or else the one that is evenly spaced."""
    if month_first.hasnans or day_first.hasnans or month_first.equals(day_first):
        return min(month_first, day_first, key=lambda dates: dates.isna().sum())
    example = int((month_first != day_first).argmax())
    for dayfirst, dates, other in [
        (False, month_first, day_first),
        (True, day_first, month_first),
    ]:
        # Months read the wrong way round bunch up in the first days of each January.
        if _coverage(dates) > 0.7 and _coverage(other) < 0.2:
            request.note(
                f"Read {quote(example)} as {dates[example]:%d %B %Y}, since only that "
                f"order spaces the dates evenly. If not, use dayfirst={not dayfirst}."
            )
            return dates
    raise ValueError(
        f"The order of day and month is ambiguous: {quote(example)} could be "
        f"{day_first[example]:%d %B} or {month_first[example]:%d %B}. "
        "Settle it with dayfirst=True or dayfirst=False."
    )


def _coverage(dates: pd.DatetimeIndex) -> float:
    """The share of their span that the dates fill, at their usual step."""
    steps = np.diff(np.unique(dates.asi8))
    return float(np.median(steps) / steps.mean()) if steps.size else 0.0
