"""One number for a model's one-step forecasts, as scikit-learn's searches want it."""

from typing import Any

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._data.outside import check_presence, match_rows
from clvar._data.sample import Sample
from clvar._data.table import Table, as_table
from clvar._data.updating import merged_tables
from clvar._process.fitted import FittedProcess
from clvar._process.forecasting import predict
from clvar._typing import Floats


def one_step_score(process: FittedProcess, y: Any, exog: Any) -> float:
    """1 less the mean of the series' squared errors over their squared changes."""
    sample = process.sample
    check_presence(exog, sample.exog, "row of y")
    table = as_table(y, allow_gaps=True, like=sample.table)
    table = table.ordered_like(sample.table, "y")
    inputs, first = None if exog is None else match_rows(exog, table), sample.lags
    if _continues(table, sample):
        # Then models with any lags or differences are scored on the same rows.
        table, inputs = merged_tables(sample, table, inputs, "y")
        first = len(sample.table)
    made = as_table(predict(process, table, inputs), allow_gaps=True, like=table)
    errors = [
        actual.values[first:] - forecast.values[first - sample.lags :]
        for actual, forecast in zip(table.parts, made.parts, strict=True)
    ]
    changes = [np.diff(part.values, axis=0) for part in sample.table.parts]
    sizes = _root_mean_squares(changes)
    ratios = _root_mean_squares(errors)[sizes > 0] / sizes[sizes > 0]
    if np.isnan(ratios).all():
        raise ValueError(
            "y has no value that can be scored: each lacks earlier rows to forecast "
            "it from, or is of a series that was constant. Give more rows."
        )
    return float(1 - np.nanmean(np.square(ratios)))


def _continues(table: Table, sample: Sample) -> bool:
    """Whether the rows' dates or labels start just after the training rows."""
    fitted, history = sample.table, sample.history
    if table.recordings or fitted.recordings or "array" in (table.kind, fitted.kind):
        return False
    labels = table.index if table.dates is None else table.dates
    # After a working week, the next day may be a holiday.
    is_certain = history.calendar is None or history.calendar.is_certain
    return bool(labels[:1].isin(history.following(1 if is_certain else 7))[0])


def _root_mean_squares(parts: list[Floats]) -> Floats:
    """Of each column, gaps aside, and NaN for an empty one."""
    values = np.concatenate(parts)
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    return np.hypot.reduce(zero_gaps(values)) / np.sqrt(
        np.where(counts, counts, np.nan)
    )
