"""Tables with a column that names each row's recording."""

import re
from itertools import permutations

import numpy as np

from clvar._reading.long_form import joined
from clvar._reading.request import Request
from clvar._reading.tables import Column, Rows, split, take_column
from clvar._reading.time_axis import names_time

_RECORDING = (
    "(recording|subject|participant|patient|person|trial|session|run|replicate|epoch)"
    "(id|no|name)?"
)


def take_recordings(columns: list[Column], request: Request) -> Column | None:
    """The recording of each row, if columns are to name it. They are removed."""
    parts = []
    for name in request.recording_column:
        column = take_column(columns, name, "recording_column")
        if (is_blank := column.texts == "").any():
            raise ValueError(
                f"Row {column.row_numbers[is_blank.argmax()]} names no recording in "
                f"{column}. Name it in every row."
            )
        # A program may write the numbers of recordings as it writes measurements.
        labels = [re.sub(r"^(\d+)[.,]0$", r"\1", label) for label in column.texts]
        parts.append(column.with_texts(labels))
    return joined(parts) if parts else None


def note_recordings(columns: list[Column], owners: Rows, request: Request) -> None:
    """Point out columns that seem to name recordings, and were not read so."""
    named = (c for c in columns if c.is_named(_RECORDING))
    least, most = owners.max(), len(owners) / 3
    if found := [c.name for c in named if least < split(owners, c).max() < most]:
        wanted = [*request.recording_column, *found]
        request.note(
            f"Column {found[0]!r} seems to name recordings, but was not read so. To "
            "keep them apart in one model, use "
            f"recording_column={wanted if wanted[1:] else wanted[0]!r}."
        )


def check_not_stacked(columns: list[Column]) -> None:
    """A count that starts again whenever a label changes is no series, nor is that."""
    for label, count in permutations([c for c in columns[:4] if c.name], 2):
        if 1 < label.n_distinct <= len(label.cells) / 4 and not names_time(label):
            is_new, steps = np.diff(label.coded[0]) != 0, np.diff(count.numbers)
            restarts = is_new.sum() < label.n_distinct and (steps[is_new] < 0).all()
            if restarts and (steps[~is_new] > 0).all() and np.median(steps) == 1:
                raise ValueError(
                    f"The count in {count} starts again for each value of {label}, so "
                    "the rows are not one run of time. If those are recordings of the "
                    f"same series, use recording_column={label.name!r}; if they are "
                    f"different series, use series_column={label.name!r}."
                )
