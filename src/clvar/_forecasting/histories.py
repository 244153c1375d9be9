"""Histories that a fitted model is given: read, placed in time, and filtered."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from clvar._data.filtered import FilteredSeries, SeriesFilter
from clvar._data.history import Times
from clvar._data.state import RaggedEdge, State
from clvar._diagnostics.rows import remarks_on_rows
from clvar._fitting.result import FitResult
from clvar._messages import warn, warn_each
from clvar._panel.alignment import Fallback, Placement, align
from clvar._panel.codes import without_codes
from clvar._panel.dates import days_of
from clvar._panel.panel import Panel
from clvar._panel.reading import as_panel, refuse_gaps
from clvar._panel.time_axis import TimeAxis
from clvar._panel.training import check_levels, outside_bounds, require_rows
from clvar._process.model import VARModel
from clvar._process.scenario import Scenario
from clvar._process.support import Limits
from clvar._typing import Floats
from clvar.exceptions import DataWarning


@dataclass(frozen=True, eq=False)
class PlacedHistory:
    """One recording of a history, and how it stands to the training rows.

    Attributes
    ----------
    recording : int or None
        The training recording that it is of. None for one that is new.
    first : int
        The position of its first row on that recording's time axis.
    joins : bool
        Whether it starts among the training rows, or just after them.
    borrows : bool
        Whether it goes by their dates, since it has none or stamps them otherwise.
    is_training : bool
        Whether it is those rows themselves.
    """

    fit: FitResult
    rows: Panel
    recording: int | None
    first: int = 0
    joins: bool = False
    borrows: bool = False
    is_training: bool = False

    def times(self, own: TimeAxis, first: int) -> Times:
        """Those of its rows from position ``first``, which have this ``own`` axis."""
        if self.recording is None:
            return own.times(first)
        axis = self.fit.panel.axes[self.recording]
        if self.borrows:
            return axis.times_from(first, own.n_steps)
        return own.times(first, like=axis)

    @cached_property
    def filter(self) -> SeriesFilter:
        sample, times = self.fit.sample, self.times(self.rows.axis, self.first)
        history = self.rows.history(sample.preprocessor.transforms, times)
        if self.recording is None:
            return SeriesFilter(sample.preprocessor.centred_on(history), history)
        training = sample.recordings[self.recording]
        return SeriesFilter(training.preprocessor, history, training, self.joins)

    @cached_property
    def series(self) -> FilteredSeries:
        if self.is_training and self.recording is not None:
            return self.fit.sample.recordings[self.recording]
        return self.filter.run()

    @cached_property
    def state(self) -> State:
        """After its last row."""
        if self.is_training and self.recording is not None:
            return self.fit.states[self.recording]
        return self.series.final_state(self.fit.sample.lags)

    @cached_property
    def model(self) -> VARModel:
        """The fit's, with the means and thresholds of this recording."""
        return replace(self.fit.model, preprocessor=self.series.preprocessor)

    def scenario(self, edge: RaggedEdge, given: Floats, pull: Any = 0.0) -> Scenario:
        names = self.fit.panel.names
        return Scenario(self.model, edge, given, self.fit.propagation, names, pull)

    def limits(self, given: Floats, end: int | None = None) -> Limits:
        """Of the steps after its first ``end`` rows, which have these given values."""
        past, bounds = self.series.history.given[:end], self.series.preprocessor.bounds
        return self.fit.support.limits(past, given, bounds)

    def nowcast(self, edge: RaggedEdge, plain: Floats, pull: Any = 0.0) -> Floats:
        """The ``plain`` forecast after ``edge``, with the gaps in that inferred."""
        scenario = self.scenario(edge, np.full(plain.shape, np.nan), pull)
        return scenario.applied_to(plain)


def place(fit: FitResult, panel: Panel) -> list[PlacedHistory]:
    """Each recording of a history, or of the training panel itself."""
    if panel is fit.panel:
        training = partial(PlacedHistory, fit, joins=True, is_training=True)
        return [training(rows, number) for number, rows in enumerate(panel.split())]
    placements = align(panel, fit.panel, "history", Fallback.SEARCH, fit.sample.lags)
    return [*map(partial(_placed, fit), panel.split(), placements)]


def read_rows(fit: FitResult, y: Any, name: str, beyond: int) -> Panel:
    """``y`` with the fit's columns and rhythm. It needs rows ``beyond`` the lags."""
    fitted, transforms = fit.panel, fit.sample.preprocessor.transforms
    panel = as_panel(y, name, like=fitted).ordered_like(fitted, name)
    if fit.recipe.options.missing == "raise":
        refuse_gaps(panel, name)
    panel = without_codes(panel, fitted)
    require_rows(panel, name, fit.sample.lags, transforms, beyond)
    check_levels(panel, transforms)
    return panel.laid_out(fitted.missing, fitted.axis.calendar)


def read_history(fit: FitResult, y: Any, name: str, beyond: int) -> Panel:
    """`read_rows`, with a warning for each thing that a user should know."""
    panel, preprocessor = read_rows(fit, y, name, beyond), fit.sample.preprocessor
    remarks = remarks_on_rows(panel)
    fitted, given = fit.panel.axis.calendar, panel.axis.calendar
    if fitted and given and not fitted.keeps_pace_with(given):
        remarks.append(
            f"The dates of {name} are spaced differently from those that the model was "
            "fitted on. Resample it, or fit a model at its frequency."
        )
    if where := outside_bounds(panel, preprocessor.bounds):
        remarks.append(
            f"{name} lies outside the model's bounds ({where}), which its forecasts "
            "still keep to. Correct the data, or fit again with wider bounds."
        )
    warn_each(remarks, DataWarning)
    return panel


def _placed(fit: FitResult, rows: Panel, placement: Placement) -> PlacedHistory:
    _, recording, positions, is_exact, labels = placement
    if recording is None:
        return PlacedHistory(fit, rows, None)
    axis = fit.panel.axes[recording]
    if positions is None:
        first, joins = _likeliest_phase(fit, rows, recording), False
    else:
        first = int(positions[0])
        joins = bool(is_exact[0]) and 0 <= first <= axis.n_steps
    borrows = (days := rows.axis.times(like=axis).days) is None
    if days is not None and labels is not None and is_exact.all():
        borrows = not np.array_equal(days[rows.positions], days_of(labels))
    return PlacedHistory(fit, rows, recording, first, joins, borrows)


def _likeliest_phase(fit: FitResult, rows: Panel, recording: int) -> int:
    """The position of a history that nothing places, as far as its seasons tell."""
    training = fit.sample.recordings[recording]
    preprocessor, baseline = training.preprocessor, training.preprocessor.baseline
    if not baseline.seasons:
        return 0
    if all(season.clock == "rows" for season in baseline.seasons):
        warn(
            "The model's seasons go by the count of rows, and nothing tells where this "
            "history starts, so it is taken to start a cycle as the training rows did. "
            "Pass a frame whose index counts on from theirs, or start among them.",
            DataWarning,
        )
        return 0
    warn(
        "The model's seasons go by dates, and this history has none, so its place "
        "in them is guessed from its first rows. Pass it with its dates.",
        DataWarning,
    )
    scaled = preprocessor.scaled(rows.history(preprocessor.transforms))
    first_rows = scaled[: fit.sample.lags + preprocessor.transforms.reach]
    times = training.history.times
    return baseline.likeliest_phase(first_rows, training.filter_state, times)
