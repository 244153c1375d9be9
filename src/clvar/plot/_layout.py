"""A model's series in the order that shows its clusters."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from clvar._estimators.base import BaseVAR, result_of
from clvar._fitting.method import Leadership
from clvar._fitting.result import FitResult
from clvar._inference.results import GrangerTests, pair_table, title_of
from clvar._process.graph import Links
from clvar._summary.leaders import Leaders
from clvar._summary.tables import edge_table
from clvar._typing import Indices
from clvar.plot._axes import Label, cluster_name, shown


def strongest_sources(links: Links) -> Indices:
    """Every source, by the sum of its squared sizes."""
    sources, which = np.unique(links.sources, return_inverse=True)
    totals = np.bincount(which, links.sizes**2)
    return sources[np.argsort(-totals, kind="stable")]


def graph_of(
    model: BaseVAR | GrangerTests,
) -> tuple["Layout", pd.DataFrame, str | None]:
    """The layout and edges of an estimator or of tests, and the title of the tests."""
    if isinstance(model, GrangerTests):
        edges = pair_table(model, model.significant)
        return Layout(model.series_names, None, edges), edges, title_of(model)
    fit = result_of(model)
    edges = edge_table(fit)
    return Layout(fit.panel.names, fit.leading.solution.leadership, edges), edges, None


def main_link(fit: FitResult) -> list[Any]:
    """The strongest leader, a confirmed one if any is, and its closest follower."""
    edges = edge_table(fit)
    if edges.empty:
        return []
    sources, names = pd.factorize(edges["source"])
    codes = {name: code for code, name in enumerate(names)}
    leaders = []
    if findings := Leaders.of(fit):
        found = {*findings.found}
        ranked = sorted(findings.leadership.leaders, key=lambda k: k not in found)
        leaders = [fit.panel.names[k] for k in ranked]
    strongest = np.bincount(sources, edges["strength"] ** 2).argmax()
    top = next((codes[name] for name in leaders if name in codes), strongest)
    return [edges[end].iloc[np.argmax(sources == top)] for end in ("source", "target")]


class Layout:
    """Series cluster by cluster, leaders first, and those that follow nobody last.

    ``order`` has the column of the data at each place. ``names``, ``labels`` and
    ``leaders`` go by place. A model without clusters has its series grouped by their
    first source among ``edges``.
    """

    def __init__(
        self,
        names: list[Any],
        found: Leadership | None,
        edges: pd.DataFrame | None = None,
    ) -> None:
        self.clustered = found is not None
        labels = found.labels if found else np.full(len(names), -1)
        leaders = [names[k] for k in found.leaders] if found else []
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

    def links(self, edges: pd.DataFrame) -> Links:
        """Between places. Their sizes are the third column of ``edges``."""
        return Links(
            self._locate(edges["target"]),
            self._locate(edges["source"]),
            np.asarray(edges.iloc[:, 2], dtype=float),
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
