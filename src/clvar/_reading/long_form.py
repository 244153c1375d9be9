"""Long tables, which have a row for each date and series."""

import re

import numpy as np
import pandas as pd

from clvar._reading.request import Request
from clvar._reading.tables import Column, Records, as_text, listing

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
    candidates = list(dict.fromkeys(named + labels))
    if not candidates and len(numeric) == 2:
        candidates = [min(numeric, key=lambda i: _count(records.columns[i]))]
        if _count(records.columns[candidates[0]]) * len(distinct) > 2 * len(groups):
            return []
    keys: list[int] = []
    while candidates:
        splits = {i: _split(groups, records.columns[i]) for i in candidates}
        best = max(splits, key=lambda i: splits[i].max())
        # A flag that tells a few repeated rows apart does not name a series.
        if splits[best].max() + 1 < 1.1 * (groups.max() + 1):
            break
        keys.append(best)
        candidates.remove(best)
        groups = splits[best]
    return sorted(keys)


def pivot(
    frame: pd.DataFrame, records: Records, keys: list[int], request: Request
) -> pd.DataFrame:
    """One column for each series, in the order in which they first appear."""
    parts = [[as_text(cell) for cell in records.columns[key]] for key in keys]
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
