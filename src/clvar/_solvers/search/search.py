"""The search itself: rounds of proposing clusters and keeping those that pay."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._parallel import Threads
from clvar._solvers.search.assignment import Blends, assign, mergers
from clvar._solvers.search.blends import blend
from clvar._solvers.search.groups import Group, Leaders, pack, unpack
from clvar._solvers.search.mixture import settle_members
from clvar._solvers.search.noise import clip_outliers, common_shocks
from clvar._solvers.search.offers import Catalogue, Offers
from clvar._solvers.search.proposals import Move, Proposer, merged
from clvar._solvers.search.scorer import Scorer
from clvar._solvers.search.screen import Screen
from clvar._typing import Floats, Indices

# Log odds against a first cluster, beyond its leaders' charge. They keep unlinked
# series free of leaders.
_SCEPTICISM = 3.5
# In a small system every series may lead, and then no single one stands out.
_FULLY_LINKED_SERIES, _FULLY_LINKED_INPUTS = 48, 400
# Real panels never settle: their clusters trade a few leaders for as long as allowed.
_MIN_PROGRESS = 0.04
# The most rounds before, and after, the common shocks are taken out.
_RAW_ROUNDS, _CLEANED_ROUNDS = 3, 5
MAX_ROUNDS = _RAW_ROUNDS + _CLEANED_ROUNDS


class Found(NamedTuple):
    """A partition of the tasks, the leaderless first, and which groups are blends."""

    groups: list[Group]
    blends: Blends

    @property
    def clusters(self) -> list[Leaders]:
        """The leaders of each prototype."""
        parents = (self.blends.get(g.leaders, [g.leaders]) for g in self.groups[1:])
        return sorted({leaders for some in parents for leaders in some})


class Search:
    """A partition of the tasks, and the tools that improve it."""

    def __init__(
        self, design: LaggedDesign, threads: Threads, after_round: Callable[[], object]
    ) -> None:
        self._targets, self._after_round = design.targets, after_round
        self._scorer = Scorer(design, threads)
        self._groups = [self._scorer.nobody]
        self._max_rank: int | None = None
        self._scorer.learn_prior(self._groups)
        fit, residuals = self._fit_and_residuals()
        self._scorer.set_targets(fit + clip_outliers(residuals))
        self._screen = Screen(self._scorer)
        self._correlations: dict[Leaders, float] = {}
        self._forget_scores()

    def find_clusters(self, max_rank: int | None) -> Found:
        """Leaders, and the tasks that follow them."""
        self._run(_RAW_ROUNDS, learning=True)
        # Only now, since a leader that moves all its followers alike is itself a
        # common shock until it is in the model.
        self._clean_noise()
        self._run(_CLEANED_ROUNDS)
        found = self._finish()
        if max_rank is not None and len(found.clusters) > max_rank:
            self._limit_rank(max_rank)
            self._run(_CLEANED_ROUNDS)
            found = self._finish()
        return found

    def sketch_clusters(self, max_rank: int | None) -> Found:
        """A quick version of `find_clusters`, which forecasts about as well."""
        self._run(1, learning=True)
        self._choose(self._propose(from_everyone=False))
        if max_rank is not None and len(self._groups) - 1 > max_rank:
            self._limit_rank(max_rank)
        return Found(self._groups, {})

    def find_leaders(self, members: Sequence[Indices]) -> list[Leaders]:
        """The leaders of known clusters, of which some may be empty."""
        alone = np.setdiff1d(self._scorer.nobody.tasks, pack(members)[1])
        self._groups = [Group((), alone), *(Group((), m) for m in members if len(m))]
        self._refine_leaders(_RAW_ROUNDS)
        self._clean_noise()
        self._refine_leaders(_CLEANED_ROUNDS)
        found = (group.leaders for group in self._groups[1:])
        return [next(found) if len(tasks) else () for tasks in members]

    def _run(self, n_rounds: int, *, learning: bool = False) -> None:
        """Propose and choose until little changes."""
        for number in range(n_rounds):
            progress = self._choose(self._propose(from_everyone=number == 0))
            self._after_round()
            if learning and progress and self._scorer.learn_prior(self._groups):
                self._forget_scores()
            if progress < _MIN_PROGRESS:
                return

    def _refine_leaders(self, n_rounds: int) -> None:
        """Improve the leaders, and leave the members."""
        for _ in range(n_rounds):
            before = self._groups[1:]
            self._groups[1:] = [one.group for one in self._proposer.refine(before)]
            if [g.leaders for g in before] == [g.leaders for g in self._groups[1:]]:
                return
            self._after_round()
            self._scorer.learn_prior(self._groups)
            self._screen.update(self._groups[1:])
            self._forget_scores()

    def _clean_noise(self) -> None:
        """Score from now on with outliers and common shocks out of the residuals."""
        fit, _ = self._fit_and_residuals()
        residuals = clip_outliers(self._targets - fit)
        shocks = common_shocks(residuals)
        if shocks is None:
            self._scorer.set_targets(fit + residuals)
        else:
            self._scorer.set_targets(fit + residuals - shocks)
            self._scorer.learn_prior(self._groups)
            self._screen.restart()
            self._screen.update(self._groups[1:])
            self._correlations.clear()
        self._forget_scores()

    def _limit_rank(self, max_rank: int) -> None:
        """Keep the clusters that gain most, and offer them the others to absorb."""
        offers = self._catalogue.offers(self._groups)
        choice = offers.choice(self._groups)
        gains = np.bincount(offers.clusters[choice], offers.gains()[choice])
        ranked = [self._groups[c + 1] for c in np.argsort(-gains[1:], kind="stable")]
        kept, widened = ranked[:max_rank], ranked[:max_rank]
        # Past this many leaders their lags would use up most of the rows.
        room = self._scorer.design.n_rows // self._scorer.design.lags
        for group in ranked[max_rank:]:
            host = min(range(len(kept)), key=lambda c: _misfit(group, widened[c]))
            if len(widened[host].leaders) + len(group.leaders) <= room:
                widened[host] = merged(widened[host], group)

        rest = [self._groups[0], *ranked[max_rank:]]
        self._groups = [Group((), np.sort(pack([g.tasks for g in rest])[1])), *kept]
        self._max_rank = max_rank
        self._screen.update(self._groups[:1])
        self._choose(self._proposer.moves([], widened))

    def _finish(self) -> Found:
        """Allow blends, and settle the members. The search can go on after it."""
        groups, blends = blend(
            self._catalogue, self._screen, self._groups, self._charges()
        )
        if len(groups) > 1:
            offers = self._catalogue.offers(groups, widen=False)
            groups = settle_members(self._scorer, offers, groups)
        return Found(groups, blends)

    def _propose(self, *, from_everyone: bool) -> list[Move]:
        starts = self._screen.seeds(self._groups[0].tasks)
        starts += mergers(self._catalogue.offers(self._groups), self._groups)
        everyone = self._scorer.nobody.tasks
        most = min(
            _FULLY_LINKED_SERIES, _FULLY_LINKED_INPUTS // self._scorer.design.lags
        )
        if from_everyone and 1 < len(everyone) <= most:
            starts.append(Group(tuple(everyone.tolist()), everyone))
        return self._proposer.moves(self._groups[1:], starts)

    def _choose(self, moves: list[Move]) -> float:
        """Make the moves that pay; returns their share of all that leaders gain."""
        proposed = [*self._groups, *(group for move in moves for group in move)]
        offers = self._catalogue.offers(proposed)
        before = offers.choice(self._groups)
        charges = self._charges()[[len(leaders) for leaders in offers.leaders]]
        member_charges = charges * self._noise_correlations(offers, proposed, before)
        self._groups = assign(
            offers,
            self._groups,
            moves,
            (charges, member_charges),
            max_rank=self._max_rank,
        )
        after = offers.choice(self._groups)
        moved = after != before
        self._screen.update(
            [Group(some, tasks[moved[tasks]]) for some, tasks in self._groups]
        )
        gains = offers.gains()
        change = np.abs(gains[after] - gains[before]).sum()
        return change / max(gains[after].sum(), 1.0)

    def _charges(self) -> Floats:
        return self._scorer.charges + _SCEPTICISM * (len(self._groups) == 1)

    def _noise_correlations(
        self, offers: Offers, proposed: list[Group], choice: Indices
    ) -> Floats:
        """The mean residual correlation among each cluster's likely members.

        Summed evidence counts a shock that they share once for each of them, so each
        pays this share of the cluster's charge again.
        """
        tempted = offers.evidence > offers.evidence[choice][offers.tasks] - 1
        starts = np.append(0, tempted.cumsum())[offers.starts]
        members = unpack(starts, offers.tasks[tempted])
        for leaders, tasks in reversed(proposed):
            cluster = offers.numbers[leaders]
            if cluster < len(self._groups) or len(tasks) > len(members[cluster]):
                members[cluster] = tasks
        others = np.maximum([len(tasks) - 1 for tasks in members[1:]], 1)
        measured = (self._screen.inflations(members[1:]) - 1) / others
        # It is only ever revised upwards, or a cluster could come and go for ever.
        known = [self._correlations.get(some, 0.0) for some in offers.leaders[1:]]
        correlations = np.maximum(measured, known)
        self._correlations.update(
            zip(offers.leaders[1:], correlations.tolist(), strict=True)
        )
        return np.append(0.0, correlations)

    def _fit_and_residuals(self) -> tuple[Floats, Floats]:
        residuals = np.empty_like(self._targets)
        groups = [group for group in self._groups if len(group.tasks)]
        residuals[pack([g.tasks for g in groups])[1]] = self._scorer.residuals(groups)
        return self._scorer.design.targets - residuals, residuals

    def _forget_scores(self) -> None:
        self._proposer = Proposer(self._scorer, self._screen)
        self._catalogue = Catalogue(self._scorer, self._screen)


def _misfit(group: Group, host: Group) -> tuple[int, int]:
    """Shared leaders make the best host, and then the fewest leaders do."""
    return -len({*group.leaders} & {*host.leaders}), len(host.leaders)
