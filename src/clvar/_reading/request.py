"""What the caller asked for, and what the reader has to tell them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import available_timezones

from clvar._checks import check_choice, check_flag, check_integer
from clvar._reading.cells import as_text

MAX_CELLS = 50_000_000
# Bounds files of few but enormous cells. Spreadsheet XML takes about 50 bytes a cell.
_BYTES_PER_CELL = 100
_BYTES_OF_OVERHEAD = 2**20


@dataclass
class Request:
    """The options of `read_table`. None leaves the choice to the reader."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    date_column: str | None = None
    date_format: str | None = None
    dayfirst: bool | None = None
    series_column: str | None = None
    recording_column: Any = None
    missing_values: Any = None
    max_cells: int = MAX_CELLS
    timezone: str | None = None
    prefix: str = ""
    notes: list[str] = field(default_factory=list)
    decisions: list[tuple[str, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name in ("header", "dayfirst"):
            if getattr(self, name) is not None:
                check_flag(name, getattr(self, name))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, [".", ","])
        self.max_cells = check_integer("max_cells", self.max_cells, minimum=1)
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except LookupError:
            raise ValueError(f"encoding={self.encoding!r} is not known.") from None
        if (mark := self.separator) is not None and (len(mark) != 1 or mark in '"\r\n'):
            raise ValueError(f"separator={mark!r} must be one plain character.")
        if (zone := self.timezone) is not None and zone not in available_timezones():
            raise ValueError(f"timezone={zone!r} is not a name like 'Europe/Berlin'.")
        self.recording_column = _as_list(self.recording_column)
        if self.missing_values is not None:
            self.missing_values = [as_text(v) for v in _as_list(self.missing_values)]

    def decide(self, stage: str, decision: str) -> None:
        """Keep what a stage decided, for ``clvar inspect``."""
        self.decisions.append((stage, decision))

    def note(self, message: str) -> None:
        """Keep a message that the caller will get as a warning."""
        if self.prefix + message not in self.notes:
            self.notes.append(self.prefix + message)
            self.decide("warning", message)

    def check_cells(self, count: int, subject: str = "The table") -> None:
        """Refuse a table that is known to have at least ``count`` cells."""
        if count > self.max_cells:
            raise ValueError(
                f"{subject} has at least {count:,} cells, over the limit of "
                f"{self.max_cells:,}. Raise the limit with max_cells=N."
            )

    def check_bytes(self, count: int) -> None:
        """Refuse contents too large for a table within the limit on cells."""
        if count > _BYTES_OF_OVERHEAD + _BYTES_PER_CELL * self.max_cells:
            raise ValueError(
                f"The contents take at least {count:,} bytes, too many for the limit "
                f"of {self.max_cells:,} cells. Raise the limit with max_cells=N."
            )


def _as_list(items: Any) -> list[Any]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        return [] if items is None else [items]
    return list(dict.fromkeys(items))
