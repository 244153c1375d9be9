"""The scale that the user asks each series' baseline to be on."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from clvar._checks import check_choice
from clvar._data.differencing import SeriesTransforms
from clvar._panel.panel import Panel
from clvar._panel.training import for_each_series
from clvar._typing import Floats

# Box and Cox's powers.
POWERS = {"auto": np.nan, "linear": 1.0, "sqrt": 0.5, "log": 0.0}


def read_scales(
    scale: Any, panel: Panel, transforms: SeriesTransforms | None = None
) -> Floats:
    """(K,) powers, with NaN for "auto". A root or a log rules out ``transforms``."""
    powers = np.array([POWERS[each] for each in scale_names(scale, panel.names)])
    is_curved = powers < 1
    if (cells := (panel.values < 0) & is_curved).any():
        raise ValueError(
            f"scale asks for a root or a log of negative values: {panel.locate(cells)}"
            '. Use scale="linear" or scale="auto" there.'
        )
    if transforms is not None:
        both = is_curved & transforms.acts
        if both.any():
            raise ValueError(
                f"Series {panel.named(both)}: both scale and transforms are set. Keep "
                "one of them for each series."
            )
    return powers


def scale_names(scale: Any, names: list[Any]) -> list[str]:
    """That of each series, from one for all or from a mapping by name."""
    if not isinstance(scale, str | Mapping | pd.Series):
        raise TypeError(
            'scale must be "auto", "linear", "sqrt", "log", or a mapping from names of '
            f"series to those; got {scale!r}."
        )
    given = for_each_series("scale", scale, names, "auto")
    return [check_choice(title, each, POWERS) for title, each in given]
