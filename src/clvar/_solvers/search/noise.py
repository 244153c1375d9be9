"""Where noise departs from what the evidence assumes: that it is light-tailed,
independent between series, and present in every row."""

import numpy as np

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._parallel import checkpoint, chunks
from clvar._typing import Floats

_CLIP_AT = 3.0
MAX_FACTORS = 8
# A factor must be this many times as strong as the strongest that noise would show.
_ABOVE_NOISE = 1.1
# Noise that is all common, as that of twins, must not be taken away whole.
_MIN_STRENGTH = 0.3
_SERIES_AT_ONCE = 256


def clip_outliers(residuals: Floats) -> Floats:
    """Residuals cut, in place, to three standard deviations.

    Among thousands of pairs some outlier follows another by chance, and that would
    count as overwhelming evidence.
    """
    # Twice, since the first standard deviation is itself inflated by the outliers.
    for _ in range(2):
        bound = _CLIP_AT * _stds(residuals)
        residuals.clip(-bound, bound, out=residuals)
    return residuals


def least_strength(n_series: int, n_rows: int) -> float:
    """The singular value of a factor, in rows of length 1 (Marchenko-Pastur)."""
    return _ABOVE_NOISE * (1 + np.sqrt(n_series / n_rows))


def common_shocks(residuals: Floats) -> Floats | None:
    """What the residuals' common factors have in excess of an ordinary direction.

    None if no factor stands out from what independent noise would show.
    """
    n_series, n_rows = residuals.shape
    lengths = _stds(residuals) * np.sqrt(n_rows)
    unit = residuals / np.where(lengths > 0, lengths, 1.0)
    loadings, strengths, factors = _leading_components(unit)
    common = strengths > least_strength(n_series, n_rows)
    if not common.any():
        return None
    left = np.count_nonzero(lengths) - np.square(strengths[common]).sum()
    directions = max(min(n_series, n_rows) - common.sum(), 1)
    ordinary = np.sqrt(max(left / directions, _MIN_STRENGTH**2))
    excess = np.maximum(strengths[common] - ordinary, 0)
    return (lengths * loadings[:, common] * excess) @ factors[common]


def effective_rows(design: LaggedDesign) -> Floats:
    """How many rows each series' evidence may count.

    Filled values are flat. Two series observed in n and m rows, c of them together,
    correlate by chance as if there were only n m / c rows. A series counts the fewest
    over its sources, which is all the rows if it shares its gaps with none.
    """
    counts = np.full(design.n_series, float(design.n_rows))
    fraction = design.effective_sample_fraction
    share = 1.0 if fraction is None else fraction
    if design.observed is None:
        return counts * share
    gappy = np.flatnonzero(~design.observed.all(axis=1))
    observed = design.observed[gappy].astype(float)
    sizes = np.maximum(observed.sum(axis=1), 1)
    for some in chunks(len(gappy), _SERIES_AT_ONCE):
        checkpoint()
        overlaps = observed[some] @ observed.T / sizes / sizes[some, None]
        np.fill_diagonal(overlaps[:, some], 0.0)
        counts[gappy[some]] = 1 / overlaps.max(axis=1, initial=1 / design.n_rows)
    return counts * share


def _stds(residuals: Floats) -> Floats:
    return np.sqrt(sums_of_squares(residuals) / residuals.shape[1])[:, None]


def _leading_components(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """A partial SVD by subspace iteration, started from the longest columns."""
    longest = np.argsort(-np.einsum("kt,kt->t", matrix, matrix), kind="stable")
    basis = np.linalg.qr(matrix[:, longest[:MAX_FACTORS]])[0]
    for _ in range(3):
        basis = np.linalg.qr(matrix @ (basis.T @ matrix).T)[0]
    rotation, strengths, factors = np.linalg.svd(basis.T @ matrix, full_matrices=False)
    return basis @ rotation, strengths, factors
