"""How large each series' errors have lately been, relative to its usual ones."""

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._data.sizes import relative_sizes
from clvar._data.spans import Spans
from clvar._typing import Floats, Indices, Mask

# An error counts as at most this many usual ones, so that a crisis soon fades.
LARGEST = 8.0
# The share of a new error in the quick and in the slow running mean.
_RATES = np.array([[0.1], [0.015]])
# Volatility mixes a series' quick mean, that of all series, and its slow mean.
_OWN, _COMMON, _SLOW = 0.3, 0.2, 0.5
# The log of a volatility has halved after so many steps of a forecast.
_HALF_FADED = 6
# By this many rows, even the slow mean has all but forgotten its start.
MEMORY = 300


def _usual_errors(errors: Floats) -> Floats:
    """(K,) mean sizes of (T, K) errors, each cut to `LARGEST` times that mean."""
    counted = np.isfinite(errors)
    sizes = np.where(counted, np.abs(errors), 0.0)
    counts = np.maximum(counted.sum(axis=0), 1)
    for _ in range(3):
        sizes = np.minimum(sizes, LARGEST * sizes.sum(axis=0) / counts)
    return sizes.sum(axis=0) / counts


def _running(errors: Floats, usual: Floats) -> Floats:
    """(T + 1, K): before each row of ``errors``, and after the last. NaN is a gap."""
    varies = usual > 0
    sizes = np.minimum(np.abs(errors) / np.where(varies, usual, np.nan), LARGEST)
    rates = _RATES * ~np.isnan(sizes)[:, None]
    means = np.ones((len(errors) + 1, 2, len(usual)))
    np.multiply(rates, zero_gaps(sizes)[:, None], out=means[1:])
    retained = np.subtract(1, rates, out=rates)
    for before, after, kept in zip(means, means[1:], retained, strict=False):
        after += kept * before
    quick, slow = means[:, 0], means[:, 1]
    common = quick[:, varies].sum(axis=1, keepdims=True) / max(varies.sum(), 1)
    return _OWN * quick + _COMMON * common + _SLOW * slow + ~varies


def marked(errors: Floats, discounted: Mask, observed: Mask) -> Floats:
    """One-step errors, with NaN at a gap and infinity where a value was discounted."""
    is_extreme = discounted & ~np.isnan(errors)
    return np.where(observed, np.where(is_extreme, np.inf, errors), np.nan)


def faded(volatility: Floats, steps_later: int | Indices) -> Floats:
    """What is left of a volatility after the first step of a forecast."""
    return volatility ** (_HALF_FADED / (_HALF_FADED + steps_later))


class ErrorSizes:
    """Of (T, K) one-step errors at the training rows, as `marked` gives them.

    Attributes
    ----------
    sizes : (recordings, K) array
        Of each recording's errors, relative to the usual ones.
    usual : (K,) array
    """

    def __init__(self, errors: Floats, spans: Spans) -> None:
        self.errors, self._spans = errors, spans
        self._own = np.array([_usual_errors(errors[rows]) for rows in spans])
        self._counts = spans.counts(np.isfinite(errors))
        self.sizes = relative_sizes(self._own, self._counts)
        self.usual = _usual_errors(errors / spans.by_row(self.sizes))

    def of_new(self, errors: Floats) -> Floats:
        """(K,) sizes of a new recording, which has these errors."""
        sizes = relative_sizes(
            np.vstack([self._own, _usual_errors(errors)]),
            np.vstack([self._counts, np.isfinite(errors).sum(axis=0)]),
        )
        return sizes[-1] * np.exp(np.log(self.sizes / sizes[:-1]).mean(axis=0))

    def before_each_row(self) -> Floats:
        """(T, K) volatilities, relative to each recording's size."""
        return self._spans.stack(
            [
                _running(self.errors[rows], size * self.usual)[:-1]
                for rows, size in zip(self._spans, self.sizes, strict=True)
            ]
        )

    def after(self, errors: Floats, size: Floats) -> Floats:
        """(K,) volatilities at the end of a recording, relative to its size."""
        return _running(errors[-MEMORY:], size * self.usual)[-1]
