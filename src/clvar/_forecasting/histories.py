"""Histories that a fitted model is given: read, placed in time, and filtered."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from clvar._data.filtered import FilteredSeries, SeriesFilter
from clvar._data.history import History, Times
from clvar._data.state import State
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
from clvar.exceptions import DataWarning


class Link(NamedTuple):
    """How one recording of a history stands to the training rows.

    Attributes
    ----------
    recording : int or None
        The training recording that it is of. None for one that is new.
    axis : TimeAxis or None
        That recording's.
    first : int
        The position of its first row on that axis.
    joins : bool
        Whether it starts among the training rows, or just after them.
    borrows : bool
        Whether it goes by that axis' dates, since it has none or stamps them otherwise.
    """

    recording: int | None = None
    axis: TimeAxis | None = None
    first: int = 0
    joins: bool = False
    borrows: bool = False

    def times(self, own: TimeAxis, first: int) -> Times:
        """Those of its rows from position ``first``, which have this ``own`` axis."""
        if self.borrows and self.axis is not None:
            return self.axis.times_from(first, own.n_steps)
        return own.times(first, like=self.axis)


class Origin(NamedTuple):
    """One recording of a history, ready to be forecast from."""

    link: Link
    series: FilteredSeries
    state: State


def training_origins(fit: FitResult) -> list[Origin]:
    each = zip(fit.panel.axes, fit.sample.recordings, fit.states, strict=True)
    return [
        Origin(Link(number, axis, joins=True), series, state)
        for number, (axis, series, state) in enumerate(each)
    ]


def read_rows(fit: FitResult, y: Any, name: str, beyond: int) -> Panel:
    """``y`` with the fit's columns and rhythm, and ``beyond`` rows more than its lags."""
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
    remarks, fitted, given = (
        remarks_on_rows(panel),
        fit.panel.axis.calendar,
        panel.axis.calendar,
    )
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
    constant = np.flatnonzero(
        preprocessor.scaling.constant & ~preprocessor.transforms.is_differenced
    )
    known = fit.panel.values[:, constant]
    low, high, later = (
        np.fmin.reduce(known),
        np.fmax.reduce(known),
        panel.values[:, constant],
    )
    if (
        fit.panel.is_table
        and (woken := ((later < low) | (later > high)).any(axis=0)).any()
    ):
        remarks.append(
            f"Series {panel.named(constant[woken])}: constant in the training rows but "
            f"not in {name}, so forecast at its last value. Use update or fit to learn it."
        )
    warn_each(remarks, DataWarning)
    return panel


def filters_of(
    fit: FitResult, panel: Panel, placements: list[Placement] | None = None
) -> list[tuple[Link, SeriesFilter]]:
    """For each recording of a history, which is searched for unless it is placed."""
    preprocessor, filters = fit.sample.preprocessor, []
    fills = panel.missing == "fill"
    whole = History.prepare(panel.observations(), preprocessor.transforms, fills)
    if placements is None:
        placements = align(
            panel, fit.panel, "history", Fallback.SEARCH, fit.sample.lags
        )
    for placement, axis in zip(placements, panel.axes, strict=True):
        history = whole.recording(placement.source)
        if placement.target is None:
            filters.append(
                (Link(), SeriesFilter(preprocessor.centred_on(history), history))
            )
            continue
        link = _link(fit, placement.target, placement, axis, history)
        given = history.given._replace(times=link.times(axis, link.first))
        history, training = (
            replace(history, given=given),
            fit.sample.recordings[placement.target],
        )
        filters.append(
            (link, SeriesFilter(training.preprocessor, history, training, link.joins))
        )
    return filters


def origins_of(fit: FitResult, panel: Panel) -> list[Origin]:
    pairs = [(link, each.run()) for link, each in filters_of(fit, panel)]
    return [
        Origin(link, series, series.final_state(fit.sample.lags))
        for link, series in pairs
    ]


def _link(
    fit: FitResult,
    recording: int,
    placement: Placement,
    own: TimeAxis,
    history: History,
) -> Link:
    axis, (*_, positions, is_exact, labels) = fit.panel.axes[recording], placement
    borrows = own.dates is None
    if positions is None:
        return Link(
            recording, axis, _likeliest_phase(fit, recording, history), False, borrows
        )
    if (
        labels is not None
        and is_exact.all()
        and (days := own.times(like=axis).days) is not None
    ):
        borrows = not np.array_equal(days[own.positions], days_of(labels))
    first = int(positions[0])
    return Link(
        recording,
        axis,
        first,
        bool(is_exact[0]) and 0 <= first <= axis.n_steps,
        borrows,
    )


def _likeliest_phase(fit: FitResult, recording: int, history: History) -> int:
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
    first_rows = preprocessor.scaled(history)[
        : fit.sample.lags + preprocessor.transforms.reach
    ]
    return baseline.likeliest_phase(
        first_rows, training.filter_state, training.history.given.times
    )
