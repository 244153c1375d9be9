"""The RDB files of the US Geological Survey: one table for each site."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from clvar._reading.request import Request
from clvar._reading.tables import Column, Grid, Records, Rows, listing

# Under the names stands each field's width and type. One of them is a date.
_FORMATS = re.compile(r"(?=.*\dd)(?:\W*\d*[sdn]\b)+\W*", re.IGNORECASE)
# Why there is no value: ice, equipment fault, seasonal gauge, discontinued, and so on.
_REASON = re.compile("Ice|Eqp|Ssn|Dis|Bkw|Rat|Mnt|Fld|Dry|Z[Ff]l|Pr|Pmp|Tst")
# The zones of the Survey's database. Its SST is Swedish, but its gauges are in Samoa.
_ZONES = (
    "-12:00 IDLW, -11:00 SST ZP-11, -10:00 HST HAST, -09:00 AKST HDT HADT, "
    "-08:00 PST AKDT, -07:00 MST PDT, -06:00 CST MDT, -05:00 EST CDT, -04:00 AST EDT, "
    "-03:30 NST NFT, -03:00 ADT ZP-3, -02:30 NDT, -02:00 ZP-2, -01:00 WAT, "
    "+00:00 UTC GMT WET, +01:00 CET DNT DST FST MET MEWT MEZ NOR SET SWT WETDST, "
    "+02:00 CETDST EET FWT IST MEST METDST, +03:00 BT EETDST, +03:30 IT, +04:00 ZP4, "
    "+04:30 AFT, +05:00 ZP5, +06:00 ZP6, +07:00 WAST, +07:30 JT, "
    "+08:00 AWST CCT WADT WST, +08:30 MT, +09:00 AWSST JST KST WDT, "
    "+09:30 ACST CAST SAT, +10:00 AEST ChST CHST EAST GST LIGT, "
    "+10:30 ACSST CADT SADT, +11:00 AESST EASST ZP11, +12:00 IDLE NZST NZT, "
    "+13:00 NZDT"
)
_OFFSETS = {zone: line[:6] for line in _ZONES.split(", ") for zone in line.split()[1:]}


def rdb_records(grid: Grid, request: Request) -> list[Records]:
    """Each site's dates and measurements, or nothing if this is no RDB file."""
    rows = np.flatnonzero(~grid.is_comment).tolist()

    def is_formats(row: int) -> bool:
        line = grid.starts[row] if grid.separator else " ".join(grid.texts(row))
        return row > 0 and bool(_FORMATS.fullmatch(line))

    if not any(map(is_formats, rows[:8])):
        return []
    starts = np.flatnonzero([is_formats(row) for row in rows])
    stops = [*(starts[1:] - 1), len(rows)]
    sites = [rows[start:stop] for start, stop in zip(starts, stops, strict=True)]
    tables = [_site(grid, top, np.array(rest), request) for top, *rest in sites if rest]
    if not tables:
        raise ValueError("The table has no rows of data.")
    request.decide("block", f"USGS RDB, with {len(tables)} table(s) of a site each")
    return tables


def _site(grid: Grid, formats: int, rows: Rows, request: Request) -> Records:
    names = grid.texts(formats - 1)
    types = [text[-1:].lower() for text in grid.texts(formats)]
    columns = dict(zip(names, grid.read(rows, names, "."), strict=True))
    date, site = columns[names[types.index("d")]], columns.get("site_no")
    if zones := columns.get("tz_cd"):  # They tell autumn's repeated hours apart.
        if unknown := sorted(set(zones.texts) - _OFFSETS.keys()):
            raise ValueError(f"The time zone {listing(unknown)} in tz_cd is not known.")
        offsets = np.array([_OFFSETS[zone] for zone in zones.texts], dtype=object)
        date = replace(date, cells=date.texts + offsets)
    pairs = zip(names, types, strict=True)
    measured = [name for name, kind in pairs if kind == "n" and name[-3:] != "_cd"]
    keys = [site] if site and site.n_distinct > 1 else []
    labels = _names(site.texts[0], measured) if site and not keys else measured
    series = [
        _without_reasons(replace(columns[name], name=label), request)
        for name, label in zip(measured, labels, strict=True)
    ]
    return Records([date, *keys, *series], decimal=".")


def _names(site: str, measured: list[str]) -> list[str]:
    """The site's number, and where it has several series, their parameter codes."""
    # A column is named by its series' own number, its parameter and its statistic.
    codes = [re.sub(r"^\d+_(?=\d{5})", "", name) for name in measured]
    codes = codes if len(set(codes)) == len(codes) else measured
    return [site] if len(codes) == 1 else [f"{site}_{code}" for code in codes]


def _without_reasons(column: Column, request: Request) -> Column:
    is_reason = column.map(lambda cell: bool(_REASON.fullmatch(str(cell))))
    if not is_reason.any():
        return column
    counts = Counter(column.cells[is_reason]).items()
    marked = ", ".join(f"{count} marked {reason}" for reason, count in counts)
    request.note(f"Read values of {column.name!r} as missing: {marked}.")
    return replace(column, cells=np.where(is_reason, "", column.cells))
