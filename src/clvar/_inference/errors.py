"""What each series' own lags leave unexplained, and how that is alike between them."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._inference.regression import inputs_and_targets
from clvar._process.covariance import unit_rows
from clvar._solvers.interruptible import product
from clvar._typing import Floats

# Errors may be correlated over a year of days, as those of yearly changes are.
_LONGEST_LAG = 370
# Hundreds of lags are looked at, so two would let many pass by chance.
_STANDARD_ERRORS = 3.0


def own_errors(design: LaggedDesign) -> Floats:
    """(K, T), and all zeros where no more than rounding noise is left."""
    errors = residuals(*inputs_and_targets(design))
    errors[sums_of_squares(errors) < 1e-10 * design.n_rows] = 0.0
    return errors


def residuals(inputs: Floats, targets: Floats) -> Floats:
    """(K, T), of each target's least squares on its own (lags, T) block of inputs."""
    inverses = np.linalg.pinv(inputs @ inputs.swapaxes(1, 2), 1e-12, hermitian=True)
    coefs = inverses @ (inputs @ targets[..., None])
    return targets - np.einsum("kl,klt->kt", coefs[..., 0], inputs)


def clear_autocorrelations(errors: Floats) -> Floats:
    """Each row's from lag 1 on, with 0 for those that chance could explain."""
    n_rows = errors.shape[1]
    longest = min(n_rows // 3, _LONGEST_LAG)
    size = next_fast_len(n_rows + longest, real=True)
    values = irfft(np.abs(rfft(_units(errors), size)) ** 2, size)[:, 1 : longest + 1]
    return np.where(np.abs(values) > _STANDARD_ERRORS / np.sqrt(n_rows), values, 0.0)


def correlations(rows: Floats, others: Floats | None = None) -> Floats:
    """Of each of ``rows`` with each of ``others``, or of ``rows``; 0 for a constant."""
    units = _units(rows)
    result = product(units, (units if others is None else _units(others)).T)
    return result.clip(-1, 1, out=result)


def _units(rows: Floats) -> Floats:
    return unit_rows(rows - rows.mean(axis=1, keepdims=True))
