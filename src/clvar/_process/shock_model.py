"""The shocks of one step, as a Gaussian of low rank plus a diagonal.

With few rows for each series, the residuals' strongest directions are partly chance,
and their weakest ones seem to have no variance at all. A scenario would take both at
their word. So the correlation matrix keeps its eigenvectors, and each eigenvalue is
replaced by the variance that the eigenvector of that rank has on held-out rows. The
smallest of these is each series' own noise.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import isotonic_regression

from clvar._data.design import sums_of_squares
from clvar._parallel import checkpoint
from clvar._process.covariance import covariance_root, spectrum, unit_rows
from clvar._typing import Floats, Mask

# From so many rows for each series on, shrinking gains next to nothing.
_AMPLE_ROWS = 10
_FOLDS = 5
# A shrunk direction is not kept for less than this much more than the weakest has.
_STANDS_OUT = 1.05
# Twins have no noise of their own, but a scenario that parts them must be solved.
_LEAST_NOISE = 1e-9
# Likewise for a series that is fitted exactly, as a share of its size.
_LEAST_SPREAD = 1e-7


class ShockModel(NamedTuple):
    """Σ = loadings @ loadings.T + diag(own²), with the residuals' variances.

    Attributes
    ----------
    loadings : (K, rank) array
    own : (K,) array
        Above zero, if barely.
    """

    loadings: Floats
    own: Floats

    @classmethod
    def estimate(cls, residuals: Floats, counted: Mask, sizes: Floats) -> Self:
        """From (K, T) residuals with gaps, of series with these standard deviations."""
        root = covariance_root(residuals, counted)
        spreads = np.sqrt(sums_of_squares(root))
        varies = spreads > _LEAST_SPREAD * sizes
        own = _LEAST_SPREAD * sizes
        if not varies.any():
            return cls(np.empty((len(root), 0)), own)
        common, noise = _shrunk_correlation(
            unit_rows(root[varies]), (residuals * counted)[varies], counted[varies]
        )
        scale = spreads[varies] / np.sqrt(sums_of_squares(common) + noise)
        loadings = np.zeros((len(root), common.shape[1]))
        loadings[varies], own[varies] = common * scale[:, None], np.sqrt(noise) * scale
        return cls(loadings, own)

    @property
    def rank(self) -> int:
        return self.loadings.shape[1]

    def times(self, vectors: Floats) -> Floats:
        """Σ @ vectors, of shape (..., K, n)."""
        product = self.loadings @ (self.loadings.T @ vectors)
        product += self.own[:, None] ** 2 * vectors
        return product

    def draw(self, steps: int, count: int, rng: np.random.Generator) -> Floats:
        """(steps, K, count) shocks, which are the same if they are drawn in parts."""
        normal = rng.standard_normal((count, steps, self.rank + len(self.own))).T
        common, own = np.split(normal.swapaxes(0, 1), [self.rank], axis=1)
        shocks = self.loadings @ np.ascontiguousarray(common)
        shocks += self.own[:, None] * own
        return shocks


def _shrunk_correlation(
    root: Floats, residuals: Floats, counted: Mask
) -> tuple[Floats, Floats]:
    """Loadings and own variances, from a root of the residuals' correlations."""
    n_series, n_rows = residuals.shape
    values, vectors = spectrum(root)
    is_shrunk = n_rows < _AMPLE_ROWS * n_series
    if is_shrunk:
        # What chance adds to each eigenvalue is much the same with zeros at the gaps.
        fitted, held_out = _fitted_and_held_out(unit_rows(residuals))
        values = isotonic_regression(values + held_out - fitted, increasing=False).x
    # Correlations from different rows cannot show that a direction has no variance.
    weakest = max(values[-1], np.sqrt((1 - counted.mean()) / n_rows), _LEAST_NOISE)
    rank = np.count_nonzero(values > weakest * (_STANDS_OUT if is_shrunk else 1))
    vectors = vectors[:, :rank]
    loadings = vectors * np.sqrt(values[: vectors.shape[1]] - weakest)
    return loadings, np.maximum(1 - sums_of_squares(loadings), weakest / 2)


def _fitted_and_held_out(residuals: Floats) -> tuple[Floats, Floats]:
    """(K,) variances along the eigenvectors: in their own rows, and in other rows."""
    n_series, n_rows = residuals.shape
    fitted, vectors = spectrum(residuals)
    within = vectors.T @ residuals
    folds = np.array_split(np.arange(n_rows), min(_FOLDS, n_rows))
    rank = min(np.count_nonzero(fitted > _LEAST_NOISE), n_rows - len(folds[0]))
    held_out = np.zeros(n_series)
    for fold in folds:
        checkpoint()
        directions = spectrum(np.delete(within, fold, axis=1))[1][:, :rank]
        held_out[:rank] += sums_of_squares(directions.T @ within[:, fold])
    held_out[rank:] = (n_series - held_out.sum()) / max(n_series - rank, 1)
    return fitted, held_out
