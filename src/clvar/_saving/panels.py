"""A panel and its time axes, as plain fields."""

from dataclasses import replace

import pandas as pd

from clvar._panel.calendar import Calendar
from clvar._panel.panel import KINDS, Form, Panel
from clvar._panel.time_axis import TimeAxis
from clvar._saving.archive import require_known
from clvar._saving.values import Fields, checked_floats, keyed


def split_panel(panel: Panel) -> Fields:
    tables = [*map(_split_table, panel.split())]
    names = None if panel.is_list else panel.recordings
    fields = tables[0] if panel.is_table else {"recordings": tables, "names": names}
    return fields | {"codes": panel.codes or {}}


def join_panel(fields: Fields) -> Panel:
    """Codes are not looked for again: the weights go with the values as saved."""
    first, *_ = parts = [*map(_join_table, fields.get("recordings", [fields]))]
    if "recordings" in fields:
        if (names := fields["names"]) is None:
            names = pd.RangeIndex(len(parts), name="recording")
        are_alike = all(part.columns.equals(first.columns) for part in parts)
        if len(names) != len(parts) or not are_alike:
            raise ValueError("its recordings differ in their series")
        first = replace(first, recordings=names, is_list=fields["names"] is None)
    codes = {float(code): [*each] for code, each in fields.get("codes", {}).items()}
    return replace(first.join(parts), codes=codes)


def _split_table(table: Panel) -> Fields:
    labels = {"index": table.axis.labels, "row_labels": table.axis.row_labels}
    form = keyed(table.forms[0], "kind", "date_column", "date_position", "whole_days")
    return keyed(table, "values", "columns") | labels | form


def _join_table(fields: Fields) -> Panel:
    require_known("kind of table", [fields["kind"]], KINDS)
    columns, index, labels = fields["columns"], fields["index"], fields["row_labels"]
    if labels is not None and len(labels) != len(index):
        raise ValueError("the rows and their labels differ in size")
    position = int(fields.get("date_position", 0))
    form = Form(fields["kind"], fields["date_column"], position, fields["whole_days"])
    values = checked_floats(fields["values"], len(index), len(columns))
    return Panel(values, columns, (TimeAxis(index, labels),), (form,))


def split_calendar(axis: TimeAxis) -> Fields | None:
    if axis.calendar is None:
        return None
    keys = "clock", "ticks", "step", "frequency", "regular"
    return keyed(axis.calendar, *keys) | keyed(axis, "skipped")


def with_calendar(axis: TimeAxis, fields: Fields | None) -> TimeAxis:
    if fields is None:
        return axis
    ticks, skipped = fields["ticks"], fields["skipped"]
    if ticks.shape != (len(axis),):
        raise ValueError("the calendar does not fit the dates")
    rhythm = int(fields["step"]), fields["frequency"], fields["regular"]
    calendar = Calendar(axis.dates, fields["clock"], ticks, *rhythm)
    return replace(axis, calendar=calendar, skipped=skipped)
