"""Ridge regression with one penalty on a target's own lags and another on the rest.

Dividing lag l's inputs by l^(decay / 2) leaves two plain penalties, λ_own and λ. The
targets share one ridge regression with λ on every input of X. It gives a row v the
weights ridge(v) and the residual v M, where M = (I + XᵀX / λ)⁻¹.

A target y differs from that in a few rows B: its own lags, and those of the sources
that it is forbidden. By Woodbury's identity its weights are

    w = ridge(y − u B) + u, with u in B's places,    (B M Bᵀ + diag(1 / c)) u = B M yᵀ.

A row's c is its prior variance less that which X already gives it: 1 / λ_own − 1 / λ
for own lags, 1 / λ_own if they are not in X, and −1 / λ for a forbidden source.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from clvar._data.design import LaggedDesign
from clvar._kernels.dense import invert_in_place
from clvar._parallel import Threads, checkpoint, chunks
from clvar._solvers.equations import (
    Equations,
    FactoredWeights,
    assemble,
    exact_equations,
    shared_equations,
    too_small_to_correct,
)
from clvar._solvers.interruptible import interruptible, product
from clvar._solvers.spectrum import Regression, Spectrum
from clvar._typing import Floats, Indices, Mask
from clvar._weights import SparsePlusLowRank

# Rows y and B in a batch of targets: enough for fast products, and still in cache.
_BATCH_ROWS = 768


class _Batch(NamedTuple):
    """Targets with equally many rows in B."""

    targets: Indices  # (n,)
    own: Indices  # (n, 1), or (n, 0) where own lags need no correction
    excluded: Indices  # (n, count)
    own_is_shared: Mask  # (n,)

    @property
    def sources(self) -> Indices:
        return np.hstack([self.own, self.excluded])

    def rows(self, data: Regression, scales: Floats) -> Floats:
        """(n, 1 + rows of B, T): each target, and then its B."""
        shape = len(self.targets), -1, data.n_columns
        special = (data.blocks[self.sources] * scales[:, None]).reshape(shape)
        return np.concatenate([data.targets[self.targets, None], special], axis=1)


def _batches(
    equations: Equations, lags: int, alike: bool, wanted: Mask | None = None
) -> Iterator[_Batch]:
    """The ``wanted`` targets. ``alike`` says that λ_own is λ."""
    for targets, excluded in zip(equations.targets, equations.excluded, strict=True):
        shared = equations.sources[targets]
        n_own = np.where(shared & alike, 0, 1)
        chosen = True if wanted is None else wanted[targets]
        for count in (0, 1):
            places = np.flatnonzero(chosen & (n_own == count))
            size = max(_BATCH_ROWS // (1 + lags * (count + excluded.shape[1])), 1)
            for part in chunks(len(places), size):
                some = places[part]
                own = targets[some, None][:, :count]
                yield _Batch(targets[some], own, excluded[some], shared[some])


class _Corrections:
    """A batch's rows along the axes, from which u follows at any penalties."""

    def __init__(
        self, batch: _Batch, data: Regression, scales: Floats, spectrum: Spectrum
    ) -> None:
        rows = batch.rows(data, scales)
        self.along = _times(rows, spectrum.axes)
        self._beyond: Floats | float = 0.0
        if not spectrum.complete:
            self._beyond = _gram(rows - _times(self.along, spectrum.axes.T))
        self._values, self._own_is_shared = spectrum.values, batch.own_is_shared
        self._n_free = 1 + batch.own.shape[1] * len(scales)

    def mixtures(self, lam_owns: Floats, lam: float) -> Floats:
        """(n, lam_owns, 1 + rows of B): the vectors (1, −u)."""
        free = self._n_free
        products = _gram(self.along * np.sqrt(lam / (self._values + lam)))
        products += self._beyond
        # The forbidden rows are eliminated first, since they do not depend on λ_own.
        cross = products[:, free:, :free]
        slack = lam * np.eye(cross.shape[1]) - products[:, free:, free:]
        forbidden = np.linalg.solve(slack, cross).transpose(0, 2, 1)
        products = products[:, :free, :free] + forbidden @ cross

        values, vectors = np.linalg.eigh(products[:, 1:, 1:])
        c = (1 / lam_owns - self._own_is_shared[:, None] / lam)[:, :, None]
        own = c / (1 + c * values[:, None].clip(0)) * (products[:, :1, 1:] @ vectors)
        mixed = np.concatenate([np.ones_like(c), -own @ vectors.swapaxes(1, 2)], axis=2)
        return np.concatenate([mixed, mixed @ forbidden], axis=2)


def _times(stack: Floats, matrix: Floats) -> Floats:
    """``stack @ matrix``, as one product."""
    n, m, depth = stack.shape
    return (stack.reshape(n * m, depth) @ matrix).reshape(n, m, matrix.shape[1])


def _gram(stack: Floats) -> Floats:
    return stack @ stack.transpose(0, 2, 1)


def _lag_scales(lags: int, lag_decay: float) -> Floats:
    return np.arange(1.0, lags + 1) ** (-lag_decay / 2)


def _shared_inputs(data: Regression, sources: Mask, scales: Floats) -> Floats:
    blocks = data.blocks if sources.all() else data.blocks[sources]
    return (blocks * scales[:, None]).reshape(-1, data.n_columns)


def _plan(design: LaggedDesign, data: Regression, lam: float) -> list[Equations]:
    if design.forbidden and too_small_to_correct(lam, data.blocks):
        return exact_equations(design.forbidden)
    return shared_equations(design.forbidden, *data.blocks.shape)


class HeldOut(NamedTuple):
    """A fold, with the work done that no penalty changes."""

    train: Regression
    test: Regression
    plan: list[Equations]
    # Each lag's part of Xᵀ(X, test X), where that is smaller than X.
    kernels: Floats | None

    @classmethod
    def of(cls, train: LaggedDesign, test: LaggedDesign, least_lam: float) -> Self:
        fitted, scored = Regression.of(train), Regression.of(test)
        plan, kernels = _plan(train, fitted, least_lam), None
        sources = plan[0].sources
        if len(plan) == 1 and sources.sum() >= fitted.n_columns:
            kernels = np.array(
                [
                    _kernel(fitted.blocks[sources, lag], scored.blocks[sources, lag])
                    for lag in range(train.lags)
                ]
            )
        return cls(fitted, scored, plan, kernels)

    def errors(
        self,
        lam_owns: Floats | None,
        lam_others: Floats,
        lag_decay: float,
        counts: Floats | None = None,
    ) -> Floats:
        """(lam_others, lam_owns) sums of squared test errors.

        Without ``lam_owns``, own lags have the others' penalty. Each target's error is
        multiplied by its entry in ``counts``, and is not computed if that is 0.
        """
        n_series, lags, _ = self.train.blocks.shape
        counts = np.ones(n_series) if counts is None else counts
        scales = _lag_scales(lags, lag_decay)
        errors = np.zeros((len(lam_others), 1 if lam_owns is None else len(lam_owns)))
        for equations in self.plan:
            batches = [*_batches(equations, lags, lam_owns is None, counts > 0)]
            if not batches:
                continue
            spectrum, by_axis = self._decompose(equations.sources, scales)
            for batch in batches:
                corrections = _Corrections(batch, self.train, scales, spectrum)
                actual = batch.rows(self.test, scales)
                for row, lam in zip(errors, lam_others, strict=True):
                    checkpoint()
                    owns = np.array([lam]) if lam_owns is None else lam_owns
                    row += counts[batch.targets] @ _squared_errors(
                        corrections.mixtures(owns, lam),
                        corrections.along,
                        spectrum.gains(lam),
                        by_axis,
                        actual,
                    )
        return errors

    def _decompose(self, sources: Mask, scales: Floats) -> tuple[Spectrum, Floats]:
        if self.kernels is None:
            inputs = _shared_inputs(self.train, sources, scales)
            spectrum = Spectrum.of(inputs)
            test_inputs = _shared_inputs(self.test, sources, scales)
            return spectrum, spectrum.forecasts(inputs, test_inputs)
        both = np.tensordot(scales**2, self.kernels, 1)
        kernel, cross = np.hsplit(both, [len(both)])
        spectrum = Spectrum.of_kernel(kernel)
        return spectrum, product(spectrum.axes.T, cross)


class LongRegression(NamedTuple):
    """The products of a design with more rows than inputs and no forbidden links.

    With R = λ (X Xᵀ + λ)⁻¹ and ρ = λ_own / λ, the same weights are

        w = ridge(y) + u R[own],    u (I + (ρ − 1) R[own, own]) = (1 − ρ) ridge(y)[own].

    One inverse gives all of these, at a fraction of the cost of a decomposition. It
    loses digits as λ outgrows X Xᵀ, though few within the default grid.
    """

    gram: Floats  # X Xᵀ
    products: Floats  # Y Xᵀ

    @staticmethod
    def suits(design: LaggedDesign, lam: float) -> bool:
        is_long = design.n_series * design.lags <= design.n_rows
        is_free = design.forbidden is None
        return is_long and is_free and not too_small_to_correct(lam, design.blocks)

    @classmethod
    def of(cls, design: LaggedDesign) -> Self:
        inputs = design.inputs
        return cls(product(inputs, inputs.T), product(design.targets, inputs.T))

    def scales(self, lag_decay: float) -> Floats:
        """Of each input."""
        n_series, n_inputs = self.products.shape
        return np.tile(_lag_scales(n_inputs // n_series, lag_decay), n_series)

    def mixtures(
        self, wanted: Indices, lam_owns: Floats, lam: float, scales: Floats
    ) -> Iterator[tuple[Indices, Floats, Floats]]:
        """In batches: targets, their (1, u) at each λ_own, and (ridge(y), R[own])."""
        lags, factors = len(scales) // len(self.products), scales / lam
        removed = _inverse(self.gram * np.outer(scales, factors))
        excess = lam_owns[:, None] / lam - 1
        for part in chunks(len(wanted), max(_BATCH_ROWS // (1 + lags), 1)):
            checkpoint()
            targets = wanted[part]
            own = targets[:, None] * lags + np.arange(lags)
            shared = (self.products[targets] * factors @ removed)[:, None]
            rows = np.concatenate([shared, removed[own]], axis=1)
            at_own = np.take_along_axis(rows, own[:, None], axis=2)
            values, vectors = np.linalg.eigh(at_own[:, 1:])
            u = -excess / (1 + excess * values[:, None]) * (at_own[:, :1] @ vectors)
            ones = np.ones((*u.shape[:2], 1))
            yield targets, np.dstack([ones, u @ vectors.swapaxes(1, 2)]), rows

    def solve(self, lam_own: float, lam_other: float, lag_decay: float) -> Floats:
        """The weights at these penalties."""
        targets, scales = np.arange(len(self.products)), self.scales(lag_decay)
        each = self.mixtures(targets, np.array([lam_own]), lam_other, scales)
        return np.vstack([(mixed @ rows)[:, 0] for _, mixed, rows in each]) * scales


class LongHeldOut(NamedTuple):
    """As `HeldOut`, for a `LongRegression`."""

    train: LongRegression
    test: Regression

    def errors(
        self,
        lam_owns: Floats,
        lam_others: Floats,
        lag_decay: float,
        counts: Floats | None = None,
    ) -> Floats:
        n_series, lags, n_columns = self.test.blocks.shape
        counts = np.ones(n_series) if counts is None else counts
        scales, wanted = self.train.scales(lag_decay), np.flatnonzero(counts)
        test_inputs = self.test.blocks.reshape(-1, n_columns)
        errors = np.zeros((len(lam_others), len(lam_owns)))
        for row, lam in zip(errors, lam_others, strict=True):
            each = self.train.mixtures(wanted, lam_owns, lam, scales)
            for targets, mixtures, rows in each:
                actual = np.zeros((len(targets), 1 + lags, n_columns))
                actual[:, 0] = self.test.targets[targets]
                row += counts[targets] @ _squared_errors(
                    mixtures, rows, scales, test_inputs, actual
                )
        return errors


def hold_out(
    train: LaggedDesign, test: LaggedDesign, least_lam: float
) -> HeldOut | LongHeldOut:
    """A fold in the quickest form for a few lam_others, from ``least_lam`` up."""
    if LongRegression.suits(train, least_lam):
        return LongHeldOut(LongRegression.of(train), Regression.of(test))
    return HeldOut.of(train, test, least_lam)


def _inverse(gram: Floats) -> Floats:
    """(I + ``gram``)⁻¹, in its place."""
    gram[np.diag_indices_from(gram)] += 1
    if not interruptible(lambda: invert_in_place(gram), len(gram) ** 3):
        raise np.linalg.LinAlgError("The penalised Gram matrix is not positive.")
    return gram


def _kernel(inputs: Floats, test_inputs: Floats) -> Floats:
    return np.hstack([product(inputs.T, inputs), product(inputs.T, test_inputs)])


def _squared_errors(
    mixtures: Floats, along: Floats, gains: Floats, by_axis: Floats, actual: Floats
) -> Floats:
    """(n, lam_owns). A target's errors are its mixture of its rows' shared errors."""
    if mixtures.shape[1] < mixtures.shape[2]:  # then it is cheaper to mix first
        misses = mixtures @ actual - _times(mixtures @ along * gains, by_axis)
        return np.einsum("kot,kot->ko", misses, misses)
    products = _gram(actual - _times(along, gains[:, None] * by_axis))
    return np.sum(mixtures @ products * mixtures, axis=2)


def solve_minnesota(
    design: LaggedDesign,
    lam_own: float,
    lam_other: float,
    lag_decay: float,
    n_jobs: int | None,
) -> SparsePlusLowRank:
    """The weights at these penalties."""
    n_series, lags = design.n_series, design.lags
    scales = _lag_scales(lags, lag_decay)
    solved: list[tuple[_Batch, Floats]] = []

    def correct(spectrum: Spectrum, batch: _Batch) -> tuple[Floats, Floats]:
        """y − u B along the axes, and u."""
        corrections = _Corrections(batch, data, scales, spectrum)
        mixtures = corrections.mixtures(np.array([lam_own]), lam_other)
        return (mixtures @ corrections.along)[:, 0], -mixtures[:, 0, 1:]

    def solve(equations: Equations) -> FactoredWeights:
        inputs = _shared_inputs(data, equations.sources, scales)
        spectrum = Spectrum.of(inputs)
        batches = [*_batches(equations, lags, lam_own == lam_other)]
        along, u = zip(*threads.map(partial(correct, spectrum), batches), strict=True)
        solved.extend(zip(batches, u, strict=True))
        left = np.vstack(along) * spectrum.gains(lam_other)
        inputs *= np.resize(scales, len(inputs))[:, None]
        if len(inputs) > data.n_columns:
            left = product(left, spectrum.axes.T)
        else:
            inputs = product(inputs, spectrum.axes)
        targets = np.concatenate([batch.targets for batch in batches])
        return FactoredWeights(targets, equations.sources.repeat(lags), left, inputs.T)

    with Threads(n_jobs) as threads:
        data = Regression.of(design, threads)
        plan = _plan(design, data, lam_other)
        most_rank = sum(
            Spectrum.count_axes(lags * e.sources.sum(), data.n_columns) for e in plan
        )
        shared = assemble(map(solve, plan), most_rank, n_series, lags)
    return _corrected(shared, solved, scales)


def _corrected(
    shared: SparsePlusLowRank, solved: list[tuple[_Batch, Floats]], scales: Floats
) -> SparsePlusLowRank:
    """``shared`` plus each u, which cancels it in the forbidden links."""
    lags, entries, links = len(scales), [], []
    for batch, u in solved:
        columns = (batch.sources[:, :, None] * lags + np.arange(lags)).ravel()
        values = u.ravel() * scales[columns % lags]
        entries.append((values, batch.targets.repeat(u.shape[1]), columns))
        excluded = batch.excluded
        links.append((batch.targets.repeat(excluded.shape[1]), excluded.ravel()))
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    targets, sources = map(np.concatenate, zip(*links, strict=True))
    cancelled = np.ones(len(targets), dtype=bool), (targets, sources)
    weights = replace(
        shared + csr_array((values, places), shared.shape),
        cancelled=csr_array(cancelled, shared.cancelled.shape),
    )
    is_dense = not isinstance(weights.left, np.ndarray)
    return SparsePlusLowRank.of(weights.toarray()) if is_dense else weights
