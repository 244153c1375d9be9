"""From shocks to the errors that they cause in the (log) levels.

That map, M, is linear. A shock runs through the VAR, then through its series' baseline,
which learns from it, and then adds up as the differences are undone. Arrays are
(steps, K, n), for n separate paths, on the scale of the regression.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, chain, islice

import numpy as np
from scipy.fft import irfft, rfft

from clvar._data.differencing import SeriesTransforms
from clvar._memory import require_memory
from clvar._parallel import BATCH_NUMBERS, checkpoint, chunks
from clvar._process.covariance import Covariance
from clvar._process.recursion import recurse, responses, stack
from clvar._typing import Floats
from clvar._weights import SparsePlusLowRank, on_own_lags

# A batch of paths is sized for at most so many steps. Each batch loops over all the
# steps, so batches that shrank further would make the time quadratic in them.
_MOST_STEPS_COUNTED = 100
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
        The effect of a unit departure on its own series, then and at each later step,
        since a baseline learns from each error. None if no series has a baseline.
    """

    weights: SparsePlusLowRank
    gains: Floats | None
    transforms: SeriesTransforms

    def matvec(self, shocks: Floats) -> Floats:
        """M @ shocks."""
        checkpoint()
        departures = recurse(self.weights, shocks)
        return self._to_levels(stack(departures, len(shocks), shocks.shape[1:]))

    def rmatvec(self, errors: Floats) -> Floats:
        """Mᵀ @ errors, which runs backwards in time."""
        shocks = self._to_levels(errors[::-1])[::-1]
        sparse, left, right = self._transposed
        owed = np.zeros((errors.shape[1], self.weights.lags, errors.shape[2]))
        for step in range(len(shocks) - 1, 0, -1):
            owed += (sparse @ shocks[step]).reshape(owed.shape)
            if self.weights.rank:
                owed += (right @ (left @ shocks[step])).reshape(owed.shape)
            shocks[step - 1] += owed[:, 0]
            owed[:, :-1], owed[:, -1] = owed[:, 1:], 0.0
        return shocks

    def own_responses(self, steps: int) -> Floats:
        """(steps, K) effects of each series' shock on itself, by its own lags alone."""
        shocks = np.zeros((steps, self.weights.n_series, 1))
        shocks[0] = 1.0
        return self._own_lags_alone.matvec(shocks)[:, :, 0]

    def in_levels(self, departures: Iterable[Floats], steps: int) -> Iterator[Floats]:
        """Errors of the (log) levels at each step, from (K, n) of the departures."""
        errors: Iterator[Floats] = islice(departures, steps)
        if self.gains is not None:
            errors = _convolved(errors, self.gains, steps)
        return self.transforms.accumulate(errors, steps)

    def variances(
        self, shocks: Covariance, steps: int, lasting: bool = False
    ) -> Floats:
        """(steps, K) variances of the errors, exact up to `MOST_SEPARATE` series.

        Each step has new shocks, unless the first are ``lasting`` and repeat in all.
        With more series, they share paths with random signs. The sum of squares then
        errs only where two of them reach the same series, and not on average.
        """
        n_series, rng = len(shocks.own), np.random.default_rng(0)
        places = shocks.rank + rng.permutation(n_series) % MOST_SEPARATE
        own = shocks.own * rng.choice([-1.0, 1.0], n_series)
        n_paths = places.max() + 1 if own.any() else shocks.rank
        squares = np.zeros((steps, n_series))
        size = self._batch_size(1 if self.gains is None else steps)
        for batch in chunks(n_paths, size):
            checkpoint()
            first = own[:, None] * (places[:, None] == np.r_[batch])
            common = shocks.loadings[:, batch]
            first[:, : common.shape[1]] = common
            effects = self.in_levels(responses(self.weights, first), steps)
            each = accumulate(effects) if lasting else effects
            for total, effect in zip(squares, each, strict=True):
                total += np.einsum("kn,kn->k", effect, effect)
        return squares if lasting else squares.cumsum(axis=0)

    def batches(self, n_paths: int, steps: int) -> list[slice]:
        """The paths to follow at one time, through all of their steps."""
        size = self._batch_size(min(steps, _MOST_STEPS_COUNTED))
        needed = 100 * steps * self.weights.n_series * min(size, n_paths)
        require_memory(needed, f"A scenario of {steps:,} steps", "Lower steps.")
        return chunks(n_paths, size)

    def _batch_size(self, steps: int) -> int:
        each = self.weights.n_series * (steps + self.weights.lags)
        return max(BATCH_NUMBERS // each, 4)

    def _to_levels(self, errors: Floats) -> Floats:
        if self.gains is None and not self.transforms.reach:
            return errors.copy()
        return stack(self.in_levels(errors, len(errors)), len(errors), errors.shape[1:])

    @cached_property
    def _transposed(self) -> tuple[Floats, Floats, Floats]:
        return self.weights.sparse.T, self.weights.left.T, self.weights.right.T

    @cached_property
    def _own_lags_alone(self) -> "Propagation":
        return replace(self, weights=on_own_lags(self.weights.own_lags()))


def _convolved(each: Iterator[Floats], gains: Floats, steps: int) -> Iterator[Floats]:
    first = next(each)
    errors, gains = stack(chain([first], each), steps, first.shape), gains[:steps]
    if steps > _SHORT:
        spectra = rfft(errors, 2 * steps, axis=0)
        spectra *= rfft(gains, 2 * steps, axis=0)[:, :, None]
        yield from irfft(spectra, axis=0)[:steps]
    else:
        for step in range(steps):
            yield np.einsum("sk,skn->kn", gains[step::-1], errors[: step + 1])
