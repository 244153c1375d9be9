"""Evidence and residuals of groups of tasks, and the prior that they depend on."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import gammaln

from clvar._data.design import LaggedDesign
from clvar._kernels.evidence import Regression
from clvar._kernels.moments import Moments
from clvar._parallel import Threads, chunks
from clvar._solvers.gram import gram_of
from clvar._solvers.search.groups import Group, batches, pack_groups
from clvar._solvers.search.noise import effective_rows
from clvar._typing import Floats

# A prior is four numbers: for own lags and then for leaders, the log of the typical
# variance of a coefficient, and the power of the lag with which it falls. A series'
# unit here is the spread of its innovations, so one start suits any data.
_FIRST_PRIOR = np.array([-2.5, 1.0, -3.5, 1.0])
_TYPICAL_LAGS = 5
_PRIOR_BOUNDS = np.array([[-7.0, 0.0, -9.0, 0.0], [2.5, 4.0, 2.5, 4.0]])
_PROBE = 0.5
_STENCIL = _PROBE * np.vstack([np.zeros(4), np.eye(4), -np.eye(4)])
_LONGEST_STEP, _MAX_PRIOR_STEPS = 2.0, 3
# Four numbers need no more tasks than this to be learnt well.
_TASKS_TO_LEARN_FROM = 150
# Up to here the Gram matrix costs less than computing its blocks on demand.
MAX_GRAM_INPUTS = 1600
_TASKS_AT_ONCE = 128


def own_moments(design: LaggedDesign, threads: Threads) -> Floats:
    """(K, lags + 1, lags + 1) products among each task's own lags and target."""
    own = np.empty((design.n_series, design.lags + 1, design.lags + 1))

    def multiply(tasks: slice) -> None:
        blocks = design.blocks[tasks]
        own[tasks, :-1, :-1] = blocks @ blocks.transpose(0, 2, 1)

    threads.map(multiply, chunks(design.n_series, _TASKS_AT_ONCE))
    _fill_target_moments(own, design, threads)
    return own


def _fill_target_moments(own: Floats, design: LaggedDesign, threads: Threads) -> None:
    def multiply(tasks: slice) -> None:
        targets = design.targets[tasks]
        cross = (design.blocks[tasks] @ targets[:, :, None])[:, :, 0]
        own[tasks, -1, :-1] = own[tasks, :-1, -1] = cross
        # No fit is exact, not even that of a constant: the evidence stays finite.
        squares = np.einsum("kt,kt->k", targets, targets)
        own[tasks, -1, -1] = (1 + 1e-9) * squares + 1e-200

    threads.map(multiply, chunks(design.n_series, _TASKS_AT_ONCE))


def gram_matrix(design: LaggedDesign, threads: Threads) -> Floats | None:
    """The inputs and then the targets against the inputs, unless that is large."""
    inputs, n_inputs = design.inputs, len(design.inputs)
    if n_inputs > MAX_GRAM_INPUTS:
        return None
    gram = np.empty((n_inputs + design.n_series, n_inputs))
    gram_of(inputs, threads, out=gram[:n_inputs])
    np.matmul(design.targets, inputs.T, out=gram[n_inputs:])
    return gram


class Scorer:
    """Scores groups on one design, under a prior that it learns."""

    def __init__(self, design: LaggedDesign, threads: Threads) -> None:
        self.design, self.threads = design, threads
        # Many lags start out falling faster, or no leader could pay for them all.
        steepness = max(np.log(design.lags) / np.log(_TYPICAL_LAGS), 1.0)
        self.prior = _FIRST_PRIOR * [1, steepness, 1, steepness]
        log_lags = np.log(np.arange(1, design.lags + 1))
        self._log_lags = log_lags - log_lags[:_TYPICAL_LAGS].mean()
        self.nobody = Group((), np.arange(design.n_series))
        self.own = own_moments(design, threads)
        self._gram = gram_matrix(design, threads)
        self._counts = effective_rows(design)
        if design.evidence_share is not None:
            self._counts *= design.evidence_share
        self.moments = self._moments()

        power = np.einsum("kii->k", self.own) / (design.n_rows * (design.lags + 1))
        self._units = power = np.maximum(power, 1e-100)
        innovations = np.square(self.residuals([self.nobody])).mean(axis=1)
        self._units = np.clip(innovations, 0.01 * power, power)

        # Every count of leaders is as likely as another, and so is every set of them.
        count, most = np.arange(design.n_series + 1), design.n_series
        self.charges = (
            gammaln(most + 1) - gammaln(count + 1) - gammaln(most - count + 1)
        )

    def set_targets(self, targets: Floats) -> None:
        """Score these targets from now on."""
        inputs = self.design.inputs
        self.design = LaggedDesign(inputs, targets)
        _fill_target_moments(self.own, self.design, self.threads)
        if self._gram is not None:
            np.matmul(targets, inputs.T, out=self._gram[len(inputs) :])
        self.moments = self._moments()

    def variances(self, priors: Floats) -> tuple[Floats, Floats]:
        """Of own and of leaders' coefficients, each (..., K, lags)."""
        sizes, decays = priors[..., ::2, None], priors[..., 1::2, None]
        by_lag = np.exp(sizes - decays * self._log_lags)
        units = self._units[:, None]
        return by_lag[..., :1, :] / units, by_lag[..., 1:, :] / units

    def evidence(self, groups: Sequence[Group], priors: Floats | None = None) -> Floats:
        """(priors, tasks of all the groups) log evidence."""
        priors = self.prior[None] if priors is None else priors

        def score(regression: Regression, n_tasks: int) -> Floats:
            out = np.empty((len(priors), n_tasks))
            regression.evidence(out)
            return out

        return np.concatenate(self._regress(score, groups, priors), axis=1)

    def residuals(self, groups: Sequence[Group]) -> Floats:
        """(tasks of all the groups, T) residuals of the posterior mean."""

        def subtract_fit(regression: Regression, n_tasks: int) -> Floats:
            out = np.empty((1, n_tasks, self.design.n_rows))
            regression.errors(self.moments, out)
            return out[0]

        return np.concatenate(self._regress(subtract_fit, groups, self.prior[None]))

    def learn_prior(self, groups: Sequence[Group]) -> bool:
        """Climb the groups' evidence; returns whether the prior moved."""
        sample = _sample(groups, -(-self.design.n_series // _TASKS_TO_LEARN_FROM))
        before = self.prior
        for _ in range(_MAX_PRIOR_STEPS):
            totals = self.evidence(sample, self.prior + _STENCIL).sum(axis=1)
            step = _parabola_step(totals, *(_PRIOR_BOUNDS - self.prior))
            if step.any():
                self.prior = self.prior + step
            if np.abs(step).max() < _LONGEST_STEP:
                break
        return self.prior is not before

    def _moments(self) -> Moments:
        inputs, targets = self.design.inputs, self.design.targets
        return Moments(inputs, targets, self.own, self._gram, self._counts)

    def _regress(
        self,
        use: Callable[[Regression, int], Floats],
        groups: Sequence[Group],
        priors: Floats,
    ) -> list[Floats]:
        own, leader = self.variances(priors)

        def run(batch: slice) -> Floats:
            packed = pack_groups(groups[batch])
            variances = leader.take(packed[1], axis=1)
            return use(Regression(self.moments, packed, own, variances), len(packed[3]))

        work = np.array([self._work(group, len(priors)) for group in groups])
        return self.threads.map(run, batches(work))

    def _work(self, group: Group, n_priors: int) -> float:
        lags = self.design.lags
        n_inputs = (len(group.leaders) + 1) * lags
        n_outputs = n_inputs + len(group.tasks) * (lags + 1)
        return n_inputs * n_outputs * (self.design.n_rows + 10.0 * n_priors * n_inputs)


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
    # A change forgets every score so far, so it has to be worth something.
    worth = (slope * step - bend * step**2 / 2 > 1.0) & (np.abs(step) > _PROBE / 3)
    return np.where(worth, step, 0.0)


def _sample(groups: Sequence[Group], stride: int) -> list[Group]:
    """About one task in ``stride``: small groups whole, to keep their shared work."""
    large = [group for group in groups if len(group.tasks) > 4 * stride]
    small = [group for group in groups if 0 < len(group.tasks) <= 4 * stride]
    return [Group(leaders, tasks[::stride]) for leaders, tasks in large] + small[
        ::stride
    ]
