"""The one decision that is not weighed: whether a series has a baseline at all."""

import numpy as np

from clvar._data.baseline.weighing import (
    Evidence,
    independent_share,
    shrink,
    weigh_against_none,
)
from clvar._data.design import sums_of_squares
from clvar._data.gaps import zero_gaps
from clvar._data.own_lags import OwnLags
from clvar._data.spans import Spans
from clvar._typing import Floats, Mask
from clvar._data.baseline.trends import H

# Log odds against there being any baseline in a table.
TABLE_CHARGE = H.get("charge", 6.0)
# Fewer values than these can show no baseline.
FEWEST_ROWS = 12
# Above this, Dickey and Fuller's statistic speaks for a random walk.
_WANDERS = H.get("wanders", -2.3)
# The median of Sargan and Bhargava's statistic for a random walk. It is more for a
# stationary series, and less for a trend.
_RANDOM_WALK_STATISTIC = 8.0
# Many recordings count as so many rows, or any small misfit would earn a baseline.
_MOST_ROWS = 1000
_OWN_LAGS = 5


def needs_baseline(evidence: Evidence, may: Mask) -> Mask:
    """(K,), among those that ``may`` have one."""
    found = evidence.shown(TABLE_CHARGE) & may
    # Among departures, one series left in levels would run off with their forecasts.
    return may if H.get("on") or 2 * found.sum() > may.sum() else found


def evidence_of_trends(values: Floats, spans: Spans) -> Evidence:
    """That (T, K) values, with NaN for gaps, are no stationary autoregressions.

    Own lags leave slow waves in the errors of a series whose mean moves. They do mimic
    a random walk, which shows instead by not returning to its mean.
    """
    spans, latest = spans.latest(_MOST_ROWS)
    values = values[latest]
    seen = ~np.isnan(values)
    values = zero_gaps(values - spans.by_row(spans.means(values, seen)))
    order = min(_OWN_LAGS, max(spans.typical_length // 6, 1))
    own = OwnLags.fit(np.ascontiguousarray(values.T), order, spans)
    errors, counts = zero_gaps(own.residuals), seen.sum(axis=0)
    independence = independent_share(errors.T)

    waves, n_waves = np.zeros((4, len(errors))), 0
    for rows in spans:
        if (part := errors[:, rows.start : max(rows.stop - order, 0)]).shape[1] > 4:
            length, n_waves = part.shape[1], n_waves + 1
            angles = np.outer(np.arange(1, 5), np.arange(0.5, length)) * np.pi / length
            noise = sums_of_squares(part) / length + 1e-200
            waves += 2 / length * np.square(np.cos(angles) @ part.T) / noise
    share = min(_MOST_ROWS / spans.lengths.sum(), 1.0)
    sizes = share * n_waves * np.array([1.0, 4.0])
    squares = share * waves.cumsum(axis=0)[[0, -1]]
    _, moving = shrink(squares, sizes, counts[None] * 1.0, 0.5, independence)

    # The more rows, the surer a stationary series is to return to its mean.
    power = np.sqrt(counts / len(spans)) / 8
    changes = np.square(np.diff(values, axis=0) * (seen[1:] & seen[:-1])).sum(axis=0)
    travel = counts / len(spans) * changes / (sums_of_squares(values.T) + 1e-200)
    doubt = power * (own.adf_statistic - _WANDERS).clip(-3, 2)
    doubt += 4 * np.log(_RANDOM_WALK_STATISTIC / (travel + 1e-3)).clip(min=0)
    scores = np.stack([0 * doubt, doubt], axis=1)[None]
    _, wandering = weigh_against_none(scores, np.array([0.5, 0.5]), independence)
    return Evidence.join([moving, wandering])
