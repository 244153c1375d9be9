"""The values that a series can take, as far as its past shows beyond chance."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr

from clvar._data.gaps import zero_gaps
from clvar._data.preprocessor import Bounds
from clvar._typing import Floats, Mask

# A series has a rule if one without it would keep to it less often than this.
_CHANCE = 0.01


class Limits(NamedTuple):
    """What the (..., steps, K) futures of one recording keep to."""

    low: Floats
    high: Floats
    rising: Mask
    whole: Mask

    def clip(self, futures: Floats) -> Floats:
        futures = futures.clip(self.low, self.high)
        futures[..., self.rising] = np.maximum.accumulate(futures[..., self.rising], -2)
        return futures

    def round(self, futures: Floats) -> Floats:
        # Adding zero turns -0 into 0.
        return self.clip(np.where(self.whole, futures.round() + 0.0, futures))


class Support(NamedTuple):
    """(K,) masks: the series that are never negative, never fall, and are whole.

    A ``positive`` one may only have been so by chance, until it stops at zero. A series
    that later breaks its rule is no longer held to it.
    """

    positive: Mask
    nonnegative: Mask
    rising: Mask
    whole: Mask

    @classmethod
    def unlimited(cls, n_series: int) -> Self:
        return cls(*np.zeros((len(cls._fields), n_series), bool))

    @classmethod
    def learn(cls, levels: Floats) -> Self:
        """From (T, K) levels, with NaN at gaps and between recordings."""
        lowest, changes = np.fmin.reduce(levels), np.diff(levels, axis=0)
        whole = _is_whole(levels) & (np.fmax.reduce(levels) > lowest)
        # Counts are never negative, however far from zero they have stayed.
        nonnegative = (
            _has_floor(levels, changes) | (lowest == 0) | (whole & (lowest > 0))
        )
        # By chance, each change after the first would be a fall half of the time.
        has_moved = np.logical_or.accumulate(changes > 0)
        n_kept = ((changes[1:] >= 0) & has_moved[:-1]).sum(axis=0)
        rising = ~(changes < 0).any(axis=0) & (0.5**n_kept < _CHANCE)
        return cls(lowest > 0, nonnegative, rising, whole)

    def floors(self, levels: Floats) -> Floats:
        """(T, K) least values of the row after each of these."""
        highest = np.fmax.accumulate(levels)
        rises = self.rising & ~np.logical_or.accumulate(levels < highest)
        floors = self._floor(np.fmin.accumulate(levels))
        return np.fmax(floors, np.where(rises, highest, -np.inf))

    def limits(self, past: Floats, given: Floats, bounds: Bounds | None) -> Limits:
        """Of the steps after ``past``, whose ``given`` values are NaN where free."""
        known, rising = np.vstack([past, given]), self.rising.copy()
        falls = known[:, rising] < np.fmax.accumulate(known[:, rising])
        rising[rising] = ~falls.any(axis=0)
        low = self._floor(np.fmin.reduce(known))
        low[rising] = np.fmax(low[rising], np.fmax.reduce(past[:, rising]))
        next_given = np.fmin.accumulate(given[::-1])[::-1]
        high = np.where(rising & ~np.isnan(next_given), next_given, np.inf)
        if bounds is not None:
            low, high = low.clip(*bounds), high.clip(*bounds)
        return Limits(low, high, rising, self.whole & _is_whole(known))

    def _floor(self, lowest: Floats) -> Floats:
        """Zero or -inf, for series with these lowest values so far."""
        has_floor = self.nonnegative | (self.positive & (lowest == 0))
        return np.where(has_floor & ~(lowest < 0), 0.0, -np.inf)


def _is_whole(levels: Floats) -> Any:
    return ~(levels > np.floor(levels)).any(axis=0)


def _has_floor(levels: Floats, changes: Floats) -> Mask:
    """Whether they are never negative, though often within a usual move of zero."""
    moves = np.abs(changes)
    usual = zero_gaps(moves).sum(axis=0) / np.maximum((moves >= 0).sum(axis=0), 1)
    found = ~(levels < 0).any(axis=0) & (usual > 0)
    chances = zero_gaps(log_ndtr(levels[:, found] / usual[found]))
    found[found] = chances.sum(axis=0) < np.log(_CHANCE)
    return found
