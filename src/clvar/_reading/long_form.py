"""Long tables, which have a row for each date and series."""

import re
from dataclasses import replace
from unicodedata import normalize

import numpy as np
import pandas as pd

from clvar._reading.request import Request
from clvar._reading.tables import Column, Rows, shorten, split
from clvar._reading.time_axis import names_time

_KEY = (
    "(series|variable|ticker|symbol|site|station|gauge|item|unique)(id|no|name|code)?"
    "|id|name|key"
)
FLAGS = ".*(flags?|status|attributes|footnotes?)(codes?)?"


def find_keys(columns: list[Column], times: Rows, request: Request) -> list[Column]:
    """The columns that together name each row's series; none for a wide table."""
    numeric = [c for c in columns if c.holds_numbers(request.missing_values)]
    named = [column for column in columns if column.is_named(_KEY)]
    n_times = int(times.max()) + 1
    if len(times) < 1.2 * n_times:
        # One series, or several that hardly overlap, can be in long form too.
        values = [c for c in numeric if c not in named and not c.is_named(FLAGS)]
        is_long = len(values) == 1 or any(c.is_named("obsvalue") for c in values)
        return [c for c in named if is_long and 2 * c.n_distinct <= len(times)][:1]
    labels = [c for c in columns if c not in numeric and not names_time(c)]
    # A flag tells a few repeated rows apart, but a key adds much of a series.
    least = max(1, min(len(times) / 20, n_times / 2))
    labels.sort(key=lambda column: column.is_named(FLAGS))
    keys, groups = telling_columns([*dict.fromkeys(named + labels)], times, least)
    values = [c for c in numeric if c not in keys and not names_time(c)]
    if key := _numeric_key(values, keys, groups, n_times):
        keys, groups = [*keys, key], split(groups, key)
    for column in filter(names_time, columns):
        if split(groups, column).max() + 1 >= 1.1 * (groups.max() + 1):
            raise ValueError(
                f"Dates repeat, and {column} seems to divide them further, but cannot "
                "be combined with them. Put each row's whole date and time in one "
                "column; or for a series for each of its values, use "
                f"series_column={column.name!r}."
            )
    for column in keys:
        may_be_series = column is key and not re.match(r"0\d", column.texts[0])
        if may_be_series or column.holds_dates():
            request.note(
                f"Read {column} as the names of {column.n_distinct:,} series, since it "
                "tells the rows of a date apart. If another column names them, use "
                "series_column=NAME."
            )
    return sorted(keys, key=lambda column: column.position)


def note_near_twins(key: Column, request: Request) -> None:
    """A label that is typed in two ways splits its series in two."""
    firsts: dict[str, str] = {}
    for label in key.coded[1]:
        plain = normalize("NFKC", label).casefold().rstrip(".")
        if (first := firsts.setdefault(plain, label)) != label:
            request.note(
                f"Read {shorten(first)} and {shorten(label)} in {key} as two series. "
                "If they are one, spell them alike, down to how accents are stored."
            )
            return


def telling_columns(
    candidates: list[Column], groups: Rows, least: float
) -> tuple[list[Column], Rows]:
    """A few columns that each add ``least`` groups of rows, and the groups then."""
    keys = []
    while candidates and groups.max() + 1 < len(groups):
        gains = {c: split(groups, c).max() - groups.max() for c in candidates}
        candidates = [column for column in candidates if gains[column] >= least]
        if candidates:
            keys.append(max(candidates, key=gains.__getitem__))
            groups = split(groups, keys[-1])
    return sorted(keys, key=lambda column: column.position), groups


def _numeric_key(
    numeric: list[Column], keys: list[Column], groups: Rows, n_times: int
) -> Column | None:
    """The column of numbers, as of stores, that leaves one row in each group."""
    if len(numeric) < 2 or groups.max() + 1 == len(groups):
        return None
    n_rows = split(groups, *numeric).max() + 1  # Exact copies count once.
    merits = {}
    for column in numeric:
        n_groups = split(groups, column).max() + 1
        n_series = split(0 * groups, column, *keys).max() + 1
        # Values can differ within each date too, but do not recur from date to date.
        recurs = 2 * n_series <= n_rows and n_series * n_times <= 2 * n_rows
        if recurs and n_groups >= max(0.9 * n_rows, 1.1 * (groups.max() + 1)):
            merits[column] = n_groups, -n_series
    best = [column for column in merits if merits[column] == max(merits.values())]
    if best[1:]:
        raise ValueError(
            f"Dates repeat, and {best[0]} or {best[1]} could name the series. "
            "Settle it with series_column=NAME."
        )
    return best[0] if best else None


def joined(columns: list[Column]) -> Column:
    """The labels of several columns as one."""
    parts = [column.with_texts(column.texts) for column in columns]
    codes = split(np.zeros(len(parts[0].cells), int), *parts)
    firsts = np.flatnonzero(~pd.Index(codes).duplicated())
    rows = zip(*(part.cells[firsts] for part in parts), strict=True)
    labels = np.array([" ".join(filter(None, row)) for row in rows], dtype=object)
    name = " ".join(column.name for column in columns).strip()
    if len(set(labels)) < len(labels):
        raise ValueError(
            f"Different labels in {name!r} are the same once their parts are joined by "
            "blanks. Take the blanks out of them."
        )
    return replace(parts[0], name=name, cells=labels[codes])
