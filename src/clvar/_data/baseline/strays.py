"""The changes that the filter will not believe, as far as changes alone can tell.

Learning comes before there is a filter, and must not be misled by them either.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._typing import Floats, Indices, Mask

# So many typical changes are about as far as the filter's limit.
LIMIT = 6.0
# A step must also be so many times all but this share of the changes, so that extremes
# which are common and carry on, as floods do, stay.
_BEYOND_COMMON, _RARE = 2.5, 0.02


Cells: TypeAlias = tuple[Indices, Indices]


class Strays(NamedTuple):
    """The rows and series of changes that the next mostly undoes, and that last."""

    spikes: Cells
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
    following = changes[(rows + 1) % len(changes), series] * (rows + 1 < len(changes))
    is_spike = (following / changes[rows, series] < -0.5) | (following == 0)
    is_step = ~is_spike & ~np.isin(cells - changes.shape[1], cells[is_spike])
    if is_step.any():
        stepping, places = np.unique(series[is_step], return_inverse=True)
        rank = max(int((1 - _RARE) * len(changes)) - 3, 0)
        common = np.partition(sizes[:, stepping], rank, axis=0)[rank]
        is_step[is_step] = (
            sizes.ravel()[cells[is_step]] > _BEYOND_COMMON * common[places]
        )
    return Strays(*((rows[each], series[each]) for each in (is_spike, is_step)))


def strays_in(values: Floats) -> Strays:
    """At the rows of (T, K) values that they lead to."""
    return find_strays(zero_gaps(np.diff(values, axis=0, prepend=np.nan)))


def without_typos(values: Floats, excused: Mask) -> Floats:
    """A lone value that is further out than all the others are apart becomes a gap.

    The values are standardised. No such value lies in a row that is ``excused``.
    """
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not (wide := np.fmax(-low, high) > LIMIT / 2).any():
        return values
    own, values = values[:, wide], values.copy()
    inner = np.where((own == low[wide]) | (own == high[wide]), np.nan, own)
    low, high = np.fmin.reduce(inner), np.fmax.reduce(inner)
    far = (own < 2 * low - high) | (own > 2 * high - low)
    own[far & (far.sum(axis=0) == 1) & ~excused[:, None]] = np.nan
    values[:, wide] = own
    return values
