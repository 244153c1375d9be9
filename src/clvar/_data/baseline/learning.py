"""From a history to each series' baseline and scale."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from clvar._data.baseline import trends
from clvar._data.baseline.backfitting import Backfitting, Round
from clvar._data.baseline.effects import Effects
from clvar._data.baseline.events import Events
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.need import Need, find_need
from clvar._data.baseline.seasons import FEWEST_CYCLES, find_seasons
from clvar._data.baseline.settling import settle
from clvar._data.baseline.strays import LIMIT, strays_in, typical_change, without_typos
from clvar._data.gaps import zero_gaps
from clvar._data.history import History
from clvar._data.scales import Scales
from clvar._data.scaling import Scaling
from clvar._kernels.baseline import MAY_SHIFT
from clvar._typing import Floats, Indices, Mask

# The log odds at which a series is said to have a part.
_CLEAR = 2.0
_FIRST_ROUNDS = [Round.JUDGE, Round.JUDGE]
_LAST_ROUNDS = [Round.REPEAT, Round.REPEAT, Round.BORROW]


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
    """The series on some scales and standardised, their effects, and what is left."""

    scales: Scales
    scaling: Scaling
    values: Floats
    effects: list[Effects]
    residuals: Floats


def learn_baseline(
    history: History,
    plain: Scaling,
    exog: Floats | None,
    is_differenced: Mask,
    wishes: Wishes,
) -> tuple[Baseline, Scaling, Scales]:
    """With the scaling of the values on their scales, which starts from ``plain``."""
    learner = _Learner(history, plain, exog, wishes)
    baseline, powers = learner.baseline, np.nan_to_num(wishes.powers, nan=1.0)
    # A root evens out the errors of a series that grows, and does little to others.
    first = learner.on_scale(np.where(learner.is_free, 0.5, powers), _FIRST_ROUNDS)
    # Only a baseline can go through the rows before a launch.
    is_on = (history.observed != ~np.isnan(history.given)).any(axis=0) & ~is_differenced
    if wishes.baseline:
        is_on |= learner.need(first).any
    named = powers.copy()
    if is_on.any():
        weights = learner.weigh_trends(first, powers, is_on)
        powers[is_on] *= trends.mean_power(weights)
        named[is_on] *= trends.likeliest_power(weights)
        baseline = trends.with_trends(baseline, is_on, weights, learner.counts[is_on])
    has_effects = is_on.any() or wishes.holidays or baseline.own_means.size
    last = learner.on_scale(powers, _LAST_ROUNDS if has_effects else [])
    baseline = learner.with_effects(baseline, last.effects)
    baseline.parts.update({"square-root scale": named == 0.5, "log scale": named == 0})
    baseline.parameters[MAY_SHIFT] = ~is_differenced

    scaling, values = replace(last.scaling, standardize=plain.standardize), last.values
    if baseline.is_idle and not wishes.robust and not len(last.scales.columns):
        return Baseline.absent(len(powers), len(history.spans)), scaling, last.scales
    if not (history.observed | is_on).all():
        # The regression takes a series without a baseline as it was filled.
        filled = last.scaling.apply(last.scales.apply(history.values), history.spans)
        values = np.where(is_on, values, filled)
    return *settle(baseline, scaling, values, history, exog, wishes.robust), last.scales


def find_trends_and_seasons(
    history: History, exog: Floats | None, periods: list[float] | None
) -> Need:
    """What a baseline would be wanted for, if one were asked for."""
    parts = [history.values[rows] for rows in history.spans]
    wishes = Wishes(True, False, periods, np.ones(history.values.shape[1]), {})
    learner = _Learner(history, Scaling.within(parts, standardize=True), exog, wishes)
    return learner.need(learner.on_scale(wishes.powers, _FIRST_ROUNDS))


class _Learner:
    """What all scales have in common. ``is_free`` has the series that may take any."""

    def __init__(
        self, history: History, plain: Scaling, exog: Floats | None, wishes: Wishes
    ) -> None:
        self._spans = spans = history.spans
        self._plain = replace(plain, standardize=True)
        self.baseline = Baseline.with_inputs(len(plain.std), history, exog)
        self._values = values = history.observed_values()
        self.counts = np.maximum(history.observed.sum(axis=0), 1.0)
        self._is_signed = np.fmin.reduce(values) < 0
        self.is_free = np.isnan(wishes.powers) & ~self._is_signed & wishes.baseline
        self.is_free &= ~plain.constant
        self._scales = Scales.of(self.is_free | (wishes.powers < 1), values)

        typical = spans[int((spans.lengths == spans.typical_length).argmax())]
        times = history.times.take(typical)
        periods = wishes.periods if wishes.baseline else []
        seasons = find_seasons(periods, times)
        events = Events.find(times, wishes.holidays, ends=periods is None)
        events = events.dated_as(history.times, values / self._plain.scale)
        inputs = self.baseline.inputs(exog, history.own_inputs, history.times)
        # An input's size is its largest value: a price's level, or 1 for an offer.
        sizes = np.abs(inputs.own + self.baseline.own_means).max(axis=0)
        sizes = np.where(sizes > 0, sizes, sizes.max(axis=0, initial=1e-100))
        usable = np.count_nonzero(history.observed, axis=1) > 0
        self._backfitting = Backfitting(seasons, events, inputs, usable, spans, sizes)
        # The cells that an input or a named day may have made extreme.
        rows = self.baseline.excused(exog, len(history))
        rows |= events.design(history.times)[:, events.are_rare].any(axis=1)
        is_unusual = np.abs(inputs.own) > LIMIT / 2 * inputs.own.std(axis=0)
        self._excused = rows[:, None] | is_unusual.any(axis=2)

    def on_scale(self, powers: Floats, rounds: list[Round]) -> _OnScale:
        spans, scaling, scales = self._spans, self._plain, self._scales.at(powers)
        values = scales.apply(self._values)
        if len(curved := scales.columns):
            own = Scaling.within([values[rows].take(curved, 1) for rows in spans], True)
            scaling = Scaling(scaling.mean.copy(), scaling.std.copy(), True)
            scaling.mean[:, curved], scaling.std[curved] = own.mean, own.std
        usable = values = scaling.apply(values, spans)
        # Sales that are alike have the same season relative to their levels.
        units = np.sum(zero_gaps(self._values) / self.counts, axis=0) / scaling.scale
        if rounds:
            usable = without_typos(values, self._excused)
            if self._is_signed.any():
                units = typical_change(zero_gaps(np.diff(usable, axis=0)))
        fit = self._backfitting.fit(usable, np.abs(units) + 1e-12, rounds)
        return _OnScale(scales, scaling, values, *fit)

    def need(self, first: _OnScale) -> Need:
        usable, evidence = first.residuals.copy(), self._backfitting.evidence.values()
        usable[strays_in(usable).away] = np.nan
        return find_need(self._values, usable, [*evidence], self.is_free, self._spans)

    def weigh_trends(self, first: _OnScale, powers: Floats, is_on: Mask) -> Floats:
        """(series that are on, scales, members) weights.

        A series that is not free has its own ``powers`` in place of the first scale.
        """
        # The same strays on every scale, or one would gain by hiding its worst errors.
        _, away, steps = strays_in(first.residuals)
        losses: list[Any] = []
        is_free, series = self.is_free, np.flatnonzero(is_on)
        for n_squarings in trends.SQUARINGS[: None if is_free[is_on].any() else 1]:
            own, tried = np.where(is_free, 0.5**n_squarings, powers), first
            if not np.array_equal(own, first.scales.all_powers(len(own))):
                tried = self.on_scale(own, [Round.REPEAT])
            # The filter takes an excursion for a gap, and reads a step off the values.
            values = tried.residuals.copy()
            if len(steps[0]):
                changes = np.zeros(values.shape)
                changes[steps] = values[steps] - values[steps[0] - 1, steps[1]]
                values -= zero_gaps(changes).cumsum(axis=0)
            values[away] = np.nan
            rows = [values, *np.ones((2, *values.shape), np.float32)]
            if n_squarings:
                curved = tried.scales.columns
                sizes, slopes = tried.scales.relative_errors(
                    self._values.take(curved, 1)
                )
                rows[1][:, curved] = slopes * tried.scaling.scale[curved]
                rows[2][:, curved] = sizes / self._plain.scale[curved]
            losses.append(0.0)
            for at in self._spans:
                values, slopes, sizes = (each[at].take(series, 1) for each in rows)
                losses[-1] += trends.losses(values, slopes, sizes, n_squarings)
            losses[-1][~is_free[is_on] & (n_squarings > 0)] = np.inf
        return trends.weigh_members(np.stack(losses, axis=1), self.counts[is_on])

    def with_effects(self, baseline: Baseline, effects: list[Effects]) -> Baseline:
        """A series without a baseline keeps only its own inputs and named holidays."""
        is_on, (seasons, events, *_) = baseline.is_on, effects[0]
        asked, parts = np.array(events.names, str)[events.are_asked], {**baseline.parts}
        for name, evidence in self._backfitting.evidence.items():
            parts[name] = evidence.shown(odds=_CLEAR) & (is_on | (name in asked))
        for season in (each for each in seasons if np.any(parts.get(each.title))):
            # A series with too few cycles to show a season has borrowed it.
            parts[season.title] |= is_on & (self.counts < FEWEST_CYCLES * season.period)
        if is_on.any():
            # Without any other part, a baseline is a level that is learnt as it goes.
            parts["moving level"] |= is_on & ~np.any([*parts.values()], axis=0)
        used = [n for n, each in enumerate(seasons) if np.any(parts.get(each.title))]
        kept = [
            Effects(
                [seasons[n] for n in used],
                each.events,
                [each.tables[n] * is_on for n in used],
                each.of_events * (is_on | events.are_asked[:, None]),
                each.of_shared * is_on,
                each.of_own,
            )
            for each in effects
        ]
        # Akaike's final prediction error.
        share = np.minimum(self._backfitting.freedom * is_on / self.counts, 0.5)
        optimism = (1 + share) / (1 - share)
        return replace(baseline, effects=kept, optimism=optimism, parts=parts)
