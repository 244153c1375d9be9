"""Draws of the weights that the data allow, given which links the model has.

A penalty that suits forecasts pulls strong links towards zero, so draws around the
fitted weights would miss the truth. Each equation is estimated again on its own inputs
X, under a prior N(0, V) that is much wider than its fitted weights:

    A = (XᵀX + σ² V⁻¹)⁻¹ Xᵀ,    draw = A y + A ((w − 1) e) + (I − A X) V^½ z

Here e are the residuals, z is Gaussian, and w are the row weights of a Bayesian
bootstrap. For errors of equal variance that has the posterior's mean and covariance.
All equations share w, so draws keep the errors' correlation and their changes in size.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from clvar._data.design import LaggedDesign
from clvar._parallel import Threads
from clvar._process.covariance import mean_squares
from clvar._process.graph import block_norms
from clvar._process.noise import Noise
from clvar._typing import Floats, Indices
from clvar._weights import SparsePlusLowRank

# A link's prior variance is this many times the mean square of its fitted weights,
# which undoes a shrinkage to a third.
_WIDENING = 10.0
# However small their weights, an equation's links may explain this share of its noise.
_LEAST_SIGNAL = 0.5
# For standardised series this leaves own lags all but free.
_OWN_VARIANCE = 1.0
# An exact fit, or one with twin inputs, still has to be solved.
_LEAST_NOISE = 1e-10
# A matrix with a larger share of entries, and more of them, multiplies faster dense.
_DENSE, _FEW_ENTRIES = 0.1, 3000


class Posterior:
    """Weights between the standardised series, a draw for each row of ``bootstrap``.

    They are in single precision, which is far finer than the draws' own noise.
    """

    def __init__(
        self,
        weights: SparsePlusLowRank,
        design: LaggedDesign,
        noise: Noise,
        is_dense: bool,
        bootstrap: Floats,
        rng: np.random.Generator,
        threads: Threads,
    ) -> None:
        n_series, lags, sizes = design.n_series, design.lags, noise.sizes
        # Unless it holds links, the low-rank part holds hidden drivers.
        sparse = SparsePlusLowRank.of(weights.sparse)
        links, drivers = (weights, sparse) if is_dense else (sparse, weights)
        norms = block_norms(links) + eye_array(n_series, format="csr")
        norms.sort_indices()
        self._columns = (norms.indices[:, None] * lags + np.arange(lags)).ravel()
        self._starts = norms.indptr.astype(np.intp) * lags
        self._values = np.empty((len(bootstrap), len(self._columns)), np.float32)
        self._left = np.zeros((len(bootstrap), n_series, drivers.rank), np.float32)
        self._form = replace(drivers, right=drivers.right * sizes.repeat(lags))
        # A filled value is no evidence, and its error is far too small.
        observed = noise.observed
        noises = mean_squares(design.residuals(weights), observed) / sizes**2
        driver_inputs, shifts = drivers.right @ design.inputs, bootstrap - 1
        seeds = rng.integers(2**63, size=n_series)
        by_source = drivers.right.reshape(drivers.rank, n_series, lags)

        def draw_equation(target: int) -> None:
            row, size = slice(*norms.indptr[target : target + 2]), sizes[target]
            sources, followed = norms.indices[row], np.flatnonzero(drivers.left[target])
            blocks = design.blocks[sources] / sizes[sources, None, None]
            # A forbidden link is no input. It cancels its source's part in the drivers.
            barred = np.isin(sources, _row(drivers.cancelled, target))
            parts = (
                by_source[followed][:, sources[barred]] * sizes[sources[barred], None]
            )
            measured = driver_inputs[followed] - np.tensordot(parts, blocks[barred])
            blocks[barred] = 0.0
            fitted = (norms.data[row] * sizes[sources] / np.sqrt(lags)).repeat(lags)
            draws = _draw_coefficients(
                np.vstack([*blocks, measured]) * observed[target],
                design.targets[target] * observed[target] / size,
                np.r_[fitted, drivers.left[target, followed]] / size,
                lags * np.searchsorted(sources, target) + np.arange(lags),
                max(noises[target], _LEAST_NOISE),
                shifts,
                np.random.default_rng(seeds[target]),
            )
            on_links, on_drivers = np.hsplit(draws, [len(fitted)])
            cancelling = np.tensordot(-on_drivers, parts, 1)
            on_links[:, barred.repeat(lags)] = cancelling.reshape(len(draws), -1)
            self._values[:, slice(*self._starts[target : target + 2])] = on_links
            self._left[:, target, followed] = on_drivers

        threads.map(draw_equation, range(n_series))
        if design.carried is not None:
            rows = np.arange(n_series).repeat(np.diff(self._starts))
            self._values[:, self._columns == rows * lags] += design.carried

    def __getitem__(self, draw: int) -> SparsePlusLowRank:
        shape = self._form.shape
        sparse = csr_array((self._values[draw], self._columns, self._starts), shape)
        weights = replace(self._form, sparse=sparse, left=self._left[draw])
        if sparse.nnz > max(_DENSE * shape[0] * shape[1], _FEW_ENTRIES):
            weights = SparsePlusLowRank.of(weights.toarray())
        return weights.astype(np.float32) if weights.rank else weights


def _row(matrix: csr_array, row: int) -> Indices:
    return matrix.indices[slice(*matrix.indptr[row : row + 2])]


def _draw_coefficients(
    inputs: Floats,
    target: Floats,
    fitted: Floats,
    own: Indices,
    noise: float,
    shifts: Floats,
    rng: np.random.Generator,
) -> Floats:
    """(draws, inputs), given the size of each one's ``fitted`` weight, and w − 1."""
    n_inputs, n_rows = inputs.shape
    least = _LEAST_SIGNAL * noise / max(n_inputs - len(own), 1)
    variances = _WIDENING * fitted**2 + least
    variances[own] = _OWN_VARIANCE
    # On this scale the prior is N(0, I). A constant series keeps its zeros.
    stds = np.sqrt(variances) * inputs.any(axis=1)
    inputs = inputs * stds[:, None]
    if n_inputs <= n_rows:
        gain = np.linalg.inv(inputs @ inputs.T + noise * np.eye(n_inputs)) @ inputs
    else:
        gain = inputs @ np.linalg.inv(inputs.T @ inputs + noise * np.eye(n_rows))
    mean = gain @ target
    # A row's residual is smaller than its error by the share that the fit takes up.
    left_over = np.maximum(1 - np.einsum("it,it->t", gain, inputs), _LEAST_NOISE)
    errors = (target - mean @ inputs) / np.sqrt(left_over)
    prior = rng.standard_normal((len(shifts), n_inputs))
    return stds * (mean + prior + (shifts * errors - prior @ inputs) @ gain.T)
