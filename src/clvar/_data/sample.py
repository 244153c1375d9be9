"""The training rows on the scale of the regression, and the design that they make."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from clvar._data.baseline import FilterOutput, Wishes, learn_baseline
from clvar._data.design import LaggedDesign
from clvar._data.filtered import FilteredSeries, SeriesFilter
from clvar._data.forbidden import ForbiddenLinks
from clvar._data.gaps import ends_complete_run
from clvar._data.history import History
from clvar._data.own_means import centred_on_first_halves, unbiased_share
from clvar._data.pooled_evidence import from_moving_together, from_own_baselines
from clvar._data.preprocessor import Preprocessor
from clvar._data.row_weights import RowWeights, weigh_rows
from clvar._data.sizes import evening_weights
from clvar._data.standstills import learn_patience
from clvar._data.state import State
from clvar._typing import Floats, Indices

# So many series tell how turbulent each row is nearly as well as thousands do.
_SERIES_TO_REWEIGH_BY = 128


@dataclass(frozen=True, eq=False)
class Sample:
    """Its arrays hold the recordings end to end, as ``history.spans`` says.

    Attributes
    ----------
    robust : RowWeights or None
        None unless turbulent rows are weighed down.
    """

    preprocessor: Preprocessor
    history: History
    recordings: list[FilteredSeries]
    lags: int
    forbidden: ForbiddenLinks | None = None
    robust: RowWeights | None = None

    @classmethod
    def filter(
        cls,
        preprocessor: Preprocessor,
        history: History,
        lags: int,
        forbidden: ForbiddenLinks | None,
    ) -> Self:
        """Run the baseline along each recording."""
        recordings = [
            SeriesFilter(preprocessor.of(number), history.recording(number)).run()
            for number in range(len(history.spans))
        ]
        return cls(
            preprocessor, preprocessor.launched(history), recordings, lags, forbidden
        )

    def adapted(self, wishes: Wishes) -> Self:
        """This plain sample with the baselines and the extreme rows that it shows."""
        history, plain = self.history, self.preprocessor
        if wishes.are_plain and history.own_inputs is None:
            return self
        if wishes.baseline:
            plain = replace(
                plain, patience=learn_patience(history.given, history.spans)
            )
        baseline, scaling, scales = learn_baseline(
            plain.launched(history),
            plain.scaling,
            self.unpenalised,
            plain.transforms.is_differenced,
            wishes,
        )
        transforms = plain.transforms.on(scales)
        if len(scales.columns):
            history = history.transformed(transforms)
        elif baseline.is_idle and not wishes.baseline:
            return self
        adapted = replace(
            plain, transforms=transforms, scaling=scaling, baseline=baseline
        )
        sample = self.filter(adapted, history, self.lags, self.forbidden)
        return replace(sample, robust=sample._weigh_rows()) if wishes.robust else sample

    def adapted_as(self, fitted: Self) -> Self:
        """This plain sample with the baselines and thresholds of an earlier fit."""
        old, new, sample = fitted.preprocessor, self.preprocessor, self
        if not old.baseline.is_idle or old.patience is not None:
            baseline, scaling = old.baseline.updated(old.scaling, new.scaling)
            adapted = replace(
                new, scaling=scaling, baseline=baseline, patience=old.patience
            )
            sample = self.filter(adapted, self.history, self.lags, self.forbidden)
        if fitted.robust is None:
            return sample
        # Ranked, so that the order of the columns has no part in the choice.
        ranked = np.argsort(old.baseline.persistence, kind="stable")
        some = ranked[:: -(-len(ranked) // _SERIES_TO_REWEIGH_BY)]
        weights = sample._weigh_rows(some).weights
        return replace(sample, robust=fitted.robust._replace(weights=weights))

    def with_lags(self, lags: int) -> Self:
        return replace(self, lags=lags)

    def final_states(self) -> list[State]:
        """Where each recording stands after its last row."""
        states = []
        for series in self.recordings:
            state = series.final_state(self.lags)
            if self.has_baseline and (n_ragged := state.edge.n_rows):
                again = SeriesFilter(series.preprocessor, series.history)
                (before,) = again.states([len(series.history) - n_ragged])
                state = state._replace(filter_before_edge=before)
            states.append(state)
        return states

    @property
    def n_series(self) -> int:
        return self.history.values.shape[1]

    @property
    def has_baseline(self) -> bool:
        """Whether any series has one."""
        return bool(self.preprocessor.baseline.is_on.any())

    @cached_property
    def output(self) -> FilterOutput:
        outputs = [series.output for series in self.recordings]
        return FilterOutput.stack(outputs, self.history.spans, np.nan)

    @cached_property
    def unpenalised(self) -> Floats | None:
        """(T, 1 + n_exog) regressors that enter every equation."""
        parts = [series.unpenalised for series in self.recordings]
        return None if parts[0] is None else self.history.spans.stack(parts)

    @cached_property
    def times(self) -> Indices:
        """The rows of the history that the regression explains."""
        return self.rows_with_lags(self.lags)

    def rows_with_lags(self, lags: int) -> Indices:
        """The rows that a regression on so many lags could explain."""
        usable = ends_complete_run(self.output.departures, lags + 1)
        usable &= self.history.observed.any(axis=1)
        if self.unpenalised is not None:
            usable &= ~np.isnan(self.unpenalised).any(axis=1)
        return np.flatnonzero(usable)

    @cached_property
    def row_weights(self) -> Floats:
        """The weight in the fit of each of `times`."""
        weights = self._settled_shares()
        if self.robust is None:
            return weights
        return weights * (self.robust.weights * self._evening_weights())[self.times]

    def design(self) -> LaggedDesign:
        """The regression to solve."""
        weights, spans, exog = self.row_weights, self.history.spans, self.unpenalised
        if exog is not None and self._corrects_means:
            exog = np.hstack([exog[:, :1], centred_on_first_halves(exog[:, 1:], spans)])
        return LaggedDesign.from_series(
            self._centred_departures(),
            self.lags,
            self.times,
            exog,
            self.history.observed,
            row_scale=None if weights.min() == 1 else np.sqrt(weights),
            carried=self.preprocessor.baseline.carried,
            has_baseline=self.preprocessor.baseline.is_on,
            effective_sample_fraction=self._effective_sample_fraction(),
            forbidden=self.forbidden,
            recordings=spans.owners[self.times] if len(spans) > 1 else None,
        )

    def mean_variance(self, n_rows: int) -> float:
        """What the error in a mean of so many rows adds to held-out errors, in rows.

        A fit also takes as much out of those errors, by centring on the same rows.
        """
        usual_rows = self.history.spans.lengths.mean()
        return 1 / n_rows + (not self._corrects_means) / usual_rows

    @cached_property
    def pooled_share(self) -> Floats:
        """(K,) shares of each target's evidence that the flaws of pooling leave."""
        history, spans = self.history, self.history.spans
        if len(spans) == 1:
            return np.ones(self.n_series)
        errors, is_on = self.own_errors(), self.preprocessor.baseline.is_on
        inflation = np.maximum(
            from_own_baselines(errors, is_on, len(spans)),
            from_moving_together(errors, history),
        )
        return np.minimum(1 / inflation, self.unbiased_share)

    @cached_property
    def unbiased_share(self) -> float:
        """The share of the evidence that the bias of recordings' own means leaves."""
        spans = self.history.spans
        if len(spans) == 1:
            return 1.0
        scaled = self.preprocessor.scaling.apply(self.history.values, spans)
        return unbiased_share(scaled, spans, len(self.times))

    def own_errors(self) -> Floats:
        """(T, K) errors of each series' own last value: 0 for none, and of norm 1."""
        departures, times = self.output.departures, self.times
        scale = np.sqrt(self.row_weights)[:, None] * self.history.observed[times]
        now, last = departures[times] * scale, departures[times - 1] * scale
        if self.unpenalised is not None:
            inputs = self.unpenalised[times] * np.sqrt(self.row_weights)[:, None]
            inverse = np.linalg.pinv(inputs, rcond=1e-10)
            now, last = (each - inputs @ (inverse @ each) for each in (now, last))
        slopes = np.sum(now * last, axis=0) / (np.sum(last**2, axis=0) + 1e-200)
        errors = np.zeros(departures.shape)
        errors[times] = now - slopes * last
        return errors / (np.linalg.norm(errors, axis=0) + 1e-100)

    def _weigh_rows(self, series: Indices | slice = slice(None)) -> RowWeights:
        """By how turbulent these series are in each."""
        history, exog = self.history, self.unpenalised
        output = FilterOutput._make(part[:, series] for part in self.output)
        if (scale := np.sqrt(self._evening_weights())[:, None]).min() < 1:
            output = output._replace(departures=output.departures * scale)
            exog = None if exog is None else exog * scale
        values = history.observed_values()[:, series]
        return weigh_rows(output, values, exog, self.lags, history.spans)

    def _evening_weights(self) -> Floats:
        """(T,) weights that keep a large recording from outweighing the others."""
        usual = self.preprocessor.baseline.sizes
        return evening_weights(usual)[self.history.spans.owners]

    def _settled_shares(self) -> Floats:
        """The share of each row's departures that is not error in their baselines.

        That error is a trend or a season not learnt yet, which the series have alike.
        """
        if not self.has_baseline:
            return np.ones(len(self.times))
        spreads = self.output.spreads[self.times]
        shares = np.mean(1 / np.maximum(spreads, 1.0) ** 2, axis=1)
        # Squared, since it is in the inputs as well as in the targets.
        return np.minimum(shares / np.median(shares), 1.0) ** 2

    def _effective_sample_fraction(self) -> Floats | None:
        shares = self._settled_shares()
        counted = shares.mean() ** 2 / np.mean(shares**2)
        if self.robust is not None:
            return counted * self.pooled_share * self.robust.effective_sample_fraction
        return None if counted == 1 else np.full(self.n_series, counted)

    @property
    def _corrects_means(self) -> bool:
        """Whether the bias of each recording's own mean is dealt with."""
        return self.robust is not None and len(self.recordings) > 1

    def _centred_departures(self) -> Floats:
        departures, is_on = self.output.departures, self.preprocessor.baseline.is_on
        if self._corrects_means:
            centred = centred_on_first_halves(departures, self.history.spans)
            departures = np.where(is_on, departures, centred)
        if not self.has_baseline:
            return departures
        # By chance departures have a mean, which would make unlinked series alike.
        means = np.average(departures[self.times], axis=0, weights=self.row_weights)
        return departures - means * is_on
