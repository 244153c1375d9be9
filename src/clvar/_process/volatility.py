"""How large each series' errors are in each recording, and have lately been."""

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._data.sizes import relative_sizes
from clvar._data.spans import Spans
from clvar._parallel import batches
from clvar._typing import Floats, Indices

# An error counts as at most this many usual ones, so that a crisis soon fades.
LARGEST = 8.0
# A stray value is told by how far it lies beyond this share of the errors.
_MOST = 0.9
# Volatility mixes running means of the errors' sizes. A row has the share of a new
# error in one of them, then the weights of the series' own mean and of all series'.
_MIX = np.array([[0.4, 0.15, 0.0], [0.1, 0.25, 0.2], [0.015, 0.4, 0.0]])
# The log of a volatility has halved after so many steps of a forecast.
_HALF_FADED = 6
# By this many rows, even the slowest mean has all but forgotten its start.
MEMORY = 300


def usual_errors(errors: Floats) -> Floats:
    """(K,) mean sizes of (T, K) errors, each cut to `LARGEST` times that mean."""
    counted = np.isfinite(errors)
    sizes = np.where(counted, np.abs(errors), 0.0)
    counts = np.maximum(counted.sum(axis=0), 1)
    for _ in range(3):
        np.minimum(sizes, LARGEST * sizes.sum(axis=0) / counts, out=sizes)
    return sizes.sum(axis=0) / counts


def winsorized(errors: Floats) -> Floats:
    """(T, K) errors, cut where one stray value would otherwise outweigh all others."""
    ranks = _MOST * np.count_nonzero(~np.isnan(errors), axis=0, keepdims=True)
    large = np.take_along_axis(np.sort(np.abs(errors), 0), ranks.astype(np.intp), 0)
    limits = np.where(large > 0, LARGEST**2 * large, np.inf)
    return errors.clip(-limits, limits)


def in_units_of(errors: Floats, usual: Floats) -> Floats:
    """The sizes of errors, up to `LARGEST`. NaN for a series that never errs."""
    return np.minimum(np.abs(errors) / np.where(usual > 0, usual, np.nan), LARGEST)


def volatilities(errors: Floats, usual: Floats, mix: Floats = _MIX) -> Floats:
    """(T + 1, K): before each row of ``errors``, and after the last. NaN is a gap."""
    shares = (usual > 0) / np.maximum(np.count_nonzero(usual > 0), 1)
    result = np.empty((len(errors) + 1, len(usual)))
    latest = np.ones((len(mix), len(usual)))
    for rows in batches(len(errors), latest.size):
        sizes = in_units_of(errors[rows], usual)
        rates = mix[:, :1] * ~np.isnan(sizes)[:, None]
        means = rates * zero_gaps(sizes)[:, None]
        for mean, kept in zip(means, 1 - rates, strict=True):
            mean += kept * latest
            latest = mean
        result[1:][rows] = mix[:, 1] @ means + means @ shares @ mix[:, 2:]
    result[0] = mix[:, 1].sum() + mix[:, 2].sum() * shares.sum()
    return result


def faded(volatility: Floats, steps_later: int | Indices) -> Floats:
    """What is left of a volatility after the first step of a forecast."""
    return volatility ** (_HALF_FADED / (_HALF_FADED + steps_later))


class ErrorSizes:
    """Of (T, K) one-step errors at the training rows. NaN is a gap.

    Attributes
    ----------
    sizes : (recordings, K) array
        Of each recording's errors, relative to the usual ones.
    usual : (K,) array
    """

    def __init__(self, errors: Floats, spans: Spans) -> None:
        self.errors, self._spans = errors, spans
        self._own = np.array([usual_errors(errors[rows]) for rows in spans])
        self._counts = spans.counts(np.isfinite(errors))
        self.sizes = relative_sizes(self._own, self._counts)
        self.usual = usual_errors(errors / spans.by_row(self.sizes))

    def of(self, recording: int | None, errors: Floats) -> Floats:
        """(K,) sizes of a training recording, or of a new one with these errors."""
        if recording is not None:
            return self.sizes[recording]
        sizes = relative_sizes(
            np.vstack([self._own, usual_errors(errors)]),
            np.vstack([self._counts, np.isfinite(errors).sum(axis=0)]),
        )
        return sizes[-1] * np.exp(np.log(self.sizes / sizes[:-1]).mean(axis=0))

    def before_each_row(self) -> Floats:
        """(T, K) volatilities, relative to each recording's size."""
        return self._spans.stack(
            [
                volatilities(self.errors[rows], size * self.usual)[:-1]
                for rows, size in zip(self._spans, self.sizes, strict=True)
            ]
        )
