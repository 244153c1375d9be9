"""What a single cell holds: nothing, a number, a date or text."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from enum import Enum
from functools import lru_cache
from typing import Any

import numpy as np

from clvar._reading.date_spellings import SHAPE, match_date

MISSING_WORDS = frozenset(
    {"", ".", "..", "...", "-", "--", "---", "–", "—", "?", ":", "*", "**", "***"}
    | {"na", "n/a", "n.a.", "n.a", "n/d", "nd", "n.d.", "(na)", "<na>", "#na", "\\n"}
    | {"nan", "-nan", "nat", "null", "none", "nil", "missing", "no data", "k.a."}
    | {"#n/a", "#n/a n/a", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?"}
    | {"#nv", "#n/d", "#n/b", "n/e", "****"}
)

# Not Unicode normalisation, which would turn a footnote mark, as in 12¹, into a digit.
_TO_ASCII = str.maketrans(
    "０１２３４５６７８９．，＋－−–\u00a0\u2009\u202f", "0123456789.,+---   "
)
_UNITS = re.compile(r"^[$€£¥₹] ?|(?<=^[-(])[$€£¥₹]| ?[$€£¥₹%](?=\)?$)")
_NUMBERS = {
    decimal: re.compile(
        rf"""[+-]?
        (?: [0-9]+
          | [1-9][0-9]{{0,2}} (?: [{group}\ '’][0-9]{{3}} )+
          | [1-9][0-9]? (?: [{group}][0-9]{{2}} )+ [{group}][0-9]{{3}}  # 12,34,567
          | (?=[{decimal}][0-9])
        )
        (?: [{decimal}][0-9]{{{least},}} )? (?: e[+-]?[0-9]+ )?""",
        re.VERBOSE | re.IGNORECASE,
    )
    for decimal, group, least in [(".", ",", 0), (",", ".", 1)]
}
_TO_PYTHON = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}
# Statistical offices mark a value as provisional, estimated, revised and so on. No
# letter that could multiply it is among these, as k, m and bn would.
FLAG = re.compile(
    r"(?<=\d)(?:[eprs]| +(?!bn|feb|sep|dec)[bcdefinprsuz]{1,4}| +[AEFPR]| *\*+"
    r"| *[(\[][A-Za-z]{1,3}[)\]])$|(?<=^:) *@?[a-zA-Z]{1,4}$|(?<=\d{4}),[A-Z]$"
)
_YEAR = re.compile(r"(1[5-9]|20)\d\d")
Kind = Enum("Kind", ["MISSING", "NUMBER", "DATE", "TEXT"])


def kind_of(cell: object) -> Kind:
    """The kind of a cell, under either decimal mark. A bare year is a number."""
    return _kind_of(cell.translate(SHAPE)) if isinstance(cell, str) else Kind.NUMBER


def kinds_of(texts: Iterable[str]) -> list[Kind]:
    """`kind_of` for many one-line texts, whose shapes are found together."""
    return [*map(_kind_of, "\n".join(texts).translate(SHAPE).split("\n"))]


@lru_cache(maxsize=2**12)
def _kind_of(shape: str) -> Kind:
    bare = FLAG.sub("", shape.strip())
    if bare.lower() in MISSING_WORDS:
        return Kind.MISSING
    if not np.isnan(either_number(bare)):
        return Kind.NUMBER
    return Kind.DATE if match_date(shape) else Kind.TEXT


def are_dates(texts: Collection[str]) -> bool:
    """Whether a third of ``texts`` are dates. Bare years count beside other dates."""
    n_dates = sum(kind_of(text) is Kind.DATE for text in texts)
    n_years = sum(map(bool, map(_YEAR.fullmatch, texts))) if n_dates else 0
    return n_dates > 0 and n_dates + n_years >= len(texts) / 3


def as_text(cell: object) -> str:
    """A cell as one trimmed line, with whole numbers as a spreadsheet shows them."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    # Fixed-width exports pad text with NUL.
    text = str(cell).replace("\0", " ").replace("\n", " ").strip()
    return text.translate(_TO_ASCII) if text.isdecimal() else text


def as_texts(cells: list[Any]) -> list[str]:
    """`as_text` of each cell. Plain text only has to be trimmed, which is faster."""
    with suppress(TypeError):
        if (whole := "".join(cells)).isascii() and whole.isprintable():
            return [*map(str.strip, cells)]
    return [*map(as_text, cells)]


def either_number(cell: object) -> float:
    """The number in a cell, before the table's decimal mark is known."""
    if isinstance(cell, float):
        return cell
    number = parse_number(as_text(cell), ".")
    return parse_number(as_text(cell), ",") if np.isnan(number) else number


def telling_marks(cells: Iterable[object]) -> Iterable[str]:
    """The decimal mark of each cell that is a number with only one of the two."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            bare = FLAG.sub("", cell.strip())
            marks = [mark for mark in ".," if not np.isnan(parse_number(bare, mark))]
            if len(marks) == 1:
                yield marks[0]


def parse_number(text: str, decimal: str) -> float:
    """The number in ``text``, or NaN. Digit groups must be well formed."""
    pattern = _NUMBERS[decimal]
    if not pattern.fullmatch(text):
        text = text.translate(_TO_ASCII).strip()
        text = _UNITS.sub("", text)
        if text.startswith("(") and text.endswith(")"):  # Accountants' minus signs.
            text = "-" + text[1:-1]
        elif text.endswith("-"):
            text = "-" + text[:-1]
        if not pattern.fullmatch(text):
            return np.nan
    return float(text.translate(_TO_PYTHON[decimal]))
