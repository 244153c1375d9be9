"""Shaded matrices with a row for each series."""

from typing import Any

import numpy as np

from clvar._estimators.base import BaseVAR, result_of
from clvar._evaluation.resampling import SelectionFrequency, frequency_table
from clvar._inference.results import GrangerTests
from clvar._process.graph import Links
from clvar._typing import Floats
from clvar.plot._axes import (
    NEUTRAL,
    Label,
    add_caption,
    axes_or_new,
    label_room,
    matplotlib,
    set_labels,
)
from clvar.plot._layout import Layout, graph_of, strongest_sources

# Beyond this many cells a side, a single link would be thinner than a pixel.
_MOST_CELLS = 400
# The columns' names may shrink by this factor, so that more leaders have a column.
_MOST_CROWDING = 1.4


def granger_matrix(model: BaseVAR | GrangerTests, *, ax: Any = None) -> Any:
    """Which series lead which, sorted by cluster and shaded by strength.

    A column is a source and a row a target, so a leader shows as a vertical bar.
    White is no link, a dot is a series' own place, and lines part the clusters.
    Where the series are too many to name, only as many sources get a column as can
    be named: the leaders, strongest first, and then the others. Without clusters,
    those that follow nobody then get no row.

    Parameters
    ----------
    model : fitted estimator, or the result of `clvar.granger_tests`
        Of tests, the significant links are shaded by their score.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    layout, edges, title = graph_of(model)
    links = layout.links(edges)
    ax = axes_or_new(ax, 7.5, 6.5)
    # Without the palest shades, so that the weakest link differs from none.
    blues = matplotlib("cm").Blues(np.linspace(0.2, 1, 256))
    colours = matplotlib("colors").ListedColormap(blues)
    top = links.sizes.max() if len(links.sizes) else 1.0
    _draw_links(ax, layout, links, colours, top, edges.columns[2].capitalize())
    ax.set_title(
        title or ("Granger links" if len(edges) else "No links between series")
    )
    return ax


def selection_frequency(frequency: SelectionFrequency, *, ax: Any = None) -> Any:
    """How often each link was chosen: white for never, black for always.

    Parameters
    ----------
    frequency : the result of `clvar.selection_frequency`
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    if not isinstance(frequency, SelectionFrequency):
        raise TypeError("frequency must be the result of clvar.selection_frequency.")
    layout, *_ = graph_of(frequency.model)
    links = layout.links(frequency_table(frequency))
    ax = axes_or_new(ax, 7.5, 6.5)
    _draw_links(ax, layout, links, "Greys", 1.0, "Share of resamples")
    ax.set_title(f"Links chosen in {frequency.n_resamples} resamples")
    return ax


def memberships(model: BaseVAR, *, ax: Any = None) -> Any:
    """How much each series follows each cluster's leaders.

    Parameters
    ----------
    model : fitted CLVAR, SCVAR or AutoVAR
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    fit = result_of(model).leading
    if (found := fit.solution.leadership) is None:
        raise TypeError(
            f"{type(model).__name__} has no clusters. Use CLVAR or SCVAR, or draw its "
            "links with granger_matrix."
        )
    layout = Layout(fit.panel.names, found)
    weights = found.structure.memberships.toarray()[layout.order]
    prototypes = found.structure.prototypes.toarray()[:, layout.order]
    ax = axes_or_new(ax, 6.5, 6.5)
    ax.set(xlabel="Cluster and its leaders", ylabel="Series")
    ax.set_title("Memberships" if weights.any() else "No series follows a leader")
    if not weights.size:
        weights = np.zeros((len(layout), 1))
    _draw_cells(ax, weights, weights.shape, "Blues", 1.0, "Membership")
    columns = []
    for cluster, prototype in enumerate(prototypes):
        leaders = np.argsort(-prototype)[: np.count_nonzero(prototype)].tolist()
        names = layout.listed(leaders) if leaders else "nobody"
        columns.append(Label(cluster, f"{cluster}: {names}"))
    set_labels(ax, "x", columns)
    set_labels(ax, "y", layout.series_labels(label_room(ax, "y")))
    return ax


def _draw_links(
    ax: Any, layout: Layout, links: Links, colours: Any, top: float, legend: str
) -> None:
    size, sources = len(layout), strongest_sources(links)
    places, note = np.arange(size), ""
    n_rows = layout.count_rows(links, label_room(ax, "y"))
    left_out = f"; {size - n_rows} more follow nobody" if n_rows < size else ""
    # Among many series, a leader's column would be too thin to see or to name.
    room = max(label_room(ax, "x") * 9 // 10, 1)  # the colour bar takes the rest
    if size > room and len(sources):
        others = sources[~np.isin(sources, layout.leaders)]
        count = int(np.clip(len(layout.leaders), room, _MOST_CROWDING * room))
        places = np.sort(np.concatenate([layout.leaders, others])[:count])
        links = links.take(np.isin(links.sources, places))
        note = f"; the main {len(places)} of {size} series"
    shape = np.array([n_rows, len(places)])
    cells = np.zeros(np.minimum(shape, _MOST_CELLS))
    where = np.column_stack([links.targets, np.searchsorted(places, links.sources)])
    np.maximum.at(cells, tuple((where * cells.shape // shape).T), links.sizes)
    _draw_cells(ax, cells, tuple(shape), colours, top, legend)

    marks = []
    if len(places) <= 2 * room:  # more dots would hide the links
        dot = 6 if size <= 60 else 1
        ax.scatter(np.arange(len(places)), places, s=dot, color=NEUTRAL)
        marks.append("Grey dot: the source's own row.")
    borders = [run[0] - 0.5 for _, run in layout.clusters()][1:]
    if 0 < len(borders) <= 2 * label_room(ax, "y"):
        ax.hlines(borders, *ax.get_xlim(), color="C1", linewidth=0.6)
        marks.append("Line: between clusters.")
    ax.set(xlabel=f"Source (leads{note})", ylabel=f"Target (follows{left_out})")
    add_caption(ax, marks)
    by_priority = dict.fromkeys([*strongest_sources(links), *places])
    columns = [Label(places.searchsorted(k), layout.names[k]) for k in by_priority]
    crowding = max(len(places) / label_room(ax, "x"), 1) if note else 1
    set_labels(ax, "x", columns, size=1 / crowding)
    set_labels(ax, "y", layout.series_labels(label_room(ax, "y"), n_rows))


def _draw_cells(
    ax: Any,
    cells: Floats,
    shape: tuple[int, ...],
    colours: Any,
    top: float,
    legend: str,
) -> None:
    image = ax.imshow(
        np.ma.masked_where(cells == 0, cells),
        cmap=colours,
        vmin=0,
        vmax=top,
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, shape[1] - 0.5, shape[0] - 0.5, -0.5),
    )
    ax.autoscale(False)
    ax.figure.colorbar(image, ax=ax, label=legend, fraction=0.04, pad=0.02, shrink=0.6)
