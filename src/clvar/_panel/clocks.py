"""Ways of counting time, each of which numbers the dates of some kind of index."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Ticks = NDArray[np.int64]

_MONDAY = np.datetime64("1970-01-05")
_WORKING_WEEK = (True,) * 5 + (False,) * 2
_DAY = np.timedelta64(1, "D")
# A set of times or of days must come round so often to be taken for a rule.
_FEWEST_REPEATS = 2.5
_SHORTEST_MONTH, _LAST = 28, 31


class Clock(Protocol):
    def ticks(self, dates: pd.Index) -> Ticks | None:
        """The number of each date, or None if the dates do not follow this clock."""

    def dates(self, ticks: Ticks, like: pd.Index) -> pd.Index:
        """The dates with these numbers, of the same type as ``like``."""


@dataclass(frozen=True)
class Elapsed:
    """Counts an index's own unit, and so runs straight through summer time."""

    unit: str | None  # None for periods

    @classmethod
    def of(cls, dates: pd.Index) -> Self:
        return cls(None if isinstance(dates, pd.PeriodIndex) else dates.unit)

    def ticks(self, dates: pd.Index) -> Ticks | None:
        if self.unit is None:
            return dates.asi8
        converted = dates.as_unit(self.unit)
        return converted.asi8 if (converted == dates).all() else None

    def dates(self, ticks: Ticks, like: pd.Index) -> pd.Index:
        if isinstance(like, pd.PeriodIndex):
            return pd.PeriodIndex.from_ordinals(ticks, freq=like.freq, name=like.name)
        if isinstance(like, pd.TimedeltaIndex):
            return pd.Index(ticks.astype(f"m8[{self.unit}]"), name=like.name)
        dates = pd.DatetimeIndex(ticks.astype(f"M8[{self.unit}]"), name=like.name)
        if like.tz is not None:
            dates = dates.tz_localize("UTC").tz_convert(like.tz)
        return dates.as_unit(like.unit)


@dataclass(frozen=True, eq=False)
class Months:
    """Counts given days of each month. One that a month lacks stands for its last.

    ``roll`` moves a date to one of the ``weekdays``, as `numpy.busday_offset` does.
    """

    days: tuple[int, ...]
    time: np.timedelta64
    roll: Any = None
    weekdays: tuple[bool, ...] = _WORKING_WEEK

    def ticks(self, dates: pd.Index) -> Ticks | None:
        wall, per_month = wall_time(dates), len(self.days)
        firsts = wall.astype("M8[M]").astype(np.int64) * per_month
        near = firsts + np.arange(-1, per_month + 1)[:, None]
        ticks = firsts - 1 + abs(self._wall(near) - wall).argmin(axis=0)
        # A holiday moves a month's first or last trading day by a little.
        error = abs(self._wall(ticks) - wall) / _DAY
        return ticks if error.max() < 5 and np.mean(error == 0) > 0.8 else None

    def dates(self, ticks: Ticks, like: pd.Index) -> pd.Index:
        return _from_wall_time(self._wall(ticks), like)

    def _wall(self, ticks: Ticks) -> NDArray[np.datetime64]:
        months, slots = np.divmod(ticks, len(self.days))
        first, following = (
            (months + k).astype("M8[M]").astype("M8[D]") for k in (0, 1)
        )
        days = np.minimum(first + np.take(self.days, slots) * _DAY, following) - _DAY
        if self.roll is not None:
            days = np.busday_offset(days, 0, roll=self.roll, weekmask=self.weekdays)
        return days + self.time


@dataclass(frozen=True, eq=False)
class Timetable:
    """Counts given times of day, by the clock on the wall, on given weekdays."""

    weekdays: tuple[bool, ...]
    times: NDArray[np.timedelta64]

    def ticks(self, dates: pd.Index) -> Ticks | None:
        wall = wall_time(dates)
        days = wall.astype("M8[D]")
        on_weekdays = np.is_busday(days, self.weekdays).all()
        if not on_weekdays or not np.isin(wall - days, self.times).all():
            return None
        day_numbers = np.busday_count(self._start(days[0]), days, self.weekdays)
        return day_numbers * len(self.times) + self.times.searchsorted(wall - days)

    def dates(self, ticks: Ticks, like: pd.Index) -> pd.Index:
        day_numbers, slots = np.divmod(ticks, len(self.times))
        start = self._start(wall_time(like[:1]).astype("M8[D]")[0])
        days = np.busday_offset(start, day_numbers, weekmask=self.weekdays)
        return _from_wall_time(days + self.times[slots], like)

    @property
    def has_days_off(self) -> bool:
        return sum(self.weekdays) in (5, 6)

    def is_holiday(self, first: Ticks, count: Ticks) -> NDArray[np.bool_]:
        """Whether each absence is a few whole days off a working week."""
        per_day = len(self.times)
        whole_days = (first % per_day == 0) & (count % per_day == 0)
        return self.has_days_off & whole_days & (count <= 6 * per_day)

    def _start(self, day: np.datetime64) -> Any:
        return np.busday_offset(day, 0, roll="backward", weekmask=self.weekdays)


def likely_clocks(dates: pd.Index) -> list[Clock]:
    """The clocks that ``dates`` may follow, the most natural first."""
    has_wall_time = isinstance(dates, pd.DatetimeIndex) or dates.dtype == "period[D]"
    if not has_wall_time:
        return [Elapsed.of(dates)]
    wall = wall_time(dates)
    days = wall.astype("M8[D]")
    times = np.unique(wall - days)
    timetable = Timetable(_weekdays(days), times)
    if len(times) > 1:
        repeats = len(dates) >= _FEWEST_REPEATS * len(times)
        return [Elapsed.of(dates), timetable] if repeats else [Elapsed.of(dates)]
    day = int(dates.day.max())
    clocks: list[Clock] = [
        Months((_LAST,), times[0]),
        Months((day,), times[0]),
        Months((_LAST,), times[0], "backward"),
        Months((1,), times[0], "forward"),
        timetable,
    ]
    if sum(timetable.weekdays) == 1:
        # Such as the last Friday of each month, or the third.
        week = (day - 1) // 7
        clocks.append(Months((1 + 7 * week,), times[0], "forward", timetable.weekdays))
        clocks.append(Months((_LAST,), times[0], "backward", timetable.weekdays))
    sets = product(_days_of_month(dates), (None, "backward", "forward"))
    return clocks + [Months(days, times[0], roll) for days, roll in sets]


def _days_of_month(dates: pd.Index) -> Iterator[tuple[int, ...]]:
    """The several days that most months have, with their ends as such or by number."""
    is_last = dates.day == dates.days_in_month
    for numbers in np.where(is_last, _LAST, dates.day), dates.day:
        counts = np.bincount(numbers)
        days = np.flatnonzero(2 * counts > counts.max())
        # Two late days would be one date in February.
        if 1 < len(days) <= len(dates) / _FEWEST_REPEATS and days[-2] < _SHORTEST_MONTH:
            yield tuple(days.tolist())


def _weekdays(days: NDArray[np.datetime64]) -> tuple[bool, ...]:
    """The weekdays in use, where there are dates enough to tell that some are not."""
    weekday = (days - _MONDAY).astype(np.int64) % 7
    if days[-1] - days[0] >= 21 * _DAY and len(np.unique(days)) >= 12:
        return tuple(np.isin(range(7), weekday).tolist())
    skips_a_weekend = weekday.max() < 5 and (np.diff(weekday) < 0).any()
    return _WORKING_WEEK if skips_a_weekend else (True,) * 7


def wall_time(dates: pd.Index) -> NDArray[np.datetime64]:
    if isinstance(dates, pd.PeriodIndex):
        return dates.asi8.astype("M8[D]")
    return (dates if dates.tz is None else dates.tz_localize(None)).to_numpy()


def _from_wall_time(wall: NDArray[np.datetime64], like: pd.Index) -> pd.Index:
    dates = pd.DatetimeIndex(wall, name=like.name)
    if isinstance(like, pd.PeriodIndex):
        return dates.to_period(like.freq)
    return dates.as_unit(like.unit).tz_localize(
        like.tz, ambiguous=np.ones(len(dates), dtype=bool), nonexistent="shift_forward"
    )
