"""Bands on impulse responses: quantiles of the responses of the posterior's draws."""

import math
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order

from clvar._blas_limit import single_threaded_blas
from clvar._checks import check_integer, check_running, check_share
from clvar._data.design import LaggedDesign
from clvar._fitting.result import FitResult
from clvar._memory import require_memory
from clvar._parallel import Threads, batches, checkpoint, chunks, progress_bar
from clvar._process.graph import block_norms
from clvar._process.noise import Noise
from clvar._process.omitted_links import widen_for_omitted_links
from clvar._process.posterior import Posterior
from clvar._process.recursion import responses
from clvar._process.shocks import impact, impulse_responses
from clvar._typing import Floats, Indices, Mask
from clvar._weights import SparsePlusLowRank

_Draws = NDArray[np.floating]

# Shocks are taken in groups whose responses, in all draws, are about so many numbers.
_HELD_AT_ONCE = 2**26


class ResponseInterval(NamedTuple):
    """Impulse responses and the band around them, each of shape (steps + 1, K, K)."""

    point: Floats
    lower: Floats
    upper: Floats


def responses_with_bands(
    fit: FitResult,
    sources: Indices,
    steps: int,
    level: float,
    kind: str,
    cumulative: bool,
    n_draws: int = 500,
    random_state: Any = 0,
) -> ResponseInterval:
    """The responses to a shock in each of ``sources``, and the band around them."""
    _, n_jobs, verbose = fit.method.running
    check_running(random_state=random_state, n_jobs=n_jobs, verbose=verbose)
    level = check_share("level", level)
    n_draws = check_integer("n_draws", n_draws, minimum=1)
    model, solved, design = fit.model, fit.solution.weights, fit.sample.design()
    point = impulse_responses(model, steps, kind, cumulative, sources)
    is_dense, rng = fit.link_weights.rank > 0, np.random.default_rng(random_state)
    if n_draws < (fewest := math.ceil(round(2 / (1 - level), 6)) - 1):
        raise ValueError(
            f"level={level} needs at least {fewest:,} draws, and n_draws is "
            f"{n_draws:,}. Raise n_draws, or lower level."
        )
    is_apart = kind == "plain" and not model.weights.rank
    reached, columns = _shared_columns(model.weights, sources, is_apart)
    n_columns, per_column = columns.max() + 1, n_draws * len(point) * model.n_series
    groups = chunks(n_columns, max(_HELD_AT_ONCE // per_column, 1))
    a_draw = draw_size(model.weights, is_dense, kind, len(sources))
    _require_memory(design, point, n_draws, a_draw, per_column * groups[0].stop)
    bootstrap = rng.exponential(size=(n_draws, design.n_rows))
    bootstrap /= bootstrap.mean(axis=1, keepdims=True)
    ends = np.empty((2, len(point), model.n_series, n_columns), np.float32)
    bar = progress_bar("Bands", len(groups), verbose)
    with Threads(n_jobs) as threads, bar:
        posterior = Posterior(
            solved, design, model.noise, is_dense, bootstrap, rng, threads
        )
        if kind == "plain":
            first = np.zeros(ends.shape[2:], np.float32)
            first[sources, columns] = 1.0
            impacts = np.broadcast_to(first, (n_draws, *first.shape))
        else:
            impacts = _impacts(model.noise, kind, sources, bootstrap, threads)
        for group in groups:
            paths = _paths(
                posterior, impacts[..., group], len(point), cumulative, threads
            )
            ends[..., group] = _middles(paths, level, threads)
            del paths  # before the next group's are made
            bar.update()
    bounds = np.where(reached, ends[..., columns], 0).astype(float)
    stds = model.noise.sizes * model.scale
    bounds *= stds[:, None]
    if kind == "plain":
        bounds /= stds[sources]
    lower, upper = bounds
    np.fmin(lower, point, out=lower)
    np.fmax(upper, point, out=upper)
    if fit.method.has_links and not is_dense:
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            widen_for_omitted_links(
                model, solved, design, sources, level, point, lower, upper
            )
    return ResponseInterval(point, lower, upper)


def draw_size(
    weights: SparsePlusLowRank, is_dense: bool, kind: str, n_sources: int
) -> int:
    """About how many numbers one draw of the weights and the shocks holds."""
    links = block_norms(SparsePlusLowRank.of(weights.sparse)).nnz * weights.lags
    size = math.prod(weights.shape) if is_dense else links + weights.left.size
    return size + (kind != "plain") * weights.n_series * n_sources


def _shared_columns(
    weights: SparsePlusLowRank, sources: Indices, is_apart: bool
) -> tuple[Mask, Indices]:
    """The (K, sources) series that each shock reaches, and the column to follow it in.

    Shocks that never meet share a column, so a sparse system needs only a few.
    """
    if not is_apart:
        return np.ones((1, len(sources)), bool), np.arange(len(sources))
    links = block_norms(weights).T.astype(bool).tocsr()
    reached, taken = np.zeros((2, weights.n_series, len(sources)), bool)
    columns = np.empty(len(sources), np.intp)
    for place, source in enumerate(sources):
        series = breadth_first_order(links, source, return_predecessors=False)
        columns[place] = taken[series].any(axis=0).argmin()
        reached[series, place] = taken[series, columns[place]] = True
    return reached, columns


def _require_memory(
    design: LaggedDesign, point: Floats, n_draws: int, a_draw: int, n_held: int
) -> None:
    n_rows, n_inputs = design.n_rows, design.n_series * design.lags
    singles = n_draws * (a_draw + 8 * n_rows) + n_held
    require_memory(
        4 * singles + 32 * (point.size + n_inputs * n_rows),
        f"irf_interval({len(point) - 1}) for {design.n_series:,} series",
        "Lower steps or n_draws, or use a sparse estimator such as CLVAR.",
    )


def _impacts(
    noise: Noise, kind: str, sources: Indices, bootstrap: Floats, threads: Threads
) -> _Draws:
    """(draws, K, sources) effects on the standardised series at step 0."""
    errors = noise.errors / noise.sizes[:, None]
    impacts = np.empty((len(bootstrap), len(errors), len(sources)), np.float32)

    def impact_of(errors: Floats) -> Floats:
        return impact(replace(noise, errors=errors).sample(), kind)

    def weigh(draw: int) -> None:
        impacts[draw] = impact_of(errors * np.sqrt(bootstrap[draw]))[:, sources]

    threads.map(weigh, range(len(bootstrap)))
    # An orthogonal shock is what earlier series leave over, and they fit some of it by
    # chance. That makes the estimate too small, and a draw smaller again by as much.
    own = sources, np.arange(len(sources))
    fitted = impact_of(errors)[sources, sources]
    drawn = impacts[:, *own].mean(axis=0)
    impacts *= np.divide(fitted, drawn, np.ones(len(drawn)), where=drawn > 0) ** 2
    return impacts


def _paths(
    posterior: Posterior,
    impacts: _Draws,
    count: int,
    cumulative: bool,
    threads: Threads,
) -> _Draws:
    """(draws, count, K, shocks) responses. Those of an explosive draw may overflow."""
    paths = np.empty((len(impacts), count, *impacts.shape[1:]), np.float32)

    def follow(draw: int) -> None:
        path, each = paths[draw], responses(posterior[draw], impacts[draw])
        with np.errstate(over="ignore", invalid="ignore"):
            for step, response in enumerate(islice(each, count)):
                checkpoint()
                path[step] = response
                if cumulative and step:
                    path[step] += path[step - 1]

    threads.map(follow, range(len(paths)))
    return paths


def _middles(draws: _Draws, level: float, threads: Threads) -> Floats:
    """`_middle` of an array of any shape, whose first axis is the draws."""
    flat = draws.reshape(len(draws), -1)
    parts = [flat[:, some] for some in batches(flat.shape[1], len(draws))]
    ends = threads.map(partial(_middle, level), parts)
    return np.hstack(ends).reshape(2, *draws.shape[1:])


def _middle(level: float, draws: _Draws) -> Floats:
    """(2, n) ends of the range that holds one more draw with chance ``level``."""
    ends = np.zeros((2, draws.shape[1]))
    moved = draws.any(axis=0)
    ordered = np.ascontiguousarray(draws.T[moved])
    ordered.sort(axis=1)
    beyond = max(round((len(draws) + 1) * (1 - level) / 2), 1)
    ends[:, moved] = ordered[:, [beyond - 1, -beyond]].T
    # NaN is sorted last. It comes of an overflow, which could be to either side.
    ends[:, np.isnan(ends[1])] = [[-np.inf], [np.inf]]
    return ends
