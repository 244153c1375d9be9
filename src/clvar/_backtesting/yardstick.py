"""The autoregression that a backtest measures estimators against."""

from collections.abc import Sequence
from typing import Any

from clvar._data.differencing import AUTO, NAMES, SeriesTransforms, Transform
from clvar._fitting.autoregression import Autoregression
from clvar._fitting.recipe import Options, Recipe
from clvar._panel.scales import scale_names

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
    holidays = [each.holidays for each in given if each.holidays is not None]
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
        scale=_agreed_scales(given, names, transforms),
        holidays=min(holidays, key=repr, default=None),
    )
    return Recipe("AR", options, Autoregression())


def _agreed_scales(
    given: list[Options], names: list[Any], transforms: list[Transform]
) -> dict[Any, str]:
    """For untransformed series, the scale that was asked for, if there is only one."""
    asked = zip(*(scale_names(each.scale, names) for each in given), strict=True)
    return {
        name: chosen.pop()
        for name, scales, transform in zip(names, asked, transforms, strict=False)
        if len(chosen := {*scales} - {"auto"}) == 1 and transform.name == "none"
    }


def _strength(transform: Transform) -> tuple[int, int]:
    return transform.reach, [*NAMES, AUTO.name].index(transform.name)
