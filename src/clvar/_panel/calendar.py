"""The rhythm of an index: which dates come next, and which are missing."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from clvar._panel.clocks import (
    Clock,
    Elapsed,
    Ticks,
    Timetable,
    likely_clocks,
    wall_time,
)

# Among fewer, a weekend or a gap could pass for the usual distance.
_DATES_TO_SHOW_A_PACE = 5
# In seconds, when the clocks go forward.
_SHORTEST_DAY = 23 * 3600


@dataclass(frozen=True, eq=False)
class Calendar:
    """Dates, each normally ``step`` ticks of ``clock`` after the one before.

    Attributes
    ----------
    frequency : pandas offset or None
        A frequency that the dates follow exactly, which then gives the next ones.
    regular : bool
        If not, ``step`` is merely the typical distance, and nothing counts as missing.
    """

    dates: pd.Index
    clock: Clock
    ticks: Ticks
    step: int
    frequency: Any = None
    regular: bool = True

    likely_clocks = staticmethod(likely_clocks)

    @classmethod
    def infer(cls, dates: pd.Index) -> Self:
        """The calendar that explains ``dates`` with the fewest of them missing."""
        elapsed = Elapsed.of(dates)
        if isinstance(dates, pd.PeriodIndex) and len(dates) == 1:
            return cls(dates, elapsed, dates.asi8, dates.freq.n)
        stated = None if isinstance(dates, pd.PeriodIndex) else dates.freq
        if stated is not None or len(dates) == 1:
            return cls(dates, elapsed, dates.asi8, 1, stated or pd.offsets.Day())

        fitting = []
        for clock in cls.likely_clocks(dates):
            if (ticks := clock.ticks(dates)) is not None and (step := _step(ticks)):
                fitting.append(cls(dates, clock, ticks, step))
                if not fitting[-1]._absent().any():
                    return fitting[-1]
        best = min(fitting, key=lambda each: each._absent().sum(), default=None)
        if isinstance(dates, pd.DatetimeIndex) and len(dates) > 2:
            # pandas guesses from distances alone, so its guess is checked.
            guess = pd.infer_freq(dates)
            if guess is not None and _follows(dates, guess):
                return cls(dates, elapsed, dates.asi8, 1, guess)
        return best or cls(
            dates, elapsed, dates.asi8, _typical_step(dates), regular=False
        )

    def for_dates(self, dates: pd.Index) -> Self:
        """This rhythm for other dates, which may be too few to show it, if they fit."""
        cls = type(self)
        if type(dates) is not type(self.dates) or (
            isinstance(dates, pd.PeriodIndex) and dates.dtype != self.dates.dtype
        ):
            return cls.infer(dates)
        if self.frequency is not None:
            if dates.freq == self.frequency or _follows(dates, self.frequency):
                return cls(dates, self.clock, dates.asi8, 1, self.frequency)
            return cls.infer(type(dates)(self.dates, freq=None))._or_inferred(dates)
        return self._or_inferred(dates)

    def _or_inferred(self, dates: pd.Index) -> Self:
        ticks = self.clock.ticks(dates) if self.frequency is None else None
        if ticks is not None and self.regular:
            distances = np.diff(ticks)
            on_grid = (distances > 0).all() and not (distances % self.step).any()
            if on_grid and (len(dates) < 3 or distances.min() == self.step):
                return type(self)(dates, self.clock, ticks, self.step)
        return self.infer(dates)

    def with_frequency(self, dates: pd.Index) -> pd.Index:
        """``dates`` with this calendar's frequency, if they still follow it."""
        if self.frequency is None or dates.dtype != self.dates.dtype:
            return dates
        regular = _dates_from(dates[:1], len(dates), self.frequency)
        return regular if regular.equals(dates) else dates

    def step_numbers(
        self, ours: pd.Index, theirs: pd.Index, is_strict: bool
    ) -> tuple[Ticks, Ticks] | None:
        """Numbers for two sets of dates that are equal where they name the same step.

        A step of whole days may be stamped at any time, and one of whole months on any
        day: or, if ``is_strict``, on the first or the last. None for other steps.
        """
        if not self.regular:
            return None
        walls = wall_time(ours), wall_time(theirs)
        months, their_months = (wall.astype("M8[M]").astype(np.int64) for wall in walls)
        step = self._months_in_step
        if step and (
            not is_strict or (theirs.is_month_start | theirs.is_month_end).all()
        ):
            # One side may date a quarter by its first month, and the other by its last.
            if not (their_months[0] - months[0]) % step:
                return months, their_months
            if ours.day[0] == theirs.day[0]:
                return months // step, their_months // step
            later = np.sign(ours.day[0] - theirs.day[0])
            return months, their_months + (step - 1) * later
        days, their_days = (wall.astype("M8[D]").astype(np.int64) for wall in walls)
        return (days, their_days) if self._typical_seconds >= _SHORTEST_DAY else None

    @cached_property
    def _months_in_step(self) -> int:
        """0 unless a step is a whole number of months."""
        with suppress(ValueError):
            # So many dates tell months from spans of four weeks.
            months = wall_time(self.following(14)).astype("M8[M]").astype(np.int64)
            return int(months[1] - months[0]) * (not np.ptp(np.diff(months)))
        return 0

    def following(self, steps: int) -> pd.Index:
        """The next ``steps`` dates."""
        if self.frequency is not None:
            return _dates_from(self.dates[-1:], steps + 1, self.frequency)[1:]
        ticks = self.ticks[-1] + self.step * np.arange(1, steps + 1)
        # NumPy raises on overflow from version 2.5, and before that wraps around.
        with suppress(OverflowError):
            dates = self.clock.dates(ticks, like=self.dates)
            if self.dates[-1:].append(dates).is_monotonic_increasing:
                return dates
        raise ValueError(
            f"steps={steps} runs past the last date that {self.dates.dtype} can hold. "
            'Lower it, or give the index a coarser unit with as_unit("s").'
        )

    def keeps_pace_with(self, other: Self) -> bool:
        """False if the two are plainly of different frequencies."""
        if min(len(self.dates), len(other.dates)) < _DATES_TO_SHOW_A_PACE:
            return True
        ratio = self._typical_seconds / other._typical_seconds
        return 2 / 3 < ratio < 3 / 2

    @cached_property
    def _typical_seconds(self) -> float:
        dates = self.dates if len(self.dates) > 1 else self.following(2)
        step = _typical_step(dates)
        if not isinstance(dates, pd.PeriodIndex):
            return float(np.timedelta64(step, dates.unit) / np.timedelta64(1, "s"))
        # Measured near 1970, since old periods have no timestamp.
        ends = pd.PeriodIndex.from_ordinals([0, step], freq=dates.freq).to_timestamp()
        return (ends[1] - ends[0]).total_seconds()

    @property
    def is_certain(self) -> bool:
        """Whether the next dates are known, as they are not in a working week."""
        clock = self.clock
        return self.regular and not (
            isinstance(clock, Timetable) and clock.has_days_off
        )

    @property
    def n_holidays(self) -> int:
        """How many dates are absent only because they fall on days off."""
        return int(self._absent().sum() - self.missing_after().sum())

    def missing_after(self) -> Ticks:
        """How many dates are missing after each but the last, holidays aside."""
        absent = self._absent()
        if isinstance(self.clock, Timetable) and self.step == 1:
            absent[self.clock.is_holiday(self.ticks[:-1] + 1, absent)] = 0
        return absent

    def missing_dates(self, counts: Ticks) -> pd.Index:
        """The first ``counts`` dates after each date but the last."""
        places = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        ticks = np.repeat(self.ticks[:-1], counts) + self.step * (places + 1)
        return self.clock.dates(ticks, like=self.dates)

    def with_missing(self, counts: Ticks) -> pd.Index:
        """The dates, with those `missing_dates` in their places."""
        return self.dates.append(self.missing_dates(counts)).sort_values()

    def _absent(self) -> Ticks:
        if self.frequency is not None or not self.regular:
            return np.zeros(len(self.dates) - 1, dtype=np.int64)
        return np.diff(self.ticks) // self.step - 1


def _step(ticks: Ticks) -> int | None:
    """The shortest distance, if it is the usual one and divides all the others."""
    distances = np.diff(ticks)
    step = int(distances.min())
    if step > 0 and np.mean(distances == step) >= 0.5 and not (distances % step).any():
        return step
    return None


def _typical_step(dates: pd.Index) -> int:
    """The median distance, in the index's own unit."""
    return int(np.quantile(np.diff(dates.asi8), 0.5, method="lower"))


def _follows(dates: pd.Index, frequency: Any) -> bool:
    return bool(_dates_from(dates[:1], len(dates), frequency).equals(dates))


def _dates_from(first: pd.Index, count: int, frequency: Any) -> pd.Index:
    is_duration = isinstance(first, pd.TimedeltaIndex)
    date_range = pd.timedelta_range if is_duration else pd.date_range
    return date_range(
        first[0], periods=count, freq=frequency, name=first.name, unit=first.unit
    )
