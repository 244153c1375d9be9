"""Forecasts, bands and paths, from a user's table back to one of the same kind."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from clvar._data.baseline.filtering import State
from clvar._data.course import Course
from clvar._data.gaps import ends_complete_run, zero_gaps
from clvar._data.given import read_given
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
from clvar._process.bands import PATH_LEVELS, Bands, make_bands
from clvar._process.explosion import Explosion, explain_explosion
from clvar._process.fitted import FittedProcess
from clvar._process.intervals import Calibration, ForecastInterval
from clvar._process.recursion import run
from clvar._process.scenario import Scenario
from clvar._typing import Floats, Indices
from clvar.exceptions import DataWarning, ExplosiveWarning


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
    pulls = np.zeros((len(times), 1))
    if course.recording is None:
        pulls = _pull_to_earlier_means(process, course, times)
        departures += pulls
    departures[~ends_complete_run(course.departures, sample.lags)[times - 1]] = np.nan
    values = course.scaling.undo(
        track.expected[times] + track.spreads[times] * departures
    )
    levels = sample.transforms.undo(values, history.levels, times)
    if course.mended is not None:
        in_doubt, mended = course.mended
        from_mended = sample.transforms.undo(values, mended, times)
        levels = np.where(in_doubt[times - 1], from_mended, levels)
    free = np.full((1, process.n_series), np.nan)
    for row in np.flatnonzero(history.gaps()[times - 1].any(axis=1)):
        scenario = Scenario.after(process, course, times[row], free, pulls[row])
        levels[row] = scenario.applied_to(levels[[row]])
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
    plain = _plain_path(process, course, end, state, exog, regressors)
    free = np.full(plain.shape, np.nan)
    return Scenario.after(process, course, end, free).applied_to(plain)


@np.errstate(over="ignore", invalid="ignore")
def _plain_path(
    process: FittedProcess,
    course: Course,
    end: int,
    state: State,
    exog: Floats | None,
    regressors: Floats,
) -> Floats:
    """`path_from`, with any gaps as each series' own past filled them."""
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

    scenarios: list[Scenario]
    point: Table
    explosion: Explosion | None

    @classmethod
    def make(
        cls, process: FittedProcess, steps: int, y: Any, exog: Any, given: Any
    ) -> Self:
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
            levels = _plain_path(
                process, course, end, course.end_state, inputs, regressors
            )
            explosion = explosion or explain_explosion(process, course, levels)
            parts.append(course.history.table.followed_by(levels, index))
        if explosion is not None:
            warn(explosion.message(), ExplosiveWarning)
        cells = read_given(given, sample, table.with_parts(parts))
        scenarios = [
            Scenario.after(process, course, len(course.history), own)
            for course, own in zip(courses, cells, strict=True)
        ]
        for number, scenario in enumerate(scenarios):
            with table.naming(number):
                levels = scenario.applied_to(parts[number].values)
            parts[number] = replace(parts[number], values=sample.within_bounds(levels))
        return cls(scenarios, table.with_parts(parts), explosion)

    @property
    def course(self) -> Course:
        """That of a lone table."""
        return self.scenarios[0].course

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
            self, scenarios=[self.scenarios[number]], point=self.point.parts[number]
        )

    def interval(self, level: float, calibration: Calibration) -> ForecastInterval:
        """The forecast and its `ends`, in the user's kind of table."""
        tables = self.point, *self.ends(level, calibration)
        return ForecastInterval(*(table.export() for table in tables))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def ends(self, level: float, calibration: Calibration) -> list[Table]:
        """The lower and the upper end of the band that these held-out errors imply."""
        bands = self._bands(calibration, np.array([level]))
        pairs = [
            [replace(part, values=end) for end in band.ends()]
            for part, band in zip(self.point.parts, bands, strict=True)
        ]
        return [self.point.with_parts(parts) for parts in zip(*pairs, strict=True)]

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def paths(
        self, n_paths: int, calibration: Calibration, rng: np.random.Generator
    ) -> Floats | list[Floats]:
        """Joint futures, each laid out as the point forecast is."""
        n_rows, n_series = self.point.values.shape
        require_memory(
            8 * (n_paths + 8 * len(PATH_LEVELS)) * n_rows * n_series,
            f"{n_paths:,} paths of {n_rows:,} rows",
            "Lower n_paths or steps.",
        )
        paths = np.empty((n_paths, n_rows, n_series))
        parts = np.split(paths, len(self.scenarios), axis=1)
        for part, band in zip(
            parts, self._bands(calibration, PATH_LEVELS), strict=True
        ):
            band.fill(part, rng)
        recordings = self.point.recordings
        return parts if recordings and recordings.names is None else paths

    def _bands(self, calibration: Calibration, levels: Floats) -> list[Bands]:
        points = [part.values for part in self.point.parts]
        return make_bands(self.scenarios, points, calibration, levels)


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
