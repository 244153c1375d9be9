"""Each series' past, baseline, forecast and band, as far as a page has room."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from clvar._data.course import Course
from clvar._data.dates import as_dates, show_label
from clvar._data.outside import read_future, share_out
from clvar._messages import counted, listed
from clvar._report.markup import legible
from clvar._report.packing import packed
from clvar._typing import Floats

# These take 6.4 MB, beside nearly 5 MB of plotly and 1 MB of links.
_MOST_NUMBERS = 1_200_000
# A row's date and label take the room of about this many numbers.
_NUMBERS_IN_A_LABEL = 12
# A chart of more rows is slow to draw, and one of fewer says little.
_MOST_ROWS, _FEWEST_ROWS = 10_000, 48
# A baseline is drawn once it is learnt: its errors at most this many times the usual.
_LEARNT = 1.5


class Paths(NamedTuple):
    """What the page's scripts draw, and sentences on what they lack."""

    for_scripts: dict[str, Any]
    left_out: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, model: Any, steps: int, level: float, exog: Any) -> Self:
        table, courses = model._sample.table, model._sample.course.parts
        bands, warnings = _forecast(model, steps, level, exog)
        longest, n_steps = max(len(each.history) for each in courses), bands.shape[2]
        room = _Room.within_budget(len(table.columns), len(courses), longest, n_steps)
        inputs = [None] * len(courses) if exog is None else share_out(exog, table)
        units = _units(table.values)
        recordings = []
        for number, course in enumerate(courses[: room.recordings]):
            history, ahead = course.history, course.history.following(steps)
            if exog is not None:
                ahead = read_future(inputs[number], history, steps)[1]
            past = slice(-room.rows, None)
            observed = history.spread_out(history.table.values)[past]
            lines = [observed, _baseline(course)[past], *bands[:, number, : room.steps]]
            recordings.append(
                {
                    "name": table.recordings and legible(table.label_of(number)),
                    "rows": len(observed),
                    "steps": room.steps,
                    **_time_axis(history.index[past], ahead[: room.steps]),
                    "values": packed((np.vstack(lines) / units).T),
                }
            )
        data = {"recordings": recordings, "units": units.tolist(), "level": level}
        return cls(data, room.left_out(len(courses), longest, n_steps), warnings)


class _Room(NamedTuple):
    recordings: int
    rows: int
    steps: int

    @classmethod
    def within_budget(
        cls, n_series: int, recordings: int, rows: int, steps: int
    ) -> Self:
        """Old rows go first, then later recordings, then distant steps."""
        # For each series, a row has two numbers and a step has three.
        row, step = (count * n_series + _NUMBERS_IN_A_LABEL for count in (2, 3))
        least = row * min(rows, _FEWEST_ROWS) + step * steps
        recordings = min(recordings, max(_MOST_NUMBERS // least, 1))
        share = _MOST_NUMBERS // recordings
        if least > share:
            steps = min(steps, max(share // 2 // step, 1))
        rows = min(rows, _MOST_ROWS, max((share - step * steps) // row, 1))
        return cls(recordings, rows, steps)

    def left_out(self, recordings: int, rows: int, steps: int) -> list[str]:
        kept = [
            f"the {end} {shown:,} of {counted(whole, noun)}"
            for end, shown, whole, noun in (
                ("first", self.recordings, recordings, "recording"),
                ("last", self.rows, rows, "row"),
                ("first", self.steps, steps, "step"),
            )
            if shown < whole
        ]
        if not kept:
            return []
        return [f"To keep the file small, the charts hold only {' and '.join(kept)}."]


def _forecast(
    model: Any, steps: int, level: float, exog: Any
) -> tuple[Floats, list[str]]:
    """[point, lower or upper; recording; step; series], and why any is missing."""
    sample = model._sample
    table = sample.table
    shape = 3, len(table.parts), -1, len(table.columns)
    nothing = np.empty((3, len(table.parts), 0, len(table.columns)))
    if sample.exog is not None and exog is None:
        return nothing, [
            "There are no forecasts, since the future of the outside inputs "
            f"({listed(sample.exog.table.names)}) is not known. Pass it to report() as "
            "exog."
        ]
    try:
        forecast = model._forecast(steps, None, exog)
    except ValueError as error:
        if exog is not None:
            raise
        return nothing, [f"There are no forecasts. {error}"]
    point = forecast.point.values
    try:
        lower, upper = forecast.ends(level, model._calibration())
    except (ValueError, MemoryError) as error:
        unknown = np.full_like(point, np.nan)
        reason = f"The forecasts have no bands. {error}"
        return np.reshape([point, unknown, unknown], shape), [reason]
    return np.reshape([point, lower.values, upper.values], shape), []


def _baseline(course: Course) -> Floats:
    """(T, K) what each row would have been, had it not departed from the baseline."""
    history, track, transforms = course.history, course.track, course.transforms
    values = course.scaling.undo(track.expected)
    levels = transforms.undo(values, history.levels, np.arange(len(history)))
    # That of mere changes would only repeat the row before.
    is_drawn = course.baseline.is_on | [not each.reach for each in transforms.each]
    return np.where(is_drawn & (track.spreads <= _LEARNT), levels, np.nan)


def _units(values: Floats) -> Floats:
    """For each series, a power of ten that brings it within reach of 32 bits."""
    sizes = np.fmax.reduce(np.abs(values), axis=0)
    return 10.0 ** np.floor(np.log10(np.where(sizes > 1e-300, sizes, 1.0)))


def _time_axis(past: pd.Index, ahead: pd.Index) -> dict[str, Any]:
    """Where each row lies along the chart, and what it is called."""
    index = past.append(ahead) if past.dtype == ahead.dtype else None
    dates = None if index is None else as_dates(index)
    labels = [legible(show_label(label)) for label in [*past, *ahead]]
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if isinstance(dates, pd.DatetimeIndex):
        # plotly knows no time zones, so it gets the time on the local clock.
        times = [*map(show_label, dates.tz_localize(None))]
        return {"axis": "date", "times": times, "labels": labels}
    if (
        index is not None
        and index.dtype.kind in "iuf"
        and index.is_monotonic_increasing
    ):
        return {"axis": "linear", "times": index.tolist(), "labels": labels}
    return {"axis": "labels", "times": [*range(len(labels))], "labels": labels}
