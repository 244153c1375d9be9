"""What a series' own past explains before the VAR sees it.

docs/method-baseline.md has the model. The rest of the library uses only the names
below: `learn_baseline` gives a `Baseline`, which filters rows and projects past them.
"""

from clvar._data.baseline.components import Components
from clvar._data.baseline.extremes import (
    effective_sample_fraction,
    seldom_moves,
    usual_size,
)
from clvar._data.baseline.filtering import FilterOutput, FilterState, OutlierThresholds
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.learning import find_trends_and_seasons, learn_baseline
from clvar._data.baseline.periods import likely_period
from clvar._data.baseline.seasons import Season, read_periods

__all__ = [
    "Baseline",
    "Components",
    "FilterOutput",
    "FilterState",
    "OutlierThresholds",
    "Season",
    "effective_sample_fraction",
    "find_trends_and_seasons",
    "learn_baseline",
    "likely_period",
    "read_periods",
    "seldom_moves",
    "usual_size",
]
