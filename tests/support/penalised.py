"""The baselines' objectives and solutions, written out plainly."""

from dataclasses import replace

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._data.forbidden import ForbiddenLinks

# Whether the link to each target from each source is forbidden, among n series.
FORBIDDEN = {
    "none": lambda target, source, n: target < 0,
    "a few pairs": lambda target, source, n: (target + 1 == source) & (source < 4),
    "two leaders": lambda target, source, n: source > 1,
    "one barred, and pairs": lambda target, source, n: (
        (source == 1) | (source == 0) & (target < 3)
    ),
    "two regions": lambda target, source, n: (target < n / 2) != (source < n / 2),
    "scattered": lambda target, source, n: (
        np.random.default_rng(0).random((n, n)) < 0.4
    ),
    "all": lambda target, source, n: target >= 0,
}


def forbidden_matrix(name, n_series):
    links = FORBIDDEN[name](*np.indices((n_series, n_series)), n_series)
    return links & ~np.eye(n_series, dtype=bool)


def forbidding(design, name):
    matrix, names = forbidden_matrix(name, design.n_series), range(design.n_series)
    return replace(design, forbidden=ForbiddenLinks.read(matrix, list(names)))


def allowed_inputs(design):
    """(K, K * lags), true where a weight is free."""
    if design.forbidden is None:
        return np.ones((design.n_series, len(design.inputs)), dtype=bool)
    return ~design.forbidden.mask().repeat(design.lags, axis=1)


def correlated_design(n_series, n_rows, lags=3, seed=0):
    """Persistent series that share a shock, so that their lags are collinear."""
    rng = np.random.default_rng(seed)
    y = rng.standard_normal((n_rows + lags, n_series))
    y += rng.standard_normal((len(y), 1))
    for t in range(1, len(y)):
        y[t] += 0.6 * y[t - 1] + 0.2 * np.roll(y[t - 1], 1)
    return LaggedDesign.from_series((y - y.mean(axis=0)) / y.std(axis=0), lags)


def group_norms(rows, width):
    return np.linalg.norm(rows.reshape(*rows.shape[:-1], -1, width), axis=-1)


def sparse_objectives(inputs, targets, weights, width, lam):
    """‖y − Xw‖² + λ Σ ‖w_b‖ of each target."""
    squares = np.sum((targets - weights @ inputs) ** 2, axis=-1)
    return squares + lam * group_norms(weights, width).sum(axis=-1)


def optimality_violation(design, weights, width, lam):
    """How far 2Xᵀr / λ is from a subgradient of the penalty, at the worst group."""
    pulls = 2 / lam * design.residuals(weights) @ design.inputs.T
    pulls = (pulls * allowed_inputs(design)).reshape(-1, width)
    groups = weights.reshape(-1, width)
    live = groups.any(axis=1)
    directions = groups[live] / np.linalg.norm(groups[live], axis=1, keepdims=True)
    return max(
        np.max(np.linalg.norm(pulls[live] - directions, axis=1), initial=0),
        np.max(np.linalg.norm(pulls[~live], axis=1) - 1, initial=0),
    )


def ridge(design, penalties):
    """Each target's least squares, with a row added for each penalised weight."""
    penalties = np.broadcast_to(penalties, (design.n_series, len(design.inputs)))
    weights = np.zeros(penalties.shape)
    for k, allowed in enumerate(allowed_inputs(design)):
        weights[k, allowed] = np.linalg.lstsq(
            np.vstack(
                [design.inputs[allowed].T, np.diag(penalties[k, allowed] ** 0.5)]
            ),
            np.append(design.targets[k], np.zeros(allowed.sum())),
            rcond=None,
        )[0]
    return weights


def minnesota(design, lam_own, lam_other, lag_decay):
    by_source = np.where(np.eye(design.n_series), lam_own, lam_other)
    return ridge(design, np.kron(by_source, np.arange(1, design.lags + 1) ** lag_decay))
