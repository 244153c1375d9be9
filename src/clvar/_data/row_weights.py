"""Weights that keep a few rows from counting as overwhelming evidence.

A row's turbulence is its mean squared surprise over the series, relative to that of a
typical row. Its weight is the inverse of the larger of its own turbulence and half
that of the rows in its lags. One weight for all series keeps their shared Gram matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, chdtrc, chdtri

from clvar._data.baseline import FilterOutput
from clvar._data.gaps import zero_gaps
from clvar._data.own_lags import OwnLags
from clvar._data.sizes import usual_size
from clvar._data.spans import Spans
from clvar._typing import Floats, Indices, Mask

# So many ordinary series join each row's, so that few series give mild weights.
_PRIOR_SERIES = 6.0
_SHARE_OF_LAGS = 0.5
# Later lags are shrunk too hard to matter here.
_MOST_LAGS = 5
# A row's turbulence needs no more series than this to be measured well.
_MOST_SERIES, _MOST_FACTORS = 200, 8
# Rows are weighed only if Gaussian noise would be this unlikely to look as they do.
_LEVEL = 1e-4
# Series that lead or resemble each other count as this many times fewer.
_DEPENDENCE = 1.5
# A shift that is undone within so many rows was an episode, such as a lockdown.
_LONGEST_EPISODE = 24
# The surprise of a discounted value, in standard deviations.
_EXTREME = 6.0
# A shock that the series share is turbulent beyond this many standard deviations.
_SHARED_SHOCK = 3.0
# Gaussian errors have a kurtosis of 3. Up to these, chance links are no likelier: the
# search clips its residuals, which tames long tails but not lone spikes.
_HARMLESS_KURTOSIS, _HARMLESS_IF_SPARSE = 7.0, 3.0


class RowWeights(NamedTuple):
    weights: Floats  # (T,), at most 1
    effective_sample_fraction: Floats  # (K,), as in `LaggedDesign`


def weigh_rows(
    output: FilterOutput,
    values: Floats,
    regressors: Floats | None,
    lags: int,
    spans: Spans,
) -> RowWeights:
    """The weights are all 1 if no row stands out. ``values`` has NaN for gaps."""
    # A series that moves only before the fitted rows has nothing there to explain.
    fitted = [values[rows][lags:] for rows in spans if rows.stop - rows.start > lags]
    moves = [np.fmax.reduce(each) > np.fmin.reduce(each) for each in fitted]
    ceiling = np.where(np.any(moves, axis=0), 1, 1 / sum(map(len, fitted)))
    lags = max(min(lags, _MOST_LAGS, len(values) // 6), 1)
    errors = _surprises(output.departures, regressors, lags, spans)
    troubled = _troubled(output, spans)
    errors[np.isnan(values) | troubled] = np.nan
    # The first rows of recordings have no surprises, and are too many to pass as calm.
    rows = slice(None) if len(spans) == 1 else spans.places >= lags
    errors, troubled = errors[rows], troubled[rows]
    # A count that is mostly zero is no more turbulent for being above it.
    sparse = seldom_moves(values)
    series = _representatives(errors, ~sparse)
    some = errors[:, series] / _spreads(errors[:, series])
    measured = _turbulence(some, troubled[:, series])
    if measured is None:
        shares = effective_sample_fraction(errors, sparse)
        return RowWeights(np.ones(len(values)), np.minimum(shares, ceiling))

    turbulence = np.ones(len(values))
    turbulence[rows] = measured
    largest = np.maximum(turbulence, 1.0)
    for lag in range(1, lags + 1):
        largest[lag:] = np.maximum(largest[lag:], _SHARE_OF_LAGS * turbulence[:-lag])
    shares = effective_sample_fraction(errors / np.sqrt(largest[rows])[:, None], sparse)
    # Its root is enough, since the search also clips the largest residuals.
    inflation = _variance_inflation(some, 1 / largest[rows])
    return RowWeights(1 / largest, np.minimum(shares, ceiling / np.sqrt(inflation)))


def effective_sample_fraction(errors: Floats, sparse: Mask) -> Floats:
    """(K,) shares of the rows that a series' evidence may count. NaN is a gap.

    Two series with kurtosis κ have their variance in T / κ rows. A correlation between
    them rests on coincidences among those, whose count has Poisson's long tail.
    """
    squares = np.square(zero_gaps(errors))
    counts = np.count_nonzero(~np.isnan(errors), axis=0)
    second, fourth = squares.sum(axis=0), np.einsum("tk,tk->k", squares, squares)
    kurtosis = counts * fourth / np.where(second > 1e-100, second, 1.0) ** 2
    harmless = np.where(sparse, _HARMLESS_IF_SPARSE, _HARMLESS_KURTOSIS)
    return harmless / np.maximum(kurtosis, harmless)


def seldom_moves(values: Floats) -> Mask:
    """Which series mostly repeat their last value, as rare counts and set rates do."""
    repeats = (values[1:] == values[:-1]).sum(axis=0)
    return 2 * repeats >= np.maximum(len(values) - np.isnan(values).sum(axis=0), 1)


def _troubled(output: FilterOutput, spans: Spans) -> Mask:
    """The cells that were discounted or shifted, or lie in a short stay elsewhere."""
    troubled = output.verdicts > 0
    for row, series in np.argwhere(output.returned).tolist():
        first = row - min(_LONGEST_EPISODE, spans.places[row])
        if (left := output.verdicts[first:row, series]).any():
            troubled[first + (left > 0).argmax() : row, series] = True
    return troubled


def _surprises(
    departures: Floats, regressors: Floats | None, lags: int, spans: Spans
) -> Floats:
    """(T, K) errors of own lags and outside inputs, NaN in the first rows."""
    series = np.ascontiguousarray(zero_gaps(departures).T)
    errors = np.empty(departures.shape)
    errors[:lags], errors[lags:] = np.nan, OwnLags.fit(series, lags, spans).residuals.T
    if regressors is not None:
        rows = spans.places >= lags
        known = zero_gaps(regressors[rows])
        errors[rows] -= known @ np.linalg.lstsq(known, errors[rows], rcond=1e-10)[0]
    return errors


def _spreads(errors: Floats) -> Floats:
    """Each series' usual error or, if it is mostly quiet, a share of its mean one."""
    squares = np.square(zero_gaps(errors)).mean(axis=0)
    return np.maximum(usual_size(errors), np.sqrt(squares) / 2) + 1e-200


def _representatives(errors: Floats, among: Mask) -> Indices:
    """Series that vary, picked without regard to their order or their units."""
    known = zero_gaps(errors)
    sizes = np.einsum("tk,tk->k", known, known)
    varying = np.flatnonzero(among & (sizes > 0))
    products = np.einsum("tk,tk->k", known[1:], known[:-1])
    ranked = varying[np.argsort(products[varying] / sizes[varying], kind="stable")]
    return ranked[:: -(-len(ranked) // _MOST_SERIES) or 1]


def _turbulence(errors: Floats, discounted: Mask) -> Floats | None:
    """(T,), or None if the rows differ no more than chance would have them."""
    counts = np.count_nonzero(~np.isnan(errors) | discounted, axis=1)
    if not (measured := counts > 0).any():
        return None
    errors = zero_gaps(errors).clip(-_EXTREME, _EXTREME)
    sums, shocks = _independent_squares(errors)
    sums += _EXTREME**2 * discounted.sum(axis=1)
    typical = max(np.median(sums[measured]), 1e-9)
    sums *= np.median(chdtri(counts[measured], 0.5)) / typical
    tails = chdtrc(counts[measured] / _DEPENDENCE, sums[measured] / _DEPENDENCE)
    if not _stand_out(tails) and shocks.max() < _EXTREME:
        return None
    mean_squares = (_PRIOR_SERIES + sums) / (_PRIOR_SERIES + counts)
    return np.maximum(mean_squares, np.square(shocks / _SHARED_SHOCK))


def _independent_squares(errors: Floats) -> tuple[Floats, Floats]:
    """Each row's sum of squares, counting a shared shock once, and its largest such."""
    n_rows, n_series = errors.shape
    squares = np.einsum("tk,tk->t", errors, errors)
    # Rows are evened out first, or each extreme one would pass for a factor.
    even = errors / np.sqrt(np.maximum(squares / n_series, 1.0))[:, None]
    variances, directions = np.linalg.eigh(even.T @ even / n_rows)
    common = variances > (1 + np.sqrt(n_series / n_rows)) ** 2 * variances.mean()
    common[: -min(_MOST_FACTORS, n_series - 1) or None] = False
    factors = errors @ directions[:, common]
    rest = (squares - np.square(factors).sum(axis=1)).clip(min=0)
    typical = np.median(rest[squares > 0]) / chdtri(n_series - common.sum(), 0.5)
    shocks = np.abs(factors) / np.maximum(usual_size(factors), 1e-9)
    sums = rest / max(typical, 1e-9) + np.square(shocks).sum(axis=1)
    return sums, shocks.max(axis=1, initial=0.0)


def _stand_out(p_values: Floats) -> bool:
    """Whether a few of these, or very many, are too small for chance."""
    ranks = np.arange(1, len(p_values) + 1)
    chances = betainc(ranks, len(ranks) + 1 - ranks, np.sort(p_values))
    return bool(chances[: len(ranks) // 4 + 1].min() < _LEVEL)


def _variance_inflation(errors: Floats, weights: Floats) -> float:
    """By how much the volatility left in the rows swells a chance correlation."""
    sizes = np.square(zero_gaps(errors)).mean(axis=1)
    targets, inputs = weights[1:] * sizes[1:], weights[1:] * sizes[:-1]
    return max(np.mean(targets * inputs) / (targets.mean() * inputs.mean() + 1e-200), 1)
