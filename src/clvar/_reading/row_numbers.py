"""Columns that only number the rows, as pandas and R write in front of a table."""

import re

import numpy as np
import pandas as pd

from clvar._reading.request import Request
from clvar._reading.tables import Records
from clvar._reading.time_axis import TimeAxis

# No name, or the one that pandas or readr gave the column on an earlier round trip.
_NO_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.\d+")
# These may also name a series, so their values must count.
_COUNTER_NAME = re.compile(r"x|t|index|level_0|id|obs|row|no\.?|#", re.IGNORECASE)


def find_row_numbers(
    records: Records, axis: TimeAxis | None, request: Request
) -> list[int]:
    """The leading columns of row numbers, other than one that serves as time."""
    found = []
    for position, name in enumerate(records.names[:-1]):
        is_unnamed = bool(_NO_NAME.fullmatch(name))
        if name == request.series_column or not (
            is_unnamed or _COUNTER_NAME.fullmatch(name)
        ):
            break
        if axis and position in axis.positions:
            if isinstance(axis.index, pd.DatetimeIndex):
                break
            continue
        numbers = pd.to_numeric(records.columns[position], errors="coerce")
        if not (
            np.isfinite(numbers).all() and ((numbers % 1 == 0) & (numbers >= 0)).all()
        ):
            break
        steps = np.diff(numbers)
        counts = len(steps) > 1 and set(steps) in ({1}, {-1})
        is_label = is_unnamed and any(records.names)
        if is_label and not counts:
            # Rows that were filtered, sorted or stacked keep their old numbers.
            if _may_name_series(numbers, len(records.names) - position, axis):
                break
        elif not (counts and (is_label or axis)):
            break
        if not is_label or not ((steps > 0).all() or (steps < 0).all()):
            request.note(
                f"Left out {records.label(position)}, which seems to number the rows. "
                "If it is a series, give it another name."
            )
        found.append(position)
    return found


def _may_name_series(numbers: np.ndarray, width: int, axis: TimeAxis | None) -> bool:
    """Whether numbers that recur are all that a long table has for names."""
    if axis is None or axis.index.is_unique:
        return False
    return width - len(axis.positions) == 2 and len(np.unique(numbers)) < len(numbers)
