"""What a user should know about the data before trusting a fit to it."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from clvar._data.baseline.choice import Chooser
from clvar._data.baseline.components import FIRST_SEASON, LEVEL_STEP, Grid
from clvar._data.baseline.periods import likely_period
from clvar._data.baseline.seasons import seasons_of
from clvar._data.course import Course
from clvar._data.gaps import zero_gaps
from clvar._data.pooling_remarks import remarks_on_pooling
from clvar._data.sample import Sample
from clvar._data.table import Table
from clvar._data.unit_roots import has_unit_root
from clvar._messages import counted, listed
from clvar._typing import Floats, Indices

# A table shows its trends and seasons in so many of its series.
_MOST_SERIES = 50
# FRED-MD's rule for an outlier: this many interquartile ranges from the median.
_RANGES = 10
# Spikes are normal in rainfall or sales, so it must also dwarf the usual ones.
_TIMES_USUAL_PEAK, _PEAK = 2, 0.99
_FEWEST_VALUES = 20
# A total may differ from the sum of its parts by this share of its changes' spread.
_ROUNDING = 0.02
_MOST_TOTALS, _MOST_PARTS = 10, 500


def remarks_on_fit(sample: Sample, baseline: bool, periods: Any) -> list[str]:
    """On the training data, for a model that does or does not look for baselines."""
    return [
        *_remarks_on_table(sample),
        *remarks_on_pooling(sample),
        *_remarks_on_seasons(sample, baseline, periods),
        *([] if baseline else _remarks_on_trends(sample, periods)),
        *_remarks_on_totals(sample.table),
        *_remarks_on_exog(sample),
        *remarks_on_ending(sample.course, is_robust=sample.robust is not None),
    ]


def remarks_on_ending(course: Course, is_robust: bool) -> list[str]:
    """On extreme values in the rows that a forecast starts from."""
    if is_robust:
        cells = np.zeros(course.departures.shape, dtype=bool)
        lasts = course.history.spans.stops - 1
        cells[lasts] = course.track.discounted[lasts]
        if not cells.any():
            return []
        return [
            "The last value is extreme, so forecasts discount it: "
            f"{course.history.locate(cells)}. If it is the start of a lasting shift, "
            "they will follow it within a few rows."
        ]
    if not (names := last_outliers(course)):
        return []
    return [
        f"Forecasts start from a gross outlier in {listed(names)} (after any "
        f"transform, within the last {counted(course.lags, 'value')}), which can "
        "distort them all. Correct it, or use robust=True."
    ]


def last_outliers(course: Course) -> list[Any]:
    """The series whose last values are far beyond their others, furthest first."""
    if course.history.recordings:
        return [*dict.fromkeys(k for part in course.parts for k in last_outliers(part))]
    values, lags = course.departures, course.lags
    counts = np.count_nonzero(~np.isnan(values[:-lags]), axis=0)
    # No value within this of its mean can be an outlier; most series stop here.
    spreads = course.scaling.spread / course.scaling.scale
    far = zero_gaps(np.abs(values[-lags:])).max(axis=0) > 2 * spreads
    series = np.flatnonzero(far & (counts >= _FEWEST_VALUES))
    excess = np.array([_excess(values[:, k], lags) for k in series])
    ranked = series[np.argsort(-excess, kind="stable")][: np.count_nonzero(excess > 1)]
    return course.history.table.columns[ranked].tolist()


def _excess(values: Floats, lags: int) -> float:
    """The last values' distance from the median, over the most that is plausible."""
    low, median, high = np.nanquantile(values[:-lags], [0.25, 0.5, 0.75])
    distances = np.abs(values - median)
    peak = np.nanquantile(distances[:-lags], _PEAK, method="lower")
    limit = max(_RANGES * (high - low), _TIMES_USUAL_PEAK * peak)
    # A constant series has no spread to go by, or only that of rounding.
    if limit <= 1e-9 * abs(median):
        return 0.0
    return float(np.nanmax(distances[-lags:]) / limit)


def _remarks_on_table(sample: Sample) -> list[str]:
    table, remarks = sample.table, sample.history.remarks()
    if coarser := table.remark_on_coarser():
        remarks.append(coarser)
    dated_columns = isinstance(table.columns, pd.DatetimeIndex | pd.PeriodIndex)
    if dated_columns and sample.history.longest.calendar is None:
        remarks.append(
            "The columns are dates and the rows are not. Time must go in rows: if "
            "it runs across, pass y.T."
        )
    if constant := table.columns[sample.scaling.constant].tolist():
        when = " once transformed" if sample.transforms.groups else ""
        when += " within each recording" if sample.history.recordings else ""
        remarks.append(
            f"Series {listed(constant)}: constant{when}, and forecast as that constant."
        )
    return remarks


def _some_series(sample: Sample) -> Indices:
    varying = np.flatnonzero(~sample.scaling.constant)
    return varying[:: -(-len(varying) // _MOST_SERIES) or 1]


def _remarks_on_seasons(sample: Sample, baseline: bool, periods: Any) -> list[str]:
    longest = sample.course.longest
    if periods is None and longest.history.dates is None:
        departures = zero_gaps(longest.departures[:, _some_series(sample)])
        if period := likely_period(departures.T, longest.exog):
            return [
                f"The series look seasonal, with a period of {period} rows, which can "
                "give false leaders and poor forecasts. Give the rows dates, or use "
                f"season={period}{'' if baseline else ' with baseline=True'}."
            ]
    n_rows = sample.history.spans.typical_length
    if baseline and periods and (long := [p for p in periods if 2 * p > n_rows]):
        where = " in a typical recording" if sample.history.recordings else ""
        return [
            f"A season of {long[0]:g} rows takes two cycles to learn, and there are "
            f"{counted(n_rows, 'row')}{where}. It is left out."
        ]
    return []


def _remarks_on_trends(sample: Sample, periods: Any) -> list[str]:
    history, series, exog = sample.history, _some_series(sample), sample.regressors()
    grid = Grid(seasons_of(history, periods), 0 if exog is None else exog.shape[1] - 1)
    regressors = grid.regressors_of(history, exog)
    values = history.observed_values()[:, series]
    no_logs = np.zeros(len(series), dtype=bool)
    chooser = Chooser(grid, values, regressors, no_logs, sample.lags, history.spans)
    points = chooser.choose()
    found = {
        "non-stationary": points[:, LEVEL_STEP:FIRST_SEASON].any(axis=1),
        "seasonal": points[:, FIRST_SEASON::2].any(axis=1),
    }
    among = "" if len(series) == np.sum(~sample.scaling.constant) else " tested"
    faults = [
        f"{which.sum()} of {len(series)} series{among} look {fault} "
        f"({listed(sample.table.columns[series[which]].tolist())})"
        for fault, which in found.items()
        if which.any()
    ]
    if not faults:
        return []
    differences = ', or transforms="auto"' if found["non-stationary"].any() else ""
    return [
        f"{' and '.join(faults)}, which can give false leaders and poor forecasts. Use "
        f"baseline=True{differences}."
    ]


def _remarks_on_totals(table: Table) -> list[str]:
    # Only a grand total can be found among many series, and that takes few rows.
    n_series = len(table.columns)
    n_rows = 4 * (_FEWEST_VALUES + n_series * (n_series <= _MOST_PARTS))
    changes = np.vstack(
        [np.diff(part.values[-n_rows:], axis=0) for part in table.parts]
    )[-n_rows:]
    changes = changes[~np.isnan(changes).any(axis=1)]
    if len(changes) < _FEWEST_VALUES or n_series < 3:
        return []
    changes /= np.abs(changes).max() or 1.0
    if (found := _grand_total(changes) or _subtotal(changes)) is None:
        return []
    total, parts = found
    return [
        f"Series {table.names[total]!r} is the sum of "
        f"{listed(table.columns[parts].tolist())}. A total can pass for a leader in "
        "place of its parts, and its forecast will not equal the sum of theirs. Leave "
        "totals out, and add up the forecasts."
    ]


def _adds_up(changes: Floats, total: int, parts: Indices) -> bool:
    """Whether the total is their sum, and no mere twin of the largest."""
    if len(parts) < 2:
        return False
    sizes = np.sort(np.linalg.norm(changes[:, parts], axis=0))
    miss = np.linalg.norm(changes[:, parts].sum(axis=1) - changes[:, total])
    return miss < min(_ROUNDING * np.linalg.norm(changes[:, total]), sizes[-2] / 10)


def _grand_total(changes: Floats) -> tuple[int, Indices] | None:
    """The sum of all other columns. It shows however few the rows are."""
    misses = np.linalg.norm(changes - changes.sum(axis=1, keepdims=True) / 2, axis=0)
    total, varying = int(misses.argmin()), np.flatnonzero(changes.any(axis=0))
    parts = varying[varying != total]
    return (total, parts) if _adds_up(changes, total, parts) else None


def _subtotal(changes: Floats) -> tuple[int, Indices] | None:
    """The sum of some other columns, which takes more rows than columns to find."""
    sizes = np.linalg.norm(changes, axis=0)
    varying = np.flatnonzero(sizes > 1e-100)
    if not 2 < len(varying) <= min(_MOST_PARTS, 0.8 * len(changes)):
        return None
    unit = changes[:, varying] / sizes[varying]
    precision = np.linalg.inv(unit.T @ unit + 1e-9 * np.eye(len(varying)))
    explained = varying[precision.diagonal() > _ROUNDING**-2]
    for total in explained[np.argsort(-sizes[explained])][:_MOST_TOTALS].tolist():
        others = varying[varying != total]
        with suppress(RuntimeError):  # it ran out of steps
            parts = others[nnls(changes[:, others], changes[:, total])[0] > 0.5]
            if _adds_up(changes, total, parts):
                return total, parts
    return None


def _remarks_on_exog(sample: Sample) -> list[str]:
    if sample.exog is None or not sample.transforms.reach:
        return []
    table = sample.exog.table
    # Changes fall on both sides of zero, and a level mostly does not.
    in_levels = (np.nanmin(table.values, axis=0) >= 0) & ~sample.exog.scaling.constant
    in_levels |= [
        has_unit_root(column) for column in max(table.parts, key=len).values.T
    ]
    if not in_levels.any():
        return []
    return [
        f"exog {listed(table.columns[in_levels].tolist())} is in levels, beside series "
        "that are differenced. It moves their changes, so its effect builds up and "
        "never wears off. If it moves their levels, pass its differences, or leave out "
        "transforms and use baseline=True."
    ]
