"""The baseline of release 0.2.0, whose filter learns seasons and inputs as it goes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from clvar._data.baseline import (
    Baseline,
    Effects,
    Events,
    FilterOutput,
    FilterState,
    Regressors,
    Season,
)
from clvar._data.history import Times
from clvar._data.scaling import Scaling
from clvar._memory import require_memory
from clvar._panel.panel import Panel
from clvar._saving.legacy.kalman import (
    COEFFICIENTS,
    DRIFT,
    LEVEL,
    NOISE,
    Filter,
    Models,
)
from clvar._saving.values import Fields, keyed, plain_floats
from clvar._typing import Floats, Mask

_DAYS_IN_CYCLE = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "year": 365.2425}


@dataclass(frozen=True, eq=False, kw_only=True)
class HarmonicBaseline(Baseline):
    """Its effects are zero. The ``seasons`` of its regressors are the filter's x.

    Attributes
    ----------
    harmonics : list
        The multiples of each season's frequency that have a cosine and a sine.
    limit : (recordings, K) array
    jumps_by_recording : (recordings, n_exog) array
    """

    models: Models
    harmonics: list[list[int]]
    limit: Floats
    jumps_by_recording: Floats

    @classmethod
    def join(cls, fields: Fields, panel: Panel, floors: Floats | None) -> Self:
        n_series, n_recordings = len(panel.columns), len(panel.axes)
        n_exog, width = (
            panel.exog.n_shared if panel.exog else 0,
            fields["initial"].shape[1],
        )
        size = 8 * n_series * n_recordings * width**2
        require_memory(size, "Loading this model", "Load it on a larger machine.")
        models = Models(
            *(plain_floats(fields[key], n_series, width) for key in Models._fields[:2]),
            *(plain_floats(fields[key], n_series) for key in Models._fields[2:]),
        )
        # Format 2 has one row for recordings that agree, and leaves jumps to `replay`.
        usual, limit, jumps = (
            plain_floats(
                np.full((n_recordings, n), fields.get(key, np.inf)), n_recordings, n
            )
            for key, n in [("usual", n_series), ("limit", n_series), ("jumps", n_exog)]
        )
        seasons = [_season(each, panel) for each in fields["seasons"]]
        harmonics = [[*map(int, each["harmonics"])] for each in fields["seasons"]]
        firsts = width - 2 * np.cumsum([0, *map(len, harmonics[::-1])])[::-1]
        fits = firsts[0] - COEFFICIENTS in (0, n_exog) and all(harmonics)
        if not (fits and (models.initial[:, NOISE] > 0).all()):
            raise ValueError("the baseline does not fit its seasons and outside inputs")

        has = models.initial.T > 0
        parts = {"moving level": models.steps[:, LEVEL] > 0, "drift": has[DRIFT]}
        parts |= {s.title: has[at] for s, at in zip(seasons, firsts[:-1], strict=True)}
        rows = [*(len(each.knots) for each in seasons), 0, n_exog, 0]
        *tables, of_events, of_shared, of_own = (np.zeros((n, n_series)) for n in rows)
        effects = Effects(seasons, Events(), tables, of_events, of_shared, of_own)
        plain = replace(
            Baseline.absent(n_series, n_recordings),
            effects=[effects] * n_recordings,
            usual=usual,
            jumps=jumps[0],
            parts=parts if floors is None else parts | {"log scale": floors > 0},
        )
        own = {"models": models, "harmonics": harmonics, "limit": limit}
        return cls(**vars(plain), **own, jumps_by_recording=jumps)

    def split(self) -> Fields:
        seasons = [
            keyed(season, "period", "clock") | {"harmonics": harmonics}
            for season, harmonics in zip(self.seasons, self.harmonics, strict=True)
        ]
        fields = self.models._asdict() | keyed(self, "usual", "limit")
        return fields | {"seasons": seasons, "jumps": self.jumps_by_recording}

    def of(self, recording: int) -> Self:
        limit, jumps = self.limit[[recording]], self.jumps_by_recording[[recording]]
        own = super().of(recording)
        return replace(own, limit=limit, jumps=jumps[0], jumps_by_recording=jumps)

    def of_new_recording(self) -> Self:
        first = self.of(0)
        return replace(
            first, usual=np.ones_like(first.usual), limit=np.inf * first.limit
        )

    def updated(self, fitted: Scaling, measured: Scaling) -> tuple[Self, Scaling]:
        baseline, scaling = super().updated(fitted, measured)
        added = [(0, len(baseline.usual) - len(self.usual)), (0, 0)]
        limit = np.pad(self.limit, added, constant_values=np.inf)
        limit[np.isinf(baseline.usual)] = np.inf
        usual = np.pad(self.usual, added, "median")
        jumps = np.pad(self.jumps_by_recording, added, constant_values=np.inf)
        return replace(
            baseline, usual=usual, limit=limit, jumps_by_recording=jumps
        ), scaling

    @property
    def is_on(self) -> Mask:
        return self.models.initial[:, LEVEL] > 0

    @property
    def limits(self) -> Floats:
        return self.limit

    @property
    def persistence(self) -> Floats:
        return self.models.persistence

    def regressors(
        self, unpenalised: Floats | None, own: Floats | None, times: Times
    ) -> Regressors:
        x = [self.inputs(unpenalised, own, times).shared[:, : self._n_inputs]]
        for season, harmonics in zip(self.seasons, self.harmonics, strict=True):
            angles = 2 * np.pi * np.outer(_turns(season, times) % 1, harmonics)
            x.append(np.exp(1j * angles).view(float))
        return (
            super().regressors(unpenalised, own, times)._replace(seasons=np.hstack(x))
        )

    def start(self) -> FilterState:
        """No value is discounted until the shortest season has been seen twice."""
        periods = [each.period for each in self.seasons if self.parts[each.title].any()]
        return Filter.start(self.models, round(2 * min(periods, default=0)))

    def restart(self, state: FilterState) -> FilterState:
        return Filter(self.models, state.copy()).forget_level()

    def follow(
        self, state: FilterState, scaled: Floats, regressors: Regressors
    ) -> FilterOutput:
        if self.is_idle:
            return FilterOutput.plain(scaled)
        known = regressors.seasons, np.isinf(regressors.leniency)
        return Filter(self.models, state).follow(
            scaled, *known, *self.usual, *self.limit
        )

    def project(
        self, state: FilterState, departures: Floats, regressors: Regressors
    ) -> Floats:
        if self.is_idle:
            return departures
        return Filter(self.models, state.copy()).project(departures, regressors.seasons)

    def settled(
        self, state: FilterState, regressors: Regressors, series: Mask
    ) -> FilterState:
        """As it is, since the bands that were saved grew from it so."""
        return state

    def exog_effects(self, state: FilterState) -> Floats:
        effects, n = super().exog_effects(state), self._n_inputs
        effects[:, :n] = Filter(self.models, state).means[COEFFICIENTS:][:n].T
        return effects

    def outline(self, state: FilterState, times: Times) -> Floats:
        means = Filter(self.models, state).means
        seasons = self.regressors(None, None, times).seasons @ means[COEFFICIENTS:]
        return seasons + np.outer(np.arange(len(seasons)), means[DRIFT])

    @property
    def _parameters(self) -> Floats:
        raise TypeError("The compiled filter cannot take the state of an old baseline.")

    @property
    def _n_inputs(self) -> int:
        """How many outside inputs it learns the effects of: all, or none."""
        n_waves = 2 * sum(map(len, self.harmonics))
        return self.models.initial.shape[1] - COEFFICIENTS - n_waves


def _season(fields: Fields, panel: Panel) -> Season:
    period, clock = float(fields["period"]), fields["clock"]
    is_known = clock in ("rows", "months", *_DAYS_IN_CYCLE)
    if not (is_known and 2 <= period <= panel.spans.stops[-1]):
        raise ValueError(
            f"there is no season of {period:g} rows by the clock {clock!r}"
        )
    return Season(period, clock, np.arange(round(period)) / round(period))


def _turns(season: Season, times: Times) -> Floats:
    if season.clock == "rows" or times.days is None:
        return times.rows / season.period
    if season.clock == "months":
        months = (times.days // 1).astype("datetime64[D]").astype("datetime64[M]")
        return (months.astype(int) % 12 + 1) / 12
    return times.days / _DAYS_IN_CYCLE[season.clock]
