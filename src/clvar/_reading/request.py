"""What the caller asked for, and what the reader has to tell them."""

from dataclasses import dataclass, field

MAX_CELLS = 50_000_000
# Bounds files of few but enormous cells. Spreadsheet XML takes about 50 bytes a cell.
_BYTES_PER_CELL = 100
_BYTES_OF_OVERHEAD = 2**20


@dataclass(frozen=True)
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
    recording_columns: tuple[str, ...] = ()
    missing_values: tuple[str, ...] | None = None
    max_cells: int = MAX_CELLS
    notes: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        """Keep a message that the caller will get as a warning."""
        if message not in self.notes:
            self.notes.append(message)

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
