"""The two forms that a table takes on its way from a file to a frame."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from clvar._messages import listed

Column = NDArray[Any]
"""Cells as objects (text, or numbers where the format has types), or a typed array."""


@dataclass(frozen=True)
class Grid:
    """Every cell of a file's non-empty rows, titles and footers included."""

    cells: NDArray[np.object_]
    row_numbers: NDArray[np.intp]
    widths: NDArray[np.intp]
    separator: str | None = None

    @classmethod
    def from_flat(
        cls,
        cells: list[Any],
        row_numbers: list[int],
        widths: list[int],
        separator: str | None = None,
    ) -> Self:
        """Cut ``cells`` into rows of the given widths, padded with empty text."""
        if not cells:
            raise ValueError("The file is empty.")
        lengths = np.array(widths)
        filled = np.arange(lengths.max()) < lengths[:, None]
        padded = np.full(filled.shape, "", dtype=object)
        padded[filled] = np.fromiter(cells, dtype=object, count=len(cells))
        return cls(padded, np.array(row_numbers), lengths, separator)

    def __len__(self) -> int:
        return len(self.cells)

    def texts(self, row: int) -> list[str]:
        """One row as trimmed text."""
        return [as_text(cell) for cell in self.cells[row]]

    def quote(self, row: int) -> str:
        """A row's number and beginning, for a message."""
        start = " ".join(filter(None, self.texts(row)))
        return f"row {self.row_numbers[row]} ({shorten(start)})"


@dataclass(frozen=True)
class Records:
    """The data rows alone, by column. A column that has no name has ``""``."""

    names: list[str]
    columns: list[Column]
    row_numbers: NDArray[np.intp]
    separator: str | None = None
    transforms: dict[str, Any] = field(default_factory=dict)

    def rows(self, rows: NDArray[np.intp]) -> Self:
        columns = [column[rows] for column in self.columns]
        return replace(self, columns=columns, row_numbers=self.row_numbers[rows])

    def label(self, column: int) -> str:
        """How a message refers to a column."""
        name = self.names[column]
        return f"column {shorten(name) if name else column + 1}"

    def quote(self, row: int, column: int) -> str:
        """A cell and its place, for a message."""
        cell = shorten(as_text(self.columns[column][row]))
        return f"{cell} in row {self.row_numbers[row]}, {self.label(column)}"

    def position(self, name: str, option: str) -> int:
        """Where the column is that ``option`` names."""
        if name not in self.names:
            raise ValueError(
                f"{option}={name!r} is not a column. There are {listing(self.names)}."
            )
        return self.names.index(name)


def as_text(cell: object) -> str:
    """A cell as trimmed text, with whole numbers as a spreadsheet shows them."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    # Fixed-width exports pad text with NUL.
    return str(cell).strip().rstrip("\0").rstrip()


def shorten(text: str, length: int = 40) -> str:
    """``text`` in quotes, with control characters escaped, cut to fit a message."""
    return repr(text if len(text) <= length else text[:length] + "...")


def listing(names: list[str]) -> str:
    """The first few ``names``, for a message."""
    return listed(names, shorten)
