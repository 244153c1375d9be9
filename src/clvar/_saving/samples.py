"""The training data of a fit, and what was learnt from it, as plain fields."""

from dataclasses import replace

import numpy as np

from clvar._checks import check_choice, check_integer
from clvar._data.baseline import Baseline
from clvar._data.differencing import SeriesTransforms
from clvar._data.forbidden import ForbiddenLinks
from clvar._data.preprocessor import Bounds, Preprocessor
from clvar._data.row_weights import RowWeights
from clvar._data.sample import Sample
from clvar._data.scaling import Scaling
from clvar._data.state import State
from clvar._panel.panel import Panel
from clvar._panel.training import require_rows
from clvar._saving import legacy
from clvar._saving.baselines import (
    join_baseline,
    join_scales,
    split_baseline,
    split_scales,
)
from clvar._saving.filtered import join_filtered, split_filtered
from clvar._saving.legacy.baseline import HarmonicBaseline
from clvar._saving.legacy.floors import FlooredLogs
from clvar._saving.panels import join_panel, split_calendar, split_panel, with_calendar
from clvar._saving.values import Fields, checked_floats, keyed, plain_floats

_ROW_WEIGHTS = "weights", "evidence_share"
_BASELINES = "baseline", "harmonic_baseline"


def split_sample(panel: Panel, sample: Sample, states: list[State]) -> Fields:
    preprocessor, inputs = sample.preprocessor, panel.inputs
    transforms = preprocessor.transforms
    bounds, exog_scaling = preprocessor.bounds, preprocessor.exog_scaling
    robust = sample.robust and dict(zip(_ROW_WEIGHTS, sample.robust, strict=True))
    return {
        "lags": sample.lags,
        "standardize": preprocessor.scaling.standardize,
        "missing": panel.missing,
        "transforms": transforms.each if transforms.groups else None,
        "nowcasts": preprocessor.nowcasts,
        "patience": preprocessor.patience,
        "scales": split_scales(transforms.scales),
        "floors": transforms.floors if isinstance(transforms, FlooredLogs) else None,
        "y": _split_table(panel, preprocessor.scaling),
        "exog": inputs and _split_table(inputs, exog_scaling),
        "bounds": bounds and keyed(bounds, "low", "high"),
        "forbidden": sample.forbidden and keyed(sample.forbidden, "sources", "pairs"),
        **_split_baseline(sample),
        "row_weights": robust,
        "calendars": [*map(split_calendar, panel.axes)],
        "filtered": split_filtered(sample, states),
    }


def join_sample(fields: Fields) -> tuple[Panel, Sample, list[State]]:
    panel, lags = join_panel(fields["y"]), check_integer("lags", fields["lags"], 1)
    missing = check_choice("missing", fields["missing"], ("raise", "drop", "fill"))
    if fields["exog"] is not None:
        inputs = join_panel(fields["exog"])
        values = checked_floats(inputs.values, len(panel), len(inputs.columns))
        panel = panel.with_inputs(inputs, values)
    preprocessor, n_series = _join_preprocessor(fields, panel), len(panel.columns)
    require_rows(panel, "y", lags, preprocessor.transforms, 0)
    if fields["filtered"] is None:
        panel, sample, states = legacy.replay(fields, panel, preprocessor)
    else:
        axes = [*map(with_calendar, panel.axes, fields["calendars"])]
        panel = replace(panel, axes=tuple(axes), missing=missing)
        sample, states = join_filtered(fields["filtered"], panel, preprocessor, lags)
    weights = fields["row_weights"]
    robust = weights and RowWeights(
        checked_floats(weights["weights"], len(sample.history)),
        checked_floats(weights["evidence_share"], n_series),
    )
    forbidden = fields["forbidden"] and _join_forbidden(fields["forbidden"], n_series)
    return panel, replace(sample, forbidden=forbidden, robust=robust), states


def _split_table(panel: Panel, scaling: Scaling | None) -> Fields:
    return split_panel(panel) | (keyed(scaling, "mean", "std") if scaling else {})


def _join_scaling(fields: Fields, panel: Panel, standardize: bool) -> Scaling:
    n_series = len(panel.columns)
    mean = checked_floats(np.atleast_2d(fields["mean"]), len(panel.axes), n_series)
    return Scaling(mean, checked_floats(fields["std"], n_series), standardize)


def _join_preprocessor(fields: Fields, panel: Panel) -> Preprocessor:
    n_series, inputs, bounds = len(panel.columns), panel.shared_inputs, fields["bounds"]
    transforms = SeriesTransforms.read(fields["transforms"], panel.names)
    if fields["scales"] is not None:
        transforms = transforms.on(join_scales(fields["scales"], n_series))
    if fields["floors"] is not None:
        transforms = FlooredLogs(
            transforms.each, plain_floats(fields["floors"], n_series)
        )
    patience = fields.get("patience")
    bounds = bounds and [checked_floats(bounds[k], n_series) for k in ("low", "high")]
    return Preprocessor(
        transforms,
        _join_scaling(fields["y"], panel, bool(fields["standardize"])),
        _join_baseline(fields, panel),
        None if inputs is None else _join_scaling(fields["exog"], inputs, True),
        Bounds(*bounds) if bounds else None,
        bool(fields.get("nowcasts")),
        None if patience is None else plain_floats(patience, n_series),
    )


def _join_forbidden(fields: Fields, n_series: int) -> ForbiddenLinks:
    links = ForbiddenLinks(fields["sources"].astype(bool), fields["pairs"].astype(bool))
    if links.sources.shape != (n_series,) or links.pairs.shape != (n_series, n_series):
        raise ValueError("the forbidden links do not fit the series")
    return links


def _split_baseline(sample: Sample) -> Fields:
    baseline, fields = sample.preprocessor.baseline, dict.fromkeys(_BASELINES)
    if isinstance(baseline, HarmonicBaseline):
        return fields | {"harmonic_baseline": baseline.split()}
    is_absent = baseline.is_idle and not (
        sample.robust or baseline.own_means.size or baseline.parts
    )
    return fields if is_absent else fields | {"baseline": split_baseline(baseline)}


def _join_baseline(fields: Fields, panel: Panel) -> Baseline:
    if fields["harmonic_baseline"] is not None:
        return HarmonicBaseline.join(
            fields["harmonic_baseline"], panel, fields["floors"]
        )
    if fields["baseline"] is None:
        return Baseline.absent(len(panel.columns), len(panel.axes))
    return join_baseline(fields["baseline"], panel)
