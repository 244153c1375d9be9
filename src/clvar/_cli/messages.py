"""What goes to standard error: one line each, in the command line's own terms."""

import csv
import io
import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from clvar._messages import printable

# The library's messages name its keyword arguments, which here are options.
_KEYWORD = re.compile(
    r"\b(sheet|encoding|separator|decimal|header|date_column|date_format|dayfirst"
    r"|series_column|recording_column|missing_values|max_cells|lags|transforms"
    r"|window|test_size"
    r"""|refit_every|baseline|robust|season|scale|holidays)=(\[[^\]]*\]|'[^']*'|"[^"]*"|\w+)"""
)
# These are named without a value too. Two are also plain words, within a sentence.
_BARE = re.compile(r"(?<!\S)exog(?=[ ,[]|\.\s|\.$)|^(scale|holidays)(?=[ :])")
_PHRASES = {
    'exog={"name": table}': "--exog NAME=FILE",
    "the same inputs": "the same inputs, and name a file's with --exog NAME=FILE",
    'a list of dates such as ["2024-12-25"], or a mapping from names to such lists': (
        "or a file of dates such as 2024-12-25"
    ),
    "both scale and transforms": "both --scale and --transforms",
    ", or pass an array to match rows by position": "",
    ' or use missing="fill"': "",
    "test_size": "--test-size",
    "horizons reaches": "--horizons reaches",
    "history has too few rows": "Without --update, the data has too few rows",
    "y has too few rows": "The data has too few rows",
    "y.squeeze().unstack(0). For recordings of a single series, pass a list of "
    "tables": "--series-column in place of --recording-column",
    "lower lags": "lower --lags",
    "Widen bounds": "Widen --bounds",
    "y lies outside bounds": "The data lies outside --bounds",
}
_COMMANDS = {
    "summary(full=True)": "--full",
    "more in edges()": "more, which --edges FILE writes",
    "Leave it out to judge them": "Leave it out with --exclude",
    "Lower lags": "Lower --lags",
    'factors="auto"': "--factors auto",
    "clvar.granger_tests": "`clvar test`",
    "leader_importance() checks": "In Python, leader_importance() checks",
}
_NAMES_TO_PASTE = 20
_TRANSCRIPT: ContextVar[list[str] | None] = ContextVar("transcript", default=None)
WARNING = "warning: "


def tell(message: str) -> None:
    """Write one line to standard error."""
    print("clvar:", printable(" ".join(message.splitlines())), file=sys.stderr)
    if (told := _TRANSCRIPT.get()) is not None:
        told.append(message)


@contextmanager
def transcript() -> Iterator[list[str]]:
    """A list that collects all that is told within the block."""
    told: list[str] = []
    token = _TRANSCRIPT.set(told)
    try:
        yield told
    finally:
        _TRANSCRIPT.reset(token)


def in_options(message: str) -> str:
    """A message of the library, naming options where it named keyword arguments."""
    message = _BARE.sub(r"--\g<0>", _KEYWORD.sub(_as_option, message))
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return message


def in_commands(summary: str) -> str:
    """A model's summary, naming commands and options where it named calls."""
    for call, command in _COMMANDS.items():
        summary = summary.replace(call, command)
    return summary


def _as_option(match: re.Match[str]) -> str:
    name, value = match[1].replace("_", "-"), match[2]
    if value in ("True", "False"):
        return f"--{name}" if value == "True" else f"--no-{name}"
    # An option is repeated for each item of a list.
    items = value[1:-1].split("', ") if value.startswith("[") else [value]
    words = [shlex.quote(item.strip("'\"")) for item in items]
    return " ".join(f"--{name}{'=' if w.startswith('-') else ' '}{w}" for w in words)


def exclusion(names: list[str]) -> str:
    """The option that leaves out these series, ready to paste into a shell."""
    if len(names) > _NAMES_TO_PASTE:
        return "--exclude NAME,NAME"
    line = io.StringIO()
    csv.writer(line).writerow(names)
    value = shlex.quote(line.getvalue().removesuffix("\r\n"))
    return f"--exclude{'=' if names[0].startswith('-') else ' '}{value}"


def describe_error(error: Exception) -> str:
    """The cause of a failure, without an error number."""
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, ValueError | OSError | ImportError | MemoryError):
        return in_options(str(error)) or type(error).__name__
    return f"unexpected {error!r}. Set PYTHONDEVMODE=1 to see where it arose."


@contextmanager
def warnings_told() -> Iterator[None]:
    """Show each warning once, as it happens, without its place in the source."""
    told = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (text := str(message)) not in told:
            told.add(text)
            tell(WARNING + in_options(text))

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield
