"""Local times, which skip an hour in spring and repeat one in autumn."""

import numpy as np
import pandas as pd

from clvar._reading.request import Request
from clvar._reading.tables import Column, Rows
from clvar._typing import Floats

_NAMED = {"CET/CEST": "Berlin", "EET/EEST": "Helsinki", "WET/WEST": "Lisbon"}
# One zone for each rule by which clocks are changed.
_RULES = [
    *(f"Europe/{city}" for city in _NAMED.values()),
    *("America/New_York", "Australia/Sydney", "Pacific/Auckland"),
]


def on_one_clock(
    times: pd.Index, series: Rows, values: Floats, table: list[Column], request: Request
) -> pd.Index:
    """Times in which no hour comes twice, with NaT for empty rows of a skipped one."""
    if not isinstance(times, pd.DatetimeIndex):
        return times
    if times.tz is not None:
        return times.tz_convert(request.timezone) if request.timezone else times
    names = " ".join(column.name for column in table)
    named = (f"Europe/{city}" for text, city in _NAMED.items() if text in names)
    zone = request.timezone or next(named, None)
    codes, distinct = pd.factorize(times)
    again = pd.Index(series * len(distinct) + codes).duplicated()
    if zone is None and not again.any():
        return times
    is_summer = again if times[0] > times[-1] else ~again
    has_values = ~np.isnan(values).all(axis=1)
    if zone:
        local = times.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")
        if (is_lost := local.isna() & has_values).any():
            raise ValueError(
                f"The clocks in {zone} skipped {times[is_lost][0]}, yet it has values. "
                "Name the zone of the times with timezone=NAME."
            )
        request.decide("time", f"local times in {zone}")
        return local
    for rule in _RULES:
        local = times.tz_localize(rule, ambiguous=is_summer, nonexistent="NaT")
        twice = times[again].tz_localize(rule, "NaT", nonexistent="shift_forward")
        if twice.isna().all() and not local[has_values].hasnans:
            request.note(
                f"The time {times[again][0]} comes twice, as when clocks are put back. "
                "All times were moved to standard (winter) time. To keep local times, "
                f"name their zone, as in timezone={rule!r}."
            )
            year = pd.date_range(times[0].date(), periods=12, freq="MS", tz=rule)
            return local.tz_convert(None) + min(day.utcoffset() for day in year)
    return times
