"""Tables with a column that names each row's recording."""

import re
from dataclasses import replace

import pandas as pd

from clvar._reading.cells import as_label
from clvar._reading.request import Request
from clvar._reading.tables import Records

_RECORDING_NAME = re.compile(
    r"(recording|subject|participant|patient|trial|session|run|replicate|epoch)"
    r"([ _]?(id|no|name))?",
    re.IGNORECASE,
)


def set_aside(records: Records, request: Request) -> tuple[Records, pd.Index | None]:
    """The other columns, and the recording of each row if columns are to name it."""
    if not request.recording_columns:
        return records, None
    names, columns, parts = list(records.names), list(records.columns), []
    for name in request.recording_columns:
        position = records.position(name, "recording_column")
        labels = [as_label(cell) for cell in records.columns[position]]
        if "" in labels:
            raise ValueError(
                f"Row {records.row_numbers[labels.index('')]} names no recording in "
                f"{records.label(position)}. Name it in every row."
            )
        # A program may write the numbers of recordings as it writes measurements.
        parts.append([re.sub(r"^(\d+)[.,]0$", r"\1", label) for label in labels])
        del columns[names.index(name)]
        names.remove(name)
    keys = [*zip(*parts, strict=True)]
    owners = pd.Index(map(" ".join, keys), name=" ".join(request.recording_columns))
    if owners.nunique() < len({*keys}):
        raise ValueError(
            "Different recordings have the same name once its parts are joined by "
            "blanks. Take the blanks out of the names."
        )
    return replace(records, names=names, columns=columns), owners


def note_recordings(
    records: Records, owners: pd.Index | None, positions: list[int], request: Request
) -> None:
    """Point out columns that seem to name recordings, and were not read so."""
    n_rows, found = len(records.row_numbers), []
    named = [0] * n_rows if owners is None else owners
    for position in positions:
        name = records.names[position]
        if _RECORDING_NAME.fullmatch(name) and name != request.series_column:
            split = pd.MultiIndex.from_arrays([named, records.columns[position]])
            if len({*named}) < split.nunique() <= n_rows / 3:
                found.append(name)
    if found:
        wanted = [*request.recording_columns, *found]
        request.note(
            f"Column {found[0]!r} seems to name recordings, but was not read so. To "
            "keep them apart in one model, use "
            f"recording_column={wanted if wanted[1:] else wanted[0]!r}."
        )
