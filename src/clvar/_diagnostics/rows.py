"""What a user should know about the dates and the gaps of a panel."""

import numpy as np

from clvar._messages import counted, listed
from clvar._panel.codes import remarks_on_codes
from clvar._panel.dates import doubt_about_labels, show_label
from clvar._panel.panel import Panel
from clvar._panel.time_axis import TimeAxis


def remarks_on_rows(panel: Panel) -> list[str]:
    """Of a panel that is laid out on its calendar."""
    remarks = remarks_on_codes(panel)
    remarks += panel.first_remark([_doubt(axis, panel.missing) for axis in panel.axes])
    if not panel.is_table and (rhythm := panel.axis.calendar):
        calendars = enumerate(axis.calendar or rhythm for axis in panel.axes)
        if odd := [n for n, each in calendars if not rhythm.keeps_pace_with(each)]:
            remarks.append(
                "The dates are spaced differently from the longest recording's in "
                f"recording {listed(list(map(panel.label_of, odd)))}, but a "
                "lag is one row in all. Resample them to one step."
            )
    if panel.missing == "fill" and (gaps := panel.gaps()).any():
        remarks.append(
            f"Filled {counted(gaps.sum(), 'missing value')} in series "
            f"{panel.named(gaps.any(axis=0))}."
        )
    return remarks


def remarks_on_new_rows(before: Panel, after: Panel) -> list[str]:
    """Those that an update adds."""
    said = remarks_on_rows(before)
    remarks = [remark for remark in remarks_on_rows(after) if remark not in said]
    # Dates have a calendar to miss them by, and numbers only their even steps.
    for old, new in zip(before.axes, after.axes, strict=False):
        if old.labels.dtype.kind in "iu" and len(steps := np.diff(old.labels)):
            skips = np.diff(new.labels) != steps[0]
            if not np.ptp(steps) and skips.any():
                first, second = new.labels[skips.argmax() :][:2]
                return [
                    *remarks,
                    f"Row {second} now follows row {first}, and is taken as the next "
                    "step. If rows are missing between them, pass those too.",
                ]
    return remarks


def _doubt(axis: TimeAxis, missing: str) -> str | None:
    if (calendar := axis.calendar) is None:
        return doubt_about_labels(axis.labels)
    if not calendar.regular:
        return (
            "The dates are not evenly spaced. Rows are taken as consecutive steps, "
            "and forecasts are dated by the typical step. Resample to avoid this."
        )
    if not (counts := calendar.missing_after()).any():
        return None
    first = calendar.missing_dates(np.minimum(counts, 1))[0]
    treatment = (
        'The rows on either side are taken as consecutive; use missing="drop" '
        'or missing="fill" to treat the dates as gaps.'
        if missing == "raise"
        else "They are treated as gaps."
    )
    return (
        f"The index is regular but for {counted(counts.sum(), 'missing date')}, "
        f"first {show_label(first)}. {treatment}"
    )
