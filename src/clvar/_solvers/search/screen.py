"""A rough gain for every source and task, which says where exact scores are needed."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import chdtri

from clvar._kernels.screening import shortlist, top_eigenvalues
from clvar._parallel import chunks
from clvar._solvers.search.groups import (
    Group,
    Leaders,
    batches,
    pack,
    pack_groups,
    sizes_of,
    starts_of,
    unpack,
)
from clvar._solvers.search.scorer import Scorer
from clvar._typing import Floats, Indices

# Up to these sizes nothing is screened out, since collinear series mislead the screen.
_ALL_SOURCES = 48
_ALL_TASKS = 128
_MAX_NEWCOMERS = 16
_SOURCES_AT_ONCE = 64
_MIN_SEED_PROMISE = 2.0


class Screen:
    """Score statistics from correlating residuals with each source's whitened lags.

    They have mean zero for unrelated series. This is the search's only step that is
    quadratic in K, and as it only ranks, single precision will do.
    """

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._threads = scorer, scorer.threads
        n_series, lags, n_rows = scorer.design.blocks.shape
        self._bases = np.empty((n_series, lags, n_rows), np.float32)
        self._degrees = np.empty(n_series, np.float32)
        _, variances = scorer.variances(scorer.prior)

        def whiten(sources: slice) -> None:
            ridge = np.eye(lags) / variances[sources, None]
            factor = np.linalg.cholesky(scorer.own[sources, :lags, :lags] + ridge)
            bases = np.linalg.inv(factor) @ scorer.design.blocks[sources]
            self._bases[sources] = bases
            self._degrees[sources] = np.einsum("blt,blt->b", bases, bases)

        self._threads.map(whiten, chunks(n_series, _SOURCES_AT_ONCE))
        self._residuals = np.empty((n_series, n_rows))
        # [task, source] given the task's leaders, and [source, task] given none.
        self._given_leaders, self._alone = np.empty((2, n_series, n_series), np.float32)
        self.restart()

    def restart(self) -> None:
        """Screen the scorer's present targets, as if no task had a leader."""
        self._correlate([self._scorer.nobody], self._alone)
        np.fill_diagonal(self._alone, 0.0)

    def update(self, groups: Sequence[Group]) -> None:
        """Screen these tasks again, given these leaders."""
        groups = [group for group in groups if len(group.tasks)]
        if groups:
            self._correlate(groups, None)

    def pools(self, groups: Sequence[Group]) -> list[Indices]:
        """Each group's leaders, then the sources most likely to join them."""
        leader_starts, leaders, task_starts, tasks = pack_groups(groups)
        counts = sizes_of(leader_starts)
        sizes = counts + np.minimum(counts + 8, _MAX_NEWCOMERS)
        packed = task_starts, tasks, leader_starts, leaders
        return self._shortlist(self._given_leaders, packed, sizes, _ALL_SOURCES)

    def audiences(self, groups: Sequence[Group]) -> list[Indices]:
        """Each group's tasks, then those most likely to gain from its leaders."""
        packed = pack_groups(groups)
        sizes = 2 * sizes_of(packed[2]) + 10
        return self._shortlist(self._alone, packed, sizes, _ALL_TASKS)

    def temptations(self, clusters: Sequence[Leaders]) -> tuple[Indices, Floats]:
        """The cluster whose leaders each task would best add, and what it may gain."""
        starts, sources = pack([np.array(leaders) for leaders in clusters])
        shape = len(clusters), len(self._degrees)
        leads = csr_array((np.ones(len(sources), np.float32), sources, starts), shape)

        def add_up(tasks: slice) -> NDArray[np.float32]:
            return leads @ self._given_leaders[tasks].T

        promise = np.hstack(self._threads.map(add_up, chunks(shape[1], 64)))
        return promise.argmax(axis=0), promise.max(axis=0)

    def seeds(self, tasks: Indices) -> list[Group]:
        """Single leaders for these leaderless tasks, each with fresh followers."""
        if len(tasks) == 0:
            return []
        # About two tasks pass by chance for each source.
        lags = self._bases.shape[1]
        excess = chdtri(lags, min(0.05, 2 / len(tasks))) / lags - 1
        bars = 0.5 * excess * self._degrees

        def find_hits(some: slice) -> tuple[Indices, Indices]:
            hits = np.flatnonzero(self._given_leaders[tasks[some]] > bars)
            rows, sources = np.divmod(hits, len(bars))
            return sources, tasks[some][rows]

        hits = self._threads.map(find_hits, chunks(len(tasks), 256))
        sources, followers = map(np.concatenate, zip(*hits, strict=True))
        order = np.argsort(sources, kind="stable")
        sources, followers = sources[order], followers[order]
        margins = self._given_leaders[followers, sources] - bars[sources]
        return _claim_followers(sources, followers, margins)

    def inflations(self, members: Sequence[Indices]) -> Floats:
        """How many times over each set of tasks counts its most common shock.

        That is the top eigenvalue of their residuals' correlations, less what a
        sample of this shape adds to it (the spiked covariance model).
        """
        starts, tasks = pack(members)
        sizes, top = sizes_of(starts), np.empty(len(members))
        n_rows = self._residuals.shape[1]

        def measure(batch: slice) -> None:
            some = starts[batch.start : batch.stop + 1]
            top_eigenvalues(self._residuals, some, tasks, top[batch])

        self._threads.map(measure, batches(50.0 * n_rows * sizes))
        shape = sizes / n_rows
        middle = (top + 1 - shape) / 2
        spike = middle + np.sqrt(np.maximum(middle**2 - top, 0))
        return np.where(top > (1 + np.sqrt(shape)) ** 2, spike, 1.0)

    def _correlate(
        self, groups: Sequence[Group], copy: NDArray[np.float32] | None
    ) -> None:
        _, tasks = pack([group.tasks for group in groups])
        residuals = self._scorer.residuals(groups)
        lengths = np.sqrt(np.einsum("kt,kt->k", residuals, residuals))
        residuals /= np.where(lengths > 0, lengths, 1.0)[:, None]
        self._residuals[tasks] = residuals
        directions = residuals.astype(np.float32).T
        n_series, lags, n_rows = self._bases.shape

        def correlate(sources: slice) -> None:
            parts = self._bases[sources].reshape(-1, n_rows) @ directions
            parts = parts.reshape(-1, lags, len(tasks))
            scores = np.einsum("blk,blk->bk", parts, parts)
            scores *= 0.5 * n_rows
            scores -= 0.5 * self._degrees[sources, None]
            self._given_leaders[tasks, sources] = scores.T
            if copy is not None:
                copy[sources] = scores

        self._threads.map(correlate, chunks(n_series, _SOURCES_AT_ONCE))
        self._given_leaders[tasks, tasks] = 0.0

    def _shortlist(
        self,
        scores: NDArray[np.float32],
        packed: tuple[Indices, ...],
        sizes: Indices,
        keep_all_up_to: int,
    ) -> list[Indices]:
        n_series = len(scores)
        sizes = sizes.clip(n_series if n_series <= keep_all_up_to else 0, n_series)
        starts = starts_of(sizes)
        out = np.empty(starts[-1], np.intp)

        def fill(batch: slice) -> None:
            some = slice(batch.start, batch.stop + 1)
            part = packed[0][some], packed[1], packed[2][some], packed[3]
            shortlist(scores, part, starts[some], out)

        self._threads.map(fill, batches(10.0 * n_series * (sizes_of(packed[0]) + 4)))
        return unpack(starts, out)


def _claim_followers(
    sources: Indices, followers: Indices, margins: Floats
) -> list[Group]:
    """Best source first, skipping one whose support better sources have claimed."""
    promise = np.bincount(sources, margins)
    starts = starts_of(np.bincount(sources)).tolist()
    ranked = np.argsort(-promise, kind="stable")[: (promise > _MIN_SEED_PROMISE).sum()]
    support = list(zip(followers.tolist(), margins.tolist(), strict=True))
    claimed: set[int] = set()
    seeds = []
    for source in ranked.tolist():
        its = slice(starts[source], starts[source + 1])
        fresh = sum(margin for task, margin in support[its] if task not in claimed)
        if fresh > max(promise[source] / 2, _MIN_SEED_PROMISE):
            claimed.update(followers[its].tolist())
            seeds.append(Group((source,), followers[its]))
    return seeds
