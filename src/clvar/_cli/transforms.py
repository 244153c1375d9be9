"""Each series' transform, from the options or the file."""

from typing import Any

import pandas as pd

from clvar._cli.messages import tell
from clvar._cli.option_values import by_series
from clvar._data.unit_roots import common_difference
from clvar._messages import listed
from clvar._panel.reading import as_panel
from clvar.transforms import NAMES, seasonal_log_diff

_AUTO = "auto"


def choose_transforms(frame: pd.DataFrame, items: list[str]) -> dict[str, Any] | None:
    """Transforms by name. One given by name beats one for all, and both the file's."""
    for_all, by_name = by_series(items, "--transforms", frame.columns)
    codes = frame.attrs.get("transforms", {})
    if for_all:
        chosen = dict.fromkeys(frame.columns, _parse(for_all))
    elif chosen := {name: codes[name] for name in frame.columns if name in codes}:
        tell("Applying the file's transform codes. Forecasts are in levels.")
    chosen |= {name: _parse(how) for name, how in by_name.items()}
    if automatic := [name for name, how in chosen.items() if how == _AUTO]:
        chosen |= _differences(frame[automatic])
    return chosen or None


def _parse(how: str) -> Any:
    name, _, period = how.strip().lower().partition(":")
    if name == "seasonal_log_diff" and period.isdecimal():
        return seasonal_log_diff(int(period))
    codes = {str(code): word for code, word in enumerate(NAMES, start=1)}
    if period or codes.get(name, name) not in (*NAMES, _AUTO):
        raise ValueError(
            f"{how!r} is not a transform. Use {', '.join(NAMES)}, their codes 1 to 7, "
            "seasonal_log_diff:PERIOD or auto."
        )
    return codes.get(name, name)


def _differences(frame: pd.DataFrame) -> dict[str, str]:
    parts = as_panel(frame).recording_values()
    chosen = {
        name: common_difference([part[:, column] for part in parts])
        for column, name in enumerate(frame)
    }
    for how in ("log_diff", "diff", "diff2", "none"):
        if names := [name for name in chosen if chosen[name] == how]:
            tell(f"Chose the transform {how} for {listed(names)}.")
    return chosen
