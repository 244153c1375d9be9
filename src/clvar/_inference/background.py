"""The many small effects that no choice of parents can take in.

Every source gets random coefficients of variance σ² h / lag², as in a ridge
regression. That adds h XDXᵀ to the covariance V of a target's noise. One spectrum of
XDXᵀ then gives V⁻¹ for every target and every h.
"""

import numpy as np

from clvar._kernels.granger import restricted_deviances
from clvar._parallel import Threads, chunks
from clvar._solvers.interruptible import interruptible, product
from clvar._typing import Floats, Indices

# h times the rows. At the last, the ridge regression is all but least squares.
LEVELS = np.r_[0, 0.01 * 4.0 ** np.arange(11), 1e5]
# The deviance that a background must gain. One that is taken by chance understates
# the noise where the inputs vary little, and so makes false links.
_LEAST_GAIN = 2.0
# One that uses up less than this share of the rows is always taken. It holds the past
# of any strong common factor, which would hide what is a source's own.
_FREE_SHARE = 0.03
_SOURCES_AT_ONCE = 128


class Background:
    """V at each of `LEVELS`, for (K, lags, T) inputs of unit mean square."""

    def __init__(self, inputs: Floats, targets: Floats) -> None:
        _, lags, n_rows = inputs.shape
        decay = 1 / np.arange(1, lags + 1)
        self.deviations = np.sqrt(LEVELS / n_rows)[:, None] * decay
        scaled = (inputs * decay[:, None]).reshape(-1, n_rows)
        is_wide = len(scaled) > n_rows
        sides = (scaled.T, scaled) if is_wide else (scaled, scaled.T)
        gram = product(*sides)
        values, vectors = interruptible(lambda: np.linalg.eigh(gram), len(gram) ** 3)
        kept = values > 1e-12 * values[-1]
        values, self._directions = values[kept], vectors.T[kept]
        if not is_wide:
            self._directions = product(self._directions, scaled)
            self._directions /= np.sqrt(values)[:, None]
        self._inputs, self._targets = inputs, targets
        self._rotated_targets = product(targets, self._directions.T)
        self._rotated = product(inputs.reshape(-1, n_rows), self._directions.T)
        self._rotated = self._rotated.reshape(len(inputs), lags, self.rank)
        added = np.outer(LEVELS / n_rows, values)
        self._absorbed = added / (1 + added)
        self._log_determinants = np.log1p(added).sum(axis=1)
        self._least = int(np.sum(self._absorbed[1:].sum(axis=1) < _FREE_SHARE * n_rows))

    @property
    def rank(self) -> int:
        return len(self._directions)

    def solve(self, level: int, vectors: Floats) -> Floats:
        """V⁻¹ times each row."""
        along = vectors @ self._directions.T
        return vectors - along * self._absorbed[level] @ self._directions

    def solve_inputs(self, level: int, threads: Threads) -> Floats:
        """V⁻¹X, in the shape of the inputs."""
        if level == 0:
            return self._inputs
        solved = np.empty_like(self._inputs)
        directions = self._absorbed[level, :, None] * self._directions

        def solve(some: slice) -> None:
            rows = solved[some].reshape(-1, solved.shape[2])
            np.matmul(self._rotated[some].reshape(len(rows), -1), directions, out=rows)
            np.subtract(self._inputs[some], solved[some], out=solved[some])

        threads.map(solve, chunks(len(solved), _SOURCES_AT_ONCE))
        return solved

    def likeliest_level(self, n_lags: Indices, target: int, n_free: int) -> int:
        """By restricted maximum likelihood.

        The first ``n_lags`` of each source are not shrunk.
        """
        chosen = np.flatnonzero(n_lags > 0)
        which, lags = np.nonzero(
            np.arange(self._inputs.shape[1]) < n_lags[chosen, None]
        )
        cells = chosen[which], lags
        columns = np.vstack([self._inputs[cells], self._targets[target]])
        along = np.vstack([self._rotated[cells], self._rotated_targets[target]])
        deviances = restricted_deviances(columns, along, self._absorbed, n_free)
        deviances += self._log_determinants
        deviances[1:] += _LEAST_GAIN
        return max(int(deviances.argmin()), self._least)
