"""From shocks to the errors that they cause in the (log) levels.

That map, M, is linear. A shock runs through the VAR, then through its series' baseline,
which learns from it, and then adds up as the differences are undone. Arrays are
(steps, K, n), for n separate paths, on the scale of the regression.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.fft import irfft, rfft

from clvar._data.baseline.filtering import State
from clvar._data.course import Course
from clvar._data.differencing import SeriesTransforms
from clvar._parallel import checkpoint, chunks
from clvar._process.recursion import advance, responses
from clvar._process.shock_model import ShockModel
from clvar._typing import Floats
from clvar._weights import SparsePlusLowRank

# Paths are followed in lots of about this many numbers.
_HELD_AT_ONCE = 2**18
# Up to so many steps a convolution is quicker as a sum than by Fourier transform.
_SHORT = 32
# Beyond so many series, their own shocks are followed several to a path.
MOST_SEPARATE = 512


@dataclass(frozen=True, eq=False)
class Propagation:
    """M, and its transpose.

    Attributes
    ----------
    gains : (steps, K) array or None
        See `baseline_gains`. None if no series has a baseline.
    """

    weights: SparsePlusLowRank
    gains: Floats | None
    transforms: SeriesTransforms

    def effects(self, shocks: Floats) -> Floats:
        """M @ shocks."""
        checkpoint()
        state, departures = self._still(shocks), np.empty(shocks.shape)
        for step, shock in enumerate(shocks):
            latest = advance(self.weights, state) if step else state[:, 0]
            latest += shock
            departures[step] = latest
        return self._to_levels(departures)

    def causes(self, errors: Floats) -> Floats:
        """Mᵀ @ errors, which runs backwards in time."""
        shocks = self._to_levels(errors[::-1])[::-1]
        sparse, left, right = self._transposed
        owed = self._still(errors)
        for step in range(len(shocks) - 1, 0, -1):
            owed += (sparse @ shocks[step]).reshape(owed.shape)
            if self.weights.rank:
                owed += (right @ (left @ shocks[step])).reshape(owed.shape)
            shocks[step - 1] += owed[:, 0]
            owed[:, :-1], owed[:, -1] = owed[:, 1:], 0.0
        return shocks

    def own_responses(self, steps: int) -> Floats:
        """(steps, K) effects of each series' shock on itself, by its own lags alone."""
        own, lags = self._own_weights, self.weights.lags
        path = np.zeros((lags + steps, len(own)))
        path[lags] = 1.0
        for row in range(lags + 1, len(path)):
            path[row] = np.einsum("kl,lk->k", own[:, ::-1], path[row - lags : row])
        return self._to_levels(path[lags:, :, None])[:, :, 0]

    def variances(self, shocks: ShockModel, steps: int) -> Floats:
        """(steps, K) variances of the errors, exact up to `MOST_SEPARATE` series.

        Beyond that, series share paths with random signs. The sum of squares then
        errs only where two of them reach the same series, and not on average.
        """
        n_series, rng = len(shocks.own), np.random.default_rng(0)
        places = shocks.rank + rng.permutation(n_series) % MOST_SEPARATE
        own = shocks.own * rng.choice([-1.0, 1.0], n_series)
        squares = np.zeros((steps, n_series))
        for lot in self.lots(places.max() + 1, 1 if self.gains is None else steps):
            checkpoint()
            first = own[:, None] * (places[:, None] == np.arange(lot.start, lot.stop))
            common = shocks.loadings[:, lot]
            first[:, : common.shape[1]] = common
            departures = responses(self.weights, first)
            effects = in_levels(departures, steps, self.gains, self.transforms)
            for total, effect in zip(squares, effects, strict=True):
                total += np.einsum("kn,kn->k", effect, effect)
        return squares.cumsum(axis=0)

    def lots(self, n_paths: int, steps: int) -> list[slice]:
        """The paths to follow at one time."""
        each = self.weights.n_series * (steps + self.weights.lags)
        return chunks(n_paths, max(_HELD_AT_ONCE // each, 4))

    def _still(self, like: Floats) -> Floats:
        return np.zeros((like.shape[1], self.weights.lags, like.shape[2]))

    def _to_levels(self, errors: Floats) -> Floats:
        if self.transforms.reach:
            each = in_levels(errors, len(errors), self.gains, self.transforms)
            return np.stack(list(each))
        return errors.copy() if self.gains is None else _convolved(errors, self.gains)

    @cached_property
    def _transposed(self) -> tuple[Floats, Floats, Floats]:
        return self.weights.sparse.T, self.weights.left.T, self.weights.right.T

    @cached_property
    def _own_weights(self) -> Floats:
        """(K, lags)"""
        weights = self.weights
        columns = np.arange(weights.shape[1])
        own = weights.sparse[columns // weights.lags, columns].reshape(-1, weights.lags)
        for lag in range(weights.lags if weights.rank else 0):
            products = weights.left * weights.right[:, lag :: weights.lags].T
            own[:, lag] += products.sum(axis=1)
        return own


def in_levels(
    errors: Iterable[Floats],
    steps: int,
    gains: Floats | None,
    transforms: SeriesTransforms,
) -> Iterator[Floats]:
    """Errors of the (log) levels at each step, from (K, n) of the departures."""
    errors = islice(errors, steps)
    if gains is not None:
        errors = iter(_convolved(np.stack(list(errors)), gains))
    return transforms.accumulate(errors, steps)


def baseline_gains(course: Course, state: State, regressors: Floats) -> Floats:
    """(steps, K) effects on the values of a unit departure just after ``state``.

    A baseline learns from each error, and so passes part of it on to later steps.
    """
    departures = np.zeros((2, len(regressors), len(state.means)))
    departures[1, 0] = 1.0
    still, moved = (course.project(state, each, regressors) for each in departures)
    return moved - still


def _convolved(errors: Floats, gains: Floats) -> Floats:
    steps = len(errors)
    gains = gains[:steps, :, None]
    if steps > _SHORT:
        spectra = rfft(errors, 2 * steps, axis=0) * rfft(gains, 2 * steps, axis=0)
        return irfft(spectra, axis=0)[:steps]
    result = errors * gains[0]
    for lag in range(1, steps):
        result[lag:] += gains[lag] * errors[:-lag]
    return result
