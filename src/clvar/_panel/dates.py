"""Recognising, checking and showing the labels of rows."""

import re
from typing import Any

import numpy as np
import pandas as pd

from clvar._panel.clocks import wall_time
from clvar._typing import Floats

_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d.*)?)?")
_QUARTER = re.compile(r"\d{4}Q[1-4]")
_LOCAL_DATE = re.compile(r"\d\d?[/.-]\d\d?[/.-]\d\d(\d\d)?\b.*")
YEARS = range(1500, 2200)


def as_dates(index: pd.Index) -> pd.Index | None:
    """``index`` as dates, periods or durations, or None if it holds other labels."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    if index.dtype.kind in "biuf" or index.nlevels > 1 or index.empty:
        return None
    contents = pd.api.types.infer_dtype(index.dropna())
    try:
        if contents in ("date", "datetime", "datetime64"):
            return pd.DatetimeIndex(index.tolist(), name=index.name)
        # What pandas.read_csv leaves in the index when not told to parse dates.
        if contents == "string" and _ISO_DATE.fullmatch(str(index[0])):
            has_offset = pd.Timestamp(index[0]).tz is not None
            return pd.to_datetime(index, format="ISO8601", utc=has_offset)
        if contents == "string" and _QUARTER.fullmatch(str(index[0])):
            return pd.PeriodIndex(index, freq="Q")
    except ValueError:
        pass
    return None


def check_order(dates: pd.Index, name: str, unit: str = "date") -> None:
    """Require dates that are all present, distinct and oldest first."""
    if dates.hasnans:
        raise ValueError(
            f"{name} has no {unit} in row {dates.isna().argmax()}. Date it or drop it."
        )
    if dates.has_duplicates:
        raise ValueError(
            f"{name} has repeated {unit}s, first "
            f"{show_label(dates[dates.duplicated()][0])}. Keep one row for each {unit}."
            " Recordings that share them need a name each, as (recording, time)."
        )
    if not dates.is_monotonic_increasing:
        row = int(np.argmax(dates[1:] < dates[:-1]))
        raise ValueError(
            f"The {unit}s of {name} are not sorted: {show_label(dates[row + 1])} "
            f"comes after {show_label(dates[row])}. Sort the rows, oldest first."
        )


def doubt_about_labels(labels: pd.Index) -> str | None:
    """A remark on labels that seem to be dates, and may hide disorder or gaps."""
    if isinstance(labels[0], str) and _LOCAL_DATE.fullmatch(labels[0]):
        return (
            f"The index holds text such as {labels[0]!r}, so its order and gaps go "
            "unchecked. Convert it with pandas.to_datetime."
        )
    if (
        labels.dtype.kind in "iu"
        and not labels.hasnans
        and YEARS.start <= labels.min() <= labels.max() < YEARS.stop
    ):
        steps = np.unique(np.diff(labels.astype(np.int64)))
        if len(steps) > 1 or (steps <= 0).any():
            return (
                "The index looks like years, but does not rise evenly. Rows are taken "
                'as consecutive, oldest first; use pandas.PeriodIndex(index, freq="Y") '
                "to have them treated as dates."
            )
    return None


def show_label(label: Any) -> str:
    """A row's label, without the time of day if that is midnight."""
    if isinstance(label, tuple):
        return f"({', '.join(map(show_label, label))})"
    if isinstance(label, pd.Timestamp) and not any(
        (label.hour, label.minute, label.second, label.microsecond, label.nanosecond)
    ):
        return str(label.date())
    return str(label)


def continue_labels(labels: pd.Index, steps: int) -> pd.Index:
    """Labels for further rows of an undated table: rising numbers go on rising."""
    rising = labels.is_monotonic_increasing and labels.is_unique
    if labels.dtype.kind not in "iuf" or not rising:
        return pd.RangeIndex(len(labels), len(labels) + steps)
    last = labels[-1]
    step = np.quantile(np.diff(labels), 0.5, method="lower") if len(labels) > 1 else 1
    if labels.dtype.kind == "f":
        return pd.Index(last + step * np.arange(1, steps + 1), name=labels.name)
    first, step = int(last) + int(step), int(step)
    return pd.RangeIndex(first, first + steps * step, step, name=labels.name)


def in_zone_of(dates: pd.Index, like: pd.Index) -> pd.Index:
    """``dates`` in the zone of ``like``. A date without a zone is a local time."""
    if not (isinstance(dates, pd.DatetimeIndex) and isinstance(like, pd.DatetimeIndex)):
        return dates
    if dates.tz is not None and like.tz is not None:
        return dates.tz_convert(like.tz)
    # A time that a change of the clocks repeats or skips matches nothing.
    return dates.tz_localize(like.tz, ambiguous="NaT", nonexistent="NaT")


def days_of(dates: pd.Index) -> Floats:
    """Days since 1970 by the clock on the wall, which daily habits follow."""
    if isinstance(dates, pd.PeriodIndex):
        return dates.asfreq("s", how="start").asi8 / 86_400
    if isinstance(dates, pd.TimedeltaIndex):
        dates = pd.Timestamp("1970-01-01") + dates
    wall = wall_time(dates)
    return (wall - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
