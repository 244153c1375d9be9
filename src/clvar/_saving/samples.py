"""The training data of a fit, and what was learnt from it, as plain fields."""

from dataclasses import replace
from typing import Any

import numpy as np

from clvar._data.baseline.components import COEFFICIENTS, Components
from clvar._data.baseline.filtering import Guard
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.row_weights import RowWeights
from clvar._data.baseline.seasons import CLOCKS, Season
from clvar._data.bounds import Bounds
from clvar._data.differencing import SeriesTransforms
from clvar._data.forbidden import ForbiddenLinks
from clvar._data.outside import OutsideInputs
from clvar._data.sample import Sample
from clvar._data.scaling import Scaling
from clvar._data.table import KINDS, Recordings, Table
from clvar._memory import require_memory
from clvar._saving.archive import require_known
from clvar._saving.values import Fields, checked_floats


def split_sample(sample: Sample) -> Fields:
    exog, transforms, forbidden = sample.exog, sample.transforms, sample.forbidden
    return {
        "lags": sample.lags,
        "standardize": sample.scaling.standardize,
        "missing": sample.history.missing,
        "transforms": transforms.each if transforms.groups else None,
        "nowcasts": sample.course.nowcasts,
        "floors": transforms.floors if transforms.floors.any() else None,
        "y": _split_table(sample.table, sample.scaling),
        "exog": exog and _split_table(exog.table, exog.scaling),
        "bounds": sample.bounds and sample.bounds._asdict(),
        "forbidden": forbidden and vars(forbidden),
        "baseline": None
        if sample.baseline.is_idle
        else _split_baseline(sample.baseline),
        "row_weights": sample.robust and sample.robust._asdict(),
    }


def join_sample(fields: Fields) -> Sample:
    y, exog = fields["y"], fields["exog"]
    table = _join_table(y)
    n_series = len(table.columns)
    transforms = SeriesTransforms.read(fields["transforms"], table.names)
    if fields["floors"] is not None:
        transforms.floors = checked_floats(fields["floors"], n_series)
    sample = Sample.read(
        table,
        None if exog is None else _join_table(exog),
        lags=fields["lags"],
        standardize=fields["standardize"],
        missing=fields["missing"],
        transforms=transforms,
    )
    # The weights go with the saved scaling, whatever this machine's rounding.
    outside, regressors = sample.exog, None
    if outside is not None:
        outside = OutsideInputs(outside.table, _join_scaling(exog, outside.scaling))
        regressors = outside.fitted_regressors(sample.history)
    course = replace(
        sample.course,
        scaling=_join_scaling(y, sample.scaling),
        baseline=_join_baseline(fields["baseline"], sample)
        if fields["baseline"]
        else sample.baseline,
        exog=regressors,
        outside=outside,
        nowcasts=bool(fields.get("nowcasts")),
    )
    bounds, weights = fields["bounds"], fields["row_weights"]
    return Sample(
        course,
        fields["forbidden"] and _join_forbidden(fields["forbidden"], n_series),
        bounds and Bounds(*_vectors(bounds, Bounds._fields, n_series)),
        weights
        and RowWeights(
            checked_floats(weights["weights"], len(sample.history)),
            checked_floats(weights["evidence_share"], n_series),
        ),
    )


def _split_baseline(baseline: Baseline) -> Fields:
    seasons = [season._asdict() for season in baseline.seasons]
    return (
        {"seasons": seasons} | baseline.components._asdict() | baseline.guard._asdict()
    )


def _join_baseline(fields: Fields, sample: Sample) -> Baseline:
    """Every size is checked, since the filter's kernel takes them on trust."""
    seasons = [
        Season(float(each["period"]), each["clock"], tuple(map(int, each["harmonics"])))
        for each in fields["seasons"]
    ]
    if not all(s.clock in CLOCKS and s.period >= 2 and s.harmonics for s in seasons):
        raise ValueError("it holds a season that cannot be")
    n_series, width = len(sample.table.columns), fields["initial"].shape[-1]
    n_exog = width - COEFFICIENTS - sum(season.width for season in seasons)
    if n_exog not in (0, 0 if sample.exog is None else len(sample.exog.table.columns)):
        raise ValueError("the baseline does not fit its seasons and outside inputs")
    require_memory(
        8 * n_series * width**2, "Loading this model", "Load it on a larger machine."
    )
    components = Components(
        *_vectors(fields, Components._fields[:2], n_series, width),
        *_vectors(fields, Components._fields[2:], n_series),
    )
    if not (components.initial[:, COEFFICIENTS - 1] > 0).all():
        raise ValueError("a baseline lacks its noise")
    # Each recording may have limits of its own.
    shapes = {1: (n_series,), 2: (len(sample.history.parts), n_series)}
    guard = [_vectors(fields, (k,), *shapes[fields[k].ndim])[0] for k in Guard._fields]
    return Baseline(seasons, components, Guard(*guard))


def _join_forbidden(fields: Fields, n_series: int) -> ForbiddenLinks:
    links = ForbiddenLinks(fields["sources"].astype(bool), fields["pairs"].astype(bool))
    if links.sources.shape != (n_series,) or links.pairs.shape != (n_series, n_series):
        raise ValueError("the forbidden links do not fit the series")
    return links


def _vectors(fields: Fields, keys: tuple[str, ...], *shape: int) -> list[Any]:
    return [np.ascontiguousarray(checked_floats(fields[key], *shape)) for key in keys]


def _split_table(table: Table, scaling: Scaling) -> Fields:
    codes = {"codes": table.codes} if table.codes else {}
    return _split_rows(table) | codes | {"mean": scaling.mean, "std": scaling.spread}


def _split_rows(table: Table) -> Fields:
    if table.recordings is not None:
        tables = [_split_rows(part) for part in table.parts]
        return {"recordings": tables, "names": table.recordings.names}
    return {
        "values": table.values,
        "columns": table.columns,
        "index": table.index,
        "kind": table.kind,
        "date_column": table.date_column,
        "date_position": table.date_position,
        "row_labels": table.row_labels,
        "whole_days": table.whole_days,
    }


def _join_table(fields: Fields) -> Table:
    """Codes are not looked for again: the weights go with the values as saved."""
    table, codes = _join_rows(fields), fields.get("codes", {})
    return table.with_codes(table.values, {float(c): [*codes[c]] for c in codes})


def _join_rows(fields: Fields) -> Table:
    if "recordings" in fields:
        tables, names = [*map(_join_rows, fields["recordings"])], fields["names"]
        if not tables or not all(t.columns.equals(tables[0].columns) for t in tables):
            raise ValueError("its recordings differ in their series")
        return Table.pool(Recordings(tables, names))
    require_known("kind of table", [fields["kind"]], KINDS)
    columns, index, labels = fields["columns"], fields["index"], fields["row_labels"]
    if labels is not None and len(labels) != len(index):
        raise ValueError("the rows and their labels differ in size")
    return Table(
        values=checked_floats(fields["values"], len(index), len(columns)),
        columns=columns,
        index=index,
        kind=fields["kind"],
        date_column=fields["date_column"],
        date_position=int(fields.get("date_position", 0)),
        row_labels=labels,
        whole_days=fields["whole_days"],
    )


def _join_scaling(fields: Fields, like: Scaling) -> Scaling:
    mean = checked_floats(fields["mean"], *like.mean.shape)
    spread = checked_floats(fields["std"], *like.spread.shape)
    return replace(like, mean=mean, spread=spread)
