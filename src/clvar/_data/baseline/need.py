"""The one decision that is not weighed: whether a series has a baseline at all."""

from typing import NamedTuple

import numpy as np

from clvar._data.baseline.weighing import (
    Evidence,
    independent_share,
    shrink,
    weigh_against_none,
)
from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._data.gaps import zero_gaps
from clvar._data.own_lags import OwnLags
from clvar._data.sizes import usual_size
from clvar._data.spans import Spans
from clvar._typing import Floats, Mask

# Log odds against there being any baseline in a table.
_TABLE_CHARGE = 5.0
# Fewer rows than these, or fewer changes, can show no baseline.
_FEWEST_ROWS, _FEWEST_MOVES = 12, 3
# Dickey and Fuller's statistic speaks for a random walk above the first of these, and
# rules one out below the second.
_WANDERS, _RETURNS = -2.45, -4.0
# The median of Sargan and Bhargava's statistic for a random walk. It is more for a
# stationary series, and less for a trend.
_RANDOM_WALK_STATISTIC = 8.0
# Slow waves seem to explain this many times more of a short, persistent series than
# their number says.
_CHANCE_WAVES = 1.3
# Many recordings count as so many rows, or any small misfit would earn a baseline.
_MOST_ROWS = 1000
_OWN_LAGS = 5
# By this factor links must outdo slow waves to stand in for them.
_FAR_MORE = 5.0


class Need(NamedTuple):
    """(K,) masks: which series need a baseline, and for what."""

    any: Mask
    trending: Mask
    seasonal: Mask


def find_need(
    values: Floats,
    residuals: Floats,
    seasons: list[Evidence],
    is_free: Mask,
    spans: Spans,
) -> Need:
    """From the (T, K) values, what their seasons leave, and the evidence for those."""
    moves = np.count_nonzero(np.abs(np.diff(values, axis=0)) > 0, axis=0)
    may = (moves >= _FEWEST_MOVES) & (len(values) >= _FEWEST_ROWS)
    if not may.any():
        return Need(may, may, may)
    trends, curved, may_wander = _evidence_of_trends(residuals, spans)
    trending = trends.shown(_TABLE_CHARGE) & may
    seasonal = (
        np.any([0 * may, *(e.shown(_TABLE_CHARGE) for e in seasons)], axis=0) & may
    )
    found = trending | seasonal | (curved.shown(_TABLE_CHARGE) & is_free)
    if found.any():
        # Once there is one, a needless baseline costs less than a missed one.
        found |= Evidence.join([trends, *seasons]).shown(0.0)
    if seasonal.any():
        # A short series cannot show a season, but can borrow one.
        counts = np.count_nonzero(~np.isnan(values), axis=0)
        found |= 2 * counts < counts.max()
    if 2 * found.sum() > may.sum():
        # Among departures, one series left in levels would run off with their forecasts.
        found |= may_wander
    return Need(found & may, trending, seasonal)


def _evidence_of_trends(
    values: Floats, spans: Spans
) -> tuple[Evidence, Evidence, Mask]:
    """That the series are no stationary autoregressions, and which of them may wander.

    A moving mean shows as slow waves that own lags do not explain. Those do mimic a
    random walk, which shows instead by not returning to its mean.
    """
    spans, latest = spans.latest(_MOST_ROWS)
    seen = ~np.isnan(values := values[latest])
    values = zero_gaps(values - spans.by_row(spans.means(values, seen)))
    series, counts = np.ascontiguousarray(values.T), seen.sum(axis=0)
    order = min(_OWN_LAGS, max(spans.typical_length // 10, 1))
    own = OwnLags.fit(series, order, spans)
    independence = independent_share(zero_gaps(own.residuals).T)

    share, gains = min(_MOST_ROWS / spans.lengths.sum(), 1.0), []
    n_waves = np.array([1, min(4, 2 * order)])
    for count in n_waves:
        rest = series.copy()
        for rows in spans:
            places = np.arange(0.5, length := rows.stop - rows.start) / length
            waves = np.cos(np.pi * np.outer(np.arange(1, count + 1), places))
            rest[:, rows] -= (
                2 / length * series[:, rows] @ waves.T @ waves * seen[rows].T
            )
        left = OwnLags.fit(rest, order, spans).errors[:, -1]
        # Lags and waves together fit more by chance than each alone.
        chance = _CHANCE_WAVES + 2 * order * count * len(spans) / np.maximum(counts, 1)
        gains.append(
            (counts - order * len(spans)) * (own.errors[:, -1] / left - 1) / chance
        )
    squares = share * np.clip(gains, 0, None)
    if squares.mean() > n_waves.mean() * len(spans) * share:
        squares *= not _links_explain_more(values, own, gains[-1].sum(), spans)
    sizes = share * len(spans) * n_waves

    # The more rows, the surer a stationary series is to return to its mean.
    n_rows = counts / len(spans)
    # A lone step adds nothing to these, and so shows as a failure to return.
    changes = np.diff(values, axis=0) * (seen[1:] & seen[:-1])
    changes = (
        np.count_nonzero(changes, axis=0)
        * usual_size(np.where(changes, changes, np.nan)) ** 2
    )
    statistic = n_rows * changes / (sums_of_squares(series) + 1e-200) + 1e-3
    doubt = np.sqrt(n_rows) / 8 * (own.adf_statistic - _WANDERS).clip(-3, 2)
    doubt += 4 * np.log(_RANDOM_WALK_STATISTIC / statistic).clip(min=0)
    doubt *= (changes > 0) & (counts >= _FEWEST_ROWS)
    squares += 2 * share * doubt.clip(min=0)
    _, moving = shrink(squares, sizes, counts[None] * 1.0, 0.5, independence)
    scores = np.stack([0 * doubt, doubt], axis=1)[None]
    _, wandering = weigh_against_none(scores, np.array([0.5, 0.5]), 1.0)
    # Errors that grow with the level call for another scale.
    sizes, before = np.abs(zero_gaps(own.residuals)), series[:, order - 1 : -1]
    sizes -= sizes.mean(axis=1, keepdims=True)
    terms = sizes * before
    growth = terms.sum(axis=1).clip(min=0) ** 2 / (sums_of_squares(terms) + 1e-200)
    _, curved = shrink(
        share * growth[None] / _CHANCE_WAVES,
        np.ones(1),
        counts[None] * 1.0,
        0.5,
        independence,
    )
    may_wander = (own.adf_statistic > _RETURNS) | (counts < _FEWEST_ROWS)
    return Evidence.join([moving, wandering]), curved, may_wander


def _links_explain_more(
    values: Floats, own: OwnLags, gain: float, spans: Spans
) -> bool:
    """Whether slow waves, which ``gain`` so much, are only a side of a linked system.

    So it is if the series do return to their means, and if all their lags together
    explain far more. It takes rows enough to regress on them all.
    """
    (n_rows, n_series), order = values.shape, own.errors.shape[1] - 1
    if 2 * n_series * order > n_rows or own.adf_statistic.mean() > _RETURNS:
        return False
    design = LaggedDesign.from_series(
        values, order, np.flatnonzero(spans.places >= order)
    )
    inputs, targets = design.inputs, design.targets
    weights = np.linalg.solve(
        inputs @ inputs.T + 1e-9 * np.eye(len(inputs)), inputs @ targets.T
    )
    errors = sums_of_squares(design.residuals(weights.T)) + 1e-200
    # Twice the log likelihood ratio, less Akaike's charge.
    gains = (
        design.n_rows * np.log(own.errors[:, -1] / errors) - 2 * (n_series - 1) * order
    )
    return bool(gains.sum() > _FAR_MORE * gain)
