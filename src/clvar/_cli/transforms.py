"""Each series' transform, from the options, the file, or a test for a unit root."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from clvar._cli.messages import tell
from clvar._estimators.base import BaseVAR
from clvar._messages import listed
from clvar.transforms import NAMES, seasonal_log_diff

_AUTO = "auto"
# The 5% point of the Dickey-Fuller statistic for a regression with a constant.
_CRITICAL_VALUE = -2.86
# A short series fails that test for lack of evidence, so it must be persistent too.
_PERSISTENT = 0.85
_FEWEST_CHANGES = 10
_PAST_CHANGES = 5


def choose_transforms(frame: pd.DataFrame, items: list[str]) -> dict[str, Any] | None:
    """Transforms by name. One given by name beats one for all, and both the file's."""
    pairs = [item.rpartition("=")[::2] for item in items]
    for_all = [_parse(how) for name, how in pairs if not name]
    by_name = {name: _parse(how) for name, how in pairs if name}
    if len(for_all) > 1:
        raise ValueError("Give --transforms one HOW for all series, or NAME=HOW pairs.")
    if unknown := [name for name in by_name if name not in frame.columns]:
        raise ValueError(f"--transforms names {listed(unknown)}, not a series in use.")
    codes = frame.attrs.get("transforms", {})
    if for_all:
        chosen = dict.fromkeys(frame.columns, for_all[0])
    elif chosen := {name: codes[name] for name in frame.columns if name in codes}:
        tell("Applying the file's transform codes. Forecasts are in levels.")
    chosen |= by_name
    if automatic := [name for name, how in chosen.items() if how == _AUTO]:
        chosen |= _differences(frame[automatic])
    if drifting := _drifting(frame.drop(columns=list(chosen))):
        tell(
            f"warning: {len(drifting)} of {frame.shape[1]} series look non-stationary "
            f"({listed(drifting)}), which can give false leaders. Use --transforms "
            "auto to difference those, or --transforms diff or log_diff for all."
        )
    return chosen or None


def left_drifting(model: BaseVAR, frame: pd.DataFrame) -> list[str]:
    """The series that look non-stationary, and that the model does not difference."""
    is_level = [not each.reach for each in model._sample.transforms.each]
    return _drifting(frame.loc[:, is_level])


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
    chosen = dict.fromkeys(frame.columns, "none")
    for name in _drifting(frame):
        chosen[name] = "log_diff" if frame[name].min() > 0 else "diff"
    for how in ("log_diff", "diff", "none"):
        if names := [name for name in chosen if chosen[name] == how]:
            tell(f"Chose the transform {how} for {listed(names)}.")
    return chosen


def _drifting(frame: pd.DataFrame) -> list[str]:
    pairs = zip(frame.columns, frame.to_numpy().T, strict=True)
    return [name for name, series in pairs if _has_unit_root(series)]


def _has_unit_root(series: np.ndarray) -> bool:
    """Whether changes fail to pull a persistent level back to its mean."""
    changes = np.diff(series)
    seen = ~np.isnan(changes)
    levels, changes = series[:-1][seen], changes[seen]
    if len(changes) < _FEWEST_CHANGES or np.ptp(levels) == 0:
        return False
    levels = levels - levels.mean()
    if 1 + levels @ changes / (levels @ levels) <= _PERSISTENT:
        return False
    return not _dickey_fuller(levels, changes) < _CRITICAL_VALUE


def _dickey_fuller(levels: np.ndarray, changes: np.ndarray) -> float:
    """The augmented statistic. Without past changes, a slow cycle looks like drift."""
    lags = min(_PAST_CHANGES, len(changes) // 20)
    windows = sliding_window_view(changes, lags + 1)
    spread = levels.std()
    controls = np.column_stack([np.ones(len(windows)), windows[:, :-1] / spread])
    pair = np.column_stack([levels[lags:], windows[:, -1]]) / spread
    level, change = (pair - controls @ np.linalg.lstsq(controls, pair, None)[0]).T
    if np.abs(change).max() < 1e-9:  # An exact trend leaves only rounding errors.
        return 0.0
    with np.errstate(all="ignore"):
        pull = level @ change / (level @ level)
        noise = np.sum((change - pull * level) ** 2) / (len(change) - lags - 2)
        return float(pull / np.sqrt(noise / (level @ level)))
