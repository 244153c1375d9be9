"""The estimators that the options describe."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import clvar
from clvar._cli.holidays import read_holidays_option
from clvar._cli.option_values import by_series
from clvar._cli.transforms import choose_transforms
from clvar._estimators.base import BaseVAR
from clvar._messages import listed

MODEL_OPTIONS = (
    *("lags", "transforms", "baseline", "robust", "season", "scale", "holidays"),
    *("bounds", "forbid", "leaders", "factors"),
)


def make_estimators(arguments: Namespace, frame: pd.DataFrame) -> list[BaseVAR]:
    """One unfitted estimator for each name given, set up for ``frame``."""
    names = arguments.estimator or "CLVAR"
    settings = data_settings(arguments, frame)
    settings["bounds"] = _bounds(frame, arguments.bounds or [])
    if arguments.factors is not None:
        settings["factors"] = arguments.factors
    names = [names] if isinstance(names, str) else dict.fromkeys(names)
    models = [getattr(clvar, name)() for name in names]
    known = [settings.keys() & model.get_params() for model in models]
    if arguments.factors and not any("factors" in keys for keys in known):
        raise ValueError("--factors needs --estimator clvar or scvar.")
    # AR has no links to forbid.
    for model, keys in zip(models, known, strict=True):
        model.set_params(**{key: settings[key] for key in keys})
    return models


def data_settings(arguments: Namespace, frame: pd.DataFrame) -> dict[str, Any]:
    """The parameters that estimators and tests have in common."""
    for_all, scales = by_series(arguments.scale or [], "--scale", frame.columns)
    scale = for_all or "auto"
    return {
        "missing": "fill",
        "scale": dict.fromkeys(frame.columns, scale) | scales if scales else scale,
        "holidays": read_holidays_option(arguments),
        "transforms": choose_transforms(frame, arguments.transforms or []),
        "forbidden": _forbidden(frame, arguments.forbid or [], arguments.leaders),
        **{
            name: getattr(arguments, name)
            for name in ("lags", "baseline", "robust", "season")
            if getattr(arguments, name) is not None
        },
    }


def _bounds(frame: pd.DataFrame, items: list[tuple[str, Any]]) -> dict[str, Any] | None:
    """A series that touches zero and never goes below is taken to be a count."""
    bounds: dict[str, Any] = dict.fromkeys(frame.columns[frame.min() == 0], (0, None))
    for name, pair in sorted(items, key=lambda item: bool(item[0])):
        bounds |= dict.fromkeys([name] if name else frame.columns, pair)
    return bounds or None


def _forbidden(
    frame: pd.DataFrame, pairs: list[tuple[str, str]], leaders: list[str] | None
) -> Any:
    named = [*(name for pair in pairs for name in pair), *(leaders or [])]
    if unknown := [name for name in named if name not in frame.columns]:
        raise ValueError(
            f"--forbid or --leaders names {listed(unknown)}, not a series in use."
        )
    if leaders is None:
        return pairs or None
    matrix = np.tile(~frame.columns.isin(leaders), (frame.shape[1], 1))
    for source, target in pairs:
        matrix[frame.columns.get_loc(target), frame.columns.get_loc(source)] = True
    return matrix
