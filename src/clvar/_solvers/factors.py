"""A VAR with hidden drivers. The series measure them, f = M y, so it is still one VAR:

    y[t] = A(L) y[t−1] + B(L) f[t−1] + e[t],        B = Λ Φ − θ A Λ + D.

A holds the links, Λ the loadings and Φ the drivers' own dynamics. A driver that is
added to the series has θ = 1, since the links act only on the rest. One that enters
their equations has θ = 0. All series share Φ and θ, so these need few rows. D is the
rest of B, which a ridge penalty shrinks to zero.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, kron

from clvar._blas_limit import single_threaded_blas
from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._data.forbidden import ForbiddenLinks
from clvar._parallel import checkpoint
from clvar._solvers.descent import block_weights
from clvar._solvers.factor_analysis import Factors
from clvar._typing import Floats
from clvar._weights import SparsePlusLowRank

# The factors' lags may use up one row in so many.
ROWS_PER_INPUT = 4
# Ridge penalties, as shares of the inputs' largest eigenvalue.
_PENALTIES = np.logspace(-4, 3, 29)
# A singular value below this share of the largest is rounding error.
_ROUNDING = 1e-6


@single_threaded_blas()
def given_factors(
    design: LaggedDesign, factors: Factors, links: csr_array | None = None
) -> LaggedDesign:
    """The design with the factors' lags as outside inputs, which no link can claim.

    Given ``links`` from such a design, the factors' shocks in what these leave are
    inputs too. They cannot be forecast, but weak links show better without them.
    """
    if not factors.number:
        return design
    inputs = _lag_weights(design, factors) @ design.inputs
    if links is not None:
        inputs = np.vstack([inputs, factors.shocks(design.residuals(links))])
    return with_inputs(design, inputs).take(np.arange(design.n_rows))


def with_inputs(design: LaggedDesign, inputs: Floats) -> LaggedDesign:
    """The design with more outside inputs, which its `take` or `split` will fit."""
    exog = inputs if design.exog is None else np.vstack([design.exog, inputs])
    share = np.full(design.n_series, 1 - len(inputs) / design.n_rows)
    if design.effective_sample_fraction is not None:
        share *= design.effective_sample_fraction
    return replace(design, exog=exog, effective_sample_fraction=share)


@single_threaded_blas()
def with_factors(
    design: LaggedDesign, factors: Factors, links: csr_array
) -> SparsePlusLowRank:
    """``links`` plus the low-rank part, B M, that explains most of what they leave."""
    if not factors.number:
        return SparsePlusLowRank.of(links)
    loadings, shocks = factors.loadings, factors.shocks
    right, n_lags = _lag_weights(design, factors), _n_lags(design, factors)
    inputs, residuals = right @ design.inputs, design.residuals(links)
    stds = np.sqrt(factors.noise)[:, None]

    passed_on = links @ np.kron(loadings, np.eye(design.lags, n_lags))
    if design.carried is not None:
        passed_on[:, ::n_lags] += design.carried[:, None] * loadings
    # θ is read from the part of A Λ that Λ Φ cannot imitate.
    apart = (passed_on - loadings @ shocks(passed_on)) / stds @ inputs
    theta = -np.vdot(apart, residuals / stds) / (np.vdot(apart, apart) or 1.0)
    left = -np.clip(theta, 0.0, 1.0) * passed_on
    decay = np.tile(1 / np.arange(1, n_lags + 1), factors.number)
    left += loadings @ _ridge(shocks(residuals - left @ inputs), inputs, decay)
    left += stds * _ridge((residuals - left @ inputs) / stds, inputs, decay)

    low_rank = SparsePlusLowRank.from_factors(left, right)
    if design.forbidden is not None:
        low_rank = _without_forbidden(low_rank, design, design.forbidden)
    return replace(low_rank, sparse=low_rank.sparse + links)


def links_of(weights: SparsePlusLowRank) -> SparsePlusLowRank:
    """The own lags and the links between series, of weights from `with_factors`."""
    every_lag = np.ones((1, weights.lags))
    cancelling = weights.sparse.multiply(kron(weights.cancelled, every_lag))
    return SparsePlusLowRank.of(csr_array(weights.sparse - cancelling))


def _n_lags(design: LaggedDesign, factors: Factors) -> int:
    room = design.n_rows // (ROWS_PER_INPUT * factors.number)
    return max(min(design.lags, room), 1)


def _lag_weights(design: LaggedDesign, factors: Factors) -> Floats:
    """What makes the factors' lags from the series', a block for each factor."""
    each_lag = np.eye(_n_lags(design, factors), design.lags)
    return np.asarray(np.kron(factors.measures, each_lag), float)


def _ridge(targets: Floats, inputs: Floats, prior_stds: Floats) -> Floats:
    """Weights under the one penalty that gives the targets the most evidence."""
    u, strengths, vt = np.linalg.svd(inputs * prior_stds[:, None], False)
    if not strengths[0]:
        return np.zeros((len(targets), len(inputs)))
    scores = targets @ vt.T
    ratios = (strengths / strengths[0]) ** 2 / _PENALTIES[:, None]
    explained = ratios / (1 + ratios) @ sums_of_squares(scores.T)
    complexity = np.exp(np.log1p(ratios).sum(axis=1) / targets.shape[1])
    costs = (np.vdot(targets, targets) - explained) * complexity
    penalty = _PENALTIES[costs.argmin()] * strengths[0] ** 2
    weights: Floats = scores * (strengths / (strengths**2 + penalty)) @ u.T
    return weights * prior_stds


def _without_forbidden(
    low_rank: SparsePlusLowRank, design: LaggedDesign, forbidden: ForbiddenLinks
) -> SparsePlusLowRank:
    """The nearest forecasts in which no series reaches a target that it may not.

    Each target measures the factors by the sources that it may use, and by itself.
    """
    n_series, lags, pairs = design.n_series, design.lags, forbidden.pairs
    inputs = low_rank.right @ design.inputs
    right = low_rank.right * design.may_lead.repeat(lags)
    allowed, blocks = right @ design.inputs, right.reshape(-1, n_series, lags)
    left, own = np.array(low_rank.left), np.zeros((n_series, lags))
    cancelling = np.empty((pairs.nnz, lags))
    counts, series = np.diff(pairs.indptr), np.arange(n_series)
    for target in series[(counts > 0) | forbidden.sources.any()]:
        checkpoint()
        places = slice(*pairs.indptr[target : target + 2])
        barred = blocks[:, pairs.indices[places]]
        its = allowed - np.tensordot(barred, design.blocks[pairs.indices[places]], 2)
        regressors = np.vstack([its, design.blocks[target]])
        solved = np.linalg.lstsq(regressors.T, left[target] @ inputs, _ROUNDING)[0]
        left[target], own[target] = np.split(solved, [len(its)])
        cancelling[places] = -np.tensordot(left[target], barred, 1)
    sparse = block_weights(
        n_series,
        np.append(series, series.repeat(counts)),
        np.append(series, pairs.indices),
        np.vstack([own, cancelling]),
    )
    return SparsePlusLowRank(sparse, left, right, pairs)
