"""From a history to each series' baseline, scale and limits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clvar._data.baseline.choice import Chooser
from clvar._data.baseline.components import LOG, NOISE, Components, Grid
from clvar._data.baseline.extremes import (
    excused_rows,
    filter_errors,
    seldom_moves,
    set_limits,
    usual_size,
)
from clvar._data.baseline.filtering import Guard, Track, follow_each
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.seasons import Season
from clvar._data.baseline.sizes import evening_weights, relative_sizes
from clvar._data.differencing import SeriesTransforms
from clvar._data.gaps import zero_gaps
from clvar._data.history import History
from clvar._data.scaling import Scaling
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


class Learner:
    """Learns from a transformed history, whose scaling without baselines is ``plain``.

    With ``seasons=None`` no series gets a baseline, and only limits are learnt.
    """

    def __init__(
        self,
        history: History,
        transforms: SeriesTransforms,
        plain: Scaling,
        exog: Floats | None,
        seasons: list[Season] | None,
    ) -> None:
        self._history, self._transforms, self._plain = history, transforms, plain
        self._grid = Grid(seasons or [], 0 if exog is None else exog.shape[1] - 1)
        self._looks = seasons is not None
        self._regressors = self._grid.regressors_of(history, exog)
        self._exog, self._spans = exog, history.spans

    def learn(self, lags: int, robust: bool) -> Learnt:
        values = self._history.observed_values()
        # An outside input adds to a series, and would multiply it on the log scale.
        may_log = (np.fmin.reduce(values) > 0) & (self._grid.n_exog == 0)
        may_log &= [transform.name == "none" for transform in self._transforms.each]
        points = self._choose(values, may_log, lags)
        learnt, track = self._settle(points, robust)
        discounted = track.discounted
        if self._looks and discounted.mean(axis=0).max() > _FEW_EXTREMES:
            # They sway the likelihood, so choose again without them.
            again = self._choose(np.where(discounted, np.nan, values), may_log, lags)
            if not np.array_equal(again, points):
                learnt, _ = self._settle(again, robust)
        return learnt._replace(baseline=learnt.baseline.without_unused_parts())

    def _choose(self, values: Floats, may_log: Mask, lags: int) -> Indices:
        if not self._looks:
            return np.zeros((values.shape[1], len(self._grid.shape)), dtype=np.intp)
        chooser = Chooser(
            self._grid, values, self._regressors, may_log, lags, self._spans
        )
        return chooser.choose()

    def _settle(self, points: Indices, robust: bool) -> tuple[Learnt, Track]:
        """The chosen models and their limits, on a scale that gives unit departures."""
        is_on, logs = self._grid.has_baseline(points), points[:, LOG] > 0
        first_scale, scaled = self._standardised(is_on, logs)
        components = self._grid.components(points)
        components.initial[~is_on] = np.eye(components.initial.shape[1])[NOISE]
        spans = self._spans
        centres = np.zeros((len(spans), len(points)))
        if robust and not is_on.all():
            centres = _centre_plain_series(components, ~is_on, scaled, spans)

        guard = Guard.absent(len(points))
        baseline = Baseline(list(self._grid.seasons), components, guard)
        excused = excused_rows(
            spans.places, baseline.learning_rows, self._exog, self._exog
        )

        def run(guard: Guard) -> Track:
            return follow_each(
                components, guard, scaled, self._regressors, spans, excused
            )

        guard.may_shift[:] = [not each.reach for each in self._transforms.each]
        if is_on.any():
            guard.settled[is_on] = _settled(
                run(guard).spreads[:, is_on], scaled[:, is_on], spans
            )
        sizes = np.ones(len(points))
        if robust and len(spans) > 1:
            errors = filter_errors(run(guard), scaled, components.persistence, spans)
            errors[:, seldom_moves(scaled)] = np.nan
            usual = np.array([usual_size(errors[rows]) for rows in spans])
            sizes = relative_sizes(usual, spans.counts(~np.isnan(errors)))
            scaled /= spans.by_row(sizes)
        if robust:
            guard, track = set_limits(run, guard, scaled, components.persistence, spans)
        else:
            track = run(guard)

        means, spreads = _measure_departures(
            track, scaled, is_on, centres, sizes, spans
        )
        scaling = Scaling(
            first_scale.undo(means.reshape(first_scale.mean.shape)),
            first_scale.spread * spreads,
            self._plain.standardize,
        )
        units = sizes * first_scale.scale / scaling.scale
        guard = guard._replace(usual=guard.usual * units, limit=guard.limit * units)
        return Learnt(replace(baseline, guard=guard), scaling, logs), track

    def _standardised(self, is_on: Mask, logs: Mask) -> tuple[Scaling, Floats]:
        """The values as the filter takes them: with gaps, if it is to skip them."""
        history, plain = self._history, self._plain
        scaling = Scaling(plain.mean.copy(), plain.spread.copy(), standardize=True)
        values = history.values
        if is_on.any():
            values = np.where(history.observed | ~is_on, values, np.nan)
            values[:, logs] = np.log(values[:, logs])
            parts = [values[rows, is_on] for rows in self._spans]
            measured = Scaling.within(parts, standardize=True)
            scaling.mean[..., is_on] = measured.mean
            scaling.spread[is_on] = measured.spread
        return scaling, scaling.apply(values, self._spans)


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
    track: Track,
    scaled: Floats,
    is_on: Mask,
    centres: Floats,
    sizes: Floats,
    spans: Spans,
) -> tuple[Floats, Floats]:
    """Their means, by recording, and their spreads, as the fit will weigh them.

    The track is in units of ``sizes``. An untouched series keeps 0 and 1 exactly.
    """
    means, spreads = np.zeros(centres.shape), np.ones(len(is_on))
    sizes = np.atleast_2d(sizes)
    changed = is_on | track.verdicts.any(axis=0) | (sizes != 1).any(axis=0)
    departures = track.departures[:, changed] * spans.by_row(sizes[:, changed])
    counted = ~np.isnan(scaled[:, changed])
    # A series without a baseline keeps to its mean only until it first shifts.
    on_mean = counted & ~is_on[changed]
    on_mean &= ~spans.each(np.logical_or.accumulate, track.shifted[:, changed], False)
    offsets = spans.means(departures, on_mean)
    means[:, changed] = centres[:, changed] + offsets
    squares = np.square(departures - spans.by_row(offsets) * on_mean) * counted
    squares *= spans.by_row(evening_weights(sizes)[:, None])
    variances = squares.sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
    spreads[changed] = np.maximum(np.sqrt(variances), _LEAST_DEPARTURE)
    return means, spreads
