"""A sample with more rows, prepared by the choices that were made for the old ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from clvar._data.baseline.row_weights import RowWeights
from clvar._data.codes import without_codes
from clvar._data.course import Course
from clvar._data.diagnostics import remarks_on_ending
from clvar._data.merging import merge_tables, read_rows
from clvar._data.outside import check_presence, inputs_without_codes, match_rows
from clvar._data.sample import Sample
from clvar._data.scaling import Scaling
from clvar._data.table import Table, as_table
from clvar._typing import Floats

# A stray value that swells a spread by less than this moves the mean by less than the
# mean's own standard error.
_SWELLING = 1.25
# So many series tell how turbulent each row is nearly as well as thousands do.
_MOST_SERIES = 128
# A series that is restated by less, as an index is on a new base, keeps its bands.
_OTHER_UNITS = 3.0
# With fewer, one corrected spike would pass for a change of units.
_FEWEST_CHANGES = 10


def with_new_rows(sample: Sample, new_rows: Any, exog: Any) -> Sample:
    """``sample`` with these rows added, or in place of those that they revise."""
    table, inputs = merged_tables(sample, new_rows, exog, "new_rows")
    if sample.bounds and (where := sample.bounds.broken_by(table)):
        raise ValueError(
            f"new_rows lies outside the model's bounds: {where}. Correct the data, or "
            "use fit with wider bounds."
        )
    missing = sample.history.missing
    plain = Sample.read(
        as_table(table, "new_rows", allow_gaps=missing != "raise"),
        inputs,
        lags=sample.lags,
        standardize=sample.scaling.standardize,
        missing=missing,
        transforms=sample.transforms,
    )
    if not sample.baseline.is_idle:
        for old, merged in zip(sample.table.parts, table.parts, strict=False):
            _refuse_other_units(old, merged)
    updated = replace(sample, course=_with_baselines(plain.course, sample.course))
    if sample.robust is None:
        return updated
    # In an order that the columns' own has no part in.
    ranked = np.argsort(sample.baseline.components.persistence, kind="stable")
    weights, _ = updated.weigh_rows(ranked[:: -(-len(ranked) // _MOST_SERIES)])
    return replace(updated, robust=RowWeights(weights, sample.robust.evidence_share))


def merged_tables(
    sample: Sample, rows: Any, exog: Any, name: str
) -> tuple[Table, Table | None]:
    """The series and any outside inputs, of the training rows and ``rows`` together."""
    check_presence(exog, sample.exog, f"row of {name}")
    new = without_codes(read_rows(rows, sample.table, name), sample.table)
    if sample.exog is None:
        return merge_tables([sample.table], [new])[0], None
    old_inputs = sample.exog.table
    inputs = match_rows(read_rows(exog, old_inputs, "exog"), new)
    inputs = inputs_without_codes(inputs, old_inputs)
    table, inputs = merge_tables([sample.table, old_inputs], [new, inputs])
    return table, inputs


def remarks_on_update(before: Sample, after: Sample) -> list[str]:
    """On the dates, the gaps and the last values, but for what was said before."""
    said = before.history.remarks()
    return [
        *(remark for remark in after.history.remarks() if remark not in said),
        *_skipped_numbers(before.table, after.table),
        *remarks_on_ending(after.course, is_robust=after.robust is not None),
    ]


def _skipped_numbers(before: Table, after: Table) -> list[str]:
    """Dates have a calendar to miss them by, and numbers only their even steps."""
    for old, new in zip(before.parts, after.parts, strict=False):
        if old.index.dtype.kind in "iu" and len(steps := np.diff(old.index)):
            skips = np.diff(new.index) != steps[0]
            if not np.ptp(steps) and skips.any():
                first, second = new.index[skips.argmax() :][:2]
                return [
                    f"Row {second} now follows row {first}, and is taken as the next "
                    "step. If rows are missing between them, pass those too."
                ]
    return []


def _refuse_other_units(old: Table, merged: Table) -> None:
    """Baselines and the limits on extremes were learnt in the units of the fit."""
    fitted, revised = old.values, merged.values[: len(old)]
    for k in np.flatnonzero(((revised < fitted) | (revised > fitted)).any(axis=0)):
        changes = np.abs(np.diff([fitted[:, k], revised[:, k]]))
        changes = changes[:, (changes > 0).all(axis=0)]
        if changes.shape[1] < _FEWEST_CHANGES:
            continue
        ratio = np.median(changes[1] / changes[0])
        if max(ratio, 1 / ratio) > _OTHER_UNITS:
            raise ValueError(
                f"new_rows makes the past of series {old.names[k]!r} {ratio:.3g} times "
                "as large, as if in other units. Convert it back, or use fit."
            )


def _with_baselines(plain: Course, fitted: Course) -> Course:
    """A ``plain`` course with the baselines and limits of the fit, and their scale."""
    baseline, old, new = fitted.baseline, fitted.scaling, plain.scaling
    if baseline.is_idle:
        return plain
    n_recordings = len(plain.history.parts)
    # A series that was constant has shown nothing of its scale, or of its limits.
    woken = old.constant & ~new.constant
    steady = ~baseline.is_on & (new.spread <= _SWELLING * old.spread)
    kept = _for_each(n_recordings, old.mean, new.mean)
    scaling = Scaling(
        np.where(steady | woken, new.mean, kept).reshape(new.mean.shape),
        np.where(woken, new.spread, old.spread),
        old.standardize,
    )
    guard = baseline.guard
    usual, limit = guard.usual, guard.limit
    if n_recordings > 1:
        usual = _for_each(n_recordings, usual, np.median(np.atleast_2d(usual), axis=0))
        limit = _for_each(n_recordings, limit, np.array(np.inf))
    guard = guard._replace(
        usual=np.where(woken, new.spread / scaling.scale, usual),
        limit=np.where(woken, np.inf, limit),
    )
    return replace(plain, scaling=scaling, baseline=replace(baseline, guard=guard))


def _for_each(n_recordings: int, fitted: Floats, added: Floats) -> Floats:
    """(recordings, K): the rows of ``fitted``, and ``added`` for any new recording."""
    rows = np.full((n_recordings, fitted.shape[-1]), added)
    rows[: len(np.atleast_2d(fitted))] = fitted
    return rows
