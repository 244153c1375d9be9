"""The days of each holiday: a country's, or those that the user lists."""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from clvar._extras import import_extra
from clvar._messages import listed
from clvar._panel.dates import days_of
from clvar._panel.panel import Panel
from clvar._typing import Indices

# A model stores its holidays, so they must serve earlier histories and far forecasts.
_YEARS_BEFORE, _YEARS_AFTER = 5, 50
# Notes that would give one holiday another name in some years.
_NOTES = re.compile(r" \((estimated|substituted from [^)]*)\)|, estimated(?=\))")
_FORMS = (
    'Give a country or region such as "GB" or "US-CA", a list of dates such as '
    '["2024-12-25"], or a mapping from names to such lists.'
)


def read_holidays(holidays: Any, panel: Panel) -> dict[str, Indices]:
    """From each holiday's name to its days since 1970, sorted. Empty for None."""
    if holidays is None:
        return {}
    first, last = _days_covered(panel)
    if isinstance(holidays, str):
        years = range(first.year - _YEARS_BEFORE, last.year + _YEARS_AFTER + 1)
        named = _of_country(holidays, years)
    else:
        lists = holidays if isinstance(holidays, Mapping) else {"holiday": holidays}
        named = {str(name): _read_dates(dates) for name, dates in lists.items()}
        if not any(first <= day <= last for days in named.values() for day in days):
            raise ValueError(
                f"holidays has no date within the data, {first} to {last}, so no "
                "effect can be learnt. List the past dates as well as those to come."
            )
    return {
        name: np.unique(np.array(days, "datetime64[D]")).astype(np.intp)
        for name, days in sorted(named.items())
        if days
    }


def _days_covered(panel: Panel) -> tuple[date, date]:
    """The first and the last day that a row may stand for."""
    if not isinstance(panel.axis.dates, pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError(
            "holidays needs data with dates, and y has none. Put them in its index or "
            "in one column (pandas.to_datetime), or leave out holidays."
        )
    days = np.unique([day for axis in panel.axes for day in days_of(axis.dates) // 1])
    # A week or a month may be dated by its first day or by its last.
    margin = np.diff(days).min() - 1 if len(days) > 1 else 0
    ends = np.array([days[0] - margin, days[-1] + margin], np.intp)
    first, last = ends.astype("datetime64[D]").tolist()
    return first, last


def _of_country(code: str, years: range) -> dict[str, list[date]]:
    """A day off in place of a holiday keeps its own name, as in "... (observed)"."""
    package = import_extra("holidays", extra="holidays", purpose=f"holidays={code!r}")
    country, _, region = code.partition("-")
    try:
        whole = package.country_holidays(country.upper())
    except NotImplementedError:
        raise ValueError(f"holidays has no country {country!r}. {_FORMS}") from None
    regions = {each.upper(): each for each in whole.subdivisions}
    if region and region.upper() not in regions:
        raise ValueError(
            f"holidays={code!r}: {country!r} has no region {region!r}. Leave it out"
            + f", or use one of {listed([*regions], limit=len(regions))}"
            * bool(regions)
            + "."
        )
    # Unless it is asked for a language that it has, the package goes by the locale.
    has_english = "en_US" in whole.supported_languages
    calendar = package.country_holidays(
        country.upper(),
        subdiv=regions.get(region.upper()),
        years=years,
        language="en_US" if has_english else whole.default_language,
    )
    named = defaultdict(list)
    for day in calendar:
        for name in calendar.get_list(day):
            named[_NOTES.sub("", name)].append(day)
    return named


def _read_dates(dates: Any) -> list[date]:
    if isinstance(dates, str | date | np.datetime64 | pd.Period):
        dates = [dates]
    # An iterator would be empty by the next fit.
    if not hasattr(dates, "__len__") or hasattr(dates, "columns"):
        raise TypeError(f"holidays cannot be a {type(dates).__name__}. {_FORMS}")
    return [*map(_read_date, dates)]


def _read_date(value: Any) -> date:
    """All libraries print dates in the ISO form, the one text without doubt."""
    try:
        return datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise ValueError(f"holidays: {value!r} is not a date. {_FORMS}") from None
