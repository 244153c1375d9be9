"""The RDB files of the US Geological Survey: one table for each site."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from clvar._reading.request import Request
from clvar._reading.tables import Column, Grid, Records, listing

_FIELD_FORMAT = re.compile(r"\d*[sdn]", re.IGNORECASE)
# Why there is no value: ice, equipment fault, seasonal gauge, discontinued, and so on.
_REASONS = [
    *("Ice", "Eqp", "Ssn", "Dis", "Bkw", "Rat", "Mnt", "Fld"),
    *("Dry", "ZFl", "Zfl", "Pr", "Pmp", "Tst"),
]
_HOURS_FROM_UTC = {
    **{"UTC": 0, "GMT": 0, "AST": -4, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5},
    **{"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
    **{"HST": -10, "SST": -11, "GST": 10, "ChST": 10},
}


def is_rdb(grid: Grid) -> bool:
    """Whether the first row of names has field formats, such as 14n, under it."""
    rows = (i for i, cell in enumerate(grid.cells[:, 0]) if str(cell)[:1] != "#")
    return any(_is_formats(grid, row) for _, row in zip(range(8), rows, strict=False))


def rdb_records(grid: Grid, request: Request) -> list[Records]:
    """Each site's dates and measurements, without flags, named by site number."""
    first_cells = pd.Series(grid.cells[:, 0]).astype(str)
    is_comment = first_cells.str.startswith("#").to_numpy()
    likely = np.flatnonzero(first_cells.str.fullmatch(r"\s*\d*[sdnSDN]\s*"))
    starts = [row for row in likely.tolist() if _is_formats(grid, row)]
    tables = []
    for start, after in zip(starts, [*starts[1:], len(grid) + 1], strict=True):
        rows = np.arange(start + 1, after - 1)
        if (rows := rows[~is_comment[rows]]).size:
            tables.append(_site_records(grid, start, rows, request))
    if not tables:
        raise ValueError("The table has no rows of data.")
    return tables


def _is_formats(grid: Grid, row: int) -> bool:
    texts = [text for text in grid.texts(row) if text]
    has_date = any(text[-1] in "dD" and text[0].isdigit() for text in texts)
    return row > 0 and has_date and all(map(_FIELD_FORMAT.fullmatch, texts))


def _site_records(
    grid: Grid, formats: int, rows: np.ndarray, request: Request
) -> Records:
    names = grid.texts(formats - 1)
    types = [text[-1:].lower() for text in grid.texts(formats)]
    columns = dict(zip(names, grid.cells[rows].T, strict=True))
    date = names[types.index("d")]
    table = {date: columns[date]}
    if "tz_cd" in columns:
        table[date] = columns[date] + _offsets(columns["tz_cd"])
    measured = [
        name
        for name, kind in zip(names, types, strict=True)
        if kind == "n" and not name.endswith("_cd")
    ]
    sites = pd.unique(columns["site_no"]) if "site_no" in columns else []
    labels = measured
    if len(sites) == 1:
        labels = _series_names(str(sites[0]).strip(), measured)
    elif len(sites) > 1:
        table["site_no"] = columns["site_no"]
    for name, label in zip(measured, labels, strict=True):
        table[label] = _blank_reasons(columns[name], label, request)
    return Records(list(table), list(table.values()), grid.row_numbers[rows], ",")


def _series_names(site: str, measured: list[str]) -> list[str]:
    """The site's number, and where it has several series, their parameter codes."""
    if len(measured) == 1:
        return [site]
    # A column is named by its series' own number, its parameter and its statistic.
    codes = [re.sub(r"^\d+_(?=\d{5})", "", name) for name in measured]
    return [
        f"{site}_{c}" for c in (codes if len(set(codes)) == len(codes) else measured)
    ]


def _offsets(zones: Column) -> Column:
    """Local time repeats an hour each autumn; with its offset it is unambiguous."""
    if unknown := sorted(set(zones) - _HOURS_FROM_UTC.keys()):
        raise ValueError(f"The time zone {listing(unknown)} in tz_cd is not known.")
    return np.array([f"{_HOURS_FROM_UTC[zone]:+03}:00" for zone in zones], dtype=object)


def _blank_reasons(column: Column, name: str, request: Request) -> Column:
    is_reason = pd.Series(column).isin(_REASONS).to_numpy()
    if is_reason.any():
        counts = Counter(column[is_reason]).items()
        listed = ", ".join(f"{count} marked {reason}" for reason, count in counts)
        request.note(f"Read values of {name!r} as missing: {listed}.")
    return np.where(is_reason, "", column)
