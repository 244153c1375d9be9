"""The data of a fit, and the steps that took it to the scale of the regression."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from clvar._checks import check_choice, check_flag, check_integer
from clvar._data.baseline.filtering import Track
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.learning import Learner
from clvar._data.baseline.row_weights import RowWeights, weigh_rows
from clvar._data.baseline.seasons import seasons_of
from clvar._data.baseline.sizes import evening_weights
from clvar._data.bounds import Bounds
from clvar._data.codes import without_codes
from clvar._data.course import Course
from clvar._data.design import LaggedDesign
from clvar._data.differencing import SeriesTransforms
from clvar._data.forbidden import ForbiddenLinks
from clvar._data.gaps import ends_complete_run
from clvar._data.history import History
from clvar._data.outside import OutsideInputs, read_alongside
from clvar._data.own_means import centred_on_first_halves, unbiased_share
from clvar._data.pooled_evidence import from_moving_together, from_own_baselines
from clvar._data.scaling import Scaling
from clvar._data.table import Table, as_table
from clvar._messages import counted, listed
from clvar._typing import Floats, Indices

_FEWEST_ROWS = 2
# Beyond this, or its inverse, the products that solvers form leave floating point.
_LARGEST_UNSCALED = 1e60


@dataclass(frozen=True, eq=False)
class Sample:
    """Training data, which also prepares later data in the same way.

    The rows of recordings lie end to end, as ``history.spans`` says, and `parts` has
    a sample for each.

    Attributes
    ----------
    robust : RowWeights or None
        None unless rows are weighed.
    """

    course: Course
    forbidden: ForbiddenLinks | None = None
    bounds: Bounds | None = None
    robust: RowWeights | None = None

    @classmethod
    def read(
        cls,
        y: Any,
        exog: Any,
        *,
        lags: int,
        standardize: bool,
        missing: str,
        transforms: Any,
        forbidden: Any = None,
        bounds: Any = None,
    ) -> Self:
        """Check and prepare the data of a fit, and the parameters that shape it."""
        lags = check_integer("lags", lags, minimum=1)
        standardize = check_flag("standardize", standardize)
        missing = check_choice("missing", missing, ("raise", "drop", "fill"))
        table = as_table(y, allow_gaps=missing != "raise")
        if table is not y:
            refuse_long_form(table)
        table = without_codes(table)
        each = transforms
        if not isinstance(each, SeriesTransforms):
            levels = [part.values for part in table.parts]
            each = SeriesTransforms.read(transforms, table.names, levels)
        _require_rows(table, "y", lags, each, _FEWEST_ROWS)
        history = History.prepare(table, each, missing)
        values = [part.values[each.reach :] for part in history.parts]
        scaling = _measure(values, table, "y", standardize)
        outside, regressors = None, None
        if exog is not None:
            inputs = read_alongside(exog, history)
            values = [part.values for part in inputs.parts]
            outside = OutsideInputs(inputs, _measure(values, inputs, "exog"))
            regressors = outside.fitted_regressors(history)
        links = ForbiddenLinks.read(forbidden, table.names)
        plain = Baseline.absent(len(table.columns))
        course = Course(history, lags, each, scaling, plain, regressors, outside)
        sample = cls(course, links, Bounds.read(bounds, table))
        sample._check_usable_rows()
        return sample

    def adapted(
        self, *, baseline: bool, robust: bool, periods: list[float] | None
    ) -> Self:
        """This sample with what it shows of each baseline, and of extreme rows."""
        if not (baseline or robust):
            return self
        history, transforms, exog = self.history, self.transforms, self.regressors()
        seasons = seasons_of(history, periods) if baseline else None
        learner = Learner(history, transforms, self.scaling, exog, seasons)
        models, scaling, logs = learner.learn(self.lags, robust)
        if not (robust or models.is_on.any()):
            return self
        if logs.any():
            transforms = transforms.with_logs(logs, history.levels)
            history = History.prepare(self.table, transforms, history.missing)
        course = Course(
            history, self.lags, transforms, scaling, models, exog, self.exog
        )
        sample = replace(self, course=course)
        return replace(sample, robust=sample.weigh_rows()) if robust else sample

    def with_lags(self, lags: int) -> Self:
        return replace(self, course=replace(self.course, lags=lags))

    def weigh_rows(self, series: Indices | slice = slice(None)) -> RowWeights:
        """By how turbulent these series are in each."""
        history, exog = self.history, self.regressors()
        track = Track._make(part[:, series] for part in self.course.track)
        if history.recordings:
            scale = np.sqrt(self._evening_weights())[:, None]
            track = track._replace(departures=track.departures * scale)
            exog = None if exog is None else exog * scale
        values = history.observed_values()[:, series]
        return weigh_rows(track, values, exog, self.lags, history.spans)

    @property
    def parts(self) -> Sequence["Sample"]:
        """A sample for each recording. A lone table is its own only part."""
        return self._recordings or [self]

    @cached_property
    def _recordings(self) -> list["Sample"]:
        if not self.history.recordings:
            return []
        pairs = zip(self.course.parts, self.history.spans, strict=True)
        return [
            replace(
                self,
                course=course,
                robust=self.robust
                and self.robust._replace(weights=self.robust.weights[rows]),
            )
            for course, rows in pairs
        ]

    @property
    def history(self) -> History:
        return self.course.history

    @property
    def table(self) -> Table:
        return self.history.table

    @property
    def exog(self) -> OutsideInputs | None:
        return self.course.outside

    @property
    def lags(self) -> int:
        return self.course.lags

    @property
    def transforms(self) -> SeriesTransforms:
        return self.course.transforms

    @property
    def scaling(self) -> Scaling:
        return self.course.scaling

    @property
    def baseline(self) -> Baseline:
        return self.course.baseline

    @property
    def has_baseline(self) -> bool:
        """Whether any series has one."""
        return bool(self.baseline.is_on.any())

    @cached_property
    def times(self) -> Indices:
        """The rows of the history that the regression explains."""
        return self.rows_with_lags(self.lags)

    def rows_with_lags(self, lags: int) -> Indices:
        """The rows that a regression on so many lags could explain."""
        usable = ends_complete_run(self.course.departures, lags + 1)
        usable &= self.history.observed.any(axis=1)
        if (regressors := self.regressors()) is not None:
            usable &= ~np.isnan(regressors).any(axis=1)
        return np.flatnonzero(usable)

    @property
    def carried(self) -> Floats | None:
        """What baselines alone carry of each last departure; None if nothing.

        The regression explains the rest, so that it shrinks towards the baselines.
        """
        return self.baseline.carried if self.baseline.carried.any() else None

    @cached_property
    def row_weights(self) -> Floats:
        """The weight in the fit of each of `times`."""
        weights = self._settled_shares()
        if self.robust is None:
            return weights
        return weights * (self.robust.weights * self._evening_weights())[self.times]

    def _evening_weights(self) -> Floats:
        """(T,) weights that keep a large recording from outweighing the others."""
        return evening_weights(self.baseline.guard.usual)[self.history.spans.owners]

    def _settled_shares(self) -> Floats:
        """The share of each row's departures that is not error in their baselines.

        That error is a trend or a season not learnt yet, which the series have alike.
        """
        if not self.has_baseline:
            return np.ones(len(self.times))
        spreads = self.course.track.spreads[self.times]
        shares = np.mean(1 / np.maximum(spreads, 1.0) ** 2, axis=1)
        # Squared, since it is in the inputs as well as in the targets.
        return np.minimum(shares / np.median(shares), 1.0) ** 2

    def _evidence_share(self) -> Floats | None:
        shares = self._settled_shares()
        counted = shares.mean() ** 2 / np.mean(shares**2)
        if self.robust is not None:
            return counted * self.pooled_share * self.robust.evidence_share
        return None if counted == 1 else np.full(len(self.table.columns), counted)

    @cached_property
    def pooled_share(self) -> Floats:
        """(K,) shares of each target's evidence that the flaws of pooling leave."""
        history, spans = self.history, self.history.spans
        if len(spans) == 1:
            return np.ones(len(self.table.columns))
        scaled, errors = self.scaling.apply(history.values, spans), self.own_errors()
        inflation = np.maximum(
            from_own_baselines(errors, self.baseline.is_on, len(spans)),
            from_moving_together(errors, history),
        )
        return np.minimum(1 / inflation, unbiased_share(scaled, spans, len(self.times)))

    def own_errors(self) -> Floats:
        """(T, K) errors of each series' own last value: 0 for none, and of norm 1."""
        departures, times = self.course.departures, self.times
        scale = np.sqrt(self.row_weights)[:, None] * self.history.observed[times]
        now, last = departures[times] * scale, departures[times - 1] * scale
        if (exog := self.regressors()) is not None:
            inputs = exog[times] * np.sqrt(self.row_weights)[:, None]
            inverse = np.linalg.pinv(inputs, rcond=1e-10)
            now, last = (each - inputs @ (inverse @ each) for each in (now, last))
        slopes = np.sum(now * last, axis=0) / (np.sum(last**2, axis=0) + 1e-200)
        errors = np.zeros(departures.shape)
        errors[times] = now - slopes * last
        return errors / (np.linalg.norm(errors, axis=0) + 1e-100)

    @property
    def _corrects_means(self) -> bool:
        """Whether the bias of each recording's own mean is dealt with."""
        return self.robust is not None and len(self.history.parts) > 1

    def _centred_departures(self) -> Floats:
        departures = self.course.departures
        if self._corrects_means:
            centred = centred_on_first_halves(departures, self.history.spans)
            departures = np.where(self.baseline.is_on, departures, centred)
        if not self.has_baseline:
            return departures
        # By chance departures have a mean, which would make unlinked series alike.
        means = np.average(departures[self.times], axis=0, weights=self.row_weights)
        return departures - means * self.baseline.is_on

    def design(self) -> LaggedDesign:
        """The regression to solve."""
        weights, spans, exog = self.row_weights, self.history.spans, self.regressors()
        if exog is not None and self._corrects_means:
            exog = np.hstack([exog[:, :1], centred_on_first_halves(exog[:, 1:], spans)])
        return LaggedDesign.from_series(
            self._centred_departures(),
            self.lags,
            self.times,
            exog,
            self.history.observed,
            row_scale=None if weights.min() == 1 else np.sqrt(weights),
            carried=self.carried,
            evidence_share=self._evidence_share(),
            forbidden=self.forbidden,
            recordings=spans.owners[self.times] if len(spans) > 1 else None,
        )

    def mean_variance(self, course: Course) -> float:
        """What the error in a recording's mean adds to held-out errors, in rows' worth.

        A fit also takes as much out of those errors, by centring on the same rows.
        """
        fitted = self.history.spans.lengths
        rows = (
            len(course.history)
            if course.recording is None
            else fitted[course.recording]
        )
        return 1 / rows + (not self._corrects_means) / fitted.mean()

    def observed_factors(self) -> Floats:
        """(K, T) factors that skip residuals of filled values, at equal mean square."""
        observed = self.history.observed[self.times].T
        counts = np.maximum(observed.sum(axis=1, keepdims=True), 1)
        return observed * np.sqrt(len(self.times) / counts)

    def within_bounds(self, levels: Floats) -> Floats:
        return levels if self.bounds is None else levels.clip(*self.bounds)

    def regressors(self) -> Floats | None:
        """The unpenalised regressors at each row of the history."""
        return self.course.exog

    def course_of(
        self, history: History, exog: Table | None, recording: int | None = 0
    ) -> Course:
        """Other rows of a recording, or of a new one, as the VAR sees them."""
        if recording is None:
            return self.course.anew(history, exog)
        return self.course.parts[recording].along(history, exog)

    def read_history(self, y: Any, name: str, beyond: int) -> History:
        """Prepare other data, which needs ``beyond`` rows more than the lags."""
        missing = self.history.missing
        table = as_table(y, name, allow_gaps=True, like=self.table)
        table = table.ordered_like(self.table, name)
        table = as_table(table, name, allow_gaps=missing != "raise")
        table = without_codes(table, self.table)
        _require_rows(table, name, self.lags, self.transforms, beyond)
        rhythm = self.history.longest.calendar
        return History.prepare(table, self.transforms, missing, rhythm)

    def _check_usable_rows(self) -> None:
        n_exog = 0 if self.exog is None else len(self.exog.table.columns)
        needed = _FEWEST_ROWS + (n_exog + 1 if n_exog else 0)
        if len(self.times) >= needed:
            return
        gaps = self.history.gaps().sum(axis=0)
        if coarser := self.table.remark_on_coarser():
            advice = coarser
        elif self.history.missing == "drop" and gaps.any():
            advice = (
                f"Series {self.table.names[gaps.argmax()]!r} has the most gaps "
                f'({gaps.max()}); leave it out, lower lags or use missing="fill".'
            )
        else:
            advice = "Give more rows, lower lags or use fewer columns of exog."
        raise ValueError(
            f"Too few rows: with lags={self.lags}, {len(self.times)} can be used and "
            f"at least {needed} are needed. {advice}"
        )


def refuse_long_form(table: Table) -> None:
    is_named = table.recordings is not None and table.recordings.names is not None
    if is_named and len(table.columns) == 1 < len(table.parts):
        levels = [*range(table.index.nlevels - 1)]
        raise ValueError(
            "y has one column, and rows indexed by (name, time), so it looks like long "
            f"data. For a series by each name, pass y.squeeze().unstack("
            f"{levels if levels[1:] else 0}). For recordings of a single series, pass "
            "a list of tables."
        )


def _require_rows(
    table: Table, name: str, lags: int, transforms: SeriesTransforms, beyond: int
) -> None:
    # Each recording needs its lags, but the rows beyond them may come from any.
    needed = lags + transforms.reach + (0 if table.recordings else beyond)
    short = [n for n, part in enumerate(table.parts) if len(part) < needed]
    if not short:
        return
    cause = f"lags={lags}" + (" and these transforms" if transforms.reach else "")
    found = counted(len(table), "row")
    way_out = "Give more rows (time goes in rows, series in columns)"
    if table.recordings is not None:
        way_out = "Leave such recordings out,"
        found = listed(
            short,
            lambda n: f"{len(table.parts[n])} in recording {table.label_of(n)!r}",
        )
    raise ValueError(
        f"{name} has too few rows: {found}, where at least {needed} are needed with "
        f"{cause}. {way_out} or lower lags."
    )


def _measure(
    parts: Sequence[Floats], table: Table, name: str, standardize: bool = True
) -> Scaling:
    unknown = np.all([np.isnan(values).all(axis=0) for values in parts], axis=0)
    if empty := table.columns[unknown].tolist():
        has_values = ~np.isnan(table.values[:, unknown]).all(axis=0)
        if has_values.all():
            raise ValueError(
                f"{name} has too few values in a row to transform {listed(empty)}. "
                + (table.remark_on_coarser() or "Leave them out, or untransformed.")
            )
        empty = table.columns[unknown][~has_values].tolist()
        raise ValueError(
            f"{name} has no usable values in series {listed(empty)}. Leave them out."
        )
    scaling = Scaling.within(parts, standardize)
    size = np.where(scaling.constant, 1.0, scaling.spread / scaling.scale)
    extreme = ~((size > 1 / _LARGEST_UNSCALED) & (size < _LARGEST_UNSCALED))
    if extreme.any():
        raise ValueError(
            f"The units of series {listed(table.columns[extreme].tolist())} are too "
            "large or small to compute with. Rescale them, or use standardize=True."
        )
    return scaling
