"""Each series' baseline as it was learnt, and all that the library does with it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from clvar._data.baseline.components import (
    COEFFICIENTS,
    DRIFT,
    LEVEL,
    NOISE,
    Components,
    Grid,
)
from clvar._data.baseline.extremes import excused_rows
from clvar._data.baseline.filtering import (
    FilterOutput,
    FilterState,
    OutlierThresholds,
    follow,
    project,
)
from clvar._data.baseline.seasons import Season
from clvar._data.history import Times
from clvar._data.scaling import Scaling
from clvar._typing import Floats, Mask

# A stray value that swells a standard deviation by less than this moves the mean by
# less than the mean's own standard error.
_SWELLING = 1.25


@dataclass(frozen=True, eq=False)
class Baseline:
    """A structural model for each series, on the scale of the regression.

    A series without a baseline has one too, whose level is known to be zero. It
    serves to tell which values are extreme.
    """

    seasons: list[Season]
    components: Components
    thresholds: OutlierThresholds

    @classmethod
    def absent(cls, n_series: int, n_recordings: int) -> Self:
        """That of a plain model, whose departures are its values."""
        variances = np.zeros((n_series, COEFFICIENTS))
        variances[:, NOISE] = 1.0
        damping, persistence = np.ones(n_series), np.zeros(n_series)
        components = Components(variances, variances, damping, persistence)
        return cls([], components, OutlierThresholds.absent(n_series, n_recordings))

    def of(self, recording: int) -> Self:
        """With the thresholds of one recording."""
        _, usual, limit, _ = old = self.thresholds
        own = old._replace(usual=usual[[recording]], limit=limit[[recording]])
        return replace(self, thresholds=own)

    def without_thresholds(self) -> Self:
        """For a recording whose errors are of unknown size, so that none is extreme."""
        none = OutlierThresholds.absent(len(self.is_on))
        return replace(self, thresholds=none._replace(settled=self.thresholds.settled))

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
        _, usual, limit, _ = self.thresholds
        added = np.ones((len(kept) - len(usual), 1))
        usual = np.vstack([usual, added * np.median(usual, axis=0)])
        limit = np.vstack([limit, added * np.full(len(woken), np.inf)])
        thresholds = self.thresholds._replace(
            usual=np.where(woken, measured.std / scaling.scale, usual),
            limit=np.where(woken, np.inf, limit),
        )
        return replace(self, thresholds=thresholds), scaling

    @cached_property
    def is_idle(self) -> bool:
        """Whether the filter would change nothing, and so need not run."""
        return not (self.is_on.any() or np.isfinite(self.thresholds.limit).any())

    @property
    def is_on(self) -> Mask:
        """Which series have a baseline."""
        return self.components.initial[:, LEVEL] > 0

    @property
    def persistence(self) -> Floats:
        """(K,) first autocorrelations of what each baseline leaves."""
        return self.components.persistence

    @property
    def carried(self) -> Floats:
        """The share of its last departure that each baseline alone would forecast.

        The regression explains the rest, so that it shrinks towards the baselines.
        """
        return self.persistence * self.is_on

    @property
    def n_exog(self) -> int:
        """How many outside inputs it learns the effects of."""
        waves = sum(season.width for season in self.seasons)
        return self.components.initial.shape[1] - COEFFICIENTS - waves

    def is_possible(self, n_exog: int) -> bool:
        """Whether one that comes from a file could have been learnt."""
        has_noise = bool((self.components.initial[:, NOISE] > 0).all())
        has_cycles = all(season.is_possible for season in self.seasons)
        return has_noise and has_cycles and self.n_exog in (0, n_exog)

    def parts(self) -> dict[str, Mask]:
        """Which series have each part, by its name."""
        seasons = zip(self.seasons, self.has_seasons().T, strict=True)
        return {
            "moving level": self.components.steps[:, LEVEL] > 0,
            "drift": self.components.initial[:, DRIFT] > 0,
            **{season.title: has for season, has in seasons},
        }

    def has_seasons(self) -> Mask:
        """(K, seasons)"""
        widths = [season.width for season in self.seasons]
        firsts = COEFFICIENTS + self.n_exog + np.cumsum([0, *widths])[:-1]
        return self.components.initial[:, firsts] > 0

    def regressors(self, unpenalised: Floats | None, times: Times) -> Floats:
        """What `follow` and `project` need to know of these rows."""
        return Grid(self.seasons, self.n_exog).regressors(unpenalised, times)

    def excused(
        self,
        n_rows: int,
        n_seen: int | None,
        exog: Floats | None,
        fitted_on: Floats | None,
    ) -> Mask:
        """The `excused_rows` among those after ``n_seen``, or after all of training."""
        learning = 0 if n_seen is None else self.learning_rows - n_seen
        return excused_rows(np.arange(n_rows), learning, exog, fitted_on)

    @property
    def learning_rows(self) -> int:
        """How many rows it takes to see the shortest season in use twice."""
        used = zip(self.seasons, self.has_seasons().sum(axis=0), strict=True)
        return round(2 * min((each.period for each, n in used if n), default=0))

    def start(self) -> FilterState:
        """The state before any row."""
        return FilterState.first(self.components)

    def restart(self, state: FilterState) -> FilterState:
        """For rows at another time: the drift and seasons as learnt, the level not."""
        return state.elsewhere(self.components)

    def follow(
        self, state: FilterState, scaled: Floats, regressors: Floats, excused: Mask
    ) -> FilterOutput:
        """Move ``state`` through the rows of one recording."""
        if self.is_idle:
            return FilterOutput.plain(scaled)
        return follow(
            self.components, self.thresholds, state, scaled, regressors, excused
        )

    def project(
        self, state: FilterState, departures: Floats, regressors: Floats
    ) -> Floats:
        """The scaled values after ``state`` that would have these departures."""
        if self.is_idle:
            return departures
        return project(self.components, self.thresholds, state, departures, regressors)

    def gains(self, state: FilterState, regressors: Floats) -> Floats:
        """(steps, K) effects on the values of a unit departure just after ``state``."""
        departures = np.zeros((2, len(regressors), len(self.is_on)))
        departures[1, 0] = 1.0
        still, moved = (self.project(state, each, regressors) for each in departures)
        return moved - still

    def exog_effects(self, state: FilterState) -> Floats:
        """(K, n_exog) effects of the scaled outside inputs, as learnt by then."""
        return state.means[:, COEFFICIENTS:][:, : self.n_exog]

    def likeliest_phase(
        self, first_rows: Floats, learnt: FilterState, times: Times
    ) -> int:
        """The row among ``times`` whose season best fits these first scaled rows."""
        n_rows, cycle = len(first_rows), round(self.seasons[-1].period)
        waves = self.regressors(None, times.take(slice(cycle + n_rows)))
        seasons = waves @ learnt.means[:, COEFFICIENTS:].T
        seasons += np.outer(np.arange(len(seasons)), learnt.means[:, DRIFT])
        misses = [
            np.diff(first_rows - seasons[row : row + n_rows], axis=0)
            for row in range(max(min(cycle, len(seasons) - n_rows), 0))
        ]
        return int(np.nansum(np.square(misses), axis=(1, 2)).argmin()) if misses else 0

    def without_unused_parts(self) -> Self:
        """The same models, on a state without what none of them has."""
        used = self.has_seasons().sum(axis=0) > 0
        widths = [COEFFICIENTS, self.n_exog, *(each.width for each in self.seasons)]
        kept = np.repeat([True, self.is_on.any(), *used], widths)
        initial, steps, *rest = self.components
        parts = (np.ascontiguousarray(part[:, kept]) for part in (initial, steps))
        seasons = [each for each, keep in zip(self.seasons, used, strict=True) if keep]
        return type(self)(seasons, Components(*parts, *rest), self.thresholds)
