"""The names of the columns, from the rows above the data."""

import re

import numpy as np

from clvar._messages import listed
from clvar._reading.cells import Kind, kind_of, parse_number
from clvar._reading.request import Request
from clvar._reading.tables import Grid

FRED_LABEL = re.compile(r"(?:(transform|tcodes?)|factors):?", re.IGNORECASE)
_UNIT = re.compile(r"units?:?|[(\[].*[)\]]|%", re.IGNORECASE)
_TIME = re.compile(r"dat(e|um)|time|year|month|period|day|week|quarter", re.IGNORECASE)
_TITLE = re.compile(r"title|name|series.*|mnemonic", re.IGNORECASE)
_TIME_CELL = re.compile(r"(19|20)\d\d(0\d|1[012])([0-3]\d)?")
_FRACTION = re.compile(r"[+-]?\d*[.,]\d+")
_ROWS_INSPECTED = 50
# Bounds on the chance that a row of data would look as the first row does.
_PLAUSIBLE, _IMPOSSIBLE = 1e-2, 1e-12


def read_header(
    grid: Grid, start: int, date: int | None, width: int, request: Request
) -> tuple[list[str], dict[str, str]]:
    """Names for the data that begins in row ``start``, and FRED's transform codes."""
    if request.header is False:
        return [""] * grid.width, {}
    corner, n_fields = date or 0, max(width, grid.widths[start])
    above = {r: grid.texts(r) for r in range(max(0, start - _ROWS_INSPECTED), start)}
    labels = {r: FRED_LABEL.fullmatch(texts[corner]) for r, texts in above.items()}
    codes = [above[row] for row, label in labels.items() if label and label[1]]
    rows = [row for row, label in labels.items() if not label]
    # A title fills only the first cell, as does the name of a lone series.
    candidates = [r for r in rows if any(above[r][1:]) or (width, r) == (1, rows[-1])]
    if grid.separator == " ":  # Blanks split prose too, but seldom as they do the data.
        spare = grid.widths - grid.is_comment - grid.widths[start]
        fitting = [r for r in candidates if spare[r] in (0, grid.is_comment[r] - 1)]
        candidates = fitting or [r for r in candidates if not grid.is_comment[r]]
    if not candidates:
        _check_headerless(grid, start, width, request)
        return [""] * grid.width, {}
    chosen = max(candidates, key=lambda row: _merit(above[row][:n_fields], corner, row))
    names, used = _names(grid, chosen, start, width), [chosen]
    if _repeats(names):
        layers = [r for r in candidates if any(above[r][2:]) and not grid.is_comment[r]]
        if joined := _join([above[row] for row in layers], corner):
            names, used = joined, layers
    numbers = ", ".join(map(str, grid.row_numbers[used]))
    request.decide("block", f"names from row {numbers}")
    # A first row of data with a slip in it must not pass for a header.
    is_named = request.header or _TIME.search(names[corner])
    if not is_named and any(map(_FRACTION.fullmatch, above[chosen])):
        raise _neither(grid, chosen, ", or use header=True if it is names")
    others = [row for row in rows if row > used[-1] and any(above[row][1:])]
    if len(others) == 1 and Kind.NUMBER in map(kind_of, above[others[0]]) and not codes:
        are_codes = set(above[others[0]][1:]) <= set("1234567")
        way_out = ", or start it with 'Transform:' if it is FRED's codes"
        raise _neither(grid, others[0], way_out if are_codes else "")
    if used[0] - 1 in candidates and all(above[used[0] - 1][1:width]) and width > 2:
        request.note(f"Left out {grid.quote(used[0] - 1)} above the names.")
    if others:
        left_out = listed(others, grid.quote, 1)
        request.note(f"Left out {left_out} between the names and the data.")
    return names, dict(zip(names, codes[0], strict=True)) if codes else {}


def _repeats(names: list[str]) -> bool:
    return len(set(names) - {""}) < len(names) - names.count("")


def _merit(texts: list[str], corner: int, row: int) -> tuple[int, ...]:
    """Names are distinct and fill their row, unlike details, groups and units."""
    label, others = texts[corner], texts[:corner] + texts[corner + 1 :]
    names = [text for text in others if text and not _UNIT.fullmatch(text)]
    is_detail = Kind.DATE in map(kind_of, texts) or texts[0].endswith(":")
    return (
        not texts[0].startswith("#") or (bool(_TIME.search(label)) and corner > 0),
        len(names),
        len(set(names)),
        not is_detail,
        Kind.NUMBER not in map(kind_of, others) or label.lower() == "date",
        bool(_TIME.search(label)),
        not label,
        bool(_TITLE.fullmatch(label)),
        row if label else -row,
    )


def _names(grid: Grid, row: int, start: int, width: int) -> list[str]:
    names, first = grid.texts(row), grid.texts(start)
    names[0] = names[0].removeprefix("# ")  # As numpy.savetxt writes a header.
    if grid.separator == " " and names[0] == "#":
        return [*names[1:], ""]
    # R writes no field above its row labels.
    is_short = grid.widths[row] + 1 == min(width, grid.widths[start])
    if grid.separator and is_short and names[0]:
        is_label = first[0] == "1" or bool(_TIME_CELL.fullmatch(first[0]))
        is_label |= kind_of(first[0]) is Kind.DATE
        is_before_date = first[0].isdecimal() and kind_of(first[1]) is Kind.DATE
        if is_before_date or (is_label and not _TIME.search(names[0])):
            return ["", *names[:-1]]
    return names


def _join(layers: list[list[str]], corner: int) -> list[str] | None:
    """Names from several rows: words one above the other, or groups above names."""
    for _ in ("as they stand", "with merged cells, which fill only their first"):
        names = [" ".join(filter(None, parts)) for parts in zip(*layers, strict=True)]
        if names and not _repeats(names):
            names[corner] = layers[-1][corner] or names[corner]
            return names
        for layer in layers[:-1]:
            for i in range(corner + 2, len(layer)):
                layer[i] = layer[i] or (layer[i - 1] if layers[-1][i] else "")
    return None


def _neither(grid: Grid, row: int, way_out: str) -> ValueError:
    return ValueError(
        f"The table's {grid.quote(row)} is neither names nor data like the rows "
        f"below. Correct it{way_out}."
    )


def _check_headerless(grid: Grid, start: int, width: int, request: Request) -> None:
    if request.header:
        raise ValueError("header=True, but no row of names stands above the data.")
    is_pair = start and (grid.separator, request.separator, width) == (",", None, 2)
    lines = grid.rows[start : start + _ROWS_INSPECTED]
    if is_pair and all(re.fullmatch(r"[+-]?\d*(,\d*)?", line) for line in lines):
        raise ValueError(
            f"The comma in {grid.quote(start)} could separate two series or mark the "
            "decimals of one. Settle it with separator=',' or separator=';'."
        )
    request.note(
        f"Found no row of names, and read {grid.quote(start)} as data. "
        "If it is names, use header=True."
    )


def is_numeric_header(grid: Grid, row: int, mark: str | None, request: Request) -> bool:
    """Whether the first row of numbers in a table without dates is its names."""
    texts = grid.texts(row)
    filled = [text for text in texts if text]
    if row > 0 and 2 * sum(map(bool, grid.texts(row - 1))) > len(filled):
        return False
    if request.header is not None:
        return request.header
    if texts == ["", *map(str, range(len(texts) - 1))]:  # As pandas writes no names.
        return True
    if _repeats(texts) or row + 1 == len(grid):
        return False
    # Labels and codes with leading zeros are names, unless the next row has them too.
    words = (text for text in filled if re.match(r"0\d+$|[^\W\d]", text))
    labels = {word for word in words if kind_of(word) is not Kind.MISSING}
    if labels & set(grid.texts(row + 1)):
        return False
    if any(label[0] == "0" for label in labels):
        return True
    rows = map(grid.texts, range(row, min(len(grid), row + 1 + _ROWS_INSPECTED)))
    table = np.array([[parse_number(text, mark or ".") for text in r] for r in rows])
    table = table[:, np.isfinite(table[0])]
    if (table[0] % 1).any():
        return False
    # Columns are often numbered in order, which values seldom are.
    chance = 0.05 ** (len(table[0]) - 1) if set(np.diff(table[0])) == {1} else 1.0
    for number, below in zip(table[0], table[1:].T, strict=True):
        if (below := below[np.isfinite(below)]).size:
            is_near = abs(number - below.mean()) <= 3 * np.ptp(below)
            chance *= (is_near * np.sum(below % 1 == 0) + 1) / (len(below) + 1)
    if _IMPOSSIBLE < chance <= _PLAUSIBLE:
        request.note(
            f"Read {grid.quote(row)} as names, since it is unlike the rows below. "
            "If it is data, use header=False."
        )
    return chance <= _PLAUSIBLE
