"""The public entry to the reader."""

import io
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from clvar._checks import check_choice, check_flag, check_integer
from clvar._messages import warn
from clvar._reading.joining import join
from clvar._reading.request import MAX_CELLS, Request
from clvar._reading.series import to_frame
from clvar._reading.source import read_records
from clvar._reading.tables import as_text
from clvar.exceptions import DataWarning

PathLike = str | os.PathLike[str]


def read_table(
    path: PathLike | Iterable[PathLike],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    date_column: str | None = None,
    date_format: str | None = None,
    dayfirst: bool | None = None,
    series_column: str | None = None,
    recording_column: str | Iterable[str] | None = None,
    missing_values: Iterable[str | float] | None = None,
    max_cells: int = MAX_CELLS,
) -> pd.DataFrame:
    """Read time series from CSV, TSV, Excel, Parquet, FRED or USGS RDB files.

    The format, layout and spelling are detected. The options are for a file that is
    ambiguous, and the error or warning about it names the one to use.

    Parameters
    ----------
    path : path or sequence of paths
        Wide tables, or long ones with a date, a series and a value in each row.
        Several are joined by date. Text may be compressed with gzip, bzip2 or xz.
    sheet : str, optional
        The sheet of a workbook. By default, the first that holds numbers.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``.
    separator : str, optional
        The character between fields. ``" "`` means any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark. The other one may then separate thousands.
    header : bool, optional
        Whether a row of names stands above the data.
    date_column : str, optional
        The name of the column of dates.
    date_format : str, optional
        The dates' `strptime` pattern, such as ``"%Y%j"``.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    series_column : str, optional
        The column of a long table that names each row's series.
    recording_column : str or sequence of str, optional
        The column that names each row's subject, trial or site, or several that do so
        together. The frame is then indexed by (recording, time), and several files
        are put one after another.
    missing_values : sequence of str or float, optional
        Words and numbers that mean missing, beyond the usual words. Giving any
        sequence, even an empty one, turns off the search for codes such as -9999.
    max_cells : int, default=50_000_000
        A table with more cells is refused before it is loaded.

    Returns
    -------
    pandas.DataFrame
        The file's own values as floats: a column for each series, the oldest row
        first, NaN where a value is missing. The index is the dates, if there are any.
        For FRED-MD and FRED-QD, ``attrs["transforms"]`` maps each name to its code,
        ready for an estimator's ``transforms``.

    Raises
    ------
    ValueError
        If a file is ambiguous, malformed or too large.

    Warns
    -----
    DataWarning
        For each assumption made, and for rows, columns or codes left out.
    """
    paths = _check_paths(path)
    for name, flag in [("header", header), ("dayfirst", dayfirst)]:
        if flag is not None:
            check_flag(name, flag)
    request = Request(
        sheet=sheet,
        encoding=_check_encoding(encoding),
        separator=_check_separator(separator),
        decimal=None
        if decimal is None
        else check_choice("decimal", decimal, [".", ","]),
        header=header,
        date_column=date_column,
        date_format=date_format,
        dayfirst=dayfirst,
        series_column=series_column,
        recording_columns=_check_recording_columns(recording_column),
        missing_values=_check_missing_values(missing_values),
        max_cells=check_integer("max_cells", max_cells, minimum=1),
    )
    tables: list[tuple[Path, pd.DataFrame]] = []
    for file in paths:
        own = replace(request, notes=[])
        try:
            tables += [(file, to_frame(r, own)) for r in read_records(file, own)]
        except ValueError as error:
            raise ValueError(f"{file}: {error}") from error
        request.notes.extend(f"{file}: {note}" for note in own.notes)
        request.check_cells(sum(frame.size for _, frame in tables), "The set of files")
    frame = join(tables, request)
    for note in request.notes:
        warn(note, DataWarning)
    return frame


def _check_paths(path: Any) -> list[Path]:
    is_single = isinstance(path, str | io.IOBase) or not isinstance(path, Iterable)
    given = [path] if is_single else list(path)
    if not all(isinstance(item, str | os.PathLike) for item in given):
        raise TypeError(f"path must be a path or several, got {type(path).__name__}.")
    if not given:
        raise ValueError("path is an empty sequence: there is no file to read.")
    return [Path(item).expanduser() for item in given]


def _check_encoding(encoding: str | None) -> str | None:
    if encoding is not None:
        try:
            "a".encode(encoding)
        except LookupError:
            raise ValueError(f"encoding={encoding!r} is not a known one.") from None
    return encoding


def _check_separator(separator: str | None) -> str | None:
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise ValueError(f"separator={separator!r} must be one plain character.")
    return separator


def _check_recording_columns(names: Any) -> tuple[str, ...]:
    if names is None:
        return ()
    is_single = isinstance(names, str) or not isinstance(names, Iterable)
    return (names,) if is_single else tuple(dict.fromkeys(names))


def _check_missing_values(values: object) -> tuple[str, ...] | None:
    if values is None:
        return None
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    return tuple(map(as_text, values))
