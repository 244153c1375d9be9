"""The estimators that the options describe."""

from argparse import Namespace

import pandas as pd

import clvar
from clvar._cli.transforms import choose_transforms
from clvar._estimators.base import BaseVAR


def make_estimators(arguments: Namespace, frame: pd.DataFrame) -> list[BaseVAR]:
    """One unfitted estimator for each name given, set up for ``frame``."""
    names = arguments.estimator or "CLVAR"
    settings = {
        "missing": "fill",
        "transforms": choose_transforms(frame, arguments.transforms or []),
    }
    if arguments.lags is not None:
        settings["lags"] = arguments.lags
    names = [names] if isinstance(names, str) else dict.fromkeys(names)
    return [getattr(clvar, name)(**settings) for name in names]
