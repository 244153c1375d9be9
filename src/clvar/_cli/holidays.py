"""What ``--holidays`` names: a country or region, or a file of dates."""

import csv
import re
from argparse import Namespace
from pathlib import Path

_COUNTRY = re.compile(r"[A-Za-z]+(-[\w ]+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*")


def read_holidays_option(arguments: Namespace) -> str | dict[str, list[str]] | None:
    """Each line of a file has a date, and may have a name before or after it."""
    text = arguments.holidays
    if text is None or (_COUNTRY.fullmatch(text) and not Path(text).is_file()):
        return text
    lines = Path(text).expanduser().read_text(arguments.encoding or "utf-8-sig")
    rows = csv.reader(lines.splitlines(), delimiter=arguments.separator or ",")
    named: dict[str, list[str]] = {}
    for number, row in enumerate(rows, start=1):
        cells = [cell.strip() for cell in row if cell.strip()]
        dates = [*filter(_DATE.fullmatch, cells)]
        is_header = number == 1 and not any(cell[0].isdigit() for cell in cells)
        if len(dates) == 1:
            name = next((cell for cell in cells if cell not in dates), "holiday")
            named.setdefault(name, []).extend(dates)
        elif cells and not is_header:
            raise ValueError(
                f"Line {number} of {text} must have one date for --holidays, written "
                "as 2024-12-25, and may have a name beside it."
            )
    return named
