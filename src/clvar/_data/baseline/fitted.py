"""Each series' baseline as it was learnt, and what was found in plain words."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from clvar._data.baseline.components import (
    COEFFICIENTS,
    DRIFT,
    LEVEL,
    NOISE,
    Components,
    Grid,
)
from clvar._data.baseline.filtering import Guard
from clvar._data.baseline.seasons import Season
from clvar._typing import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Baseline:
    """A structural model for each series, on the scale of the regression.

    A series without a baseline has one too, whose level is known to be zero. It
    serves to tell which values are extreme.
    """

    seasons: list[Season]
    components: Components
    guard: Guard

    @classmethod
    def absent(cls, n_series: int) -> Self:
        """That of a plain model, whose departures are its values."""
        variances = np.zeros((n_series, COEFFICIENTS))
        variances[:, NOISE] = 1.0
        damping, persistence = np.ones(n_series), np.zeros(n_series)
        components = Components(variances, variances, damping, persistence)
        return cls([], components, Guard.absent(n_series))

    def of(self, recording: int) -> Self:
        """With the limits of one recording."""
        guard = Guard(*(p if p.ndim == 1 else p[recording] for p in self.guard))
        return replace(self, guard=guard)

    def unguarded(self) -> Self:
        """For a recording whose errors are of unknown size, so that none is extreme."""
        guard = Guard.absent(len(self.is_on))._replace(settled=self.guard.settled)
        return replace(self, guard=guard)

    @cached_property
    def is_idle(self) -> bool:
        """Whether the filter would change nothing, and so need not run."""
        return not (self.is_on.any() or np.isfinite(self.guard.limit).any())

    @property
    def is_on(self) -> Mask:
        """Which series have a baseline."""
        return self.components.initial[:, LEVEL] > 0

    @property
    def carried(self) -> Floats:
        """The share of its last departure that each baseline alone would forecast."""
        return self.components.persistence * self.is_on

    @property
    def n_exog(self) -> int:
        waves = sum(season.width for season in self.seasons)
        return self.components.initial.shape[1] - COEFFICIENTS - waves

    def regressors(
        self, exog: Floats | None, dates: pd.Index | None, rows: Indices
    ) -> Floats:
        return Grid(self.seasons, self.n_exog).regressors(exog, dates, rows)

    def has_seasons(self) -> Mask:
        """(K, seasons)"""
        widths = [season.width for season in self.seasons]
        firsts = COEFFICIENTS + self.n_exog + np.cumsum([0, *widths])[:-1]
        return self.components.initial[:, firsts] > 0

    @property
    def learning_rows(self) -> int:
        """How many rows it takes to see the shortest season in use twice."""
        used = zip(self.seasons, self.has_seasons().sum(axis=0), strict=True)
        return round(2 * min((each.period for each, n in used if n), default=0))

    def without_unused_parts(self) -> Self:
        """The same models, on a state without what none of them has."""
        used = self.has_seasons().sum(axis=0) > 0
        widths = [COEFFICIENTS, self.n_exog, *(each.width for each in self.seasons)]
        kept = np.repeat([True, self.is_on.any(), *used], widths)
        initial, steps, *rest = self.components
        parts = (np.ascontiguousarray(part[:, kept]) for part in (initial, steps))
        seasons = [each for each, keep in zip(self.seasons, used, strict=True) if keep]
        return type(self)(seasons, Components(*parts, *rest), self.guard)

    def parts(self) -> dict[str, Mask]:
        """Which series have each part, by its name."""
        seasons = zip(self.seasons, self.has_seasons().T, strict=True)
        return {
            "moving level": self.components.steps[:, LEVEL] > 0,
            "drift": self.components.initial[:, DRIFT] > 0,
            **{season.title: has for season, has in seasons},
        }
