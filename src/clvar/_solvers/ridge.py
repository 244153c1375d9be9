"""Ridge regression of every series on every lag: min ‖Y − W X‖² + λ‖W‖².

Forbidden links are taken out as in `minnesota`. At a penalty too small for that, such
as 0, each target is regressed on its allowed sources alone.
"""

from itertools import starmap

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpocon

from clvar._data.design import LaggedDesign
from clvar._parallel import Threads, checkpoint, chunks
from clvar._solvers.equations import (
    FactoredWeights,
    assemble,
    exact_equations,
    too_small_to_correct,
)
from clvar._solvers.gram import gram_of
from clvar._solvers.interruptible import interruptible, product
from clvar._solvers.minnesota import HeldOut, solve_minnesota
from clvar._solvers.spectrum import EPSILON, Regression, Spectrum
from clvar._typing import Floats, Indices, Mask
from clvar._weights import SparsePlusLowRank

# The normal equations lose about as many digits as their condition number has.
_WORST_CONDITION = 1e8
_SOLVES_PER_STEP = 256


def ridge_test_errors(train: LaggedDesign, test: LaggedDesign, lams: Floats) -> Floats:
    """Sum of squared test errors at each of ``lams``, from one decomposition."""
    if _can_correct(train, lams.min()):
        return HeldOut.of(train, test, lams.min()).errors(None, lams, 0.0)[:, 0]
    fitted, scored = Regression.of(train), Regression.of(test)
    errors = np.zeros(len(lams))
    for targets, sources in _regressions(train):
        inputs = _inputs(fitted.blocks, sources)
        spectrum = Spectrum.of(inputs)
        by_axis = spectrum.forecasts(inputs, _inputs(scored.blocks, sources))
        along = product(fitted.targets[targets], spectrum.axes)
        for point, lam in enumerate(lams):
            forecasts = product(along * spectrum.gains(lam), by_axis)
            errors[point] += np.sum((scored.targets[targets] - forecasts) ** 2)
    return errors


def solve_ridge(
    design: LaggedDesign, lam: float, n_jobs: int | None = None
) -> SparsePlusLowRank:
    """The weights. At λ = 0, the least-squares solution of least norm."""
    if _can_correct(design, lam):
        return solve_minnesota(design, lam, lam, 0.0, n_jobs)
    blocks, regressions = design.blocks, _regressions(design)

    def solve(targets: Indices, sources: Mask) -> FactoredWeights:
        factors = _solve(
            _inputs(blocks, sources), design.targets[targets], lam, threads
        )
        return FactoredWeights(targets, sources.repeat(design.lags), *factors)

    most_rank = sum(min(design.n_rows, design.lags * s.sum()) for _, s in regressions)
    with Threads(n_jobs) as threads:
        parts = starmap(solve, regressions)
        return assemble(parts, most_rank, design.n_series, design.lags)


def _can_correct(design: LaggedDesign, lam: float) -> bool:
    return design.forbidden is not None and not too_small_to_correct(lam, design.blocks)


def _regressions(design: LaggedDesign) -> list[tuple[Indices, Mask]]:
    """Targets, and the sources that they all have."""
    if design.forbidden is None:
        return [(np.arange(design.n_series), np.ones(design.n_series, dtype=bool))]
    return [(e.targets[0], e.sources) for e in exact_equations(design.forbidden)]


def _inputs(blocks: Floats, sources: Mask) -> Floats:
    return (blocks if sources.all() else blocks[sources]).reshape(-1, blocks.shape[2])


def _solve(
    inputs: Floats, targets: Floats, lam: float, threads: Threads
) -> tuple[Floats, Floats]:
    """Two factors of the weights."""
    primal = len(inputs) <= inputs.shape[1]
    gram = gram_of(inputs if primal else inputs.T, threads)
    gram[np.diag_indices_from(gram)] += lam
    right_sides = product(inputs, targets.T) if primal else targets.T
    solved = _solve_if_accurate(gram, right_sides)
    if solved is None:
        return _solve_by_svd(inputs, targets, lam)
    return solved.T, np.eye(len(inputs)) if primal else inputs.T


def _solve_by_svd(inputs: Floats, targets: Floats, lam: float) -> tuple[Floats, Floats]:
    """Two factors of the weights, without squaring the condition."""
    left, singular, right = interruptible(
        lambda: np.linalg.svd(inputs, full_matrices=False),
        10 * inputs.size * min(inputs.shape),
    )
    kept = singular > EPSILON * max(inputs.shape) * singular[0]
    shrunk = singular[kept] / (singular[kept] ** 2 + lam)
    # A constant series' weights are exactly zero, not rounding error.
    left[~inputs.any(axis=1)] = 0
    return product(targets, right[kept].T) * shrunk, left[:, kept].T


def _solve_if_accurate(matrix: Floats, right_sides: Floats) -> Floats | None:
    """``matrix``⁻¹ ``right_sides``, or None if it is too close to singular."""
    # On a unit diagonal, series in very different units do not look singular.
    scale = np.sqrt(matrix.diagonal())[:, None].copy()
    scale[scale == 0] = 1.0
    scaled = matrix / scale / scale.T
    np.fill_diagonal(scaled, 1.0)
    try:
        factor = interruptible(lambda: np.linalg.cholesky(scaled).T, len(scaled) ** 3)
    except np.linalg.LinAlgError:
        return None
    if dpocon(factor, np.linalg.norm(scaled, 1))[0] < 1 / _WORST_CONDITION:
        return None
    solved = right_sides / scale
    for part in chunks(solved.shape[1], _SOLVES_PER_STEP):
        checkpoint()
        solved[:, part] = cho_solve(
            (factor, False), solved[:, part], check_finite=False
        )
    return solved / scale
