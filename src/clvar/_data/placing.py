"""Where a history lies in time, relative to the rows that a model was fitted on."""

import numpy as np

from clvar._data.baseline.filtering import COEFFICIENTS, DRIFT, State
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.seasons import days_of
from clvar._data.history import History
from clvar._messages import warn
from clvar._typing import Floats
from clvar.exceptions import DataWarning

# So many working days may be holidays between the training rows and a history.
_DAYS_OFF = 7


def place_among(history: History, fitted: History, lags: int) -> int | None:
    """The training row, or the one after them, at which the history starts."""
    if fitted.calendar is None or history.calendar is None:
        return find_rows(history.levels[:lags], fitted.levels)
    if not fitted.calendar.keeps_pace_with(history.calendar):
        return None
    dates = fitted.dates_and_next(1 if fitted.calendar.is_certain else _DAYS_OFF)
    place = int(dates.get_indexer(history.calendar.dates[:1])[0])
    return None if place < 0 else min(place, len(fitted))


def rows_apart(history: History, fitted: History, lags: int) -> int | None:
    """From the first training row to the start of a history that has no place."""
    if fitted.dates is None or history.dates is None:
        rows_before = find_rows(fitted.levels[:lags], history.levels)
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


def find_rows(rows: Floats, among: Floats) -> int | None:
    """Where ``rows`` stand: at the start, or else at just one place."""
    places = np.arange(len(among) - len(rows) + 1)
    for step, row in enumerate(rows):
        others = among[places + step]
        places = places[
            ((others == row) | np.isnan(others) & np.isnan(row)).all(axis=1)
        ]
    return int(places[0]) if len(places) == 1 or 0 in places else None
