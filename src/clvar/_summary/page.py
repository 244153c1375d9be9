"""Lines of text that fit a terminal, with lists that are either whole or cut short."""

import textwrap
from collections.abc import Sequence
from typing import Any

from clvar._messages import printable

WIDTH = 88
_LONGEST_NAME = 26
_INDENT = "    "


class Page:
    """With a ``limit``, no list has more rows than that, and a row is one line."""

    def __init__(self, limit: int | None) -> None:
        self.limit = limit
        self.lines: list[str] = []
        self.is_cut = False

    def add(self, *paragraphs: str) -> None:
        """Add text, wrapped where it is too wide."""
        for text in map(printable, paragraphs):
            self.lines += textwrap.wrap(
                text, WIDTH, subsequent_indent="  ", break_on_hyphens=False
            )

    def first(self, items: Sequence[Any], rows_each: int = 1) -> Sequence[Any]:
        """As many of ``items`` as there is room for."""
        shown = items[: self.limit and max(self.limit // rows_each, 1)]
        self.is_cut |= len(shown) < len(items)
        return shown

    def name(self, name: Any) -> str:
        """A long name keeps both its ends, since either may tell it apart."""
        text = printable(str(name))
        if self.limit is None or len(text) <= _LONGEST_NAME:
            return text
        self.is_cut = True
        return f"{text[: _LONGEST_NAME - 13]}...{text[-10:]}"

    def add_names(self, start: str, names: Sequence[Any], end: str = "") -> None:
        """Add a list. Lines break only between names, which may have blanks in them."""
        line = start
        for place, name in enumerate(map(self.name, names)):
            later = len(names) - place - 1
            ending = f" and {later:,} more" if later and self.limit else ","
            if len(line) + 2 + len(name) + len(ending) + len(end) <= WIDTH:
                line += f"{',' if place else ''} {name}"
            elif self.limit:
                line += f" and {later + 1:,} more" if place else " ..."
                self.is_cut = True
                break
            else:
                self.lines.append(line + ("," if place else ""))
                line = _INDENT + name
        self.lines.append(line + end)
