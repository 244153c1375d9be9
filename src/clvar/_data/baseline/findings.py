"""What was found in each series' own past, in plain words."""

import numpy as np
import pandas as pd

from clvar._data.baseline.fitted import Baseline
from clvar._typing import Mask


def named_parts(baseline: Baseline, logs: Mask) -> dict[str, Mask]:
    """Which series have each part that any of them has."""
    parts = baseline.parts() | {"log scale": logs}
    return {name: has for name, has in parts.items() if has.any()}


def baseline_table(baseline: Baseline, logs: Mask, names: pd.Index) -> pd.DataFrame:
    """The ``baseline_`` of a model."""
    parts, none = named_parts(baseline, logs), np.zeros(len(names), dtype=bool)
    seasons, series = baseline.seasons, range(len(names))
    columns = {
        "level": parts.get("moving level", none),
        "drift": parts.get("drift", none),
        "periods": [
            tuple(s.period for s in seasons if parts[s.title][k]) for k in series
        ],
        "log": logs,
        "found": [
            ", ".join(name for name, has in parts.items() if has[k]) or "nothing"
            for k in series
        ],
    }
    return pd.DataFrame(columns, names)
