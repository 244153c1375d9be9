"""The text of ``summary()``."""

from collections import Counter

import numpy as np

from clvar._data.dates import show_label
from clvar._messages import counted, listed, printable
from clvar._process.fitted import FittedProcess
from clvar._process.graph import strongest_edges

_STRONGEST = 5


def summarize(title: str, process: FittedProcess, own_lines: list[str]) -> str:
    """The data, the estimator's ``own_lines``, the graph and any remarks."""
    root = process.explosive_root
    stability = "yes" if root is None else f"no, the largest root is {root:.4g}"
    lines = [
        f"{title}: {process.n_series} series, {counted(process.sample.lags, 'lag')}",
        *_data_lines(process),
        *own_lines,
        f"Stable: {stability}",
        *_graph_lines(process),
        *(f"Note: {remark}" for remark in process.sample.remarks()),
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
    if sample.transforms.groups:
        counts = Counter(sample.transforms.each).most_common()
        lines.append("Transforms: " + ", ".join(f"{t} ({n})" for t, n in counts))
    if sample.exog is not None:
        lines.append(f"Outside inputs: {listed(sample.exog.table.names, str)}")
    return lines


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
