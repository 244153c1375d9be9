"""The many small effects that no choice of parents can take in.

Every source gets random coefficients of variance σ² h / lag², as in a ridge
regression. That adds h XDXᵀ to the covariance V of a target's noise. One spectrum of
XDXᵀ then gives V⁻¹ for every target and every h.
"""

import numpy as np

from clvar._solvers.interruptible import interruptible, product
from clvar._typing import Floats

# h times the rows. At the last, the ridge regression is all but least squares.
LEVELS = np.r_[0, 0.01 * 3.0 ** np.arange(13), 1e5]
# The deviance that a background must gain. One that is taken by chance understates
# the noise where the inputs vary little, and so makes false links.
_LEAST_GAIN = 2.0
# Relative to a column's sum of squares. It lets dependent columns be factorised.
_JITTER = 1e-11


class Background:
    """V at each of `LEVELS`, for (K, lags, T) inputs of unit mean square."""

    def __init__(self, inputs: Floats) -> None:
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
        added = np.outer(LEVELS / n_rows, values)
        self._absorbed = added / (1 + added)
        self._log_determinants = np.log1p(added).sum(axis=1)

    @property
    def rank(self) -> int:
        return len(self._directions)

    def solve(self, level: int, vectors: Floats) -> Floats:
        """V⁻¹ times each vector along the last axis."""
        if level == 0:
            return vectors
        along = vectors.reshape(-1, vectors.shape[-1]) @ self._directions.T
        along *= self._absorbed[level]
        return vectors - (along @ self._directions).reshape(vectors.shape)

    def likeliest_level(self, fixed: Floats, target: Floats, n_free: int) -> int:
        """By restricted maximum likelihood, given (m, T) regressors of free effect."""
        columns = np.vstack([fixed, target])
        along = columns @ self._directions.T
        grams = columns @ columns.T - along * self._absorbed[:, None] @ along.T
        grams += _JITTER * len(target) * np.eye(len(columns))
        logs = 2 * np.log(np.linalg.cholesky(grams).diagonal(axis1=1, axis2=2))
        deviances = (n_free - len(fixed)) * logs[:, -1] + logs[:, :-1].sum(axis=1)
        deviances += self._log_determinants
        deviances[1:] += _LEAST_GAIN
        return int(deviances.argmin())
