"""One-step forecasts along a table, and the score that sums them up."""

from dataclasses import replace
from typing import Any

import numpy as np

from clvar._data.filtered import FilteredSeries
from clvar._data.gaps import ends_complete_run, zero_gaps
from clvar._data.preprocessor import held
from clvar._fitting.result import FitResult
from clvar._forecasting.histories import PlacedHistory, place, read_history
from clvar._panel.alignment import Fallback, align
from clvar._panel.exog import check_presence, with_exog
from clvar._panel.merging import merged
from clvar._panel.panel import Panel
from clvar._panel.reading import as_panel
from clvar._panel.time_axis import TimeAxis
from clvar._process.model import VARModel
from clvar._typing import Floats, Indices


def predict(fit: FitResult, y: Any, exog: Any) -> Panel:
    """One-step forecasts of ``y[lags:]``."""
    check_presence(exog, fit.panel, "row of y")
    panel = read_history(fit, y, "y", beyond=1)
    if exog is not None:
        panel = with_exog(panel, exog, fit.recipe.options.missing, fit.panel.inputs)
    return panel.join([*map(_predict, place(fit, panel))])


def _predict(placed: PlacedHistory) -> Panel:
    model, series, lags = placed.model, placed.series, placed.fit.sample.lags
    preprocessor, history, output = series.preprocessor, series.history, series.output
    times = placed.rows.positions[lags:]
    pulls = np.zeros((len(times), 1))
    if placed.recording is None:
        pulls = _pull_to_earlier_means(model, series, times)
    departures = model.expected(series, times) + pulls
    departures[~ends_complete_run(series.departures, lags)[times - 1]] = np.nan
    scaled = output.expected[times] + output.spreads[times] * departures
    values = preprocessor.scaling.undo(scaled)
    levels = preprocessor.transforms.undo(values, history.levels, times)
    if series.mended is not None:
        in_doubt, mended = series.mended
        from_mended = preprocessor.transforms.undo(values, mended, times)
        levels = np.where(in_doubt[times - 1], from_mended, levels)
    levels = held(levels, history.levels[times - 1], series.is_held[times - 1])
    for row in np.flatnonzero(np.isnan(history.given)[times - 1].any(axis=1)):
        edge = series.ragged_edge(times[row], lags)
        levels[row] = placed.nowcast(edge, levels[[row]], pulls[row])
    levels = np.maximum(levels, placed.fit.support.floors(history.given)[times - 1])
    levels = np.ascontiguousarray(preprocessor.within_bounds(levels))
    return replace(placed.rows.rows(slice(lags, None)), values=levels)


def _pull_to_earlier_means(
    model: VARModel, series: FilteredSeries, times: Indices
) -> Floats:
    """What centres a new recording's forecasts on the means of earlier rows alone."""

    def means_before(rows: Floats) -> Floats:
        counts = np.maximum((~np.isnan(rows)).cumsum(axis=0), 1)
        return (zero_gaps(rows).cumsum(axis=0) / counts)[times - 1]

    departures = series.departures.copy()
    departures[: model.preprocessor.transforms.reach] = np.nan
    means = means_before(departures) * ~model.preprocessor.baseline.is_on
    pull = means - (model.weights @ means.T.repeat(model.weights.lags, axis=0)).T
    if model.exog_weights is not None and series.unpenalised is not None:
        pull -= means_before(series.unpenalised[:, 1:]) @ model.exog_weights[:, 1:].T
    return pull


def one_step_score(fit: FitResult, y: Any, exog: Any) -> float:
    """1 less the mean of the series' squared errors over their squared changes."""
    fitted, lags = fit.panel, fit.sample.lags
    check_presence(exog, fitted, "row of y")
    panel, first = as_panel(y, like=fitted).ordered_like(fitted, "y"), lags
    if (labels := _continuing_labels(panel, fitted, lags)) is not None:
        # Then models with any lags or differences are scored on the same rows.
        panel = replace(panel, axes=(TimeAxis(labels),))
        panel = merged(fitted, panel, exog, "y", fit.recipe.options.missing)
        exog, first = panel.inputs, len(fitted)
    made = predict(fit, panel, exog)
    pairs = zip(panel.recording_values(), made.recording_values(), strict=True)
    errors = [actual[first:] - forecast[first - lags :] for actual, forecast in pairs]
    sizes = _root_mean_squares([np.diff(v, axis=0) for v in fitted.recording_values()])
    ratios = _root_mean_squares(errors)[sizes > 0] / sizes[sizes > 0]
    if np.isnan(ratios).all():
        raise ValueError(
            "y has no value that can be scored: each lacks earlier rows to forecast "
            "it from, or is of a series that was constant. Give more rows."
        )
    return float(1 - np.nanmean(np.square(ratios)))


def _continuing_labels(panel: Panel, fitted: Panel, lags: int) -> Any:
    """Its labels as the fit would write them, if they start just after its rows."""
    if not (panel.is_table and fitted.is_table):
        return None
    *_, positions, is_exact, labels = align(panel, fitted, "y", Fallback.SEARCH, lags)[
        0
    ]
    is_next = positions is not None and positions[0] == fitted.axis.n_steps
    return labels if is_next and is_exact[0] else None


def _root_mean_squares(parts: list[Floats]) -> Floats:
    """Of each column, gaps aside, and NaN for an empty one."""
    values = np.concatenate(parts)
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    divisors = np.sqrt(np.where(counts, counts, np.nan))
    return np.hypot.reduce(zero_gaps(values)) / divisors
