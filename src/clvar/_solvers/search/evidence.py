"""The evidence of groups of series, and the prior that it depends on.

A coefficient on lag l of source b has the prior variance

    σ² exp(size) l^(−decay) / (the variance of b's own innovations),

with one size and decay for own lags and another for leaders. These four numbers are
learnt by raising the evidence.
"""

from dataclasses import replace

import numpy as np

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._kernels.evidence import Regressions
from clvar._parallel import Threads
from clvar._solvers.gram import Gram, moments_of
from clvar._solvers.search.groups import Groups, Sets
from clvar._solvers.search.noise import effective_rows
from clvar._typing import Floats

# Own size and decay, then the leaders'. In these units one start suits any data.
_FIRST_PRIOR = np.array([-2.5, 1.0, -3.5, 1.0])
_PRIOR_BOUNDS = np.array([[-7.0, 0.0, -9.0, 0.0], [2.5, 4.0, 2.5, 4.0]])
# A size is that at the middle of this many lags, where it hardly trades with decay.
_TYPICAL_LAGS = 5
# The evidence is near a parabola over a probe, but is not trusted for a longer step.
_PROBE, _LONGEST_STEP, _MAX_STEPS = 0.5, 2.0, 3
_STENCIL = _PROBE * np.vstack([np.zeros(4), np.eye(4), -np.eye(4)])
# Four numbers need no more series than this to be learnt well.
_SERIES_TO_LEARN_FROM = 150


class Evidence:
    """Scores groups on one design, under a prior that it learns."""

    def __init__(
        self, design: LaggedDesign, gram: Gram | None, threads: Threads
    ) -> None:
        self.design, self.gram, self._threads = design, gram, threads
        # Many lags start out falling faster, or no leader could pay for them all.
        steepness = max(np.log(design.lags) / np.log(_TYPICAL_LAGS), 1.0)
        self.prior = _FIRST_PRIOR * [1, steepness, 1, steepness]
        log_lags = np.log(np.arange(1, design.lags + 1))
        self._log_lags = log_lags - log_lags[:_TYPICAL_LAGS].mean()
        everyone = np.arange(design.n_series)
        self.leaderless = Groups(Sets.of([everyone[:0]]), Sets.of([everyone]))
        self.fit = np.empty_like(design.targets)

        self.moments = moments_of(design, gram, threads)
        self.moments.counts = effective_rows(design)
        squares = np.einsum("kii->k", self.moments.own_products())
        power = np.maximum(squares / (design.n_rows * (design.lags + 1)), 1e-100)
        self.moments.units = power
        self.update_fit(self.leaderless)
        innovations = sums_of_squares(design.targets - self.fit) / design.n_rows
        self.moments.units = np.clip(innovations, 0.01 * power, power)

    def set_targets(self, targets: Floats) -> None:
        """Score these targets from now on."""
        before = self.moments
        self.design = replace(self.design, targets=self.design.free_of_exog(targets))
        self.gram = self.gram and Gram.of(self.design, self._threads, self.gram.inputs)
        self.moments = moments_of(self.design, self.gram, self._threads)
        self.moments.counts, self.moments.units = before.counts, before.units

    def variances(self, shifts: Floats | float = 0.0) -> Floats:
        """(..., 2, lags), of own and leaders' coefficients under the shifted prior."""
        priors = self.prior + shifts
        return np.exp(priors[..., ::2, None] - priors[..., 1::2, None] * self._log_lags)

    def as_penalties(self, n_leaders: float) -> tuple[float, float, float]:
        """The descent's lam, kappa and lag_decay that are nearest to the prior."""
        own, leaders = self.variances()[:, 0]
        unit = np.exp(np.log(self.moments.units).mean())
        return unit / own, n_leaders * np.sqrt(leaders / own), self.prior[1::2].mean()

    def of(self, groups: Groups, shifts: Floats | None = None) -> Floats:
        """(shifts of the prior, members of all the groups) log evidence."""
        priors = self.variances(np.zeros((1, 4)) if shifts is None else shifts)

        def score(some: Groups) -> Floats:
            return Regressions(self.moments, some).evidence(priors)

        return np.hstack(self._threads.map(score, groups.batches()))

    def update_fit(self, groups: Groups) -> None:
        """Set the members' rows of ``fit`` to that of the posterior mean."""
        prior = self.variances()

        def fill(some: Groups) -> None:
            Regressions(self.moments, some).fill_fit(prior, self.fit)

        self._threads.map(fill, groups.batches())
        if self.design.exog is not None:
            series = groups.members.items
            self.fit[series] = self.design.free_of_exog(self.fit[series])

    def learn_prior(self, groups: Groups) -> bool:
        """Climb the groups' evidence; returns whether the prior moved."""
        stride = -(-self.design.n_series // _SERIES_TO_LEARN_FROM)
        sample = Regressions(self.moments, _sample(groups, stride))
        before = self.prior
        for _ in range(_MAX_STEPS):
            totals = sample.evidence(self.variances(_STENCIL)).sum(axis=1)
            step = _parabola_step(totals, *(_PRIOR_BOUNDS - self.prior))
            if not step.any():
                break
            # With many lags a size trades with its decay, and both may overshoot.
            steps = np.outer([1, 0.5], step)
            reached = sample.evidence(self.variances(steps)).sum(axis=1)
            if reached.max() > totals[0]:
                self.prior = self.prior + steps[reached.argmax()]
            if np.abs(step).max() < _LONGEST_STEP or not reached[0] >= reached[1]:
                break
        return self.prior is not before


def _parabola_step(totals: Floats, lowest: Floats, highest: Floats) -> Floats:
    """To the top of each number's parabola, given the evidence on the stencil.

    The four numbers hardly interact, so they can all move at once.
    """
    if not np.isfinite(totals).all():
        return np.zeros(4)
    here, up, down = totals[0], totals[1:5], totals[5:]
    slope = (up - down) / (2 * _PROBE)
    bend = np.maximum((2 * here - up - down) / _PROBE**2, 1e-9)
    step = (slope / bend).clip(-_LONGEST_STEP, _LONGEST_STEP).clip(lowest, highest)
    # After a change every cluster is refined again, so it has to be worth something.
    worth = (slope * step - bend * step**2 / 2 > 1.0) & (np.abs(step) > _PROBE / 3)
    return np.where(worth, step, 0.0)


def _sample(groups: Groups, stride: int) -> Groups:
    """About one series in ``stride``: small groups whole, to keep their shared work."""
    if stride == 1:
        return groups
    leaders, members = groups
    is_large, owners = members.sizes > 4 * stride, members.owners
    turns = np.where(is_large[owners], np.arange(len(owners)), owners)
    members = members.keep(turns % stride == 0)
    used = np.flatnonzero(members.sizes)
    return Groups(leaders.take(used), members.take(used))
