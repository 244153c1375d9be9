"""The names of the columns, from the rows above the data."""

import re

import numpy as np

from clvar._reading.cells import Kind, kind_of
from clvar._reading.request import Request
from clvar._reading.tables import Grid

FRED_LABEL = re.compile(r"(?:(transform|tcodes?)|factors):?", re.IGNORECASE)
_UNIT = re.compile(r"units?:?|[(\[].*[)\]]|%", re.IGNORECASE)
_WHOLE = re.compile(r"[+-]?\d+")
_FRACTION = re.compile(r"[+-]?\d*[.,]\d+")
_TRANSFORM_CODES = set("1234567")
_ROWS_INSPECTED = 50


def read_header(
    grid: Grid, start: int, date: int | None, request: Request
) -> tuple[list[str], dict[str, str]]:
    """Names for the data that begins in row ``start``, and FRED's transform codes."""
    if request.header is False:
        return [""] * grid.cells.shape[1], {}
    above = range(max(0, start - _ROWS_INSPECTED), start)
    labels = {row: FRED_LABEL.fullmatch(grid.texts(row)[date or 0]) for row in above}
    codes = [row for row, label in labels.items() if label and label[1]]
    rows = [row for row, label in labels.items() if not label]
    width = _count_filled(grid, start)
    # A title fills one cell, as does the name of a lone series beside its dates.
    candidates = [
        row
        for row in rows
        if sum(map(bool, grid.texts(row))) > 1
        or (row == rows[-1] and (width == 1 or (width == 2 and not grid.texts(row)[0])))
    ]
    if not candidates:
        _check_headerless(grid, start, width, request)
        return [""] * grid.cells.shape[1], {}
    chosen = max(candidates, key=lambda row: _merit(grid, row, date))
    names = _names(grid, chosen, start, width)
    others = [row for row in rows if row > chosen]
    if _repeats(names) and (joined := _join_rows(grid, candidates[-3:], date)):
        names, others, candidates = joined, [], []
    for row in [chosen, *others]:
        _check_not_data(grid, row, date, request, is_header=row == chosen)
    if chosen - 1 in candidates and all(grid.texts(chosen - 1)[1:width]) and width > 2:
        request.note(f"Left out {grid.quote(chosen - 1)} above the names.")
    if others:
        request.note(
            f"Left out {grid.quote(others[0])} between the names and the data."
        )
    return names, dict(zip(names, grid.texts(codes[0]), strict=True)) if codes else {}


def _count_filled(grid: Grid, start: int) -> int:
    """The number of columns up to the last that holds data."""
    filled = (grid.cells[start : start + _ROWS_INSPECTED] != "").any(axis=0)
    return int(np.flatnonzero(filled)[-1]) + 1


def _repeats(names: list[str]) -> bool:
    given = [name for name in names if name]
    return len(set(given)) < len(given)


def _merit(grid: Grid, row: int, date: int | None) -> tuple[int, ...]:
    """Names are distinct and fill their row, unlike details, groups and units."""
    texts = grid.texts(row)
    is_comment = texts[0].startswith("#")
    distinct = {text for text in texts if text and not _UNIT.fullmatch(text)}
    is_detail = (
        any(kind_of(text) is Kind.DATE for text in texts) or texts[0][-1:] == ":"
    )
    names_date = date is not None and bool(re.search("dat|time", texts[date].lower()))
    return not is_comment, len(distinct), not is_detail, names_date, row


def _names(grid: Grid, row: int, start: int, width: int) -> list[str]:
    names = [re.sub(r"\s*\n\s*", " ", text) for text in grid.texts(row)]
    names[0] = names[0].removeprefix("# ")  # As numpy.savetxt writes a header.
    if grid.separator == " " and names[0] == "#":
        return [*names[1:], ""]
    # R writes no field above its row labels.
    is_short = grid.separator is not None and grid.widths[row] == width - 1
    if is_short and names[0]:
        labels = grid.cells[start : start + 3, 0].tolist()
        is_counter = labels == ["1", "2", "3"]
        if str(labels[0]).isdecimal() and kind_of(grid.cells[start, 1]) is Kind.DATE:
            return ["", *names[:-1]]
        if (is_counter or kind_of(labels[0]) is Kind.DATE) and not re.search(
            "dat|time", names[0].lower()
        ):
            return ["", *names[:-1]]
    return names


def _join_rows(grid: Grid, rows: list[int], date: int | None) -> list[str] | None:
    """Names from several rows, as when each group above has the same names below."""
    layers = [grid.texts(row) for row in rows]
    for layer in layers[:-1]:
        for position in range(1, len(layer)):  # A merged cell fills only its first.
            if not layer[position] and position - 1 != date and layers[-1][position]:
                layer[position] = layer[position - 1]
    names = [" ".join(filter(None, parts)) for parts in zip(*layers, strict=True)]
    return None if _repeats(names) else names


def _check_not_data(
    grid: Grid, row: int, date: int | None, request: Request, *, is_header: bool
) -> None:
    """A first row of data with a slip in it must not pass for a header."""
    texts = grid.texts(row)
    if is_header and request.header:
        return
    pattern = _FRACTION if is_header else re.compile(r"[+-]?[\d.,]*\d")
    is_dated = date is not None and kind_of(texts[date]) is Kind.DATE
    if is_dated or any(map(pattern.fullmatch, texts)):
        way_out = ", or use header=True if it is names" if is_header else ""
        if not is_dated and set(texts[1:]) <= _TRANSFORM_CODES:
            way_out = ", or start it with 'Transform:' if it is FRED's codes"
        raise ValueError(
            f"The table's {grid.quote(row)} is neither names nor data like the rows "
            f"below. Correct it{way_out}."
        )


def _check_headerless(grid: Grid, start: int, width: int, request: Request) -> None:
    if request.header:
        raise ValueError("header=True, but no row of names stands above the data.")
    cells = grid.cells[start : start + _ROWS_INSPECTED].ravel()
    if (
        start > 0
        and (grid.separator, request.separator, width) == (",", None, 2)
        and all(_WHOLE.fullmatch(cell) or not cell for cell in cells)
    ):
        raise ValueError(
            f"The comma in {grid.quote(start)} could separate two series or mark the "
            "decimals of one. Settle it with separator=',' or separator=';'."
        )
    request.note(
        "Found no row of names, so the series are called y1, y2 and so on. "
        "If the first row is names, use header=True."
    )
