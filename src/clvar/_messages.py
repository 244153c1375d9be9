"""Wording and delivery shared by errors, warnings and summaries."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

Remark: TypeAlias = tuple[str, type[Warning]]

# Not `warnings.catch_warnings`, which other threads would share.
_HELD_BACK: ContextVar[list[Remark] | None] = ContextVar("held_back", default=None)
# This package, and the modules of the decorators that it uses.
_INSIDE = "clvar.", "functools", "contextlib", "numpy._core._ufunc_config"


def listed(
    items: Sequence[Any], show: Callable[[Any], str] = repr, limit: int = 5
) -> str:
    """The first few items, and how many more there are."""
    text = ", ".join(show(item) for item in items[:limit])
    return text if len(items) <= limit else f"{text} and {len(items) - limit} more"


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """``text`` with control characters spelled out, so no name acts on a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


@contextmanager
def prefixed(where: str) -> Iterator[None]:
    """Have the message of a ValueError within this start with ``where``."""
    try:
        yield
    except ValueError as error:
        error.args = (f"{where}{error}",) if where else error.args
        raise


def warn(message: str, category: type[Warning]) -> None:
    """Give a warning that points at the line that called into this package."""
    if (remarks := _HELD_BACK.get()) is not None:
        remarks.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_each(messages: Iterable[str], category: type[Warning]) -> None:
    for message in messages:
        warn(message, category)


def warn_all(remarks: Iterable[Remark]) -> None:
    """Give the warnings that were `held_back`."""
    for message, category in remarks:
        warn(message, category)


@contextmanager
def held_back() -> Iterator[list[Remark]]:
    """Within this, and on this thread, `warn` adds to a list and says nothing."""
    remarks: list[Remark] = []
    token = _HELD_BACK.set(remarks)
    try:
        yield remarks
    finally:
        _HELD_BACK.reset(token)


@contextmanager
def noted_in(messages: list[str]) -> Iterator[None]:
    """Give the warnings from within this once it has succeeded, and keep their text."""
    with held_back() as remarks:
        yield
    warn_all(remarks)
    messages += [text for text in dict(remarks) if text not in messages]
