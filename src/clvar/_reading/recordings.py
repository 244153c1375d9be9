"""Tables with a column that names each row's recording."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from clvar._reading.cells import as_label
from clvar._reading.request import Request
from clvar._reading.tables import Records

_RECORDING_NAME = re.compile(
    r"(recording|subject|participant|patient|trial|session|run|replicate)"
    r"([ _]?(id|no|name))?",
    re.IGNORECASE,
)


def set_aside(records: Records, request: Request) -> tuple[Records, pd.Index | None]:
    """The other columns, and the recording of each row if a column is to name it."""
    if request.recording_column is None:
        return records, None
    position = records.position(request.recording_column, "recording_column")
    labels = [as_label(cell) for cell in records.columns[position]]
    if "" in labels:
        row = records.row_numbers[labels.index("")]
        raise ValueError(f"Row {row} names no recording in {records.label(position)}.")
    names, columns = list(records.names), list(records.columns)
    del names[position], columns[position]
    owners = pd.Index(labels, name=request.recording_column)
    return replace(records, names=names, columns=columns), owners


def note_recordings(records: Records, positions: list[int], request: Request) -> None:
    """Point out a column that seems to name recordings, which would be joined."""
    for position in positions:
        name, column = records.names[position], records.columns[position]
        if _RECORDING_NAME.fullmatch(name):
            n_runs = 1 + np.count_nonzero(column[1:] != column[:-1])
            if 1 < n_runs <= len(column) / 3:
                request.note(
                    f"Read the rows as one table, but {records.label(position)} seems "
                    "to name recordings. To keep them apart, use "
                    f"recording_column={name!r}."
                )
                return
