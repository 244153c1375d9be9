"""One fit of a backtest, and its forecasts from each origin until the next fit.

An origin is a count of known rows: from origin t, horizon h is row t + h - 1.
Recordings are lined up at their ends, and rows are counted in the shortest.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from clvar._data.filtered import SeriesFilter
from clvar._fitting.preparing import lagged_sample
from clvar._fitting.recipe import Recipe
from clvar._fitting.result import FitResult
from clvar._forecasting.histories import filters_of, read_rows
from clvar._missing_codes import may_be_codes
from clvar._panel.alignment import Placement
from clvar._panel.codes import as_gaps, codes_in_later, without_codes
from clvar._panel.panel import Panel
from clvar._panel.training import read_training
from clvar._parallel import checkpoint
from clvar._process.graph import link_matrix
from clvar._process.scenario import Scenario
from clvar._typing import Floats, Indices
from clvar.metrics import edge_share


def lined_up(panel: Panel, rows: slice) -> Panel:
    """These rows of the shortest recording, and those beside them in the others."""
    parts = []
    for part, lead in zip(panel.split(), leads(panel), strict=True):
        start = 0 if rows.start is None else lead + rows.start
        parts.append(part.rows(slice(start, lead + rows.stop)))
    return panel.join(parts)


def leads(panel: Panel) -> Indices:
    """How many more rows each recording has than the shortest."""
    lengths = np.diff(panel.offsets)
    return lengths - lengths.min()


def as_known(
    given: Panel, fitted: Panel, origins: range
) -> Iterator[tuple[Panel, slice]]:
    """Runs of origins, each with gaps for the codes that the rows before them show."""
    if given.codes is not None:
        yield given, slice(None)
        return
    low, high = np.fmin.reduce(fitted.values), np.fmax.reduce(fitted.values)

    def judge(place: int) -> dict[int, list[float]]:
        return codes_in_later(lined_up(given, slice(origins[place])), fitted)

    start = 0
    while start < len(origins):
        panel, doubts = (
            as_gaps(given, found := judge(start)),
            np.zeros(len(origins), bool),
        )
        for values, lead in zip(panel.recording_values(), leads(given), strict=True):
            cells = may_be_codes(values, fitted.codes or ()) & (
                (values < low) | (values > high)
            )
            doubts |= cells.any(axis=1)[np.add(origins, lead - 1)]
        changes = (
            p
            for p in np.flatnonzero(doubts).tolist()
            if p > start and judge(p) != found
        )
        stop = next(changes, len(origins))
        yield panel, slice(start, stop)
        start = stop


class StretchResult(NamedTuple):
    forecasts: Floats  # [origin, step, recording, series], NaN where none can be made
    seconds: float
    edge_share: float


@dataclass(frozen=True, eq=False)
class Stretch:
    """A job: fit on the rows from ``start`` to the first origin, then roll on."""

    name: str
    estimator: Any  # a `Recipe`, or another library's
    panel: Panel
    start: int | None  # None for the first row of each recording
    origins: range
    steps: int

    def __call__(self) -> StretchResult:
        training = lined_up(self.panel, slice(self.start, self.origins[0]))
        began = time.perf_counter()
        try:
            model = self._fit(training)
        except ValueError as error:
            error.args = (
                f"Fitting {self.name} on rows {self.start or 0} to "
                f"{self.origins[0] - 1}: {error}",
            )
            raise
        seconds = time.perf_counter() - began

        shape = len(self.origins), self.steps, len(training.axes), len(training.columns)
        forecasts, is_own = np.full(shape, np.nan), isinstance(model, FitResult)
        fitted = model.panel if is_own else without_codes(training)
        roll = (
            partial(_roll, model, self.start)
            if is_own
            else partial(_roll_foreign, model)
        )
        for panel, run in as_known(self.panel, fitted, self.origins):
            roll(panel, self.origins[run], forecasts[run])
        links = (
            link_matrix(model.link_weights)
            if is_own
            else getattr(model, "granger_matrix_", None)
        )
        return StretchResult(
            forecasts, seconds, np.nan if links is None else edge_share(links)
        )

    def _fit(self, training: Panel) -> Any:
        if not isinstance(recipe := self.estimator, Recipe):
            model = clone(self.estimator, safe=False)
            model.fit(_export(without_codes(training)), **_exog_argument(training))
            return model
        # As `fit` does, without repeating its remarks on the data for every window.
        panel = read_training(training, None, recipe.options.missing)
        sample = recipe.adapted(lagged_sample(recipe, panel))
        solution = recipe.method.solve(sample.design(), recipe.running)
        return FitResult(recipe, panel, sample, solution)


def _roll(
    fit: FitResult, start: int | None, panel: Panel, origins: range, forecasts: Floats
) -> None:
    # The panel is prepared once for all origins. That looks nowhere ahead: the
    # scaling is the fit's, and filling, transforms and baselines use earlier rows.
    panel, placements = read_rows(fit, panel, "y", beyond=1), []
    for number, (axis, lead) in enumerate(zip(panel.axes, leads(panel), strict=True)):
        positions = (
            axis.positions - axis.positions[0 if start is None else lead + start]
        )
        placements.append(Placement(number, number, positions, positions >= 0))
    each = zip(
        filters_of(fit, panel, placements), panel.axes, leads(panel), strict=True
    )
    for number, ((_, series_filter), axis, lead) in enumerate(each):
        rows = np.add(origins, lead)
        _roll_recording(
            fit, series_filter, axis.positions, rows, forecasts[:, :, number]
        )


def _roll_recording(
    fit: FitResult,
    series_filter: SeriesFilter,
    positions: Indices,
    origins: Indices,
    forecasts: Floats,
) -> None:
    series, lags, ends = (
        series_filter.run(),
        fit.sample.lags,
        positions[origins - 1] + 1,
    )
    model = fit.model.with_preprocessor(series.preprocessor)
    cases = zip(forecasts, origins, ends, series_filter.states(ends), strict=True)
    for path, origin, end, filter_state in cases:
        checkpoint()
        # Beyond a missing date, steps and rows no longer go together.
        places = positions[origin : origin + len(path)]
        steps = np.count_nonzero(places == end + np.arange(len(places)))
        if steps and not np.isnan(series.departures[end - lags : end]).any():
            ahead, state = (
                slice(end, end + steps),
                series.state(end, lags, filter_state),
            )
            inputs = None if series.unpenalised is None else series.unpenalised[ahead]
            plain = model.path(state, inputs, series.history.given.times.take(ahead))
            free = np.full(plain.shape, np.nan)
            scenario = Scenario(
                model, state.edge, free, fit.propagation, fit.panel.names
            )
            path[:steps] = model.preprocessor.within_bounds(scenario.applied_to(plain))


def _roll_foreign(model: Any, panel: Panel, origins: range, forecasts: Floats) -> None:
    n_rows, n_parts = min(map(len, panel.axes)), len(panel.axes)
    for path, origin in zip(forecasts, origins, strict=True):
        checkpoint()
        steps = min(len(path), n_rows - origin)
        history, ahead = (
            lined_up(panel, rows)
            for rows in (slice(origin), slice(origin, origin + steps))
        )
        values = np.asarray(
            model.forecast(steps, history=_export(history), **_exog_argument(ahead))
        )
        if n_parts == 1 and values.ndim < 3:
            path[:steps, 0] = values
        else:
            path[:steps] = values.reshape(n_parts, steps, -1).swapaxes(0, 1)


def _exog_argument(panel: Panel) -> dict[str, Any]:
    return {} if panel.inputs is None else {"exog": _export(panel.inputs)}


def _export(panel: Panel) -> Any:
    """As arrays or pandas frames, which any library takes."""
    if panel.codes:
        # The user gave no gaps there, and another library may not take any.
        held = [pd.DataFrame(part).ffill().bfill() for part in panel.recording_values()]
        panel = replace(panel, values=np.concatenate(held))
    if not (panel.is_table or panel.is_list):
        return panel.to_pandas()
    parts = [
        p.values.copy() if p.kind == "array" else p.to_pandas() for p in panel.split()
    ]
    return parts if panel.is_list else parts[0]
