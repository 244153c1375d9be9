"""The autoregression that a backtest measures estimators against."""

from collections.abc import Sequence
from typing import Any

from clvar._checks import check_integer
from clvar._data.differencing import NAMES, SeriesTransforms, Transform
from clvar._estimators.ar import AR
from clvar._estimators.base import BaseVAR


def make_baseline(estimators: Sequence[BaseVAR], names: list[Any]) -> AR:
    """An `AR` with the settings of ``estimators``, whatever their order."""
    if not estimators:
        return AR()
    lags = max(check_integer("lags", each.lags, minimum=1) for each in estimators)
    # Filling first, since it leaves no cell without a forecast.
    policies = [each.missing for each in estimators]
    missing = next((each for each in ("fill", "drop") if each in policies), "raise")
    given = [SeriesTransforms.read(each.transforms, names).each for each in estimators]
    transforms = [max(each, key=_strength) for each in zip(*given, strict=True)]
    return AR(lags=lags, missing=missing, transforms=transforms)


def _strength(transform: Transform) -> tuple[int, int]:
    return transform.reach, NAMES.index(transform.name)
