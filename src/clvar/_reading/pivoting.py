"""Rows in any order to a row for each time. A wide table is a long one of one key."""

import numpy as np
import pandas as pd

from clvar._reading.request import Request
from clvar._reading.tables import Column, Rows, shorten
from clvar._typing import Floats

# The resolution that this pandas gives to parsed dates, whatever the format.
_UNIT = pd.to_datetime(["2000-01-01"]).unit


def pivot(
    values: Floats,
    times: pd.Index,
    row_numbers: Rows,
    key: Column | None,
    owner: Column | None,
    request: Request,
) -> tuple[Floats, pd.Index]:
    """Each key's values side by side, by recording and then oldest first."""
    if not (key or owner) and times.is_monotonic_increasing and times.is_unique:
        return values, _final_index(times, np.zeros(len(times), np.intp), request)
    moments, distinct = pd.factorize(times, sort=True)
    owners = owner.coded[0] if owner else np.zeros_like(moments)
    keys, labels = key.coded if key else (np.zeros_like(moments), [""])
    if key and "" in labels:
        row = row_numbers[(key.cells == "").argmax()]
        raise ValueError(f"Row {row} names no series in {key}.")
    if (moments < 0).any():  # An hour that the clocks skipped.
        parts = (values, moments, owners, keys, row_numbers)
        values, moments, owners, keys, row_numbers = (p[moments >= 0] for p in parts)
    rows, slots = pd.factorize(owners * len(distinct) + moments, sort=True)
    shape = len(slots), len(labels), values.shape[1]
    request.check_cells(int(np.prod(shape)), "With a column for each series, the table")
    wide = np.full(shape[1:] + shape[:1], np.nan).transpose(2, 0, 1)
    wide[rows, keys] = values
    cells = rows * len(labels) + keys
    if (again := pd.Index(cells).duplicated()).any():
        same = np.isclose(wide[rows, keys], values, 0, 0, equal_nan=True).all(axis=1)
        if not same.all():
            twins = row_numbers[cells == cells[same.argmin()]]
            name = shorten(labels[keys[same.argmin()]])
            fault = "have the same date but different values"
            if key:
                fault = f"give {name} two values for the same date"
            more = [*request.recording_column, "NAME"]
            raise ValueError(
                f"Rows {twins[0]} and {twins[-1]} {fault}. Remove one; or if a column "
                "tells series apart, name it with series_column=NAME, and if "
                f"recordings, with recording_column={more if more[1:] else 'NAME'}."
            )
        request.note(
            f"Left out {again.sum()} exact copies of earlier rows, "
            f"the first in row {row_numbers[again.argmax()]}."
        )
    steps = np.diff(rows)[np.diff(owners) == 0]
    if not key and (steps > 0).any() and (steps < 0).any():
        request.note("The rows were not in order of time, and have been sorted.")
    owners, moments = np.divmod(slots, len(distinct))
    index = _final_index(distinct[moments], owners, request)
    if owner:
        levels = [owner.coded[1][owners].tolist(), index]
        names = [owner.name, index.name or "step"]
        index = pd.MultiIndex.from_arrays(levels, names=names)
    return wide.reshape(len(slots), -1), index


def _final_index(times: pd.Index, owners: Rows, request: Request) -> pd.Index:
    if isinstance(times, pd.DatetimeIndex):
        return times.as_unit(_UNIT).rename("date")
    steps = np.diff(times)[np.diff(owners) == 0]
    is_uneven = steps.size and steps.max() > 1.5 * steps.min()
    if is_uneven and not isinstance(times, pd.RangeIndex):
        request.note(
            "The rows' times are not dates and are unevenly spaced, yet the rows are "
            "taken as consecutive. If they are dates, use date_format=PATTERN."
        )
    rows = pd.RangeIndex(len(times))
    return rows - np.searchsorted(owners, owners) if owners.any() else rows
