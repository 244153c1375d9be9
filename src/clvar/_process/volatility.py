"""How large each series' errors have lately been, relative to its usual ones."""

import numpy as np

from clvar._data.course import Course
from clvar._process.fitted import FittedProcess
from clvar._typing import Floats, Indices

# An error counts as at most this many usual ones, so that a crisis soon fades.
LARGEST = 8.0
# The share of a new error in the quick and in the slow running mean.
_RATES = np.array([[0.1], [0.015]])
# Volatility mixes a series' quick mean, that of all series, and its slow mean.
_OWN, _COMMON, _SLOW = 0.3, 0.2, 0.5
# The log of a volatility has halved after so many steps of a forecast.
_HALF_FADED = 6
# By this many rows, even the slow mean has all but forgotten its start.
_MEMORY = 300


def usual_errors(errors: Floats) -> Floats:
    """(K,) mean sizes of (T, K) errors, each cut to `LARGEST` times that mean."""
    counted = np.isfinite(errors)
    sizes = np.where(counted, np.abs(errors), 0.0)
    counts = np.maximum(counted.sum(axis=0), 1)
    for _ in range(3):
        sizes = np.minimum(sizes, LARGEST * sizes.sum(axis=0) / counts)
    return sizes.sum(axis=0) / counts


def running_volatility(errors: Floats, usual: Floats) -> Floats:
    """(T + 1, K): before each row of ``errors``, and after the last. NaN is a gap."""
    varies = usual > 0
    sizes = np.minimum(np.abs(errors) / np.where(varies, usual, np.nan), LARGEST)
    known, sizes = ~np.isnan(sizes), np.nan_to_num(sizes)
    means = np.ones((len(errors) + 1, 2, len(usual)))
    for row, (size, counts) in enumerate(zip(sizes, known, strict=True)):
        means[row + 1] = means[row] + (_RATES * counts) * (size - means[row])
    quick, slow = means[:, 0], means[:, 1]
    common = quick[:, varies].sum(axis=1, keepdims=True) / max(varies.sum(), 1)
    return _OWN * quick + _COMMON * common + _SLOW * slow + ~varies


def faded(volatility: Floats, steps_later: int | Indices) -> Floats:
    """What is left of a volatility after the first step of a forecast."""
    return volatility ** (_HALF_FADED / (_HALF_FADED + steps_later))


def latest_volatility(process: FittedProcess, course: Course) -> Floats:
    """(K,) at the end of a history."""
    training, lags = process.one_step_errors, course.lags
    errors = training
    if course.training is not None:
        times = np.arange(max(len(course.history) - _MEMORY, lags), len(course.history))
        before = training[: 0 if course.place is None else course.place + lags]
        errors = np.vstack([before, process.errors_at(course, times)])
    return running_volatility(errors[-_MEMORY:], usual_errors(training))[-1]
