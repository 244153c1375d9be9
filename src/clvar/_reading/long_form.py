"""Long tables, which have a row for each date and series."""

import re

import numpy as np
import pandas as pd

from clvar._reading.calendar_parts import names_time
from clvar._reading.cells import as_label
from clvar._reading.request import Request
from clvar._reading.tables import Column, Records, as_text, listing
from clvar._reading.time_axis import holds_dates

_KEY_NAME = re.compile(
    r"(series|variable|ticker|symbol|site|station|gauge|item|unique)"
    r"([ _]?(id|no|name|code))?|id|name|key",
    re.IGNORECASE,
)
VALUE_NAME = re.compile(r"(obs_)?values?", re.IGNORECASE)


def find_keys(
    records: Records,
    times: pd.Index,
    labels: list[int],
    numeric: list[int],
    request: Request,
) -> list[int]:
    """The columns that together name each row's series; none for a wide table."""
    if request.series_column is not None:
        return [records.position(request.series_column, "series_column")]
    named = [i for i in labels + numeric if _KEY_NAME.fullmatch(records.names[i])]
    groups, distinct = pd.factorize(times)
    if len(groups) < 1.2 * len(distinct):
        # One series, or several that hardly overlap, can be in long form too.
        is_long = len(numeric) - len(set(named) & set(numeric)) == 1
        few = [i for i in named if 2 * _count(records.columns[i]) <= len(groups)]
        return few[:1] if is_long else []
    timelike = [i for i in labels + numeric if names_time(records.names[i])]
    candidates = [i for i in dict.fromkeys(named + labels) if i not in timelike]
    keys: list[int] = []
    while candidates:
        splits = {i: _split(groups, records.columns[i]) for i in candidates}
        best = max(splits, key=lambda i: splits[i].max())
        if not _divides(splits[best], groups):
            break
        keys.append(best)
        candidates.remove(best)
        groups = splits[best]
    values = [i for i in numeric if i not in keys and i not in timelike]
    key = _numeric_key(records, groups, len(distinct), keys, values)
    if key is not None:
        keys.append(key)
        groups = _split(groups, records.columns[key])
    _check_no_time_left(records, groups, timelike)
    for position in keys:
        column = records.columns[position]
        is_code = re.fullmatch(r"0\d+", as_text(column[0]))
        if (position == key and not is_code) or holds_dates(column):
            request.note(
                f"Read {records.label(position)} as the names of {_count(column):,} "
                "series, since it tells the rows of a date apart. If another column "
                "names them, use series_column=NAME."
            )
    return sorted(keys)


def _numeric_key(
    records: Records,
    groups: np.ndarray,
    n_times: int,
    keys: list[int],
    numeric: list[int],
) -> int | None:
    """The column of numbers, as of stores, that leaves one row in each group."""
    if len(numeric) < 2 or groups.max() + 1 == len(groups):
        return None
    series, rows = np.zeros_like(groups), groups
    for key in keys:
        series = _split(series, records.columns[key])
    for position in numeric:
        rows = _split(rows, records.columns[position])
    n_rows = rows.max() + 1  # Exact copies count once.
    merits = {}
    for position in numeric:
        split = _split(groups, records.columns[position])
        n_series = _split(series, records.columns[position]).max() + 1
        # Values can differ within each date too, but do not recur from date to date.
        recurs = 2 * n_series <= n_rows and n_series * n_times <= 2 * n_rows
        if recurs and _divides(split, groups) and split.max() + 1 >= 0.9 * n_rows:
            merits[position] = split.max(), -n_series
    highest = max(merits.values(), default=None)
    best = [i for i in merits if merits[i] == highest]
    if len(best) > 1:
        raise ValueError(
            f"Dates repeat, and {records.label(best[0])} or {records.label(best[1])} "
            "could name the series. Settle it with series_column=NAME."
        )
    return best[0] if best else None


def _check_no_time_left(
    records: Records, groups: np.ndarray, timelike: list[int]
) -> None:
    """Periods within a date must not pass for series."""
    for position in timelike:
        if _divides(_split(groups, records.columns[position]), groups):
            raise ValueError(
                f"Dates repeat, and {records.label(position)} seems to divide them "
                "further, but cannot be combined with them. Put each row's whole date "
                "and time in one column; or for a series for each of its values, use "
                f"series_column={records.names[position]!r}."
            )


def pivot(
    frame: pd.DataFrame, records: Records, keys: list[int], request: Request
) -> pd.DataFrame:
    """One column for each series, in the order in which they first appear."""
    parts = [[as_label(cell) for cell in records.columns[key]] for key in keys]
    labels = np.array([" ".join(p).strip() for p in zip(*parts, strict=True)], object)
    if (labels == "").any():
        row = records.row_numbers[(labels == "").argmax()]
        raise ValueError(f"Row {row} names no series in {records.label(keys[0])}.")
    columns, names = pd.factorize(labels)
    rows, times = pd.factorize(frame.index)
    n_values = frame.shape[1]
    request.check_cells(
        len(times) * len(names) * n_values, "With a column for each series, the table"
    )
    wide = np.full((len(times), len(names), n_values), np.nan)
    given = frame.to_numpy()
    wide[rows, columns] = given
    placed = wide[rows, columns]
    clash = ((placed != given) & ~(np.isnan(placed) & np.isnan(given))).any(axis=1)
    if clash.any():
        first = int(clash.argmax())
        twins = records.row_numbers[(rows == rows[first]) & (columns == columns[first])]
        raise ValueError(
            f"Rows {twins[0]} and {twins[-1]} give {listing([labels[first]])} two "
            "values for the same date. Remove one, or name the column that tells "
            "the series apart with series_column=NAME."
        )
    if n_values > 1:
        names = [f"{name} {value}" for name in names for value in frame.columns]
    return pd.DataFrame(wide.reshape(len(times), -1), times, list(names), copy=False)


def _count(column: Column) -> int:
    return len(pd.unique(column))


def _split(groups: np.ndarray, column: Column) -> np.ndarray:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return pd.factorize(groups * len(distinct) + codes)[0]


def _divides(split: np.ndarray, groups: np.ndarray) -> bool:
    """Not so of a flag that tells a few repeated rows apart."""
    return bool(split.max() + 1 >= 1.1 * (groups.max() + 1))
