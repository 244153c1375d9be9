"""What a user should know about recordings, or about rows that look like some."""

import numpy as np

from clvar._data.pooled_evidence import correlations_between
from clvar._data.sample import Sample
from clvar._panel.panel import Panel
from clvar._panel.time_axis import TimeAxis
from clvar._typing import Floats, Mask

# Fewer rows than these are often alike by chance, and count to nothing in particular.
_FEWEST_ROWS = 8
# A course that recordings share stands out with so many, and at this correlation.
_FEWEST_RECORDINGS, _NOTABLE = 5, 0.05


def remarks_on_pooling(panel: Panel, sample: Sample) -> list[str]:
    if panel.is_table:
        return _on_joined_rows(panel)
    return [
        *_on_constants(panel, sample),
        *_on_skipped_steps(panel),
        *_on_silent_series(panel, sample),
        *_on_shared_course(panel, sample),
    ]


def _on_joined_rows(panel: Panel) -> list[str]:
    if panel.axis.dates is not None or len(panel) < 2 * _FEWEST_ROWS:
        return []
    is_numbered = panel.index.dtype.kind in "iuf"
    if is_numbered and _start_again(panel.index.to_numpy(float)[:, None]).any():
        counter = "The index"
    elif counters := panel.columns[_start_again(panel.values)].tolist():
        counter = f"Series {counters[0]!r}"
    else:
        return []
    return [
        f"{counter} counts the rows and starts again, as if recordings were joined end "
        "to end, which can give false leaders. If so, index the rows by (recording, "
        "time), or pass a list of tables."
    ]


def _start_again(columns: Floats) -> Mask:
    """Which rise evenly, but for going back to their first value."""
    first = np.diff(columns[:_FEWEST_ROWS], axis=0)
    found = (first[0] > 0) & (abs(first - first[0]) <= 1e-6 * first[0]).all(axis=0)
    if found.any():
        counts, step = columns[:, found], first[0, found]
        rises = abs(np.diff(counts, axis=0) - step) <= 1e-6 * step
        found[found] = (rises | (counts[1:] == counts[0])).all(axis=0) & ~rises.all(0)
    return found


def _on_constants(panel: Panel, sample: Sample) -> list[str]:
    inputs, scaling = panel.shared_inputs, sample.preprocessor.exog_scaling
    if inputs is None or scaling is None or not scaling.constant.any():
        return []
    return [
        f"exog {inputs.named(scaling.constant)}: constant within each recording, whose "
        "own mean takes it in. Its effect is unknown, and is taken as zero."
    ]


def _on_skipped_steps(panel: Panel) -> list[str]:
    def doubt(axis: TimeAxis) -> str | None:
        if axis.labels.dtype.kind not in "iuf" or len(axis) < 3:
            return None
        steps = np.diff(axis.labels.to_numpy(float))
        if not steps.max() > 1.5 * steps.min() > 0:
            return None
        before, after = axis.labels[steps.argmax() :][:2]
        return (
            f"The times jump from {before} to {after}, yet the rows are taken as "
            "consecutive. Give skipped times rows of NaN, and use "
            'missing="drop" or missing="fill".'
        )

    return panel.first_remark([*map(doubt, panel.axes)])


def _on_silent_series(panel: Panel, sample: Sample) -> list[str]:
    """Those that a whole recording lacks, or has stuck at one value."""
    if len(panel.columns) < 3:
        return []

    def doubt(part: Floats) -> str | None:
        moves = np.fmax.reduce(part) > np.fmin.reduce(part)
        silent = ~moves & ~sample.preprocessor.scaling.constant
        if len(part) < _FEWEST_ROWS or not silent.any() or not moves.any():
            return None
        return (
            f"Series {panel.named(silent)}: missing or constant throughout. If such a "
            "series leads, its followers can pass for leaders there. Check by fitting "
            "without such recordings."
        )

    return panel.first_remark([*map(doubt, panel.recording_values())])


def _on_shared_course(panel: Panel, sample: Sample) -> list[str]:
    if len(panel.axes) < _FEWEST_RECORDINGS or len(panel.columns) < 2:
        return []
    correlations, _ = correlations_between(sample.own_errors(), sample.history)
    order = np.argsort(-correlations, kind="stable")
    if not len(shared := order[correlations[order] > _NOTABLE]):
        return []
    return [
        f"The recordings move together in series {panel.named(shared)}, so they "
        "repeat each other's evidence. If they share a course, such as the response to "
        "a stimulus, the series that respond first pass for leaders. Give it as exog, "
        "or subtract the mean over recordings at each time."
    ]
