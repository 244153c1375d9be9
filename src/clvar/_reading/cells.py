"""What a single cell holds: nothing, a number, a date or text."""

import re
from enum import Enum, auto

from clvar._reading.date_spellings import match_date
from clvar._reading.tables import as_text

MISSING_WORDS = frozenset(
    {"", ".", "..", "...", "-", "--", "---", "–", "—", "?", ":", "*", "**", "***"}
    | {"na", "n/a", "n.a.", "n.a", "n/d", "nd", "n.d.", "(na)", "<na>", "#na", "\\n"}
    | {"nan", "-nan", "nat", "null", "none", "nil", "missing", "no data", "k.a."}
    | {"#n/a", "#n/a n/a", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?"}
    | {"#nv", "#n/d", "#n/b"}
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


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    TEXT = auto()


def kind_of(cell: object) -> Kind:
    """The kind of a cell, under either decimal mark. A bare year is a number."""
    if not isinstance(cell, str):
        return Kind.NUMBER
    if cell.strip().lower() in MISSING_WORDS:
        return Kind.MISSING
    if either_number(cell) is not None:
        return Kind.NUMBER
    return Kind.DATE if match_date(cell) else Kind.TEXT


def either_number(cell: object) -> float | None:
    """The number in a cell, before the table's decimal mark is known."""
    text = as_text(cell)
    number = parse_number(text, ".")
    return parse_number(text, ",") if number is None else number


def as_label(cell: object) -> str:
    """A cell as text, in which a whole number is the same in digits of any width."""
    text = as_text(cell)
    return text.translate(_TO_ASCII) if text.isdecimal() else text


def parse_number(text: str, decimal: str) -> float | None:
    """The number in ``text``, or None. Digit groups must be well formed."""
    pattern = _NUMBERS[decimal]
    if not pattern.fullmatch(text):
        text = text.translate(_TO_ASCII).strip()
        text = _UNITS.sub("", text)
        if text.startswith("(") and text.endswith(")"):  # Accountants' minus signs.
            text = "-" + text[1:-1]
        elif text.endswith("-"):
            text = "-" + text[:-1]
        if not pattern.fullmatch(text):
            return None
    return float(text.translate(_TO_PYTHON[decimal]))
