"""Records to a frame with one column for each series and the oldest row first."""

from collections import Counter

import numpy as np
import pandas as pd

from clvar._messages import listed
from clvar._reading.cells import as_text, either_number
from clvar._reading.clock_changes import on_one_clock
from clvar._reading.counters import find_row_numbers
from clvar._reading.dates import FIRST_YEAR
from clvar._reading.long_form import FLAGS, find_keys, joined, note_near_twins
from clvar._reading.numbers import read_numbers
from clvar._reading.pivoting import pivot
from clvar._reading.recordings import (
    check_not_stacked,
    note_recordings,
    take_recordings,
)
from clvar._reading.request import Request
from clvar._reading.sentinels import blank_sentinels
from clvar._reading.tables import Column, Records, listing, shorten, split, take_column
from clvar._reading.time_axis import take_time

# These can be measured too, as the hour of a peak is, so they must match the dates.
_DATE_FIELDS = {"doy": "day_of_year", "hour": "hour", "minute": "minute"}
_PLACE = "lat(itude)?|lon(g|gitude)?|elevation|station|source|callsign"


def to_frame(records: Records, request: Request) -> pd.DataFrame:
    """The series in ``records``, indexed by date or else from zero."""
    columns = list(records.columns)
    owner = take_recordings(columns, request)
    table, keys, turned = list(columns), [], records.turned
    if request.series_column is not None and not records.turned:
        keys = [take_column(columns, request.series_column, "series_column")]
    owners = owner.coded[0] if owner else np.zeros(len(records.columns[0].cells), int)
    times = take_time(columns, split(owners, *keys), request)
    for column in find_row_numbers(table, columns, times, request):
        columns.remove(column)
    if times is None:
        _check_undated(columns, request)
        times = pd.RangeIndex(len(owners))
    else:
        if times.hasnans:  # The rows of other frequencies.
            rows = np.flatnonzero(times.notna())
            times, owners, owner = times[rows], owners[rows], owner and owner.take(rows)
            parts = columns, keys, turned
            columns, keys, turned = ([c.take(rows) for c in part] for part in parts)
        codes, distinct = pd.factorize(times)
        moments = pd.factorize(owners * len(distinct) + codes)[0]
        keys = keys or find_keys(columns, moments, request)
    note_recordings(columns, owners, request)
    columns = [column for column in columns if column not in keys]
    series = turned or _choose_series(columns, times, bool(keys), request)
    values, key = read_numbers(series, records, request), joined(keys) if keys else None
    groups = split(owners, key) if key else owners
    times = on_one_clock(times, groups, values, table, request)
    values, index = pivot(values, times, series[0].row_numbers, key, owner, request)
    names = _series_names(series, key, any(c.name for c in table), request)
    source = f", named by {key}" if key else ""
    request.decide("values", f"{len(names):,} series{source}")
    blank_sentinels(values, names, records.missing_codes, request)
    frame = pd.DataFrame(values, index, names, copy=False)
    if records.transforms and not keys:
        frame.attrs["transforms"] = {name: _code(records, name) for name in names}
    return frame


def _choose_series(
    columns: list[Column], times: pd.Index, is_long: bool, request: Request
) -> list[Column]:
    """The columns of numbers, without those that describe the values or the time."""
    names = {column.name for column in columns}
    numeric = [c for c in columns if c.holds_numbers(request.missing_values)]
    series = [column for column in numeric if not _is_detail(column, names, times)]
    # A long table has one column of values, if any is named so or has flags after it.
    value = "(obs|data)?values?" if is_long else "obsvalue"
    series = [column for column in series if column.is_named(value)] or series
    if is_long and series and not any(names):
        first = series[0].position
        series = [c for k, c in enumerate(series) if c.position == first + k]
    if not series:
        raise ValueError("Found no column of numbers.")
    chosen = set(series)
    details = [c for c in numeric if c not in chosen and not c.is_empty()]
    if unused := [c for c in columns if c not in chosen and c not in details]:
        what = "are not series" if unused[1:] else "is not a series"
        request.note(f"Left out {listing(unused)}, which {what} of numbers.")
    if details:
        request.note(
            f"Left out {listing(details)} as details of the time, or of "
            f"{listing(series[:1])}. If they are series, rename these columns."
        )
    return series


def _is_detail(column: Column, names: set[str], times: pd.Index) -> bool:
    """Whether numbers are flags, a station's place, or the date once more."""
    if column.is_named(FLAGS):
        return column.name.rpartition("_")[0] in names or column.is_empty()
    if column.is_named(_PLACE):
        return column.n_distinct == 1 or "NAME" in names
    if column.is_named("year|quarter|month|week|day"):
        return not isinstance(times, pd.RangeIndex)
    if not isinstance(times, pd.DatetimeIndex):
        return False
    if field := _DATE_FIELDS.get(column.name.lower()):
        return bool((column.numbers == getattr(times, field)).all())
    first = either_number(column.cells[0])
    is_year = first >= FIRST_YEAR and 0 <= first - times[0].year < 1
    return is_year and bool((np.floor(column.numbers) == times.year).all())


def _code(records: Records, name: str) -> int:
    written = records.transforms.get(name, 1)
    if (code := either_number(written)) not in range(1, 8):
        raise ValueError(
            f"The transform code of {shorten(name)} is {shorten(as_text(written))}. "
            "Correct it to one of 1 to 7."
        )
    return int(code)


def _check_undated(columns: list[Column], request: Request) -> None:
    """Without dates, rows are taken as they come, so they must really be times."""
    if request.series_column is not None:
        raise ValueError("A long table needs dates. Name them with date_column=NAME.")
    if not columns:
        return
    check_not_stacked(columns)
    rows = columns[0].row_numbers
    top = np.array([[either_number(cell) for cell in c.cells[:2]] for c in columns]).T
    are_codes = len(columns) > 2 and np.isin(top[0], range(1, 8)).all()
    if are_codes and np.mean(top[-1] > np.floor(top[-1])) > 0.5:
        request.note(
            f"Read row {rows[0]} as data, but it looks like FRED's transform codes. "
            "If it is, remove it or restore the column of dates."
        )
    if (skips := np.diff(rows) > 1).any():
        request.note(
            f"Skipped empty rows, first row {rows[skips.argmax()] + 1}. "
            "If they are times without values, write NA in them."
        )
    if labels := [c for c in columns if not c.holds_numbers(request.missing_values)]:
        request.note(
            f"Found no dates, and took the rows as oldest first. If {labels[0]} holds "
            "dates, use date_column=NAME and date_format=PATTERN."
        )


def _series_names(
    series: list[Column], key: Column | None, has_names: bool, request: Request
) -> list[str]:
    names, made_up = [column.name for column in series], []
    taken = set(names)
    for place, column in enumerate(series):
        if not column.name:
            names[place] = f"y{place + 1}"
            while names[place] in taken:
                names[place] += "_"
            made_up.append(f"{column} {names[place]!r}")
    if made_up and has_names:
        request.note(f"For want of a name, called {listed(made_up, str)}.")
    if key is not None:
        note_near_twins(key, request)
        suffixes = [f" {name}" for name in names] if names[1:] else [""]
        names = [label + suffix for label in key.coded[1] for suffix in suffixes]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"Several series are named {listing(repeated)}. Rename them.")
    return names
