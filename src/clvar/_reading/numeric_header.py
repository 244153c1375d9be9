"""Telling names that are numbers, as of stations, from a first row of data."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from clvar._reading.cells import Kind, either_number, kind_of, parse_number
from clvar._reading.request import Request
from clvar._reading.tables import Column, Grid

_ROWS_INSPECTED = 50
# Bounds on the chance that a row of data would look as the first row does.
_PLAUSIBLE, _IMPOSSIBLE = 1e-2, 1e-12


def is_numeric_header(grid: Grid, row: int, request: Request) -> bool:
    """Whether the first row of numbers in a table without dates is its names."""
    texts = grid.texts(row)
    filled = [text for text in texts if text]
    if row > 0 and 2 * sum(map(bool, grid.texts(row - 1))) > len(filled):
        return False
    if request.header is not None:
        return request.header
    below = grid.cells[row + 1 : row + 1 + _ROWS_INSPECTED]
    if len(set(filled)) < len(filled) or not len(below):
        return False
    if any(re.fullmatch(r"0\d+", text) for text in filled):
        return True
    read = _number_reader(below)
    numbers = [number for number in map(read, filled) if number is not None]
    # Columns are often numbered in order, which values seldom are.
    chance = 0.05 ** (len(numbers) - 1) if set(np.diff(numbers)) == {1} else 1.0
    for text, column in zip(texts, below.T, strict=True):
        if (number := read(text)) is not None:
            if number % 1:
                return False
            chance *= _chance_as_data(number, column)
    # Such as "year" over years, beside numbered series.
    if kind_of(texts[0]) is Kind.TEXT and kind_of(below[0, 0]) is Kind.NUMBER:
        return True
    if _IMPOSSIBLE < chance <= _PLAUSIBLE:
        request.note(
            f"Read {grid.quote(row)} as names, since it is unlike the rows below. "
            "If it is data, use header=False."
        )
    return chance <= _PLAUSIBLE


def _number_reader(rows: Column) -> Callable[[str], float | None]:
    """Above decimal commas, 1.145 is a whole number."""
    texts = (cell for cell in rows.ravel() if isinstance(cell, str) and "," in cell)
    if any(
        parse_number(text, ".") is None and parse_number(text, ",") for text in texts
    ):
        return partial(parse_number, decimal=",")
    return either_number


def _chance_as_data(number: float, column: Column) -> float:
    """How often the column holds a whole number, if ``number`` is of its size."""
    values = np.array([v for v in map(either_number, column) if v is not None])
    if not values.size:
        return 1.0
    is_near = abs(number - values.mean()) <= 3 * np.ptp(values)
    n_alike = np.count_nonzero(values % 1 == 0) if is_near else 0
    return (n_alike + 1) / (len(values) + 1)
