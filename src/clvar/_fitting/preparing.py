"""From a panel to the sample of a fit, or of an update."""

import numpy as np

from clvar._data.sample import Sample
from clvar._fitting.lags import choose_lags
from clvar._fitting.recipe import Recipe
from clvar._fitting.result import FitResult
from clvar._panel.panel import Panel
from clvar._panel.training import (
    Limits,
    outside_bounds,
    plain_sample,
    read_limits,
    read_transforms,
)
from clvar._parallel import Threads

# A series that is restated by less, as an index is on a new base, keeps its bands.
_OTHER_UNITS = 3.0
# With fewer, one corrected spike would pass for a change of units.
_FEWEST_CHANGES = 10


def lagged_sample(recipe: Recipe, panel: Panel) -> Sample:
    """The plain sample, with the number of lags that was asked for or does best."""
    options = recipe.options
    transforms = read_transforms(options.transforms, panel)
    limits = read_limits(options.bounds, options.forbidden, panel.names)
    sample = plain_sample(
        panel, transforms, limits, options.lags or 1, options.standardize
    )
    if options.lags is None:
        return sample.with_lags(choose_lags(recipe, sample, panel))
    return sample


def updated_sample(fit: FitResult, panel: Panel) -> Sample:
    """That of a longer or revised panel, by the choices that the fit made."""
    old, preprocessor = fit.sample, fit.sample.preprocessor
    if where := outside_bounds(panel, preprocessor.bounds):
        raise ValueError(
            f"new_rows lies outside the model's bounds: {where}. Correct the data, or "
            "use fit with wider bounds."
        )
    limits = Limits(preprocessor.bounds, old.forbidden)
    standardize = preprocessor.scaling.standardize
    plain = plain_sample(panel, preprocessor.transforms, limits, old.lags, standardize)
    if not preprocessor.baseline.is_idle:
        _refuse_other_units(fit.panel, panel)
    fit.recipe.require_memory(plain)
    with Threads(fit.recipe.method.running.n_jobs):
        return plain.adapted_as(old)


def _refuse_other_units(old: Panel, merged: Panel) -> None:
    """Baselines and outlier thresholds were learnt in the units of the fit."""
    pairs = zip(old.recording_values(), merged.recording_values(), strict=False)
    for fitted, longer in pairs:
        revised = longer[: len(fitted)]
        for k in np.flatnonzero(((revised < fitted) | (revised > fitted)).any(axis=0)):
            changes = np.abs(np.diff([fitted[:, k], revised[:, k]]))
            changes = changes[:, (changes > 0).all(axis=0)]
            if changes.shape[1] < _FEWEST_CHANGES:
                continue
            ratio = np.median(changes[1] / changes[0])
            if max(ratio, 1 / ratio) > _OTHER_UNITS:
                raise ValueError(
                    f"new_rows makes the past of series {old.names[k]!r} {ratio:.3g} "
                    "times as large, as if in other units. Convert it back, or use fit."
                )
