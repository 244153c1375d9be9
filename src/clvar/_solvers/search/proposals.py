"""Clusters worth trying: refined, split, merged and new ones."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from clvar._kernels.stepwise import Stepwise
from clvar._parallel import checkpoint
from clvar._solvers.search.groups import (
    Group,
    Leaders,
    batches,
    pack,
    sizes_of,
    starts_of,
    union,
    unpack,
)
from clvar._solvers.search.scorer import Scorer
from clvar._solvers.search.screen import Screen
from clvar._typing import Floats, Indices

# Groups that are opened together, or not at all.
Move: TypeAlias = list[Group]

_MANY_LEADERS = 6


class Refined(NamedTuple):
    """A group with its best leaders, and what its tasks would each change."""

    group: Group
    pool: Indices
    gains: Floats
    promise: Floats


class Proposer:
    """Refines groups' leaders. Good until the scorer's prior or targets change."""

    def __init__(self, scorer: Scorer, screen: Screen) -> None:
        self._scorer, self._screen = scorer, screen
        self._known: dict[tuple[Leaders, bytes], Refined] = {}

    def moves(self, clusters: Sequence[Group], starts: Sequence[Group]) -> list[Move]:
        """Better versions and splits of the clusters, and a move from each start."""
        refined = self.refine([*clusters, *starts])
        moves = [[one.group] for one in refined]
        halves = [half for one in refined[: len(clusters)] for half in self._split(one)]
        parts = [one.group for one in self.refine(halves)]
        for leaving, staying in zip(parts[::2], parts[1::2], strict=True):
            moves += [[leaving], [leaving, staying]]
        return moves

    def refine(self, groups: Sequence[Group]) -> list[Refined]:
        """The best leaders that stepwise choice finds for each group's tasks."""
        keys = [(leaders, tasks.tobytes()) for leaders, tasks in groups]
        new = {
            key: group
            for key, group in zip(keys, groups, strict=True)
            if key not in self._known
        }
        if new:
            self._known.update(zip(new, self._choose(list(new.values())), strict=True))
        return [self._known[key] for key in keys]

    def _choose(self, groups: list[Group]) -> list[Refined]:
        scorer, pools = self._scorer, self._screen.pools(groups)
        members = [group.tasks for group in groups]
        inflations = self._screen.inflations(members)
        pool_starts, sources = pack(pools)
        member_starts, tasks = pack(members)
        widths, heights = sizes_of(pool_starts), sizes_of(member_starts)
        gain_starts = starts_of(widths * heights)
        gains, promise = np.empty(gain_starts[-1]), np.empty(len(sources))
        # A pool starts with the group's leaders.
        places = np.arange(len(sources)) - pool_starts[:-1].repeat(widths)
        chosen = places < np.repeat([len(group.leaders) for group in groups], widths)
        variances = scorer.variances(scorer.prior)

        def climb(batch: slice) -> None:
            some = slice(batch.start, batch.stop + 1)
            packed = pool_starts[some], sources, member_starts[some], tasks
            Stepwise(
                scorer.moments, packed, *variances, scorer.charges, checkpoint
            ).choose(
                inflations[batch],
                chosen.view(np.uint8),
                gains[gain_starts[batch.start] :],
                promise,
            )

        depth = scorer.design.lags**2 * (scorer.design.n_rows + 40.0 * widths)
        scorer.threads.map(climb, batches(widths * (widths + heights) * depth))
        return [
            Refined(Group(tuple(sorted(pool[kept].tolist())), tasks), pool, *rest)
            for tasks, pool, kept, *rest in zip(
                members,
                pools,
                unpack(pool_starts, chosen),
                unpack(gain_starts, gains),
                unpack(pool_starts, promise),
                strict=True,
            )
        ]

    def _split(self, refined: Refined) -> list[Group]:
        """In pairs, the tasks that want one leader more or less, and the rest."""
        (leaders, tasks), pool, gains, promise = refined
        worth = np.flatnonzero(promise > self._scorer.charges[1])
        # One leader more or less makes little odds among many, and they cost most.
        n_splits = 2 if len(leaders) <= _MANY_LEADERS else 1
        halves = []
        for place in sorted(worth, key=lambda i: -promise[i])[:n_splits]:
            leaving = gains[place :: len(pool)] > 0
            changed = tuple(sorted({*leaders} ^ {int(pool[place])}))
            if changed and not leaving.all():
                halves += [
                    Group(changed, tasks[leaving]),
                    Group(leaders, tasks[~leaving]),
                ]
        return halves


def merged(first: Group, second: Group) -> Group:
    return Group(
        union(first.leaders, second.leaders), np.union1d(first.tasks, second.tasks)
    )
