"""Text with separated fields. The csv module splits it.

Unlike `pandas.read_csv`, that tells a short row from one whose last cells are empty.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

from clvar._reading.cells import Kind, kind_of
from clvar._reading.encoding import declared_encoding, guess_code_page
from clvar._reading.request import Request
from clvar._reading.tables import Grid

_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 400
_SAMPLE_FIELDS = 50
_DISTINCT_CELLS_SHARED = 2**16
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def read_delimited(file: IO[bytes], request: Request) -> Grid:
    """The cells of a text file."""
    encoding = declared_encoding(file, request)
    try:
        try:
            return _read(file, encoding or "utf-8", request)
        except UnicodeError:
            if encoding is not None:
                raise
            encoding = guess_code_page(file, request)
            return _read(file, encoding, request)
    except UnicodeError as error:
        raise ValueError(
            f"The text is not valid {encoding}. Name its encoding with encoding=NAME."
        ) from error


def _read(file: IO[bytes], encoding: str, request: Request) -> Grid:
    with _decoded(file, encoding) as text:
        _check_size(text, request)
    with _decoded(file, encoding) as text:
        sample = list(islice(filter(_has_content, text), _SAMPLE_LINES))
    separator = request.separator or _find_separator(sample)
    with _decoded(file, encoding) as text:
        return _split_all(text, separator, request)


@contextmanager
def _decoded(file: IO[bytes], encoding: str) -> Iterator[IO[str]]:
    """The file as text, from its start, without a byte-order mark."""
    file.seek(0)
    text = io.TextIOWrapper(file, encoding)
    try:
        if text.read(1) != "\ufeff":
            text.seek(0)
        yield text
    finally:
        text.detach()


def _check_size(text: IO[str], request: Request) -> None:
    """Refuse an oversized file by counting, which is quick and keeps nothing."""
    n_characters = n_cells = 0
    separator = request.separator
    while block := text.read(2**20):
        if separator is None:
            lines = filter(_has_content, block.split("\n"))
            separator = _find_separator(list(islice(lines, _SAMPLE_LINES)))
        n_characters += len(block)
        request.check_bytes(n_characters)
        if '"' in block:
            block = re.sub(r'"[^"\n]*"', "", block)
        if separator == " ":
            n_cells += len(block.split())
        else:
            n_cells += block.count(separator) + block.count("\n")
        request.check_cells(n_cells)


def _has_content(line: str) -> bool:
    return bool(line.strip(_SEPARATORS + " \n")) and not line.startswith("#")


def _split(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(sample: list[str]) -> str:
    """Of the separators that split most lines, the one that leaves the least text."""
    if sample and (hint := _EXCEL_HINT.fullmatch(sample[0])):
        return hint[1]
    # The last of the sample, to be past any title.
    lines = [line[:4096] for line in sample[len(sample) // 2 :][-20:]]
    shares = {}
    for separator in _SEPARATORS + " ":
        rows = [next(_split([line], separator)) for line in lines]
        if sum(len(row) > 1 for row in rows) > len(rows) / 2:
            shares[separator] = _share_of_text(rows)
    # Blanks also stand inside dates, numbers and names, so they must leave no doubt.
    if " " in shares:
        is_one_column = _share_of_text([[line] for line in lines]) < 0.5
        if is_one_column or (len(shares) > 1 and shares[" "] > 0):
            del shares[" "]
    return min(shares, key=shares.__getitem__, default=",")


def _share_of_text(rows: list[list[str]]) -> float:
    kinds = [kind_of(cell) for row in rows for cell in row[:_SAMPLE_FIELDS]]
    return kinds.count(Kind.TEXT) / len(kinds)


def _has_swallowed_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like further rows."""
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    return any(
        line.count(separator) >= len(row) - 1 > 0 and re.search(r"\d", line)
        for line in inner
    )


def _split_all(text: IO[str], separator: str, request: Request) -> Grid:
    cells: list[str] = []
    row_numbers: list[int] = []
    widths: list[int] = []
    widest, number, next_number = 0, 1, 1
    # Measurements repeat, and keeping one copy of each saves most of the memory.
    shared: dict[str, str] = {}
    reader = _split(text, separator)
    try:
        for row in reader:
            number, next_number = next_number, reader.line_num + 1
            if next_number > number + 1 and _has_swallowed_rows(row, separator):
                raise csv.Error("it runs on over the rows below")
            if not any(map(str.strip, row)):
                continue
            widest = max(widest, len(row))
            widths.append(len(row))
            row_numbers.append(number)
            request.check_cells(widest * len(widths))
            cells += map(shared.setdefault, row, row)
            if len(shared) > _DISTINCT_CELLS_SHARED:
                shared.clear()
    except csv.Error as error:
        raise ValueError(
            f"A quote seems to be left open near row {number}: {error}."
        ) from error
    return Grid.from_flat(cells, row_numbers, widths, separator)
