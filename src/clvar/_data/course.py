"""A history as the VAR sees it: its departures from the baseline, row by row."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from clvar._data.baseline.extremes import excused_rows
from clvar._data.baseline.filtering import State, Track, follow, project
from clvar._data.baseline.fitted import Baseline
from clvar._data.differencing import SeriesTransforms
from clvar._data.gaps import LONGEST_RAGGED, fill_levels
from clvar._data.history import History
from clvar._data.outside import OutsideInputs
from clvar._data.placing import likeliest_phase, place_among, rows_apart
from clvar._data.scaling import Scaling
from clvar._data.table import Table
from clvar._typing import Floats, Mask

# An extreme change is taken for a stray level only if it is alone in so many rows.
_CALM_ROWS = 6


@dataclass(frozen=True, eq=False)
class Course:
    """The baseline run over a history. Without one, a departure is the scaled value.

    That of recordings holds their rows end to end. All that looks past the last row
    is for one of its `parts`.

    Attributes
    ----------
    exog : (T, 1 + n_exog) array or None
        The unpenalised regressors, NaN where they are unknown.
    training : Course or None
        That of the training rows, unless this is it. A history that overlaps or
        continues them carries on from them.
    recording : int or None
        Which of the training recordings it is of. None for one that is new.
    outside : OutsideInputs or None
        Of that recording.
    nowcasts : bool
        Whether forecasts infer the gaps in the last rows from the other series. A
        model saved in format 1 does not, and so keeps its forecasts.
    """

    history: History
    lags: int
    transforms: SeriesTransforms
    scaling: Scaling
    baseline: Baseline
    exog: Floats | None
    outside: OutsideInputs | None = None
    training: "Course | None" = None
    recording: int | None = 0
    nowcasts: bool = True

    def along(self, history: History, inputs: Table | None) -> Self:
        """The course of other rows of this recording, given their outside inputs.

        The training rows fill gaps in those.
        """
        exog = None
        if self.outside is not None and inputs is not None:
            exog = history.spread_out(self.outside.regressors(inputs))
        course = replace(self, history=history, exog=exog, training=self)
        if self.exog is not None and exog is not None and course.place is not None:
            known = self.exog[course.place :][: len(history)]
            np.copyto(exog[: len(known)], known, where=np.isnan(exog[: len(known)]))
        return course

    def anew(self, history: History, inputs: Table | None) -> Self:
        """The course of a recording that was not fitted on, about its own means."""
        outside, exog = self.outside, None
        if outside is not None and inputs is not None:
            outside = outside.centred_on(inputs)
            exog = outside.fitted_regressors(history)
        return replace(
            self,
            history=history,
            scaling=self.scaling.centred_on(history.values[self.transforms.reach :]),
            baseline=self.baseline.unguarded(),
            exog=exog,
            outside=outside,
            recording=None,
        )

    @property
    def parts(self) -> Sequence["Course"]:
        """A course for each recording. A lone table is its own only part."""
        return self._recordings or [self]

    @property
    def longest(self) -> "Course":
        return max(self.parts, key=lambda part: len(part.history))

    @cached_property
    def _recordings(self) -> list["Course"]:
        pairs = zip(self.history.recordings, self.history.spans, strict=False)
        return [
            replace(
                self,
                history=history,
                scaling=self.scaling.of(number),
                baseline=self.baseline.of(number),
                exog=None if self.exog is None else self.exog[rows],
                outside=self.outside and self.outside.of(number),
                recording=number,
            )
            for number, (history, rows) in enumerate(pairs)
        ]

    @cached_property
    def place(self) -> int | None:
        """The training row, or the one after them, at which the history starts."""
        if self.training is None:
            return 0
        return place_among(self.history, self.training.history, self.lags)

    @property
    def departures(self) -> Floats:
        """(T, K), NaN where a value is unknown."""
        return self.track.departures

    @property
    def track(self) -> Track:
        return self._run[0]

    @property
    def end_state(self) -> State:
        return self._run[1]

    def states(self, ends: Iterable[int]) -> Iterator[State]:
        """The state after each count of rows. They rise, and lie past the training."""
        row, state = self._start()
        for end in ends:
            self._follow(state, slice(row, end))
            row = end
            yield state

    def state_before_ragged_end(self) -> tuple[int, State]:
        """The number of training rows up to the last complete one, and their state."""
        end = len(self.history) - self.ragged_rows(len(self.history))
        if end == len(self.history):
            return end, self.end_state
        return end, next(self.states([end]))

    def ragged_rows(self, end: int) -> int:
        """How many of the last rows before ``end`` hold gaps that are to be nowcast."""
        # Their shocks are known only where the rows before them are.
        most = min(LONGEST_RAGGED, end - self.lags - self.transforms.reach)
        if most < 1 or not (self.nowcasts and self.history.missing == "fill"):
            return 0
        late = self.history.rows_late(end, LONGEST_RAGGED + 1)
        return int(late[late <= most].max(initial=0))

    def project(self, state: State, departures: Floats, regressors: Floats) -> Floats:
        """The scaled values after ``state`` that would have these departures."""
        if self.baseline.is_idle:
            return departures
        components, guard = self.baseline.components, self.baseline.guard
        return project(components, guard, state, departures, regressors)

    @cached_property
    def regressors(self) -> Floats:
        """The filter's x at each row."""
        return self._regressors(self.exog, self.history.dates, 0, len(self.history))

    def next_regressors(self, exog: Floats | None, index: pd.Index) -> Floats:
        """The filter's x at the rows of ``index``, which follow the history."""
        dates = None if self.history.calendar is None else index
        return self._regressors(exog, dates, len(self.history), len(index))

    def discounted_errors(self) -> Floats:
        """(K,) scaled errors of the last values, where those were discounted."""
        last = self.track.rows(slice(-1, None))
        errors = self._values[-1:] - last.expected - last.spreads * last.departures
        limit = self.baseline.guard.limit
        return np.where(last.discounted, errors, 0.0)[0].clip(-limit, limit)

    def anchors(self, end: int) -> Floats:
        """The last levels before row ``end``, which changes are added to."""
        rows = slice(max(end - self.transforms.reach, 0), end)
        levels = self.history.levels[rows]
        if (mended := self.mended) is None:
            return levels
        return np.where(mended[0][end - 1], mended[1][rows], levels)

    @cached_property
    def mended(self) -> tuple[Mask, Floats] | None:
        """After which rows a level is in doubt, and what it would have been.

        A stray level makes one extreme change, and then one of the opposite sign. That
        second one still leaves it in doubt if the series is differenced twice. Amid
        other extremes nothing is mended, since no level is then more likely.
        """
        orders = np.array([len(each.carried) for each in self.transforms.each])
        discounted = self.track.discounted & (orders > 0)
        if not discounted.any():
            return None
        lately = discounted.cumsum(axis=0)
        lately[_CALM_ROWS:] -= lately[:-_CALM_ROWS].copy()
        in_doubt, values = discounted & (lately == 1), self._values
        returns = discounted[1:] & in_doubt[:-1] & (values[1:] * values[:-1] < 0)
        in_doubt[1:] |= returns & (orders == 2)
        track, levels = self.track, self.history.levels
        values = self.scaling.undo(track.expected + track.spreads * track.departures)
        filled = fill_levels(
            np.where(in_doubt, np.nan, levels), values, self.transforms
        )
        return in_doubt, np.where(in_doubt, filled, levels)

    @cached_property
    def _values(self) -> Floats:
        """The values on the scale of the regression."""
        history, reach = self.history, self.transforms.reach
        scaled = self.scaling.apply(history.values)
        # The filter forecasts through a gap, which beats filling it.
        scaled[~history.observed & self.baseline.is_on] = np.nan
        if self.training is not None and reach and self.place is not None:
            known = self.training._values[self.place :][:reach]
            head = scaled[: len(known)]
            head[:] = np.where(np.isnan(head), known, head)
        return scaled

    @cached_property
    def _run(self) -> tuple[Track, State]:
        history = self.history
        if self._recordings:
            track = Track.stack([part.track for part in self.parts], history.spans)
            track.departures[history.spans.stops[:-1]] = np.nan
            return track, self.parts[-1].end_state
        row, state = self._start()
        track = self._follow(state, slice(row, None))
        if row and self.training is not None:
            track = self.training.track.rows(slice(-row, None)).then(track)
        unknown = np.isnan(history.values)
        if history.missing == "fill":
            # Before a series starts it has no past to fill from: it says nothing.
            track.departures[np.isnan(track.departures)] = 0.0
            unknown[self.transforms.reach :] = False
        track.departures[unknown] = np.nan
        return track, state

    def _start(self) -> tuple[int, State]:
        """The first row that needs filtering, and the state before it."""
        components, training = self.baseline.components, self.training
        if training is None or self.baseline.is_idle:
            return 0, State.first(components)
        if self._is_elsewhere:
            return 0, training.end_state.elsewhere(components)
        if self.place is not None:
            shared = len(training.history) - self.place
            pairs = [(self._values, training._values), (self.exog, training.exog)]
            if all(
                ours is None
                or np.array_equal(ours[:shared], theirs[self.place :], True)
                for ours, theirs in pairs
                if theirs is not None
            ):
                return shared, training.end_state.copy()
        state = State.first(components)
        training._follow(state, slice(self.place or 0))
        return 0, state

    def _follow(self, state: State, rows: slice) -> Track:
        if self.baseline.is_idle:
            return Track.plain(self._values[rows])
        return follow(
            self.baseline.components,
            self.baseline.guard,
            state,
            self._values[rows],
            self.regressors[rows],
            self._excused[rows],
        )

    @cached_property
    def _excused(self) -> Mask:
        learning = self.baseline.learning_rows - (self.place or 0)
        learning *= not self._is_elsewhere
        fitted_on = (self.training or self).exog
        return excused_rows(self.history.spans.places, learning, self.exog, fitted_on)

    def _regressors(
        self, exog: Floats | None, dates: pd.Index | None, first: int, count: int
    ) -> Floats:
        if not self.baseline.seasons:
            return self.baseline.regressors(exog, None, np.arange(count))
        fitted = (self.training or self).history
        first += self._first_row
        if dates is None and fitted.calendar is not None:
            # An undated history borrows dates, which keep the seasons' rhythm.
            start = first - min(self._first_row, 0)
            beyond = max(start + count - len(fitted), 1)
            dates = fitted.dates_and_next(beyond)[start:][:count]
        zones = [getattr(each, "tz", None) for each in (dates, fitted.dates)]
        if dates is not None and all(zones):
            dates = dates.tz_convert(zones[1])  # whose clock the seasons keep
        return self.baseline.regressors(exog, dates, first + np.arange(count))

    @cached_property
    def _first_row(self) -> int:
        """The history's first row, counted from the first training row."""
        if self.place is not None or self.training is None:
            return self.place or 0
        training = self.training
        apart = rows_apart(self.history, training.history, self.lags)
        if apart is not None:
            return apart
        first_rows = self._values[: self.lags + self.transforms.reach]
        return likeliest_phase(
            first_rows, self.baseline, training.end_state, training.regressors
        )

    @property
    def _is_elsewhere(self) -> bool:
        """Whether the history lies apart from the training rows, and not before."""
        return self.place is None and self._first_row >= 0
