"""Where the rows that a user passes stand among those of another panel.

Histories, updates, scenarios, outside inputs and scores are all lined up here.
Recordings go by name, and rows by date or by label. Where there are none, the caller's
`Fallback` decides.
"""

from contextlib import suppress
from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from clvar._messages import counted
from clvar._panel.dates import days_of, in_zone_of
from clvar._panel.overlap import RowFinder, revised_from
from clvar._panel.panel import Panel
from clvar._panel.time_axis import DAYS_OFF, TimeAxis
from clvar._typing import Floats, Indices, Mask

# Dates are looked up so many steps past the end of an axis, and estimated beyond.
_FURTHEST_LOOKUP = 1000


class Fallback(Enum):
    """What places recordings without names, and rows without labels."""

    SEARCH = "their first values, which may be found nowhere"
    APPEND = "their order, with rows at the end unless they repeat earlier ones"
    IN_ORDER = "their order, with rows from the start, and one table serving all"


class Placement(NamedTuple):
    """Where one recording's rows stand on the time axis of another.

    Attributes
    ----------
    source, target : int
        The numbers of the two recordings. ``target`` is None for a new recording.
    positions : (rows,) array or None
        Steps from the target's first row. None if nothing tells.
    is_exact : (rows,) array
        False where a row lies between steps or far off, and its position is a guess.
    labels : pandas.Index or None
        The rows' labels as the target would write them. None unless they placed them.
    """

    source: int
    target: int | None
    positions: Indices | None
    is_exact: Mask
    labels: pd.Index | None = None


def align(
    rows: Panel, to: Panel, name: str, fallback: Fallback, n_telling: int = 1
) -> list[Placement]:
    """Place each recording of ``rows``, which errors call ``name``.

    A search goes by the first ``n_telling`` rows, so that later ones change nothing.
    """
    placements, finder = [], RowFinder(to.values, to.offsets)
    values, old_values = rows.recording_values(), to.recording_values()
    for source, target in pair_recordings(rows, to, name, fallback, finder):
        count = len(values[source])
        placement = Placement(source, target, None, np.zeros(count, bool))
        if target is None:
            placements.append(placement)
            continue
        theirs, ours = rows.axes[source], to.axes[target]
        if theirs.is_labelled and (to.kind != "array" or fallback is Fallback.IN_ORDER):
            with to.naming(target):
                found = _by_labels(theirs, ours, name, fallback)
            placement = Placement(source, target, *found) if found else placement
        first = None
        if fallback is Fallback.SEARCH:
            labelled = None
            if placement.positions is not None and placement.is_exact[0]:
                labelled = int(placement.positions[0])
            if placement.labels is None or theirs.dates is None:
                first = finder.first_row(values[source], target, n_telling, labelled)
                first = None if first == labelled else first
        elif placement.labels is None and fallback is Fallback.APPEND:
            first = revised_from(old_values[target], values[source])
        elif placement.labels is None:
            first = 0
        if first is not None:
            if 0 <= first <= len(ours):
                first = np.append(ours.positions, ours.n_steps)[first]
            positions = first + theirs.positions
            placement = Placement(source, target, positions, positions >= 0)
        placements.append(placement)
    return placements


def pair_recordings(
    rows: Panel,
    to: Panel,
    name: str,
    fallback: Fallback,
    finder: RowFinder | None = None,
) -> list[tuple[int, int | None]]:
    """Each recording of ``rows`` with the one of ``to`` that it belongs to, if any."""
    theirs, ours = (None if p.is_list else p.recordings for p in (rows, to))
    if theirs is not None and ours is not None:
        numbers = {label: number for number, label in enumerate(ours)}
        # A file gives as text the names that a frame had as numbers.
        texts = {str(label): number for label, number in numbers.items()}
        return [*enumerate(numbers.get(k, texts.get(str(k))) for k in theirs)]
    if fallback is Fallback.SEARCH and finder is not None:
        owners = map(finder.owner, rows.recording_values())
        return [*enumerate([0] * len(rows.axes) if to.is_table else owners)]
    if fallback is Fallback.IN_ORDER and rows.is_table:
        return [(0, target) for target in range(len(to.axes))]
    if len(rows.axes) == len(to.axes):
        return [(number, number) for number in range(len(to.axes))]
    if fallback is Fallback.APPEND:
        raise ValueError(
            f"The model has {len(to.axes)} recordings, so {name} must say whose its "
            "rows are. Give a list with a table for each"
            + ", or index the rows by (recording, time)" * (ours is not None)
            + "."
        )
    raise ValueError(
        f"{name} has {counted(len(rows.axes), 'recording')}, but needs "
        f"{len(to.axes)}: one for each of the series'."
    )


def _by_labels(
    theirs: TimeAxis, ours: TimeAxis, name: str, fallback: Fallback
) -> tuple[Indices, Mask, pd.Index] | None:
    """The fields of a `Placement`, or None if the labels cannot be compared."""
    if theirs.dates is not None and ours.steps.dates is not None:
        return _by_dates(theirs, ours, name, fallback)
    labels, known = theirs.labels, ours.labels
    are_numbers = {each.dtype.kind in "iuf" for each in (labels, known)}
    are_dates = theirs.dates is not None or ours.dates is not None
    if are_dates or len(are_numbers) > 1 or not (known.is_unique and labels.is_unique):
        return None
    positions = known.get_indexer(labels)
    is_exact = positions >= 0
    if are_numbers == {True} and known.is_monotonic_increasing:
        step = float(ours.following(1)[0]) - float(known[-1])
        guesses = len(known) - 1 + (labels.to_numpy(float) - float(known[-1])) / step
        positions = np.where(is_exact, positions, _nearest(guesses))
        is_exact |= (positions >= len(known)) & np.isclose(guesses, positions, 0, 1e-6)
        # Numbers such as 202612 rise, but do not count the rows.
        counts_rows = np.allclose(np.diff(known.to_numpy(float)), step, atol=0)
        is_placed = counts_rows or (is_exact[0] and positions[0] <= len(known))
    else:
        positions[~is_exact] = len(known) + np.arange(np.sum(~is_exact))
        is_placed = is_exact[0]
    if fallback is Fallback.SEARCH and not is_placed:
        return None
    return positions, is_exact, labels


def _by_dates(
    theirs: TimeAxis, ours: TimeAxis, name: str, fallback: Fallback
) -> tuple[Indices, Mask, pd.Index]:
    known, calendar, n_steps = ours.steps.dates, ours.calendar, ours.n_steps
    dates = in_zone_of(theirs.dates, known)
    assert known is not None
    days, their_days = days_of(known[[0, -1]]), days_of(dates)
    step = (days[1] - days[0]) / max(n_steps - 1, 1) or 1.0
    positions = _nearest((their_days - days[0]) / step)
    if calendar and theirs.calendar and not calendar.keeps_pace_with(theirs.calendar):
        return positions, np.zeros(len(dates), bool), dates
    n_later = np.count_nonzero(their_days > days[1])
    if calendar and n_later and fallback is not Fallback.IN_ORDER:
        skipped = np.clip(positions.max() - n_steps - n_later, 0, _FURTHEST_LOOKUP)
        with suppress(ValueError):  # no dates can be held that far on
            known = known.append(ours.following(int(n_later + 2 * skipped + DAYS_OFF)))
    # Midnight in another zone names a day by its own clock, and not by the model's.
    is_on_time = np.isin(their_days % 1, days_of(known) % 1).all()
    local = dates if is_on_time else theirs.keys
    look_up = partial(_look_up, dates, local, known, ours, name)
    try:
        found = look_up(fallback is Fallback.IN_ORDER)
        if fallback is Fallback.APPEND and (found < n_steps).any():
            # A day within a month may be the next month, but does not revise one.
            found = np.where(found < n_steps, look_up(True), found)
    except ValueError:
        if fallback is not Fallback.SEARCH:
            raise
        found = np.full(len(dates), -1)
    if (is_exact := found >= 0).all():
        dates = known[found]
    elif dates.dtype == known.dtype:
        dates = dates.where(~is_exact, known[found])
    # The steps just after a working week may have been holidays.
    later = found[found >= n_steps]
    if not ours.is_certain and len(later) and later[0] < n_steps + DAYS_OFF:
        found[found >= n_steps] -= later[0] - n_steps
    return np.where(is_exact, found, positions), is_exact, dates


def _look_up(
    dates: pd.Index,
    local: pd.Index,
    known: pd.Index,
    axis: TimeAxis,
    name: str,
    is_strict: bool,
) -> Indices:
    """Where each date is among the ``known``, however either side stamps a step."""
    periods = [each for each in (dates, known) if isinstance(each, pd.PeriodIndex)]
    stamps = [each for each in (dates, known) if isinstance(each, pd.DatetimeIndex)]
    if periods and stamps:
        converted = stamps[0].tz_localize(None).to_period(periods[0].freq)
        if not converted.is_unique:
            fault = "several rows for one step"
            if stamps[0] is known:
                fault = "periods that are longer than a step"
            raise ValueError(
                f"{name} has {fault}. Resample {name} to the model's frequency."
            )
        known, dates = (converted, dates) if stamps[0] is known else (known, converted)
    found = known.get_indexer(dates)
    if len(stamps) < 2 or (found >= 0).all() or axis.calendar is None:
        return found
    if (keys := axis.calendar.step_numbers(known, local, is_strict)) is None:
        return found
    ours, theirs = map(pd.Index, keys)
    return ours.get_indexer(theirs) if ours.is_unique and theirs.is_unique else found


def _nearest(positions: Floats) -> Indices:
    return np.nan_to_num(positions).round().clip(-(2**62), 2**62).astype(np.intp)
