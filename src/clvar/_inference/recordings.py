"""What it does to the tests that each recording has a mean of its own."""

import numpy as np

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._data.gaps import zero_gaps
from clvar._data.sample import Sample
from clvar._inference.errors import residuals


def design_with_one_mean(sample: Sample) -> LaggedDesign | None:
    """The design about a common mean, if that forecasts better than own means so far.

    Trials that relax to one state from different starts show their links mostly in
    how they differ, which own means take away. Only the score may rely on it.
    """
    if len(sample.recordings) == 1 or sample.preprocessor.baseline.seasons:
        return None
    history, times, scaling = sample.history, sample.times, sample.preprocessor.scaling
    values = history.values - np.nanmean(history.values, axis=0)
    values /= np.where(scaling.constant, np.inf, scaling.std)
    sums = history.spans.each(lambda rows: zero_gaps(rows).cumsum(axis=0), values)
    counts = history.spans.each(
        lambda rows: (~np.isnan(rows)).cumsum(axis=0), values, 0
    )
    means_so_far = (sums[times - 1] / counts[times - 1]).T

    plain = LaggedDesign.from_series(values, sample.lags, times)
    inputs, targets = plain.blocks, plain.targets
    common = sums_of_squares(residuals(inputs, targets))
    own = sums_of_squares(
        residuals(inputs - means_so_far[:, None], targets - means_so_far)
    )
    if np.sum((common - own) / (common + own + 1e-200)) >= 0:
        return None
    scale = np.sqrt(sample.row_weights)
    return LaggedDesign.from_series(
        values, sample.lags, times, sample.unpenalised, row_scale=scale
    )
