"""Ridge regression with one penalty on a target's own lags and another on the rest.

Dividing lag l's inputs by l^(decay / 2) leaves two plain ridge weights. All targets
share the solution w⁰ that has λ_other everywhere, and each needs a correction of rank
``lags`` for its own block k. With ρ = λ_own / λ_other,

    S = U diag(s / (s + λ_other)) Uᵀ,    R = I − S,
    w = w⁰ − R[:, k] a,                  a = (ρ − 1) (S[k, k] + ρ R[k, k])⁻¹ w⁰[k].

S and R are formed apart, since either may be tiny.
"""

import numpy as np
from scipy.sparse import csr_array

from clvar._data.design import LaggedDesign
from clvar._parallel import Threads, checkpoint, chunks
from clvar._solvers.interruptible import product
from clvar._solvers.spectrum import Spectrum, expand
from clvar._typing import Floats, Weights

_TARGETS_PER_STEP = 64


class _Problem:
    """A design decomposed for one lag decay."""

    def __init__(self, design: LaggedDesign, lag_decay: float) -> None:
        lag_scales = np.arange(1.0, design.lags + 1) ** (-lag_decay / 2)
        self.scales = np.tile(lag_scales, design.n_series)[:, None]
        self.spectrum = Spectrum.of(design.inputs * self.scales, design.targets)
        n_inputs, rank = self.spectrum.axes.shape
        self.own_axes = self.spectrum.axes.reshape(design.n_series, design.lags, rank)
        # Beyond the span of the axes, R is the identity.
        self.spans_all = rank == n_inputs
        self.own_beyond = np.zeros((design.n_series, design.lags, design.lags))
        if not self.spans_all:
            self.own_beyond += np.eye(design.lags) - _outer(self.own_axes, 1.0)

    def shares(self, lam_other: float) -> tuple[Floats, Floats]:
        """The eigenvalues of S and of R along the axes."""
        total = self.spectrum.values + lam_other
        return self.spectrum.values / total, lam_other / total

    def corrections(
        self, targets: slice, shared: Floats, lam_owns: Floats, lam_other: float
    ) -> Floats:
        """a, as (targets, lam_owns, lags), from these targets' w⁰ along the axes."""
        axes = self.own_axes[targets]
        kept, removed = (_outer(axes, share) for share in self.shares(lam_other))
        removed += self.own_beyond[targets]
        ratios = (lam_owns / lam_other)[:, None, None]
        systems = kept[:, None] + ratios * removed[:, None]
        own = (axes @ shared[:, :, None])[:, None]
        return np.asarray(np.linalg.solve(systems, (ratios - 1) * own)[..., 0], float)


def _outer(blocks: Floats, weights: Floats | float) -> Floats:
    """B diag(weights) Bᵀ for each block B."""
    return (blocks * weights) @ blocks.transpose(0, 2, 1)


def minnesota_test_errors(
    train: LaggedDesign,
    test: LaggedDesign,
    lam_owns: Floats,
    lam_others: Floats,
    lag_decay: float,
) -> Floats:
    """(lam_others, lam_owns) sums of squared test errors, from one decomposition."""
    problem = _Problem(train, lag_decay)
    axes = problem.spectrum.axes
    inputs = test.inputs * problem.scales
    along = product(axes.T, inputs)
    beyond = (
        np.zeros_like(inputs) if problem.spans_all else inputs - product(axes, along)
    )
    beyond = beyond.reshape(test.blocks.shape)

    errors = np.zeros((len(lam_others), len(lam_owns)))
    for row, lam_other in zip(errors, lam_others, strict=True):
        shared = problem.spectrum.ridge(lam_other)
        removed = problem.shares(lam_other)[1][:, None] * along
        for part in chunks(train.n_series, _TARGETS_PER_STEP):
            checkpoint()
            misses = test.targets[part] - shared[part] @ along
            # A target's errors are misses + aᵀH, with H = R[k, :] X: quadratic in a.
            own = axes[part.start * train.lags : part.stop * train.lags]
            effects = beyond[part] + (own @ removed).reshape(beyond[part].shape)
            a = problem.corrections(part, shared[part], lam_owns, lam_other)
            linear = a @ (effects @ misses[:, :, None])
            quadratic = a @ (effects @ effects.transpose(0, 2, 1)) * a
            row += np.sum(misses**2) + 2 * linear.sum((0, 2)) + quadratic.sum((0, 2))
    return errors


def solve_minnesota(
    design: LaggedDesign,
    lam_own: float,
    lam_other: float,
    lag_decay: float,
    n_jobs: int | None,
) -> Weights:
    """(K, K * lags) weights."""
    with Threads(n_jobs) as threads:
        problem = _Problem(design, lag_decay)
        shared = problem.spectrum.ridge(lam_other)
        a = problem.corrections(slice(None), shared, np.array([lam_own]), lam_other)
        kept, removed = problem.shares(lam_other)
        # Short of a full set of axes, R a is a − S a, and the first term comes below.
        shared += (a @ problem.own_axes)[:, 0] * (
            -removed if problem.spans_all else kept
        )
        # A constant series' weights are exactly zero, not rounding error.
        varies = design.inputs.any(axis=1, keepdims=True)
        scales = problem.scales * varies
        weights = expand(shared, problem.spectrum.axes * scales, threads)
    if not problem.spans_all:
        own = np.arange(weights.shape[1])
        entries = -a.ravel() * scales.ravel(), (own // design.lags, own)
        return weights + csr_array(entries, weights.shape)
    return weights
