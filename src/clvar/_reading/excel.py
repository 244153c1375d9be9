"""Excel workbooks. Numbers stay numbers, so they never depend on a decimal mark."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import IO, Any

from clvar._extras import import_extra
from clvar._reading.cells import Kind, kind_of
from clvar._reading.foreign import damage_reported
from clvar._reading.request import Request
from clvar._reading.tables import Grid, listing

Rows = Iterable[Sequence[Any]]
_ROWS_INSPECTED = 100
_MOST_ROWS = 2**20


def read_xlsx(file: IO[bytes], request: Request) -> Grid:
    """The cells of one sheet of an .xlsx workbook, streamed row by row."""
    with damage_reported("Excel"), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise ValueError("This archive is not an Excel workbook. Unpack or export it.")
    request.check_bytes(sum(member.file_size for member in members))
    openpyxl = import_extra("openpyxl", extra="excel", purpose="Reading Excel files")
    with warnings.catch_warnings():
        # It warns of the styles and extensions that it skips.
        warnings.filterwarnings("ignore", module="openpyxl")
        with damage_reported("Excel"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            shown = [s for s in book.worksheets if s.sheet_state == "visible"]
            sizes = {s.title: (s.max_row or 0) * (s.max_column or 0) for s in shown}
            name = _choose_sheet(list(sizes), lambda n: _stream(book[n]), request)
            request.check_cells(sizes[name])
            return _to_grid(_stream(book[name]), request)


def read_xls(file: IO[bytes], request: Request) -> Grid:
    """The cells of one sheet of an .xls workbook, whose format bounds its size."""
    request.check_bytes(file.seek(0, 2))
    file.seek(0)
    xlrd = import_extra("xlrd", extra="excel", purpose="Reading Excel 97 files")
    with damage_reported("Excel"):
        # Its remarks would otherwise go to standard output.
        book = xlrd.open_workbook(file_contents=file.read(), logfile=io.StringIO())

    def plain(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        # An error such as #N/A is stored as its number.
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(name: str) -> Rows:
        with damage_reported("Excel"):
            for row in book.sheet_by_name(name).get_rows():
                yield [plain(cell) for cell in row]

    return _to_grid(rows(_choose_sheet(book.sheet_names(), rows, request)), request)


def _stream(sheet: Any) -> Iterator[Sequence[Any]]:
    # Some writers declare too small a size, which would cut the table short.
    sheet.reset_dimensions()
    with damage_reported("Excel"):
        for number, row in enumerate(sheet.values):
            if number == _MOST_ROWS:
                raise ValueError("it has more rows than Excel allows")
            yield row


def _choose_sheet(
    names: list[str], rows: Callable[[str], Rows], request: Request
) -> str:
    """The sheet asked for, or else the first that holds a table of numbers."""
    if request.sheet is not None:
        if request.sheet not in names:
            raise ValueError(
                f"sheet={request.sheet!r} is not a sheet. There are {listing(names)}."
            )
        return request.sheet
    if not names:
        raise ValueError("The workbook has no visible sheet.")
    tables = [name for name in names if _has_numbers(rows(name))] or names[:1]
    if len(tables) > 1:
        request.note(
            f"Read the sheet {tables[0]!r} and not {listing(tables[1:])}. "
            "Choose another with sheet=NAME."
        )
    return tables[0]


def _has_numbers(rows: Rows) -> bool:
    numeric = (
        any(kind_of(cell) is Kind.NUMBER for cell in row if cell is not None)
        for row in islice(rows, _ROWS_INSPECTED)
    )
    return sum(numeric) > 2


def _to_grid(rows: Rows, request: Request) -> Grid:
    cells: list[str | float] = []
    row_numbers: list[int] = []
    widths: list[int] = []
    widest = 0
    for number, row in enumerate(rows, start=1):
        widest = max(widest, len(row))
        request.check_cells(widest * (len(widths) + 1))
        plain = [_plain(cell) for cell in row]
        if any(cell != "" for cell in plain):
            cells += plain
            row_numbers.append(number)
            widths.append(len(row))
    return Grid.from_flat(cells, row_numbers, widths)


def _plain(cell: object) -> str | float:
    if isinstance(cell, int | float):
        return float(cell)
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return "" if cell is None else str(cell).strip()
