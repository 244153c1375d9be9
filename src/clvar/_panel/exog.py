"""Outside inputs: a row of them for each row of the series, past or future."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from clvar._messages import counted, listed, warn_each
from clvar._panel.alignment import Fallback, align, pair_recordings
from clvar._panel.codes import remarks_on_codes, without_codes
from clvar._panel.dates import show_label
from clvar._panel.input_tables import read_input_tables
from clvar._panel.panel import Inputs, Panel
from clvar._panel.reading import refuse_gaps
from clvar._panel.time_axis import DAYS_OFF
from clvar._typing import Floats, Indices
from clvar.exceptions import DataWarning


def check_presence(exog: Any, fitted: Panel, rows: str) -> None:
    """Require ``exog`` exactly if the model was fitted with it."""
    if fitted.exog is None and exog is not None:
        raise ValueError("exog was given, but the model was fitted without it.")
    if fitted.exog is not None and exog is None:
        raise ValueError(
            f"The model was fitted with exog ({listed(fitted.exog.names)}), "
            f"so pass exog with a row for each {rows}."
        )


def with_exog(y: Panel, exog: Any, missing: str, fitted: Panel | None = None) -> Panel:
    """``y`` with its outside inputs, which have the columns of any ``fitted`` ones."""
    inputs = matched_exog(y, exog, fitted)
    if missing == "raise":
        refuse_gaps(inputs, "exog")
    if inputs.codes is None:
        inputs = without_codes(inputs, fitted)
        warn_each(remarks_on_codes(inputs, "exog"), DataWarning)
    return y.with_inputs(inputs)


def matched_exog(y: Panel, exog: Any, fitted: Panel | None = None) -> Panel:
    """The outside inputs at the rows of ``y``, with any gaps and codes as given."""
    tables = read_input_tables(exog, y, fitted)
    blocks = [_at_rows_of(y, table, name) for name, table in tables.items()]
    return y.with_columns_of(_side_by_side(tables.values(), blocks))


def _at_rows_of(y: Panel, table: Panel, name: str) -> Floats:
    by_date = table.axis.dates is not None and y.axis.dates is not None
    if table.is_table and len(table) == len(y) and not (y.is_table or by_date):
        return table.values if y.order is None else table.values[y.order]
    rows, parts = [], y.split()
    for number, share in enumerate(shares_of(table, y, name)):
        with y.naming(number):
            found = _required_rows(share, parts[number], name, "row of y")
        rows.append(share.values[found])
    return np.concatenate(rows)


def _side_by_side(tables: Iterable[Panel], blocks: Iterable[Floats]) -> Inputs:
    """The columns of these tables, with a block of values for each table."""
    first, *others = tables
    columns = first.columns
    if others:
        columns = columns.append([table.columns for table in others])
    codes = {} if any(table.codes == {} for table in others) else first.codes
    return Inputs(np.hstack([*blocks]), columns, first.kind, codes)


def next_rows(
    history: Panel, steps: int, exog: Any, fitted: Panel | None, has_past: bool
) -> tuple[Panel, Panel]:
    """The history and an empty panel of its next steps, each with what ``exog`` has.

    If it ``has_past``, ``exog`` may also hold the inputs of the history's own rows.
    """
    if exog is None:
        return history, history.followed_by([a.following(steps) for a in history.axes])
    tables, pasts, futures = read_input_tables(exog, history, fitted), [], []
    each = [shares_of(table, history, name) for name, table in tables.items()]
    for number, (part, *shares) in enumerate(zip(history.split(), *each, strict=True)):
        dates = (share.axis.dates for share in shares if share.axis.dates is not None)
        labels = part.axis.following(steps, next(dates, None))
        if not part.axis.is_certain and labels[0] > part.axis.following(DAYS_OFF)[-1]:
            labels = part.axis.following(steps)
        future = part.followed_by([labels])
        with history.naming(number):
            blocks = [
                _past_and_future(share, name, part, future, has_past)
                for name, share in zip(tables, shares, strict=True)
            ]
        past, ahead = zip(*blocks, strict=True)
        pasts.append(replace(part, exog=_side_by_side(shares, past)))
        futures.append(replace(future, exog=_side_by_side(shares, ahead)))
    return history.join(pasts), history.join(futures)


def _past_and_future(
    share: Panel, name: str, history: Panel, future: Panel, has_past: bool
) -> tuple[Floats, Floats]:
    """The values of ``share`` for the rows of both. Only the past may have gaps."""
    n_past = len(history)
    past = np.full((n_past, len(share.columns)), np.nan)
    if (rows := _dated_rows(share, history, name)) is not None:
        past[rows >= 0] = share.values[rows[rows >= 0]]
    elif has_past and len(share) == n_past + len(future):
        past, share = share.values[:n_past], share.rows(slice(n_past, None))
    rows = _required_rows(share, future, name, "step")
    if (gaps := np.isnan(share.values[rows])).any():
        raise ValueError(
            f"exog has missing values (NaN): {share.rows(rows).locate(gaps)}. "
            "A forecast needs all of its future values."
        )
    return past, share.values[rows]


def remark_on_flat_inputs(y: Panel) -> str | None:
    """On shared inputs that are named after the series, with one for each."""
    if y.exog is None or "array" in (y.kind, y.exog.kind) or len(y.columns) == 1:
        return None
    columns = [*map(str, y.exog.columns[: y.exog.n_shared])]
    pattern = re.compile(f"(.*){re.escape(str(y.names[0]))}(.*)")
    for match in filter(None, map(pattern.fullmatch, columns)):
        before, after = match.groups()
        alike = {c for c in columns if c.startswith(before) and c.endswith(after)}
        if alike == {f"{before}{name}{after}" for name in y.names}:
            return (
                f"exog has a column for each series, such as {match[0]!r}, and every "
                "one of them acts on all series. If each belongs to its own series, "
                'pass exog={"name": table}, with the names of the series as columns.'
            )
    return None


def refuse_copy_of_series(y: Panel) -> None:
    """Catch ``fit(y, y)`` and ``fit(y[:-1], y[1:])``, which leave nothing to find."""
    if y.exog is None or y.exog.values.shape != y.values.shape:
        return
    pairs = [(y.exog.values, y.values), (y.exog.values[:-1], y.values[1:])]
    if any(np.array_equal(*pair, equal_nan=True) for pair in pairs):
        raise ValueError(
            "exog holds the series of y themselves. The second argument of fit is for "
            "outside inputs, and is not a target as in scikit-learn: a VAR makes its "
            "own targets. Call fit(y) alone."
        )


def shares_of(table: Panel, y: Panel, name: str) -> list[Panel]:
    """What ``table`` holds for each recording of ``y``."""
    parts, pairs = table.split(), pair_recordings(table, y, name, Fallback.IN_ORDER)
    shares = {target: parts[source] for source, target in pairs}
    if absent := [y.label_of(n) for n in range(len(y.axes)) if n not in shares]:
        raise ValueError(
            f"{name} has no recording {listed(absent)}. Index it by the same "
            "(recording, time) as the series."
        )
    return [shares[number] for number in range(len(y.axes))]


def _dated_rows(share: Panel, y: Panel, name: str) -> Indices | None:
    """The row of ``share`` at each date of ``y``, or -1. None if one has no dates."""
    if share.axis.dates is None or y.axis.dates is None:
        return None
    ((*_, positions, is_exact, _),) = align(share, y, name, Fallback.IN_ORDER)
    rows = np.full(y.axis.n_steps, -1)
    if positions is not None:
        found = np.flatnonzero(is_exact & (positions < len(rows)))
        rows[positions[found]] = found
    return rows[y.axis.positions]


def _required_rows(share: Panel, y: Panel, name: str, unit: str) -> Indices:
    """The row of ``share`` for each of ``y``: by date, or else by position."""
    if (rows := _dated_rows(share, y, name)) is not None:
        if (rows >= 0).all():
            return rows
        dates = y.axis.keys
        raise ValueError(
            f"{name} has no row for {show_label(dates[rows.argmin()])}. Give it the "
            f"date of each {unit}, as {dates.dtype}, or pass an array to match "
            "rows by position."
        )
    if len(share) != len(y):
        raise ValueError(
            f"{name} has {counted(len(share), 'row')}, but needs {len(y)}: one for "
            f"each {unit}."
        )
    return np.arange(len(y))
