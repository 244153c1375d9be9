"""A panel for each quantile, as one result of the user's kind."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from clvar._panel import labelled_arrays, other_frames
from clvar._panel.panel import Form, Panel, unused_name


def export_quantiles(panels: Sequence[Panel], q: Sequence[float]) -> Any:
    """With columns (series, quantile), or with the quantiles along a last axis."""
    first = panels[0]
    if first.is_list:
        recordings = zip(*(panel.split() for panel in panels), strict=True)
        return [export_quantiles(each, q) for each in recordings]
    values = np.stack([panel.values for panel in panels], axis=2)
    if first.kind == "array":
        return values
    label = unused_name("quantile", [*first.names, first.columns.name])
    if first.kind in labelled_arrays.KINDS:
        each = [panel.export() for panel in panels]
        joined = sys.modules["xarray"].concat(each, pd.Index(q, name=label))
        return joined.transpose(..., label)
    if first.kind in other_frames.KINDS:
        # These have one level of names, which are strings.
        columns = pd.Index([f"{name}_{share}" for name in first.names for share in q])
    else:
        places = np.arange(len(first.columns)).repeat(len(q))
        series = first.columns[places].to_frame().items()
        levels = [pd.Index(level, name=None) for _, level in series]
        columns = pd.MultiIndex.from_arrays(
            [*levels, np.tile(q, len(first.columns))],
            names=[*first.columns.names, label],
        )
    forms = tuple(_widened(form, len(q), columns.nlevels) for form in first.forms)
    values = values.reshape(len(values), -1)
    return replace(first, values=values, columns=columns, forms=forms).export()


def _widened(form: Form, n_quantiles: int, n_levels: int) -> Form:
    """With any column of dates in its place among the new columns."""
    name = form.date_column
    if name is not None and n_levels > 1:
        name = (*name, "") if isinstance(name, tuple) else (name, "")
    position = form.date_position * n_quantiles
    return form._replace(date_column=name, date_position=position)
