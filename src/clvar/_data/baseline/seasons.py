"""Which cycles the rows may have, and where each row lies in them."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from clvar._data.history import Times
from clvar._typing import Floats, Indices

_DAYS_IN_YEAR = 365.2425
# The days in each cycle of the calendar.
_DAYS = {
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "fortnight": 14.0,
    "month": _DAYS_IN_YEAR / 12,
    "year": _DAYS_IN_YEAR,
    "months": _DAYS_IN_YEAR,
}
FEWEST_CYCLES = 2
# Each date has a cell of its own, unless that takes more cells than this for each row.
_CELLS_PER_ROW = 1.6
_MOST_GIVEN_SEASONS = 9


class Season(NamedTuple):
    """A cycle of ``period`` rows, as a table with a cell at each of ``knots``.

    ``clock`` is the cycle of the calendar that gives a row's phase, "months" for a
    year of whole months, or "rows" for a count of rows. The knots are rising phases,
    from 0 to 1.
    """

    period: float
    clock: str
    knots: Floats

    @property
    def title(self) -> str:
        if self.clock == "rows":
            return f"season of {self.period:g} rows"
        names = {"day": "daily", "months": "yearly"}
        return f"{names.get(self.clock, f'{self.clock}ly')} season"

    @property
    def is_possible(self) -> bool:
        """Whether one that comes from a file could have been learnt."""
        is_known = self.clock in ("rows", *_DAYS) and self.period >= 2
        return is_known and len(self.knots) > 1 and all(np.diff(self.knots) > 0)

    def cells(self, times: Times) -> Indices:
        """(T,) the cell that is nearest to each row."""
        return self._places(times).round().astype(np.intp) % len(self.knots)

    def design(self, times: Times) -> csr_array:
        """(T, cells) weights that read the table off between its knots."""
        places, size = self._places(times), len(self.knots)
        cells = (places.astype(np.intp)[:, None] + [0, 1]) % size
        weights = np.column_stack([1 - places % 1, places % 1])
        entries = weights.ravel(), cells.ravel(), 2 * np.arange(len(places) + 1)
        design = csr_array(entries, (len(places), size))
        design.eliminate_zeros()
        return design

    def _places(self, times: Times) -> Floats:
        turns = times.rows / self.period
        if self.clock != "rows" and times.days is not None:
            turns = _turns(self.clock, times.days)
        around = np.r_[self.knots[-1] - 1, self.knots, self.knots[0] + 1]
        places = np.interp(_phases(turns), around, np.arange(-1, len(around) - 1))
        return places % len(self.knots)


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


def find_seasons(periods: list[float] | None, times: Times) -> list[Season]:
    """Those of ``periods``, or else of the calendar, that these rows cover twice."""
    n_rows, days = len(times.rows), times.days
    seasons = [] if days is None or n_rows < 2 else _calendar_seasons(days)
    if periods is None:
        return seasons
    covered = [each for each in periods if FEWEST_CYCLES * each <= n_rows + 0.5]
    if len(covered) > _MOST_GIVEN_SEASONS:
        raise ValueError(
            f"season has {len(covered):,} periods, and at most "
            f"{_MOST_GIVEN_SEASONS} can be learnt together. Give only those that "
            "the series have, such as 12 or [24, 168]."
        )
    return [_on_calendar(period, seasons) for period in covered]


def _on_calendar(period: float, seasons: list[Season]) -> Season:
    """The calendar keeps a cycle's phase across holidays and leap days."""
    alike = (each for each in seasons if abs(each.period / period - 1) < 0.005)
    return next(alike, Season(period, "rows", _even_knots(period)))


def _calendar_seasons(days: Floats) -> list[Season]:
    distances = np.diff(days)
    step = float(np.median(distances))
    seasons: list[Season] = []
    is_even = np.mean(np.isclose(distances, step, rtol=1e-3, atol=0)) > 0.9
    # Rows of whole months may be dated by any day of those, and four weeks are fewer.
    skipped = ["year" if step > 29 else "months"]
    skipped += ["fortnight"] * (
        step < 1
    )  # That is the rhythm of pay, which goes by days.
    for clock, length in _DAYS.items():
        turns = _turns(clock, days)
        counts = np.unique(turns // 1, return_counts=True)[1]
        period = float(np.quantile(counts, 0.75, method="higher"))
        if is_even and abs(length - period * step) <= step:
            period = round(length / step, 2)
        is_covered = np.ptp(turns) > 1 and FEWEST_CYCLES * period <= len(days) + 0.5
        is_new = all(period > each.period for each in seasons)
        if clock not in skipped and period >= 2 and is_covered and is_new:
            knots = np.unique(_phases(turns))
            is_exact = 1 < len(knots) <= _CELLS_PER_ROW * period
            knots = knots if is_exact else _even_knots(period, turns[-1])
            seasons.append(Season(period, clock, knots))
    return seasons


def _even_knots(period: float, last: float = 0.0) -> Floats:
    """One is at the phase of the ``last`` row, so the next rows fall near others."""
    return np.sort(_phases(last + np.arange(round(period)) / round(period)))


def _phases(turns: Floats) -> Floats:
    """Rounded, so that the same time in every cycle has the same phase."""
    return np.nan_to_num(turns % 1).round(7) % 1


def _turns(clock: str, days: Floats) -> Floats:
    """The cycles since 1970. Months and years go by the date, and weeks from Monday."""
    if clock in ("hour", "day", "week", "fortnight"):
        return (days + 3) / _DAYS[clock] + 1e-9
    dates = np.nan_to_num(days // 1).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    counts, days_in = months.astype(float), (dates - months).astype(float)
    if clock != "year":
        return counts + days_in / 31 if clock == "month" else counts / 12
    # The same month of 1972, a leap year, in which every date has a place.
    firsts = (counts % 12 + 24).astype("datetime64[M]").astype("datetime64[D]")
    return counts // 12 + (firsts.astype(float) - 730 + days_in) / 366
