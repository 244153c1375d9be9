"""Columns of cells to floats, with one decimal mark for the whole table."""

from contextlib import suppress

import numpy as np
import pandas as pd

from clvar._reading.cells import (
    MISSING_WORDS,
    Kind,
    either_number,
    kind_of,
    parse_number,
)
from clvar._reading.request import Request
from clvar._reading.tables import Column, Records, as_text
from clvar._typing import Floats

_CELLS_INSPECTED = 200


def holds_numbers(column: Column, request: Request) -> bool:
    """Whether a column is a series, perhaps with slips or empty, and not labels."""
    if column.dtype != object:
        return column.dtype.kind == "f"
    ignored = request.missing_values or ()
    filled = column[column != ""]
    spread = filled[:: max(1, len(filled) // _CELLS_INSPECTED)]
    kinds = [kind_of(cell) for cell in set(spread) if as_text(cell) not in ignored]
    n_numbers = kinds.count(Kind.NUMBER)
    return n_numbers >= len(kinds) - n_numbers - kinds.count(Kind.MISSING)


def read_numbers(records: Records, positions: list[int], request: Request) -> Floats:
    """The values in the given columns, with NaN for those that are missing."""
    decimal = request.decimal or _find_decimal(records, positions, request)
    declared = [word.lower() for word in request.missing_values or ()]
    values = np.empty((len(records.row_numbers), len(positions)), order="F")
    for place, position in enumerate(positions):
        column = _to_floats(records.columns[position], decimal, declared)
        if np.isinf(column).any():
            row = int(np.isinf(column).argmax())
            cell = as_text(records.columns[position][row])
            raise ValueError(
                f"{records.quote(row, position)} is not a finite number with "
                f"{decimal!r} as the decimal mark. Correct it, or declare it missing "
                f"with missing_values=[{cell[:40]!r}]."
            )
        values[:, place] = column
    for word in declared:
        if (code := either_number(word)) is not None:
            values[values == code] = np.nan
    return values


def _to_floats(column: Column, decimal: str, declared: list[str]) -> Floats:
    """The cells as floats, with infinity for those that cannot be read."""
    if column.dtype != object and not np.isinf(column).any():
        return column
    codes, cells = pd.factorize(
        column.astype(object, copy=False), use_na_sentinel=False
    )
    if decimal == ".":
        with suppress(ValueError):  # Most columns are plain, and convert at once.
            values = np.where(cells == "", np.nan, cells).astype(float)
            if not np.isinf(values).any():
                return values[codes]
    missing = MISSING_WORDS.union(declared)
    return np.array([_to_float(cell, decimal, missing) for cell in cells])[codes]


def _to_float(cell: str | float, decimal: str, missing: frozenset[str]) -> float:
    if as_text(cell).lower() in missing:
        return np.nan
    number = parse_number(cell, decimal) if isinstance(cell, str) else cell
    return np.inf if number is None else number


def _find_decimal(records: Records, positions: list[int], request: Request) -> str:
    """The mark that the first telling number has. The rest must then agree."""
    doubtful = None
    for position in positions:
        column = records.columns[position]
        for cell in pd.unique(column) if column.dtype == object else ():
            if not isinstance(cell, str) or not ("." in cell or "," in cell):
                continue
            fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
            if fitting and (doubtful is None or "," in cell):
                doubtful = cell, position
    return "." if doubtful is None else _weigh_doubt(records, *doubtful, request)


def _weigh_doubt(records: Records, cell: str, position: int, request: Request) -> str:
    """The decimal mark when every mark has three digits after it, as in 1.234."""
    mark, other = (",", ".") if "," in cell else (".", ",")
    if (mark, records.separator) == (".", ","):
        return "."
    row = int((records.columns[position] == cell).argmax())
    doubt = (
        f"The mark in {records.quote(row, position)} could set off decimals or "
        "thousands, and no other number tells which."
    )
    texts = [as_text(each) for each in pd.unique(records.columns[position])]
    has_whole = any(text.lstrip("-").isdigit() and text != "0" for text in texts)
    # A writer that gives 987 no decimals would not give 1.230 its last zero.
    keeps_zeros = any(mark in text and text.endswith("0") for text in texts)
    if records.separator == "," or (has_whole and keeps_zeros):
        decimal = other
    elif mark == "." and records.separator != ";" and not has_whole:
        decimal = mark
    else:
        raise ValueError(f"{doubt} Settle it with decimal='.' or decimal=','.")
    request.note(
        f"{doubt} It was read as {parse_number(cell, decimal):g}; for the other "
        f"reading use decimal={(mark if decimal == other else other)!r}."
    )
    return decimal
