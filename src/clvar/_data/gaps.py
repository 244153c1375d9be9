"""Filling gaps from the past, and finding the rows that touch none."""

import numpy as np

from clvar._data.differencing import SeriesTransforms
from clvar._typing import Floats, Mask

# A series that ends more rows early than this has stopped, and is not merely late.
LONGEST_RAGGED = 12


def zero_gaps(values: Floats) -> Floats:
    """``values`` with 0 for NaN: itself, and not a copy, if it has none."""
    gaps = np.isnan(values)
    return np.where(gaps, 0.0, values) if gaps.any() else values


def fill_values(values: Floats) -> Floats:
    """Fill each gap with a forecast made from that series' earlier values alone.

    The forecast starts at the last value and fades to the mean so far, at the rate
    of the autocorrelation so far. Holding the last value instead would make a noisy
    series look persistent. Gaps before a series starts have no past, and stay.
    """
    filled = values.copy()
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        known = np.flatnonzero(~np.isnan(values[:, column]))
        if len(known):
            _fill_series(filled[known[0] :, column])
    return filled


def _fill_series(series: Floats) -> None:
    seen = ~np.isnan(series)
    moved = np.where(seen, series - series[0], 0.0)  # keeps the sums from cancelling
    count = seen.cumsum()
    mean = moved.cumsum() / count
    variance = np.cumsum(moved**2) / count - mean**2

    # Mean squared change = 2 * variance * (1 - autocorrelation).
    paired = np.r_[False, seen[1:] & seen[:-1]]
    changes = np.cumsum(paired * np.diff(moved, prepend=0.0) ** 2)
    changes /= np.maximum(paired.cumsum(), 1)
    fading = np.divide(changes, 2 * variance, np.zeros(len(seen)), where=variance > 0)
    persistence = np.clip(1 - fading, 0, 1)

    gaps = np.flatnonzero(~seen)
    last = np.maximum.accumulate(seen * np.arange(len(seen)))[gaps]
    remaining = persistence[last] ** (gaps - last)
    series[gaps] = series[0] + mean[last] + remaining * (moved[last] - mean[last])


def fill_levels(levels: Floats, values: Floats, transforms: SeriesTransforms) -> Floats:
    """``levels`` with each gap set to what the filled, transformed values imply."""
    if not transforms.groups:
        return np.where(np.isnan(levels), transforms.scales.undo(values), levels)
    filled = levels.copy()
    started = np.logical_or.accumulate(~np.isnan(levels))
    for time in np.flatnonzero((np.isnan(levels) & started).any(axis=1)):
        implied = transforms.undo(values[[time]], filled, np.array([time]))[0]
        implied = np.where(np.isnan(implied), filled[time - 1], implied)
        filled[time] = np.where(np.isnan(levels[time]), implied, levels[time])
    return filled


def ends_complete_run(values: Floats, length: int) -> Mask:
    """Which rows are the last of ``length`` in a row without a gap."""
    gaps_so_far = np.r_[0, np.isnan(values).any(axis=1).cumsum()]
    result = np.zeros(len(values), dtype=bool)
    result[length - 1 :] = gaps_so_far[length:] == gaps_so_far[:-length]
    return result
