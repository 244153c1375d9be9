"""Series that are measured less often than their table has rows."""

from typing import Any

import numpy as np
import pandas as pd

from clvar._messages import listed
from clvar._typing import Floats, Indices

# Fewer values can lie evenly by chance.
_FEWEST_VALUES = 4
# Months differ in length, by a fifth in working days, and some values may be missing.
_LEEWAY, _EVEN_SHARE = 0.2, 0.75
# The usual days between values, and the rule by which pandas resamples to them.
_PACES = {
    "hourly": (1 / 24, "h"),
    "daily": (1, "D"),
    "weekly": (7, "W"),
    "monthly": (30.4, "MS"),
    "quarterly": (91.3, "QS"),
    "yearly": (365.25, "YS"),
}


def coarser_series(values: Floats) -> dict[int, int]:
    """The columns that have a value only every so many rows, and that number."""
    known = ~np.isnan(values)
    counts = known.sum(axis=0)
    found = {}
    for column in np.flatnonzero(counts <= (len(values) + 1) / 2).tolist():
        if counts[column] >= _FEWEST_VALUES:
            distances = np.diff(np.flatnonzero(known[:, column]))
            step = int(np.quantile(distances, 0.5, method="lower"))
            is_even = np.abs(distances - step) <= _LEEWAY * step
            if distances.min() > 1 and is_even.mean() >= _EVEN_SHARE:
                found[column] = step
    return found


def remark_on_coarser(
    values: Floats, names: list[Any], dates: pd.Index | None
) -> str | None:
    """What those series are and what to do about them, if there are any."""
    if not (steps := coarser_series(values)):
        return None
    coarsest = max(steps, key=steps.__getitem__)
    step = steps[coarsest]
    alike = [names[column] for column in steps if steps[column] == step]
    own = _pace(dates, np.flatnonzero(~np.isnan(values[:, coarsest])))
    rows = _pace(dates, np.arange(len(values)))
    what = f"a value only every {step} rows"
    how = f"by averaging each {step} rows"
    if own:
        table = f"{'an' if rows == 'hourly' else 'a'} {rows or 'finer'} table"
        what = f"{own} in {table}, with {what}"
        frame = "y.to_timestamp()" if isinstance(dates, pd.PeriodIndex) else "y"
        how = f'as with {frame}.resample("{_PACES[own][1]}").mean()'
    others = [names[column] for column in steps if steps[column] != step]
    also = f" Series {listed(others)}: also coarser than the rows." * bool(others)
    return (
        f"Series {listed(alike)}: {what}.{also} A lag is one row in every series, so "
        f"bring them all to the slowest pace, {how}, or leave such series out."
    )


def _pace(dates: pd.Index | None, rows: Indices) -> str | None:
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    days = (dates[rows[1:]] - dates[rows[:-1]]).median() / pd.Timedelta(days=1)
    near = (
        k for k, (usual, _) in _PACES.items() if abs(days / usual - 1) < _LEEWAY / 2
    )
    return next(near, None)
