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
from clvar._data.dates import show_label
from clvar._data.differencing import NAMES, SeriesTransforms, Transform
from clvar._data.history import History
from clvar._data.table import Table, as_table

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
    table = as_table(y, allow_gaps=True)
    levels = [part.values for part in table.parts]
    each = SeriesTransforms.read(transforms, table.names, levels)
    _require_rows(table, "y", each.reach + 1)
    parts = [
        replace(part.table, values=part.values[part.given]).rows(
            slice(each.reach, None)
        )
        for part in History.prepare(table, each, missing="drop").parts
    ]
    return _export(table.with_parts(parts), like=y)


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
    past = as_table(history, "history", allow_gaps=True)
    table = as_table(values, "values", allow_gaps=True, like=past)
    past = as_table(history, "history", allow_gaps=True, like=table)
    past = past.ordered_like(table, "history")
    names = past.names if table.kind == "array" else table.names
    each = SeriesTransforms.read(transforms, names, [p.values for p in past.parts])
    _require_rows(past, "history", each.reach)
    pairs = zip(table.parts, past.parts_for(table, "history"), strict=True)
    return _export(table.with_parts([_invert(*pair, each) for pair in pairs]), values)


def _invert(table: Table, past: Table, each: SeriesTransforms) -> Table:
    if past.dates is not None and table.dates is not None:
        last, first = past.dates[-1], table.dates[0]
        if past.dates.dtype == table.dates.dtype and last >= first:
            raise ValueError(
                f"history runs to {show_label(last)}, but must end just before values "
                f"start, at {show_label(first)}. Cut it there."
            )
    levels = History.prepare(past, each, missing="drop").levels
    return replace(table, values=each.extend(table.values, levels))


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
    table = as_table(y, allow_gaps=True)
    return _export(table.with_parts([*map(_to_quarterly, table.parts)]), y)


def _to_quarterly(table: Table) -> Table:
    dates = table.dates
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
    monthly = pd.DataFrame(table.values, months).reindex(wanted).to_numpy()
    means = monthly.reshape(len(quarters), 3, len(table.columns)).mean(axis=1)

    index = quarters
    if not is_period:
        index = quarters.to_timestamp(
            how="end" if dates.is_month_end.all() else "start"
        )
        index = index.normalize().as_unit(dates.unit).tz_localize(dates.tz)
    labels = None if table.row_labels is None else pd.RangeIndex(len(index))
    return replace(table, values=means, index=index, row_labels=labels)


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
    table = as_table(y, allow_gaps=True)
    parts = [_replace_outliers(part, threshold, window) for part in table.parts]
    return _export(table.with_parts(parts), like=y)


def _replace_outliers(table: Table, threshold: float, window: int) -> Table:
    frame = pd.DataFrame(table.values)
    low, median, high = frame.quantile([0.25, 0.5, 0.75]).to_numpy()
    outliers = (abs(table.values - median) > threshold * (high - low)) & (high > low)
    cleaned = table.values.copy()
    for time, column in np.argwhere(outliers):
        recent = cleaned[max(time - window, 0) : time, column]
        known = recent[~np.isnan(recent)]
        cleaned[time, column] = np.median(known) if len(known) else median[column]
    return replace(table, values=cleaned)


def _require_rows(table: Table, name: str, needed: int) -> None:
    for number, part in enumerate(table.parts):
        with table.naming(number):
            if len(part) < needed:
                raise ValueError(
                    f"{name} has too few rows: {len(part)}, where these transforms "
                    f"need at least {needed}."
                )


def _export(table: Table, like: Any) -> Any:
    """The table as the kind of ``like``, which may be a single series."""
    result = table.export()
    if len(getattr(like, "shape", ())) != 1:
        return result
    if table.kind == "pandas":
        return result.iloc[:, 0].rename(like.name)
    return result[:, 0]


def __dir__() -> list[str]:
    return __all__
