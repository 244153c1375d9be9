"""The public entry to the reader."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from clvar._messages import warn
from clvar._missing_codes import KEEP_CODES
from clvar._reading.joining import join
from clvar._reading.orientation import orient
from clvar._reading.request import MAX_CELLS, Request
from clvar._reading.series import to_frame
from clvar._reading.source import read_records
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
    timezone: str | None = None,
) -> pd.DataFrame:
    """Read time series from text, Excel, Parquet, Stata or NumPy files.

    The format, layout and spelling are detected. The options are for a file that is
    ambiguous, and the error or warning about it names the one to use.

    Parameters
    ----------
    path : path or sequence of paths
        Tables with dates down the side or across the top, or long ones with a date,
        a series and a value in each row. Several are joined by date. They may be
        packed with zip, gzip, bzip2 or xz.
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
        sequence, even an empty one, keeps codes such as -9999 that it does not name.
    max_cells : int, default=50_000_000
        A table with more cells is refused before it is loaded.
    timezone : str, optional
        The zone of local clock times, such as ``"Europe/Berlin"``.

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
    request = Request(**{name: v for name, v in locals().items() if name != "path"})
    frame = read_files(path, request)
    for note in request.notes:
        warn(note, DataWarning)
    return frame


def read_files(path: Any, request: Request) -> pd.DataFrame:
    """`read_table`, with its decisions and warnings left in ``request``."""
    is_single = isinstance(path, str | io.IOBase) or not isinstance(path, Iterable)
    given = [path] if is_single else list(path)
    if not all(isinstance(item, str | os.PathLike) for item in given):
        raise TypeError(f"path must be a path or several, got {type(path).__name__}.")
    if not given:
        raise ValueError("path is an empty sequence: there is no file to read.")
    tables: list[tuple[Path, pd.DataFrame]] = []
    for file in (Path(item).expanduser() for item in given):
        request.decide("file", str(file))
        request.prefix = f"{file}: "
        try:
            for records in read_records(file, request):
                tables.append((file, to_frame(orient(records, request), request)))
        except ValueError as error:
            raise ValueError(f"{file}: {error}") from error
        request.check_cells(sum(frame.size for _, frame in tables), "The set of files")
    request.prefix = ""
    frame = join(tables, request)
    if request.missing_values is not None:
        frame.attrs[KEEP_CODES] = True
    return frame
