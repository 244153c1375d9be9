"""What ``summary()`` and the report say of leaders and clusters."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from clvar._fitting.importance import Importance, LeaderGain, count_operations
from clvar._fitting.leaders import LeaderMethod
from clvar._fitting.method import Leadership
from clvar._fitting.result import FitResult
from clvar._messages import counted, held_back, printable
from clvar._summary.drivers import driver_lines
from clvar._summary.page import Page
from clvar._summary.tables import edge_table
from clvar._typing import Indices

# Within both of these, checking the leaders takes seconds. The first is a search of
# about 5,000 series, or the paper's method on 250. They go by size and not by the
# clock, so that a summary is always the same.
_QUICK_FIT_BYTES, _QUICK_OPERATIONS = 2**29, 10**11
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


@dataclass(eq=False)
class Leaders:
    """A model's leaders, of which only those that held-out rows confirm are findings.

    Without ``importance`` all are named, and said to be unchecked.
    """

    fit: FitResult
    method: LeaderMethod
    leadership: Leadership
    importance: Importance | None

    @classmethod
    def of(cls, fit: FitResult, may_check: bool = True) -> Self | None:
        """None unless the fit looks for leaders, which are checked if that is quick."""
        fit = fit.leading
        method, leadership = fit.method, fit.solution.leadership
        if leadership is None or not isinstance(method, LeaderMethod):
            return None
        importance = None if may_check else fit.cache.get("importance")
        if may_check and len(leadership.leaders) and _is_quick_to_check(fit):
            with suppress(MemoryError):
                importance = fit.importance
        return cls(fit, method, leadership, importance)

    @property
    def n_used(self) -> int:
        """How many leaders the fit has, confirmed or not."""
        return len(self.leadership.leaders)

    @cached_property
    def found(self) -> list[int]:
        """The columns of the findings."""
        if self.importance is None:
            return self.leadership.leaders.tolist()
        return [gain.leader for gain in self.importance.confirmed]

    @cached_property
    def _names(self) -> pd.Index:
        return self.fit.panel.columns.to_flat_index()

    @property
    def names(self) -> list[Any]:
        """Of the findings, those that matter most first."""
        return [*self._names[self.found]]

    @cached_property
    def driver_lines(self) -> list[str]:
        with held_back():
            return driver_lines(self.fit, self.method, self.leadership)

    def strongest_edges(self, count: int) -> tuple[int, pd.DataFrame]:
        """The number of links, and the strongest of those from the findings."""
        edges = edge_table(self.fit)
        return len(edges), edges[edges["source"].isin(self._names[self.found])][:count]

    def caption(self) -> str:
        """For a picture of all the links: which of their sources are findings."""
        page, n_others = Page(limit=1), self.n_used - len(self.found)
        if not self.n_used:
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
        labels = self.leadership.labels
        prototypes = self.leadership.structure.prototypes
        is_found = np.isin(np.arange(len(labels)), self.found)
        leads = np.isin(np.arange(len(labels)), self.leadership.leaders)
        titles, clusters = self.method.titles or range(prototypes.shape[0]), []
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
        if not self.n_used:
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
        if not self.n_used:
            page.add("Leaders: none found")
        elif self.importance is None:
            page.add_names("Leaders, not checked:", self.names)
        else:
            self._write_importance(page, self.importance)
        page.add(*self.conclusion(), *self.driver_lines)
        self._write_clusters(page)

    def _write_importance(self, page: Page, importance: Importance) -> None:
        confirmed, others = importance.confirmed, importance.unconfirmed
        if len(confirmed):
            page.add_names("Leaders:", self.names)
            self._write_table(page, confirmed)
        else:
            page.add("Leaders: none confirmed")
        if len(others):
            page.add(
                f"Not confirmed: {len(others):,} of {counted(self.n_used, 'leader')}. "
                "None of these alone clearly helps on held-out rows."
            )
            if page.limit is None:
                self._write_table(page, others)
            page.is_cut |= page.limit is not None

    def _write_table(self, page: Page, table: Sequence[LeaderGain]) -> None:
        rows = page.first(table)
        names = [page.name(self._names[row.leader]) for row in rows]
        width = max(map(len, ["leader", *names]))
        page.lines.append(
            f"  {'leader':{width}}  held-out error removed  from its followers"
        )
        for name, row in zip(names, rows, strict=True):
            share = percent(row.error_removed, row.std_error)
            page.add_names(
                f"  {name:{width}}  {share:>22}  {len(row.followers):>3,}:",
                self._names[row.followers],
            )
        if len(rows) < len(table):
            page.add(f"  and {len(table) - len(rows):,} more")

    def _write_clusters(self, page: Page) -> None:
        """On a screen, only those with a leader among the findings."""
        labels, clusters = self.leadership.labels, self.clusters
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


def _is_quick_to_check(fit: FitResult) -> bool:
    return (
        fit.recipe.bytes_needed(fit.sample) <= _QUICK_FIT_BYTES
        and count_operations(fit.link_weights, len(fit.sample.times))
        <= _QUICK_OPERATIONS
    )
