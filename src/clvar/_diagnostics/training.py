"""What a user should know about the data before trusting a fit to it."""

import numpy as np
import pandas as pd

from clvar._blas_limit import single_threaded_blas
from clvar._data.baseline import find_trends_and_seasons
from clvar._data.gaps import zero_gaps
from clvar._data.sample import Sample
from clvar._data.unit_roots import has_unit_root
from clvar._diagnostics.ending import remark_on_ending
from clvar._diagnostics.periods import likely_period
from clvar._diagnostics.pooling import remarks_on_pooling
from clvar._diagnostics.rows import remarks_on_rows
from clvar._diagnostics.totals import remarks_on_totals
from clvar._messages import counted
from clvar._panel.panel import Panel
from clvar._typing import Indices

# A table shows its trends and seasons in so many of its series.
_MOST_SERIES = 50


def remarks_on_data(
    panel: Panel, sample: Sample, baseline: bool, periods: list[float] | None
) -> list[str]:
    """Those that concern no forecast, whether or not ``baseline`` is looked for."""
    with single_threaded_blas():
        return [
            *remarks_on_rows(panel),
            *_on_columns(panel, sample),
            *remarks_on_pooling(panel, sample),
            *_on_seasons(panel, sample, baseline, periods),
            *([] if baseline else _on_trends(panel, sample, periods)),
            *remarks_on_totals(panel),
            *_on_exog(panel, sample),
        ]


def remarks_on_last_rows(panel: Panel, sample: Sample) -> list[str]:
    is_robust = sample.robust is not None
    remark = remark_on_ending(panel, sample.recordings, sample.lags, is_robust)
    return [remark] if remark else []


def _on_columns(panel: Panel, sample: Sample) -> list[str]:
    preprocessor, remarks = sample.preprocessor, []
    if coarser := panel.remark_on_coarser():
        remarks.append(coarser)
    dated_columns = isinstance(panel.columns, pd.DatetimeIndex | pd.PeriodIndex)
    if dated_columns and panel.axis.calendar is None:
        remarks.append(
            "The columns are dates and the rows are not. Time must go in rows: if "
            "it runs across, pass y.T."
        )
    if (constant := preprocessor.scaling.constant).any():
        when = " once transformed" if preprocessor.transforms.groups else ""
        when += "" if panel.is_table else " within each recording"
        remarks.append(
            f"Series {panel.named(constant)}: constant{when}, and forecast as that "
            "constant."
        )
    return remarks


def _some_series(sample: Sample) -> Indices:
    varying = np.flatnonzero(~sample.preprocessor.scaling.constant)
    return varying[:: -(-len(varying) // _MOST_SERIES) or 1]


def _on_seasons(
    panel: Panel, sample: Sample, baseline: bool, periods: list[float] | None
) -> list[str]:
    longest = sample.recordings[panel.spans.longest]
    if periods is None and panel.axis.dates is None:
        departures = zero_gaps(longest.departures[:, _some_series(sample)])
        if period := likely_period(departures.T, longest.unpenalised):
            return [
                f"The series look seasonal, with a period of {period} rows, which can "
                "give false leaders and poor forecasts. Give the rows dates, or use "
                f"season={period}{'' if baseline else ' with baseline=True'}."
            ]
    n_rows = sample.history.spans.typical_length
    if baseline and periods and (long := [p for p in periods if 2 * p > n_rows]):
        where = "" if panel.is_table else " in a typical recording"
        return [
            f"A season of {long[0]:g} rows takes two cycles to learn, and there are "
            f"{counted(n_rows, 'row')}{where}. It is left out."
        ]
    return []


def _on_trends(panel: Panel, sample: Sample, periods: list[float] | None) -> list[str]:
    series, history = _some_series(sample), sample.history
    if not len(series):
        return []
    need = find_trends_and_seasons(history.take(series), sample.unpenalised, periods)
    found = {"non-stationary": need.trending, "seasonal": need.seasonal}
    n_varying = np.sum(~sample.preprocessor.scaling.constant)
    among = "" if len(series) == n_varying else " tested"
    faults = [
        f"{which.sum()} of {len(series)} series{among} look {fault} "
        f"({panel.named(series[which])})"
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


def _on_exog(panel: Panel, sample: Sample) -> list[str]:
    inputs, scaling = panel.shared_inputs, sample.preprocessor.exog_scaling
    if inputs is None or scaling is None or not sample.preprocessor.transforms.reach:
        return []
    # Changes fall on both sides of zero, and a level mostly does not.
    in_levels = (np.nanmin(inputs.values, axis=0) >= 0) & ~scaling.constant
    in_levels |= [*map(has_unit_root, max(inputs.recording_values(), key=len).T)]
    if not in_levels.any():
        return []
    return [
        f"exog {inputs.named(in_levels)} is in levels, beside series "
        "that are differenced. It moves their changes, so its effect builds up and "
        "never wears off. If it moves their levels, pass its differences, or leave out "
        "transforms and use baseline=True."
    ]
