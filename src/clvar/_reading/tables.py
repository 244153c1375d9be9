"""The forms that a table takes on its way from a file to a frame."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clvar._messages import listed
from clvar._reading.cells import Kind, are_dates, as_texts, either_number, kind_of
from clvar._typing import Floats

Cells = NDArray[Any]
"""Objects (text, or numbers where the format has types), floats or timestamps."""
Rows = NDArray[np.intp]

# Not any row that starts with a hash, as do #N/A and some names.
_COMMENT = re.compile(r'"?#(?![^ #\t,;|"])')
# SDMX may put a label after the name, as in "OBS_VALUE: Observation value".
_BESIDE_NAME = re.compile(r"(?<=_[A-Z]{5}):.*|(?<=_PERIOD):.*|[ _.-]")
# So many rows, columns or cells are enough to tell what all of them hold.
SAMPLE_SIZE = 100
_compiled = cache(re.compile)  # Faster than re's own cache, for very wide tables.


@dataclass
class Grid:
    """A file's non-empty rows, titles and footers included, and how each starts."""

    rows: Cells
    starts: Cells
    row_numbers: Rows
    widths: Rows
    separator: str = ""

    def __post_init__(self) -> None:
        if not len(self):
            raise ValueError("The file is empty.")
        self.width = int(self.widths.max())
        self.is_comment = np.fromiter(map(_COMMENT.match, self.starts), bool)

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, row: int) -> list[Any]:
        return list(self.rows[row])

    def read(self, rows: Rows, names: list[str], decimal: str | None) -> list["Column"]:
        """Some rows, as a column for each of the ``names``."""
        cells, numbers = self.rows[rows].T, self.row_numbers[rows]
        return [Column(name, i, cells[i], numbers) for i, name in enumerate(names)]

    def texts(self, row: int) -> list[str]:
        """One row as trimmed text, as wide as the grid."""
        texts = as_texts(self.cells(row))
        return texts + [""] * (self.width - len(texts))

    def quote(self, row: int) -> str:
        """A row's number and beginning, for a message."""
        start = " ".join(filter(None, self.texts(row)))
        return f"row {self.row_numbers[row]} ({shorten(start)})"


@dataclass(eq=False)
class Column:
    """A column of the data. ``written`` gives back text that was converted."""

    name: str
    position: int
    cells: Cells
    row_numbers: Rows
    written: Callable[[], Cells] | None = None

    def __post_init__(self) -> None:
        self._plain_name = _BESIDE_NAME.sub("", self.name).lower()

    def __str__(self) -> str:
        return f"column {shorten(self.name) if self.name else self.position + 1}"

    def quote(self, row: int) -> str:
        """A cell and its place, for a message."""
        return f"{shorten(self.texts[row])} in row {self.row_numbers[row]}, {self}"

    def take(self, rows: Rows) -> Self:
        cells, numbers = self.cells[rows], self.row_numbers[rows]
        written = self.written and (lambda: self.texts[rows])
        return replace(self, cells=cells, row_numbers=numbers, written=written)

    def with_texts(self, texts: Any) -> Self:
        return replace(self, cells=np.asarray(texts, dtype=object), written=None)

    def map(self, function: Callable[[Any], Any]) -> Cells:
        """``function`` of each cell, called once for those that are equal."""
        codes, cells = self.coded
        return np.array([function(cell) for cell in cells])[codes]

    def is_named(self, pattern: str) -> bool:
        """Whether the name, in lower case and without its marks, fits ``pattern``."""
        return bool(_compiled(pattern).fullmatch(self._plain_name))

    @cached_property
    def coded(self) -> tuple[Rows, Cells]:
        """The distinct cells, after the place of each row's cell among them."""
        return pd.factorize(self.cells, use_na_sentinel=False)

    @property
    def n_distinct(self) -> int:
        return len(self.coded[1])

    @cached_property
    def texts(self) -> Cells:
        """The cells as labels: 007 keeps its zeros, and NA is a name."""
        codes, cells = self.coded
        if self.written and (cells.dtype != object or "" in cells):
            codes, cells = pd.factorize(self.written(), use_na_sentinel=False)
        return np.array(as_texts(cells.tolist()), dtype=object)[codes]

    @cached_property
    def numbers(self) -> Floats:
        """The cells under either decimal mark, with NaN for all that is no number."""
        return self.cells if self.cells.dtype == float else self.map(either_number)

    @cached_property
    def sample(self) -> dict[str, Kind]:
        """Some distinct cells that are neither typed nor missing, and their kinds."""
        if self.cells.dtype != object:
            return {}
        texts = as_texts([*self.coded[1][:: 1 + self.n_distinct // SAMPLE_SIZE]])
        return {t: kind for t in texts if (kind := kind_of(t)) is not Kind.MISSING}

    def is_empty(self) -> bool:
        is_typed = self.cells.dtype != object
        return bool(pd.isna(self.cells).all()) if is_typed else not self.sample

    def holds_dates(self) -> bool:
        """Whether the column is typed as dates, or much of it is written so."""
        return self.cells.dtype.kind == "M" or are_dates(self.sample)

    def holds_numbers(self, ignored: list[str] | None = None) -> bool:
        """Whether the column is a series, perhaps with slips or empty."""
        kinds = [kind for t, kind in self.sample.items() if t not in (ignored or ())]
        is_numeric = 2 * kinds.count(Kind.NUMBER) >= len(kinds)
        return is_numeric and self.cells.dtype.kind != "M"


@dataclass(frozen=True)
class Records:
    """The block of data, and what the rest of the file says about it."""

    columns: list[Column]
    separator: str = ""
    decimal: str | None = None
    transforms: dict[str, Any] = field(default_factory=dict)
    missing_codes: list[float] = field(default_factory=list)
    turned: list[Column] = field(default_factory=list)  # Series, whatever their names.


def split(groups: Rows, *columns: Column) -> Rows:
    """Number the rows that agree in their group and in all the ``columns``."""
    for column in columns:
        groups = pd.factorize(groups * column.n_distinct + column.coded[0])[0]
    return groups


def take_column(columns: list[Column], name: str, option: str) -> Column:
    """Remove from ``columns`` the one that ``option`` names."""
    names = [column.name for column in columns]
    if name not in names:
        found = listing(names)
        raise ValueError(f"{option}={name!r} is not a column. There are {found}.")
    return columns.pop(names.index(name))


def shorten(text: str, length: int = 40) -> str:
    """``text`` in quotes, with control characters escaped, cut to fit a message."""
    return repr(text if len(text) <= length else text[:length] + "...")


def listing(items: list[str] | list[Column]) -> str:
    """The first few names or columns, for a message."""
    names = [c if isinstance(c, str) else c.name or str(c) for c in items]
    return listed(names, shorten)
