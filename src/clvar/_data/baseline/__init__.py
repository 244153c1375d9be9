"""What a series' own past and the calendar explain before the VAR sees it.

docs/method-baseline.md has the model. The rest of the library uses only the names
below: `learn_baseline` gives a `Baseline`, which filters rows and projects past them.
"""

from clvar._data.baseline.effects import Effects
from clvar._data.baseline.events import Events
from clvar._data.baseline.filtering import FilterOutput, FilterState, Regressors
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.learning import (
    Wishes,
    find_trends_and_seasons,
    learn_baseline,
)
from clvar._data.baseline.seasons import Season, read_periods

__all__ = [
    "Baseline",
    "Effects",
    "Events",
    "FilterOutput",
    "FilterState",
    "Regressors",
    "Season",
    "Wishes",
    "find_trends_and_seasons",
    "learn_baseline",
    "read_periods",
]
