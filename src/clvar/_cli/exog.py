"""The files that ``--exog`` names, as the library's ``exog``."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from clvar._cli.data import read_beside
from clvar._messages import listed
from clvar._panel.reading import as_panel


def name_and_file(item: str) -> tuple[str, str]:
    """From NAME=FILE or FILE. A file's own name may hold an equals sign."""
    name, is_named, file = item.partition("=")
    return (name, file) if is_named and not Path(item).is_file() else ("", item)


class InputFiles:
    """The outside inputs of the series in ``frame``, read once for past and future."""

    def __init__(self, arguments: Namespace, frame: pd.DataFrame) -> None:
        self._frame = frame
        self._tables: dict[str, pd.DataFrame] = {}
        self._shared: list[pd.DataFrame] = []
        for name, file in map(name_and_file, arguments.exog or []):
            table = _read(file, arguments)
            if _is_dated(table.index) != _is_dated(frame.index):
                raise ValueError(
                    f"Of --exog {file} and the data, only one has dates. Give dates to "
                    "both, or to neither."
                )
            if name or table.columns.isin(frame.columns).any():
                tables = {name or Path(file).stem: table}
            else:
                tables = {column: table[[column]] for column in table}
                self._shared.append(table)
            if twice := [each for each in tables if each in self._tables]:
                raise ValueError(
                    f"--exog gives {listed(twice)} twice. Rename one of them."
                )
            self._tables |= tables
        self._is_one_table = len(self._shared) == len(arguments.exog or []) == 1

    def past(self) -> Any:
        """For the rows of the series. None without files."""
        return self._at(self._frame.index)

    def future(self, steps: int, with_past: bool = False) -> Any:
        """For the next steps. None without files."""
        if not self._tables or _is_dated(self._frame.index):
            return self.past()  # The model picks out the dates that it needs.
        panel = as_panel(self._frame)
        ahead = panel.followed_by([a.following(steps) for a in panel.axes]).index
        return self._at(self._frame.index.append(ahead) if with_past else ahead)

    def _at(self, index: pd.Index) -> Any:
        # One table also serves a saved model whose inputs have no names.
        if self._is_one_table:
            return _numbered_rows(self._shared[0], index)
        return {k: _numbered_rows(v, index) for k, v in self._tables.items()} or None


def _read(file: str, arguments: Namespace) -> pd.DataFrame:
    path = Path(file).expanduser()
    if any(path.samefile(Path(each).expanduser()) for each in arguments.files):
        raise ValueError(
            f"--exog {file} holds the series themselves. Put the outside inputs in a "
            "file of their own."
        )
    try:
        return read_beside(file, arguments)
    except ValueError as error:
        if "is not a column" not in str(error):
            raise
    # It names no recordings, so it serves them all.
    return read_beside(file, Namespace(**vars(arguments) | {"recording_column": None}))


def _is_dated(index: pd.Index) -> bool:
    return isinstance(index.get_level_values(-1), pd.DatetimeIndex)


def _numbered_rows(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """Without dates, row n of the inputs goes with row n of the series."""
    if _is_dated(table.index):
        return table
    wanted = index if table.index.nlevels > 1 else index.get_level_values(-1)
    if not wanted.isin(table.index).all():
        raise ValueError(
            "--exog has too few rows. Without dates it needs one for each row of the "
            "data, and then one for each step to forecast."
        )
    return table[table.index.isin(wanted)]
