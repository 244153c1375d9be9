"""Bands on impulse responses: quantiles of the responses of the posterior's draws."""

import math
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from clvar._memory import require_memory
from clvar._parallel import Threads, checkpoint, chunks, progress_bar
from clvar._process import shocks
from clvar._process.fitted import FittedProcess
from clvar._process.posterior import Posterior
from clvar._process.recursion import responses
from clvar._typing import Floats, Indices

# Sources are taken in lots whose responses, in all draws, are about this many numbers.
_HELD_AT_ONCE = 2**26
# So many responses are sorted at a time: their draws then stay in the cache.
_SORTED_AT_ONCE = 512


class ResponseInterval(NamedTuple):
    """Impulse responses and the band around them, each of shape (steps + 1, K, K)."""

    point: Floats
    lower: Floats
    upper: Floats


def response_interval(
    process: FittedProcess,
    point: Floats,
    sources: Indices,
    *,
    kind: str,
    cumulative: bool,
    is_dense: bool,
    level: float,
    n_draws: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    verbose: bool | None,
) -> ResponseInterval:
    """The band around ``point``, the (steps + 1, K, sources) responses."""
    if n_draws < (fewest := math.ceil(round(2 / (1 - level), 6)) - 1):
        raise ValueError(
            f"level={level} needs at least {fewest:,} draws, and n_draws is "
            f"{n_draws:,}. Raise n_draws, or lower level."
        )
    per_source = n_draws * len(point) * process.n_series
    lots = chunks(len(sources), max(_HELD_AT_ONCE // per_source, 1))
    _require_memory(process, point, kind, n_draws, per_source * lots[0].stop)
    bootstrap = rng.exponential(size=(n_draws, len(process.sample.times)))
    bootstrap /= bootstrap.mean(axis=1, keepdims=True)
    bounds = np.empty((2, *point.shape))
    with Threads(n_jobs) as threads, progress_bar("Bands", len(lots), verbose) as bar:
        posterior = Posterior(process, is_dense, bootstrap, rng, threads)
        impacts = _impacts(process, kind, sources, bootstrap, threads)
        for lot in lots:
            shape = len(point), *impacts[0, :, lot].shape
            paths = np.empty((n_draws, *shape), np.float32)
            follow = partial(_follow, posterior, impacts[:, :, lot], cumulative, paths)
            threads.map(follow, range(n_draws))
            flat = paths.reshape(n_draws, -1)
            parts = [flat[:, some] for some in chunks(flat.shape[1], _SORTED_AT_ONCE)]
            ends = threads.map(partial(_middle, level), parts)
            bounds[..., lot] = np.hstack(ends).reshape(2, *shape)
            del paths, follow, flat, parts
            bar.update()
    spreads = process.sizes * process.sample.scaling.scale
    bounds *= spreads[:, None]
    if kind == "plain":
        bounds /= spreads[sources]
    lower, upper = bounds
    return ResponseInterval(
        point, np.fmin(lower, point, out=lower), np.fmax(upper, point, out=upper)
    )


def n_coefficients(process: FittedProcess) -> int:
    """How many numbers a draw of the weights holds, at most."""
    weights = process.weights
    return weights.sparse.nnz + (weights.rank > 0) * math.prod(weights.shape)


def _require_memory(
    process: FittedProcess, point: Floats, kind: str, n_draws: int, n_held: int
) -> None:
    n_rows, lags = len(process.sample.times), process.sample.lags
    n_inputs = process.n_series * lags
    a_draw = n_coefficients(process) + point[0].size * (kind != "plain") + 8 * n_rows
    require_memory(
        4 * (n_draws * a_draw + n_held) + 16 * (point.size + 2 * n_inputs * n_rows),
        f"irf_interval({len(point) - 1}) for {process.n_series:,} series",
        "Lower steps or n_draws, or use a sparse estimator such as CLVAR.",
    )


def _impacts(
    process: FittedProcess,
    kind: str,
    sources: Indices,
    bootstrap: Floats,
    threads: Threads,
) -> Floats:
    """(draws, K, sources) effects on the standardised series at step 0."""
    shape = len(bootstrap), process.n_series, len(sources)
    if kind == "plain":
        return np.broadcast_to(
            shocks.alone(shape[1], sources).astype(np.float32), shape
        )
    residuals = process.residuals() / process.sizes[:, None]
    impacts = np.empty(shape, np.float32)

    def weigh(draw: int) -> None:
        weighed = residuals * np.sqrt(bootstrap[draw])
        impacts[draw] = shocks.impact(weighed, kind)[:, sources]

    threads.map(weigh, range(len(bootstrap)))
    # An orthogonal shock is what earlier series leave over, and they fit some of it by
    # chance. That makes the estimate too small, and a draw smaller again by as much.
    own = sources, np.arange(len(sources))
    fitted = shocks.impact(residuals, kind)[sources, sources]
    drawn = impacts[:, *own].mean(axis=0)
    impacts *= np.divide(fitted, drawn, np.ones(len(drawn)), where=drawn > 0) ** 2
    return impacts


def _follow(
    posterior: Posterior, impacts: Floats, cumulative: bool, paths: Floats, draw: int
) -> None:
    """Fill in one draw's ``paths``. Those of an explosive draw may overflow."""
    path, each = paths[draw], responses(posterior[draw], impacts[draw])
    with np.errstate(over="ignore", invalid="ignore"):
        for step, response in enumerate(islice(each, len(path))):
            checkpoint()
            path[step] = response + path[step - 1] if cumulative and step else response


def _middle(level: float, draws: Floats) -> Floats:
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
