"""Excel workbooks. Numbers stay numbers, so they never depend on a decimal mark."""

import re
import zipfile
from typing import IO, Any

import numpy as np

from clvar._extras import import_extra
from clvar._reading.binary import damage_reported
from clvar._reading.cells import Kind, as_text, kind_of
from clvar._reading.request import Request
from clvar._reading.tables import SAMPLE_SIZE, Grid, listing

_NOTES = re.compile("summary|structure|notes|meta|contents|read ?me", re.IGNORECASE)
_FILLED_CELL = re.compile(rb'\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


def read_workbook(file: IO[bytes], request: Request) -> Grid:
    """The cells of one sheet of an .xlsx or .xls workbook."""
    request.check_bytes(file.seek(0, 2))
    if zipfile.is_zipfile(file):  # The older format bounds a sheet's size by itself.
        _check_size(zipfile.ZipFile(file), request)
    file.seek(0)
    calamine = import_extra("python_calamine", extra="excel", purpose="Reading Excel")
    with damage_reported("Excel"):
        book = calamine.CalamineWorkbook.from_filelike(file)
        visible = calamine.SheetVisibleEnum.Visible
        names = [each.name for each in book.sheets_metadata if each.visible == visible]
        name = request.sheet or _choose_sheet(book, names, request)
        sheet = book.get_sheet_by_name(name) if name in book.sheet_names else None
    if sheet is None:
        raise ValueError(f"sheet={name!r} is not a sheet. There are {listing(names)}.")
    request.decide("cells", f"the sheet {name!r} of a workbook")
    request.check_cells(sheet.height * sheet.width)
    with damage_reported("Excel"):
        cells = sheet.to_python()
    rows = np.array([[*map(_plain, row)] for row in cells], dtype=object)
    kept = np.flatnonzero([any(row != "") for row in rows])
    starts = np.array([as_text(row[0]) for row in rows[kept]], dtype=object)
    first = sheet.start[0] + 1 if sheet.start else 1
    return Grid(rows[kept], starts, first + kept, np.full(len(kept), sheet.width))


def _check_size(archive: zipfile.ZipFile, request: Request) -> None:
    """Calamine fills the box around a sheet's cells, and copies shared text to each."""
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError(
            "This is not a workbook in .xlsx form, but an OpenDocument, .xlsb or other "
            "office file. Save its table as .xlsx or CSV."
        )
    request.check_bytes(sum(member.file_size for member in archive.infolist()))
    longest = n_texts = 0
    for name in archive.namelist():
        if "sharedstrings" in name.lower():
            longest = max(map(len, archive.read(name).split(b"si>")))
        elif "worksheets" in name:
            height = width = 0
            with archive.open(name) as sheet:
                while block := sheet.read(2**20):
                    n_texts += block.count(b't="s"')
                    cells = _FILLED_CELL.findall(block)
                    height = max([height, *(int(row) for _, row in cells)])
                    width = max([width, *map(_column_number, {c for c, _ in cells})])
                    request.check_cells(height * width)
    request.check_bytes(longest * n_texts)


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(letters[::-1]))


def _choose_sheet(book: Any, names: list[str], request: Request) -> str:
    """The first sheet that holds a table of numbers. Those of notes come last."""
    tables = []
    for name in sorted(names, key=lambda name: bool(_NOTES.match(name))):
        rows = book.get_sheet_by_name(name).to_python(nrows=SAMPLE_SIZE)
        if sum(Kind.NUMBER in map(kind_of, map(_plain, row)) for row in rows) > 2:
            tables.append(name)
    chosen, *others = tables or names[:1]
    if others:
        request.note(
            f"Read the sheet {chosen!r} and not {listing(others)}. "
            "Choose another with sheet=NAME."
        )
    return chosen


def _plain(cell: object) -> str | float:
    return float(cell) if isinstance(cell, int | float) else as_text(cell)
