"""The paper's four tables in Markdown, with its figures beside ours."""

from pathlib import Path

import pandas as pd

from benchmarks.paper.protocol import METHODS, PANELS, SYSTEMS, TITLES

_TABLES = [
    ("Simulated systems: MSE relative to the true model", "error", SYSTEMS),
    ("Simulated systems: selection error", "graph", SYSTEMS),
    ("Real data: MSE relative to a random walk", "error", PANELS),
    ("Real data: share of edges", "graph", PANELS),
]
_INTRODUCTION = """\
# The paper's experiments

A cell is our mean ± standard deviation over {count} replications, then the paper's
mean in brackets. Lower is better, and our lowest mean in a row is bold. Where fewer
replications have finished, n gives their number.

The economic data are the paper's own. Its simulated coefficients and its river data
are not available, so there only the order of the methods can be compared: our systems
have its graphs with other coefficients, and the Delaware stands in for its rivers.
"""


def read_published():
    """The paper's means, by measure, data set, size and method."""
    path = Path(__file__).with_name("published.csv")
    return pd.read_csv(path, comment="#", index_col=[0, 1, 2]).stack()


def write_tables(results, replications, path):
    published = read_published()
    lines = [_INTRODUCTION.format(count=replications)]
    for title, measure, data_sets in _TABLES:
        present = [data for data in data_sets if data in set(results["data"])]
        if present:
            lines.append(f"## {title}\n")
        for data in present:
            lines.append(f"### {TITLES[data]}\n")
            ours = results[results["data"] == data]
            lines += _table(ours, measure, published[measure][data], replications)
    stalled = results.loc[~results["converged"], "method"].value_counts()
    for method, count in stalled.items():
        lines.append(f"{METHODS[method]}: {count} fits did not converge.\n")
    path.write_text("\n".join(lines), encoding="utf-8")


def _table(results, measure, published, replications):
    methods = [method for method in METHODS if method in set(results["method"])]
    rows = [["Rows", *map(METHODS.get, methods)], ["--:"] + ["---"] * len(methods)]
    for size, at_size in results.groupby("size"):
        summary = at_size.groupby("method")[measure].agg(["mean", "std", "count"])
        lowest = summary["mean"].round(3).min()
        cells = dict.fromkeys(methods, "")
        for method, mean, std, count in summary.itertuples():
            cell = f"**{mean:.3f}**" if round(mean, 3) == lowest else f"{mean:.3f}"
            if count > 1:
                cell += f" ± {std:.3f}"
            if count < replications:
                cell += f", n={count}"
            if (size, method) in published:
                cell += f" [{published[size, method]:.3f}]"
            cells[method] = cell
        rows.append([str(size), *cells.values()])
    return [*(f"| {' | '.join(row)} |" for row in rows), ""]
