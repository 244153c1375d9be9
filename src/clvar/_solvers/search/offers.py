"""Exact evidence of candidate clusters, for the tasks that might join them."""

from collections.abc import Sequence

import numpy as np

from clvar._solvers.search.groups import Group, Leaders, pack, sizes_of, unpack
from clvar._solvers.search.scorer import Scorer
from clvar._solvers.search.screen import Screen
from clvar._typing import Floats, Indices


class Offers:
    """The evidence of some tasks in each of a list of clusters, packed by cluster.

    Cluster 0 has no leaders, and is offered to every task.
    """

    def __init__(
        self, leaders: list[Leaders], tasks: list[Indices], evidence: list[Floats]
    ) -> None:
        self.leaders, self.n_series = leaders, len(tasks[0])
        self.starts, self.tasks = pack(tasks)
        self.evidence = np.concatenate(evidence)
        self.clusters = np.arange(len(leaders)).repeat(sizes_of(self.starts))
        self.numbers = {some: number for number, some in enumerate(leaders)}

    def find(self, groups: Sequence[Group]) -> Indices:
        """The offers that put each group's tasks in its cluster, end to end."""
        starts, tasks = pack([group.tasks for group in groups])
        clusters = np.repeat(
            [self.numbers[g.leaders] for g in groups], sizes_of(starts)
        )
        return np.searchsorted(
            self.clusters * self.n_series + self.tasks, clusters * self.n_series + tasks
        )

    def choice(self, groups: Sequence[Group]) -> Indices:
        """Each task's offer, when ``groups`` is a partition of the tasks."""
        taken = self.find(groups)
        return taken[np.argsort(self.tasks[taken])]

    def groups(self, choice: Indices) -> list[Group]:
        """The partition that ``choice`` makes: the leaderless first, even if none."""
        taken = np.sort(choice)
        clusters = np.union1d([0], self.clusters[taken])
        starts = np.append(np.searchsorted(self.clusters[taken], clusters), len(taken))
        return [
            Group(self.leaders[cluster], tasks)
            for cluster, tasks in zip(
                clusters, unpack(starts, self.tasks[taken]), strict=True
            )
        ]

    def within(self, reach: float, of: Sequence[Group]) -> "Offers":
        """Without the offers that trail a task's place in a partition by ``reach``."""
        kept = self.evidence >= self.evidence[self.choice(of)][self.tasks] - reach
        kept[: self.n_series] = True
        starts = np.append(0, kept.cumsum())[self.starts]
        tasks, evidence = self.tasks[kept], self.evidence[kept]
        return Offers(self.leaders, unpack(starts, tasks), unpack(starts, evidence))

    def gains(self) -> Floats:
        """Each offer's evidence beyond that of the task's own lags alone."""
        return self.evidence - self.evidence[self.tasks]


class Catalogue:
    """Offers made so far. Good until the scorer's prior or targets change."""

    def __init__(self, scorer: Scorer, screen: Screen) -> None:
        self._scorer, self._screen = scorer, screen
        nobody = scorer.nobody
        self._tasks = {nobody.leaders: nobody.tasks}
        self._evidence = {nobody.leaders: scorer.evidence([nobody])[0]}
        self._covered: set[tuple[Leaders, bytes]] = set()

    def offers(self, groups: Sequence[Group], *, widen: bool = True) -> Offers:
        """Offers from the groups' leaders, to their tasks and (``widen``) others."""
        keys = {(group.leaders, group.tasks.tobytes()): group for group in groups}
        new = [g for key, g in keys.items() if g.leaders and key not in self._covered]
        self._covered.update(keys)
        new = [group for group in new if not self._has(group)]
        if new:
            audiences = self._screen.audiences(new) if widen else [g.tasks for g in new]
            self._score(new, audiences)
        leaders = list(dict.fromkeys([(), *(group.leaders for group in groups)]))
        return Offers(
            leaders,
            [self._tasks[some] for some in leaders],
            [self._evidence[some] for some in leaders],
        )

    def _has(self, group: Group) -> bool:
        known = self._tasks.get(group.leaders)
        return known is not None and {*known.tolist()}.issuperset(group.tasks.tolist())

    def _score(self, groups: list[Group], audiences: list[Indices]) -> None:
        for (leaders, _), audience in zip(groups, audiences, strict=True):
            known = self._tasks.get(leaders)
            self._tasks[leaders] = (
                np.sort(audience) if known is None else np.union1d(known, audience)
            )
        changed = list(dict.fromkeys(group.leaders for group in groups))
        starts, _ = pack([self._tasks[leaders] for leaders in changed])
        evidence = self._scorer.evidence([Group(s, self._tasks[s]) for s in changed])
        self._evidence.update(zip(changed, unpack(starts, evidence[0]), strict=True))
