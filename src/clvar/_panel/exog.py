"""Outside inputs: a row of them for each row of the series, past or future."""

from dataclasses import replace
from typing import Any

import numpy as np

from clvar._messages import counted, listed, warn_each
from clvar._panel.alignment import Fallback, align, pair_recordings
from clvar._panel.codes import remarks_on_codes, without_codes
from clvar._panel.dates import show_label
from clvar._panel.panel import Form, Panel
from clvar._panel.reading import as_panel, refuse_gaps
from clvar._panel.time_axis import DAYS_OFF
from clvar._typing import Indices
from clvar.exceptions import DataWarning


def check_presence(exog: Any, fitted: Panel, rows: str) -> None:
    """Require ``exog`` exactly if the model was fitted with it."""
    if fitted.exog is None and exog is not None:
        raise ValueError("exog was given, but the model was fitted without it.")
    if fitted.exog is not None and exog is None:
        raise ValueError(
            f"The model was fitted with exog ({listed(fitted.exog.columns.tolist())}), "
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
    table = _read(exog, y, fitted)
    by_date = table.axis.dates is not None and y.axis.dates is not None
    if table.is_table and len(table) == len(y) and not (y.is_table or by_date):
        values = table.values if y.order is None else table.values[y.order]
    else:
        rows, parts = [], y.split()
        for number, share in enumerate(shares_of(table, y, "exog")):
            with y.naming(number):
                found = _required_rows(share, parts[number], "row of y")
            rows.append(share.values[found])
        values = np.concatenate(rows)
    forms = (Form(table.kind),) * len(y.axes)
    inputs = replace(y, forms=forms, exog=None, columns=table.columns)
    return replace(inputs, values=values, codes=table.codes)


def next_rows(
    history: Panel, steps: int, exog: Any, fitted: Panel | None, has_past: bool
) -> tuple[Panel, Panel]:
    """The history and an empty panel of its next steps, each with what ``exog`` has.

    If it ``has_past``, ``exog`` may also hold the inputs of the history's own rows.
    """
    if exog is None:
        return history, history.followed_by([a.following(steps) for a in history.axes])
    table, pasts, futures = _read(exog, history, fitted), [], []
    pairs = zip(shares_of(table, history, "exog"), history.split(), strict=True)
    for number, (share, part) in enumerate(pairs):
        labels = part.axis.following(steps, share.axis.dates)
        if not part.axis.is_certain and labels[0] > part.axis.following(DAYS_OFF)[-1]:
            labels = part.axis.following(steps)
        future = part.followed_by([labels])
        past = np.full((len(part), len(table.columns)), np.nan)
        if (rows := _dated_rows(share, part)) is not None:
            past[rows >= 0] = share.values[rows[rows >= 0]]
        elif has_past and len(share) == len(part) + steps:
            past, share = share.values[: len(part)], share.rows(slice(len(part), None))
        with history.naming(number):
            rows = _required_rows(share, future, "step")
            if (gaps := np.isnan(share.values[rows])).any():
                raise ValueError(
                    f"exog has missing values (NaN): {share.rows(rows).locate(gaps)}. "
                    "A forecast needs all of its future values."
                )
        pasts.append(part.with_inputs(table, past))
        futures.append(future.with_inputs(table, share.values[rows]))
    return history.join(pasts), history.join(futures)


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


def _read(exog: Any, y: Panel, fitted: Panel | None) -> Panel:
    table = as_panel(exog, "exog", like=y)
    return table if fitted is None else table.ordered_like(fitted, "exog")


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


def _dated_rows(share: Panel, y: Panel) -> Indices | None:
    """The row of ``share`` at each date of ``y``, or -1. None if one has no dates."""
    if share.axis.dates is None or y.axis.dates is None:
        return None
    ((*_, positions, is_exact, _),) = align(share, y, "exog", Fallback.IN_ORDER)
    rows = np.full(y.axis.n_steps, -1)
    if positions is not None:
        found = np.flatnonzero(is_exact & (positions < len(rows)))
        rows[positions[found]] = found
    return rows[y.axis.positions]


def _required_rows(share: Panel, y: Panel, unit: str) -> Indices:
    """The row of ``share`` for each of ``y``: by date, or else by position."""
    if (rows := _dated_rows(share, y)) is not None:
        if (rows >= 0).all():
            return rows
        dates = y.axis.keys
        raise ValueError(
            f"exog has no row for {show_label(dates[rows.argmin()])}. Give it the "
            f"date of each {unit}, as {dates.dtype}, or pass an array to match "
            "rows by position."
        )
    if len(share) != len(y):
        raise ValueError(
            f"exog has {counted(len(share), 'row')}, but needs {len(y)}: one for each "
            f"{unit}."
        )
    return np.arange(len(y))
