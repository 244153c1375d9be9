"""Forecasts and their bands, from a user's table back to one of the same kind."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from clvar._data.baseline.filtering import State
from clvar._data.course import Course
from clvar._data.gaps import ends_complete_run, zero_gaps
from clvar._data.later_rows import read_courses, read_history
from clvar._data.outside import (
    check_presence,
    read_alongside,
    read_future,
    share_out,
)
from clvar._data.placing import find_owners
from clvar._data.table import Table
from clvar._memory import require_memory
from clvar._messages import listed, warn
from clvar._process.explosion import Explosion, explain_explosion
from clvar._process.fitted import FittedProcess
from clvar._process.intervals import (
    Calibration,
    ForecastInterval,
    half_widths,
    mean_errors,
)
from clvar._process.recursion import run
from clvar._process.volatility import MEMORY, faded
from clvar._typing import Floats, Indices
from clvar.exceptions import DataWarning, ExplosiveWarning

# However fast a volatility fades, a band grows by this power of its usual growth.
_GROWTH_KEPT = 0.1


def predict(process: FittedProcess, y: Any, exog: Any) -> Any:
    """One-step forecasts of ``y[lags:]``."""
    sample = process.sample
    check_presence(exog, sample.exog, "row of y")
    history = read_history(sample, y, "y", beyond=1)
    inputs: Sequence[Table | None] = [None] * len(history.parts)
    if exog is not None:
        inputs = read_alongside(exog, history).parts
    owners = find_owners(history, sample.history)
    courses = map(sample.course_of, history.parts, inputs, owners)
    parts = [_predict(process, course) for course in courses]
    return history.table.with_parts(parts).export()


def _predict(process: FittedProcess, course: Course) -> Table:
    sample, history = process.sample, course.history
    times, track = history.given[sample.lags :], course.track
    departures = process.expected(course, times)
    if course.recording is None:
        departures += _pull_to_earlier_means(process, course, times)
    departures[~ends_complete_run(course.departures, sample.lags)[times - 1]] = np.nan
    values = course.scaling.undo(
        track.expected[times] + track.spreads[times] * departures
    )
    levels = sample.transforms.undo(values, history.levels, times)
    if course.mended is not None:
        in_doubt, mended = course.mended
        from_mended = sample.transforms.undo(values, mended, times)
        levels = np.where(in_doubt[times - 1], from_mended, levels)
    later = history.table.rows(slice(sample.lags, None))
    levels = np.ascontiguousarray(sample.within_bounds(levels))
    return replace(later, values=levels)


def _pull_to_earlier_means(
    process: FittedProcess, course: Course, times: Indices
) -> Floats:
    """What centres a new recording's forecasts on the means of earlier rows alone."""

    def means_before(rows: Floats) -> Floats:
        counts = np.maximum((~np.isnan(rows)).cumsum(axis=0), 1)
        return (zero_gaps(rows).cumsum(axis=0) / counts)[times - 1]

    departures = course.departures.copy()
    departures[: course.transforms.reach] = np.nan
    means = means_before(departures) * ~course.baseline.is_on
    pull = means - (process.weights @ means.T.repeat(course.lags, axis=0)).T
    if process.exog_weights is not None and course.exog is not None:
        pull -= means_before(course.exog[:, 1:]) @ process.exog_weights[:, 1:].T
    return pull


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
    values = course.scaling.undo(course.project(state, departures, regressors))
    return sample.transforms.extend(values, course.anchors(end))


@dataclass(frozen=True, eq=False)
class Forecast:
    """Point forecasts, in levels, of the rows after each recording of a history."""

    process: FittedProcess
    courses: Sequence[Course]
    point: Table
    explosion: Explosion | None

    @classmethod
    def make(cls, process: FittedProcess, steps: int, y: Any, exog: Any) -> Self:
        """Forecast from the end of ``y``, or of the training data if that is None."""
        sample = process.sample
        check_presence(exog, sample.exog, "step")
        history = sample.history
        if y is not None:
            history = read_history(sample, y, "history", beyond=0)
        table, n_parts = history.table, len(history.parts)
        require_memory(
            64 * steps * process.n_series * n_parts,
            f"A forecast of {steps} steps",
            "Lower steps.",
        )
        futures = [None] * n_parts if exog is None else share_out(exog, table)
        courses = sample.course.parts
        if y is not None:
            courses, futures = read_courses(sample, history, futures, steps)
        parts, explosion = [], None
        for number, course in enumerate(courses):
            with table.naming(number):
                inputs, index = _future_inputs(course, steps, futures[number])
                _check_ending(course)
            regressors, end = course.next_regressors(inputs, index), len(course.history)
            levels = path_from(
                process, course, end, course.end_state, inputs, regressors
            )
            explosion = explosion or explain_explosion(process, course, levels)
            parts.append(
                course.history.table.followed_by(sample.within_bounds(levels), index)
            )
        if explosion is not None:
            warn(explosion.message(), ExplosiveWarning)
        return cls(process, courses, table.with_parts(parts), explosion)

    @property
    def course(self) -> Course:
        """That of a lone table."""
        return self.courses[0]

    def of(self, recording: Any) -> Self:
        """The forecast of the recording with this name or position, or of the first."""
        known = self.point.recordings
        labels = [] if known is None else known.labels.tolist()
        if recording is not None and recording not in labels:
            raise ValueError(
                f"recording={recording!r} is not among the recordings: "
                f"{listed(labels) if labels else 'there are none'}."
            )
        number = 0 if recording is None else labels.index(recording)
        return replace(
            self, courses=[self.courses[number]], point=self.point.parts[number]
        )

    @np.errstate(over="ignore", invalid="ignore")
    def interval(self, level: float, calibration: Calibration) -> ForecastInterval:
        """The band that these held-out errors imply."""
        process, sample, points = self.process, self.process.sample, self.point.parts
        steps = np.arange(len(points[0]))[:, None]
        horizons = [steps + _rows_unheard(course) for course in self.courses]
        longest = max(each.max() for each in horizons) + 1
        widths = half_widths(process, calibration, longest, level)
        shares = mean_errors(process, longest) if sample.history.recordings else 0.0
        bands = []
        for course, point, ahead in zip(self.courses, points, horizons, strict=True):
            own = widths * np.sqrt(1 + shares * sample.mean_variance(course))
            reach = self._resized(course, np.take_along_axis(own, ahead, axis=0), ahead)
            bands.append(self._band(course, point, reach))
        tables = zip(*bands, strict=True)
        return ForecastInterval(*(self.point.with_parts(t).export() for t in tables))

    def _resized(self, course: Course, reach: Floats, horizons: Indices) -> Floats:
        """Half-widths for the size of a recording's errors, and for its latest ones."""
        is_robust = self.process.sample.robust is not None
        if not (is_robust or self.process.sample.history.recordings):
            return reach
        measured = self.process.error_sizes
        errors = _latest_errors(self.process, course)
        if course.recording is None:
            size = measured.of_new(errors)
        else:
            size = measured.sizes[course.recording]
        if not is_robust:
            return reach * size
        scaled = reach * size * faded(measured.after(errors, size), horizons)
        growth = np.divide(reach, reach[0], np.ones_like(reach), where=reach[0] > 0)
        return np.maximum.accumulate(
            np.maximum(scaled, scaled[0] * growth**_GROWTH_KEPT)
        )

    def _band(self, course: Course, point: Table, reach: Floats) -> list[Table]:
        sample, values = self.process.sample, point.values
        relative = sample.transforms.acting_on("log", "growth")
        # A discounted last value may yet prove right, so the band leans towards it.
        lean = course.discounted_errors() * sample.scaling.scale
        ends = [
            np.where(relative, values * np.exp(distance), values + distance)
            for distance in (lean.clip(max=0) - reach, lean.clip(min=0) + reach)
        ]
        band = values, np.minimum(*ends), np.maximum(*ends)
        return [replace(point, values=sample.within_bounds(each)) for each in band]


def _rows_unheard(course: Course) -> Indices:
    """(K,): a series that ends in gaps or discounted values is forecast from before."""
    return (course.history.gaps() | course.track.discounted)[::-1].argmin(axis=0)


def _latest_errors(process: FittedProcess, course: Course) -> Floats:
    """One-step errors up to the end of a history, from the training rows on."""
    n_rows, lags = len(course.history), course.lags
    times = np.arange(max(n_rows - MEMORY, lags), n_rows)
    if course.recording is None:
        return process.errors_at(course, times)
    training = process.one_step_errors[process.sample.history.spans[course.recording]]
    if course.training is None:
        return training
    before = training[: 0 if course.place is None else course.place + lags]
    return np.vstack([before, process.errors_at(course, times)])


def _future_inputs(
    course: Course, steps: int, exog: Any
) -> tuple[Floats | None, pd.Index]:
    """The unpenalised regressors at each step, and the dates of the steps."""
    history, outside = course.history, course.outside
    if outside is None:
        return None, history.following(steps)
    table, index = read_future(exog, history, steps)
    if unlearnt := outside.unlearnt(table):
        warn(
            f"exog {listed(unlearnt)} never varied in the training rows, so its effect "
            "is unknown and is taken as zero.",
            DataWarning,
        )
    return outside.regressors(table), index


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
