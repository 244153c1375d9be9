"""Ridge regression of every series on every lag: min ‖Y − W X‖² + λ‖W‖²."""

import numpy as np
from scipy.linalg import cho_solve, svd
from scipy.linalg.lapack import dpocon, dpotrf

from clvar._data.design import LaggedDesign
from clvar._parallel import Threads, checkpoint
from clvar._solvers.spectrum import EPSILON, Spectrum, expand
from clvar._typing import Floats

# The normal equations lose about as many digits as their condition number has.
_WORST_CONDITION = 1e8


def ridge_test_errors(train: LaggedDesign, test: LaggedDesign, lams: Floats) -> Floats:
    """Sum of squared test errors at each of ``lams``, from one decomposition."""
    spectrum = Spectrum.of(train.inputs, train.targets)
    test_inputs = spectrum.axes.T @ test.inputs
    errors = np.empty(len(lams))
    for point, lam in enumerate(lams):
        checkpoint()
        errors[point] = np.sum((test.targets - spectrum.ridge(lam) @ test_inputs) ** 2)
    return errors


def solve_ridge(design: LaggedDesign, lam: float, n_jobs: int | None = None) -> Floats:
    """(K, K * lags) weights. At λ = 0, the least-squares solution of least norm."""
    inputs, targets = design.inputs, design.targets
    primal = len(inputs) <= design.n_rows
    with Threads(n_jobs) as threads:
        gram = inputs @ inputs.T if primal else inputs.T @ inputs
        gram[np.diag_indices_from(gram)] += lam
        solved = _solve_if_accurate(gram, inputs @ targets.T if primal else targets.T)
        if solved is None:
            return expand(*_solve_by_svd(inputs, targets, lam), threads)
        return solved.T.copy() if primal else expand(solved.T, inputs, threads)


def _solve_by_svd(inputs: Floats, targets: Floats, lam: float) -> tuple[Floats, Floats]:
    """The weights as coordinates and a basis, without squaring the condition."""
    left, singular, right = svd(inputs, full_matrices=False)
    kept = singular > EPSILON * max(inputs.shape) * singular[0]
    shrunk = singular[kept] / (singular[kept] ** 2 + lam)
    # A constant series' weights are exactly zero, not rounding error.
    left[~inputs.any(axis=1)] = 0
    return targets @ right[kept].T * shrunk, left[:, kept]


def _solve_if_accurate(matrix: Floats, right_sides: Floats) -> Floats | None:
    """``matrix``⁻¹ ``right_sides``, or None if it is too close to singular."""
    # On a unit diagonal, series in very different units do not look singular.
    scale = np.sqrt(matrix.diagonal())[:, None].copy()
    scale[scale == 0] = 1.0
    scaled = matrix / scale / scale.T
    np.fill_diagonal(scaled, 1.0)
    factor, failed = dpotrf(scaled)
    if failed or dpocon(factor, np.linalg.norm(scaled, 1))[0] < 1 / _WORST_CONDITION:
        return None
    return cho_solve((factor, False), right_sides / scale) / scale
