"""Choosing each series' baseline, or none.

Each series climbs the marginal likelihood over the grid, two axes at a time, under a
prior that is learnt from all series, so that short ones borrow from each other. It
keeps what it finds only on clear evidence against a stationary autoregression.

Recordings share the choice. Each has a state and a variance of its own, and their log
likelihoods add up.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from clvar._data.baseline.components import (
    DRIFT_KIND,
    FIRST_SEASON,
    LARGE_SEASON,
    LEVEL_STEP,
    LOG,
    PERSISTENCE,
    Grid,
)
from clvar._data.baseline.extremes import effective_sample_fraction, seldom_moves
from clvar._data.baseline.filtering import OutlierThresholds, follow_each, innovations
from clvar._data.baseline.likelihoods import log_likelihoods
from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._data.gaps import zero_gaps
from clvar._data.own_lags import OwnLags
from clvar._data.scaling import Scaling
from clvar._data.spans import Spans
from clvar._parallel import share_out
from clvar._typing import Floats, Indices, Mask

# Fewer values than these, or fewer changes, can show no baseline.
_FEWEST_ROWS, _FEWEST_MOVES = 12, 3
# More rows than these, or than a few of the longest cycle, hardly change the choice.
_MOST_ROWS, _MOST_CYCLES = 1000, 4
# Series that start late share a few shorter windows, each this share of the last.
_WINDOW_RATIO = 0.8
_SWEEPS, _EM_STEPS = 2, 20
_SERIES_AT_ONCE = 128
# The even prior that learning starts from counts as this many series.
_PRIOR_SERIES = 2.0
# Log odds against there being any baseline in the table.
_TABLE_CHARGE = 5.0
# Once there is one, a needless baseline costs less than a missed one, by these odds.
_BENEFIT_OF_DOUBT = 0.5
# Log odds against a drift, so that it loses a tie with a moving level.
_DRIFT_CHARGE = 0.3
# Short stationary series often fail to return to their mean by these log odds.
_USUAL_DOUBT = 1.5
# Log odds against the log scale, which the likelihood of rounded counts favours.
_LOG_CHARGE = 1.0
# The rest of a model was chosen for its scale, which only so much evidence overrules.
_LOG_KEPT_UNLESS = 5.0
# What each own lag pays, as in Akaike's criterion.
_LAG_CHARGE = 1.0
# By this factor links must outdo faint trends to stand in for them.
_FAR_MORE = 1.5
# The 5% and the 25% point of Dickey and Fuller's statistic.
_REVERTS, _WANDERS = -2.86, -2.1
# A typical random walk's `sargan_bhargava`, which is more for a stationary series.
_RANDOM_WALK_STATISTIC = 8.0
# The quick tests send about this share of stationary series on to the grid.
_QUICK_LEVEL = 0.01
# Where these shares of the series have a baseline, all are tried, and all keep theirs.
_COMMON, _MOST = 0.1, 0.5
_STEADY_SUMS = 0.74  # the point of Kwiatkowski et al.'s statistic at that level


class Chooser:
    """Chooses points of ``grid`` for series with time in rows and NaN for gaps.

    regressors : (T, n - 3) array
        The outside inputs and then the seasons' waves.
    may_log : (K,) array
    """

    def __init__(
        self,
        grid: Grid,
        values: Floats,
        regressors: Floats,
        may_log: Mask,
        lags: int,
        spans: Spans,
    ) -> None:
        longest = max((season.period for season in grid.seasons), default=0)
        self._most_rows = max(_MOST_ROWS, int(_MOST_CYCLES * longest))
        self._spans, latest = spans.latest(self._most_rows)
        self._grid, self._regressors = grid, regressors[latest]
        self._values, self._may_log = values[latest], may_log
        self._order = min(max(lags, 5), 24, max(self._spans.typical_length // 6, 1))
        self._n_series = values.shape[1]

    def choose(self) -> Indices:
        """(K, axes) points. That of a series without a baseline is all zero."""
        points = np.zeros((self._n_series, len(self._grid.shape)), dtype=np.intp)
        counts = np.count_nonzero(~np.isnan(self._values), axis=0)
        moves = np.count_nonzero(abs(np.diff(self._values, axis=0)) > 0, axis=0)
        usable = np.flatnonzero((counts >= _FEWEST_ROWS) & (moves >= _FEWEST_MOVES))
        if not len(usable):
            return points
        values = self._values[:, usable]
        given = zero_gaps(self.without_exog(_standardised(values, self._spans)[0].T))
        suspects = np.ones(len(usable), dtype=bool)
        if len(self._spans) == 1:
            suspects = self._look_unsteady(given)
        # The others get their turn only in a table where baselines are common.
        for tried in (suspects, np.ones_like(suspects)):
            if not tried.any():
                break
            series = _Series(self, usable[tried])
            found = series.climb()
            odds = np.full(len(usable), -_TABLE_CHARGE)
            odds[tried] = series.log_odds(found, self._order)
            kept = _keep(odds)
            has_baseline = kept[tried] & self._grid.has_baseline(found)
            points[usable[tried]] = found * has_baseline[:, None]
            if tried.all() or kept.sum() < max(_COMMON * len(kept), 2):
                break
        kept = self._grid.has_baseline(points[usable])
        if kept.any() and not points[:, FIRST_SEASON::2].any():
            # Links are credited with all the rows, so the trends must be too.
            points *= not _links_explain_more(
                given, kept, odds[kept] / series.share, self._order, self._spans
            )
        return points

    def without_exog(self, series: Floats) -> Floats:
        """(K, T) series less what outside inputs add to them, standardised again."""
        if not self._grid.n_exog:
            return series
        exog = self._regressors[:, : self._grid.n_exog]
        # From the changes, since a trend would mislead a regression on the levels.
        changes = zero_gaps(np.diff(series)).T
        moves = zero_gaps(np.diff(exog, axis=0))
        effects = np.linalg.lstsq(moves, changes, rcond=1e-10)[0]
        return _standardised(series.T - exog @ effects, self._spans)[0].T

    def _look_unsteady(self, scaled: Floats) -> Mask:
        """Quick tests for a unit root, a moving mean, and a trend or season."""
        waves = self._regressors[:, self._grid.n_exog :]
        terms = np.column_stack([np.linspace(-1, 1, len(waves)), waves])
        unsteady = np.empty(len(scaled), dtype=bool)

        def test(some: slice) -> None:
            series = np.ascontiguousarray(scaled[some])
            own = OwnLags.fit(series, self._order)
            sums = (own.residuals - own.residuals.mean(axis=1)[:, None]).cumsum(axis=1)
            steady = _STEADY_SUMS * sums.shape[1] * own.errors[:, -1]
            unsteady[some] = (
                (sums_of_squares(sums) > steady)
                | (own.adf_statistic > _REVERTS - 1)
                | (sargan_bhargava(series) < _RANDOM_WALK_STATISTIC)
                | (own.p_values(series, terms) < _QUICK_LEVEL)
            )

        share_out(test, len(scaled), _SERIES_AT_ONCE)
        return unsteady


class _Series:
    """Some of a table's series, as given and in logs, ready to be scored."""

    def __init__(self, chooser: Chooser, columns: Indices) -> None:
        self.grid, self.regressors = chooser._grid, chooser._regressors
        values, self.without_exog = chooser._values[:, columns], chooser.without_exog
        self.may_log, self.count = chooser._may_log[columns], len(columns)
        self.spans = chooser._spans
        # Many recordings count as one table of the most rows, for which the charges
        # are set. With more, any small misfit of the plain model would earn a baseline.
        self.share = min(chooser._most_rows / self.spans.lengths.sum(), 1.0)
        logs = np.log(np.where(self.may_log, values, 1.0))
        both, scales = _standardised(np.hstack([values, logs]), self.spans)
        scales, log_scales = np.hsplit(scales, 2)
        self.may_log = self.may_log & (np.fmax.reduce(abs(both[:, self.count :])) > 0)
        self.scaled = np.ascontiguousarray(both.T)

        slopes = self.spans.by_row(np.log(scales) - np.log(log_scales)) - logs
        jacobians, alike = np.zeros(self.count), defaultdict(list)
        for rows, members in self._windows(values):
            scored = members & ~np.isnan(values[rows])
            jacobians += np.where(scored, slopes[rows], 0.0)[1:].sum(axis=0)
            series = np.array(self.scaled[:, rows], order="C")
            # The kernel reads the first level off the first row.
            series[:, 0] = series[
                np.arange(len(series)), np.isnan(series).argmin(axis=1)
            ]
            # Windows with the same regressors share their gains.
            key = series.shape, self.regressors[rows].tobytes()
            alike[key].append((series, members, self.regressors[rows]))
        self.windows = []
        for group in alike.values():
            copies, memberships, regressors = zip(*group, strict=True)
            window = np.column_stack(memberships), np.vstack(copies), regressors[0]
            self.windows.append(window)
        jacobians = self.share * jacobians - _LOG_CHARGE
        self.jacobians = np.where(self.may_log, jacobians, -np.inf)
        # Sorted, with a last key that is above any other.
        self._keys, self._scores = np.array([np.iinfo(np.intp).max]), np.zeros(1)

    def _windows(self, values: Floats) -> Iterator[tuple[slice, Mask]]:
        """Rows up to the end of a recording, and the series that are scored on them."""
        for rows in self.spans:
            starts = _window_starts(~np.isnan(values[rows]))
            varies = np.fmax.reduce(values[rows]) > np.fmin.reduce(values[rows])
            for start in np.unique(starts[varies]).tolist():
                yield slice(rows.start + start, rows.stop), varies & (starts == start)

    def climb(self) -> Indices:
        """The most probable point for each series."""
        shape = self.grid.shape
        points = np.zeros((self.count, len(shape)), dtype=np.intp)
        # A season that is absent at first would be mistaken for a restless level.
        points[:, FIRST_SEASON : FIRST_SEASON + 1] = LARGE_SEASON
        seasons = [(axis,) for axis in range(FIRST_SEASON, len(shape))]
        blocks = [(LEVEL_STEP, PERSISTENCE), (LOG,), *seasons, (LEVEL_STEP, DRIFT_KIND)]
        everyone = np.arange(self.count)
        if not self.may_log.any():
            blocks.remove((LOG,))
        reached: dict[tuple[int, ...], Indices] = {}
        for block in blocks * _SWEEPS + blocks[:1]:
            if block in reached and np.array_equal(reached[block], points):
                continue  # It would choose the same again.
            options = (
                np.indices([shape[axis] for axis in block]).reshape(len(block), -1).T
            )
            trials = points.repeat(len(options), axis=0)
            trials[:, block] = np.tile(options, (self.count, 1))
            scores = self.score(everyone.repeat(len(options)), trials)
            scores -= _DRIFT_CHARGE * (trials[:, DRIFT_KIND] > 0)
            points[:, block] = options[_most_probable(scores.reshape(self.count, -1))]
            reached[block] = points.copy()
        return points

    def score(self, series: Indices, points: Indices) -> Floats:
        """The log likelihood of each of ``series`` at its point."""
        # Without a season, how fast it would change makes no odds.
        points = points.copy()
        points[:, FIRST_SEASON + 1 :: 2] *= points[:, FIRST_SEASON::2] > 0
        keys = np.ravel_multi_index(tuple(points.T), self.grid.shape)
        keys = keys * self.count + series
        new = np.flatnonzero(self._keys[self._keys.searchsorted(keys)] != keys)
        if len(new):
            new = new[np.unique(keys[new], return_index=True)[1]]
            found = self._compute(series[new], points[new])
            known = np.concatenate([self._keys, keys[new]])
            order = known.argsort(kind="stable")
            self._keys = known[order]
            self._scores = np.concatenate([self._scores, found])[order]
        return self._scores[self._keys.searchsorted(keys)]

    def _compute(self, series: Indices, points: Indices) -> Floats:
        is_log = points[:, LOG] > 0
        scores = np.where(is_log, self.jacobians[series], 0.0)
        models = points.copy()
        models[:, LOG] = 0
        keys = np.ravel_multi_index(tuple(models.T), self.grid.shape)
        possible = np.flatnonzero(scores > -np.inf)
        possible = possible[np.argsort(keys[possible], kind="stable")]
        for members, values, regressors in self.windows:
            places, copies = np.nonzero(members[series[possible]])
            cases = possible[places]
            rows = series[cases] + self.count * (is_log[cases] + 2 * copies)
            out = log_likelihoods(self.grid, values, regressors, rows, keys[cases])
            scores += self.share * np.bincount(cases, out, len(scores))
        return scores

    def log_odds(self, points: Indices, order: int) -> Floats:
        """Of these baselines against none, with own lags on top of either.

        A log that these make needless is taken out of ``points``.
        """
        plain, n_options = np.zeros_like(points), self.grid.shape[PERSISTENCE]
        series, options = np.divmod(np.arange(self.count * n_options), n_options)
        trials = plain[series]
        trials[:, PERSISTENCE] = options
        scores = self.score(series, trials).reshape(self.count, n_options)
        plain[:, PERSISTENCE] = scores.argmax(axis=1)
        evidence = self._evidence(points, order)
        if points[:, LOG].any():
            # Own lags may do more for the series as given than for its log.
            unlogged = points * (np.arange(points.shape[1]) != LOG)
            other = self._evidence(unlogged, order)
            points[:, LOG] *= evidence > other - _LOG_KEPT_UNLESS
            evidence = np.where(points[:, LOG], evidence, other)
        odds = evidence - self._evidence(plain, order)

        given = self.without_exog(self.scaled[: self.count])
        own = OwnLags.fit(zero_gaps(given), order, self.spans)
        odds *= effective_sample_fraction(own.residuals.T, seldom_moves(given.T))
        odds += _lack_of_return(
            given, own, self.grid.is_restless(points), len(self.spans)
        )
        return np.where(self.grid.has_baseline(points), odds, -1.0)

    def _evidence(self, points: Indices, order: int) -> Floats:
        everyone = np.arange(self.count)
        values = self.scaled[everyone + self.count * points[:, LOG]].T
        components = self.grid.components(points)
        thresholds = OutlierThresholds.absent(self.count)
        spans, later = self.spans, self.spans.places >= order
        departures = follow_each(
            components, thresholds, values, self.regressors, spans
        ).departures
        errors = innovations(departures, components.persistence)[later]
        n_rows = np.count_nonzero(~np.isnan(values[later]), axis=0)[:, None]
        own = OwnLags.fit(np.ascontiguousarray(departures.T), order, spans).errors[
            :, 1:
        ]
        gains = np.log((np.square(errors).sum(axis=0)[:, None] + 1e-200) / own)
        gains = self.share * n_rows * gains / 2 - _LAG_CHARGE * np.arange(1, order + 1)
        return self.score(everyone, points) + gains.max(axis=1, initial=0.0)


def _standardised(values: Floats, spans: Spans) -> tuple[Floats, Floats]:
    """Each recording on a scale of its own, and those (recordings, K) scales."""
    parts, scales = [], []
    for rows in spans:
        scaling = Scaling.measure(values[rows], standardize=True)
        parts.append(scaling.apply(values[rows]))
        scales.append(scaling.scale)
    return spans.stack(parts), np.array(scales)


def _lack_of_return(
    series: Floats, own: OwnLags, restless: Mask, n_recordings: int
) -> Floats:
    """Log odds against stationarity, for series that do not come back to their mean.

    Own lags can mimic a random walk or a trend, so likelihoods alone cannot tell.
    """
    n_rows = np.count_nonzero(~np.isnan(series), axis=1) / n_recordings
    # The more rows, the surer a stationary series is to pass Dickey and Fuller's test.
    power = np.sqrt(n_rows) / 8
    doubt = power * (own.adf_statistic - _REVERTS).clip(0, 3)
    doubt += 4 * np.log(
        _RANDOM_WALK_STATISTIC * n_recordings / sargan_bhargava(series)
    ).clip(min=0)
    # Only a restless level would surely fail that test. A slow one hides in the noise.
    returns = 2 * power * restless * (_WANDERS - own.adf_statistic).clip(0, 3)
    return (doubt - _USUAL_DOUBT).clip(min=0) - returns


def sargan_bhargava(series: Floats) -> Floats:
    """Sargan and Bhargava's sum of squared changes, of series with unit variance."""
    return sums_of_squares(zero_gaps(np.diff(series))) + 1e-3


def _links_explain_more(
    series: Floats, kept: Mask, odds: Floats, order: int, spans: Spans
) -> bool:
    """Whether faint trends are only the slow side of a closely linked system.

    So it is if the series do return to their means, and if all their lags together
    explain far more than the trends do. It takes rows enough to regress on them all.
    """
    n_series, n_rows = series.shape
    own = OwnLags.fit(series[kept], order, spans)
    if 2 * n_series * order > n_rows or own.adf_statistic.mean() > _REVERTS:
        return False
    design = LaggedDesign.from_series(
        series.T, order, np.flatnonzero(spans.places >= order)
    )
    targets = design.targets[kept]
    weights = np.linalg.lstsq(design.inputs.T, targets.T, rcond=1e-10)[0]
    errors = np.square(targets - weights.T @ design.inputs).sum(axis=1) + 1e-200
    gains = design.n_rows / 2 * np.log(own.errors[:, -1] / errors)
    gains -= _LAG_CHARGE * (n_series - 1) * order
    return bool(gains.sum() > _FAR_MORE * odds.clip(min=0).sum())


def _window_starts(seen: Mask) -> Indices:
    """For each series, the first row of the longest window that it has begun by."""
    first, n_rows = seen.argmax(axis=0), len(seen)
    shrinks = np.ceil(np.log(1 - first / n_rows) / np.log(_WINDOW_RATIO))
    starts = n_rows - (n_rows * _WINDOW_RATIO**shrinks).astype(np.intp)
    rows_left = (seen & (np.arange(n_rows)[:, None] >= starts)).sum(axis=0)
    return np.where(rows_left >= _FEWEST_ROWS, starts, first)


def _most_probable(scores: Floats) -> Indices:
    """Each series' best option, under a prior over the options that is found by EM."""
    likelihoods = np.exp(scores - scores.max(axis=1, keepdims=True))
    prior, even = np.ones(scores.shape[1]), _PRIOR_SERIES / scores.shape[1]
    for _ in range(_EM_STEPS):
        prior *= np.reciprocal(likelihoods.dot(prior)).dot(likelihoods)
        prior += even
    return (likelihoods * prior).argmax(axis=1)


def _keep(log_odds: Floats) -> Mask:
    """Which baselines to keep, if the share of series that have one is unknown."""
    prior_odds = np.linspace(-np.log(len(log_odds)) - 1, np.log(len(log_odds)) + 1, 25)
    mixed = np.logaddexp(0, log_odds + prior_odds[:, None])
    evidence = (mixed - np.logaddexp(0, prior_odds)[:, None]).sum(axis=1)
    if np.logaddexp.reduce(evidence) - np.log(len(evidence)) < _TABLE_CHARGE:
        return np.zeros(len(log_odds), dtype=bool)
    kept = log_odds + prior_odds[evidence.argmax()] > -_BENEFIT_OF_DOUBT
    # Among departures, one series left in levels would run off with their forecasts.
    return kept | (kept.mean() > _MOST)
