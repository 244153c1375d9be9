"""The changes that the filter will not believe, as far as changes alone can tell.

Learning comes before there is a filter, and must not be misled by them either.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._typing import Floats, Indices, Mask

# So many typical changes are about as far as the filter's limit.
LIMIT = 6.0
# One that is not undone at once must also be so many times all but this share of the
# changes, so that extremes which are common and carry on, as floods do, stay.
_BEYOND_COMMON, _RARE = 2.5, 0.02
# An excursion ends within so many rows, when all but this share of it is undone.
LONGEST_EXCURSION, _LEFT = 12, 0.2


Cells: TypeAlias = tuple[Indices, Indices]


class Strays(NamedTuple):
    """The rows and series of changes that are not to be believed.

    ``away`` lead to the values of an excursion, such as a short crisis. ``spikes`` are
    those that last one row. ``steps`` are not undone soon.
    """

    spikes: Cells
    away: Cells
    steps: Cells


def typical_change(changes: Floats) -> Floats:
    """(K,) mean sizes of those that are not zero, hardly moved by stray ones."""
    return _typical(np.abs(changes))


def _typical(sizes: Floats) -> Floats:
    counts = np.maximum(np.count_nonzero(sizes, axis=0), 1)
    return (
        np.minimum(sizes, LIMIT * sizes.sum(axis=0) / counts).sum(axis=0) / counts
        + 1e-12
    )


def find_strays(changes: Floats) -> Strays:
    """Among (T, K) changes, with 0 for a gap. The last before one may be a spike."""
    sizes = np.abs(changes)
    cells = np.flatnonzero(sizes > LIMIT * _typical(sizes))
    rows, series = np.divmod(cells, changes.shape[1])
    later = rows[:, None] + np.arange(LONGEST_EXCURSION + 1)
    paths = changes[later.clip(max=len(changes) - 1), series[:, None]]
    paths *= later < len(changes)
    left = paths.cumsum(axis=1) / paths[:, :1]
    is_spike = (left[:, 1] < 0.5) | (paths[:, 1] == 0)
    lengths = np.where(is_spike, 1, (left < _LEFT).argmax(axis=1))
    is_stray = is_spike.copy()
    if not is_spike.all():
        some, places = np.unique(series, return_inverse=True)
        rank = max(int((1 - _RARE) * len(changes)) - 3, 0)
        common = np.partition(sizes[:, some], rank, axis=0)[rank]
        is_stray |= sizes.ravel()[cells] > _BEYOND_COMMON * common[places]
    # The way back from an excursion starts none of its own.
    offsets = np.arange(LONGEST_EXCURSION + 1)
    flat = cells[:, None] + changes.shape[1] * offsets
    ends = (lengths * is_stray)[:, None]
    is_stray &= ~np.isin(cells, flat[(offsets > 0) & (offsets <= ends)])
    away = flat[(offsets < ends) & is_stray[:, None]]
    kinds = cells[is_stray & is_spike], away, cells[is_stray & (lengths == 0)]
    return Strays(*(np.divmod(each, changes.shape[1]) for each in kinds))


def strays_in(values: Floats) -> Strays:
    """At the rows of (T, K) values that they lead to."""
    return find_strays(zero_gaps(np.diff(values, axis=0, prepend=np.nan)))


def without_typos(values: Floats, excused: Mask) -> Floats:
    """A lone value that is further out than all the others are apart becomes a gap.

    The values are standardised. No such value lies where it is ``excused``, (T, K).
    """
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not (wide := np.fmax(-low, high) > LIMIT / 2).any():
        return values
    own, values = values[:, wide], values.copy()
    inner = np.where((own == low[wide]) | (own == high[wide]), np.nan, own)
    low, high = np.fmin.reduce(inner), np.fmax.reduce(inner)
    far = (own < 2 * low - high) | (own > 2 * high - low)
    own[far & (far.sum(axis=0) == 1) & ~excused[:, wide]] = np.nan
    values[:, wide] = own
    return values
