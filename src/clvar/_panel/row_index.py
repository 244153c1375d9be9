"""Row indexes of several levels: which name recordings, and which only spell dates."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from clvar._panel.dates import YEARS, as_dates
from clvar._typing import Indices

# How many quarters, months, weeks or days make a year, and how many steps a day.
_PARTS_OF_YEAR = {4, 12, 52, 53, 365, 366}
_PARTS_OF_DAY = {24, 48, 96}
_DAYS_OF_MONTH = 31
# Names of levels that spell a date, however few of its parts the rows cover. Days of a
# year are not among them, since a few of those are more likely a growing season.
_PARTS_BY_NAME = {
    "year": ("half", "quarter", "month", "week"),
    "quarter": ("month",),
    "month": ("day",),
    "week": ("day", "weekday"),
    "day": ("hour", "time"),
    "date": ("hour", "time"),
    "hour": ("minute",),
    "minute": ("second",),
}


def find_recordings(
    index: pd.Index, name: str, like: pd.Index | None, expected: bool
) -> tuple[pd.Index, Indices] | None:
    """The recordings' names, and each row's number among them. None for one table.

    The last level is time, and the others name a recording. But levels only label the
    rows of one table if it goes on from rows labelled ``like`` that, or if they seem to
    and no recordings are ``expected``.
    """
    if index.nlevels == 1 or index.empty:
        return None
    if like is not None and like.nlevels == index.nlevels and not _never_repeats(like):
        return None
    keys = index.droplevel(-1)
    if not expected and _labels_one_table(index):
        return None
    first, last = index.get_level_values(0), index.get_level_values(-1)
    if as_dates(first) is not None and as_dates(last) is None:
        raise ValueError(
            f"{name} has its dates in the first level of its index, but recordings are "
            f"indexed by (recording, time). Use {name}.swaplevel(), or "
            f"{name}.unstack() to make series of the other level. If each date is a "
            "recording, pass a list of tables."
        )
    if (unnamed := keys.to_frame().isna().any(axis=1).to_numpy()).any():
        raise ValueError(
            f"{name} names no recording in row {unnamed.argmax()}. Name it or drop it."
        )
    names = keys.unique()
    return names, names.get_indexer(keys)


def stacked_index(names: pd.Index, times: Sequence[pd.Index]) -> pd.MultiIndex:
    """The index by (recording, time) of recordings with these rows."""
    keys = names.repeat([len(each) for each in times])
    levels = [keys.get_level_values(level) for level in range(keys.nlevels)]
    flat = [each.to_flat_index() for each in times]
    return pd.MultiIndex.from_arrays([*levels, flat[0].append(flat[1:])])


def _labels_one_table(index: pd.Index) -> bool:
    """As (year, month) and (date, hour) do, or levels that never repeat."""
    first, second = index.get_level_values(0), index.get_level_values(1)
    if len(index) > 1 and _never_repeats(index):
        return True
    names = [str(name).lower() for name in index.names]
    if all(part in _PARTS_BY_NAME.get(whole, ()) for whole, part in pairwise(names)):
        return True
    if as_dates(first) is not None:
        is_clock = second.inferred_type == "time"
        return is_clock or (_is_whole(second) and _divides(second, _PARTS_OF_DAY))
    # Subjects may be numbered like years, and their trials like months.
    if index.nlevels > 2 and len(index.unique(2)) > _DAYS_OF_MONTH:
        return False
    return _are_years(first) and _divides(second, _PARTS_OF_YEAR)


def _never_repeats(index: pd.Index) -> bool:
    """Then it may be of one table, or of a single row of each recording."""
    return bool(index.droplevel(-1).is_unique)


def _is_whole(labels: pd.Index) -> bool:
    return labels.dtype.kind in "iu"


def _are_years(labels: pd.Index) -> bool:
    """Whether they run through consecutive years."""
    if not _is_whole(labels) or labels.hasnans or int(labels[0]) not in YEARS:
        return False
    return bool(np.isin(np.diff(labels), (0, 1)).all())


def _divides(labels: pd.Index, counts: set[int]) -> bool:
    """Whether they count, or name, all the parts of a year or of a day."""
    if as_dates(labels) is not None or labels.nunique() not in counts:
        return False
    return not _is_whole(labels) or labels.max() <= labels.nunique()
