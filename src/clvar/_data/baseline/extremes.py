"""How large an error each series may have before it is discounted."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from clvar._data.baseline.filtering import FilterOutput, OutlierThresholds
from clvar._data.gaps import zero_gaps
from clvar._data.spans import Spans
from clvar._typing import Floats, Indices, Mask

# The chance that a Gaussian error is discounted: about 5.5 standard deviations.
_FALSE_ALARM = 4e-8
# Errors are cut to this many standard deviations while those are being measured.
_CLIP_AT, _CLIP_STEPS = 3.0, 40
# Up to so many episodes of extremes, in this share of the rows, are taken for crises.
_RARE, _LONGEST_CRISIS = 3, 0.2
# Extremes that last, as floods do, are normal for a series if discounting them raises
# its next errors by the first factor. Its limit is then the second factor times all but
# its rare extremes, and at least the third times any that lasted.
_HURTS, _BEYOND_COMMON, _BEYOND_LASTING = 1.25, 3.0, 1.25
# Where stray values fill this share of the cells, milder ones are mostly stray too.
_RIFE, _STRICTER = 0.004, 0.7
# Gaussian errors have a kurtosis of 3. Up to these, chance links are no likelier: the
# search clips its residuals, which tames long tails but not lone spikes.
_HARMLESS_KURTOSIS, _HARMLESS_IF_SPARSE = 7.0, 3.0
# An outside input has jumped if it moves by this many times its usual change.
_JUMP = 3.0
# For series of unit spread. Below this, errors are rounding.
_LEAST_ERROR = 1e-8


def usual_size(errors: Floats) -> Floats:
    """Each column's root mean square, unmoved by extremes. NaN is a gap."""
    squares = np.square(zero_gaps(errors))
    counts = np.maximum(np.count_nonzero(~np.isnan(errors), axis=0), 1)
    variances = squares.sum(axis=0) / counts
    unsettled = np.arange(len(counts))
    # Each step shrinks a lone extreme by a factor of the rows, over _CLIP_AT ** 2.
    for _ in range(_CLIP_STEPS):
        before = variances[unsettled]
        np.minimum(squares, _CLIP_AT**2 * before, out=squares)
        variances[unsettled] = squares.sum(axis=0) / counts[unsettled]
        moving = variances[unsettled] < 0.95 * before
        unsettled, squares = unsettled[moving], squares[:, moving]
        if not len(unsettled):
            break
    return np.sqrt(variances)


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


def excused_rows(
    places: Indices, n_learning: int, exog: Floats | None, fitted_on: Floats | None
) -> Mask:
    """The rows in which no value is discounted.

    At the first ``n_learning`` places it may be the peak of a season. At later ones an
    outside input that is unknown, or that jumps, may explain it.
    """
    excused = places < n_learning
    if exog is not None and fitted_on is not None:
        usual = np.sqrt(np.mean(zero_gaps(np.diff(fitted_on, axis=0)) ** 2, axis=0))
        changes = np.diff(exog, axis=0, prepend=exog[:1])
        excused |= ~(np.abs(changes) <= _JUMP * usual).all(axis=1)
    return excused


def set_limits(
    run: Callable[[OutlierThresholds], FilterOutput],
    thresholds: OutlierThresholds,
    values: Floats,
    persistence: Floats,
    spans: Spans,
) -> tuple[OutlierThresholds, FilterOutput]:
    """The thresholds with their usual errors and limits, and the output under them.

    ``run`` filters ``values`` from their first row.
    """
    free = run(thresholds)
    errors = filter_errors(free, values, persistence, spans)
    usual = np.maximum(usual_size(errors), _LEAST_ERROR)
    # Where every change is far from the rest, only the changes say what is extreme.
    # The last one is what a forecast starts from, and cannot vouch for itself.
    for k in np.flatnonzero(seldom_moves(values)):
        if len(changes := abs(errors[1:-1, k][abs(np.diff(values[:-1, k])) > 0])):
            usual[k] = max(np.quantile(changes, 0.75, method="higher"), usual[k])
    counts = np.count_nonzero(~np.isnan(errors), axis=0)
    limit = -stdtrit(np.maximum(counts, 1), _FALSE_ALARM / 2) * usual
    thresholds = thresholds._replace(usual=usual[None], limit=limit[None])
    if not (np.fmax.reduce(abs(errors)) > limit).any():
        return thresholds, free

    guarded = run(thresholds)
    begins = guarded.discounted & ~_delayed(guarded.discounted)
    # A crisis is one episode, however many rows and series it takes in.
    troubled = begins.sum(axis=1) > 0
    n_episodes = np.count_nonzero(troubled[1:] > troubled[:-1])
    if n_episodes <= _RARE and troubled.mean() < _LONGEST_CRISIS:
        return thresholds, guarded
    kept, dropped = (
        zero_gaps(abs(each)) / usual
        for each in (errors, filter_errors(guarded, values, persistence, spans))
    )
    if begins.mean() > _RIFE:
        limit *= _STRICTER
    np.maximum(limit, usual * _tolerated(kept, dropped, guarded.discounted), out=limit)
    return thresholds, run(thresholds)


def _tolerated(kept: Floats, dropped: Floats, discounted: Mask) -> Floats:
    """(K,) sizes of error that are normal in series whose extremes carry on, else 0.

    ``kept`` and ``dropped`` are the errors' sizes without and with discounting.
    """
    later = _delayed(discounted)
    begins = (discounted & ~later)[:-1]
    after_kept, after_dropped = kept[1:] * begins, dropped[1:] * begins
    harm = after_dropped.sum(axis=0) / (after_kept.sum(axis=0) + _LEAST_ERROR)
    # A series with few extremes of its own goes by those of the whole table.
    counts = begins.sum(axis=0)
    carry_on = np.where(counts > _RARE, harm, np.median(harm[counts > 0])) > _HURTS
    sizes = dropped * ~later
    common = np.partition(sizes, -_RARE - 1, axis=0)[-_RARE - 1]
    common = np.maximum(common, np.median(common))
    lasting = (sizes[:-1] * (after_dropped > after_kept)).max(axis=0)
    return carry_on * np.maximum(_BEYOND_COMMON * common, _BEYOND_LASTING * lasting)


def filter_errors(
    output: FilterOutput, values: Floats, persistence: Floats, spans: Spans
) -> Floats:
    """The filter's own standardised errors, discounted or not."""
    errors = values - output.expected
    errors /= output.spreads
    errors[1:] -= persistence * output.departures[:-1]
    # A series' first value only tells its level.
    for rows in spans:
        firsts = rows.start + np.isnan(values[rows]).argmin(axis=0)
        errors[firsts, np.arange(values.shape[1])] = np.nan
    return errors


def _delayed(cells: Mask) -> Mask:
    return np.vstack([np.zeros_like(cells[:1]), cells[:-1]])
