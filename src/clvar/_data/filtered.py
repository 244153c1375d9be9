"""One recording as the VAR sees it: its departures from the baseline, row by row."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clvar._data.baseline import FilterOutput, FilterState
from clvar._data.gaps import LONGEST_RAGGED, fill_levels
from clvar._data.history import History
from clvar._data.preprocessor import Preprocessor
from clvar._data.state import RaggedEdge, State
from clvar._typing import Floats, Indices, Mask

# An extreme change is taken for a stray level only if it is alone in so many rows.
_CALM_ROWS = 6


@dataclass(frozen=True, eq=False)
class FilteredSeries:
    """The result of a `SeriesFilter`.

    Attributes
    ----------
    preprocessor : Preprocessor
        That of this recording.
    scaled : (T, K) array
        What went into the filter.
    unpenalised : (T, 1 + n_exog) array or None
        NaN where an outside input is unknown.
    filter_state : FilterState
        After the last row.
    """

    preprocessor: Preprocessor
    history: History
    scaled: Floats
    unpenalised: Floats | None
    output: FilterOutput
    filter_state: FilterState

    @property
    def departures(self) -> Floats:
        """(T, K), NaN where a value is unknown."""
        return self.output.departures

    @cached_property
    def is_held(self) -> Mask:
        return self.preprocessor.is_held(self.history)

    def final_state(self, lags: int) -> State:
        return self.state(len(self.history), lags, self.filter_state)

    def state(self, end: int, lags: int, filter_state: FilterState) -> State:
        """The state after the first ``end`` rows, given the baseline's at that row."""
        rows = slice(max(end - max(self.preprocessor.transforms.reach, 1), 0), end)
        levels = self.history.levels[rows]
        if self.mended is not None:
            in_doubt, mended = self.mended
            levels = np.where(in_doubt[end - 1], mended[rows], levels)
        position = int(self.history.times.rows[0]) + end
        edge = self.ragged_edge(end, lags)
        return State(position, levels, self.is_held[end - 1], filter_state, edge)

    def ragged_edge(self, end: int, lags: int) -> RaggedEdge:
        """Those of the rows before ``end`` whose gaps are to be nowcast."""
        history, preprocessor = self.history, self.preprocessor
        latest = history.given[max(end - LONGEST_RAGGED - 1, 0) : end]
        late = np.logical_and.accumulate(np.isnan(latest[::-1])).sum(axis=0)
        # The shocks of these rows are known only where the rows before them are.
        most = min(LONGEST_RAGGED, end - lags - preprocessor.transforms.reach)
        most *= history.fills and preprocessor.nowcasts
        return self.edge(end, lags, np.minimum(late, late[late <= most].max(initial=0)))

    def edge(self, end: int, lags: int, rows_late: Indices) -> RaggedEdge:
        n_rows = int(rows_late.max())
        rows = slice(end - n_rows, end)
        filled = self.preprocessor.scaling.apply(self.history.values[rows])
        return RaggedEdge(
            rows_late,
            self.departures[end - n_rows - lags : end],
            None if self.unpenalised is None else self.unpenalised[rows],
            self.output.rows(rows).values - filled,
        )

    def discounted_errors(self) -> Floats:
        """(K,) scaled errors of the last values, where those were discounted."""
        last = self.output.rows(slice(-1, None))
        errors = np.where(last.discounted, self.scaled[-1:] - last.values, 0.0)
        limit = self.preprocessor.baseline.limits
        return errors.clip(-limit, limit)[0]

    @cached_property
    def mended(self) -> tuple[Mask, Floats] | None:
        """After which rows a level is in doubt, and what it would have been.

        A stray level makes one extreme change, and then one of the opposite sign. That
        second one still leaves it in doubt if the series is differenced twice. Amid
        other extremes nothing is mended, since no level is then more likely.
        """
        transforms = self.preprocessor.transforms
        if not transforms.reach:
            return None
        orders = np.array([each.order for each in transforms.each])
        discounted = self.output.discounted & (orders > 0)
        if not discounted.any():
            return None
        lately = discounted.cumsum(axis=0)
        lately[_CALM_ROWS:] -= lately[:-_CALM_ROWS].copy()
        in_doubt, scaled = discounted & (lately == 1), self.scaled
        returns = discounted[1:] & in_doubt[:-1] & (scaled[1:] * scaled[:-1] < 0)
        in_doubt[1:] |= returns & (orders == 2)
        levels = self.history.levels
        values = self.preprocessor.scaling.undo(self.output.values)
        filled = fill_levels(np.where(in_doubt, np.nan, levels), values, transforms)
        return in_doubt, np.where(in_doubt, filled, levels)


class SeriesFilter:
    """Runs the baseline along one recording.

    Parameters
    ----------
    training : FilteredSeries, optional
        The training rows of the same recording, unless the history is those or is new.
    joins : bool
        Whether the history starts among those rows or just after them, and so carries
        on from them. If it lies later, only their drift and seasons carry over.
    """

    def __init__(
        self,
        preprocessor: Preprocessor,
        history: History,
        training: FilteredSeries | None = None,
        joins: bool = False,
    ) -> None:
        history = preprocessor.launched(history)
        self._preprocessor, self._history = preprocessor, history
        self._baseline, self._training = preprocessor.baseline, training
        first = int(history.times.rows[0])
        self._place = first if joins else None
        self._is_later = training is not None and not joins and first >= 0
        self._scaled = preprocessor.scaled(history)
        self._exog, own = preprocessor.unpenalised(history.exog), history.own_inputs
        self._own = None if own is None else own.copy()
        if training is not None and joins:
            # The first differences and earlier inputs are known from the training rows.
            reach = preprocessor.transforms.reach
            _fill_from(self._scaled[:reach], training.scaled[first:])
            for ours, theirs in self._inputs_beside(training):
                _fill_from(ours, theirs[first:])
        self.regressors = self._baseline.regressors(
            self._exog, self._own, history.times
        )

    @property
    def lacks_inputs(self) -> bool:
        """Whether a series' own input is unknown at one of its values."""
        if self._own is None:
            return False
        return bool(np.isnan(self._own[self._history.observed]).any())

    def run(self) -> FilteredSeries:
        history, (row, state) = self._history, self._start()
        output = self._follow(state, slice(row, None))
        if row and self._training is not None:
            output = self._training.output.rows(slice(-row, None)).then(output)
        unknown = np.isnan(history.values)
        if history.fills:
            # A series has no past to fill from before it starts, so it departs by 0.
            output.departures[np.isnan(output.departures)] = 0.0
            unknown[self._preprocessor.transforms.reach :] = False
        output.departures[unknown] = np.nan
        return FilteredSeries(
            self._preprocessor, history, self._scaled, self._exog, output, state
        )

    def states(self, ends: Iterable[int]) -> Iterator[FilterState]:
        """The state after each count of rows. They rise, and lie past the training."""
        row, state = self._start()
        for end in ends:
            self._follow(state, slice(row, end))
            row = end
            yield state

    def _start(self) -> tuple[int, FilterState]:
        """The first row that needs filtering, and the state before it."""
        baseline, training, place = self._baseline, self._training, self._place
        if training is not None and self._is_later:
            return 0, baseline.restart(training.filter_state)
        if training is None or place is None or baseline.is_idle:
            return 0, baseline.start()
        shared = len(training.history) - place
        pairs = (self._scaled, training.scaled), *self._inputs_beside(training)
        if all(
            np.array_equal(ours[:shared], theirs[place:], equal_nan=True)
            for ours, theirs in pairs
        ):
            return shared, training.filter_state.copy()
        earlier = SeriesFilter(training.preprocessor, training.history)
        return 0, next(earlier.states([place]))

    def _follow(self, state: FilterState, rows: slice) -> FilterOutput:
        regressors = self.regressors.rows(rows)
        return self._baseline.follow(state, self._scaled[rows], regressors)

    def _inputs_beside(self, training: FilteredSeries) -> list[tuple[Floats, Floats]]:
        """Each kind of outside input, with that of the training rows."""
        theirs = training.unpenalised, training.history.own_inputs
        pairs = zip((self._exog, self._own), theirs, strict=True)
        return [(a, b) for a, b in pairs if a is not None and b is not None]


def _fill_from(rows: Floats, known: Floats) -> None:
    """Fill the gaps of the first ``rows`` in place, as far as ``known`` goes."""
    head = rows[: len(known)]
    np.copyto(head, known[: len(head)], where=np.isnan(head))
