"""Making gaps of the codes, such as -200, that a frame holds for missing values."""

from dataclasses import replace

import numpy as np

from clvar._messages import listed
from clvar._missing_codes import KEEP_CODES, find_table_codes
from clvar._panel.panel import Codes, Panel
from clvar._typing import Floats


def without_codes(panel: Panel, fitted: Panel | None = None) -> Panel:
    """``panel`` with NaN for its codes, unless they were looked for or are to be kept.

    Later rows may be few, so they are judged together with the ``fitted`` ones, which
    have the same columns.
    """
    if panel.codes is not None:
        return panel
    found = _in_rows(panel.values) if fitted is None else codes_in_later(panel, fitted)
    return as_gaps(panel, found)


def as_gaps(panel: Panel, found: dict[int, list[float]]) -> Panel:
    """``panel`` with NaN for the codes that were found in each column."""
    values, names = panel.values.copy() if found else panel.values, panel.names
    codes: Codes = {}
    for column, missing in found.items():
        for code in missing:
            values[values[:, column] == code, column] = np.nan
            codes.setdefault(code, []).append(names[column])
    return replace(panel, values=values, codes=codes)


def remarks_on_codes(panel: Panel, what: str = "series") -> list[str]:
    return [
        f"Took {code:.15g} for a missing value in {what} {listed(names)}, since it "
        "lies far outside the other values. If it is real, pass a pandas frame with "
        f'attrs["{KEEP_CODES}"] = True.'
        for code, names in (panel.codes or {}).items()
    ]


def _in_rows(values: Floats) -> dict[int, list[float]]:
    # A series of nothing but codes stays a constant, and is reported as one.
    return {
        column: missing
        for column, (missing, _) in find_table_codes(values).items()
        if missing and not np.isin(values[:, column], missing).all()
    }


def codes_in_later(panel: Panel, fitted: Panel) -> dict[int, list[float]]:
    """What the fit took for real stays real, so only values beyond it can be codes."""
    later, earlier = panel.values, fitted.values
    low, high = np.fmin.reduce(earlier), np.fmax.reduce(earlier)
    columns = np.flatnonzero(((later < low) | (later > high)).any(axis=0))
    both = np.vstack([earlier[:, columns], later[:, columns]])
    found = find_table_codes(both, list(fitted.codes or ()))
    beyond = {
        int(column): [
            code for code in missing if not low[column] <= code <= high[column]
        ]
        for column, (missing, _) in zip(
            columns[list(found)], found.values(), strict=True
        )
    }
    return {column: codes for column, codes in beyond.items() if codes}
