"""The changes that the filter will not believe, as far as changes alone can tell.

Learning comes before there is a filter, and must not be misled by them either.
"""

from typing import NamedTuple

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._typing import Floats, Mask

# So many typical changes are about as far as the filter's limit.
LIMIT = 6.0
# A step must also be so many times all but this share of the changes, so that extremes
# which are common and carry on, as floods do, stay.
_BEYOND_COMMON, _RARE = 2.5, 0.02


class Strays(NamedTuple):
    """Among (T, K) changes: those that the next mostly undoes, and those that last."""

    spikes: Mask
    steps: Mask

    @property
    def changes(self) -> Mask:
        """Both sides of each spike, and the steps."""
        changes = self.spikes | self.steps
        changes[1:] |= self.spikes[:-1]
        return changes


def typical_change(changes: Floats) -> Floats:
    """(K,) mean sizes of those that are not zero, hardly moved by stray ones."""
    sizes = np.abs(changes)
    counts = np.maximum(np.count_nonzero(sizes, axis=0), 1)
    np.minimum(sizes, LIMIT * sizes.sum(axis=0) / counts, out=sizes)
    return sizes.sum(axis=0) / counts + 1e-12


def find_strays(changes: Floats) -> Strays:
    """Among (T, K) changes, in which a gap is 0. The last before one counts as a spike."""
    strays = Strays(*np.zeros((2, *changes.shape), bool))
    rows, series = np.nonzero(np.abs(changes) > LIMIT * typical_change(changes))
    own = changes[rows, series]
    following = changes[(rows + 1) % len(changes), series] * (rows + 1 < len(changes))
    strays.spikes[rows, series] = is_spike = (following / own < -0.5) | (following == 0)
    is_step = ~is_spike & ~strays.spikes[rows - 1, series]
    if is_step.any():
        stepping, places = np.unique(series[is_step], return_inverse=True)
        rank = max(int((1 - _RARE) * len(changes)) - 3, 0)
        common = np.partition(np.abs(changes[:, stepping]), rank, axis=0)[rank]
        is_rare = np.abs(own[is_step]) > _BEYOND_COMMON * common[places]
        strays.steps[rows[is_step], series[is_step]] = is_rare
    return strays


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
