"""Each series' past, baseline, forecast and band, as far as a page has room."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from clvar._data.filtered import FilteredSeries
from clvar._fitting.result import FitResult
from clvar._forecasting.forecast import Forecast
from clvar._messages import counted, listed
from clvar._panel.dates import as_dates, show_label
from clvar._panel.exog import next_rows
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
    def of(cls, fit: FitResult, steps: int, level: float, exog: Any) -> Self:
        panel, each = fit.panel, fit.sample.recordings
        bands, warnings = _forecast(fit, steps, level, exog)
        longest, n_steps = panel.axis.n_steps, bands.shape[2]
        room = _Room.within_budget(len(panel.columns), len(each), longest, n_steps)
        _, future = next_rows(panel, steps, exog, panel.inputs, has_past=False)
        units, past, recordings = _units(panel.values), slice(-room.rows, None), []
        for number, series in enumerate(each[: room.recordings]):
            observed = series.history.given[past]
            labels, ahead = panel.axes[number].steps.labels, future.axes[number].labels
            lines = [observed, _baseline(series)[past], *bands[:, number, : room.steps]]
            recordings.append(
                {
                    "name": None if panel.is_table else legible(panel.label_of(number)),
                    "rows": len(observed),
                    "steps": room.steps,
                    **_time_axis(labels[past], ahead[: room.steps]),
                    "values": packed((np.vstack(lines) / units).T),
                }
            )
        data = {"recordings": recordings, "units": units.tolist(), "level": level}
        return cls(data, room.left_out(len(each), longest, n_steps), warnings)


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
    fit: FitResult, steps: int, level: float, exog: Any
) -> tuple[Floats, list[str]]:
    """[point, lower or upper; recording; step; series], and why any is missing."""
    panel = fit.panel
    shape = 3, len(panel.axes), -1, len(panel.columns)
    nothing = np.empty((3, len(panel.axes), 0, len(panel.columns)))
    if panel.exog is not None and exog is None:
        return nothing, [
            "There are no forecasts, since the future of the outside inputs "
            f"({listed(panel.exog.names)}) is not known. Pass it to "
            "report() as exog."
        ]
    try:
        forecast = Forecast.make(fit, steps, None, exog, None)
    except ValueError as error:
        if exog is not None:
            raise
        return nothing, [f"There are no forecasts. {error}"]
    point = forecast.point.values
    try:
        lower, upper = forecast.ends(level)
    except (ValueError, MemoryError) as error:
        unknown = np.full_like(point, np.nan)
        reason = f"The forecasts have no bands. {error}"
        return np.reshape([point, unknown, unknown], shape), [reason]
    return np.reshape([point, lower.values, upper.values], shape), []


def _baseline(series: FilteredSeries) -> Floats:
    """(T, K) what each row would have been, had it not departed from the baseline."""
    history, output, preprocessor = series.history, series.output, series.preprocessor
    values = preprocessor.scaling.undo(output.expected)
    transforms = preprocessor.transforms
    levels = transforms.undo(values, history.levels, np.arange(len(history)))
    # That of mere changes would only repeat the row before.
    is_drawn = preprocessor.baseline.is_on | ~transforms.is_differenced
    return np.where(is_drawn & (output.spreads <= _LEARNT), levels, np.nan)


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
