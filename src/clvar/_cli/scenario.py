"""The file that ``--given`` names: future values, by date or by step."""

from argparse import Namespace

import pandas as pd

from clvar._cli.data import read_beside
from clvar._messages import held_back, warn_all


def read_scenario(arguments: Namespace) -> pd.DataFrame:
    """A frame for ``given``."""
    with held_back() as remarks:
        frame = read_beside(arguments.given, arguments)
    if frame.index.nlevels == 1 and not isinstance(frame.index, pd.DatetimeIndex):
        return _by_step(arguments)
    warn_all(remarks)
    return frame


def _by_step(arguments: Namespace) -> pd.DataFrame:
    """Here an empty row or a row's number says which step is meant.

    `read_table` would leave out both.
    """
    path = arguments.given
    try:
        frame = pd.read_csv(
            path,
            sep=arguments.separator or ",",
            decimal=arguments.decimal or ".",
            encoding=arguments.encoding,
            na_values=arguments.missing_values,
            skip_blank_lines=False,
            index_col=False,
        )
    except ValueError as error:
        raise ValueError(
            f"{path} has no dates, so it must be plain CSV with a row for each step."
        ) from error
    if "step" not in frame:
        return frame
    frame = frame.dropna(how="all")
    steps = pd.Index(frame.pop("step"))
    if not (steps.is_unique and steps.isin(range(1, arguments.steps + 1)).all()):
        raise ValueError(
            f"The steps in {path} must be different whole numbers from 1 to "
            f"{arguments.steps}. Correct them, or raise --steps."
        )
    return frame.set_axis(steps - 1).reindex(range(arguments.steps))
