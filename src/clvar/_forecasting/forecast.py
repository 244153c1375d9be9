"""Forecasts, bands and paths, from a user's table back to one of the same kind."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from clvar._checks import check_integer
from clvar._data.history import Times
from clvar._diagnostics.ending import remark_on_ending
from clvar._fitting.result import FitResult
from clvar._forecasting.bands import PATH_SCORES, Outlook, distances_of
from clvar._forecasting.explosion import Explosion, explain_explosion
from clvar._forecasting.histories import PlacedHistory, place, read_history
from clvar._forecasting.plausible import PlausibleRange
from clvar._memory import require_memory
from clvar._messages import warn, warn_each
from clvar._panel.exog import check_presence, next_rows
from clvar._panel.given import read_given
from clvar._panel.panel import Panel
from clvar._typing import Floats
from clvar.exceptions import DataWarning, ExplosiveWarning


@dataclass(frozen=True, eq=False)
class Forecast:
    """Point forecasts, in levels, of the rows after each recording of a history."""

    outlooks: list[Outlook]
    point: Panel
    explosion: Explosion | None
    plausible: PlausibleRange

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
        paths, times, explosion = [], [], None
        for number, ahead in enumerate(future.split()):
            with history.naming(number):
                _check_ending(each := histories[number])
            times.append(each.times(ahead.axis, each.state.position))
            paths.append(path := _plain_path(each, ahead, times[-1]))
            explosion = explosion or explain_explosion(fit, each.series, path)
        if explosion is not None:
            warn(explosion.message(), ExplosiveWarning)
        cells, outlooks = (
            read_given(given, future, fit.panel, fit.sample.preprocessor),
            [],
        )
        for number, parts in enumerate(
            zip(histories, times, paths, cells, strict=True)
        ):
            with history.naming(number):
                outlooks.append(_outlook(*parts))
        point = replace(
            future, values=np.concatenate([each.point for each in outlooks])
        )
        plausible = PlausibleRange.of(outlooks)
        if explosion is None:
            plausible.warn_if_left(point, "forecast")
        return cls(outlooks, point, explosion, plausible)

    @property
    def histories(self) -> list[PlacedHistory]:
        return [each.history for each in self.outlooks]

    def quantiles(self, q: Sequence[float]) -> list[Panel]:
        """A panel for each, as held-out errors imply."""
        return self._quantiles(ndtri(q))

    def ends(self, level: float) -> list[Panel]:
        """The lower and the upper end of a central band."""
        return self._quantiles(ndtri((1 - level) / 2) * np.array([1, -1]))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def paths(self, n_paths: int, rng: np.random.Generator) -> Floats | list[Floats]:
        """Joint futures, each laid out as the point forecast is."""
        n_rows, n_series = self.point.values.shape
        require_memory(
            8 * (n_paths + 4 * len(PATH_SCORES)) * n_rows * n_series,
            f"{n_paths:,} paths of {n_rows:,} rows",
            "Lower n_paths or steps.",
        )
        paths = np.empty((n_paths, n_rows, n_series))
        parts = np.split(paths, len(self.outlooks), axis=1)
        each = zip(self.outlooks, distances_of(self.outlooks, PATH_SCORES), strict=True)
        for part, (outlook, distances) in zip(parts, each, strict=True):
            outlook.draw(part, distances, rng)
        return parts if self.point.is_list else paths

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def _quantiles(self, scores: Floats) -> list[Panel]:
        """Those at which a standard Gaussian has these values."""
        require_memory(
            64 * len(scores) * self.point.values.size,
            f"{len(scores):,} quantiles of {len(self.point):,} rows",
            "Ask for fewer, or lower steps.",
        )
        each = map(Outlook.moved, self.outlooks, distances_of(self.outlooks, scores))
        # A relative error moves a negative level the other way.
        ranked = np.sort(np.concatenate([*each], axis=1), axis=0)
        panels = [
            replace(self.point, values=ranked[n]) for n in scores.argsort().argsort()
        ]
        if self.explosion is None:
            self.plausible.warn_if_left(self.point, "band", ranked)
        return panels


def _outlook(
    history: PlacedHistory, times: Times, plain: Floats, given: Floats
) -> Outlook:
    edge, limits = history.state.edge, history.limits(given)
    latent = given
    if not np.isnan(given).all():
        # A value at the limit where its forecast stops says nothing new of the shocks.
        free = history.nowcast(edge, plain)
        latent = np.where(given == limits.clip(free), free, given)
    scenario = history.scenario(edge, latent)
    levels = np.where(scenario.is_given, given, scenario.applied_to(plain))
    return Outlook(history, scenario, times, limits, limits.clip(levels))


def _plain_path(history: PlacedHistory, future: Panel, times: Times) -> Floats:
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
