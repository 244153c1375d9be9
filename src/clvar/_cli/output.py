"""Writing results so that a series' name is never more than text."""

import errno
import os
import re
from pathlib import Path

import pandas as pd

from clvar._extras import import_extra
from clvar._files import replacing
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


def picture_format(path: str) -> str:
    """The format that the ending of ``path`` names, if it can be written."""
    backends = import_extra("matplotlib.backend_bases", extra="plot", purpose="--plot")
    ending = Path(path).suffix[1:].lower() or "png"
    if ending not in backends.FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot cannot write .{ending}. Use .png, .svg or .pdf.")
    return ending


def write_edges(edges: pd.DataFrame, path: str) -> None:
    """Write a table of links as CSV."""
    for end in ("source", "target"):
        edges[end] = edges[end].map(spreadsheet_text)
    with replacing(path) as file:
        file.write(to_csv(edges).encode())
