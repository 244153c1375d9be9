"""Each series' baseline as it was learnt, and all that the library does with it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from clvar._data.baseline.effects import Effects, Inputs
from clvar._data.baseline.events import Events
from clvar._data.baseline.filtering import (
    FilterOutput,
    FilterState,
    Regressors,
    run_filter,
)
from clvar._data.baseline.seasons import Season
from clvar._data.gaps import zero_gaps
from clvar._data.history import History, Times
from clvar._data.scaling import Scaling
from clvar._kernels import baseline as kernel
from clvar._typing import Floats, Indices, Mask

# A stray value that swells a standard deviation by less than this moves the mean by
# less than the mean's own standard error.
_SWELLING = 1.25
# An outside input has jumped if it moves by this many times its usual change.
_JUMP = 3.0


@dataclass(frozen=True, eq=False)
class Baseline:
    """Effects and a filter for each series, on the scale of the regression.

    A series without a baseline has a filter too, whose level is known to be zero. It
    serves to tell which values are extreme.

    Attributes
    ----------
    effects : list
        Those of each recording, which all have the same seasons and events.
    parameters : (parameters, K) array
        As in filter.h, with a pattern for each of the first seasons.
    first_variances : (2, K) array
        Of the level and of the drift.
    usual : (recordings, K) array
        The standard deviation of an error. It is infinite if that is unknown.
    jumps : (n_exog,) array
        A change in an outside input beyond this may explain an extreme value.
    own_means : (K, n_own) array
        The values of each series' own inputs at which they have no effect.
    optimism : (K,) array
        The squared error of a new row over that of one that the effects were fitted to.
    parts : dict
        Which series have each part, by its name.
    """

    effects: list[Effects]
    parameters: Floats
    first_variances: Floats
    usual: Floats
    jumps: Floats
    own_means: Floats
    optimism: Floats
    parts: dict[str, Mask] = field(default_factory=dict)

    @classmethod
    def absent(cls, n_series: int, n_recordings: int) -> Self:
        """That of a plain model, whose departures are its values."""
        none, ones = np.empty((0, n_series)), np.ones(n_series)
        parameters = np.zeros((kernel.N_PARAMETERS, n_series))
        parameters[[kernel.NOISE_STEP, kernel.SETTLED]] = 1.0
        parameters[kernel.TOLERANCE] = np.inf
        effects = [Effects([], Events(), [], none, none, none)] * n_recordings
        first, usual = np.zeros((2, n_series)), np.ones((n_recordings, n_series))
        return cls(effects, parameters, first, usual, none[:, 0], none.T, ones)

    @classmethod
    def with_inputs(cls, n_series: int, history: History, exog: Floats | None) -> Self:
        """That of a plain model, which knows the usual values of the outside inputs."""
        baseline = cls.absent(n_series, len(history.spans))
        if exog is not None:
            squares = np.square(zero_gaps(np.diff(exog[:, 1:], axis=0)))
            baseline = replace(baseline, jumps=_JUMP * np.sqrt(squares.mean(axis=0)))
        if (own := history.own_inputs) is not None:
            counts = np.maximum(np.sum(~np.isnan(own), axis=0), 1)
            baseline = replace(baseline, own_means=zero_gaps(own).sum(axis=0) / counts)
        return baseline

    def of(self, recording: int) -> Self:
        """For one of the training recordings."""
        effects, usual = [self.effects[recording]], self.usual[[recording]]
        return replace(self, effects=effects, usual=usual)

    def of_new_recording(self) -> Self:
        """With the mean effects, and errors of unknown size, so none is extreme."""
        alike = zip(*(each.arrays for each in self.effects), strict=True)
        effects = self.effects[0].with_arrays([np.mean(each, axis=0) for each in alike])
        return replace(self, effects=[effects], usual=np.inf * self.usual[:1])

    def updated(self, fitted: Scaling, measured: Scaling) -> tuple[Self, Scaling]:
        """This baseline and its scaling, for more rows that were ``measured`` so."""
        # A series that was constant has shown nothing of its scale or its extremes.
        woken = fitted.constant & ~measured.constant
        steady = ~self.is_on & (measured.std <= _SWELLING * fitted.std)
        kept = np.vstack([fitted.mean, measured.mean[len(fitted.mean) :]])
        scaling = Scaling(
            np.where(steady | woken, measured.mean, kept),
            np.where(woken, measured.std, fitted.std),
            fitted.standardize,
        )
        added = [self.of_new_recording()] * (len(kept) - len(self.usual))
        usual = np.vstack([each.usual for each in (self, *added)])
        effects = self.effects + [each.effects[0] for each in added]
        usual[:, woken] = np.inf
        return replace(self, effects=effects, usual=usual), scaling

    @cached_property
    def is_idle(self) -> bool:
        """Whether the filter would change nothing, and so need not run."""
        has_effects = any(each.any() for each in self.effects[0].arrays)
        return not (has_effects or self.is_on.any() or np.isfinite(self.limits).any())

    @property
    def is_on(self) -> Mask:
        """Which series have a baseline."""
        return self.first_variances[0] > 0

    @property
    def limits(self) -> Floats:
        """(recordings, K) sizes beyond which an error is discounted, in calm times."""
        return self.parameters[kernel.TOLERANCE] * self.usual

    @property
    def sizes(self) -> Floats:
        """``usual``, with the first recording's where it is unknown, or else 1."""
        known = np.where(np.isfinite(self.usual), self.usual, self.usual[0])
        return np.nan_to_num(known, posinf=1.0)

    @property
    def persistence(self) -> Floats:
        """(K,) first autocorrelations of what each baseline leaves."""
        return self.parameters[kernel.PERSISTENCE]

    @property
    def carried(self) -> Floats:
        """The share of its last departure that each baseline alone would forecast.

        The regression explains the rest, so that it shrinks towards the baselines.
        """
        return self.persistence * self.is_on

    @property
    def seasons(self) -> list[Season]:
        return self.effects[0].seasons

    def cells(self, times: Times) -> list[Indices]:
        """The cell of each row in each season."""
        return [season.cells(times) for season in self.seasons]

    def inputs(
        self, unpenalised: Floats | None, own: Floats | None, times: Times
    ) -> Inputs:
        """An unknown input stands at its mean."""
        n_rows, n_shared = len(times.rows), len(self.jumps)
        shared = np.zeros((n_rows, n_shared))
        if unpenalised is not None and n_shared:
            shared = zero_gaps(unpenalised[:, 1:])
        if own is None or not self.own_means.size:
            return Inputs(times, shared, np.zeros((n_rows, *self.own_means.shape)))
        return Inputs(times, shared, zero_gaps(own - self.own_means))

    def regressors(
        self, unpenalised: Floats | None, own: Floats | None, times: Times
    ) -> Regressors:
        """What `follow` and `project` need to know of these rows of one recording."""
        starts = self._ends[:-1]
        cells = np.array(self.cells(times)[: len(starts)], np.intp)
        cells = np.ascontiguousarray(cells.reshape(-1, len(times.rows)).T + starts)
        leniency = np.where(self.excused(unpenalised, len(cells)), np.inf, 1.0)
        seasons, effects = self.effects[0].at(self.inputs(unpenalised, own, times))
        return Regressors(seasons, effects, cells, np.zeros(cells.shape), leniency)

    def excused(self, unpenalised: Floats | None, n_rows: int) -> Mask:
        """The rows in which an outside input jumps or is unknown."""
        if unpenalised is None or not len(self.jumps):
            return np.zeros(n_rows, bool)
        changes = np.diff(unpenalised, axis=0, prepend=unpenalised[:1])[:, 1:]
        return np.count_nonzero(~(np.abs(changes) <= self.jumps), axis=1) > 0

    def start(self) -> FilterState:
        """The state before any row."""
        state = np.zeros((self._ends[-1], len(self.is_on)))
        state[[kernel.LL, kernel.DD]] = self.first_variances
        noise = self.parameters[kernel.NOISE_STEP]
        state[kernel.NN] = noise / (1 - np.square(self.persistence) + 1e-12)
        return state

    def restart(self, state: FilterState) -> FilterState:
        """For rows at another time: the drift and seasons as learnt, the level not."""
        anew, kept = (
            self.start(),
            [kernel.DRIFT, kernel.DD, *range(*self._ends[[0, -1]])],
        )
        anew[kept] = state[kept]
        return anew

    def follow(
        self, state: FilterState, scaled: Floats, regressors: Regressors
    ) -> FilterOutput:
        """Move ``state`` through the rows of one recording."""
        if self.is_idle:
            return FilterOutput.plain(scaled)
        return run_filter(self._parameters, self._ends, state, scaled, regressors)

    def project(
        self, state: FilterState, departures: Floats, regressors: Regressors
    ) -> Floats:
        """The scaled values after ``state`` that would have these departures."""
        if self.is_idle:
            return departures
        given = state.copy(), departures, regressors
        return run_filter(self._parameters, self._ends, *given, projects=True).values

    def losses(self, residuals: Floats, regressors: Regressors, first: int) -> Floats:
        """(K,) sums of the errors' sizes from row ``first``, of values less effects."""
        state = self.start()
        for rows in slice(first), slice(first, None):
            state[kernel.LOSS] = 0.0
            given = state, residuals[rows], regressors.rows(rows)
            run_filter(self._parameters, self._ends, *given, keeps=False)
        return state[kernel.LOSS]

    def gains(self, state: FilterState, regressors: Regressors) -> Floats:
        """(steps, K) effects on the values of a unit departure just after ``state``."""
        departures = np.zeros((2, *regressors.effects.shape))
        departures[1, 0] = 1.0
        still, moved = (self.project(state, each, regressors) for each in departures)
        return moved - still

    def settled(
        self, state: FilterState, regressors: Regressors, series: Mask
    ) -> FilterState:
        """``state``, with these series as they would be after rows without an error."""
        later, calm = state.copy(), np.zeros(regressors.effects.shape)
        run_filter(self._parameters, self._ends, later, calm, regressors, projects=True)
        return np.where(series, later, state)

    def exog_effects(self, state: FilterState) -> Floats:
        """(K, n_exog + n_own) effects of the scaled outside inputs, and of the own."""
        return np.vstack(self.effects[0].arrays[-2:]).T

    def outline(self, state: FilterState, times: Times) -> Floats:
        """(T, K) scaled values that it expects at these times, but for their level."""
        return self.regressors(None, None, times).seasons

    def likeliest_phase(
        self, first_rows: Floats, state: FilterState, times: Times
    ) -> int:
        """The row among ``times`` whose season best fits these first scaled rows."""
        n_rows, cycle = len(first_rows), round(self.seasons[-1].period)
        seasons = self.outline(state, times.take(slice(cycle + n_rows)))
        misses = [
            np.diff(first_rows - seasons[row : row + n_rows], axis=0)
            for row in range(max(min(cycle, len(seasons) - n_rows), 0))
        ]
        return int(np.nansum(np.square(misses), axis=(1, 2)).argmin()) if misses else 0

    @cached_property
    def _parameters(self) -> Floats:
        parameters = self.parameters.copy()
        (parameters[kernel.USUAL],) = self.usual
        return parameters

    @cached_property
    def _ends(self) -> Indices:
        """Where in the state each pattern starts, and where the last ends."""
        patterns = self.seasons[: len(self.parameters) - kernel.N_PARAMETERS]
        return np.cumsum([kernel.N_STATES, *(len(each.knots) + 1 for each in patterns)])
