"""A 15-point lasso or group-lasso path for every series, against other libraries.

Our time is always that of all K series, at the estimators' default tolerance. Peers
solve one series at a time, and most would take minutes at K=1000. So a peer solves a
random sample of the series, of the size in `SAMPLES`, and that time is scaled up to K.
What its series share, such as a Gram matrix, is counted once, and imports and
compilation not at all. Set CLVAR_WHOLE_PEERS=1 to have the peers solve every series.

Times on one thread are CPU times, which a busy machine disturbs least.
"""

import os
import time
from functools import cache, partial

import numpy as np
import pytest

from benchmarks.peers import ALPHAS, path_problem, time_peer
from clvar import LassoVAR
from clvar._solvers.lasso import Stopping, solve_path
from clvar.datasets import make_system
from tests.support.descent import standard_design
from tests.support.penalised import sparse_objectives

N_ROWS, LAGS = 500, 5
STOPPING = Stopping(LassoVAR().tol, LassoVAR().max_iter)
# The peers that come closest get the largest samples.
SAMPLES = {
    100: {"scikit-learn": 100, "adelie": 100, "celer": 20, "skglm": 10},
    1000: {"scikit-learn": 10, "adelie": 40, "celer": 10, "skglm": 5},
}
ROUNDS = {100: 3, 1000: 1}

pytestmark = [
    pytest.mark.usefixtures("one_thread"),
    pytest.mark.parametrize("width", [1, LAGS], ids=["lasso", "group-lasso"]),
    pytest.mark.parametrize("n_series", SAMPLES),
]


@cache
def design_of(n_series):
    y = make_system([10] * (n_series // 10), lags=LAGS).simulate(N_ROWS + LAGS)
    return standard_design(y, LAGS)


def lams_of(width):
    return 2 * N_ROWS * width**0.5 * ALPHAS


def our_path(n_series, width, n_jobs):
    design, lams = design_of(n_series), lams_of(width)
    return partial(solve_path, design, width, lams, STOPPING, n_jobs)


def objectives(problem, weights):
    """(sample, points) objectives of (sample, points, N) weights."""
    targets, width = problem.targets[problem.sample, None], problem.width
    return sparse_objectives(problem.inputs, targets, weights, width, lams_of(width))


def test_path_against_peers(benchmark, record_ratio, best_time, n_series, width):
    rounds, ratios = ROUNDS[n_series], []
    seconds, (path, gaps) = benchmark.pedantic(
        best_time, (our_path(n_series, width, 1), rounds, time.process_time)
    )
    assert gaps.max() <= STOPPING.tol
    benchmark.extra_info["cpu_seconds"] = cpu_seconds = {"clvar": seconds}

    for peer, n_targets in SAMPLES[n_series].items():
        if peer == "scikit-learn" and width > 1:
            continue  # It has no group lasso.
        if os.environ.get("CLVAR_WHOLE_PEERS"):
            n_targets = n_series
        problem = path_problem(design_of(n_series), width, n_targets)
        timing = time_peer(peer, problem, rounds)

        weights = np.stack([point[problem.sample].toarray() for point in path], axis=1)
        ours, theirs = objectives(problem, weights), objectives(problem, timing.weights)
        assert np.all(ours <= theirs * (1 + STOPPING.tol)), peer
        assert ours.sum() <= theirs.sum() * (1 + 1e-8), peer
        # A peer that is far behind was given another problem.
        assert np.all(theirs <= ours * (1 + 1e-3)), peer

        cpu_seconds[timing.mode] = timing.seconds
        ratios.append(timing.seconds / seconds)
        record_ratio(f"times as fast as {peer}", ratios[-1])
        record_ratio(
            f"our objective over {peer}'s, less 1", ours.sum() / theirs.sum() - 1
        )
    record_ratio("times as fast as the fastest peer", min(ratios), at_least=2)


def test_path_on_two_threads(compare_threads, n_series, width):
    (serial, _), (parallel, _) = compare_threads(
        lambda n_jobs: our_path(n_series, width, n_jobs)(), 3 * ROUNDS[n_series]
    )
    assert not any((a != b).nnz for a, b in zip(serial, parallel, strict=True))
