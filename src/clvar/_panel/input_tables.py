"""The tables that ``exog`` holds: one of shared inputs, or one for each name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from clvar._messages import counted, listed
from clvar._panel.panel import Form, OwnColumn, Panel
from clvar._panel.reading import as_panel, as_rows


def read_input_tables(exog: Any, y: Panel, fitted: Panel | None) -> dict[str, Panel]:
    """Tables by what errors call them, with the columns of `Inputs` between them.

    These are the columns of the ``fitted`` inputs, if there are any.
    """
    wanted = {} if fitted is None else labels_by_input(fitted)
    # An xarray Dataset is a mapping too, but has always been one table.
    if isinstance(exog, Mapping) and not hasattr(type(exog), "data_vars"):
        if absent := [name for name in wanted if name not in exog]:
            raise ValueError(
                f"exog lacks {listed(absent)}, which the model was fitted with. Give "
                "it the same inputs."
            )
        if not exog:
            raise ValueError("exog is empty. Give it an input, or leave it out.")
        tables = {
            f"exog[{name!r}]": _read_entry(name, exog[name], y, wanted.get(name))
            for name in wanted or exog
        }
        return dict(sorted(tables.items(), key=lambda item: is_own(item[1].names)))
    own = [name for name, labels in wanted.items() if is_own(labels)]
    if own and not isinstance(exog, Panel):
        raise ValueError(
            f"The model was fitted with a column of {listed(own)} for each series, so "
            f"exog must be a mapping, such as {{{own[0]!r}: table}}."
        )
    table = as_panel(exog, "exog", like=y)
    return {"exog": table if fitted is None else table.ordered_like(fitted, "exog")}


def labels_by_input(inputs: Panel) -> dict[Any, list[Any]]:
    """The labels of each input's columns, by its name."""
    labels: dict[Any, list[Any]] = {}
    for label in inputs.names:
        labels.setdefault(label.name if is_own([label]) else label, []).append(label)
    return labels


def is_own(labels: list[Any]) -> bool:
    """Whether the input with these labels has a column for each series."""
    return isinstance(labels[0], OwnColumn)


def _read_entry(name: Any, entry: Any, y: Panel, labels: list[Any] | None) -> Panel:
    """One input of a mapping, under the ``labels`` that a fit has given it."""
    title, series = f"exog[{name!r}]", y.columns
    if labels and is_own(labels):
        series = _index([label.series for label in labels])
        entry = as_rows(entry, series)
    table = as_panel([entry] if np.isscalar(entry) else entry, title, like=y)
    if labels is None:
        # A frame of one column that is named after a series lacks the other series.
        is_named = not isinstance(entry, pd.Series) and table.names[0] in y.names
        is_wide = len(table.columns) > 1 or (is_named and table.kind != "array")
        labels = [OwnColumn(name, each) for each in y.names] if is_wide else [name]
    if is_own(labels):
        table = _ordered_as(table, series, title)
    elif len(table.columns) > 1:
        raise ValueError(
            f"{title} has {counted(len(table.columns), 'column')}, but the model was "
            "fitted with one, which acts on all series. Give that one."
        )
    forms = (Form("pandas"),) * len(table.axes)
    return replace(table, columns=_index(labels), forms=forms)


def _ordered_as(table: Panel, series: pd.Index, title: str) -> Panel:
    """A column for each series: by name, or by position if either side has none."""
    found = _index(table.names).get_indexer(_index(series.tolist()))
    if table.kind != "array" and (found >= 0).all():
        return table.take_columns(found)
    if table.kind != "array" and not series.equals(pd.RangeIndex(len(series))):
        fault = f"lacks the series {listed(series[found < 0].tolist())}"
    elif len(table.columns) != len(series):
        fault = f"has {counted(len(table.columns), 'column')} for {len(series)} series"
    else:
        return table
    raise ValueError(
        f"{title} {fault}. Give it a column for each series, with zeros where it does "
        "not apply. An input that acts on all series is a single column."
    )


def _index(labels: list[Any]) -> pd.Index:
    return pd.Index(labels, dtype=object, tupleize_cols=False)
