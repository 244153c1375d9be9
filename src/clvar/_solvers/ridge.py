"""Ridge regression of every series on every lag: min ‖Y − W X‖² + λ‖W‖²."""

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpocon

from clvar._data.design import LaggedDesign
from clvar._parallel import Threads, checkpoint, chunks
from clvar._solvers.gram import gram_of
from clvar._solvers.interruptible import interruptible, product
from clvar._solvers.spectrum import EPSILON, Spectrum, expand
from clvar._typing import Floats, Weights

# The normal equations lose about as many digits as their condition number has.
_WORST_CONDITION = 1e8
_SOLVES_PER_STEP = 256


def ridge_test_errors(train: LaggedDesign, test: LaggedDesign, lams: Floats) -> Floats:
    """Sum of squared test errors at each of ``lams``, from one decomposition."""
    spectrum = Spectrum.of(train.inputs, train.targets)
    test_inputs = product(spectrum.axes.T, test.inputs)
    errors = np.empty(len(lams))
    for point, lam in enumerate(lams):
        forecasts = product(spectrum.ridge(lam), test_inputs)
        errors[point] = np.sum((test.targets - forecasts) ** 2)
    return errors


def solve_ridge(design: LaggedDesign, lam: float, n_jobs: int | None = None) -> Weights:
    """(K, K * lags) weights. At λ = 0, the least-squares solution of least norm."""
    inputs, targets = design.inputs, design.targets
    primal = len(inputs) <= design.n_rows
    with Threads(n_jobs) as threads:
        gram = gram_of(inputs if primal else inputs.T, threads)
        gram[np.diag_indices_from(gram)] += lam
        right_sides = product(inputs, targets.T) if primal else targets.T
        solved = _solve_if_accurate(gram, right_sides)
        if solved is None:
            return expand(*_solve_by_svd(inputs, targets, lam), threads)
        return solved.T.copy() if primal else expand(solved.T, inputs, threads)


def _solve_by_svd(inputs: Floats, targets: Floats, lam: float) -> tuple[Floats, Floats]:
    """The weights as coordinates and a basis, without squaring the condition."""
    left, singular, right = interruptible(
        lambda: np.linalg.svd(inputs, full_matrices=False),
        10 * inputs.size * min(inputs.shape),
    )
    kept = singular > EPSILON * max(inputs.shape) * singular[0]
    shrunk = singular[kept] / (singular[kept] ** 2 + lam)
    # A constant series' weights are exactly zero, not rounding error.
    left[~inputs.any(axis=1)] = 0
    return product(targets, right[kept].T) * shrunk, left[:, kept]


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
