"""The text of ``summary()``."""

from collections import Counter

import numpy as np
import pandas as pd

from clvar._data.sample import Sample
from clvar._fitting.result import FitResult
from clvar._messages import counted, listed
from clvar._panel.dates import show_label
from clvar._panel.panel import Panel
from clvar._summary.leaders import Leaders
from clvar._summary.page import Page
from clvar._summary.tables import named_parts, strongest_edges
from clvar._typing import Floats

_SCREEN_LINES = 30
# The most items in a list. The first of these that fits the screen is taken.
_LIMITS = 10, 8, 6, 5, 4, 3, 2
_STRONGEST = 5
# A row is named as discounted if its weight is below this.
_DISCOUNTED = 0.25


def summarize(fit: FitResult, remarks: list[str], full: bool) -> str:
    """The leaders, then the links, what was taken out, what was chosen, and remarks."""
    leaders = Leaders.of(fit)
    title = "strongest"
    opening = [headline(fit), *data_lines(fit)]
    if leaders is None:
        opening.append(f"{fit.recipe.name} does not look for leaders or clusters.")
        n_links, edges = strongest_edges(fit, _STRONGEST)
    else:
        if fit.solution.parts:
            opening.append("Leaders, clusters and links are those of the CLVAR part.")
        n_links, edges = leaders.strongest_edges(_STRONGEST)
        if len(leaders.names) < leaders.n_used:
            title += " from confirmed leaders"
    closing = [*fit_lines(fit), *(f"Note: {remark}" for remark in remarks)]
    for limit in [None] if full else _LIMITS:
        page = Page(limit)
        page.add(*opening)
        if leaders is not None:
            leaders.write(page)
        _write_links(page, fit.sample.n_series, n_links, edges, title)
        page.add(*closing)
        if page.is_cut:
            page.add("summary(full=True) gives the whole lists.")
        if len(page.lines) <= _SCREEN_LINES:
            break
    return "\n".join(page.lines)


def headline(fit: FitResult) -> str:
    """Such as "CLVAR: 20 series, 5 lags"."""
    n_series, lags = fit.sample.n_series, fit.sample.lags
    return f"{fit.recipe.name}: {n_series} series, {counted(lags, 'lag')}"


def fit_lines(fit: FitResult) -> list[str]:
    """What was taken out of the data, and what was chosen."""
    root = fit.explosive_root
    stability = "yes" if root is None else f"no, the largest root is {root:.4g}"
    return [
        *_baseline_lines(fit.sample),
        *_discount_lines(fit.panel, fit.sample),
        *fit.method.describe(fit.solution),
        f"Stable: {stability}",
    ]


def data_lines(fit: FitResult) -> list[str]:
    """The rows, their transforms and the outside inputs."""
    panel, sample, calendar = fit.panel, fit.sample, fit.panel.axis.calendar
    rows = f"Rows: {len(panel):,}"
    if not panel.is_table:
        rows += f" in {counted(len(panel.axes), 'recording')}"
    elif calendar is not None:
        rows += f" from {show_label(panel.index[0])} to {show_label(panel.index[-1])}"
        if calendar.n_holidays:
            rows += f" ({counted(calendar.n_holidays, 'date')} skipped as holidays)"
    lines = [f"{rows}, {len(sample.times):,} fitted"]
    counts = Counter(sample.preprocessor.transforms.each).most_common()
    if any(transform.name != "none" for transform, _ in counts):
        lines.append("Transforms: " + ", ".join(f"{t} ({n})" for t, n in counts))
    if panel.exog is not None:
        lines.append(f"Outside inputs: {listed(panel.exog.names, str)}")
    return lines


def _baseline_lines(sample: Sample) -> list[str]:
    baseline = sample.preprocessor.baseline
    if not sample.has_baseline:
        return []
    parts = named_parts(sample.preprocessor)
    return [
        f"Baseline in {baseline.is_on.sum():,} of {len(baseline.is_on):,} series:",
        "  " + ", ".join(f"{name} ({has.sum():,})" for name, has in parts.items()),
        "  Coefficients, links and responses describe the departures from it.",
    ]


def _discount_lines(panel: Panel, sample: Sample) -> list[str]:
    if sample.robust is None:
        return []
    output, weights = sample.output, sample.robust.weights[sample.times]
    # A shift may take three rows to confirm, and began with those discounted before.
    moving = output.shifted
    for _ in range(2):
        moving[:-1] |= output.discounted[:-1] & moving[1:]
    extremes, shifts = output.discounted & ~moving, moving.copy()
    shifts[1:] &= ~(moving & output.discounted)[:-1]
    # One that was undone did not last.
    shifts &= ~np.logical_or.accumulate(output.returned[::-1])[::-1]
    lightness = np.zeros(len(shifts))
    lightness[sample.times] = (_DISCOUNTED - weights).clip(min=0)
    by_row = {
        "Rows discounted": lightness,
        "Extreme values discounted": extremes.sum(axis=1),
        "Lasting shifts": shifts.sum(axis=1),
    }
    return [
        f"{title}: {_rows(panel, sizes)}"
        for title, sizes in by_row.items()
        if sizes.any()
    ]


def _rows(panel: Panel, sizes: Floats) -> str:
    """The rows of the largest sizes, in order, and how many more have any."""
    rows = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    rows[:_STRONGEST].sort()
    labels = panel.step_index[rows].tolist()
    return ("" if panel.is_dated else "row ") + listed(labels, show_label)


def link_count(n_links: int, n_series: int) -> str:
    """How many of the possible links there are."""
    if not n_links:
        return "Links between series: none"
    possible = n_series * (n_series - 1)
    share = np.format_float_positional(100 * n_links / possible, 3, False, False, "-")
    return f"Links between series: {n_links:,} of {possible:,} ({share}%)"


def _write_links(
    page: Page, n_series: int, n_links: int, edges: pd.DataFrame, title: str
) -> None:
    # The table of leaders has the first claim on the screen.
    edges = edges[: page.limit and page.limit // 2]
    page.add(
        link_count(n_links, n_series) + (f"; {title}:" if len(edges) else ""),
        *(
            f"  {page.name(source)} -> {page.name(target)}  {strength:.3g}"
            for source, target, strength in edges.itertuples(index=False)
        ),
    )
