"""Leaders on the left, and arrows to their followers on the right."""

from typing import Any

import numpy as np

from clvar._checks import check_integer
from clvar._estimators.base import BaseVAR
from clvar._inference.results import GrangerTests
from clvar._process.graph import Links
from clvar._typing import Floats, Indices
from clvar.plot._axes import Label, axes_or_new, cluster_colour, label_room, set_labels
from clvar.plot._layout import Layout, graph_of, strongest_sources

# Below this share of the strongest, the links of a dense model only make a haze.
_FAINTEST = 0.05


def leader_graph(
    model: BaseVAR | GrangerTests, *, max_edges: int = 500, ax: Any = None
) -> Any:
    """The graph of leaders and followers, with an arrow for each link.

    A stronger link is darker, and takes the colour of its follower's cluster.
    Followers are named while there is room, and their clusters otherwise.

    Parameters
    ----------
    model : fitted estimator, or the result of `clvar.granger_tests`
        Of tests, the significant links are drawn.
    max_edges : int, default=500
        Draw at most this many, the strongest, from as many leaders as there is room
        to name, and none under 5% of the strongest. The title tells of any left out.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    max_edges = check_integer("max_edges", max_edges, minimum=1)
    layout, edges, title = graph_of(model)
    ax = axes_or_new(ax, 7.0, 7.0)
    one_each = layout.links(edges.drop_duplicates("target"))
    n_rows = layout.count_rows(one_each, label_room(ax, "y"))
    ax.set(xlim=(-0.02, 1.02), ylim=(n_rows - 0.5, -0.5), frame_on=False)
    ax.set_xticks([0, 0.5, 1], ["Leader", "leads →", "Follower"])
    ax.tick_params(length=0)

    links = layout.links(edges.head(max_edges))
    links = links.take(links.sizes >= _FAINTEST * links.sizes.max(initial=0))
    leaders = strongest_sources(links)[: label_room(ax, "y")]
    links = links.take(np.isin(links.sources, leaders))
    heights = _heights(leaders, links, len(layout), n_rows)
    if len(leaders):
        _draw_arrows(ax, layout, links, heights)
    ax.scatter(np.zeros(len(leaders)), heights[leaders], s=25, color="0.15", zorder=3)
    set_labels(ax, "y", [Label(heights[k], layout.names[k]) for k in leaders])
    _draw_followers(ax, layout, n_rows)
    if len(links.sizes) < len(edges):
        ax.set_title(f"Main links: {len(links.sizes):,} of {len(edges):,}")
    else:
        ax.set_title(
            title or ("Leaders and their followers" if len(edges) else "No leaders")
        )
    return ax


def _heights(leaders: Indices, links: Links, size: int, n_rows: int) -> Floats:
    """Spread leaders evenly, in the order of their followers, so few arrows cross."""
    pull = (links.sizes / links.sizes.max(initial=0)) ** 4
    moments = np.bincount(links.sources, pull * links.targets, size)[leaders]
    centres = moments / np.bincount(links.sources, pull, size)[leaders]
    heights = np.full(size, np.nan)
    edges = np.linspace(-0.5, n_rows - 0.5, len(leaders) + 1)
    heights[leaders[np.argsort(centres)]] = (edges[:-1] + edges[1:]) / 2
    return heights


def _draw_arrows(ax: Any, layout: Layout, links: Links, heights: Floats) -> None:
    weight = links.sizes / links.sizes.max()
    starts = heights[links.sources]
    labels = layout.labels[links.targets] if layout.clustered else [0] * len(starts)
    ax.quiver(
        np.zeros(len(starts)),
        starts,
        np.full(len(starts), 0.985),
        0.985 * (links.targets - starts),
        color=[cluster_colour(label) for label in labels],
        alpha=0.08 + 0.9 * weight,
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.003 if len(layout) <= 60 else 0.0015,
        headwidth=4,
    )


def _draw_followers(ax: Any, layout: Layout, n_rows: int) -> None:
    room = label_room(ax, "y")
    ax.scatter(
        np.ones(n_rows),
        np.arange(n_rows),
        s=25 if n_rows <= room else 4,
        color=[cluster_colour(label) for label in layout.labels[:n_rows]],
    )
    right = ax.secondary_yaxis("right")
    right.spines["right"].set_visible(False)
    right.tick_params(length=0)
    set_labels(ax, "y", layout.series_labels(room, n_rows), on=right)
