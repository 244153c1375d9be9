"""Numbers such as -999999 that stand for a missing value."""

import numpy as np
import pandas as pd

from clvar._typing import Floats

_NINES = [
    float("9" * digits + decimals)
    for digits in range(2, 10)
    for decimals in ("", ".9", ".99", ".999")
]
_FILL_VALUES = [1e20, 1e30, 1e35, 1e36, 9.96921e36, 1e37, 1e38, 3.4028235e38]
_IN_SINGLE_PRECISION = [float(np.float32(c)) for c in (99.9, 999.9, *_FILL_VALUES)]
_CODES = [*_NINES, *_FILL_VALUES, *_IN_SINGLE_PRECISION, 8888.0, 32767.0, 32768.0]
# From here down, a run of nines is suspect even among values of its own size.
_ALWAYS_SUSPECT = -999.0
# Floods and epidemics have long upper tails, so a high code must stand further out.
_RANGES_ABOVE = 5


def find_codes(series: Floats) -> tuple[list[float], list[float]]:
    """The values that cannot be measurements, and those that only look like codes."""
    customary = pd.Series(np.abs(series)).isin(_CODES).to_numpy()
    others = series[~customary & ~np.isnan(series)]
    missing, suspect = [], []
    for code in np.unique(series[customary]):
        if _stands_apart(code, others):
            missing.append(code)
        elif code <= _ALWAYS_SUSPECT or _is_repeated_extreme(code, series, others):
            suspect.append(code)
    return missing, suspect


def _stands_apart(code: float, others: Floats) -> bool:
    if not others.size:
        return code < 0
    low, high = others.min(), others.max()
    if code < 0:
        return bool(low >= 0 or code < 2 * low - max(high, 0))
    return bool(code >= 999 and code > _RANGES_ABOVE * max(high, -low))


def _is_repeated_extreme(code: float, series: Floats, others: Floats) -> bool:
    beyond = others.size and abs(code) > 1.5 * np.abs(others).max()
    return bool(beyond and np.count_nonzero(series == code) > 1)
