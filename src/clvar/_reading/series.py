"""Records to a frame with one column for each series and the oldest row first."""

import re
from collections import Counter
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from clvar._messages import listed
from clvar._reading.cells import Kind, either_number, kind_of
from clvar._reading.long_form import VALUE_NAME, find_keys, pivot
from clvar._reading.numbers import holds_numbers, read_numbers
from clvar._reading.recordings import note_recordings, set_aside
from clvar._reading.request import Request
from clvar._reading.row_numbers import find_row_numbers
from clvar._reading.sentinels import blank_sentinels
from clvar._reading.tables import Records, as_text, listing, shorten
from clvar._reading.time_axis import find_time_axis

_CALENDAR_NAMES = {"year", "quarter", "month", "week", "day"}
# These can be measured too, as the hour of a peak is, so they must match the dates.
_DATE_FIELDS = {"doy": "day_of_year", "hour": "hour", "minute": "minute"}


def to_frame(records: Records, request: Request) -> pd.DataFrame:
    """The series in ``records``, indexed by date or else from zero."""
    if (
        records.transforms
        and request.dayfirst is None
        and records.names[0] == "sasdate"
    ):
        request = _as_fred_writes_dates(records, request)
    records, owners = set_aside(records, request)
    axis = find_time_axis(records, request, owners)
    used = [
        *(axis.positions if axis else []),
        *find_row_numbers(records, axis, request),
    ]
    rest = [i for i in range(len(records.names)) if i not in used]
    numeric = [i for i in rest if holds_numbers(records.columns[i], request)]
    labels = sorted(set(rest) - set(numeric))
    if axis is None:
        _check_undated(records, labels, request)
        index, keys = pd.RangeIndex(len(records.row_numbers)), []
    else:
        index = axis.index
        times = index if owners is None else pd.MultiIndex.from_arrays([owners, index])
        keys = find_keys(records, times, labels, numeric, request)
        numeric = [
            i for i in numeric if i not in keys and not _is_calendar(records, i, index)
        ]
    if keys:
        numeric = [
            i for i in numeric if VALUE_NAME.fullmatch(records.names[i])
        ] or numeric
    if not numeric:
        raise ValueError("Found no column of numbers.")
    if unused := sorted(set(rest) - {*numeric, *keys}):
        shown = [records.names[i] or f"column {i + 1}" for i in unused]
        what = "is not a series" if len(shown) == 1 else "are not series"
        request.note(f"Left out {listing(shown)}, which {what} of numbers.")
    values = read_numbers(records, numeric, request)
    names = _series_names(records, numeric, request)
    frame = pd.DataFrame(values, index, names, copy=False)
    note_recordings(records, owners, rest, request)
    if owners is None:
        frame = _by_time(frame, records, keys, request)
    else:
        groups = frame.groupby(owners.to_numpy()).indices
        parts = {
            name: _by_time(
                frame.iloc[groups[name]], records.rows(groups[name]), keys, request
            )
            for name in owners.unique()
        }
        request.check_cells(
            sum(map(len, parts.values())) * len({*chain(*parts.values())})
        )
        frame = pd.concat(parts)
        frame.index.names = owners.name, frame.index.names[1] or "step"
    frame = blank_sentinels(frame, request)
    if records.transforms and not keys:
        frame.attrs["transforms"] = _read_codes(records, list(frame.columns))
    return frame


def _by_time(
    frame: pd.DataFrame, records: Records, keys: list[int], request: Request
) -> pd.DataFrame:
    """A row for each time, oldest first, of a table or of one of its recordings."""
    if keys:
        frame = pivot(frame, records, keys, request).sort_index()
    else:
        frame = _in_order(_without_repeats(frame, records, request), request)
    return frame.set_axis(_final_index(frame.index, request))


def _read_codes(records: Records, names: list[str]) -> dict[str, int]:
    codes = {}
    for name in names:
        written = records.transforms.get(name, 1)
        code = either_number(written)
        if code is None or code not in range(1, 8):
            raise ValueError(
                f"The transform code of {shorten(name)} is "
                f"{shorten(as_text(written))}. Correct it to one of 1 to 7."
            )
        codes[name] = int(code)
    return codes


def _as_fred_writes_dates(records: Records, request: Request) -> Request:
    """FRED puts the month first, unless a spreadsheet has saved the file again."""
    first_of_month = re.compile(r"\d\d?/0?1/\d{4}")
    if all(first_of_month.fullmatch(as_text(cell)) for cell in records.columns[0]):
        return replace(request, dayfirst=False)
    return request


def _is_calendar(records: Records, position: int, index: pd.Index) -> bool:
    name = records.names[position].lower()
    if name in _DATE_FIELDS and isinstance(index, pd.DatetimeIndex):
        numbers = pd.to_numeric(records.columns[position], errors="coerce")
        return bool((numbers == getattr(index, _DATE_FIELDS[name])).all())
    return name in _CALENDAR_NAMES


def _check_undated(records: Records, labels: list[int], request: Request) -> None:
    """Without dates, rows are taken as they come, so they must really be times."""
    names = records.names[-3:]
    years = [int(name) for name in names if re.fullmatch(r"(19|20)\d\d", name)]
    in_sequence = len(years) == 3 and set(np.diff(years)) in ({1}, {-1})
    if labels and (in_sequence or {kind_of(name) for name in names} == {Kind.DATE}):
        raise ValueError(
            f"The dates run across the top ({listing(names)}). Transpose the table, "
            "so that each row is a date."
        )
    if request.series_column is not None:
        raise ValueError("A long table needs dates. Name them with date_column=NAME.")
    if _starts_with_codes(records):
        request.note(
            f"Read row {records.row_numbers[0]} as data, but it looks like FRED's "
            "transform codes. If it is, remove it or restore the column of dates."
        )
    if (skips := np.diff(records.row_numbers) > 1).any():
        request.note(
            f"Skipped empty rows, first row {records.row_numbers[skips.argmax()] + 1}. "
            "If they are times without values, write NA in them."
        )
    if labels:
        request.note(
            f"Found no dates, and took the rows as oldest first. If "
            f"{records.label(labels[0])} holds dates, use date_column=NAME and "
            "date_format=PATTERN."
        )


def _starts_with_codes(records: Records) -> bool:
    """Whether whole numbers from 1 to 7 stand above a row that mostly has fractions."""
    if len(records.columns) < 3 or len(records.row_numbers) < 2:
        return False
    if any(either_number(column[0]) not in range(1, 8) for column in records.columns):
        return False
    second = [either_number(column[1]) or 0 for column in records.columns]
    return 2 * sum(number % 1 > 0 for number in second) > len(second)


def _series_names(
    records: Records, positions: list[int], request: Request
) -> list[str]:
    names, taken, made_up = (
        [records.names[i] for i in positions],
        set(records.names),
        [],
    )
    for place, position in enumerate(positions):
        if not names[place]:
            names[place] = f"y{place + 1}"
            while names[place] in taken:
                names[place] += "_"
            made_up.append(f"{records.label(position)} {names[place]!r}")
    if made_up and any(records.names):
        request.note(f"For want of a name, called {listed(made_up, str)}.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"Several columns are named {listing(repeated)}. Rename them.")
    return names


def _without_repeats(
    frame: pd.DataFrame, records: Records, request: Request
) -> pd.DataFrame:
    if frame.index.is_unique:
        return frame
    repeated = frame.index.duplicated()
    copies = frame.reset_index(allow_duplicates=True).duplicated().to_numpy()
    if (clash := repeated & ~copies).any():
        twins = records.row_numbers[frame.index == frame.index[clash.argmax()]]
        columns = [*request.recording_columns, "NAME"]
        raise ValueError(
            f"Rows {twins[0]} and {records.row_numbers[clash.argmax()]} have the same "
            "date but different values. Remove one; or if a column tells series "
            "apart, name it with series_column=NAME, and if recordings, with "
            f"recording_column={columns if columns[1:] else 'NAME'}."
        )
    request.note(
        f"Left out {repeated.sum()} exact copies of earlier rows, "
        f"the first in row {records.row_numbers[repeated.argmax()]}."
    )
    return frame[~repeated]


def _in_order(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    if frame.index.is_monotonic_increasing:
        return frame
    if not frame.index.is_monotonic_decreasing:
        request.note("The rows were not in order of time, and have been sorted.")
    return frame.sort_index()


def _final_index(index: pd.Index, request: Request) -> pd.Index:
    if isinstance(index, pd.DatetimeIndex):
        # The resolution that this pandas gives to parsed dates, whatever the format.
        unit = pd.to_datetime(["2000-01-01"]).unit
        return index.as_unit(unit).rename("date")
    steps = np.diff(index)
    if steps.size and steps.max() > 1.5 * steps.min():
        request.note(
            "The rows' times are not dates and are unevenly spaced, yet the rows are "
            "taken as consecutive. If they are dates, use date_format=PATTERN."
        )
    return pd.RangeIndex(len(index))
