"""A model's series in the order that shows its clusters."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clvar._inference.results import GrangerTests
from clvar._typing import Floats, Indices
from clvar.plot._axes import Label, check_model, cluster_name, shown


class Links(NamedTuple):
    """Links between series, which are given by their places in a `Layout`."""

    sources: Indices
    targets: Indices
    values: Floats

    def take(self, which: Any) -> "Links":
        return Links(*(part[which] for part in self))

    def strongest_sources(self) -> Indices:
        """Every source, by the sum of its squared values."""
        sources, which = np.unique(self.sources, return_inverse=True)
        totals = np.bincount(which, self.values**2)
        return sources[np.argsort(-totals, kind="stable")]


def graph_of(model: Any) -> tuple["Layout", pd.DataFrame, str]:
    """The layout and edges of an estimator or of tests, and the column to shade by."""
    if isinstance(model, GrangerTests):
        edges, value = model._edges(model.significant), "score"
    else:
        edges, value = check_model(model)._edges(), "strength"
    return Layout(model, edges), edges, value


def main_link(model: Any) -> list[Any]:
    """The strongest leader, a confirmed one if any is, and its closest follower."""
    edges = model._edges()
    if edges.empty:
        return []
    sources, names = pd.factorize(edges["source"])
    codes = {name: code for code, name in enumerate(names)}
    leaders = []
    if findings := model._findings():
        found = {*findings.names}
        leaders = sorted(findings.model.leaders_, key=lambda name: name not in found)
    strongest = np.bincount(sources, edges["strength"] ** 2).argmax()
    top = next((codes[name] for name in leaders if name in codes), strongest)
    return [edges[end].iloc[np.argmax(sources == top)] for end in ("source", "target")]


class Layout:
    """Series cluster by cluster, leaders first, and those that follow nobody last.

    ``order`` has the column of the data at each place. ``names``, ``labels`` and
    ``leaders`` go by place. A model without clusters has its series grouped by their
    first source among ``edges``.
    """

    def __init__(self, model: Any, edges: pd.DataFrame | None = None) -> None:
        names, part = model._sample.table.names, getattr(model, "_leading_part", None)
        self.clustered = hasattr(part, "labels_")
        labels = np.asarray(getattr(part, "labels_", np.full(len(names), -1)))
        leaders = getattr(part, "leaders_", [])
        ranks = {name: rank for rank, name in enumerate(leaders)}
        if not self.clustered and edges is not None:
            main = edges.drop_duplicates("target")
            ranks = dict(
                zip(main["target"], pd.factorize(main["source"])[0], strict=True)
            )
        groups = np.array([ranks.get(name, len(ranks)) for name in names])
        self.order = np.lexsort((groups, labels, labels < 0))
        self.labels = labels[self.order]
        self.names = [shown(names[column]) for column in self.order]
        self._places = {names[column]: at for at, column in enumerate(self.order)}
        self.leaders = self._locate(leaders)

    def __len__(self) -> int:
        return len(self.order)

    def links(self, edges: Any, value: str) -> Links:
        return Links(
            self._locate(edges["source"]),
            self._locate(edges["target"]),
            np.asarray(edges[value], dtype=float),
        )

    def clusters(self) -> Iterator[tuple[int, range]]:
        """Each label with its run of places."""
        for label, run in groupby(range(len(self)), self.labels.__getitem__):
            places = list(run)
            yield label, range(places[0], places[-1] + 1)

    def count_rows(self, links: Links, room: int) -> int:
        """The places to draw. Without room or clusters, the unlinked are left out."""
        if self.clustered or len(self) <= room or not len(links.targets):
            return len(self)
        return int(links.targets.max()) + 1

    def series_labels(self, room: int, n_rows: int | None = None) -> list[Label]:
        """Every name if there is room, otherwise the clusters, largest first."""
        if len(self) <= room or (self.labels < 0).all():
            return [Label(*pair) for pair in enumerate(self.names[:n_rows])]
        return [
            Label((run[0] + run[-1]) / 2, f"{cluster_name(label)} ({len(run)})")
            for label, run in sorted(self.clusters(), key=lambda pair: -len(pair[1]))
        ]

    def listed(self, places: list[int]) -> str:
        """As many of these names as make a short line."""
        text = self.names[places[0]]
        for count, place in enumerate(places[1:], start=1):
            if len(text) + len(self.names[place]) > 18:
                return f"{text} +{len(places) - count}"
            text += f", {self.names[place]}"
        return text

    def _locate(self, names: Iterable[Any]) -> Indices:
        return np.fromiter((self._places[name] for name in names), dtype=np.intp)
