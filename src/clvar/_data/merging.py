"""Where new rows go in a table: at its end, or over the rows that they revise."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from clvar._data.calendar import Calendar
from clvar._data.dates import check_order, continue_labels, show_label
from clvar._data.table import Recordings, Table, as_table
from clvar._typing import Floats, Indices

# Rows without labels repeat old ones if this share of the values in their first rows
# agree, with so many different ones among them. The others may have been revised.
_MOSTLY, _TELLING_ROWS, _TELLING_VALUES = 0.75, 10, 5


class Merge(NamedTuple):
    """The labels of the merged rows, and the place of each old and each new row."""

    index: pd.Index
    old: Indices
    new: Indices

    @classmethod
    def of(cls, old: Table, new: Table) -> Self:
        if old.dates is not None and new.dates is not None:
            return cls._by_date(old, new)
        if old.kind == "array" or not _has_labels(new):
            return cls._by_values(old, new)
        ours, theirs = old.index, new.index
        if old.dates is not None or new.dates is not None:
            _refuse_labels(ours, theirs)
        if not (ours.is_unique and theirs.is_unique):
            raise ValueError(
                "The labels of the rows repeat, so they do not tell which rows are "
                "new. Pass an array, to add its rows at the end."
            )
        if (is_numbered := ours.dtype.kind in "iuf") != (theirs.dtype.kind in "iuf"):
            _refuse_labels(ours, theirs)
        index = ours.append(theirs[~theirs.isin(ours)]).set_names(ours.names)
        if is_numbered and ours.is_monotonic_increasing:
            index = index.sort_values()
        return cls(index, index.get_indexer(ours), index.get_indexer(theirs))

    @classmethod
    def _by_date(cls, old: Table, new: Table) -> Self:
        ours, theirs = old.dates, new.dates
        assert ours is not None
        assert theirs is not None
        if isinstance(ours, pd.PeriodIndex) and isinstance(theirs, pd.DatetimeIndex):
            theirs = theirs.tz_localize(None).to_period(ours.freq)
            check_order(theirs, "new_rows", "period")
        if getattr(ours, "tz", None) and getattr(theirs, "tz", None):
            theirs = theirs.tz_convert(ours.tz)
        dates = ours.append(theirs[~theirs.isin(ours)]).rename(ours.name)
        if type(dates) is not type(ours):
            _refuse_labels(ours, theirs)
        dates = dates.sort_values()
        _require_pace(dates, ours)
        return cls(dates, dates.get_indexer(ours), dates.get_indexer(theirs))

    @classmethod
    def _by_values(cls, old: Table, new: Table) -> Self:
        start = _repeated_from(old.values, new.values)
        if start is None and new.kind == "pandas" and len(new) >= len(old):
            raise ValueError(
                "new_rows is numbered from 0 and is as long as the training data, but "
                "does not start as that does. Give the rows dates, or numbers that "
                "go on from the model's. To replace all the data, use fit."
            )
        rows = np.arange(len(new)) + (len(old) if start is None else start)
        index, beyond = old.index, int(rows[-1]) + 1 - len(old)
        if beyond > 0 and old.dates is not None:
            index = old.dates.append(Calendar.infer(old.dates).following(beyond))
        elif beyond > 0:
            index = index.append(continue_labels(index, beyond))
        return cls(index, np.arange(len(old)), rows)

    def apply(self, old: Table, new: Table) -> Table:
        """The merged table. Where a revision has no value, the old one stands."""
        values = np.full((len(self.index), len(old.columns)), np.nan)
        values[self.old] = old.values
        values[self.new] = np.where(np.isnan(new.values), values[self.new], new.values)
        labels, added = old.row_labels, len(values) - len(old)
        if labels is not None and added:
            labels = labels.append(continue_labels(labels, added))
        merged = replace(old, values=values, index=self.index, row_labels=labels)
        return _with_codes_of(merged, old, new)


def read_rows(rows: Any, like: Table, name: str) -> Table:
    """``rows`` with the columns of ``like``. One row may be a Series or a 1-D array."""
    if isinstance(rows, pd.Series) and like.columns.isin(rows.index).all():
        if len(like.columns) > 1 or len(rows) == 1:
            rows = rows.to_frame().T.infer_objects()
    elif len(like.columns) > 1 and _is_flat(rows):
        rows = np.asarray(rows)[None]
    return as_table(rows, name, allow_gaps=True, like=like).ordered_like(like, name)


def merge_tables(olds: list[Table], news: list[Table]) -> list[Table]:
    """Each old table with its new rows, which go where those of the first table do."""
    if olds[0].recordings is None:
        if news[0].recordings is not None:
            raise ValueError(
                "new_rows holds recordings, but the model was fitted on one table. "
                "Give plain rows, or use fit on all the recordings."
            )
        merge = Merge.of(olds[0], news[0])
        return [merge.apply(*pair) for pair in zip(olds, news, strict=True)]
    owners, names = _owners(olds[0], news[0])
    merged = dict(enumerate(zip(*(table.parts for table in olds), strict=True)))
    for number, owner in enumerate(owners):
        parts = [table.parts[number] for table in news]
        if owner in merged:
            with news[0].naming(number):
                parts = merge_tables([*merged[owner]], parts)
        merged[owner] = tuple(parts)
    by_table = zip(*merged.values(), strict=True)
    pooled = [Table.pool(Recordings([*parts], names)) for parts in by_table]
    return [_with_codes_of(*each) for each in zip(pooled, olds, news, strict=True)]


def _with_codes_of(merged: Table, old: Table, new: Table) -> Table:
    return merged.with_codes(merged.values, (old.codes or {}) | (new.codes or {}))


def _owners(old: Table, new: Table) -> tuple[Indices, pd.Index | None]:
    """The number of each new part among all recordings, and the names of those."""
    ours, theirs = (each.recordings and each.recordings.names for each in (old, new))
    if ours is not None and theirs is not None:
        # A file gives as text the names that a frame had as numbers.
        texts = [pd.Index([str(name) for name in names]) for names in (ours, theirs)]
        is_new = ~texts[1].isin(texts[0])
        owners = texts[0].append(texts[1][is_new]).get_indexer(texts[1])
        return owners, ours.append(theirs[is_new]).set_names(ours.names)
    if len(new.parts) != len(old.parts):
        raise ValueError(
            f"The model has {len(old.parts)} recordings, so new_rows must say whose "
            "its rows are. Give a list with a table for each"
            + ", or index the rows by (recording, time)" * (ours is not None)
            + "."
        )
    return np.arange(len(old.parts)), ours


def _is_flat(rows: Any) -> bool:
    if isinstance(rows, list | tuple):
        return all(map(np.isscalar, rows))
    return isinstance(rows, np.ndarray) and rows.ndim == 1


def _has_labels(table: Table) -> bool:
    """False for the numbers from 0 that a frame has unless it is given others."""
    return not table.index.equals(pd.RangeIndex(len(table)))


def _repeated_from(old: Floats, new: Floats) -> int | None:
    """The one old row from which the first new rows repeat the old, if there is one."""
    top = new[:_TELLING_ROWS]
    # Zeros and set rates agree by chance, so only values that move count.
    moves = np.abs(np.diff(top, axis=0)) > 0
    moves = np.vstack([moves[:1], moves])

    def repeats(start: int) -> bool:
        rows = old[start:][: len(top)]
        counted = moves[: len(rows)]
        agrees = counted & (rows == top[: len(rows)])
        return (
            agrees.sum() >= _MOSTLY * counted.sum()
            and len(np.unique(rows[agrees])) >= _TELLING_VALUES
        )

    if len(top) < 2:
        return None
    # The first row may be the revised one, or the second.
    is_alike = ((old[:-1] == top[0]) | (old[1:] == top[1])).any(axis=1)
    starts = [start for start in np.flatnonzero(is_alike).tolist() if repeats(start)]
    return starts[0] if len(starts) == 1 else None


def _require_pace(dates: pd.Index, fitted: pd.Index) -> None:
    distances = np.diff(dates.asi8)
    is_old = dates.isin(fitted)
    if is_old.sum() > 2 and 2 * distances.min() <= np.diff(dates.asi8[is_old]).min():
        first, second = map(show_label, dates[distances.argmin() :][:2])
        raise ValueError(
            f"With new_rows, {second} would follow {first}, sooner than any training "
            "row follows another. Resample new_rows to the model's step, and date its "
            "rows in the same way."
        )


def _refuse_labels(ours: pd.Index, theirs: pd.Index) -> None:
    raise ValueError(
        f"The rows of new_rows are labelled as {theirs.dtype}, such as "
        f"{show_label(theirs[0])}, and the model's as {ours.dtype}, such as "
        f"{show_label(ours[-1])}. Label them alike, or pass an array to add its rows "
        "at the end."
    )
