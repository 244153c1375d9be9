"""From what a user gives to a fit, to a plain `Sample`. Bad input is refused here."""

from collections.abc import Mapping
from itertools import starmap
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clvar._checks import check_choice
from clvar._data.baseline import Baseline
from clvar._data.differencing import SeriesTransforms
from clvar._data.forbidden import ForbiddenLinks
from clvar._data.preprocessor import Bounds, Preprocessor
from clvar._data.sample import Sample
from clvar._data.scaling import Scaling
from clvar._messages import counted, listed, warn
from clvar._panel.codes import without_codes
from clvar._panel.exog import remark_on_flat_inputs, with_exog
from clvar._panel.panel import Panel
from clvar._panel.reading import as_panel, refuse_gaps
from clvar._typing import Floats
from clvar.exceptions import DataWarning

_FEWEST_ROWS = 2
# Beyond this, or its inverse, the products that solvers form leave floating point.
_LARGEST_UNSCALED = 1e60


class Limits(NamedTuple):
    """What the user rules out."""

    bounds: Bounds | None = None
    forbidden: ForbiddenLinks | None = None


def read_training(y: Any, exog: Any, missing: str) -> Panel:
    """The series of a fit and their outside inputs, laid out on their calendar."""
    missing = check_choice("missing", missing, ("raise", "drop", "fill"))
    panel = as_panel(y)
    if missing == "raise":
        refuse_gaps(panel, "y")
    if panel is not y:
        refuse_long_form(panel)
    panel = without_codes(panel).laid_out(missing)
    if exog is None:
        return panel
    panel = with_exog(panel, exog, missing)
    if remark := remark_on_flat_inputs(panel):
        warn(remark, DataWarning)
    return panel


def plain_sample(
    panel: Panel,
    transforms: SeriesTransforms,
    limits: Limits,
    lags: int,
    standardize: bool,
) -> Sample:
    """The sample without baselines or row weights."""
    require_rows(panel, "y", lags, transforms, _FEWEST_ROWS)
    check_levels(panel, transforms)
    history = panel.history(transforms)
    parts = [history.values[rows][transforms.reach :] for rows in history.spans]
    scaling, exog_scaling = _measure(parts, panel, "y", standardize), None
    if (inputs := panel.shared_inputs) is not None:
        exog_scaling = _measure(inputs.recording_values(), inputs, "exog", True)
    if where := outside_bounds(panel, limits.bounds):
        raise ValueError(
            f"y lies outside bounds: {where}. Widen bounds, or correct the data."
        )
    baseline = Baseline.absent(len(panel.columns), len(panel.axes))
    plain = Preprocessor(transforms, scaling, baseline, exog_scaling, limits.bounds)
    sample = Sample.filter(plain, history, lags, limits.forbidden)
    _require_usable_rows(panel, sample)
    return sample


def read_transforms(transforms: Any, panel: Panel) -> SeriesTransforms:
    """The parameter, with "auto" decided from the panel."""
    return SeriesTransforms.read(transforms, panel.names, panel.recording_values())


def read_limits(bounds: Any, forbidden: Any, names: list[Any]) -> Limits:
    if isinstance(forbidden, pd.DataFrame):
        forbidden = _links_in_frame(forbidden, names)
    links = ForbiddenLinks.read(forbidden, names)
    if bounds is None:
        return Limits(None, links)
    pairs = starmap(_read_pair, for_each_series("bounds", bounds, names, (None, None)))
    return Limits(Bounds(*np.transpose([*pairs])), links)


def outside_bounds(panel: Panel, bounds: Bounds | None) -> str | None:
    """Where the panel is outside these bounds, if anywhere."""
    if bounds is None or not (cells := bounds.broken_by(panel.values)).any():
        return None
    return panel.locate(cells)


def check_levels(panel: Panel, transforms: SeriesTransforms) -> None:
    """Require levels that the transforms are defined for."""
    if not transforms.groups:
        return
    if (cells := (panel.values <= 0) & transforms.acting_on("log")).any():
        raise ValueError(
            f"Cannot take the log of a value that is not positive: "
            f'{panel.locate(cells)}. Use a transform without a log, such as "diff",'
            " or make such values NaN to treat them as gaps."
        )
    if (cells := (panel.values == 0) & transforms.acting_on("growth")).any():
        raise ValueError(
            f"Cannot take a growth rate from zero: {panel.locate(cells)}. Use "
            'a transform such as "diff", or make such values NaN to treat them as '
            "gaps."
        )


def refuse_long_form(panel: Panel) -> None:
    if not panel.is_list and len(panel.columns) == 1 < len(panel.axes):
        levels = [*range(panel.index.nlevels - 1)]
        raise ValueError(
            "y has one column, and rows indexed by (name, time), so it looks like long "
            f"data. For a series by each name, pass y.squeeze().unstack("
            f"{levels if levels[1:] else 0}). For recordings of a single series, pass "
            "a list of tables."
        )


def require_rows(
    panel: Panel, name: str, lags: int, transforms: SeriesTransforms, beyond: int
) -> None:
    """Each recording needs its lags. The rows ``beyond`` them may come from any."""
    needed = lags + transforms.reach + beyond * panel.is_table
    if panel.n_shortest >= needed:
        return
    cause = f"lags={lags}" + (" and these transforms" if transforms.reach else "")
    found = counted(len(panel), "row")
    way_out = "Give more rows (time goes in rows, series in columns)"
    if not panel.is_table:
        way_out = "Leave such recordings out,"
        sizes = [(len(axis), panel.label_of(n)) for n, axis in enumerate(panel.axes)]
        short = [f"{size} in recording {k!r}" for size, k in sizes if size < needed]
        found = listed(short, str)
    raise ValueError(
        f"{name} has too few rows: {found}, where at least {needed} are needed with "
        f"{cause}. {way_out} or lower lags."
    )


def _require_usable_rows(panel: Panel, sample: Sample) -> None:
    inputs = panel.shared_inputs
    needed = _FEWEST_ROWS + (0 if inputs is None else len(inputs.columns) + 1)
    if len(sample.times) >= needed:
        return
    gaps = panel.gaps().sum(axis=0)
    if remark := panel.remark_on_coarser() or remark_on_flat_inputs(panel):
        advice = remark
    elif panel.missing == "drop" and gaps.any():
        advice = (
            f"Series {panel.names[gaps.argmax()]!r} has the most gaps "
            f'({gaps.max()}); leave it out, lower lags or use missing="fill".'
        )
    else:
        advice = "Give more rows, lower lags or use fewer columns of exog."
    raise ValueError(
        f"Too few rows: with lags={sample.lags}, {len(sample.times)} can be used and "
        f"at least {needed} are needed. {advice}"
    )


def _measure(
    parts: list[Floats], panel: Panel, name: str, standardize: bool
) -> Scaling:
    unknown = np.all([np.isnan(values).all(axis=0) for values in parts], axis=0)
    if unknown.any():
        if (empty := np.isnan(panel.values).all(axis=0)).any():
            raise ValueError(
                f"{name} has no usable values in series {panel.named(empty)}. Leave "
                "them out."
            )
        raise ValueError(
            f"{name} has too few values in a row to transform {panel.named(unknown)}. "
            + (panel.remark_on_coarser() or "Leave them out, or untransformed.")
        )
    scaling = Scaling.within(parts, standardize)
    sizes = scaling.sizes
    is_usable = (sizes > 1 / _LARGEST_UNSCALED) & (sizes < _LARGEST_UNSCALED)
    if not is_usable.all():
        raise ValueError(
            f"The units of series {panel.named(~is_usable)} are too large or small to "
            "compute with. Rescale them, or use standardize=True."
        )
    return scaling


def _links_in_frame(frame: pd.DataFrame, names: list[Any]) -> Any:
    if {"source", "target"} <= {*frame} and frame["source"].dtype.kind != "b":
        return zip(frame["source"], frame["target"], strict=True)
    if {*frame.index} == {*frame.columns} == {*names}:
        return frame.loc[names, names].to_numpy()
    raise ValueError(
        'As a frame, forbidden needs columns "source" and "target", or a row and a '
        "column named after each series."
    )


def for_each_series(
    parameter: str, value: Any, names: list[Any], default: Any
) -> list[tuple[str, Any]]:
    """What errors call each series' entry, and the entry: one for all, or by name."""
    if not isinstance(value, Mapping | pd.Series):
        return [(parameter, value)] * len(names)
    by_name, known = dict(value.items()), set(names)
    if unknown := [name for name in by_name if name not in known]:
        raise ValueError(
            f"{parameter} names {listed(unknown)}, but the series are "
            f"{listed(names)}. Correct or remove those entries."
        )
    return [(f"{parameter} for {k!r}", by_name.get(k, default)) for k in names]


def _read_pair(name: str, pair: Any) -> tuple[float, float]:
    is_sequence = np.iterable(pair) and not isinstance(pair, pd.DataFrame)
    ends = list(pair) if is_sequence else []
    if len(ends) != 2 or not all(end is None or isinstance(end, Real) for end in ends):
        raise TypeError(
            f"{name} must be a pair (low, high), with None for an end that has no "
            f"limit; got {pair!r}."
        )
    low = -np.inf if ends[0] is None else float(ends[0])
    high = np.inf if ends[1] is None else float(ends[1])
    if not low <= high:
        raise ValueError(f"{name} must have low at or below high; got {pair!r}.")
    return low, high
