"""Writing results so that a series' name is never more than text."""

import errno
import os
import re
from pathlib import Path

import pandas as pd

from clvar._messages import printable

# A cell also begins after a semicolon where a spreadsheet splits on those.
_FORMULA_START = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")


def spreadsheet_text(name: object) -> str:
    """``name`` with an apostrophe wherever a spreadsheet would see a formula."""
    return _FORMULA_START.sub(r"\1'", printable(str(name)))


def to_csv(frame: pd.DataFrame) -> str:
    """``frame`` without its index, at full precision."""
    return frame.to_csv(index=False, lineterminator="\n")


def check_destinations(outputs: list[str], inputs: list[str]) -> None:
    """Fail before the fit, rather than after it, on a file that must not be written."""
    taken = {Path(name).expanduser().resolve() for name in inputs}
    for name in outputs:
        path = Path(name).expanduser().resolve()
        if path in taken:
            raise ValueError(f"{name} is given twice, and would be overwritten.")
        if path.is_dir() or not path.parent.is_dir():
            code = errno.EISDIR if path.is_dir() else errno.ENOENT
            raise OSError(code, os.strerror(code), name)
        taken.add(path)
