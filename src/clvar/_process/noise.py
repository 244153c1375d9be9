"""A model's one-step errors, and the covariance that each use of them calls for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression

from clvar._blas_limit import single_threaded_blas
from clvar._data.design import sums_of_squares
from clvar._parallel import checkpoint
from clvar._process.covariance import Covariance, covariance_root, spectrum, unit_rows
from clvar._typing import Floats, Mask

# From so many rows for each series on, shrinking gains next to nothing.
_AMPLE_ROWS = 10
_FOLDS = 5
# A shrunk direction is not kept for less than this much more than the weakest has.
_STANDS_OUT = 1.05
# Twins have no noise of their own, but a scenario that parts them must be solved.
_LEAST_NOISE = 1e-9
# Likewise for a series that is fitted exactly, as a share of its size.
_LEAST_STD = 1e-7
# An autocorrelation counts beyond this many standard errors.
_BEYOND_CHANCE = 2.0


@dataclass(frozen=True, eq=False)
class Noise:
    """The (K, T) errors of a fit, on the scale of the regression.

    Attributes
    ----------
    observed, counted : (K, T) arrays
        Which are not of filled values, and which of those measure a shock.
    row_weights : (T,) array
    sizes : (K,) array
        The standard deviations of the series themselves.
    """

    errors: Floats
    observed: Mask
    counted: Mask
    row_weights: Floats
    sizes: Floats

    @property
    def n_observed(self) -> Floats:
        """(K,), at least 1."""
        return np.maximum(self.observed.sum(axis=1), 1)

    def observed_factors(self) -> Floats:
        """(K, T) factors that skip filled values' errors, at equal mean square."""
        return np.sqrt(len(self.row_weights) / self.n_observed)[:, None] * self.observed

    def sample(self) -> Covariance:
        """The mean products of the errors, as in a textbook."""
        return Covariance.from_root(covariance_root(self.errors, self.counted))

    def of_rows(self, rows: slice) -> Covariance:
        """The sums of the products of these rows' errors, in at most K components."""
        root = (self.errors * self.observed_factors())[:, rows]
        if root.shape[1] > len(root):
            root = np.transpose(np.linalg.qr(root.T, "r"))
        return Covariance.from_root(root)

    @cached_property
    @single_threaded_blas()
    def shrunk(self) -> Covariance:
        """For scenarios and nowcasts, which invert it.

        With few rows for each series, the strongest directions are partly chance, and
        the weakest seem to have no variance at all. So the correlations keep their
        eigenvectors, and each eigenvalue becomes the variance that the eigenvector of
        that rank has on held-out rows. The least is each series' own noise.
        """
        errors, counted = self._weighted(), self.counted
        root = covariance_root(errors, counted)
        stds, own = np.sqrt(sums_of_squares(root)), _LEAST_STD * self.sizes
        if not (varies := stds > own).any():
            return Covariance(np.empty((len(root), 0)), own)
        common, noise = _shrunk_correlation(
            unit_rows(root[varies]), (errors * counted)[varies], counted[varies]
        )
        scale = stds[varies] / np.sqrt(sums_of_squares(common) + noise)
        loadings = np.zeros((len(root), common.shape[1]))
        loadings[varies], own[varies] = common * scale[:, None], np.sqrt(noise) * scale
        return Covariance(loadings, own)

    @cached_property
    @single_threaded_blas()
    def for_paths(self) -> Covariance:
        """Not shrunk, since that would make the variance of a total too small.

        A shock that all series share may last, by too little in each for a sparse VAR
        to learn. In a total it adds up, so the first component keeps its persistence.
        """
        errors = self._weighted()
        root = covariance_root(errors, self.counted)
        values, vectors = spectrum(unit_rows(root))
        loadings = vectors * np.sqrt(values[: vectors.shape[1]].clip(min=0))
        (scores,) = unit_rows(vectors[:, :1].T @ unit_rows(errors * self.counted))
        persistence = float(scores[1:] @ scores[:-1])
        lasts = abs(persistence) * np.sqrt(len(scores)) > _BEYOND_CHANCE
        stds = np.sqrt(sums_of_squares(root))
        return Covariance.from_root(loadings * stds[:, None], persistence * lasts)

    def _weighted(self) -> Floats:
        return self.errors * np.sqrt(self.row_weights / self.row_weights.mean())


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
