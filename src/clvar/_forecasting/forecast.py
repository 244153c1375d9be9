"""Forecasts, bands and paths, from a user's table back to one of the same kind."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from clvar._checks import check_integer
from clvar._diagnostics.ending import remark_on_ending
from clvar._fitting.result import FitResult
from clvar._forecasting.bands import PATH_LEVELS, Bands, make_bands
from clvar._forecasting.explosion import Explosion, explain_explosion
from clvar._forecasting.histories import PlacedHistory, place, read_history
from clvar._memory import require_memory
from clvar._messages import warn, warn_each
from clvar._panel.exog import check_presence, next_rows
from clvar._panel.given import read_given
from clvar._panel.panel import Panel
from clvar._process.scenario import Scenario
from clvar._typing import Floats
from clvar.exceptions import DataWarning, ExplosiveWarning


@dataclass(frozen=True, eq=False)
class Forecast:
    """Point forecasts, in levels, of the rows after each recording of a history."""

    histories: list[PlacedHistory]
    scenarios: list[Scenario]
    point: Panel
    explosion: Explosion | None

    @classmethod
    def make(cls, fit: FitResult, steps: int, y: Any, exog: Any, given: Any) -> Self:
        """Forecast from the end of ``y``, or of the training data if that is None."""
        steps = check_integer("steps", steps, minimum=1)
        check_presence(exog, fit.panel, "step")
        history = fit.panel if y is None else read_history(fit, y, "history", beyond=0)
        require_memory(
            64 * steps * len(history.columns) * len(history.axes),
            f"A forecast of {steps} steps",
            "Lower steps.",
        )
        past, future = next_rows(history, steps, exog, fit.panel.inputs, y is not None)
        histories = place(fit, history if y is None else past)
        if y is not None:
            _warn_of_history(history, histories)
        paths, explosion = [], None
        for number, ahead in enumerate(future.split()):
            with history.naming(number):
                _check_ending(each := histories[number])
            paths.append(path := _plain_path(each, ahead))
            explosion = explosion or explain_explosion(fit, each.series, path)
        if explosion is not None:
            warn(explosion.message(), ExplosiveWarning)
        preprocessor, scenarios = fit.sample.preprocessor, []
        cells = read_given(given, future, fit.panel, preprocessor)
        for number, each in enumerate(histories):
            scenarios.append(each.scenario(each.state.edge, cells[number]))
            with history.naming(number):
                paths[number] = scenarios[-1].applied_to(paths[number])
        levels = preprocessor.within_bounds(np.concatenate(paths))
        return cls(histories, scenarios, replace(future, values=levels), explosion)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def quantiles(self, q: Sequence[float]) -> list[Panel]:
        """A panel for each, as held-out errors imply."""
        signed = 2 * np.array(q) - 1
        each = [band.quantiles(np.sign(signed)) for band in self._bands(abs(signed))]
        return [replace(self.point, values=row) for row in np.concatenate(each, axis=1)]

    def ends(self, level: float) -> list[Panel]:
        """The lower and the upper end of a central band."""
        return self.quantiles([(1 - level) / 2, (1 + level) / 2])

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def paths(self, n_paths: int, rng: np.random.Generator) -> Floats | list[Floats]:
        """Joint futures, each laid out as the point forecast is."""
        n_rows, n_series = self.point.values.shape
        require_memory(
            8 * (n_paths + 8 * len(PATH_LEVELS)) * n_rows * n_series,
            f"{n_paths:,} paths of {n_rows:,} rows",
            "Lower n_paths or steps.",
        )
        paths = np.empty((n_paths, n_rows, n_series))
        parts = np.split(paths, len(self.scenarios), axis=1)
        for part, band in zip(parts, self._bands(PATH_LEVELS), strict=True):
            band.fill(part, rng)
        return parts if self.point.is_list else paths

    def _bands(self, levels: Floats) -> list[Bands]:
        points = self.point.recording_values()
        return make_bands(self.histories, self.scenarios, points, levels)


def _plain_path(history: PlacedHistory, future: Panel) -> Floats:
    preprocessor, state, inputs = history.series.preprocessor, history.state, None
    scaling, fitted = preprocessor.exog_scaling, history.fit.panel.shared_inputs
    shared, own = future.input_arrays()
    if scaling and fitted and shared is not None:
        inputs = preprocessor.unpenalised(shared)
        if (unlearnt := scaling.woken_by(shared)).any():
            warn(
                f"exog {fitted.named(unlearnt)} never varied in the training rows, so "
                "its effect is unknown and is taken as zero.",
                DataWarning,
            )
    times = history.times(future.axis, state.position)
    regressors = preprocessor.baseline.regressors(inputs, own, times)
    return history.model.path(state, inputs, regressors)


def _warn_of_history(panel: Panel, histories: list[PlacedHistory]) -> None:
    sample, endings, lacking = histories[0].fit.sample, [], []
    woken = np.zeros(sample.n_series, bool)
    for each in histories:
        is_new, inputs = each.recording is None, each.series.unpenalised
        is_robust = sample.robust is not None and not is_new
        ending = remark_on_ending(each.rows, [each.series], sample.lags, is_robust)
        endings.append(ending)
        is_short = inputs is not None and np.isnan(inputs[each.rows.positions]).any()
        if (is_short and (is_new or sample.has_baseline)) or each.filter.lacks_inputs:
            lacking.append("A new recording's mean" if is_new else "The baseline")
        woken |= each.series.preprocessor.scaling.woken_by(each.series.history.values)
    warn_each(panel.first_remark(endings), DataWarning)
    if woken.any():
        warn(
            f"Series {panel.named(woken)}: constant in the training rows but not in "
            "the history. Nothing is known of its moves, so it goes on from its last "
            "value, with a band of no width. Use update or fit to learn them.",
            DataWarning,
        )
    if lacking:
        warn(
            f"{lacking[0]} needs the outside inputs of the history's rows, and those "
            "that exog lacks are taken at their mean. Give exog a row for each row of "
            "the history too.",
            DataWarning,
        )


def _check_ending(history: PlacedHistory) -> None:
    """Require the last rows, which a forecast starts from, to be known."""
    series, rows, lags = history.series, history.rows, history.fit.sample.lags
    levels = series.history.levels
    unknown = np.zeros(levels.shape, dtype=bool)
    for transform, columns in series.preprocessor.transforms.groups.items():
        if transform.reach:
            last = slice(-transform.reach, None)
            unknown[last, columns] = np.isnan(levels[last, columns])
    unknown[-lags:] |= np.isnan(series.departures[-lags:])
    if unknown.any():
        way_out = "" if rows.missing == "fill" else ', or use missing="fill"'
        raise ValueError(
            "A forecast starts from the last rows, and they touch a gap: "
            f"{rows.locate(unknown)}. Pass a history that ends in complete rows"
            f"{way_out}."
        )
