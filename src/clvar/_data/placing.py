"""Where a history lies, relative to the rows that a model was fitted on."""

import numpy as np

from clvar._data.baseline.components import COEFFICIENTS, DRIFT
from clvar._data.baseline.filtering import State
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.seasons import days_of
from clvar._data.history import History
from clvar._messages import warn
from clvar._typing import Floats, Mask
from clvar.exceptions import DataWarning

# So many working days may be holidays between the training rows and a history.
_DAYS_OFF = 7
# A history without a name is known by at most so many of its first rows.
_TELLING_ROWS = 10


def find_owners(history: History, fitted: History) -> list[int | None]:
    """The training recording that each of the history's belongs to; None for a new one.

    They go by name, or else by their first rows. All belong to a lone table.
    """
    ours, theirs = history.table.recordings, fitted.table.recordings
    if theirs is None:
        return [0] * len(history.parts)
    if ours is None or ours.names is None or theirs.names is None:
        among = fitted.spread_out(fitted.table.values)
        return [_owner(part.table.values, among, fitted) for part in history.parts]
    numbers = {name: number for number, name in enumerate(theirs.names)}
    # A file gives as text the names that a frame had as numbers.
    texts = {str(name): number for name, number in numbers.items()}
    return [numbers.get(name, texts.get(str(name))) for name in ours.names]


def _owner(values: Floats, among: Floats, fitted: History) -> int | None:
    """The one recording that has the first of these rows, as far as it goes."""
    spans = fitted.spans
    rows = fitted.given[_equal(among[fitted.given, :1], values[0, :1])]
    owners = spans.owners[rows]
    for step, row in enumerate(values[:_TELLING_ROWS]):
        is_past = rows + step >= spans.stops[owners]
        agree = is_past | _equal(among.take(rows + step, 0, mode="clip"), row)
        rows, owners = rows[agree], owners[agree]
    # One row alone may be alike by chance, as counts are.
    owners = owners[spans.stops[owners] - rows >= min(len(values), 2)]
    return int(owners[0]) if len(set(owners)) == 1 else None


def place_among(history: History, fitted: History, lags: int) -> int | None:
    """The training row, or the one after them, at which the history starts."""
    if fitted.calendar is None or history.calendar is None:
        return _find_rows(history.levels[:lags], fitted.levels)
    if not fitted.calendar.keeps_pace_with(history.calendar):
        return None
    dates = fitted.dates_and_next(1 if fitted.calendar.is_certain else _DAYS_OFF)
    place = int(dates.get_indexer(history.calendar.dates[:1])[0])
    return None if place < 0 else min(place, len(fitted))


def rows_apart(history: History, fitted: History, lags: int) -> int | None:
    """From the first training row to the start of a history that has no place."""
    if fitted.dates is None or history.dates is None:
        rows_before = _find_rows(fitted.levels[:lags], history.levels)
        return -rows_before if rows_before else None
    days = days_of(fitted.dates)
    step = (days[-1] - days[0]) / max(len(days) - 1, 1)
    return round((days_of(history.dates[:1])[0] - days[0]) / (step or 1.0))


def likeliest_phase(
    first_rows: Floats, baseline: Baseline, learnt: State, regressors: Floats
) -> int:
    """The training row whose season best fits the first rows of an undated history.

    ``learnt`` is the state after the training rows, whose ``regressors`` these are.
    """
    if all(season.clock == "rows" for season in baseline.seasons):
        return 0
    warn(
        "The model's seasons go by dates, and this history has none, so its place "
        "in them is guessed from its first rows. Pass it with its dates.",
        DataWarning,
    )
    n_rows, cycle = len(first_rows), round(baseline.seasons[-1].period)
    waves = regressors[: cycle + n_rows, baseline.n_exog :]
    seasons = waves @ learnt.means[:, COEFFICIENTS + baseline.n_exog :].T
    seasons += np.outer(np.arange(len(seasons)), learnt.means[:, DRIFT])
    misses = [
        np.diff(first_rows - seasons[row : row + n_rows], axis=0)
        for row in range(max(min(cycle, len(seasons) - n_rows), 0))
    ]
    return int(np.nansum(np.square(misses), axis=(1, 2)).argmin()) if misses else 0


def _find_rows(rows: Floats, among: Floats) -> int | None:
    """Where ``rows`` stand: at the start, or else at just one place."""
    places = np.arange(len(among) - len(rows) + 1)
    for step, row in enumerate(rows):
        places = places[_equal(among[places + step], row)]
    return int(places[0]) if len(places) == 1 or 0 in places else None


def _equal(rows: Floats, row: Floats) -> Mask:
    return ((rows == row) | np.isnan(rows) & np.isnan(row)).all(axis=1)
