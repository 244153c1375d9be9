"""A design's equations, free of their constants and at unit mean square."""

import numpy as np

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._typing import Floats

# A test on fewer rows than this, beyond its coefficients, could show nothing.
_SPARE_ROWS = 5


def inputs_and_targets(design: LaggedDesign) -> tuple[Floats, Floats]:
    """(K, lags, T) and (K, T) arrays. A constant series is all zeros."""
    targets = _standardised(design.targets[:, None].copy(), design)[:, 0]
    return _standardised(design.gather(), design), targets


def fewest_rows(lags: int) -> int:
    """The least that `free_rows` may be."""
    return 2 * lags + _SPARE_ROWS


def free_rows(design: LaggedDesign) -> int:
    """The rows, less one for each recording's constant and each outside input."""
    n_constants = 1 if design.recordings is None else len(np.unique(design.recordings))
    n_inputs = 0 if design.exog is None else len(design.exog) - 1
    return design.n_rows - n_constants - n_inputs


def _standardised(blocks: Floats, design: LaggedDesign) -> Floats:
    """(K, m, T) ``blocks``, changed in place. Outside inputs include the constant."""
    flat = blocks.reshape(len(blocks), -1)
    before = sums_of_squares(flat)
    if design.exog is None:
        constant = design.row_scale / np.linalg.norm(design.row_scale)
        blocks -= (blocks @ constant)[..., None] * constant
    after = sums_of_squares(flat)
    # What is left of a series that is constant in these rows is rounding noise.
    after[after <= 1e-20 * before] = np.inf
    flat *= np.sqrt(flat.shape[1] / after)[:, None]
    return blocks
