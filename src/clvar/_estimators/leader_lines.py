"""What ``summary()`` and the report say of leaders and clusters."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clvar._estimators.importance import Importance
from clvar._estimators.page import Page
from clvar._messages import counted, printable, with_warnings
from clvar._typing import Indices

_NOT_PROOF = (
    "That does not show that the series are unrelated. They may move together in the "
    "same row, or have links too weak or scattered to find in these rows. "
    "clvar.granger_tests tests each pair."
)


class Cluster(NamedTuple):
    """``led_by`` has the columns of its leaders that are findings, heaviest first."""

    title: Any
    led_by: Indices
    n_doubtful: int
    members: Indices


class Leaders:
    """A model's leaders, of which only those that held-out rows confirm are findings.

    Without ``importance`` all are named, and said to be unchecked. ``found`` has the
    columns of those that are named.
    """

    def __init__(self, model: Any, importance: Importance | None) -> None:
        self.model, self.importance = model, importance
        self._names = model._sample.table.columns.to_flat_index()
        if importance is None:
            self.found = self._names.get_indexer(model.leaders_)
        else:
            self.found = importance.table.index[importance.table["confirmed"]]

    @property
    def names(self) -> list[Any]:
        """Of the findings, those that matter most first."""
        return [*self._names[self.found]]

    @cached_property
    def driver_lines(self) -> list[str]:
        return with_warnings(self.model._driver_lines)[0]

    def strongest_edges(self, count: int) -> tuple[int, pd.DataFrame]:
        """The number of links, and the strongest of those from the findings."""
        edges = self.model._edges()
        return len(edges), edges[edges["source"].isin(self._names[self.found])][:count]

    def caption(self) -> str:
        """For a picture of all the links: which of their sources are findings."""
        page, n_others = Page(limit=1), len(self.model.leaders_) - len(self.found)
        if not self.model.leaders_:
            page.add("No leader was found.")
        elif self.importance is None:
            page.add("These leaders were not checked on held-out rows.")
        elif not self.names:
            page.add("Held-out rows confirm none of these leaders.")
        else:
            others = (
                f", but not {counted(n_others, 'other leader')}." if n_others else "."
            )
            page.add_names("Held-out rows confirm", self.names, others)
        return "\n".join([*page.lines, *map(printable, self.driver_lines)])

    @cached_property
    def clusters(self) -> list[Cluster]:
        """Those with members, under the labels that the user gave, if any."""
        labels, prototypes = self.model.labels_, self.model._structure.prototypes
        is_found = np.isin(np.arange(len(labels)), self.found)
        leads = self._names.isin(self.model.leaders_)
        titles, clusters = _cluster_titles(self.model), []
        for number in np.unique(labels[labels >= 0]):
            weights = prototypes[[number]]
            heaviest = weights.indices[np.argsort(-weights.data, kind="stable")]
            led_by = heaviest[is_found[heaviest]]
            n_doubtful = int(leads[heaviest].sum()) - len(led_by)
            members = np.flatnonzero(labels == number)
            clusters.append(Cluster(titles[number], led_by, n_doubtful, members))
        return clusters

    def conclusion(self) -> list[str]:
        """What the links are worth together, or what is not known of them."""
        if not len(self.model.leaders_):
            return [
                "No leader was found: no series clearly helps to forecast the others. "
                + _NOT_PROOF
            ]
        if (importance := self.importance) is None:
            return ["leader_importance() checks them on held-out rows."]
        together = percent(importance.together, importance.together_error)
        if importance.together_confirmed:
            lines = [f"All links together remove {together} of all series' error."]
            if not self.names:
                lines.append(
                    "So they help, but the rows do not tell which series lead."
                )
            return lines
        if self.names:
            return [f"Over all series, the links give no clear gain: {together}."]
        return [f"No leader was found to help, alone or with others. {_NOT_PROOF}"]

    def write(self, page: Page) -> None:
        if not len(self.model.leaders_):
            page.add("Leaders: none found")
        elif self.importance is None:
            page.add_names("Leaders, not checked:", self.names)
        else:
            self._write_importance(page, self.importance.table)
        page.add(*self.conclusion(), *self.driver_lines)
        self._write_clusters(page)

    def _write_importance(self, page: Page, table: pd.DataFrame) -> None:
        confirmed, others = table[table["confirmed"]], table[~table["confirmed"]]
        if len(confirmed):
            page.add_names("Leaders:", self.names)
            self._write_table(page, confirmed)
        else:
            page.add("Leaders: none confirmed")
        if len(others):
            page.add(
                f"Not confirmed: {len(others):,} of {counted(len(table), 'leader')}. "
                "None of these alone clearly helps on held-out rows."
            )
            if page.limit is None:
                self._write_table(page, others)
            page.is_cut |= page.limit is not None

    def _write_table(self, page: Page, table: pd.DataFrame) -> None:
        rows = page.first([*table.itertuples()])
        names = [page.name(self._names[row.Index]) for row in rows]
        width = max(map(len, ["leader", *names]))
        page.lines.append(
            f"  {'leader':{width}}  held-out error removed  from its followers"
        )
        for name, row in zip(names, rows, strict=True):
            share = percent(row.error_removed, row.std_error)
            page.add_names(
                f"  {name:{width}}  {share:>22}  {row.n_followers:>3,}:",
                self._names[row.followers],
            )
        if len(rows) < len(table):
            page.add(f"  and {len(table) - len(rows):,} more")

    def _write_clusters(self, page: Page) -> None:
        """On a screen, only those with a leader among the findings."""
        labels, clusters = self.model.labels_, self.clusters
        led = [cluster for cluster in clusters if len(cluster.led_by)]
        shown = page.first(led, rows_each=3) if page.limit else clusters
        for title, led_by, n_doubtful, members in shown:
            page.add_names(
                f"Cluster {page.name(title)}, led by",
                self._names[led_by].tolist() or ["nobody"],
                f" (besides {n_doubtful:,} not confirmed)" if n_doubtful else "",
            )
            page.add_names(f"  {len(members):,} series:", self._names[members])
        if 0 < len(shown) < len(clusters):
            page.add(f"and {counted(len(clusters) - len(shown), 'more cluster')}")
            page.is_cut = True
        if len(shown) and (labels < 0).any():
            page.add_names("Following no leader:", self._names[labels < 0])


def percent(share: float, error: float) -> str:
    """A share with its standard error."""
    return f"{share:.1%} (s.e. {100 * error:.1f})"


def _cluster_titles(model: Any) -> Any:
    """By number: the label that the user gave each cluster, or else that number."""
    if (known := getattr(model, "clusters", None)) is None:
        return range(model.rank_)
    given = known.values() if isinstance(known, Mapping) else known
    labels = pd.Series([*given], dtype=object)
    return pd.factorize(labels[labels != -1], sort=True)[1]
