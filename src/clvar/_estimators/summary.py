"""The text of ``summary()``."""

from collections import Counter

import numpy as np

from clvar._data.baseline.findings import named_parts
from clvar._data.dates import show_label
from clvar._data.sample import Sample
from clvar._messages import counted, listed, printable
from clvar._process.fitted import FittedProcess
from clvar._process.graph import strongest_edges
from clvar._typing import Floats

_STRONGEST = 5
# A row is named as discounted if its weight is below this.
_DISCOUNTED = 0.25


def summarize(
    title: str, process: FittedProcess, own_lines: list[str], remarks: list[str]
) -> str:
    """The data, the estimator's ``own_lines``, the graph and any remarks."""
    root = process.explosive_root
    stability = "yes" if root is None else f"no, the largest root is {root:.4g}"
    lines = [
        f"{title}: {process.n_series} series, {counted(process.sample.lags, 'lag')}",
        *_data_lines(process),
        *_baseline_lines(process.sample),
        *_discount_lines(process.sample),
        *own_lines,
        f"Stable: {stability}",
        *_graph_lines(process),
        *(f"Note: {remark}" for remark in remarks),
    ]
    return "\n".join(map(printable, lines))


def _data_lines(process: FittedProcess) -> list[str]:
    sample = process.sample
    table, calendar = sample.table, sample.history.calendar
    rows = f"Rows: {len(table):,}"
    if calendar is not None:
        rows += f" from {show_label(table.index[0])} to {show_label(table.index[-1])}"
        if calendar.n_holidays:
            rows += f" ({counted(calendar.n_holidays, 'date')} skipped as holidays)"
    lines = [f"{rows}, {len(sample.times):,} fitted"]
    counts = Counter(sample.transforms.as_asked()).most_common()
    if any(transform.name != "none" for transform, _ in counts):
        lines.append("Transforms: " + ", ".join(f"{t} ({n})" for t, n in counts))
    if sample.exog is not None:
        lines.append(f"Outside inputs: {listed(sample.exog.table.names, str)}")
    return lines


def _baseline_lines(sample: Sample) -> list[str]:
    baseline = sample.baseline
    if baseline is None or not baseline.is_on.any():
        return []
    parts = named_parts(baseline, sample.transforms.floors > 0)
    return [
        f"Baseline in {baseline.is_on.sum():,} of {len(baseline.is_on):,} series:",
        "  " + ", ".join(f"{name} ({has.sum():,})" for name, has in parts.items()),
        "  Coefficients, links and responses describe the departures from it.",
    ]


def _discount_lines(sample: Sample) -> list[str]:
    if sample.robust is None:
        return []
    track, weights = sample.course.track, sample.robust.weights[sample.times]
    # Most shifts are confirmed in their third row, and began in the first.
    shifts = np.roll(track.shifted, -2, axis=0)
    extremes = track.discounted & ~shifts & ~np.roll(shifts, 1, axis=0)
    shifts |= track.returned
    lightness = np.zeros(len(shifts))
    lightness[sample.times] = (_DISCOUNTED - weights).clip(min=0)
    by_row = {
        "Rows discounted": lightness,
        "Extreme values discounted": extremes.sum(axis=1),
        "Lasting shifts": shifts.sum(axis=1),
    }
    return [
        f"{title}: {_rows(sample, sizes)}"
        for title, sizes in by_row.items()
        if sizes.any()
    ]


def _rows(sample: Sample, sizes: Floats) -> str:
    """The rows of the largest sizes, in order, and how many more have any."""
    rows = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    rows[:_STRONGEST].sort()
    labels = sample.history.index[rows].tolist()
    return ("row " if sample.history.dates is None else "") + listed(labels, show_label)


def _graph_lines(process: FittedProcess) -> list[str]:
    sample = process.sample
    possible = process.n_series * (process.n_series - 1)
    n_links, edges = strongest_edges(
        process.weights, sample.scaling, sample.table.columns, _STRONGEST
    )
    if not n_links:
        return ["Links between series: none"]
    share = np.format_float_positional(100 * n_links / possible, 3, False, False, "-")
    return [
        f"Links between series: {n_links:,} of {possible:,} ({share}%); strongest:",
        *(
            f"  {source} -> {target}  {strength:.3g}"
            for source, target, strength in edges.itertuples(index=False)
        ),
    ]
