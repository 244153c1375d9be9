"""The bias that comes of centring short recordings on their own means.

The mean of T rows holds the later shocks too, so that every product of a lag and a
shock is too low by about 1 / T (Nickell's bias). More recordings only make that look
sure, and it turns series that share their shocks into leaders.
"""

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._data.spans import Spans
from clvar._typing import Floats

# The squared bias that is left, per row, was at most 1 / T² in simulations of random
# walks beside white noise, and fell with this power of their `_wandering`.
_FADING = 2
# A bias that adds this much to a χ² statistic seldom gave the search a leader.
_HARMLESS = 6.0


def centred_on_first_halves(rows: Floats, spans: Spans) -> Floats:
    """(T, K) rows, less the mean of the first half of their recording.

    That mean has twice the variance of the whole one, and the same covariance with it.
    So what it adds to the products cancels what it takes, as in a half-panel jackknife.
    """
    return rows - spans.by_row(_early_means(rows, spans))


def unbiased_share(values: Floats, spans: Spans, n_fitted: int) -> float:
    """The share of the rows that evidence may count, for the bias that is left."""
    length = np.average(spans.lengths, weights=spans.lengths)
    bias = n_fitted * _wandering(values, spans).max() ** _FADING / length**2
    return float(1 / (1 + bias / _HARMLESS))


def _early_means(rows: Floats, spans: Spans) -> Floats:
    early = spans.each(
        lambda seen: seen & (2 * seen.cumsum(axis=0) <= seen.sum(axis=0) + 1),
        ~np.isnan(rows),
        False,
    )
    return spans.means(rows, early)


def _wandering(values: Floats, spans: Spans) -> Floats:
    """(K,): near 0 if a recording's halves have the same mean, 1 for a random walk."""
    seen = ~np.isnan(values)
    centred = values - spans.by_row(spans.means(values, seen))
    between = (spans.counts(seen) * _early_means(centred, spans) ** 2).sum(axis=0)
    total = np.square(zero_gaps(centred)).sum(axis=0)
    return np.minimum(2 * between / (total + 1e-200), 1.0)
