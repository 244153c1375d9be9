"""One frame from the tables of several files or sites, joined by date."""

from collections import defaultdict
from itertools import chain
from pathlib import Path

import pandas as pd

from clvar._reading.dates import share_time_of_day
from clvar._reading.request import Request
from clvar._reading.tables import listing

Tables = list[tuple[Path, pd.DataFrame]]


def join(tables: Tables, request: Request) -> pd.DataFrame:
    """Every series of every table, on all the dates that any of them has."""
    if len(tables) == 1:
        return tables[0][1]
    if request.recording_column:
        return _one_after_another(tables, request)
    frames, sources = _in_one_zone(tables, request), defaultdict(list)
    for (path, _), frame in zip(tables, frames, strict=True):
        codes = frame.attrs.pop("transforms", {})
        for name, series in frame.items():
            sources[name].append((path, series, codes.get(name)))
    index = pd.concat([frame.iloc[:, :0] for frame in frames]).index.unique()
    request.check_cells(len(index) * len(sources), "Joined by date, the table")
    columns, transforms, merged, renamed = {}, {}, [], []
    for name, holders in sources.items():
        paths, pieces, codes = zip(*holders, strict=True)
        labels = [name]
        if len(pieces) > 1 and (whole := _merge(pieces)) is not None:
            pieces = (whole,)
            merged.append(name)
        elif len(pieces) > 1:
            is_clear = len({path.stem for path in paths}) == len(paths)
            labels = [f"{path.stem if is_clear else path} {name}" for path in paths]
            renamed.append(name)
        for label, piece, code in zip(labels, pieces, codes, strict=False):
            if label in columns:
                raise ValueError(f"Several files have a series {label!r}. Rename one.")
            columns[label] = piece
            if code is not None:
                transforms[label] = code
    request.check_cells(len(index) * len(columns))
    if merged:
        request.note(f"Pieced {listing(merged)} together from several tables.")
    if renamed:
        request.note(
            f"The files have different values for {listing(renamed)}, so each is "
            "kept, with its file's name in front."
        )
    joined = pd.DataFrame(columns, index.sort_values())
    joined.attrs = {"transforms": transforms} if transforms else {}
    return joined


def _one_after_another(tables: Tables, request: Request) -> pd.DataFrame:
    """The recordings of all the files."""
    homes: dict[str, Path] = {}
    paths, frames = zip(*tables, strict=True)
    for path, frame in tables:
        for name in frame.index.unique(0):
            if name in homes:
                raise ValueError(
                    f"{homes[name]} and {path} both have the recording "
                    f"{listing([name])}. Rename one, or put its rows in one file."
                )
            homes[name] = path
        if frame.index.levels[1].dtype != frames[0].index.levels[1].dtype:
            raise ValueError(
                f"{paths[0]} and {path} differ in their kind of dates. Give all "
                "files dates, in one time zone, or give none any."
            )
    request.check_cells(sum(map(len, frames)) * len({*chain(*frames)}))
    return pd.concat(frames)


def _in_one_zone(tables: Tables, request: Request) -> list[pd.DataFrame]:
    """The frames, with dates that can be compared."""
    for path, frame in tables:
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise ValueError(f"{path} has no dates by which to join it to the others.")
    frames = [frame for _, frame in tables]
    if len({str(frame.index.tz) for frame in frames}) == 1:
        return frames
    # Daily files from winter and summer differ in offset, but not in time of day.
    first, *others = (frame.index.tz_localize(None) for frame in frames)
    if share_time_of_day(first.append(others)):
        request.note(
            "The files differ in time zone, and were joined by their local dates."
        )
        return [frame.tz_localize(None) for frame in frames]
    if naive := [path for path, frame in tables if frame.index.tz is None]:
        raise ValueError(f"The dates of {naive[0]} have no time zone, but others do.")
    return [frame.tz_convert("UTC") for frame in frames]


def _merge(pieces: tuple[pd.Series, ...]) -> pd.Series | None:
    """The one series that the pieces make, or None if they contradict each other."""
    by_date = pd.concat(pieces).dropna().groupby(level=0)
    return by_date.first() if (by_date.nunique() == 1).all() else None
