"""From a history to each series' baseline, scale and limits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clvar._data.baseline.choice import Chooser
from clvar._data.baseline.components import (
    DRIFT_KIND,
    FIRST_SEASON,
    LEVEL_STEP,
    LOG,
    NOISE,
    Components,
    Grid,
)
from clvar._data.baseline.extremes import (
    excused_rows,
    filter_errors,
    seldom_moves,
    set_limits,
    usual_size,
)
from clvar._data.baseline.filtering import FilterOutput, OutlierThresholds, follow_each
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.seasons import seasons_of
from clvar._data.differencing import SeriesTransforms
from clvar._data.gaps import zero_gaps
from clvar._data.history import History
from clvar._data.scaling import Scaling
from clvar._data.sizes import evening_weights, relative_sizes
from clvar._data.spans import Spans
from clvar._typing import Floats, Indices, Mask

# Departures smaller than this share of a series' spread are rounding, and stay small.
_LEAST_DEPARTURE = 1e-6
# A value so many standard deviations out would sway the mean and the autocorrelation.
_FAR = 4.0
_FEW_EXTREMES = 0.0015


class Learnt(NamedTuple):
    baseline: Baseline
    scaling: Scaling  # of the values, or of their logs
    logs: Mask


def learn_baseline(
    history: History,
    transforms: SeriesTransforms,
    plain: Scaling,
    exog: Floats | None,
    *,
    periods: list[float] | None,
    lags: int,
    baseline: bool,
    robust: bool,
) -> Learnt:
    """Learn from a history whose scaling without baselines is ``plain``.

    Without ``baseline`` no series gets one, and only the thresholds are learnt.
    """
    grid, regressors = _grid_of(history, exog, periods if baseline else [])
    values, spans = history.observed_values(), history.spans
    # An outside input adds to a series, and would multiply it on the log scale.
    may_log = (np.fmin.reduce(values) > 0) & (grid.n_exog == 0)
    may_log &= [transform.name == "none" for transform in transforms.each]
    points = np.zeros((values.shape[1], len(grid.shape)), dtype=np.intp)
    if baseline:
        points = Chooser(grid, values, regressors, may_log, lags, spans).choose()
    fitter = _Fitter(history, transforms, plain, exog, grid, regressors)
    learnt, output = fitter.settle(points, robust)
    if baseline and output.discounted.mean(axis=0).max() > _FEW_EXTREMES:
        # Extremes sway the likelihood, so choose again without them.
        values = np.where(output.discounted, np.nan, values)
        again = Chooser(grid, values, regressors, may_log, lags, spans).choose()
        if not np.array_equal(again, points):
            learnt, _ = fitter.settle(again, robust)
    return learnt._replace(baseline=learnt.baseline.without_unused_parts())


def find_trends_and_seasons(
    history: History,
    series: Indices,
    exog: Floats | None,
    periods: list[float] | None,
    lags: int,
) -> tuple[Mask, Mask]:
    """Which of these series would get a moving level or a drift, and which a season."""
    grid, regressors = _grid_of(history, exog, periods)
    values, no_logs = history.observed_values()[:, series], np.zeros(len(series), bool)
    points = Chooser(grid, values, regressors, no_logs, lags, history.spans).choose()
    trends, seasons = points[:, [LEVEL_STEP, DRIFT_KIND]], points[:, FIRST_SEASON::2]
    return np.count_nonzero(trends, axis=1) > 0, np.count_nonzero(seasons, axis=1) > 0


def _grid_of(
    history: History, exog: Floats | None, periods: list[float] | None
) -> tuple[Grid, Floats]:
    """The models to choose among, and their regressors at each row."""
    grid = Grid(seasons_of(history, periods), 0 if exog is None else exog.shape[1] - 1)
    regressors = grid.regressors(exog, history.times)
    regressors[history.spans.places < 0] = np.nan
    return grid, regressors


class _Fitter(NamedTuple):
    """Sets the scale and the thresholds of models that have been chosen."""

    history: History
    transforms: SeriesTransforms
    plain: Scaling
    exog: Floats | None
    grid: Grid
    regressors: Floats

    def settle(self, points: Indices, robust: bool) -> tuple[Learnt, FilterOutput]:
        """The chosen models and their limits, on a scale that gives unit departures."""
        is_on, logs = self.grid.has_baseline(points), points[:, LOG] > 0
        first_scale, scaled = self._standardised(is_on, logs)
        components = self.grid.components(points)
        components.initial[~is_on] = np.eye(components.initial.shape[1])[NOISE]
        spans = self.history.spans
        centres = np.zeros((len(spans), len(points)))
        if robust and not is_on.all():
            centres = _centre_plain_series(components, ~is_on, scaled, spans)

        thresholds = OutlierThresholds.absent(len(points))
        baseline = Baseline(list(self.grid.seasons), components, thresholds)
        excused = excused_rows(
            spans.places, baseline.learning_rows, self.exog, self.exog
        )

        def run(thresholds: OutlierThresholds) -> FilterOutput:
            return follow_each(
                components, thresholds, scaled, self.regressors, spans, excused
            )

        thresholds.may_shift[:] = ~self.transforms.is_differenced
        if is_on.any():
            thresholds.settled[is_on] = _settled(
                run(thresholds).spreads[:, is_on], scaled[:, is_on], spans
            )
        sizes = np.ones((len(spans), len(points)))
        if robust and len(spans) > 1:
            errors = filter_errors(
                run(thresholds), scaled, components.persistence, spans
            )
            errors[:, seldom_moves(scaled)] = np.nan
            usual = np.array([usual_size(errors[rows]) for rows in spans])
            sizes = relative_sizes(usual, spans.counts(~np.isnan(errors)))
            scaled /= spans.by_row(sizes)
        if robust:
            thresholds, output = set_limits(
                run, thresholds, scaled, components.persistence, spans
            )
        else:
            output = run(thresholds)

        means, spreads = _measure_departures(
            output, scaled, is_on, centres, sizes, spans
        )
        scaling = Scaling(
            first_scale.undo(means), first_scale.std * spreads, self.plain.standardize
        )
        units = sizes * first_scale.scale / scaling.scale
        thresholds = thresholds._replace(
            usual=thresholds.usual * units, limit=thresholds.limit * units
        )
        return Learnt(replace(baseline, thresholds=thresholds), scaling, logs), output

    def _standardised(self, is_on: Mask, logs: Mask) -> tuple[Scaling, Floats]:
        """The values as the filter takes them: with gaps, if it is to skip them."""
        history, plain = self.history, self.plain
        scaling = Scaling(plain.mean.copy(), plain.std.copy(), standardize=True)
        values = history.values
        if is_on.any():
            values = np.where(history.observed | ~is_on, values, np.nan)
            values[:, logs] = np.log(values[:, logs])
            parts = [values[rows, is_on] for rows in self.history.spans]
            measured = Scaling.within(parts, standardize=True)
            scaling.mean[:, is_on] = measured.mean
            scaling.std[is_on] = measured.std
        return scaling, scaling.apply(values, self.history.spans)


def _settled(spreads: Floats, values: Floats, spans: Spans) -> Floats:
    """Each series' F in its later rows, but for those just after a gap."""
    later = spans.each(
        lambda seen: seen & (seen.cumsum(axis=0) > seen.sum(axis=0) / 2),
        ~np.isnan(values),
        False,
    )
    ranked = np.sort(np.where(later, spreads, np.inf), axis=0)
    return np.square(ranked[later.sum(axis=0) // 4, np.arange(len(later.T))])


def _centre_plain_series(
    components: Components, plain: Mask, scaled: Floats, spans: Spans
) -> Floats:
    """Give them the centre and persistence of their ordinary values, in place.

    Returns the centres, a row for each recording, that were taken out of ``scaled``.
    """
    ordinary, centres = zero_gaps(scaled), np.zeros((len(spans), len(plain)))
    far = plain & (np.maximum(ordinary.max(axis=0), -ordinary.min(axis=0)) > _FAR)
    if far.any():
        centres[:, far] = [_medians(scaled[rows, far]) for rows in spans]
        scaled[:, far] -= spans.by_row(centres[:, far])
        bound = _FAR * usual_size(scaled[:, far])
        ordinary = ordinary.copy()
        ordinary[:, far] = zero_gaps(scaled[:, far]).clip(-bound, bound)
    products = np.einsum("tk,tk->k", ordinary[1:], ordinary[:-1])
    squares = np.einsum("tk,tk->k", ordinary, ordinary)
    components.persistence[plain] = (products / (squares + 1e-200))[plain]
    return centres


def _medians(values: Floats) -> Floats:
    """Of each column, gaps aside, and 0 for an empty one."""
    ranked, counts = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0)
    middle = np.take_along_axis(ranked, np.array([counts - 1, counts]) // 2, axis=0)
    return zero_gaps(middle.mean(axis=0))


def _measure_departures(
    output: FilterOutput,
    scaled: Floats,
    is_on: Mask,
    centres: Floats,
    sizes: Floats,
    spans: Spans,
) -> tuple[Floats, Floats]:
    """Their means, by recording, and their spreads, as the fit will weigh them.

    The output is in units of ``sizes``. An untouched series keeps 0 and 1 exactly.
    """
    means, spreads = np.zeros(centres.shape), np.ones(len(is_on))
    changed = is_on | output.verdicts.any(axis=0) | (sizes != 1).any(axis=0)
    departures = output.departures[:, changed] * spans.by_row(sizes[:, changed])
    counted = ~np.isnan(scaled[:, changed])
    # A series without a baseline keeps to its mean only until it first shifts.
    on_mean = counted & ~is_on[changed]
    on_mean &= ~spans.each(np.logical_or.accumulate, output.shifted[:, changed], False)
    offsets = spans.means(departures, on_mean)
    means[:, changed] = centres[:, changed] + offsets
    squares = np.square(departures - spans.by_row(offsets) * on_mean) * counted
    squares *= spans.by_row(evening_weights(sizes)[:, None])
    variances = squares.sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
    spreads[changed] = np.maximum(np.sqrt(variances), _LEAST_DEPARTURE)
    return means, spreads
