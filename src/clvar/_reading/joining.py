"""One frame from the tables of several files or sites, joined by date."""

from collections import defaultdict
from itertools import chain
from pathlib import Path

import pandas as pd

from clvar._reading.dates import share_time_of_day
from clvar._reading.request import Request
from clvar._reading.tables import listing


def join(tables: list[tuple[Path, pd.DataFrame]], request: Request) -> pd.DataFrame:
    """Every series of every table, on all the dates that any of them has."""
    if len(tables) == 1:
        return tables[0][1]
    if request.recording_column:
        return _one_after_another(tables, request)
    for path, frame in tables:
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise ValueError(f"{path} has no dates by which to join it to the others.")
    tables = _on_local_dates(tables, request)
    index = _all_dates(tables)
    request.check_cells(
        len(index) * len({name for _, frame in tables for name in frame}),
        "Joined by date, the table",
    )
    sources = defaultdict(list)
    for path, frame in tables:
        for name in frame:
            sources[name].append((path, frame))
    columns: dict[str, pd.Series] = {}
    transforms, merged, renamed = {}, [], []
    for name, holders in sources.items():
        pieces = [_on_clock_of(index, frame[name]) for _, frame in holders]
        codes = [frame.attrs.get("transforms", {}).get(name) for _, frame in holders]
        labels = [name]
        if len(pieces) > 1 and (whole := _merge(pieces)) is not None:
            pieces = [whole]
            merged.append(name)
        elif len(pieces) > 1:
            labels = _by_file(name, [path for path, _ in holders])
            renamed.append(name)
        request.check_cells(len(index) * (len(columns) + len(pieces)))
        for label, piece, code in zip(labels, pieces, codes, strict=False):
            if label in columns:
                raise ValueError(f"Several files have a series {label!r}. Rename one.")
            columns[label] = piece.reindex(index)
            if code is not None:
                transforms[label] = code
    if merged:
        request.note(f"Pieced {listing(merged)} together from several tables.")
    if renamed:
        request.note(
            f"The files have different values for {listing(renamed)}, so each is "
            "kept, with its file's name in front."
        )
    joined = pd.DataFrame(columns, index)
    if transforms:
        joined.attrs["transforms"] = transforms
    return joined


def _one_after_another(
    tables: list[tuple[Path, pd.DataFrame]], request: Request
) -> pd.DataFrame:
    """The recordings of all the files."""
    homes: dict[str, Path] = {}
    for path, frame in tables:
        for name in frame.index.unique(0):
            if name in homes:
                raise ValueError(
                    f"{homes[name]} and {path} both have the recording "
                    f"{listing([name])}. Rename one, or put its rows in one file."
                )
            homes[name] = path
        if frame.index.levels[1].dtype != tables[0][1].index.levels[1].dtype:
            raise ValueError(
                f"{tables[0][0]} and {path} differ in their kind of dates. Give all "
                "files dates, in one time zone, or give none any."
            )
    frames = [frame for _, frame in tables]
    request.check_cells(sum(map(len, frames)) * len({*chain(*frames)}))
    return pd.concat(frames)


def _on_local_dates(
    tables: list[tuple[Path, pd.DataFrame]], request: Request
) -> list[tuple[Path, pd.DataFrame]]:
    """Daily files from winter and summer differ in offset, but not in time of day."""
    if len({str(frame.index.tz) for _, frame in tables}) == 1:
        return tables
    first, *others = (frame.index.tz_localize(None) for _, frame in tables)
    if not share_time_of_day(first.append(others)):
        return tables
    request.note("The files differ in time zone, and were joined by their local dates.")
    return [(path, frame.tz_localize(None)) for path, frame in tables]


def _all_dates(tables: list[tuple[Path, pd.DataFrame]]) -> pd.Index:
    indexes = [frame.index for _, frame in tables]
    naive = [path for path, frame in tables if frame.index.tz is None]
    if 0 < len(naive) < len(tables):
        raise ValueError(f"The dates of {naive[0]} have no time zone, but others do.")
    if len({str(index.tz) for index in indexes}) > 1:
        indexes = [index.tz_convert("UTC") for index in indexes]
    return indexes[0].append(indexes[1:]).unique().sort_values()


def _on_clock_of(index: pd.Index, series: pd.Series) -> pd.Series:
    series.attrs = {}
    return series if index.tz is None else series.tz_convert(index.tz)


def _merge(pieces: list[pd.Series]) -> pd.Series | None:
    """The one series that the pieces make, or None if they contradict each other."""
    stacked = pd.concat(pieces).dropna()
    by_date = stacked.groupby(level=0)
    return by_date.first() if (by_date.nunique() == 1).all() else None


def _by_file(name: str, paths: list[Path]) -> list[str]:
    stems = [path.stem for path in paths]
    if len(set(stems)) < len(stems):
        stems = [str(path) for path in paths]
    return [f"{stem} {name}" for stem in stems]
