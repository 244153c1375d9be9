"""Which cycles a table may have, and where its rows lie in them."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from clvar._data.history import History, Times
from clvar._typing import Floats

_DAYS_IN_YEAR = 365.2425
# The days in each cycle of the calendar, the likeliest to matter first.
_CYCLES = {"day": 1.0, "week": 7.0, "year": _DAYS_IN_YEAR, "hour": 1 / 24}
# Rows this many days apart are counted in months, whose lengths differ.
_MONTHLY = 27.0
_MOST_SEASONS = 2
# A cycle of up to a year of weeks may take any shape, and a longer one is smooth.
_LONGEST_FREE_PERIOD, _SMOOTH_HARMONICS = 53, 10
_FEWEST_CYCLES = 2
# With more, the points of the grid cannot be numbered.
_MOST_GIVEN_SEASONS = 9


class Season(NamedTuple):
    """A cycle, as the sines and cosines of its harmonics.

    ``clock`` is the cycle of the calendar that gives a row's phase, "months" for a
    year of whole months, or "rows" for a count of rows.
    """

    period: float
    clock: str
    harmonics: tuple[int, ...]

    @property
    def title(self) -> str:
        if self.clock == "rows":
            return f"season of {self.period:g} rows"
        names = {"day": "daily", "months": "yearly"}
        return f"{names.get(self.clock, f'{self.clock}ly')} season"

    @property
    def width(self) -> int:
        return 2 * len(self.harmonics)

    @property
    def is_possible(self) -> bool:
        clocks = "rows", "months", *_CYCLES
        return self.clock in clocks and self.period >= 2 and bool(self.harmonics)

    def waves(self, times: Times) -> Floats:
        """(T, width) sines and cosines."""
        rows, days, months = times
        if self.clock == "rows" or days is None or months is None:
            phases = rows / self.period
        else:
            phases = (
                months / 12 if self.clock == "months" else days / _CYCLES[self.clock]
            )
        angles = 2 * np.pi * np.outer(phases % 1, self.harmonics)
        return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(rows), -1)


def read_periods(season: Any) -> list[float] | None:
    """The periods that the ``season`` parameter gives, or None for "auto"."""
    if isinstance(season, str) and season == "auto":
        return None
    several = np.iterable(season) and not isinstance(season, str)
    periods = list(season) if several else [] if season is None else [season]
    for period in periods:
        is_number = isinstance(period, Real) and not isinstance(period, bool)
        if not is_number or not 2 <= float(period) < np.inf:
            raise (ValueError if is_number or isinstance(period, str) else TypeError)(
                'season must be "auto", None, or the rows in each cycle, such as 12 '
                f"or [24, 168]. A cycle has at least 2 rows; got {period!r}."
            )
    return sorted({float(period) for period in periods})


def seasons_of(history: History, periods: list[float] | None) -> list[Season]:
    """Those that a typical recording of the history can learn."""
    spans = history.spans
    longest = history.times.take(spans[spans.longest])
    return find_seasons(periods, longest.days, spans.typical_length)


def find_seasons(
    periods: list[float] | None, days: Floats | None, n_rows: int
) -> list[Season]:
    """Those of ``periods``, or else of the calendar, that the rows cover twice."""
    cycles = [] if days is None or len(days) < 2 else _calendar_cycles(days)
    if periods is not None:
        cycles = [_on_calendar(period, cycles) for period in periods]
    covered = [c for c in cycles if _FEWEST_CYCLES * c.period <= n_rows + 0.5]
    seasons: list[Season] = []
    for cycle in sorted(covered[:_MOST_SEASONS] if periods is None else covered):
        seasons.append(Season(cycle.period, cycle.clock, _harmonics(cycle, seasons)))
        if sum(bool(season.harmonics) for season in seasons) > _MOST_GIVEN_SEASONS:
            raise ValueError(
                f"season has {len(covered):,} periods, and at most "
                f"{_MOST_GIVEN_SEASONS} can be learnt together. Give only those that "
                "the series have, such as 12 or [24, 168]."
            )
    return [season for season in seasons if season.harmonics]


class _Cycle(NamedTuple):
    period: float  # rows in a cycle
    clock: str
    slots: float  # steps in a cycle, with those of nights and weekends


def _calendar_cycles(dates: Floats) -> list[_Cycle]:
    distances = np.diff(dates)
    step = float(np.median(distances))
    if step >= _MONTHLY:
        period = 12 / round(12 * step / _DAYS_IN_YEAR)
        return [_Cycle(period, "months", period)] if period >= 2 else []
    # Weekends and nights count towards the mean step, but not an absence of weeks.
    pace = float(distances[distances <= max(step, 4.0)].mean())
    return [
        _Cycle(_whole(days / (pace if days >= 1 else step)), clock, days / step)
        for clock, days in _CYCLES.items()
        if step > 0 and days / step > 1.99 and days / pace > 1.9
    ]


def _whole(period: float) -> float:
    return float(round(period)) if period < 50 else round(period, 2)


def _on_calendar(period: float, cycles: Sequence[_Cycle]) -> _Cycle:
    """The calendar keeps a cycle's phase across holidays and leap days."""
    alike = (cycle for cycle in cycles if abs(cycle.period / period - 1) < 0.005)
    return next(alike, _Cycle(period, "rows", period))


def _harmonics(cycle: _Cycle, shorter: Sequence[Season]) -> tuple[int, ...]:
    """Those that the rows can tell apart, and that no shorter season has."""
    count = int(cycle.slots / 2 + 0.01)
    if shorter or cycle.slots > _LONGEST_FREE_PERIOD:
        count = min(count, _SMOOTH_HARMONICS)
    numbers = np.arange(1, count + 1)
    taken = [number / each.period for each in shorter for number in each.harmonics]
    ratios = np.divide.outer(numbers / cycle.period, taken)
    return tuple(numbers[(abs(ratios - 1) > 1e-3).all(axis=1)].tolist())
