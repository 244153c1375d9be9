"""A panel with new rows at its end, or over the rows that they revise."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from clvar._panel.alignment import Fallback, Placement, align
from clvar._panel.codes import without_codes
from clvar._panel.dates import continue_labels, show_label
from clvar._panel.exog import check_presence, with_exog
from clvar._panel.panel import Panel
from clvar._panel.reading import as_panel, as_rows, refuse_gaps
from clvar._panel.time_axis import TimeAxis
from clvar._typing import Floats, Indices


def merged(old: Panel, rows: Any, exog: Any, name: str, missing: str) -> Panel:
    """``old`` with these rows and their outside inputs, laid out on its calendar."""
    check_presence(exog, old, f"row of {name}")
    given = as_panel(as_rows(rows, old.columns), name, old).ordered_like(old, name)
    if old.is_table and not given.is_table:
        raise ValueError(
            f"{name} holds recordings, but the model was fitted on one table. "
            "Give plain rows, or use fit on all the recordings."
        )
    new = without_codes(given, old)
    if (fitted := old.inputs) is not None:
        new = with_exog(new, as_rows(exog, fitted.columns), "fill", fitted)
    parts, new_parts, given_parts = old.split(), new.split(), given.split()
    names = old.recordings
    for placement in align(new, old, name, Fallback.APPEND):
        source, target = placement.source, placement.target
        part, is_added = new_parts[source], np.ones(len(new.axes[source]), bool)
        with new.naming(source):
            if target is not None:
                parts[target], is_added = _merge(parts[target], part, placement)
            elif names is not None and new.recordings is not None:
                parts.append(part)
                names = names.append(new.recordings[[source]]).set_names(names.names)
            if missing == "raise":
                refuse_gaps(given_parts[source].rows(np.flatnonzero(is_added)), name)
    panel = replace(old, recordings=names).join(parts)
    panel = replace(panel, codes=(old.codes or {}) | (new.codes or {}))
    if panel.exog and new.exog:
        codes = (panel.exog.codes or {}) | (new.exog.codes or {})
        panel = replace(panel, exog=panel.exog._replace(codes=codes))
    return panel.laid_out(missing)


def _merge(old: Panel, new: Panel, placement: Placement) -> tuple[Panel, Any]:
    """One recording's rows together, and which of the new ones revise none."""
    axis = old.axis
    if placement.labels is None:
        labels, new_rows = _continued(old, new, placement)
        old_rows = np.arange(len(old))
    else:
        labels = _union(axis.keys, placement.labels, new.axis)
        old_rows, new_rows = map(labels.get_indexer, (axis.keys, placement.labels))
    if axis.calendar is not None:
        labels = axis.calendar.with_frequency(labels)

    def revised(earlier: Floats, later: Floats) -> Floats:
        values = np.full((len(labels), earlier.shape[1]), np.nan)
        values[old_rows] = earlier
        values[new_rows] = np.where(np.isnan(later), values[new_rows], later)
        return values

    own, exog = axis.row_labels, old.exog
    if own is not None and len(labels) > len(old):
        own = own.append(continue_labels(own, len(labels) - len(old)))
    if exog is not None and new.exog is not None:
        exog = exog._replace(values=revised(exog.values, new.exog.values))
    values, axes = revised(old.values, new.values), (TimeAxis(labels, own),)
    is_added = ~np.isin(new_rows, old_rows)
    return replace(old, values=values, axes=axes, exog=exog), is_added


def _continued(
    old: Panel, new: Panel, placement: Placement
) -> tuple[pd.Index, Indices]:
    """All labels, and the new rows' places among them, if their own did not tell."""
    axis, labels = old.axis, old.axis.labels
    if old.kind != "array" and new.axis.is_labelled:
        if labels.is_unique and new.index.is_unique:
            raise _unlike_labels(labels, new.index)
        raise ValueError(
            "The labels of the rows repeat, so they do not tell which rows are "
            "new. Pass an array, to add its rows at the end."
        )
    assert placement.positions is not None
    first = int(axis.positions.searchsorted(placement.positions[0]))
    if first == len(old) <= len(new) and new.kind == "pandas":
        raise ValueError(
            "new_rows is numbered from 0 and is as long as the training data, but "
            "does not start as that does. Give the rows dates, or numbers that "
            "go on from the model's. To replace all the data, use fit."
        )
    if (beyond := first + len(new) - len(old)) > 0:
        labels = axis.keys.append(axis.following(beyond))
    return labels, first + np.arange(len(new))


def _union(ours: pd.Index, theirs: pd.Index, given: TimeAxis) -> pd.Index:
    """The labels of the merged rows. ``theirs`` are the ``given`` ones, restamped."""
    labels = ours.append(theirs[~theirs.isin(ours)]).set_names(ours.names)
    if given.dates is None:
        is_ordered = ours.dtype.kind in "iuf" and ours.is_monotonic_increasing
        return labels.sort_values() if is_ordered else labels
    # Dates are stored, so a zone on one side only is not guessed at.
    both = ours, given.dates
    zones = {each.tz is None for each in both if isinstance(each, pd.DatetimeIndex)}
    if type(labels) is not type(ours) or len(zones) > 1:
        raise _unlike_labels(ours, given.dates)
    labels = labels.sort_values()
    distances = np.diff(labels.asi8)
    is_old = labels.isin(ours)
    if is_old.sum() > 2 and 2 * distances.min() <= np.diff(labels.asi8[is_old]).min():
        first, second = map(show_label, labels[distances.argmin() :][:2])
        raise ValueError(
            f"With new_rows, {second} would follow {first}, sooner than any training "
            "row follows another. Resample new_rows to the model's step, and date its "
            "rows in the same way."
        )
    return labels


def _unlike_labels(ours: pd.Index, theirs: pd.Index) -> ValueError:
    return ValueError(
        f"The rows of new_rows are labelled as {theirs.dtype}, such as "
        f"{show_label(theirs[0])}, and the model's as {ours.dtype}, such as "
        f"{show_label(ours[-1])}. Label them alike, or pass an array to add its rows "
        "at the end."
    )
