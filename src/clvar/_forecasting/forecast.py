"""Forecasts, bands and paths, from a user's table back to one of the same kind."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from clvar._checks import check_integer
from clvar._diagnostics.ending import remark_on_ending
from clvar._diagnostics.explosion import Explosion, explain_explosion
from clvar._fitting.result import FitResult
from clvar._forecasting.bands import PATH_LEVELS, Bands, make_bands
from clvar._forecasting.histories import (
    Origin,
    origins_of,
    read_history,
    training_origins,
)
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

    fit: FitResult
    history: Panel
    origins: list[Origin]
    scenarios: list[Scenario]
    point: Panel
    explosion: Explosion | None

    @classmethod
    def make(
        cls,
        fit: FitResult,
        steps: int,
        y: Any = None,
        exog: Any = None,
        given: Any = None,
    ) -> Self:
        """Forecast from the end of ``y``, or of the training data if that is None."""
        steps = check_integer("steps", steps, minimum=1)
        check_presence(exog, fit.panel, "step")
        history = fit.panel if y is None else read_history(fit, y, "history", beyond=0)
        require_memory(
            64 * steps * len(history.columns) * len(history.axes),
            f"A forecast of {steps} steps",
            "Lower steps.",
        )
        history, future = next_rows(
            history, steps, exog, fit.panel.inputs, y is not None
        )
        origins = training_origins(fit) if y is None else origins_of(fit, history)
        if y is not None:
            _warn_of_history(fit, history, origins)
        plain, explosion = [], None
        pairs = zip(origins, history.split(), future.split(), strict=True)
        for number, (origin, past, ahead) in enumerate(pairs):
            with history.naming(number):
                _check_ending(origin, past, fit.sample.lags)
            plain.append(_plain_path(fit, origin, ahead))
            explosion = explosion or explain_explosion(
                fit.explosive_root, fit.sample, origin.series, plain[-1], history.names
            )
        if explosion is not None:
            warn(explosion.message(), ExplosiveWarning)
        preprocessor, scenarios, points = fit.sample.preprocessor, [], []
        cells = read_given(given, future, fit.panel, preprocessor)
        for number, (_, series, state) in enumerate(origins):
            model = fit.model.with_preprocessor(series.preprocessor)
            scenarios.append(
                Scenario(
                    model, state.edge, cells[number], fit.propagation, fit.panel.names
                )
            )
            with history.naming(number):
                points.append(scenarios[-1].applied_to(plain[number]))
        point = replace(
            future, values=preprocessor.within_bounds(np.concatenate(points))
        )
        return cls(fit, history, origins, scenarios, point, explosion)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def ends(self, level: float) -> list[Panel]:
        """The lower and the upper end of the band that held-out errors imply."""
        each = [band.ends() for band in self._bands(np.array([level]))]
        return [replace(self.point, values=end) for end in np.concatenate(each, axis=1)]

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
        return make_bands(self.fit, self.origins, self.scenarios, points, levels)


def _plain_path(fit: FitResult, origin: Origin, future: Panel) -> Floats:
    link, series, state = origin
    preprocessor, inputs = series.preprocessor, None
    if (scaling := preprocessor.exog_scaling) and (exog := future.inputs) is not None:
        inputs = preprocessor.unpenalised(exog.values)
        moved = ~np.isclose(exog.values, scaling.mean, atol=0).all(axis=0)
        if (unlearnt := scaling.constant & moved).any():
            warn(
                f"exog {(fit.panel.inputs or exog).named(unlearnt)} never varied in the training rows, so its effect "
                "is unknown and is taken as zero.",
                DataWarning,
            )
    times = link.times(future.axis, state.position)
    return fit.model.with_preprocessor(preprocessor).path(state, inputs, times)


def _warn_of_history(fit: FitResult, history: Panel, origins: list[Origin]) -> None:
    endings, lacking = [], []
    for (link, series, _), part in zip(origins, history.split(), strict=True):
        is_new = link.recording is None
        is_robust = fit.sample.robust is not None and not is_new
        endings.append(remark_on_ending(part, [series], fit.sample.lags, is_robust))
        needs_inputs = series.preprocessor.baseline.n_exog or is_new
        if (
            series.unpenalised is not None
            and needs_inputs
            and np.isnan(series.unpenalised[part.positions]).any()
        ):
            lacking.append("A new recording's mean" if is_new else "The baseline")
    warn_each(history.first_remark(endings), DataWarning)
    if lacking:
        warn(
            f"{lacking[0]} needs the outside inputs of the history's rows, and those "
            "that exog lacks are taken at their mean. Give exog a row for each row of "
            "the history too.",
            DataWarning,
        )


def _check_ending(origin: Origin, history: Panel, lags: int) -> None:
    """Require the last rows, which a forecast starts from, to be known."""
    series, levels = origin.series, origin.series.history.levels
    unknown = np.zeros(levels.shape, dtype=bool)
    for transform, columns in series.preprocessor.transforms.groups.items():
        if transform.reach:
            rows = slice(-transform.reach, None)
            unknown[rows, columns] = np.isnan(levels[rows, columns])
    unknown[-lags:] |= np.isnan(series.departures[-lags:])
    if unknown.any():
        way_out = "" if history.missing == "fill" else ', or use missing="fill"'
        raise ValueError(
            "A forecast starts from the last rows, and they touch a gap: "
            f"{history.locate(unknown)}. Pass a history that ends in complete rows"
            f"{way_out}."
        )
