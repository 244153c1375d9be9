"""The Kalman filter of release 0.2.0, with its rules for outliers.

    y[t] = level[t] + noise[t] + x[t]ᵀ c[t]

The level follows a damped drift, and the noise is an autoregression. x holds the
outside inputs, and the cosines and sines of the seasons. The state is (level, drift,
noise, c). Departures are defined as in filter.h.

An error beyond the limit is treated as a gap. The level is read off the value anew
after a third such error in a row on one side, after milder errors that add up on one
side (Page's cumulative sum), or after one error that undoes the earlier shifts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clvar._data.baseline import FilterOutput, FilterState
from clvar._kernels.baseline import DISCOUNTED, RETURNED, SHIFTED, TAKEN
from clvar._typing import Floats, Mask

LEVEL, DRIFT, NOISE, COEFFICIENTS = range(4)
# A level of this variance is read off the next value.
_UNKNOWN = 1e7
_ROWS_TO_SHIFT = 3
# The limit rises with recent errors, slowly enough that a few extremes stay extreme.
_TURBULENCE_RATE, _TURBULENCE_CAP = 0.05, 9.0
# An error that undoes the earlier shifts needs only this share of the limit.
_RETURN_LIMIT = 0.6
# The cumulative sum counts errors beyond the first of these, up to the second. Both
# are in standard deviations, of which a Gaussian series' limit has the third.
_SLACK, _ALARM, _GAUSSIAN_LIMIT = 2.0, 10.0, 5.5


class Models(NamedTuple):
    """One for each series, with variances relative to the noise's innovations."""

    initial: Floats  # (K, n) variances of the first state
    steps: Floats  # (K, n) variances of its steps
    damping: Floats
    persistence: Floats
    settled: Floats  # an error's variance, once the first rows have been learnt from
    may_shift: Floats  # 1, or 0 for a series of changes


class _Memory(NamedTuple):
    """The first rows of a state. The means follow, and then their covariances."""

    departure: Floats  # the last one
    turbulence: Floats  # the recent variance over the usual one, less 1
    run_length: Floats  # of discounted values on one side
    run_error: Floats  # the first of their errors
    excess: Floats  # the cumulative sum, signed
    excess_unit: Floats  # the usual error when that sum began
    shifts: Floats  # their sum since the last return
    rows_to_learn: Floats  # until these have passed, no value is discounted


class Filter:
    """Moves a state on, in place."""

    def __init__(self, models: Models, state: FilterState) -> None:
        self._models, self.state, n = models, state, models.initial.shape[1]
        self._remembered, self.means, rest = np.split(state, _starts(n))
        self._memory, self._covariances = (
            _Memory(*self._remembered),
            rest.reshape(n, n, -1),
        )
        self._variances = np.einsum("iik->ik", self._covariances)

    @classmethod
    def start(cls, models: Models, rows_to_learn: int) -> FilterState:
        n_series, n = models.initial.shape
        new = cls(models, np.zeros((_starts(n)[-1] + n * n, n_series)))
        new._variances[:], new._memory.rows_to_learn[:] = (
            models.initial.T,
            rows_to_learn,
        )
        return new.state

    def forget_level(self) -> FilterState:
        """Keep only the drift and the coefficients, for rows at another time."""
        initial = self._models.initial.T
        is_fixed = initial[LEVEL] == 0
        self._remembered[:] = self.means[NOISE] = self.means[LEVEL, is_fixed] = 0.0
        self._covariances[..., is_fixed] = 0.0
        self._variances[:, is_fixed] = initial[:, is_fixed]
        self._variances[LEVEL, ~is_fixed] += _UNKNOWN
        return self.state

    @np.errstate(all="ignore")
    def follow(
        self, values: Floats, x: Floats, excused: Mask, usual: Floats, limit: Floats
    ) -> FilterOutput:
        """Take in (T, K) values. None is discounted in a row that is ``excused``."""
        expected, spreads, departures = np.empty((3, *values.shape))
        verdicts, memory = np.empty(values.shape, np.uint8), self._memory
        for t, value in enumerate(values):
            mean, spread, variance, covariance = self._forecast(x[t])
            error, carried = value - mean, self._models.persistence * memory.departure
            is_seen, size = ~np.isnan(error), error / spread
            is_first = is_seen & (self._variances[LEVEL] > _UNKNOWN / 2)
            counts = is_seen & ~is_first
            is_judged = counts & (memory.rows_to_learn <= 0) & ~excused[t]
            verdict = self._judge(is_judged, error, size, usual, limit)
            is_shifted, is_taken = verdict >= SHIFTED, counts & (verdict == TAKEN)
            ends = is_shifted | (counts & ~is_judged)
            memory.run_length[ends] = memory.excess[ends] = 0.0
            memory.rows_to_learn[:] -= 1

            recent = 1 + memory.turbulence
            felt = np.minimum(size**2 / usual**2, _TURBULENCE_CAP * recent) - recent
            memory.turbulence[:] += np.where(counts, _TURBULENCE_RATE * felt, 0.0)

            self.means[LEVEL] += np.where(is_first | is_shifted, error, 0.0)
            for each in (self._variances[LEVEL], covariance[LEVEL], variance):
                each += _UNKNOWN * is_shifted
            departure = carried + np.where(is_taken, size.clip(-limit, limit), 0.0)
            is_plain = is_taken & (self._variances[LEVEL] == 0)
            departures[t] = memory.departure[:] = np.where(is_plain, value, departure)
            expected[t], spreads[t], verdicts[t] = (
                mean - spread * carried,
                spread,
                verdict,
            )
            precision = (is_seen & (verdict != DISCOUNTED)) / variance
            self._learn(np.where(is_taken, error, 0.0), precision, covariance)
        return FilterOutput(expected, spreads, departures, verdicts)

    @np.errstate(all="ignore")
    def project(self, departures: Floats, x: Floats) -> Floats:
        """The (steps, K) values that would have these departures."""
        values, last = np.empty(departures.shape), self._memory.departure
        for t, departure in enumerate(departures):
            mean, spread, variance, covariance = self._forecast(x[t])
            error = spread * (departure - self._models.persistence * last)
            values[t] = mean + error
            last[:] = np.where(self._variances[LEVEL] == 0, values[t], departure)
            self._learn(error, 1 / variance, covariance)
        return values

    def _forecast(self, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The next value's mean, spread, variance, and covariance with the state."""
        loadings, of_level = np.concatenate([[1, 0, 1], x]), self._variances[LEVEL]
        covariance = np.tensordot(loadings, self._covariances, 1)
        # The innovation alone gives 1, but rounding after a diffuse start may not.
        variance = np.maximum(loadings @ covariance, 1.0)
        is_learning = (of_level > 0) & (of_level < _UNKNOWN / 2)
        spread = np.where(is_learning, np.sqrt(variance / self._models.settled), 1.0)
        return loadings @ self.means, spread, variance, covariance

    def _learn(self, error: Floats, precision: Floats, covariance: Floats) -> None:
        """Take in an error, and move on to the next row."""
        gains = covariance * precision
        self.means += gains * error
        for row, gain in zip(self._covariances, gains, strict=True):
            row -= gain * covariance
        for part in (self.means, self._covariances, self._covariances.swapaxes(0, 1)):
            part[LEVEL] += part[DRIFT]
            part[DRIFT] *= self._models.damping
            part[NOISE] *= self._models.persistence
        self._variances += self._models.steps.T

    def _judge(
        self, is_judged: Mask, error: Floats, size: Floats, usual: Floats, limit: Floats
    ) -> NDArray[np.intp]:
        """The verdict on each error, which is ``size`` at the settled variance."""
        _, turbulence, run_length, run_error, excess, unit, shifts, _ = self._memory
        recent, may_shift = np.maximum(1 + turbulence, 1.0), self._models.may_shift > 0
        undoes = is_judged & (np.abs(error + shifts) < np.abs(shifts) / 2)
        returns = undoes & (np.abs(size) > _RETURN_LIMIT * limit)
        goes_on = (run_length > 0) & (error / run_error > 0.5)
        is_extreme = is_judged & ~returns & (goes_on | (size**2 > recent * limit**2))
        is_mild = is_judged & ~returns & ~is_extreme

        is_summed = is_mild & may_shift
        typical = np.maximum(usual, limit / _GAUSSIAN_LIMIT) * np.sqrt(recent)
        np.copyto(unit, typical, where=is_summed & (excess == 0))
        side = np.copysign(1.0, np.where(excess == 0, size, excess))
        summed = np.maximum(side * (excess + size / unit) - _SLACK, 0.0)
        np.copyto(excess, side * summed, where=is_summed)

        np.copyto(run_error, error, where=is_extreme & ~goes_on)
        np.copyto(run_length, run_length * goes_on + 1, where=is_extreme)
        lasts = is_extreme & (run_length >= _ROWS_TO_SHIFT)
        run_length[is_mild | lasts] = 0.0
        # The next values of a series that is on the move are not to be discounted.
        is_moving = lasts & (~may_shift | (error * shifts > 0))
        np.copyto(
            turbulence, np.maximum((size / limit) ** 2, recent) - 1, where=is_moving
        )

        is_shifted = (is_summed & (summed > _ALARM)) | (lasts & may_shift)
        shifts[is_shifted] += error[is_shifted]
        shifts[returns] = 0.0
        return np.select(
            [returns, is_shifted, is_extreme & ~lasts],
            [RETURNED, SHIFTED, DISCOUNTED],
            TAKEN,
        )


def _starts(n: int) -> list[int]:
    """The rows of a state at which its ``n`` means start, and their covariances."""
    return [len(_Memory._fields), len(_Memory._fields) + n]
