"""From a history to each series' baseline and scale."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clvar._data.baseline import trends
from clvar._data.baseline.backfitting import Backfitting, Fitted
from clvar._data.baseline.effects import Effects
from clvar._data.baseline.events import Events
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.need import Need, find_need
from clvar._data.baseline.seasons import find_seasons
from clvar._data.baseline.settling import settle
from clvar._data.baseline.strays import strays_in, typical_change, without_typos
from clvar._data.gaps import zero_gaps
from clvar._data.history import History
from clvar._data.scales import Scales
from clvar._data.scaling import Scaling
from clvar._kernels import baseline as kernel
from clvar._typing import Floats, Indices, Mask


class Wishes(NamedTuple):
    """What the user asked for. For "auto", ``periods`` is None and a power is NaN."""

    baseline: bool
    robust: bool
    periods: list[float] | None
    powers: Floats
    holidays: Mapping[str, Indices]

    @property
    def are_plain(self) -> bool:
        is_curved = (self.powers < 1).any()
        return not (self.baseline or self.robust or self.holidays or is_curved)


class _OnScale(NamedTuple):
    """The series on some scales, standardised, and what was fitted to them."""

    scales: Scales
    scaling: Scaling
    values: Floats
    fit: Fitted


def learn_baseline(
    history: History,
    plain: Scaling,
    exog: Floats | None,
    is_differenced: Mask,
    wishes: Wishes,
) -> tuple[Baseline, Scaling, Scales]:
    """With the scaling of the values on their scales. Without any it is ``plain``."""
    learner = _Learner(history, plain, exog, wishes)
    baseline, is_free = learner.baseline, learner.is_free & wishes.baseline
    powers = np.nan_to_num(wishes.powers, nan=1.0)
    # A root evens out the errors of a series that grows, and does little to others.
    found = learner.on_scale(np.where(is_free, 0.5, powers))
    is_on = learner.need(found).any if wishes.baseline else np.zeros(len(powers), bool)
    # Only a baseline can go through the rows before a launch.
    is_on |= (~history.observed & ~np.isnan(history.given) & ~is_differenced).any(axis=0)
    if is_on.any():
        is_free &= is_on
        weights = learner.weigh_trends(found, powers, is_on, is_free)
        powers[is_free] = trends.mean_power(weights)[is_free[is_on]]
        baseline = trends.with_trends(baseline, is_on, weights, learner.counts[is_on])
    found = learner.on_scale(powers, found, needs_fit=is_on.any() or not wishes.baseline)
    baseline = _with_effects(baseline, found.fit, learner.counts, wishes.baseline)
    baseline.parameters[kernel.MAY_SHIFT] = ~is_differenced
    scaling = replace(found.scaling, standardize=plain.standardize)
    if baseline.is_idle and not wishes.robust:
        return Baseline.absent(len(powers), len(history.spans)), scaling, found.scales
    values = found.values
    if not (history.observed | is_on).all():
        # The regression takes a series without a baseline as it was filled.
        filled = found.scaling.apply(found.scales.apply(history.values), history.spans)
        values = np.where(is_on, values, filled)
    return *settle(baseline, scaling, values, history, exog, wishes.robust), found.scales


def find_trends_and_seasons(
    history: History, exog: Floats | None, periods: list[float] | None
) -> Need:
    """What a baseline would be wanted for, if one were asked for."""
    parts = [history.values[rows] for rows in history.spans]
    wishes = Wishes(True, False, periods, np.ones(history.values.shape[1]), {})
    learner = _Learner(history, Scaling.within(parts, standardize=True), exog, wishes)
    return learner.need(learner.on_scale(wishes.powers))


def _with_effects(
    baseline: Baseline, fit: Fitted, counts: Floats, was_sought: bool
) -> Baseline:
    """A series without a baseline keeps those that the VAR does not learn for it."""
    is_on, seasons = baseline.is_on, fit.effects[0].seasons
    has_events = is_on | (not was_sought)
    shown = {name: each.shown() & has_events for name, each in fit.evidence.items()}
    parts = baseline.parts | shown
    used = [n for n, season in enumerate(seasons) if np.any(parts.get(season.title))]
    effects = [
        Effects(
            [seasons[n] for n in used],
            each.events,
            [each.tables[n] * is_on for n in used],
            each.of_events * has_events,
            each.of_shared * is_on,
            each.of_own,
        )
        for each in fit.effects
    ]
    if (is_bare := is_on & ~np.any([is_on & False, *parts.values()], axis=0)).any():
        parts["moving level"] = parts["moving level"] | is_bare
    # Akaike's final prediction error.
    share = np.minimum(fit.freedom * is_on / counts, 0.5)
    optimism = (1 + share) / (1 - share)
    return replace(baseline, effects=effects, optimism=optimism, parts=parts)


class _Learner:
    """What all scales have in common. ``is_free`` has the series that may take any."""

    def __init__(
        self, history: History, plain: Scaling, exog: Floats | None, wishes: Wishes
    ) -> None:
        self._spans = spans = history.spans
        self._plain = replace(plain, standardize=True)
        self.baseline = Baseline.with_inputs(len(plain.std), history, exog)
        self._excused = self.baseline.excused(exog, len(history))
        self._values = history.observed_values()
        self.counts = np.maximum(history.observed.sum(axis=0), 1.0)
        self._means = zero_gaps(self._values).sum(axis=0) / self.counts
        self._is_signed = np.fmin.reduce(self._values) < 0
        self.is_free = np.isnan(wishes.powers) & ~self._is_signed & ~plain.constant
        self._scales = Scales.of(self.is_free | (wishes.powers < 1), self._values)

        typical = spans[int((spans.lengths == spans.typical_length).argmax())]
        times = history.times.take(typical)
        periods = wishes.periods if wishes.baseline else []
        inputs = self.baseline.inputs(exog, history.own_inputs, history.times)
        self._backfitting = Backfitting(
            find_seasons(periods, times),
            Events.find(times, wishes.holidays, ends=periods is None),
            inputs,
            history.observed.any(axis=1),
            spans,
        )

    def on_scale(
        self, powers: Floats, known: _OnScale | None = None, needs_fit: bool = True
    ) -> _OnScale:
        """What is ``known`` already is given back, if it is on these scales."""
        if known and np.array_equal(powers, known.scales.all_powers(len(powers))):
            return known
        spans, scaling, scales = self._spans, self._plain, self._scales.at(powers)
        values = scales.apply(self._values)
        if len(curved := scales.columns):
            own = Scaling.within([values[rows, curved] for rows in spans], True)
            scaling = Scaling(scaling.mean.copy(), scaling.std.copy(), True)
            scaling.mean[:, curved], scaling.std[curved] = own.mean, own.std
        values = scaling.apply(values, spans)
        if known and not (needs_fit or self.baseline.own_means.size):
            return _OnScale(scales, scaling, values, known.fit)
        usable = without_typos(values, self._excused)
        # Sales that are alike have the same season relative to their levels.
        units = self._means / scaling.scale + 1e-12
        if self._is_signed.any():
            units = typical_change(zero_gaps(np.diff(usable, axis=0)))
        return _OnScale(scales, scaling, values, self._backfitting.fit(usable, units))

    def need(self, found: _OnScale) -> Need:
        residuals, evidence = found.fit.residuals, found.fit.evidence.values()
        usable = np.where(strays_in(residuals).spikes, np.nan, residuals)
        return find_need(self._values, usable, [*evidence], self.is_free, self._spans)

    def weigh_trends(
        self, found: _OnScale, powers: Floats, is_on: Mask, is_free: Mask
    ) -> Floats:
        """(series that are on, scales, members) weights."""
        # The same values on every scale, or one would gain by hiding its worst errors.
        losses, (spikes, steps) = [], strays_in(found.fit.residuals)
        for n_squarings in trends.SQUARINGS[: None if is_free.any() else 1]:
            tried = self.on_scale(np.where(self.is_free, 0.5**n_squarings, powers), found) if is_free.any() else found
            rows = np.ones((3, *spikes.shape))
            rows[0] = np.where(spikes, np.nan, residuals := tried.fit.residuals)
            if steps.any():
                changes = np.diff(residuals, axis=0, prepend=0.0)
                rows[0] -= np.where(steps, changes, 0.0).cumsum(axis=0)
            if n_squarings:
                curved = tried.scales.columns
                sizes, slopes = tried.scales.relative_errors(self._values[:, curved])
                rows[1][:, curved] = slopes * tried.scaling.scale[curved]
                rows[2][:, curved] = sizes / self._plain.scale[curved]
            each = (trends.losses(rows[:, at, is_on], n_squarings) for at in self._spans)
            losses.append(sum(each))
            losses[-1][~is_free[is_on] & (n_squarings > 0)] = np.inf
        return trends.weigh_members(np.stack(losses, axis=1), self.counts[is_on])
