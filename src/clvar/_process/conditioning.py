"""Gaussian errors, given some of them.

The errors are x = M e, and each step's shocks e have the covariance Σ. If S picks the
known cells, the likeliest errors that have the values r there are

    C Sᵀ (S C Sᵀ)⁻¹ r,    C = M Σ Mᵀ.

C is only ever applied, by running the process backwards and then forwards. With few
cells S C Sᵀ is formed and factorised. With many, conjugate gradients solve for it.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from clvar._messages import warn
from clvar._process.covariance import Covariance
from clvar._process.preconditioner import JITTER, Preconditioner
from clvar._process.propagation import MOST_SEPARATE, Propagation
from clvar._typing import Floats, Mask
from clvar.exceptions import ConvergenceWarning

# The covariance of so many cells takes 4 MB. Forming it costs a pass for each cell, and
# conjugate gradients cost about so many for each path.
_MOST_FACTORISED, _PASSES_TO_ITERATE = 700, 100
_MOST_ITERATIONS = 2000
# Of the misses. A draw's own chance is far larger than the second.
_TOLERANCE, _TOLERANCE_OF_DRAWS = 1e-11, 5e-3
# With so many draws, a band's width is off by 2% at most, as a standard error.
_DRAWS = 300
# Steps filtered at once, beyond the lags and differences. In fewer, the waves of a
# yearly season in daily rows look too much alike.
_BLOCK = 200


class Conditioning:
    """Of errors whose ``cells``, (steps, K), are known. Arrays are (steps, K, n)."""

    def __init__(
        self, propagation: Propagation, shocks: Covariance, cells: Mask
    ) -> None:
        self._propagation, self._shocks = propagation, shocks
        self._steps = len(cells)
        # Shocks after the last known cell are as they would be without any.
        self._cells = cells[: np.flatnonzero(cells.any(axis=1)).max(initial=-1) + 1]
        self._count = int(cells.sum())

    def likeliest(self, misses: Floats) -> Floats:
        """(steps, K) mean errors, given that they are ``misses`` in the cells."""
        is_direct = self._count <= _PASSES_TO_ITERATE
        return self._completed(misses[:, :, None], is_direct, _TOLERANCE)[:, :, 0]

    def unexplained(self, draws: Floats) -> Floats:
        """Draws of free errors, less what their cells explain of them."""
        is_direct = self._count <= _MOST_FACTORISED
        return draws - self._completed(draws, is_direct, _TOLERANCE_OF_DRAWS)

    def variances(self, free: Floats) -> Floats:
        """(steps, K) that is left of the variances that the errors have when free."""
        if self._count <= _MOST_FACTORISED and free.shape[1] <= MOST_SEPARATE:
            return (free - self._explained_variances()).clip(min=0)
        # The two parts of a draw are independent, so their shares are what is measured.
        known, rng = len(self._cells), np.random.default_rng(0)
        left, explained = np.zeros((2, *free.shape))
        for batch in self._propagation.batches(_DRAWS, self._steps):
            shocks = self._shocks.draw(known, batch.stop - batch.start, rng)
            errors = self._propagation.matvec(self._padded(shocks))
            part = self.unexplained(errors)
            left += _squares(part)
            explained += _squares(errors - part)
        later = np.zeros(free.shape)
        later[known:] = free[: self._steps - known]
        return later + (free - later) * left / (left + explained + 1e-300)

    def _completed(self, errors: Floats, is_direct: bool, tolerance: float) -> Floats:
        """The likeliest errors that agree with these in the cells."""
        if not self._count:
            return np.zeros(errors.shape)
        known = errors[: len(self._cells)][self._cells]
        if is_direct:
            weights = cho_solve((self._factor, True), known, check_finite=False)
        else:
            weights = self._iterate(known, tolerance)
        return self._propagation.matvec(self._padded(self._shocks_of(weights)))

    def _explained_variances(self) -> Floats:
        total = np.zeros((self._steps, self._cells.shape[1]))
        for batch in self._propagation.batches(self._count, self._steps):
            weights = solve_triangular(
                self._factor, self._units(batch), "T", lower=True
            )
            shocks = self._padded(self._shocks_of(weights))
            total += _squares(self._propagation.matvec(shocks))
        return total

    def _shocks_of(self, weights: Floats) -> Floats:
        """Σ Mᵀ Sᵀ @ weights, which have a row for each cell."""
        return self._shocks.times(self._propagation.rmatvec(self._placed(weights)))

    def _covariance_times(self, weights: Floats) -> Floats:
        product = self._propagation.matvec(self._shocks_of(weights))[self._cells]
        if not np.isfinite(product).all():
            raise ValueError(
                f"The model's errors overflow within {len(self._cells)} steps, so it "
                "cannot be conditioned on values that far ahead. Give earlier ones, "
                "or fit a stable model."
            )
        return product

    def _placed(self, values: Floats) -> Floats:
        placed = np.zeros((*self._cells.shape, values.shape[1]))
        placed[self._cells] = values
        return placed

    def _padded(self, shocks: Floats) -> Floats:
        later = np.zeros((self._steps - len(shocks), *shocks.shape[1:]))
        return np.concatenate([shocks, later])

    def _units(self, batch: slice) -> Floats:
        return np.eye(self._count, batch.stop - batch.start, -batch.start)

    @cached_property
    def _factor(self) -> Floats:
        """Cholesky's, of the cells' covariance, in the lower triangle."""
        covariance = np.empty((self._count, self._count), order="F")
        for batch in self._propagation.batches(self._count, len(self._cells)):
            covariance[:, batch] = self._covariance_times(self._units(batch))
        covariance[np.diag_indices(self._count)] *= 1 + JITTER * self._count
        return cho_factor(covariance, lower=True, overwrite_a=True)[0]

    def _iterate(self, known: Floats, tolerance: float) -> Floats:
        """Preconditioned conjugate gradients, for each column."""
        weights, residual = np.zeros(known.shape), known.copy()
        direction = self._preconditioner.times(residual)
        size = first = _dots(residual, direction)
        for _ in range(_MOST_ITERATIONS):
            if not (size > tolerance**2 * first).any():
                return weights
            product = self._covariance_times(direction)
            length = size / (_dots(direction, product) + 1e-300)
            weights += length * direction
            residual -= length * product
            rough = self._preconditioner.times(residual)
            size, before = _dots(residual, rough), size
            direction = rough + size / (before + 1e-300) * direction
        warn(
            "The known values all but determine each other, so the forecast from them "
            "is only approximate. Give fewer series or steps.",
            ConvergenceWarning,
        )
        return weights

    @cached_property
    def _preconditioner(self) -> Preconditioner:
        propagation = self._propagation
        responses = propagation.own_responses(len(self._cells))
        block = _BLOCK + propagation.weights.lags + propagation.transforms.reach
        return Preconditioner(responses, self._shocks, self._cells, block)


def _dots(first: Floats, second: Floats) -> Floats:
    return np.einsum("cn,cn->n", first, second)


def _squares(errors: Floats) -> Floats:
    return np.einsum("skn,skn->sk", errors, errors)
