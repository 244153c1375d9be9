"""Forecasts and their bands, from a user's table back to one of the same kind."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from clvar._data.baseline.filtering import State
from clvar._data.course import Course
from clvar._data.diagnostics import remarks_on_ending
from clvar._data.gaps import ends_complete_run
from clvar._data.history import History
from clvar._data.outside import check_presence, read_alongside, read_future, read_past
from clvar._data.table import Table
from clvar._memory import require_memory
from clvar._messages import listed, warn
from clvar._process.explosion import Explosion, explain_explosion
from clvar._process.fitted import FittedProcess
from clvar._process.intervals import Calibration, ForecastInterval, half_widths
from clvar._process.recursion import run
from clvar._process.volatility import faded, latest_volatility
from clvar._typing import Floats
from clvar.exceptions import DataWarning, ExplosiveWarning

_LEAST_GROWTH = 0.1


def predict(process: FittedProcess, y: Any, exog: Any) -> Any:
    """One-step forecasts of ``y[lags:]``."""
    sample = process.sample
    check_presence(exog, sample.exog, "row of y")
    history = _read_history(process, y, "y", beyond=1)
    inputs = None if exog is None else read_alongside(exog, history)
    course = sample.course_of(history, inputs)
    times, track = history.given[sample.lags :], course.track

    departures = process.expected(course, times)
    departures[~ends_complete_run(course.departures, sample.lags)[times - 1]] = np.nan
    values = sample.scaling.undo(
        track.expected[times] + track.spreads[times] * departures
    )
    levels = sample.transforms.undo(values, history.levels, times)
    if course.mended is not None:
        in_doubt, mended = course.mended
        from_mended = sample.transforms.undo(values, mended, times)
        levels = np.where(in_doubt[times - 1], from_mended, levels)
    later = history.table.rows(slice(sample.lags, None))
    levels = np.ascontiguousarray(sample.within_bounds(levels))
    return replace(later, values=levels).export()


@np.errstate(over="ignore", invalid="ignore")
def path_from(
    process: FittedProcess,
    course: Course,
    end: int,
    state: State,
    exog: Floats | None,
    regressors: Floats,
) -> Floats:
    """The levels after the first ``end`` rows, with no regard to bounds.

    ``state`` is the baseline's after those rows. ``exog`` and ``regressors``, those of
    the VAR and of the baseline, have a row for each step.
    """
    sample = process.sample
    inputs = np.zeros((len(regressors), process.n_series))
    if exog is not None and process.exog_weights is not None:
        inputs = exog @ process.exog_weights.T
    departures = run(
        process.weights, course.departures[end - sample.lags : end], inputs
    )
    values = sample.scaling.undo(course.project(state, departures, regressors))
    return sample.transforms.extend(values, course.anchors(end))


@dataclass(frozen=True, eq=False)
class Forecast:
    """Point forecasts, in levels, of the rows after a history."""

    process: FittedProcess
    course: Course
    point: Table
    explosion: Explosion | None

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
        course = sample.course
        if y is not None:
            course, exog = _read_course(process, y, exog, steps)
        history = course.history
        inputs, index = _future_inputs(process, history, steps, exog)
        _check_ending(course)
        regressors = course.next_regressors(inputs, index)
        levels = path_from(
            process, course, len(history), course.end_state, inputs, regressors
        )
        if (explosion := explain_explosion(process, course, levels)) is not None:
            warn(explosion.message(), ExplosiveWarning)
        point = history.table.followed_by(sample.within_bounds(levels), index)
        return cls(process, course, point, explosion)

    @np.errstate(over="ignore", invalid="ignore")
    def interval(self, level: float, calibration: Calibration) -> ForecastInterval:
        """The band that these held-out errors imply."""
        sample, point = self.process.sample, self.point.values
        # A series that ended early, or in discounted values, is forecast from
        # further back.
        unheard = self.course.history.gaps() | self.course.track.discounted
        horizons = np.arange(len(point))[:, None] + unheard[::-1].argmin(axis=0)
        widths = half_widths(self.process, calibration, horizons.max() + 1, level)
        reach = np.take_along_axis(widths, horizons, axis=0)
        if sample.robust is not None:
            scaled = reach * faded(
                latest_volatility(self.process, self.course), horizons
            )
            # However fast a volatility fades, the band keeps a little of its growth.
            growth = np.divide(reach, reach[0], np.ones_like(reach), where=reach[0] > 0)
            least = scaled[0] * growth**_LEAST_GROWTH
            reach = np.maximum.accumulate(np.maximum(scaled, least))

        relative = sample.transforms.acting_on("log", "growth")
        # A discounted last value may yet prove right, so the band leans towards it.
        lean = self.course.discounted_errors() * sample.scaling.scale
        ends = [
            np.where(relative, point * np.exp(distance), point + distance)
            for distance in (lean.clip(max=0) - reach, lean.clip(min=0) + reach)
        ]
        tables = (point, np.minimum(*ends), np.maximum(*ends))
        return ForecastInterval(
            *(
                replace(self.point, values=sample.within_bounds(values)).export()
                for values in tables
            )
        )


def _read_course(
    process: FittedProcess, y: Any, exog: Any, steps: int
) -> tuple[Course, Any]:
    """The course of a history, and what ``exog`` holds for the steps after it."""
    sample = process.sample
    history, past = _read_history(process, y, "history", beyond=0), None
    if exog is not None:
        past, exog = read_past(exog, history, steps)
    course = sample.course_of(history, past)
    for remark in remarks_on_ending(course, is_robust=sample.robust is not None):
        warn(remark, DataWarning)
    needs_past = sample.baseline.n_exog > 0
    inputs = course.exog
    if needs_past and inputs is not None and np.isnan(inputs[history.given]).any():
        warn(
            "The baseline needs the outside inputs of the history's rows, and those "
            "that exog lacks are taken at their mean. Give exog a row for each row of "
            "the history too.",
            DataWarning,
        )
    return course, exog


def _read_history(process: FittedProcess, y: Any, name: str, beyond: int) -> History:
    sample = process.sample
    history = sample.read_history(y, name, beyond)
    remarks = history.remarks()
    fitted, given = sample.history.calendar, history.calendar
    if fitted and given and not fitted.keeps_pace_with(given):
        remarks.append(
            f"The dates of {name} are spaced differently from those that the model was "
            "fitted on. Resample it, or fit a model at its frequency."
        )
    if sample.bounds and (where := sample.bounds.broken_by(history.table)):
        remarks.append(
            f"{name} lies outside the model's bounds ({where}), which its forecasts "
            "still keep to. Correct the data, or fit again with wider bounds."
        )
    for remark in remarks:
        warn(remark, DataWarning)
    return history


def _future_inputs(
    process: FittedProcess, history: History, steps: int, exog: Any
) -> tuple[Floats | None, pd.Index]:
    """The unpenalised regressors at each step, and the dates of the steps."""
    if process.sample.exog is None:
        return None, history.following(steps)
    table, index = read_future(exog, history, steps)
    if unlearnt := process.sample.exog.unlearnt(table):
        warn(
            f"exog {listed(unlearnt)} never varied in the training rows, so its effect "
            "is unknown and is taken as zero.",
            DataWarning,
        )
    return process.sample.exog.regressors(table), index


def _check_ending(course: Course) -> None:
    """Require the last rows, which a forecast starts from, to be known."""
    history = course.history
    unknown = np.zeros(history.levels.shape, dtype=bool)
    for transform, columns in course.transforms.groups.items():
        if transform.reach:
            rows = slice(-transform.reach, None)
            unknown[rows, columns] = np.isnan(history.levels[rows, columns])
    unknown[-course.lags :] |= np.isnan(course.departures[-course.lags :])
    if unknown.any():
        way_out = "" if history.missing == "fill" else ', or use missing="fill"'
        raise ValueError(
            "A forecast starts from the last rows, and they touch a gap: "
            f"{history.locate(unknown)}. Pass a history that ends in complete rows"
            f"{way_out}."
        )
