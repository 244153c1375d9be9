"""The autoregression that a backtest measures estimators against."""

from collections.abc import Sequence
from typing import Any

from clvar._data.differencing import AUTO, NAMES, SeriesTransforms, Transform
from clvar._fitting.autoregression import Autoregression
from clvar._fitting.recipe import Options, Recipe

# The default of `AR`, which serves if all estimators are other libraries'.
_LAGS = 5


def yardstick_for(recipes: Sequence[Recipe], names: list[Any]) -> Recipe:
    """An autoregression with the settings of ``recipes``, whatever their order."""
    given = [each.options for each in recipes]
    lags = [each.lags or 0 for each in given]
    policies = [each.missing for each in given]
    asked = [SeriesTransforms.read(each.transforms, names).each for each in given]
    transforms = [max(each, key=_strength) for each in zip(*asked, strict=True)]
    periods = [each.periods for each in given if each.baseline]
    named = sorted({period for each in periods for period in each or []})
    bounds = [each.bounds for each in given if each.bounds is not None]
    options = Options(
        lags=max(lags, default=_LAGS) if all(lags) else None,
        standardize=True,
        # Filling first, since it leaves no cell without a forecast.
        missing=next((each for each in ("fill", "drop") if each in policies), "raise"),
        baseline=bool(periods),
        robust=any(each.robust for each in given),
        periods=None if None in periods and not named else named,
        transforms=transforms or None,
        bounds=min(bounds, key=repr, default=None),
        forbidden=None,
    )
    return Recipe("AR", options, Autoregression())


def _strength(transform: Transform) -> tuple[int, int]:
    return transform.reach, [*NAMES, AUTO.name].index(transform.name)
