"""Ridge regression of every series on every lag: min ‖Y − W X‖² + λ‖W‖².

Both functions work with the smaller of X Xᵀ (primal) and Xᵀ X (dual).
"""

import numpy as np
from scipy.linalg import cho_solve, eigh, svd
from scipy.linalg.lapack import dpocon, dpotrf

from clvar._data.design import LaggedDesign
from clvar._parallel import checkpoint, chunks
from clvar._typing import Floats

_EPSILON = np.finfo(float).eps
# The normal equations lose about as many digits as their condition number has.
_WORST_CONDITION = 1e8
_TARGETS_PER_STEP = 256


def ridge_test_errors(train: LaggedDesign, test: LaggedDesign, lams: Floats) -> Floats:
    """Sum of squared test errors at each of ``lams``, from one eigendecomposition."""
    inputs = train.inputs
    if len(inputs) <= train.n_rows:
        values, vectors = eigh(inputs @ inputs.T, driver="evd")
        left, right = train.targets @ inputs.T @ vectors, vectors.T @ test.inputs
    else:
        values, vectors = eigh(inputs.T @ inputs, driver="evd")
        left, right = train.targets @ vectors, vectors.T @ (inputs.T @ test.inputs)
    values[values <= _EPSILON * len(values) * values[-1]] = np.inf
    errors = np.empty(len(lams))
    for point, lam in enumerate(lams):
        checkpoint()
        errors[point] = np.sum((test.targets - (left / (values + lam)) @ right) ** 2)
    return errors


def solve_ridge(design: LaggedDesign, lam: float) -> Floats:
    """(K, K * lags) weights. At λ = 0, the least-squares solution of least norm."""
    inputs, targets = design.inputs, design.targets
    primal = len(inputs) <= design.n_rows
    gram = inputs @ inputs.T if primal else inputs.T @ inputs
    gram[np.diag_indices_from(gram)] += lam
    solved = _solve_if_accurate(gram, inputs @ targets.T if primal else targets.T)
    if solved is None:
        left, singular, right = svd(inputs, full_matrices=False)
        kept = singular > _EPSILON * max(inputs.shape) * singular[0]
        shrunk = singular[kept] / (singular[kept] ** 2 + lam)
        # Masking keeps a constant series' weights exactly zero.
        basis = left[:, kept].T * inputs.any(axis=1)
        return (targets @ right[kept].T * shrunk) @ basis
    if primal:
        return np.ascontiguousarray(solved.T)
    weights = np.empty((design.n_series, len(inputs)))
    for part in chunks(design.n_series, _TARGETS_PER_STEP):
        np.matmul(solved.T[part], inputs.T, out=weights[part])
    return weights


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
