"""Whether a series drifts, and which difference would stop it."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from clvar._data.own_lags import OwnLags
from clvar._typing import Floats

# The 5% point of the Dickey-Fuller statistic for a regression with a constant.
_CRITICAL_VALUE = -2.86
# A short series fails that test for lack of evidence, so it must be persistent too.
_PERSISTENT = 0.85
_FEWEST_CHANGES = 10
_PAST_CHANGES = 5


def common_difference(recordings: Sequence[Floats]) -> str:
    """The transform that "auto" means for most rows of a series' recordings."""
    rows: Counter[str] = Counter()
    for series in recordings:
        rows[choose_difference(series)] += len(series)
    if 2 * rows.pop("none", 0) >= sum(map(len, recordings)):
        return "none"
    name = max(sorted(rows), key=rows.__getitem__)
    is_positive = not any((series <= 0).any() for series in recordings)
    return "diff" if name == "log_diff" and not is_positive else name


def choose_difference(series: Floats) -> str:
    """The name of the transform that "auto" means for this series."""
    if not has_unit_root(series):
        return "none"
    known = series[~np.isnan(series)]
    if _is_running_total(known):
        return "diff2" if has_unit_root(np.diff(series)) else "diff"
    return "log_diff" if known.min() > 0 else "diff"


def _is_running_total(series: Floats) -> bool:
    """It never falls, and its rate of growth fades, so that no mean rate would do."""
    if series[0] < 0 or np.diff(series).min() < 0 or np.sum(series > 0) < 4:
        return False
    early, _, late = np.array_split(np.diff(np.log(series[series > 0])), 3)
    return bool(late.mean() < early.mean() / 2)


def has_unit_root(series: Floats) -> bool:
    """Whether changes fail to pull a persistent level back to its mean."""
    changes = np.diff(series)
    seen = ~np.isnan(changes)
    levels, changes = series[:-1][seen], changes[seen]
    if len(changes) < _FEWEST_CHANGES or np.ptp(levels) == 0:
        return False
    unit = np.ptp(levels)
    levels, changes = (levels - levels.mean()) / unit, changes / unit
    if 1 + levels @ changes / (levels @ levels) <= _PERSISTENT:
        return False
    return not _dickey_fuller(levels, changes) < _CRITICAL_VALUE


def _dickey_fuller(levels: Floats, changes: Floats) -> float:
    """The augmented statistic. Without past changes, a slow cycle looks like drift."""
    lags = min(_PAST_CHANGES, len(changes) // 20)
    windows, last = sliding_window_view(changes, lags + 1).T, levels[lags:]
    controls = np.vstack([np.ones(len(last)), windows[:-1]]).T
    unexplained = (
        windows[-1] - controls @ np.linalg.lstsq(controls, windows[-1], None)[0]
    )
    if np.abs(unexplained).max() < 1e-9 * levels.std():
        return 0.0  # An exact trend leaves only rounding errors.
    # Earlier levels go by the changes, so that a gap between them makes no jump.
    rows = np.vstack(
        [last, last - windows[:-1][::-1].cumsum(axis=0), last + windows[-1]]
    )
    rows -= rows.mean(axis=1, keepdims=True)
    freedom = len(last) - lags - 1  # of which the constant takes one more
    adf_statistic = OwnLags.of_lagged(rows[None]).adf_statistic[0]
    return float(adf_statistic * np.sqrt((freedom - 1) / freedom))
