"""Recognising rows by their values, where they have no labels to go by."""

from functools import cached_property

import numpy as np

from clvar._typing import Floats, Indices, Mask

# Rows are known by at most so many of the first.
_TELLING_ROWS = 10
# Values that were rounded still agree, within this share of a series' mean change. With
# few values they must be closer, so that other rows agree with at most this chance.
_ROUNDING, _CHANCE = 0.01, 1e-9
# Rows revise old ones if this share of their values agree, with so many different ones.
_MOSTLY, _TELLING_VALUES = 0.75, 5


class RowFinder:
    """Finds rows among the ``values`` of recordings that start at these ``offsets``."""

    def __init__(self, values: Floats, offsets: Indices) -> None:
        self._values, self._offsets = values, offsets

    def owner(self, rows: Floats) -> int | None:
        """The one recording that has the first of these rows, as far as it goes."""
        _, owners, n_shared = self._matches(rows[:_TELLING_ROWS])
        # One row alone may be alike by chance, as counts are.
        owners = np.unique(owners[n_shared >= min(len(rows), 2)])
        return int(owners[0]) if len(owners) == 1 else None

    def first_row(
        self, rows: Floats, recording: int, n_telling: int, labelled: int | None
    ) -> int | None:
        """The row of a recording at which ``rows`` start: below 0 if before it.

        To overrule the row that they are ``labelled`` as, more of them must agree.
        """
        first, stop = self._offsets[recording : recording + 2]
        count = n_telling if labelled is None else max(n_telling, _TELLING_ROWS)
        start = self._start(rows[:count], recording, n_telling, labelled or 0)
        if start is not None:
            return start
        among, top = RowFinder(rows, np.array([0, len(rows)])), self._values[first:stop]
        before = among._start(top[:count], 0, n_telling, -(labelled or 0))
        return -before if before else None

    def _start(
        self, top: Floats, recording: int, fewest: int, usual: int
    ) -> int | None:
        """Where ``top`` stands: at the ``usual`` row, or else at just one."""
        starts, owners, n_shared = self._matches(top)
        starts = starts[(owners == recording) & (n_shared >= fewest)]
        starts -= self._offsets[recording]
        only = int(starts[0]) if len(starts) == 1 else None
        return usual if usual in starts else only

    def _matches(self, top: Floats) -> tuple[Indices, Indices, Indices]:
        """The rows from which a recording agrees, its number, and for how many rows."""
        changes, key, order, ranked = self._index
        tolerance = changes * min(_ROUNDING, _CHANCE ** (1 / top.size))
        low = ranked.searchsorted(top[0, key] - tolerance[key], "left")
        starts = order[low : ranked.searchsorted(top[0, key] + tolerance[key], "right")]
        owners = self._offsets.searchsorted(starts, "right") - 1
        for step, row in enumerate(top):
            ours = self._values.take(starts + step, 0, mode="clip")
            agree = _agree(ours, row, tolerance)
            agree |= starts + step >= self._offsets[owners + 1]
            starts, owners = starts[agree], owners[agree]
        return starts, owners, np.minimum(self._offsets[owners + 1] - starts, len(top))

    @cached_property
    def _index(self) -> tuple[Floats, int, Indices, Floats]:
        """Each series' mean change, and the rows sorted by the one that moves most."""
        changes = np.nan_to_num(np.abs(np.diff(self._values, axis=0)))
        changes[self._offsets[1:-1] - 1] = 0.0
        key = int(np.count_nonzero(changes, axis=0).argmax())
        order = np.argsort(self._values[:, key], kind="stable")
        return changes.sum(axis=0) / len(order), key, order, self._values[order, key]


def revised_from(old: Floats, new: Floats) -> int:
    """The old row that the first new one revises, or else the number of old rows."""
    top = new[:_TELLING_ROWS]
    if len(top) == 1:
        # Where no row has ever come twice, an equal row is the same row.
        is_same = _agree(old[-1:], top[0], 0.0)[0]
        is_telling = is_same and len({row.tobytes() for row in old}) == len(old)
        return len(old) - int(is_telling)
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

    # The first row may be the revised one, or the second.
    is_alike = ((old[:-1] == top[0]) | (old[1:] == top[1])).any(axis=1)
    starts = [start for start in np.flatnonzero(is_alike).tolist() if repeats(start)]
    return starts[0] if len(starts) == 1 else len(old)


def _agree(rows: Floats, row: Floats, tolerance: Floats | float) -> Mask:
    both_missing = np.isnan(rows) & np.isnan(row)
    return np.asarray(((abs(rows - row) <= tolerance) | both_missing).all(axis=1))
