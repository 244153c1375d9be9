"""Where the data rows are among a grid's titles, headers, footers and other tables."""

import re
from itertools import islice

import numpy as np

from clvar._messages import listed
from clvar._reading.cells import Kind, are_dates, kind_of, kinds_of, telling_marks
from clvar._reading.date_spellings import match_date
from clvar._reading.header import FRED_LABEL, is_numeric_header, read_header
from clvar._reading.orientation import times_among
from clvar._reading.request import Request
from clvar._reading.tables import SAMPLE_SIZE, Column, Grid, Records, Rows, listing

_ROWS_INSPECTED = 30
_SLIPS = 4  # More short rows than this are the writer's habit, not errors.
_SUMMARY = re.compile(r"(grand )?totals?:?|sum(me)?|mean|average", re.IGNORECASE)
_LIKE_A_DATE = re.compile(r"\d(?![.)]? [A-Za-z])")  # Not a numbered footnote.
_CODE = re.compile(r"(?<![\w.])(?:-9\d*|999+)(?:\.\d+)?(?!\d)")


def find_records(grid: Grid, request: Request) -> Records:
    """The data rows of ``grid``, under their names."""
    layout = _Layout(grid, request)
    start = _find_start(layout, request)
    names, transforms = read_header(grid, start, layout.date, layout.width, request)
    rows, columns = _find_rows(layout, start, names, request)
    columns = [column for column in columns if column.name or not column.is_empty()]
    first, last = grid.row_numbers[rows[[0, -1]]]
    request.decide("block", f"rows {first} to {last}, with {listing(columns)}")
    _check_widths(grid, rows, columns, request)
    # A last name that no row reaches is a remark, unless an editor trimmed the tabs.
    width = grid.width if grid.separator == "\t" else grid.widths[rows].max()
    columns = [column for column in columns if column.position < width]
    # Such as "Missing data are indicated by -99.99".
    above = [" ".join(grid.texts(row)) for row in range(min(start, 200))]
    said = " ".join(line for line in above if "missing" in line.lower())
    codes = [float(code) for code in _CODE.findall(said)]
    return Records(columns, grid.separator, layout.decimal, transforms, codes)


class _Layout:
    """Where a typical row has its date and numbers, and which rows are unlike it."""

    def __init__(self, grid: Grid, request: Request) -> None:
        self.grid, self.missing = grid, request.missing_values or ()
        rows = np.flatnonzero(~grid.is_comment)
        rows = rows[min(len(rows) // 2, _ROWS_INSPECTED) :]
        rows = rows[:: 1 + len(rows) // _ROWS_INSPECTED]
        sample = list(zip(*map(grid.texts, rows.tolist()), strict=True))
        filled = [i for i, texts in enumerate(sample) if any(texts)]
        self.width = max(filled, default=0) + 1
        dates, self.numbers = {}, []
        for position in filled[:SAMPLE_SIZE]:
            kinds = kinds_of(sample[position])
            if Kind.DATE in kinds and are_dates(sample[position]):
                dates[position] = len(kinds) - kinds.count(Kind.MISSING)
            elif 5 * kinds.count(Kind.NUMBER) >= kinds.count(Kind.TEXT):
                self.numbers.append(position)
        self.date = max(dates, key=dates.__getitem__, default=None)
        cells = (c for row in rows[-8:] for c in grid.cells(row)[:_ROWS_INSPECTED])
        telling = islice(telling_marks(cells), 2 * _ROWS_INSPECTED)
        marks = {request.decimal} if request.decimal else set(telling)
        self.decimal = marks.pop() if len(marks) == 1 else None

    def kinds(self, row: int) -> list[Kind]:
        """What a row has where the others have numbers."""
        texts = self.grid.texts(row)
        cells = (texts[position] for position in self.numbers)
        return [Kind.MISSING if c in self.missing else kind_of(c) for c in cells]

    def has_date(self, row: int) -> bool:
        text = "" if self.date is None else self.grid.texts(row)[self.date]
        return bool(match_date(text))

    def is_data(self, row: int) -> bool:
        """Whether a row is surely data: a date and a number, or mostly numbers."""
        if self.grid.is_comment[row] or FRED_LABEL.fullmatch(self.grid.texts(row)[0]):
            return False
        kinds = self.kinds(row)
        if self.date is not None:
            return self.has_date(row) and (Kind.NUMBER in kinds or not kinds)
        is_numeric = kinds.count(Kind.NUMBER) > kinds.count(Kind.TEXT)
        return is_numeric and kinds[0] is not Kind.TEXT

    def is_gap(self, row: int) -> bool:
        """Whether a row is an observation all of whose values are missing."""
        if self.date is not None:
            return self.has_date(row)
        texts = self.grid.texts(row)
        return all(kind_of(t) is Kind.MISSING or t in self.missing for t in texts)

    def is_header(self, row: int) -> bool:
        kinds = self.kinds(row)
        is_title = self.width > 1 and not any(self.grid.texts(row)[1:])
        is_text = 2 * kinds.count(Kind.TEXT) >= len(kinds) > 0 and not is_title
        return is_text and not (self.has_date(row) or Kind.NUMBER in kinds)

    def is_footer(self, row: int) -> bool:
        texts = self.grid.texts(row)
        if self.is_gap(row):
            return False
        if any(map(_SUMMARY.fullmatch, texts)):
            return True
        if self.date is not None and _LIKE_A_DATE.match(texts[self.date]):
            return False  # A mistyped date, which gets an error of its own.
        kinds = self.kinds(row)
        is_prose = kinds.count(Kind.TEXT) >= max(2 * kinds.count(Kind.NUMBER), 3)
        return Kind.NUMBER not in kinds or (is_prose and kinds[0] is Kind.TEXT)


def _find_start(layout: _Layout, request: Request) -> int:
    grid = layout.grid
    start = next(filter(layout.is_data, range(len(grid))), None)
    if len(grid) == 1:
        raise ValueError(f"The table has no rows of data, only {grid.quote(0)}.")
    if start is None:
        raise ValueError(
            f"Found no rows of numbers; the last is {grid.quote(len(grid) - 1)}. "
            "If the fields were split wrongly, use separator=CHARACTER."
        )
    if layout.date is None and len(layout.numbers) > 1:
        # Move past lines such as "Rows, 120" that stand above the names.
        for row in range(start, min(start + _ROWS_INSPECTED, len(grid) - 1)):
            texts, above = grid.texts(row), grid.texts(row - 1) if row else []
            is_top = sum(map(bool, above)) < sum(map(bool, texts))
            is_times = is_top and request.header is not False and times_among(texts)
            if is_times or layout.is_header(row):
                return row + 1
            if layout.kinds(row).count(Kind.NUMBER) > 1:
                break
    # Dashes under the names are a rule, or stand for units.
    while start and layout.is_gap(start - 1):
        if set("".join(grid.texts(start - 1))) == {"-"}:
            break
        start -= 1
    if layout.date is None and is_numeric_header(grid, start, layout.decimal, request):
        start += 1
    if start == len(grid):
        raise ValueError("The table has no rows of data.")
    return start


def _find_rows(
    layout: _Layout, start: int, names: list[str], request: Request
) -> tuple[Rows, list[Column]]:
    """The rows from ``start`` to the end of the first table, and their columns."""
    grid = layout.grid
    rows = _without_footer(layout, start + np.flatnonzero(~grid.is_comment[start:]))
    columns = grid.read(rows, names, layout.decimal)
    kept, below = np.ones(len(rows), dtype=bool), "below the data"
    texts = [columns[i] for i in layout.numbers[:2] if columns[i].cells.dtype == object]
    is_wordy = np.any([column.map(kind_of) == Kind.TEXT for column in texts], axis=0)
    for place in np.flatnonzero(is_wordy).tolist():
        row = int(rows[place])
        if not place or not layout.is_header(row):
            continue
        is_apart = grid.row_numbers[row] > grid.row_numbers[row - 1] + 1
        if grid.texts(row) == grid.texts(start - 1) and not layout.is_footer(row - 1):
            kept[place] = False  # Files were put end to end.
            request.note("Left out rows that repeat the names.")
        elif is_apart or layout.is_footer(row - 1):
            kept[place:], below = False, "below the data, which hold a second table"
            break
    if layout.date and not names[0]:  # An empty row gets its number from pandas or R.
        for place in np.flatnonzero(columns[layout.date].cells == "").tolist():
            kept[place] &= any(grid.texts(rows[place])[1:])
    if not kept.all():
        rows = _without_footer(layout, rows[kept])
        columns = grid.read(rows, names, layout.decimal)
    if (comments := start + np.flatnonzero(grid.is_comment[start : rows[-1]])).size:
        request.note(f"Left out comments, first {grid.quote(comments[0])}.")
    after = range(rows[-1] + 1, len(grid))
    if rest := [r for r in after if not grid.is_comment[r] and grid.starts[r] != "```"]:
        request.note(f"Left out {listed(rest, grid.quote, 1)} {below}.")
    return rows, columns


def _without_footer(layout: _Layout, rows: Rows) -> Rows:
    while len(rows) > 1 and layout.is_footer(rows[-1]):
        rows = rows[:-1]
    if not len(rows):
        raise ValueError("The table has no rows of data.")
    return rows


def _check_widths(
    grid: Grid, rows: Rows, columns: list[Column], request: Request
) -> None:
    """A field too many or too few moves values into the wrong series."""
    if not grid.separator or not columns:
        return
    widths, named = grid.widths[rows], [c.position + 1 for c in columns if c.name]
    expected = max(named or [min(int(np.median(widths)), columns[-1].position + 1)])
    # Editors trim the tabs at the end of a line.
    wrong = (widths < expected) & (grid.separator != "\t")
    # Some writers omit empty cells at the end. But if all rows are short, a name
    # without quotes may hold the separator.
    is_habit = wrong.sum() > _SLIPS and grid.separator != " "
    if is_habit and (not wrong.all() or grid.rows[rows[0] - 1].endswith('"')):
        short = listed(rows[wrong].tolist(), grid.quote, 1)
        request.note(f"Read the last cells as empty in the short {short}.")
        wrong[:] = False
    for column in columns:
        if column.position >= expected:
            wrong |= column.texts != ""
    if wrong.any():
        row = rows[wrong.argmax()]
        raise ValueError(
            f"The table has {expected} columns, but {grid.quote(row)} has "
            f"{grid.widths[row]} fields. Correct the row; or if {grid.separator!r} "
            "does not separate the fields, use separator=CHARACTER."
        )
