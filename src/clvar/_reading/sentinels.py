"""Numbers in a file that stand for a missing value."""

import numpy as np
import pandas as pd

from clvar._missing_codes import find_codes
from clvar._reading.request import Request
from clvar._reading.tables import as_text, listing


def blank_sentinels(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """``frame`` with NaN for the customary codes that cannot be measurements."""
    if request.missing_values is not None:
        return frame
    values = frame.to_numpy(copy=True)
    blanked: dict[float, list[str]] = {}
    kept: dict[float, list[str]] = {}
    for name, series in zip(frame.columns, values.T, strict=True):
        missing, suspect = find_codes(series)
        for code in missing:
            series[series == code] = np.nan
            blanked.setdefault(code, []).append(name)
        for code in suspect:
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
