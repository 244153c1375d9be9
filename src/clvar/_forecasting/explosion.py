"""Forecasts that grow without bound: their likely cause, and the way out."""

from typing import Any, Literal, NamedTuple

import numpy as np

from clvar._data.filtered import FilteredSeries
from clvar._data.unit_roots import has_unit_root
from clvar._diagnostics.ending import last_outliers
from clvar._fitting.result import FitResult
from clvar._messages import listed
from clvar._typing import Floats

_REMEDIES = {
    "outlier": "Correct it, use robust=True, or leave the series out.",
    "trend": 'Difference the series with transforms="auto", or use baseline=True.',
    "series": "Leave it out, lower lags, or give it another transform.",
}
_BESIDE_BASELINES = 'Difference them, as with transforms="auto".'


class Explosion(NamedTuple):
    root: float | None  # None if the model is stable, and its forecasts overflow
    cause: Literal["outlier", "trend", "series"]
    names: list[Any]
    passed_over: bool = False  # Other series have baselines, so one was sought in vain.

    def blame(self) -> str:
        return {
            "outlier": f"An outlier in {listed(self.names)} is the likely cause.",
            "trend": f"The trend in {listed(self.names)} is the likely cause.",
            "series": f"Series {listed(self.names)} runs furthest from its past.",
        }[self.cause]

    def message(self) -> str:
        fault = "Some forecasts are not finite."
        if self.root is not None:
            fault = (
                f"The model is explosive (its largest root is {self.root:.4g}), so its "
                "forecasts grow without bound."
            )
        remedy = _BESIDE_BASELINES if self.passed_over else _REMEDIES[self.cause]
        return f"{fault} {self.blame()} {remedy}"


def explain_explosion(
    fit: FitResult, series: FilteredSeries, forecasts: Floats
) -> Explosion | None:
    """None if the model is stable and its (steps, K) forecasts are finite."""
    root, sample, names = fit.explosive_root, fit.sample, fit.panel.names
    if root is None and np.isfinite(forecasts).all():
        return None
    if sample.robust is None and len(outliers := last_outliers(series, sample.lags)):
        return Explosion(root, "outlier", [names[k] for k in outliers])
    levels, baseline = series.history.levels, sample.preprocessor.baseline
    is_plain = ~sample.preprocessor.transforms.is_differenced & ~baseline.is_on
    if drifting := [k for k in np.flatnonzero(is_plain) if has_unit_root(levels[:, k])]:
        trending = [names[k] for k in drifting]
        return Explosion(root, "trend", trending, bool(baseline.is_on.any()))
    return Explosion(root, "series", [names[_runs_furthest(levels, forecasts)]])


def _runs_furthest(levels: Floats, forecasts: Floats) -> int:
    """The series whose forecasts move most, in its usual steps, before any overflow."""
    finite = np.isfinite(forecasts).all(axis=1)
    last = forecasts[max(int(finite.cumprod().sum()) - 1, 0)]
    with np.errstate(all="ignore"):
        usual = np.abs(np.nan_to_num(np.diff(levels, axis=0))).mean(axis=0)
        distances = np.where(usual > 0, np.abs(last - levels[-1]) / usual, 0)
    return int(np.nan_to_num(distances).argmax())
