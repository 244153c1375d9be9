"""Forecasts and their bands, from a user's table back to one of the same kind."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from clvar._data.gaps import ends_complete_run
from clvar._data.history import History
from clvar._data.outside import check_presence, read_alongside, read_future
from clvar._data.table import Table
from clvar._memory import require_memory
from clvar._messages import listed, warn
from clvar._process.fitted import FittedProcess
from clvar._process.intervals import ForecastInterval, half_widths
from clvar._process.recursion import one_step, run
from clvar._typing import Floats
from clvar.exceptions import DataWarning, ExplosiveWarning


def predict(process: FittedProcess, y: Any, exog: Any) -> Any:
    """One-step forecasts of ``y[lags:]``."""
    sample = process.sample
    check_presence(exog, sample.exog, "row of y")
    history = _read_history(process, y, "y", beyond=1)
    scaled = sample.scaled(history)
    times = history.given[sample.lags :]

    expected = one_step(process.weights, scaled, times)
    if sample.exog is not None and process.exog_weights is not None:
        regressors = sample.exog.regressors(read_alongside(exog, history))
        expected += regressors[sample.lags :] @ process.exog_weights.T
    expected[~ends_complete_run(scaled, sample.lags)[times - 1]] = np.nan

    levels = sample.transforms.undo(
        sample.scaling.undo(expected), history.levels, times
    )
    later = history.table.rows(slice(sample.lags, None))
    return replace(later, values=np.ascontiguousarray(levels)).export()


@dataclass(frozen=True, eq=False)
class Forecast:
    """Point forecasts, in levels, of the rows after ``history``."""

    process: FittedProcess
    history: History
    point: Table

    @classmethod
    def make(cls, process: FittedProcess, steps: int, y: Any, exog: Any) -> Self:
        """Forecast from the end of ``y``, or of the training data if that is None."""
        sample = process.sample
        check_presence(exog, sample.exog, "step")
        require_memory(
            64 * steps * process.n_series,
            f"A forecast of {steps} steps",
            "Lower steps.",
        )
        history = sample.history
        if y is not None:
            history = _read_history(process, y, "history", beyond=0)
        recent = sample.scaled(history)[-sample.lags :]
        inputs, index = _future_inputs(process, history, steps, exog)
        _check_ending(process, history, recent)

        if (root := process.explosive_root) is not None:
            warn(
                f"The model is explosive (its largest root is {root:.4g}), so its "
                "forecasts grow without bound. Difference the series that trend, for "
                'example with transforms="diff" or transforms="log_diff". If none '
                "does, look for an outlier in the last rows.",
                ExplosiveWarning,
            )
        with np.errstate(over="ignore", invalid="ignore"):
            values = sample.scaling.undo(run(process.weights, recent, inputs))
        levels = sample.transforms.extend(values, history.levels)
        return cls(process, history, history.table.followed_by(levels, index))

    @np.errstate(over="ignore", invalid="ignore")
    def interval(self, level: float, variances: Floats) -> ForecastInterval:
        """The band that these held-out error ``variances`` imply."""
        sample, point = self.process.sample, self.point.values
        # A series that ended early is forecast from further back.
        silent = self.history.gaps()[::-1].argmin(axis=0)
        horizons = np.arange(len(point))[:, None] + silent
        widths = half_widths(self.process, variances, horizons.max() + 1, level)
        reach = np.take_along_axis(widths, horizons, axis=0)

        relative = sample.transforms.acting_on("log", "growth")
        ends = [
            np.where(relative, point * np.exp(sign * reach), point + sign * reach)
            for sign in (-1, 1)
        ]
        tables = (point, np.minimum(*ends), np.maximum(*ends))
        return ForecastInterval(
            *(replace(self.point, values=values).export() for values in tables)
        )


def _read_history(process: FittedProcess, y: Any, name: str, beyond: int) -> History:
    history = process.sample.read_history(y, name, beyond)
    for remark in history.remarks():
        warn(remark, DataWarning)
    fitted, given = process.sample.history.calendar, history.calendar
    if fitted and given and not fitted.keeps_pace_with(given):
        warn(
            f"The dates of {name} are spaced differently from those that the model was "
            "fitted on. Resample it, or fit a model at its frequency.",
            DataWarning,
        )
    return history


def _future_inputs(
    process: FittedProcess, history: History, steps: int, exog: Any
) -> tuple[Floats, pd.Index]:
    """What the outside inputs add at each step, and the dates of the steps."""
    if process.sample.exog is None or process.exog_weights is None:
        return np.zeros((steps, process.n_series)), history.following(steps)
    table, index = read_future(exog, history, steps)
    if unlearnt := process.sample.exog.unlearnt(table):
        warn(
            f"exog {listed(unlearnt)} never varied in the training rows, so its effect "
            "is unknown and is taken as zero.",
            DataWarning,
        )
    return process.sample.exog.regressors(table) @ process.exog_weights.T, index


def _check_ending(process: FittedProcess, history: History, recent: Floats) -> None:
    """Require the last rows, which a forecast starts from, to be known."""
    unknown = np.zeros(history.levels.shape, dtype=bool)
    for transform, columns in process.sample.transforms.groups.items():
        if transform.reach:
            rows = slice(-transform.reach, None)
            unknown[rows, columns] = np.isnan(history.levels[rows, columns])
    unknown[-len(recent) :] |= np.isnan(recent)
    if unknown.any():
        padded = replace(history.table, index=history.index)
        way_out = "" if history.missing == "fill" else ', or use missing="fill"'
        raise ValueError(
            "A forecast starts from the last rows, and they touch a gap: "
            f"{padded.locate(unknown)}. Pass a history that ends in complete rows"
            f"{way_out}."
        )
