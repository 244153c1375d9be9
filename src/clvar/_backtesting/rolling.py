"""One fit of a backtest, and its forecasts from each origin until the next fit.

An origin is a count of known rows: from origin t, horizon h is row t + h - 1.
Recordings are lined up at their ends, and rows are counted in the shortest.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from clvar._fitting.preparing import lagged_sample
from clvar._fitting.recipe import Recipe
from clvar._fitting.result import FitResult
from clvar._forecasting.histories import PlacedHistory, read_rows
from clvar._messages import prefixed
from clvar._missing_codes import may_be_codes
from clvar._panel.codes import as_gaps, codes_in_later, without_codes
from clvar._panel.input_tables import is_own, labels_by_input
from clvar._panel.panel import Panel
from clvar._panel.training import read_training
from clvar._parallel import checkpoint
from clvar._process.graph import link_matrix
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
    return np.diff(panel.offsets) - panel.n_shortest


def as_known(
    given: Panel, fitted: Panel, origins: Indices
) -> Iterator[tuple[Panel, Indices]]:
    """Runs of origins, each with gaps for the codes that the rows before them show."""
    if given.codes is not None:
        yield given, np.arange(len(origins))
        return
    low, high = np.fmin.reduce(fitted.values), np.fmax.reduce(fitted.values)

    def judge(place: int) -> dict[int, list[float]]:
        return codes_in_later(lined_up(given, slice(origins[place])), fitted)

    start, known = 0, fitted.codes or ()
    while start < len(origins):
        panel, doubts = as_gaps(given, found := judge(start)), []
        for values, lead in zip(panel.recording_values(), leads(given), strict=True):
            cells = may_be_codes(values, known) & ((values < low) | (values > high))
            doubts.append(cells.any(axis=1)[origins + lead - 1])
        places = np.flatnonzero(np.any(doubts, axis=0)).tolist()
        changes = (at for at in places if at > start and judge(at) != found)
        stop = next(changes, len(origins))
        yield panel, np.arange(start, stop)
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
    origins: Indices
    steps: int

    def __call__(self) -> StretchResult:
        training = lined_up(self.panel, slice(self.start, self.origins[0]))
        if (inputs := training.inputs) is not None:
            training = training.with_inputs(without_codes(inputs))
        shape = len(self.origins), self.steps, len(training.axes), len(training.columns)
        forecasts, began = np.full(shape, np.nan), time.perf_counter()
        is_recipe = isinstance(self.estimator, Recipe)
        rows = f"rows {self.start or 0} to {self.origins[0] - 1}"
        with prefixed(f"Fitting {self.name} on {rows}: "):
            fitted, model = (self._fit if is_recipe else self._fit_foreign)(training)
        seconds = time.perf_counter() - began
        for panel, run in self._runs(fitted):
            roll = self._roll if is_recipe else _roll_foreign
            out = forecasts[run[0] : run[-1] + 1]
            roll(model, panel, self.origins[run], out)
        links = getattr(model, "granger_matrix_", None)
        if is_recipe:
            links = link_matrix(model.link_weights)
        share = np.nan if links is None else edge_share(links)
        return StretchResult(forecasts, seconds, share)

    def _runs(self, fitted: Panel) -> Iterator[tuple[Panel, Indices]]:
        """`as_known`, with outside inputs too, which are known up to the last step."""
        for panel, run in as_known(self.panel, fitted, self.origins):
            if panel.inputs is None or fitted.inputs is None:
                yield panel, run
                continue
            ends = np.minimum(self.origins[run] + self.steps, panel.n_shortest)
            for inputs, part in as_known(panel.inputs, fitted.inputs, ends):
                yield panel.with_inputs(inputs), run[part]

    def _fit(self, training: Panel) -> tuple[Panel, Any]:
        """As `fit` does, without repeating its remarks on the data for every window."""
        recipe: Recipe = self.estimator
        panel = read_training(training, None, recipe.options.missing)
        sample = recipe.adapted(lagged_sample(recipe, panel), panel)
        solution = recipe.method.solve(sample.design())
        return panel, FitResult(recipe, panel, sample, solution)

    def _fit_foreign(self, training: Panel) -> tuple[Panel, Any]:
        panel, model = without_codes(training), clone(self.estimator, safe=False)
        model.fit(_export(panel), **_exog_argument(panel))
        return panel, model

    def _roll(
        self, fit: FitResult, panel: Panel, origins: Indices, out: Floats
    ) -> None:
        # The panel is prepared once for all origins. That looks nowhere ahead: the
        # scaling is the fit's, and filling, transforms and baselines use earlier rows.
        parts = read_rows(fit, panel, "y", beyond=1).split()
        for number, (rows, lead) in enumerate(zip(parts, leads(panel), strict=True)):
            first = 0 if self.start is None else -rows.positions[lead + self.start]
            history = PlacedHistory(fit, rows, number, first, joins=first == 0)
            _roll_along(history, origins + lead, out[:, :, number])


def _roll_along(history: PlacedHistory, origins: Indices, forecasts: Floats) -> None:
    series, positions = history.series, history.rows.positions
    ends, lags = positions[origins - 1] + 1, history.fit.sample.lags
    cases = zip(forecasts, origins, ends, history.filter.states(ends), strict=True)
    for path, origin, end, filter_state in cases:
        checkpoint()
        # Beyond a missing date, steps and rows no longer go together.
        places = positions[origin : origin + len(path)]
        steps = np.count_nonzero(places == end + np.arange(len(places)))
        if steps and not np.isnan(series.departures[end - lags : end]).any():
            state = series.state(end, lags, filter_state)
            ahead = slice(end, end + steps)
            inputs = None if series.unpenalised is None else series.unpenalised[ahead]
            regressors = history.filter.regressors.rows(ahead)
            plain = history.model.path(state, inputs, regressors)
            levels = history.nowcast(state.edge, plain)
            path[:steps] = history.limits(np.nan * levels, end).clip(levels)


def _roll_foreign(
    foreign: Any, panel: Panel, origins: Indices, forecasts: Floats
) -> None:
    for path, origin in zip(forecasts, origins, strict=True):
        checkpoint()
        steps = min(len(path), panel.n_shortest - int(origin))
        history = _export(lined_up(panel, slice(origin)))
        exog = _exog_argument(lined_up(panel, slice(origin, origin + steps)))
        values = np.asarray(foreign.forecast(steps, history=history, **exog))
        if len(panel.axes) == 1 and values.ndim < 3:
            path[:steps, 0] = values
        else:
            path[:steps] = values.reshape(len(panel.axes), steps, -1).swapaxes(0, 1)


def _exog_argument(panel: Panel) -> dict[str, Any]:
    """A table, or a mapping if the series have inputs of their own."""
    if (inputs := panel.inputs) is None:
        return {}
    if not is_own(inputs.names[-1:]):
        return {"exog": _export(inputs)}
    exog = {}
    for name, labels in labels_by_input(inputs).items():
        table = inputs.take_columns(inputs.columns.get_indexer_for(labels))
        columns = panel.columns if is_own(labels) else table.columns
        exog[name] = _export(replace(table, columns=columns))
    return {"exog": exog}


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
