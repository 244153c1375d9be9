"""Outside inputs: matching their rows to those of the series, and scaling them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from clvar._data.codes import remarks_on_codes, without_codes
from clvar._data.dates import show_label
from clvar._data.history import History
from clvar._data.scaling import Scaling
from clvar._data.table import Table, as_table
from clvar._messages import counted, listed, warn
from clvar._typing import Floats
from clvar.exceptions import DataWarning


@dataclass(frozen=True, eq=False)
class OutsideInputs:
    """The ``exog`` of a fit, with a row for each of the training table's."""

    table: Table
    scaling: Scaling

    def of(self, recording: int) -> Self:
        return type(self)(self.table.parts[recording], self.scaling.of(recording))

    def centred_on(self, table: Table) -> Self:
        """Those of a new recording, which has the rows of ``table``."""
        table = table.ordered_like(self.table, "exog")
        table = replace(table, columns=self.table.columns, kind=self.table.kind)
        return type(self)(table, self.scaling.centred_on(table.values))

    def fitted_regressors(self, history: History) -> Floats:
        """The `regressors` at each row of the history that the table goes with."""
        inputs = [self.of(number) for number in range(len(history.parts))]
        pairs = zip(history.parts, inputs, strict=True)
        rows = [part.spread_out(own.regressors(own.table)) for part, own in pairs]
        return history.spans.stack(rows)

    def regressors(self, table: Table) -> Floats:
        """A column of ones for the free intercept, then one recording's inputs."""
        values = table.ordered_like(self.table, "exog").values
        return np.column_stack([np.ones(len(values)), self.scaling.apply(values)])

    def unlearnt(self, table: Table) -> list[Any]:
        """The inputs that were constant in training, and differ in ``table``."""
        values = table.ordered_like(self.table, "exog").values
        moved = ~np.isclose(values, self.scaling.mean, atol=0).all(axis=0)
        return self.table.columns[self.scaling.constant & moved].tolist()


def check_presence(exog: Any, fitted: OutsideInputs | None, rows: str) -> None:
    """Require ``exog`` exactly if the model was fitted with it."""
    if fitted is None and exog is not None:
        raise ValueError("exog was given, but the model was fitted without it.")
    if fitted is not None and exog is None:
        raise ValueError(
            f"The model was fitted with exog ({listed(fitted.table.names)}), so pass "
            f"exog with a row for each {rows}."
        )


def share_out(exog: Any, y: Table) -> list[Table]:
    """What ``exog`` holds for each recording of ``y``. One table serves them all."""
    table = as_table(exog, "exog", allow_gaps=True, like=y)
    if table.recordings is None:
        return [table] * len(y.parts)
    return table.parts_for(y, "exog")


def read_alongside(exog: Any, history: History) -> Table:
    """The rows of ``exog`` that go with those of the history's table."""
    table = match_rows(exog, history.table)
    table = as_table(table, "exog", allow_gaps=history.missing != "raise")
    return inputs_without_codes(table)


def inputs_without_codes(table: Table, fitted: Table | None = None) -> Table:
    """`without_codes`, with a warning for each that it finds."""
    if table.codes is None:
        table = without_codes(table, fitted)
        for remark in remarks_on_codes(table, "exog"):
            warn(remark, DataWarning)
    return table


def match_rows(exog: Any, y: Table) -> Table:
    """The rows of ``exog`` that go with those of ``y``, gaps and all."""
    table = as_table(exog, "exog", allow_gaps=True, like=y)
    shares = share_out(table, y)
    by_date = table.dates is not None and y.parts[0].dates is not None
    if y.recordings and not (table.recordings or by_date) and len(table) == len(y):
        order = y.recordings.order
        rows = np.arange(len(y)) if order is None else order
        cuts = np.cumsum([len(part) for part in y.parts])[:-1]
        shares = [table.rows(own) for own in np.split(rows, cuts)]
    for number, part in enumerate(y.parts):
        with y.naming(number):
            shares[number] = _match(shares[number], part.dates, len(part), "row of y")
    return y.with_parts(shares)


def refuse_copy_of_series(exog: Table, y: Table) -> None:
    """Catch ``fit(y, y)`` and ``fit(y[:-1], y[1:])``, which leave nothing to find."""
    if exog.values.shape != y.values.shape:
        return
    pairs = [(exog.values, y.values), (exog.values[:-1], y.values[1:])]
    if any(np.array_equal(*pair, equal_nan=True) for pair in pairs):
        raise ValueError(
            "exog holds the series of y themselves. The second argument of fit is for "
            "outside inputs, and is not a target as in scikit-learn: a VAR makes its "
            "own targets. Call fit(y) alone."
        )


def read_past(exog: Any, history: History, steps: int) -> tuple[Table, Table]:
    """What a forecast's ``exog`` has for the history, NaN for none, and the rest."""
    table, known = as_table(exog, "exog", allow_gaps=True), history.table
    rows, future = np.full(len(known), -1), table
    if known.dates is not None and table.dates is not None:
        rows = table.dates.get_indexer(known.dates)
    elif len(table) == len(known) + steps:
        rows, future = np.arange(len(known)), table.rows(slice(len(known), None))
    values = np.where(rows[:, None] < 0, np.nan, table.values[rows])
    return replace(table, values=values, index=known.index, row_labels=None), future


def read_future(exog: Any, history: History, steps: int) -> tuple[Table, pd.Index]:
    """The rows of ``exog`` for the next steps, and the dates of those steps."""
    table = as_table(exog, "exog", allow_gaps=True)
    index, calendar = history.following(steps), history.calendar
    if calendar and table.dates is not None and not calendar.is_certain:
        # Only the user knows which days will be holidays.
        same_type = table.dates.dtype == index.dtype
        if same_type and not index.isin(table.dates).all():
            later = table.dates[table.dates >= index[0]][:steps]
            if len(later) == steps and later[0] <= history.following(7)[-1]:
                index = later
    table = _match(table, index if calendar else None, steps, "step")
    if (gaps := np.isnan(table.values)).any():
        raise ValueError(
            f"exog has missing values (NaN): {table.locate(gaps)}. A forecast needs "
            "all of its future values."
        )
    return table, index


def _match(table: Table, dates: pd.Index | None, count: int, unit: str) -> Table:
    """By date where both sides have dates, and otherwise by position."""
    if dates is not None and table.dates is not None:
        rows = table.dates.get_indexer(dates)
        if (rows < 0).any():
            raise ValueError(
                f"exog has no row for {show_label(dates[rows.argmin()])}. Give it the "
                f"date of each {unit}, as {dates.dtype}, or pass an array to match "
                "rows by position."
            )
        return table.rows(rows)
    if len(table) != count:
        raise ValueError(
            f"exog has {counted(len(table), 'row')}, but needs {count}: one for each "
            f"{unit}."
        )
    return table
