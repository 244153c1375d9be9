"""Numbers such as -999999 that stand for a missing value."""

import numpy as np
import pandas as pd

from clvar._reading.request import Request
from clvar._reading.tables import as_text, listing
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


def blank_sentinels(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """``frame`` with NaN for the customary codes that cannot be measurements."""
    if request.missing_values is not None:
        return frame
    values = frame.to_numpy(copy=True)
    blanked: dict[float, list[str]] = {}
    kept: dict[float, list[str]] = {}
    for name, series in zip(frame.columns, values.T, strict=True):
        suspect = pd.Series(np.abs(series)).isin(_CODES).to_numpy()
        others = series[~suspect & ~np.isnan(series)]
        for code in np.unique(series[suspect]):
            if _stands_apart(code, others):
                series[series == code] = np.nan
                blanked.setdefault(code, []).append(name)
            elif code <= _ALWAYS_SUSPECT or _is_repeated_extreme(code, series, others):
                kept.setdefault(code, []).append(name)
    for code, names in blanked.items():
        request.note(
            f"Read {as_text(code)} as missing in {listing(names)}. "
            "If it is a real value, keep it with missing_values=[]."
        )
    for code, names in kept.items():
        request.note(
            f"Kept {as_text(code)} as a real value in {listing(names)}. "
            f"If it means missing, say so with missing_values=[{as_text(code)}]."
        )
    return pd.DataFrame(values, frame.index, frame.columns, copy=False)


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
