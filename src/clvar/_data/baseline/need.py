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

# Log odds against there being any trend in a table, and any of the many seasons tried.
_TREND_CHARGE, _SEASON_CHARGE = 5.0, 7.0
# Fewer rows than these, or fewer changes, can show no baseline.
_FEWEST_ROWS, _FEWEST_MOVES = 12, 3
# Dickey and Fuller's statistic speaks for a random walk above the first of these, and
# rules one out below the second.
_WANDERS, _RETURNS = -2.45, -4.0
# The median of Sargan and Bhargava's statistic for a random walk. It is more for a
# stationary series, and less for a trend.
_RANDOM_WALK_STATISTIC = 8.0
# In persistent series the statistics are this many times what their theory says.
_OVERDISPERSION = 1.3
# Many recordings count as so many rows, or any small misfit would earn a baseline.
_MOST_ROWS = 1000
# So many own lags, and so many slow waves, are set against each other.
_OWN_LAGS, _WAVES = 5, 4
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
    """From the (T, K) values, what their seasons leave, and the evidence for those.

    ``is_free`` has the series that may take another scale.
    """
    moves = np.count_nonzero(np.abs(np.diff(values, axis=0)) > 0, axis=0)
    may = (moves >= _FEWEST_MOVES) & (len(values) >= _FEWEST_ROWS)
    if not may.any():
        return Need(may, may, may)
    tests = _Stationarity(residuals, spans)
    trends = tests.trends()
    trending, seasonal = trends.shown(_TREND_CHARGE) & may, np.zeros_like(may)
    for each in seasons:
        seasonal |= each.shown(_SEASON_CHARGE) & may
    found = trending | seasonal
    if is_free.any():
        found |= tests.growing_errors().shown(_TREND_CHARGE) & is_free
    if found.any():
        # Once there is one, a needless baseline costs less than a missed one.
        found |= Evidence.join([trends, *seasons]).shown(0.0)
    if seasonal.any():
        # A short series cannot show a season, but can borrow one.
        found |= 2 * tests.counts < tests.counts.max()
    if 2 * found.sum() > may.sum():
        # Among departures, a series left in levels would run off with their forecasts.
        found |= (tests.own.adf_statistic > _RETURNS) | (tests.counts < _FEWEST_ROWS)
    return Need(found & may, trending, seasonal)


class _Stationarity:
    """Evidence that (T, K) values are no stationary autoregressions. NaN is a gap."""

    def __init__(self, values: Floats, spans: Spans) -> None:
        spans, latest = spans.latest(_MOST_ROWS)
        self._spans = spans
        self._seen = ~np.isnan(values := values[latest])
        self._values = zero_gaps(values - spans.by_row(spans.means(values, self._seen)))
        self._series = np.ascontiguousarray(self._values.T)
        self._order = min(_OWN_LAGS, max(spans.typical_length // 10, 1))
        self._share = min(_MOST_ROWS / spans.lengths.sum(), 1.0)
        self.counts = self._seen.sum(axis=0)
        self.own = OwnLags.fit(self._series, self._order, spans)
        self._errors = zero_gaps(self.own.residuals)
        self._independence = independent_share(self._errors.T)

    def trends(self) -> Evidence:
        """A moving mean shows as slow waves that own lags do not explain.

        Those do mimic a random walk, which shows instead by not returning to its mean.
        """
        n_waves = np.array([1, min(_WAVES, 2 * self._order)])
        gains = np.array([self._gain_of_waves(count) for count in n_waves])
        sizes = len(self._spans) * n_waves
        if gains[-1].mean() > sizes[-1] and self._links_explain_more(gains[-1].sum()):
            gains[:] = 0.0
        odds = self._odds_of_wandering()
        either = self._pooled(gains + 2 * odds.clip(min=0), sizes)
        scores = np.stack([0 * odds, odds], axis=1)[None]
        return Evidence.join(
            [either, weigh_against_none(scores, np.full(2, 0.5), 1)[1]]
        )

    def growing_errors(self) -> Evidence:
        """Errors that grow with the level call for another scale."""
        sizes = np.abs(self._errors)
        sizes -= sizes.mean(axis=1, keepdims=True)
        terms = sizes * self._series[:, self._order - 1 : -1]
        squares = terms.sum(axis=1).clip(min=0) ** 2 / (sums_of_squares(terms) + 1e-200)
        return self._pooled(squares[None] / _OVERDISPERSION, np.ones(1))

    def _pooled(self, squares: Floats, sizes: Floats) -> Evidence:
        """Of (tests, K) chi-squared statistics, with so many degrees of freedom."""
        shares = self._share * squares, self._share * sizes
        return shrink(*shares, self.counts[None] * 1.0, 0.5, self._independence)[1]

    def _gain_of_waves(self, count: int) -> Floats:
        """(K,) chi-squared statistics of the slowest cosines, beside own lags."""
        rest, spans = self._series.copy(), self._spans
        for rows, length in zip(spans, spans.lengths, strict=True):
            angles = np.outer(np.arange(1, count + 1), np.arange(0.5, length) / length)
            waves = np.sqrt(2 / length) * np.cos(np.pi * angles)
            rest[:, rows] -= rest[:, rows] @ waves.T @ waves * self._seen[rows].T
        left = OwnLags.fit(rest, self._order, spans).errors[:, -1]
        lost, counts = self._order * len(spans), np.maximum(self.counts, 1)
        # Lags and waves together fit more by chance than each alone.
        chance = _OVERDISPERSION + 2 * count * lost / counts
        return ((counts - lost) * (self.own.errors[:, -1] / left - 1) / chance).clip(0)

    def _odds_of_wandering(self) -> Floats:
        """(K,) log odds, by the statistics of Dickey-Fuller and Sargan-Bhargava."""
        changes = np.diff(self._values, axis=0) * (self._seen[1:] & self._seen[:-1])
        # A lone step adds nothing to this sum, and so shows as a failure to return.
        usual = usual_size(np.where(changes, changes, np.nan))
        squares = np.count_nonzero(changes, axis=0) * usual**2
        n_rows = self.counts / len(self._spans)
        statistic = n_rows * squares / (sums_of_squares(self._series) + 1e-200) + 1e-3
        # The more rows, the surer a stationary series is to return to its mean.
        odds = np.sqrt(n_rows) / 8 * (self.own.adf_statistic - _WANDERS).clip(-3, 2)
        odds += 4 * np.log(_RANDOM_WALK_STATISTIC / statistic).clip(min=0)
        return odds * ((squares > 0) & (self.counts >= _FEWEST_ROWS))

    def _links_explain_more(self, gain: float) -> bool:
        """Whether slow waves, which ``gain`` so much, are a side of a linked system.

        So it is if the series do return to their means, and if all their lags together
        explain far more. It takes rows enough to regress on them all.
        """
        (n_series, n_rows), order = self._series.shape, self._order
        if 2 * n_series * order > n_rows or self.own.adf_statistic.mean() > _RETURNS:
            return False
        times = np.flatnonzero(self._spans.places >= order)
        design = LaggedDesign.from_series(self._values, order, times)
        gram = design.inputs @ design.inputs.T + 1e-9 * np.eye(n_series * order)
        weights = np.linalg.solve(gram, design.inputs @ design.targets.T).T
        errors = sums_of_squares(design.residuals(weights)) + 1e-200
        # Twice the log likelihood ratio, less Akaike's charge.
        gains = len(times) * np.log(self.own.errors[:, -1] / errors)
        return bool(np.sum(gains - 2 * (n_series - 1) * order) > _FAR_MORE * gain)
