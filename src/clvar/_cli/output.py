"""Writing results so that a series' name is never more than text."""

import errno
import os
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from clvar._cli.exog import name_and_file
from clvar._cli.messages import tell
from clvar._extras import import_extra
from clvar._files import replacing
from clvar._messages import printable
from clvar._panel.panel import unused_name

# A cell also begins after a semicolon or a tab where a spreadsheet splits on those.
_FORMULA_START = re.compile(r"(^|[;\t\n])(?=[\s\"]*[=+\-@＝＋－＠])")
# What would act on a terminal, and what UTF-8 cannot hold. The rest is kept as it is.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def spreadsheet_text(name: object) -> str:
    """``name`` with an apostrophe wherever a spreadsheet would see a formula."""
    text = _UNWRITABLE.sub(lambda match: printable(match[0]), str(name))
    return _FORMULA_START.sub(r"\1'", text)


def to_csv(frame: pd.DataFrame) -> str:
    """``frame`` without its index, at full precision, and with no header twice.

    Series come before their bands, and keep their names. So a name goes to the first
    column of floats that has it, and the others get an underscore after theirs.
    """
    headers, kept = frame.columns.tolist(), set()
    taken, are_labels = {*headers}, [dtype.kind != "f" for dtype in frame.dtypes]
    for position in sorted(range(len(headers)), key=are_labels.__getitem__):
        if (name := headers[position]) in kept:
            headers[position] = unused_name(name, taken)
            taken.add(headers[position])
            tell(f"{name!r} names a series, so the other is {headers[position]!r}.")
        kept.add(name)
    return frame.to_csv(index=False, header=headers, lineterminator="\n")


def check_destinations(outputs: list[str], arguments: Namespace) -> None:
    """Fail before the fit, rather than after it, on a file that must not be written."""
    inputs = [*arguments.files, arguments.holidays, getattr(arguments, "given", None)]
    inputs += [file for _, file in map(name_and_file, arguments.exog or [])]
    taken = {Path(name).expanduser().resolve() for name in inputs if name}
    for name in outputs:
        path = Path(name).expanduser().resolve()
        if path in taken:
            raise ValueError(f"{name} is given twice, and would be overwritten.")
        if path.is_dir() or not path.parent.is_dir():
            code = errno.EISDIR if path.is_dir() else errno.ENOENT
            raise OSError(code, os.strerror(code), name)
        taken.add(path)
    if plot := getattr(arguments, "plot", None):
        _picture_format(plot)


def _picture_format(path: str) -> str:
    """The format that the ending of ``path`` names, if it can be written."""
    backends = import_extra("matplotlib.backend_bases", extra="plot", purpose="--plot")
    ending = Path(path).suffix[1:].lower() or "png"
    if ending not in backends.FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot cannot write .{ending}. Use .png, .svg or .pdf.")
    return ending


def write_picture(figure: Any, path: str) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=_picture_format(path))


def write_edges(edges: pd.DataFrame, path: str) -> None:
    """Write a table of links as CSV."""
    for end in ("source", "target"):
        edges[end] = edges[end].map(spreadsheet_text)
    with replacing(path) as file:
        file.write(to_csv(edges).encode())
