"""Text with separated fields.

Rows stay whole lines until the block of data is known. The csv module splits the few
that are inspected, and pandas the rest.
"""

import csv
import io
import re
from contextlib import suppress
from functools import partial
from itertools import islice, repeat
from typing import IO, Any

import numpy as np
import pandas as pd

from clvar._reading.cells import MISSING_WORDS, Kind, kind_of
from clvar._reading.encoding import declared_encoding, guess_code_page
from clvar._reading.request import Request
from clvar._reading.tables import Cells, Column, Grid, Rows

_SEPARATORS = "\t;|,"
_SURELY_FITS = 2**22  # So many characters are read before any are counted.
_SAMPLE_LINES = 400
_SAMPLE_FIELDS = 50
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_NO_VALUE = ["NaN", ": ", *MISSING_WORDS, *map(str.upper, MISSING_WORDS)]
_AS_WRITTEN = {"dtype": object, "na_filter": False}
# Older parsers lose a number's last bit unless told otherwise.
_IS_OLD = np.lib.NumpyVersion(pd.__version__) < "3.1.0"
_EXACT = {"float_precision": "round_trip"} if _IS_OLD else {}


class TextGrid(Grid):
    """A grid whose rows are lines."""

    def cells(self, row: int) -> list[Any]:
        return _split(self.rows[row], self.separator)

    def read(self, rows: Rows, names: list[str], decimal: str | None) -> list[Column]:
        header = self.separator.join(map(str, range(len(names))))
        body = "\n".join([header, *self.rows[rows].tolist()]).encode()
        is_plain = b"." not in body or (self.separator == "," and b'"' not in body)
        # Only the text can tell what 1.234 is, or "1,2" among commas.
        if decimal == self.separator or not (decimal or is_plain):
            cells = self._parse(body, **_AS_WRITTEN)
        else:
            decimal = decimal or "."
            cells = self._parse(body, decimal=decimal, na_values=_NO_VALUE, **_EXACT)
        numbers = self.row_numbers[rows]
        return [
            Column(name, i, cells[i], numbers, partial(self._written, body, i))
            for i, name in enumerate(names)
        ]

    def _written(self, body: bytes, position: int) -> Cells:
        return self._parse(body, usecols=[position], **_AS_WRITTEN)[0]

    def _parse(self, body: bytes, **options: Any) -> list[Cells]:
        separator = self.separator
        if not separator.isascii():  # The parser splits on one byte.
            body, separator = body.replace(separator.encode(), b"\x1f"), "\x1f"
        frame = pd.read_csv(
            io.BytesIO(body),
            sep=separator,
            skipinitialspace=True,
            keep_default_na=False,
            skip_blank_lines=False,
            low_memory=False,
            **options,
        )
        # Taking numbers out one column at a time costs more than parsing them.
        are_numbers = np.array([each.kind in "fiu" for each in frame.dtypes.tolist()])
        numbers = iter(frame.iloc[:, are_numbers].to_numpy(float).T)
        rest = (frame.iloc[:, i].astype("string") for i in np.flatnonzero(~are_numbers))
        texts = (column.to_numpy(object, na_value="") for column in rest)
        return [next(numbers if is_number else texts) for is_number in are_numbers]


def read_delimited(file: IO[bytes], request: Request) -> Grid:
    """The cells of a text file."""
    encoding = declared_encoding(file, request)
    if encoding is None:
        with suppress(UnicodeError):
            return _read(file, "utf-8", request)
        encoding = guess_code_page(file, request)
    try:
        return _read(file, encoding, request)
    except UnicodeError as error:
        raise ValueError(
            f"The text is not valid {encoding}. Name its encoding with encoding=NAME."
        ) from error


def _read(file: IO[bytes], encoding: str, request: Request) -> Grid:
    file.seek(0)
    stream = io.TextIOWrapper(file, encoding)
    try:
        text = stream.read(_SURELY_FITS)
        separator = request.separator or _find_separator(text[: 2**20])
        if len(text) >= min(_SURELY_FITS, request.max_cells):
            stream.seek(0)
            _check_size(stream, separator, request)
            stream.seek(0)
            text = stream.read()
        text = text.removeprefix("\ufeff").replace("\0", " ")
    finally:
        stream.detach()  # The file stays open, to be tried in another encoding.
    request.decide("cells", f"{encoding} text, separated by {separator!r}")
    if separator == " ":
        text = re.sub("  +", " ", text.replace("\t", " "))
        text = "\n".join(map(str.strip, text.split("\n")))
    lines, bare = _lines(text, separator)
    widths = np.fromiter(map(str.count, bare, repeat(separator)), np.intp) + 1
    contents = map(str.strip, lines, repeat(separator + ' \t"\xa0'))
    kept = np.flatnonzero(np.fromiter(contents, bool))
    request.check_cells(len(kept) * int(widths[kept].max(initial=0)))
    rows = np.array(lines, dtype=object)[kept]
    return TextGrid(rows, rows, kept + 1, widths[kept], separator)


def _check_size(stream: IO[str], separator: str, request: Request) -> None:
    """An oversized file is refused by counting, which keeps nothing."""
    n_characters = n_cells = 0
    while block := stream.read(2**20):
        n_characters += len(block)
        request.check_bytes(n_characters)
        block = re.sub(r'"[^"\n]*"', "q", block) if '"' in block else block
        if separator == " ":
            n_cells += len(block.split())
        else:
            n_cells += block.count(separator) + block.count("\n")
        request.check_cells(n_cells)


def _lines(text: str, separator: str) -> tuple[list[str], list[str]]:
    """A line for each row, and the same without what is in quotes."""
    if '"' not in text:
        return (text.split("\n"),) * 2
    mark = re.escape(separator)
    if ' "' in text:
        text = re.sub(rf'(?m)(^|{mark}) +"', r'\1"', text)
    quoted = re.compile(rf'"(?<![^{mark}\n]")[^"]*+(?:""[^"]*+)*+("?)')

    def on_one_line(cell: re.Match[str]) -> str:
        if "\n" not in cell[0]:
            return cell[0]
        first = text.rfind("\n", 0, cell.start()) + 1
        n_marks = max(1, text.count(separator, first, cell.start()))
        rows = [line for line in cell[0].split("\n")[1:] if re.match(r"\W*\d", line)]
        if not cell[1] or sum(row.count(separator) >= n_marks for row in rows) > 1:
            number = text.count("\n", 0, first) + 1
            raise ValueError(f"A quote seems to be left open in row {number}.")
        return re.sub(r" *\n\s*", " ", cell[0])

    bare = quoted.sub("q", text + "\n")
    if bare.count("\n") <= text.count("\n"):
        text = quoted.sub(on_one_line, text + "\n")
    return text.split("\n"), bare.split("\n")


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"A row cannot be split into cells: {error}.") from error


def _find_separator(start: str) -> str:
    """Of the separators that split most lines, the one that leaves the least text."""
    lines = start.removeprefix("\ufeff").split("\n", 10 * _SAMPLE_LINES)
    filled = (s for s in lines if s.strip(_SEPARATORS + " ") and s[0] != "#")
    sample = [line[:4096] for line in islice(filled, _SAMPLE_LINES)]
    if sample and (hint := _EXCEL_HINT.fullmatch(sample[0])):
        return hint[1]
    # From the second half of the sample, to be past any title.
    lines = sample[len(sample) // 2 :: 1 + len(sample) // 40]
    shares = {}
    for separator in _SEPARATORS + " ":
        rows = [_split(line.strip(" "), separator) for line in lines]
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
