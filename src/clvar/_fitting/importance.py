"""How much of its followers' error each leader removes, on rows that chose nothing.

A structure found on all rows has seen every fold. So the model is fitted again without
each fold, with its leaders and followers chosen anew. The fold is then forecast with
each leader and without it. Without it, its lags are replaced by their regression on the
equation's other inputs: for least squares that is the same as a fit that never had it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import stdtr

from clvar._data.design import LaggedDesign
from clvar._fitting.method import Method, Solution
from clvar._fitting.tuning import split_design
from clvar._messages import held_back
from clvar._parallel import batches, checkpoint, run_jobs
from clvar._process.graph import between_series, block_norms
from clvar._solvers.factors import with_inputs
from clvar._typing import Floats, Indices, Weights
from clvar._weights import SparsePlusLowRank

# Three fits on two thirds of the rows cost less than two tuned fits.
_FOLDS = 3
# The largest p-value that confirms. It is stricter than usual, since there are several
# leaders, and since folds that train on each other's rows make chance look larger.
_CONFIRMED = 0.005


class LeaderGain(NamedTuple):
    """A row of `leader_importance`, with columns of the data in place of names."""

    leader: int
    error_removed: float
    std_error: float
    p_value: float
    confirmed: bool
    followers: Indices


class Importance(NamedTuple):
    """What held-out rows say of the leaders.

    Attributes
    ----------
    gains : list of LeaderGain
        The confirmed come first, by the share that they remove.
    together, together_error : float
        The share of all series' error that all links remove, and its standard error.
    together_confirmed : bool
    """

    gains: list[LeaderGain]
    together: float
    together_error: float
    together_confirmed: bool

    @property
    def confirmed(self) -> list[LeaderGain]:
        return [gain for gain in self.gains if gain.confirmed]

    @property
    def unconfirmed(self) -> list[LeaderGain]:
        return [gain for gain in self.gains if not gain.confirmed]


class _FoldErrors(NamedTuple):
    gains: Floats  # (leaders + 1, rows) squared error removed; the last is by all links
    errors: Floats  # (leaders + 1,) squared error that the followers have left


def measure_importance(
    design: LaggedDesign,
    sizes: Floats,
    links: SparsePlusLowRank,
    method: Method,
    solution: Solution,
) -> Importance:
    """Of the leaders in ``links``, which ``method`` found in that ``solution``."""
    _, n_jobs, verbose = method.running
    refit = partial(method.refit, solution.choosing_anew())
    strengths = between_series(links).multiply(1 / sizes[:, None]).T.tocsr()
    leaders = np.flatnonzero(np.diff(strengths.indptr))
    led = strengths[leaders]
    job = partial(_fold_errors, refit, design, sizes, leaders, led)
    splits = split_design(design, min(_FOLDS, design.n_rows)) if len(leaders) else []
    jobs = [partial(job, *rows) for rows in splits]
    folds = run_jobs(jobs, n_jobs=n_jobs, label="Checking leaders", verbose=verbose)
    gains = np.zeros((len(leaders) + 1, design.n_rows))
    for (_, rows), fold in zip(splits, folds, strict=True):
        gains[:, rows] = fold.gains
    removed, errors = gains.sum(axis=1), _standard_errors(gains)
    without = removed + sum(fold.errors for fold in folds)
    without[without <= 0] = np.inf
    ratios = np.divide(removed, errors, np.zeros(len(errors)), where=errors > 0)
    p_values = stdtr(design.n_rows - 1, -ratios[:-1])
    followers = [
        led.indices[start:stop][np.argsort(-led.data[start:stop], kind="stable")]
        for start, stop in pairwise(led.indptr)
    ]
    shares, errors = removed / without, errors / without
    columns = leaders, shares[:-1], errors[:-1], p_values, p_values <= _CONFIRMED
    each = [*map(LeaderGain, *(column.tolist() for column in columns), followers)]
    each.sort(key=lambda gain: (not gain.confirmed, -gain.error_removed))
    helps = stdtr(design.n_rows - 1, -ratios[-1]) <= _CONFIRMED
    return Importance(each, shares[-1], errors[-1], helps)


def count_operations(links: SparsePlusLowRank, n_rows: int) -> int:
    """About how many the regressions on one fold take, beyond those of its fit."""
    widths = np.diff(block_norms(links).indptr) * float(links.lags)
    return int(np.sum(widths**2 * (widths + n_rows)))


def _fold_errors(
    refit: Callable[[LaggedDesign], Weights],
    design: LaggedDesign,
    sizes: Floats,
    leaders: Indices,
    led: csr_array,
    *rows: Indices,
) -> _FoldErrors:
    """Of the standardised series. ``led`` is (leaders, K), from the fit on all rows."""
    train, test = design.split(*rows)
    # The fit has already given its warnings.
    with held_back():
        weights = SparsePlusLowRank.of(refit(train))
    links = between_series(weights)
    errors = test.residuals(weights) / sizes[:, None]
    counted = np.ones(errors.shape, bool) if test.observed is None else test.observed
    gains = np.zeros((design.n_series + 1, test.n_rows))
    if weights.rank:
        # Hidden drivers are inputs of every equation, and make up for a leader too.
        train, test = with_inputs(design, weights.right @ design.inputs).split(*rows)
    for targets, sources in _equations(links, design.lags * design.n_rows):
        checkpoint()
        columns = sources[..., None] * design.lags + np.arange(design.lags)
        places = targets.repeat(columns[0].size), columns.ravel()
        blocks = weights.sparse[places].reshape(columns.shape)
        size = sizes[sources, None, None]
        seen, unseen = (
            each.gather(sources.ravel()).reshape(*columns.shape, -1) / size
            for each in (train, test)
        )
        lost = _lost(blocks * size[..., 0], seen, unseen)
        lost *= (counted[targets] / sizes[targets, None])[:, None]
        sources[:, 0] = -1  # the row of all links
        np.add.at(gains, sources, lost * (lost + 2 * errors[targets, None]))
    # Only this fit's followers can gain, but those of either fit have errors to lose.
    followers = (links.T.tocsr()[leaders] + led) > 0
    squares = np.sum(errors**2 * counted, axis=1)
    return _FoldErrors(gains[[*leaders, -1]], np.r_[followers @ squares, squares.sum()])


def _equations(links: csr_array, block_size: int) -> Iterator[tuple[Indices, Indices]]:
    """Batches of followers with equally many sources, and those, themselves first."""
    counts = np.diff(links.indptr)
    for count in np.unique(counts[counts > 0]):
        targets = np.flatnonzero(counts == count)
        others = links.indices[links.indptr[targets, None] + np.arange(count)]
        sources = np.column_stack([targets, others])
        for batch in batches(len(targets), count * block_size):
            yield targets[batch], sources[batch]


def _lost(blocks: Floats, seen: Floats, unseen: Floats) -> Floats:
    """(targets, sources, unseen rows) what a forecast loses without each source.

    The inputs are (targets, sources, lags, rows), and ``blocks`` are their weights. The
    first source is the target itself, and in its place is the loss without all others.
    """
    n_targets, n_sources, lags = blocks.shape
    flat = n_targets, n_sources * lags, -1
    # With P the inverse of XXᵀ, a block's residual on the others is P[b, b]⁻¹ (PX)[b].
    precision = _precision(seen.reshape(flat))
    diagonal = np.einsum("ksisj->ksij", precision.reshape(*blocks.shape, -1, lags))
    whitened = (precision @ unseen.reshape(flat)).reshape(unseen.shape)
    factors = np.linalg.solve(diagonal, blocks[..., None])[..., 0]
    lost: Floats = np.einsum("ksl,kslt->kst", factors, whitened)

    fitted, lost[:, 0] = (
        np.einsum("ksl,kslt->kt", blocks[:, 1:], each[:, 1:]) for each in (seen, unseen)
    )
    on_own = _precision(seen[:, 0]) @ (seen[:, 0] @ fitted[..., None])
    lost[:, 0] -= np.sum(on_own * unseen[:, 0], axis=1)
    return lost


def _precision(inputs: Floats) -> Floats:
    """The inverse of each XXᵀ, with a ridge that matters only where rows are few."""
    _, n_inputs, n_rows = inputs.shape
    grams = inputs @ inputs.swapaxes(1, 2)
    diagonals = np.einsum("kii->ki", grams)
    typical = diagonals.mean(axis=1, keepdims=True)
    diagonals += np.where(typical > 0, typical, 1.0) * (n_inputs / n_rows) ** 2
    return np.asarray(np.linalg.inv(grams), float)


def _standard_errors(gains: Floats) -> Floats:
    """Of the sum of each row, with Newey and West's allowance for correlation."""
    centred = gains - gains.mean(axis=1, keepdims=True)
    bandwidth = int(gains.shape[1] ** (1 / 3))
    variances = np.einsum("it,it->i", centred, centred)
    for lag in range(1, bandwidth + 1):
        products = np.einsum("it,it->i", centred[:, lag:], centred[:, :-lag])
        variances += 2 * (1 - lag / (bandwidth + 1)) * products
    return np.sqrt(variances.clip(min=0))
