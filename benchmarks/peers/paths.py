"""Each peer's ways to compute a path. Also the script that adelie's interpreter runs.

A mode does the work that all targets share, and returns the function that gives one
target's (alphas, inputs) weights. Peers keep their default tolerances, and get the
memory layout, warm starts and precomputed Gram matrix that suit them.
"""

import sys
import time
from typing import NamedTuple

import numpy as np


class PathProblem(NamedTuple):
    inputs: np.ndarray  # (N, T)
    targets: np.ndarray  # (K, T)
    sample: np.ndarray  # the targets to solve
    width: int
    alphas: np.ndarray


class Timing(NamedTuple):
    seconds: float  # for all targets
    mode: str
    weights: np.ndarray  # (sample, alphas, N)


def sklearn_plain(x, width, alphas, gram=False):
    from sklearn.linear_model import lasso_path

    def solve(y):
        products = None if gram is False else x.T @ y
        return lasso_path(
            x, y, alphas=alphas, precompute=gram, Xy=products, check_input=False
        )[1].T

    return solve


def sklearn_gram(x, width, alphas):
    return sklearn_plain(x, width, alphas, np.ascontiguousarray(x.T @ x))


def celer_plain(x, width, alphas):
    from celer import celer_path

    groups = {"pb": "lasso"} if width == 1 else {"pb": "grouplasso", "groups": width}
    return lambda y: celer_path(x, y, alphas=alphas * width**0.5, **groups)[1].T


def skglm_plain(x, width, alphas):
    from skglm import datafits, penalties, solvers

    n_inputs = x.shape[1]
    if width == 1:
        solver = solvers.AndersonCD(fit_intercept=False)
        datafit, penalty = datafits.Quadratic(), penalties.L1(alphas[0])
        return lambda y: solver.path(x, y, datafit, penalty, alphas)[1].T

    starts = np.arange(0, n_inputs + 1, width, dtype=np.int32)
    groups = starts, np.arange(n_inputs, dtype=np.int32)
    scales = np.full(n_inputs // width, width**0.5)
    solver = solvers.GroupBCD(fit_intercept=False)

    def solve(y):
        path, w, fitted = [], np.zeros(n_inputs), np.zeros(len(y))
        for alpha in alphas:
            datafit = datafits.QuadraticGroup(*groups)
            penalty = penalties.WeightedGroupL2(alpha, scales, *groups)
            w = solver.solve(x, y, datafit, penalty, w, fitted)[0]
            path.append(w.copy())
        return np.array(path)

    return solve


def _adelie_options(x, width, alphas):
    return {
        "groups": np.arange(0, x.shape[1], width),
        "lmda_path": alphas,
        "early_exit": False,
        "progress_bar": False,
    }


def adelie_plain(x, width, alphas):
    import adelie

    matrix, options = adelie.matrix.dense(x), _adelie_options(x, width, alphas)
    return lambda y: adelie.grpnet(
        matrix, adelie.glm.gaussian(y), intercept=False, **options
    ).betas.toarray()


def adelie_gram(x, width, alphas):
    import adelie

    gram = adelie.matrix.dense((x.T @ x).T / len(x), method="cov")
    options = _adelie_options(x, width, alphas)
    return lambda y: adelie.solver.gaussian_cov(
        gram, x.T @ y / len(x), **options
    ).betas.toarray()


MODES = {
    "scikit-learn": [sklearn_plain, sklearn_gram],
    "celer": [celer_plain],
    "skglm": [skglm_plain],
    "adelie": [adelie_plain, adelie_gram],
}


def time_path(name, problem, rounds):
    """The best of ``rounds`` runs of each of the peer's modes, in CPU time."""
    timings = (_time(mode, problem) for mode in MODES[name] for _ in range(rounds))
    return min(timings, key=lambda timing: timing.seconds)


def _time(mode, problem):
    x, width, alphas = problem.inputs.T, int(problem.width), problem.alphas
    # Imports and just-in-time compilation are not counted.
    mode(x[:, : 4 * width], width, alphas)(problem.targets[0])
    start = time.process_time()
    solve = mode(x, width, alphas)
    ready = time.process_time()
    weights = [solve(problem.targets[k]) for k in problem.sample]
    each = (time.process_time() - ready) / len(problem.sample)
    seconds = ready - start + each * len(problem.targets)
    return Timing(seconds, mode.__name__, np.array(weights))


if __name__ == "__main__":
    peer, question, answer, n_rounds = sys.argv[1:]
    with np.load(question) as saved:
        result = time_path(peer, PathProblem(**saved), int(n_rounds))
    np.savez(answer, **result._asdict())
