"""Where the data rows are among a grid's titles, headers and footers."""

import re
from dataclasses import dataclass

import numpy as np

from clvar._reading.cells import Kind, kind_of
from clvar._reading.header import FRED_LABEL, read_header
from clvar._reading.numeric_header import is_numeric_header
from clvar._reading.request import Request
from clvar._reading.tables import Grid, Records, as_text

_ROWS_INSPECTED = 40
_COLUMNS_INSPECTED = 200
_SUMMARY = re.compile(r"(grand )?totals?:?|sum(me)?|mean|average", re.IGNORECASE)


def find_records(grid: Grid, request: Request) -> Records:
    """The data rows of ``grid``, under their names."""
    pattern = _RowPattern.of(grid, request)
    start = _find_start(grid, pattern, request)
    names, transforms = read_header(grid, start, pattern.date, request)
    stop = _find_stop(grid, start, pattern, request)
    is_data = np.array([not _is_comment(cell) for cell in grid.cells[start:stop, 0]])
    if not is_data.all():
        request.note(
            f"Left out comments, first {grid.quote(start + int(is_data.argmin()))}."
        )
    if pattern.date and not names[0]:
        # An empty row still gets its number from pandas or R.
        for row in np.flatnonzero(grid.cells[start:stop, pattern.date] == ""):
            is_data[row] &= any(grid.texts(start + int(row))[1:])
    rows = start + np.flatnonzero(is_data)
    body = grid.cells[start:stop] if is_data.all() else grid.cells[rows]
    used = [
        position
        for position, name in enumerate(names)
        if name or any(map(as_text, body[:, position]))
    ]
    _check_widths(grid, rows, names, used[-1] + 1)
    return Records(
        names=[names[position] for position in used],
        columns=[body[:, position] for position in used],
        row_numbers=grid.row_numbers[rows],
        separator=grid.separator,
        transforms=transforms,
    )


@dataclass(frozen=True)
class _RowPattern:
    """The columns in which a typical row has its date and its numbers."""

    date: int | None
    numbers: list[int]
    missing: tuple[str, ...]

    @classmethod
    def of(cls, grid: Grid, request: Request) -> "_RowPattern":
        rows = [i for i, cell in enumerate(grid.cells[:, 0]) if not _is_comment(cell)]
        rows = rows[min(len(rows) // 2, _ROWS_INSPECTED) :]
        sample = grid.cells[rows[:: max(1, len(rows) // _ROWS_INSPECTED)]]
        dates, numbers = [], []
        for position, column in enumerate(sample.T[:_COLUMNS_INSPECTED]):
            kinds = [kind_of(cell) for cell in column]
            n_numbers = kinds.count(Kind.NUMBER)
            if kinds.count(Kind.DATE) >= max(1, len(kinds) / 3):
                dates.append(position)
            elif n_numbers or Kind.TEXT not in kinds:
                numbers.append(position)
        return cls(dates[0] if dates else None, numbers, request.missing_values or ())

    def has_date(self, row: np.ndarray) -> bool:
        return self.date is not None and kind_of(row[self.date]) is Kind.DATE

    def count(self, row: np.ndarray, kind: Kind) -> int:
        cells = [cell for cell in row[self.numbers] if cell not in self.missing]
        return sum(kind_of(cell) is kind for cell in cells)

    def is_data(self, row: np.ndarray) -> bool:
        """Whether a row is surely data: a date and a number, or mostly numbers."""
        if _is_comment(row[0]) or FRED_LABEL.fullmatch(as_text(row[0])):
            return False
        n_numbers = self.count(row, Kind.NUMBER)
        if self.date is not None:
            return self.has_date(row) and n_numbers > 0
        return n_numbers > self.count(row, Kind.TEXT)

    def is_gap(self, row: np.ndarray) -> bool:
        """Whether a row is an observation all of whose values are missing."""
        if self.date is not None:
            return self.has_date(row)
        return all(kind_of(c) is Kind.MISSING or c in self.missing for c in row)


def _is_comment(first_cell: object) -> bool:
    """Not any cell that starts with a hash, as do #N/A and some names."""
    return isinstance(first_cell, str) and first_cell[:2] in ("#", "# ", "##", "#\t")


def _find_start(grid: Grid, pattern: _RowPattern, request: Request) -> int:
    rows = grid.cells
    start = next((i for i, row in enumerate(rows) if pattern.is_data(row)), None)
    if start is None and len(grid) == 1:
        raise ValueError(f"The table has no rows of data, only {grid.quote(0)}.")
    if start is None:
        raise ValueError(
            f"Found no rows of numbers; the last is {grid.quote(len(grid) - 1)}. "
            "If the fields were split wrongly, use separator=CHARACTER."
        )
    if pattern.date is None:
        start = _skip_details(grid, start, pattern)
    # Dashes under the names are a rule, or stand for units.
    while (
        start > 0
        and pattern.is_gap(rows[start - 1])
        and set("".join(grid.texts(start - 1))) != {"-"}
    ):
        start -= 1
    if pattern.date is None and is_numeric_header(grid, start, request):
        start += 1
    if start == len(grid) or len(grid) == 1:
        raise ValueError("The table has no rows of data.")
    return start


def _skip_details(grid: Grid, start: int, pattern: _RowPattern) -> int:
    """Move past lines such as "Rows, 120" that stand above a header without dates."""
    for row in range(start + 1, min(start + _ROWS_INSPECTED, len(grid) - 1)):
        if pattern.count(grid.cells[row - 1], Kind.NUMBER) > 1:
            break
        is_header = pattern.count(grid.cells[row], Kind.TEXT) == len(pattern.numbers)
        if is_header and len(pattern.numbers) > 1:
            return row + 1
    return start


def _find_stop(grid: Grid, start: int, pattern: _RowPattern, request: Request) -> int:
    stop = len(grid)
    while stop > start + 1 and _is_footer(grid, stop - 1, pattern):
        stop -= 1
    footer = [
        row
        for row in range(stop, len(grid))
        if not _is_comment(grid.cells[row, 0]) and grid.texts(row)[0] != "```"
    ]
    if footer:
        more = f" and {len(footer) - 1} more" if len(footer) > 1 else ""
        request.note(f"Left out {grid.quote(footer[0])}{more} below the data.")
    return stop


def _is_footer(grid: Grid, row: int, pattern: _RowPattern) -> bool:
    cells = grid.cells[row]
    if pattern.is_gap(cells):
        return False
    if any(map(_SUMMARY.fullmatch, grid.texts(row))):
        return True
    if pattern.date is not None and as_text(cells[pattern.date])[:1].isdigit():
        return False  # A mistyped date, which gets an error of its own.
    return not pattern.count(cells, Kind.NUMBER)


def _check_widths(grid: Grid, rows: np.ndarray, names: list[str], width: int) -> None:
    """A field too many or too few moves values into the wrong series."""
    if grid.separator is None:
        return
    widths = grid.widths[rows]
    expected = max((i + 1 for i, name in enumerate(names) if name), default=0)
    if expected:
        beyond = grid.cells[rows, expected:width].astype(str)
        wrong = (np.char.strip(beyond) != "").any(axis=1)
    else:
        expected = min(int(np.median(widths)), width)
        wrong = (widths > expected) & (width > expected)
    # Editors trim the tabs at the end of a line.
    if grid.separator != "\t":
        wrong |= widths < expected
    if wrong.any():
        row = rows[wrong.argmax()]
        raise ValueError(
            f"The table has {expected} columns, but {grid.quote(row)} has "
            f"{grid.widths[row]} fields. Correct the row; or if {grid.separator!r} "
            "does not separate the fields, use separator=CHARACTER."
        )
