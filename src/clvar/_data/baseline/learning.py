"""From a history to each series' baseline and scale."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clvar._data.baseline import trends
from clvar._data.baseline.effects import Backfitting, Effects, Fitted, Inputs
from clvar._data.baseline.events import Events
from clvar._data.baseline.fitted import JUMP, Baseline
from clvar._data.baseline.need import (
    FEWEST_ROWS,
    TABLE_CHARGE,
    evidence_of_trends,
    needs_baseline,
)
from clvar._data.baseline.seasons import FEWEST_CYCLES, find_seasons
from clvar._data.baseline.settling import settle
from clvar._data.baseline.terms import CHARGE, typical_change
from clvar._data.baseline.weighing import Evidence
from clvar._data.differencing import SeriesTransforms
from clvar._data.gaps import zero_gaps
from clvar._data.history import History
from clvar._data.scales import Scales
from clvar._data.scaling import Scaling
from clvar._kernels import baseline as kernel
from clvar._typing import Floats, Indices, Mask
from clvar._data.baseline.trends import H

# The scales that are tried, as the squarings that undo them, and their prior weights.
_SQUARINGS, _SCALE_PRIOR = np.array([0, 1, 4]), np.array(H.get("sprior", [0.5, 0.25, 0.25]))
# A change of so many typical ones, there and back, is a stray value.
_SPIKE = 7.0


class Wishes(NamedTuple):
    """What the user asked for. ``powers`` has NaN, and ``periods`` is None, for "auto"."""

    baseline: bool
    robust: bool
    periods: list[float] | None
    powers: Floats
    holidays: Mapping[str, Indices]

    @property
    def are_plain(self) -> bool:
        is_curved = (self.powers < 1).any()
        return not (self.baseline or self.robust or self.holidays or is_curved)


class Learnt(NamedTuple):
    baseline: Baseline
    scaling: Scaling  # of the values on their scales
    scales: Scales


class _OnScale(NamedTuple):
    """The series on some scales, standardised, and their effects in each recording."""

    scales: Scales
    scaling: Scaling
    values: Floats
    fits: list[Fitted]
    effects: list[Effects]
    residuals: Floats

    def evidence(self, term: int) -> Evidence:
        return Evidence.join(fit.estimates[term].evidence for fit in self.fits)


def learn_baseline(
    history: History,
    transforms: SeriesTransforms,
    plain: Scaling,
    exog: Floats | None,
    wishes: Wishes,
) -> Learnt:
    """Learn from a history whose scaling without baselines is ``plain``."""
    learner = _Learner(history, plain, exog, wishes)
    powers = np.nan_to_num(wishes.powers, nan=1.0)
    found, baseline = learner.on_scale(powers), learner.idle
    is_on, parts = np.zeros(len(powers), bool), {}
    if wishes.baseline:
        evidence = [*map(found.evidence, range(len(found.effects[0].seasons) + 1))]
        evidence.append(learner.evidence_of_trends(found))
        is_on = needs_baseline(Evidence.join(evidence), learner.may_have_one)
    parameters, first_variances = baseline.parameters.copy(), baseline.first_variances.copy()
    if is_on.any():
        is_free = is_on & np.isnan(wishes.powers) & learner.is_never_negative
        is_free &= [each.name == "none" for each in transforms.each]
        weights = learner.weigh_members(found, is_on, is_free)
        if is_free.any():
            chosen = weights.sum(axis=2) ** H.get('sp', 0.5)
            chosen = chosen / chosen.sum(axis=1, keepdims=True) @ np.array([1.0, 0.5, 0.0])
            powers[is_free] = chosen[is_free[is_on]]
            found = learner.on_scale(powers)
        weights = weights.sum(axis=1)
        *variances, first_drift, damping, rho = trends.average(weights, learner.counts[is_on])
        parameters[: kernel.AMPLITUDE_STEP, is_on] = variances
        parameters[kernel.DAMPING, is_on] = damping
        parameters[kernel.PERSISTENCE, is_on] = rho
        first_variances[0, is_on], first_variances[1, is_on] = kernel.UNKNOWN, first_drift
        for name, has in [("moving level", trends.MEMBERS[0] >= 0.01), ("drift", trends.MEMBERS[4] > 0)]:
            parts[name] = is_on.copy()
            parts[name][is_on] = weights @ has > 0.5
    parameters[kernel.MAY_SHIFT] = ~transforms.is_differenced
    effects, named, freedom = _in_use(found, is_on)
    share = np.minimum(freedom / learner.counts, 0.5)
    baseline = replace(
        baseline,
        effects=effects,
        parameters=parameters,
        first_variances=first_variances,
        optimism=(1 + share) / (1 - share),
        parts=parts | named,
    )
    if not (wishes.robust or not baseline.is_idle or len(found.scales.columns)):
        return Learnt(Baseline.absent(len(powers), len(history.spans)), plain, found.scales)
    values = found.values
    if not (history.observed | is_on).all():
        # The regression needs a series without a baseline as it was filled.
        filled = found.scaling.apply(found.scales.apply(history.values), history.spans)
        values = np.where(is_on, values, filled)
    scaling = replace(found.scaling, standardize=plain.standardize)
    return Learnt(*settle(baseline, scaling, values, history, exog, wishes.robust), found.scales)


def find_trends_and_seasons(
    history: History, plain: Scaling, exog: Floats | None, periods: list[float] | None
) -> tuple[Mask, Mask]:
    """Which series would get a baseline for a moving mean, and which for a season."""
    powers = np.ones(history.values.shape[1])
    learner = _Learner(history, plain, exog, Wishes(True, False, periods, powers, {}))
    found = learner.on_scale(powers)
    seasons = Evidence.join(map(found.evidence, range(len(found.effects[0].seasons) + 1)))
    each = learner.evidence_of_trends(found), seasons
    trending, seasonal = (e.shown(TABLE_CHARGE) & learner.may_have_one for e in each)
    return trending, seasonal


def _in_use(found: _OnScale, is_on: Mask) -> tuple[list[Effects], dict[str, Mask], Floats]:
    """The effects that are kept, the series that have each, and their freedom."""
    seasons, events = found.effects[0].seasons, found.effects[0].events
    shown = [found.evidence(n).shown(CHARGE) & is_on for n in range(len(seasons))]
    used = [n for n, has in enumerate(shown) if has.any()]
    parts = {seasons[n].title: shown[n] for n in used}
    overall, by_series = found.fits[0].estimates[len(seasons)].evidence
    for number, name in enumerate(events.names):
        own = slice(3 * number, 3 * number + 3)
        parts[name] = Evidence(overall[own], by_series[own]).shown(CHARGE)
    effects = [
        Effects(
            [seasons[n] for n in used],
            events,
            [each.tables[n] * is_on for n in used],
            each.of_events * (is_on | ~np.repeat([n == "month end" for n in events.names], 3).astype(bool)[:, None]),
            each.of_shared * is_on,
            each.of_own,
        )
        for each in found.effects
    ]
    freedom = sum(fit.estimates[n].freedom for fit in found.fits for n in [*used, len(seasons)])
    return effects, parts, freedom * is_on


class _Learner:
    def __init__(
        self, history: History, plain: Scaling, exog: Floats | None, wishes: Wishes
    ) -> None:
        self._spans = spans = history.spans
        self._values, self._plain = history.observed_values(), plain
        n_series, own = self._values.shape[1], history.own_inputs
        self.counts = np.maximum(history.observed.sum(axis=0), 1.0)
        self.is_never_negative = np.fmin.reduce(self._values) >= 0
        moves = np.count_nonzero(np.abs(np.diff(self._values, axis=0)) > 0, axis=0)
        self.may_have_one = moves >= 3
        self.may_have_one &= self.counts >= min(FEWEST_ROWS, self.counts.max() / 4 + 4 * FEWEST_ROWS * (self.counts.max() < FEWEST_ROWS))
        self._medians = None

        self.idle = Baseline.absent(n_series, len(spans))
        if exog is not None:
            changes = zero_gaps(np.diff(exog[:, 1:], axis=0))
            self.idle = replace(self.idle, jumps=JUMP * np.sqrt(np.mean(changes**2, axis=0)))
        if own is not None:
            means = zero_gaps(own).sum(axis=0) / np.maximum((own == own).sum(axis=0), 1)
            self.idle = replace(self.idle, own_means=means)
        inputs = self.idle.inputs(exog, own, history.times)
        self._excused = self.idle.excused(exog, len(history))

        typical = history.times.take(spans[(spans.lengths == spans.typical_length).argmax()])
        periods = wishes.periods if wishes.baseline else []
        seasons = find_seasons(periods, typical)
        events = Events.find(typical, wishes.holidays, periods is None)
        self._zero = Effects.zero(seasons, events, inputs)
        usable = history.observed.any(axis=1)
        self._fitters = {}
        if (usable[1:] & usable[:-1]).sum() > 2 and (wishes.baseline or events.names or own is not None):
            self._fitters[None] = Backfitting(self._zero, inputs, usable)
        # A recording may have a season of its own, beside the one that they share.
        for number, rows in enumerate(spans if seasons and len(spans) > 1 else []):
            if usable[rows].sum() >= FEWEST_CYCLES * seasons[-1].period - 0.5:
                part = Inputs(inputs.times.take(rows), inputs.shared[rows, :0], inputs.own[rows, :, :0])
                self._fitters[number] = Backfitting(Effects.zero(seasons, Events(), part), part, usable[rows])

    def on_scale(self, powers: Floats, like: _OnScale | None = None) -> _OnScale:
        """With ``like``, only the terms that it has are tried."""
        spans, scales = self._spans, Scales.of(powers, self._values)
        values, scaling = scales.apply(self._values), replace(self._plain, standardize=True)
        if len(scales.columns):
            measured = Scaling.within([values[rows] for rows in spans], standardize=True)
            mean, std = np.where(powers < 1, measured.mean, scaling.mean), np.where(powers < 1, measured.std, scaling.std)
            scaling = Scaling(mean, std, True)
        values = scaling.apply(values, spans)
        effects, fits = [self._zero] * len(spans), []
        if not self._fitters:
            return _OnScale(scales, scaling, values, [Fitted.none(self._zero, values)], effects, values)
        residuals = self._without_typos(values)
        units = self._plain.mean.mean(axis=0) / scaling.scale + 1e-12
        if not self.is_never_negative.all():
            units = typical_change(zero_gaps(np.diff(residuals, axis=0)))
        for place, (number, fitter) in enumerate(self._fitters.items()):
            rows = slice(None) if number is None else spans[number]
            fits.append(fit := fitter.fit(residuals[rows], units, like and like.fits[place]))
            if number is None:
                effects, residuals = [fit.effects] * len(spans), fit.residuals
            else:
                tables = [*map(np.add, effects[number].tables, fit.effects.tables)]
                effects[number], residuals[rows] = effects[number]._replace(tables=tables), fit.residuals
        return _OnScale(scales, scaling, values, fits, effects, residuals)

    def _without_typos(self, values: Floats) -> Floats:
        """A lone value that is further out than all others are apart becomes a gap."""
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        inner = np.where((values == low) | (values == high), np.nan, values)
        low, high = np.fmin.reduce(inner), np.fmax.reduce(inner)
        far = np.abs(values - (low + high) / 2) > 1.5 * (high - low)
        far &= (far.sum(axis=0) == 1) & ~self._excused[:, None]
        return np.where(far, np.nan, values)

    def evidence_of_trends(self, found: _OnScale) -> Evidence:
        return evidence_of_trends(_without_spikes(found.residuals), self._spans)

    def weigh_members(self, found: _OnScale, is_on: Mask, is_free: Mask) -> Floats:
        """(series that are on, scales, members)"""
        powers = found.scales.all_powers(len(is_on))
        each, unknown = [], np.isnan(_without_spikes(found.residuals))
        for n_squarings in _SQUARINGS[: 1 + 2 * is_free.any()]:
            power, tried = 0.5**n_squarings, found
            if n_squarings:
                tried = self.on_scale(np.where(is_free, power, powers), found)
            residuals = np.where(unknown, np.nan, tried.residuals)[:, is_on]
            sizes = np.ones(self._values.shape)
            slopes = sizes * tried.scaling.scale / replace(self._plain, standardize=True).scale
            if n_squarings:
                scales = tried.scales
                own = scales.sizes(self._values[:, scales.columns])
                sizes[:, scales.columns] = own * scales._units
                slopes[:, scales.columns] *= power / own**power / scales._units * replace(self._plain, standardize=True).scale[scales.columns]
                sizes /= replace(self._plain, standardize=True).scale
            loss = sum(
                trends.losses(residuals[rows], sizes[rows][:, is_on], slopes[rows][:, is_on], n_squarings)
                for rows in self._spans
            )
            loss[~is_free[is_on] & (n_squarings > 0)] = np.inf
            each.append(loss)
        losses = np.stack(each, axis=1)
        weights = np.zeros((len(losses), 3, losses.shape[2]))
        weights[:, : len(each)] = trends.weigh_members(losses, self.counts[is_on], _SCALE_PRIOR[: len(each)])
        return weights


def _without_spikes(values: Floats) -> Floats:
    """With gaps for the lone values that the filter will discount."""
    changes = zero_gaps(np.diff(values, axis=0))
    limit = _SPIKE * typical_change(changes)
    rows, series = np.nonzero(np.abs(changes) > limit)
    back = changes[np.minimum(rows + 1, len(changes) - 1), series]
    is_spike = (back / changes[rows, series] < -0.5) | (rows == len(changes) - 1)
    if not is_spike.any():
        return values
    values = values.copy()
    values[rows[is_spike] + 1, series[is_spike]] = np.nan
    return values
