"""Columns of cells to floats, with one decimal mark for the whole table."""

import re
from contextlib import suppress
from itertools import chain, product

import numpy as np
import pandas as pd

from clvar._messages import counted
from clvar._reading.cells import (
    FLAG,
    MISSING_WORDS,
    as_text,
    either_number,
    parse_number,
    telling_marks,
)
from clvar._reading.request import Request
from clvar._reading.tables import Column, Records
from clvar._typing import Floats

# NOAA pads a value to a fixed width, and puts its quality after a comma: +0119,1.
_PADDED = re.compile(r"[+-]0\d{3,},\w")
_FLAG_OR_QUALITY = re.compile(rf"{FLAG.pattern}|(?<=\d{{4}}),\w$")


def read_numbers(columns: list[Column], records: Records, request: Request) -> Floats:
    """The values in the given columns, with NaN for those that are missing."""
    samples = chain.from_iterable(column.sample for column in columns)
    may_have_quality = records.separator in ("", ",") and request.decimal != ","
    if may_have_quality and any(map(_PADDED.fullmatch, samples)):
        flag, decimal = _FLAG_OR_QUALITY, "."
    else:
        flag, decimal = FLAG, request.decimal or records.decimal or ""
    decimal = decimal or _find_decimal(columns, records.separator, request)
    declared = [word.lower() for word in request.missing_values or ()]
    values = np.empty((len(columns[0].cells), len(columns)), order="F")
    flagged = np.zeros_like(values, dtype=bool)
    for i, column in enumerate(columns):
        values[:, i], flagged[:, i] = _to_floats(column, decimal, declared, flag)
    if np.isinf(values).any():
        place, row = np.argwhere(np.isinf(values).T)[0]
        raise ValueError(
            f"{columns[place].quote(row)} is not a finite number with {decimal!r} as "
            "the decimal mark. Correct it, or declare it missing with "
            f"missing_values=[{columns[place].texts[row][:40]!r}]."
        )
    if flagged.any():
        place, row = np.argwhere(flagged.T)[0]
        request.note(
            f"Dropped the flags of {counted(flagged.sum(), 'value')}, so that "
            f"{columns[place].quote(row)} is {values[row, place]:g}."
        )
    for word in declared:
        values[values == either_number(word)] = np.nan
    return values


def _to_floats(
    column: Column, decimal: str, declared: list[str], flag: re.Pattern[str]
) -> tuple[Floats, np.ndarray | bool]:
    """The cells as floats, infinite where they cannot be read, and which had flags."""
    if column.cells.dtype == float and not np.isinf(column.cells).any():
        return column.cells, False
    codes, cells = column.coded
    if cells.dtype != object:
        codes, cells = pd.factorize(column.texts)
    if decimal == "." and not declared:
        with suppress(ValueError):  # A plain column converts at once.
            return np.where(cells == "", np.nan, cells).astype(float)[codes], False
    missing = MISSING_WORDS.union(declared)
    values, is_flagged = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
    for i, cell in enumerate(cells):
        text = as_text(cell)
        bare = flag.sub("", text)
        if text.lower() not in missing and bare.lower() not in missing:
            number = parse_number(bare, decimal) if isinstance(cell, str) else cell
            values[i] = np.inf if np.isnan(number) else number
            is_flagged[i] = bare != text
    return values[codes], is_flagged[codes]


def _find_decimal(columns: list[Column], separator: str, request: Request) -> str:
    """The mark that the first telling number has. The rest must then agree."""
    columns = [column for column in columns if column.cells.dtype == object]
    for mark in telling_marks(chain.from_iterable(c.coded[1] for c in columns)):
        return mark
    # Every mark has three digits after it, as in 1.234.
    doubts = (
        (mark, column, cell)
        for mark, column in product("," if separator == "," else ",.", columns)
        for cell in column.coded[1]
        if isinstance(cell, str) and re.search(rf"\d[{mark}]\d{{3}}", cell)
    )
    if not (first := next(doubts, None)):
        return "."
    mark, column, cell = first
    other = "," if mark == "." else "."
    doubt = (
        f"The mark in {column.quote(int((column.cells == cell).argmax()))} could set "
        "off decimals or thousands, and no other number tells which."
    )
    texts = set(column.texts)
    has_whole = any(text.lstrip("-").isdigit() and text != "0" for text in texts)
    # A writer that gives 987 no decimals would not give 1.230 its last zero.
    keeps_zeros = any(mark in text and text.endswith("0") for text in texts)
    if separator == "," or (has_whole and keeps_zeros):
        decimal = other
    elif mark == "." and separator != ";" and not has_whole:
        decimal = mark
    else:
        raise ValueError(f"{doubt} Settle it with decimal='.' or decimal=','.")
    request.note(
        f"{doubt} It was read as {parse_number(cell, decimal):g}; for the other "
        f"reading use decimal={(mark if decimal == other else other)!r}."
    )
    return decimal
