"""Leaders on the left, and arrows to their followers on the right."""

from typing import Any

import numpy as np

from clvar._checks import check_integer
from clvar._typing import Floats, Indices
from clvar.plot._axes import (
    Label,
    axes_or_new,
    cluster_colour,
    label_room,
    set_labels,
)
from clvar.plot._layout import Layout, Links


def leader_graph(model: Any, *, max_leaders: int = 40, ax: Any = None) -> Any:
    """The graph of leaders and followers, with an arrow for each link.

    A stronger link is darker, and takes the colour of its follower's
    cluster. Followers are named while there is room, and their clusters otherwise.

    Parameters
    ----------
    model : fitted estimator
    max_leaders : int, default=40
        Draw at most this many, those whose links are strongest in total. Fewer are
        drawn on axes too small for their names. The title tells of any left out.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    layout = Layout(model)
    links = layout.links(model._edges(), "strength")
    max_leaders = check_integer("max_leaders", max_leaders, minimum=1)
    ax = axes_or_new(ax, 7.0, 7.0)
    ax.set(xlim=(-0.02, 1.02), ylim=(len(layout) - 0.5, -0.5), frame_on=False)
    ax.set_xticks([0, 0.5, 1], ["Leader", "leads →", "Follower"])
    ax.tick_params(length=0)

    totals = np.bincount(links.sources, links.values, len(layout))
    n_leaders = np.count_nonzero(totals)
    count = min(n_leaders, max_leaders, label_room(ax, "y"))
    leaders = np.argsort(-totals, kind="stable")[:count]
    heights = _heights(leaders, links, len(layout))
    if count:
        drawn = np.isin(links.sources, leaders)
        _draw_arrows(ax, layout, Links(*(part[drawn] for part in links)), heights)
    ax.scatter(np.zeros(count), heights[leaders], s=25, color="0.15", zorder=3)
    set_labels(ax, "y", [Label(heights[k], layout.names[k]) for k in leaders])
    _draw_followers(ax, layout)
    if count < n_leaders:
        ax.set_title(f"The strongest {count} of {n_leaders} leaders")
    else:
        ax.set_title("Leaders and their followers" if count else "No leaders")
    return ax


def _heights(leaders: Indices, links: Links, size: int) -> Floats:
    """Spread leaders evenly, in the order of their followers, so few arrows cross."""
    pull = np.bincount(links.sources, links.values * links.targets, size)[leaders]
    centres = pull / np.bincount(links.sources, links.values, size)[leaders]
    heights = np.full(size, np.nan)
    edges = np.linspace(-0.5, size - 0.5, len(leaders) + 1)
    heights[leaders[np.argsort(centres)]] = (edges[:-1] + edges[1:]) / 2
    return heights


def _draw_arrows(ax: Any, layout: Layout, links: Links, heights: Floats) -> None:
    weight = links.values / links.values.max()
    starts = heights[links.sources]
    ax.quiver(
        np.zeros(len(starts)),
        starts,
        np.full(len(starts), 0.985),
        0.985 * (links.targets - starts),
        color=[cluster_colour(label) for label in layout.labels[links.targets]],
        alpha=0.1 + 0.85 * weight,
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.003 if len(layout) <= 60 else 0.0015,
        headwidth=4,
    )


def _draw_followers(ax: Any, layout: Layout) -> None:
    size, room = len(layout), label_room(ax, "y")
    ax.scatter(
        np.ones(size),
        np.arange(size),
        s=25 if size <= room else 4,
        color=[cluster_colour(label) for label in layout.labels],
    )
    right = ax.secondary_yaxis("right")
    right.spines["right"].set_visible(False)
    right.tick_params(length=0)
    set_labels(ax, "y", layout.series_labels(room), on=right)
