"""Transforms that make series stationary, and the way back to levels.

A transform is a code, its name, or `seasonal_log_diff`:

    Code  Name           Value at t
    1     "none"         z[t]
    2     "diff"         z[t] - z[t-1]
    3     "diff2"        the difference of that
    4     "log"          log z[t]
    5     "log_diff"     log z[t] - log z[t-1]
    6     "log_diff2"    the difference of that
    7     "growth_diff"  the difference of z[t] / z[t-1] - 1

`NAMES` holds the names in this order. Codes 1 to 6 are the paper's, and all seven are
those of FRED-MD. Wherever ``transforms`` is asked for, give one for all series, a
sequence with one for each, or a mapping by name, which leaves the other series alone.
``"auto"`` differences a series, or its log, if it does not return to its mean.

The functions take an array or a pandas or Polars frame, return the same kind, and
pass gaps through.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from clvar._checks import check_integer, check_number
from clvar._data.differencing import NAMES, SeriesTransforms, Transform
from clvar._panel.dates import show_label
from clvar._panel.exog import shares_of
from clvar._panel.panel import Panel
from clvar._panel.reading import as_panel
from clvar._panel.time_axis import TimeAxis
from clvar._panel.training import check_levels, read_transforms

__all__ = [
    "NAMES",
    "apply",
    "invert",
    "replace_outliers",
    "seasonal_log_diff",
    "to_quarterly",
]


def seasonal_log_diff(period: int) -> Transform:
    """The transform log z[t] - log z[t - period].

    Parameters
    ----------
    period : int
        Rows in a season's cycle, such as 12 for months or 365 for days.
    """
    return Transform("log_diff", check_integer("period", period, minimum=1))


def apply(y: Any, transforms: Any) -> Any:
    """Transform each series.

    Parameters
    ----------
    y : array or frame of shape (T, K)
        Levels. A date missing from a regular index counts as a gap, so that no
        difference spans it.
    transforms : transform, sequence or mapping

    Returns
    -------
    array or frame
        Without the first rows, which the longest difference uses up.
    """
    panel = as_panel(y)
    each = read_transforms(transforms, panel)
    _require_rows(panel, "y", each.reach + 1)
    check_levels(panel, each)
    panel, kept = panel.laid_out("drop"), slice(each.reach, None)
    values = panel.spans.each(each.apply, panel.by_step(panel.values))[panel.positions]
    parts = replace(panel, values=values).split()
    return _export(panel.join([part.rows(kept) for part in parts]), like=y)


def invert(values: Any, history: Any, transforms: Any) -> Any:
    """Turn transformed rows, such as forecasts, back into levels.

    Parameters
    ----------
    values : array or frame of shape (steps, K)
        Transformed rows.
    history : array or frame of shape (T, K)
        Levels, up to the row just before the first of ``values``.
    transforms : transform, sequence or mapping

    Returns
    -------
    array or frame of shape (steps, K)
    """
    # Either may have a single row of each recording, which only the other explains.
    past = as_panel(history, "history")
    panel = as_panel(values, "values", like=past)
    past = as_panel(history, "history", like=panel)
    past = past.ordered_like(panel, "history")
    names = past.columns if panel.kind == "array" else panel.columns
    each = read_transforms(transforms, replace(past, columns=names))
    _require_rows(past, "history", each.reach)
    check_levels(past, each)
    if len(past.axes) == 1 < len(panel.axes):
        raise ValueError(
            f"history has 1 recording, but needs {len(panel.axes)}: one for each of "
            "the series'."
        )
    pairs = zip(panel.split(), shares_of(past, panel, "history"), strict=True)
    return _export(panel.join([_invert(*pair, each) for pair in pairs]), values)


def _invert(panel: Panel, past: Panel, each: SeriesTransforms) -> Panel:
    if past.axis.dates is not None and panel.axis.dates is not None:
        last, first = past.axis.dates[-1], panel.axis.dates[0]
        if past.axis.dates.dtype == panel.axis.dates.dtype and last >= first:
            raise ValueError(
                f"history runs to {show_label(last)}, but must end just before values "
                f"start, at {show_label(first)}. Cut it there."
            )
    levels = past.laid_out("drop").by_step(past.values)
    return replace(panel, values=each.extend(panel.values, levels))


def to_quarterly(y: Any) -> Any:
    """Average monthly series over calendar quarters.

    Parameters
    ----------
    y : frame
        With one date in each month.

    Returns
    -------
    frame
        Dated by each quarter's first day (its last if ``y`` has month ends, or the
        quarter itself if ``y`` has periods). Incomplete quarters at either end are
        left out, and one with a gap is a gap.
    """
    panel = as_panel(y)
    return _export(panel.join([*map(_to_quarterly, panel.split())]), y)


def _to_quarterly(panel: Panel) -> Panel:
    dates = panel.axis.dates
    if dates is None or isinstance(dates, pd.TimedeltaIndex):
        raise ValueError("to_quarterly needs a frame with dates, and y has none.")
    is_period = isinstance(dates, pd.PeriodIndex)
    months = dates.asfreq("M") if is_period else dates.tz_localize(None).to_period("M")
    if len(months) < 3 or np.diff(months.asi8).min() != 1:
        raise ValueError(
            "to_quarterly needs monthly data: one row of y for each month."
        )

    first, last = (months[0] + 2).asfreq("Q"), (months[-1] - 2).asfreq("Q")
    quarters = pd.period_range(first, last, name=dates.name)
    wanted = pd.period_range(first.asfreq("M", "start"), periods=3 * len(quarters))
    monthly = pd.DataFrame(panel.values, months).reindex(wanted).to_numpy()
    means = monthly.reshape(len(quarters), 3, len(panel.columns)).mean(axis=1)

    index = quarters
    if not is_period:
        index = quarters.to_timestamp(
            how="end" if dates.is_month_end.all() else "start"
        )
        index = index.normalize().as_unit(dates.unit).tz_localize(dates.tz)
    labels = None if panel.axis.row_labels is None else pd.RangeIndex(len(index))
    return replace(panel, values=means, axes=(TimeAxis(index, labels),))


def replace_outliers(y: Any, threshold: float = 6, window: int = 5) -> Any:
    """Replace outliers by the median of the values before them, as in the paper.

    The median and the interquartile range are those of the whole series, so clean
    only training data this way if forecasts are to be scored.

    Parameters
    ----------
    y : array or frame of shape (T, K)
        Stationary series. One whose interquartile range is zero is left alone.
    threshold : float, default=6
        An outlier lies more than this many interquartile ranges from the median.
    window : int, default=5
        How many earlier values, as already cleaned, to take the median of. Where there
        are none, the median of the series is used.

    Returns
    -------
    array or frame of shape (T, K)
    """
    threshold = check_number("threshold", threshold)
    window = check_integer("window", window, minimum=1)
    panel = as_panel(y)
    parts = [_replace_outliers(part, threshold, window) for part in panel.split()]
    return _export(panel.join(parts), like=y)


def _replace_outliers(panel: Panel, threshold: float, window: int) -> Panel:
    frame = pd.DataFrame(panel.values)
    low, median, high = frame.quantile([0.25, 0.5, 0.75]).to_numpy()
    outliers = (abs(panel.values - median) > threshold * (high - low)) & (high > low)
    cleaned = panel.values.copy()
    for time, column in np.argwhere(outliers):
        recent = cleaned[max(time - window, 0) : time, column]
        known = recent[~np.isnan(recent)]
        cleaned[time, column] = np.median(known) if len(known) else median[column]
    return replace(panel, values=cleaned)


def _require_rows(panel: Panel, name: str, needed: int) -> None:
    for number, part in enumerate(panel.split()):
        with panel.naming(number):
            if len(part) < needed:
                raise ValueError(
                    f"{name} has too few rows: {len(part)}, where these transforms "
                    f"need at least {needed}."
                )


def _export(panel: Panel, like: Any) -> Any:
    """``panel`` as the kind of ``like``, which may be a single series."""
    result = panel.export()
    if len(getattr(like, "shape", ())) != 1:
        return result
    if panel.kind == "pandas":
        return result.iloc[:, 0].rename(like.name)
    return result[:, 0]


def __dir__() -> list[str]:
    return __all__
