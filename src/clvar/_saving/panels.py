"""A panel and its time axes, as plain fields."""

from dataclasses import replace

import pandas as pd

from clvar._panel.calendar import Calendar
from clvar._panel.panel import KINDS, Form, Panel
from clvar._panel.time_axis import TimeAxis
from clvar._saving.archive import require_known
from clvar._saving.values import Fields, checked_floats


def split_panel(panel: Panel) -> Fields:
    tables = [
        {
            "values": values,
            "columns": panel.columns,
            "index": axis.labels,
            "row_labels": axis.row_labels,
            "kind": form.kind,
            "date_column": form.date_column,
            "date_position": form.date_position,
            "whole_days": form.whole_days,
        }
        for values, axis, form in zip(
            panel.recording_values(), panel.axes, panel.forms, strict=True
        )
    ]
    names = None if panel.is_list else panel.recordings
    fields = tables[0] if panel.is_table else {"recordings": tables, "names": names}
    return fields | {"codes": panel.codes or {}}


def join_panel(fields: Fields) -> Panel:
    """Codes are not looked for again: the weights go with the values as saved."""
    first, *_ = parts = [*map(_join_table, fields.get("recordings", [fields]))]
    if "recordings" in fields:
        if (names := fields["names"]) is None:
            names = pd.RangeIndex(len(parts), name="recording")
        if len(names) != len(parts) or not all(
            p.columns.equals(first.columns) for p in parts
        ):
            raise ValueError("its recordings differ in their series")
        first = replace(first, recordings=names, is_list=fields["names"] is None)
    codes = {float(code): [*each] for code, each in fields.get("codes", {}).items()}
    return replace(first.join(parts), codes=codes)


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
    if (calendar := axis.calendar) is None:
        return None
    return {
        "clock": calendar.clock,
        "ticks": calendar.ticks,
        "step": calendar.step,
        "frequency": calendar.frequency,
        "regular": calendar.regular,
        "skipped": axis.skipped,
    }


def with_calendar(axis: TimeAxis, fields: Fields | None) -> TimeAxis:
    if fields is None:
        return axis
    ticks, skipped = fields["ticks"], fields["skipped"]
    if ticks.shape != (len(axis),):
        raise ValueError("the calendar does not fit the dates")
    rhythm = int(fields["step"]), fields["frequency"], fields["regular"]
    calendar = Calendar(axis.dates, fields["clock"], ticks, *rhythm)
    return replace(axis, calendar=calendar, skipped=skipped)
