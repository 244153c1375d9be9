"""The autoregression that a backtest measures estimators against."""

from collections.abc import Sequence
from typing import Any

from clvar._data.baseline.seasons import read_periods
from clvar._data.differencing import AUTO, NAMES, SeriesTransforms, Transform
from clvar._estimators.ar import AR
from clvar._estimators.base import BaseVAR
from clvar._estimators.lags import read_lags


def make_baseline(estimators: Sequence[BaseVAR], names: list[Any]) -> AR:
    """An `AR` with the settings of ``estimators``, whatever their order."""
    if not estimators:
        return AR()
    numbers = [read_lags(each.lags) or 0 for each in estimators]
    # Filling first, since it leaves no cell without a forecast.
    policies = [each.missing for each in estimators]
    missing = next((each for each in ("fill", "drop") if each in policies), "raise")
    given = [SeriesTransforms.read(each.transforms, names).each for each in estimators]
    transforms = [max(each, key=_strength) for each in zip(*given, strict=True)]
    switches = [each._switches() for each in estimators]
    adapted = [each for each in estimators if each._switches()["baseline"]]
    bounds = [each.bounds for each in estimators if each.bounds is not None]
    return AR(
        lags=max(numbers) if all(numbers) else "auto",
        missing=missing,
        transforms=transforms,
        baseline=bool(adapted),
        robust=any(each["robust"] for each in switches),
        season=_all_seasons(adapted),
        bounds=min(bounds, key=repr, default=None),
    )


def _strength(transform: Transform) -> tuple[int, int]:
    return transform.reach, [*NAMES, AUTO.name].index(transform.name)


def _all_seasons(estimators: Sequence[BaseVAR]) -> Any:
    """Every period that one of them gives, or else "auto" if one has that."""
    periods = [read_periods(each.season) for each in estimators]
    given = sorted({period for each in periods for period in each or []})
    return given or ("auto" if None in periods else None)
