"""The likelihoods of many series, each at its own point of the grid."""

import numpy as np

from clvar._data.baseline.components import Grid
from clvar._kernels.likelihood import score
from clvar._parallel import share_out
from clvar._typing import Floats, Indices

# A model with more series is run as several, so that it can fill the kernel's lanes.
_SERIES_PER_RUN = 32
_RUNS_AT_ONCE = 24


def log_likelihoods(
    grid: Grid, values: Floats, regressors: Floats, series: Indices, keys: Indices
) -> Floats:
    """Of these rows of ``values``, (K, T), at flat places in the grid that ascend."""
    places = np.arange(len(keys))
    starts = np.flatnonzero((places - keys.searchsorted(keys)) % _SERIES_PER_RUN == 0)
    stops = np.append(starts[1:], len(keys))
    models = grid.components(np.array(np.unravel_index(keys[starts], grid.shape)).T)
    # Runs that take equally long go side by side.
    order, out = np.lexsort((stops - starts, models.sizes)), np.empty(len(keys))

    def run(some: slice) -> None:
        runs = order[some]
        bounds = starts[runs], stops[runs]
        score(values, regressors, models.take(runs), *bounds, series, out)

    share_out(run, len(order), _RUNS_AT_ONCE)
    return out
