"""The baselines' objectives and solutions, written out plainly."""

import numpy as np

from clvar._data.design import LaggedDesign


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
    pulls = (2 / lam * design.residuals(weights) @ design.inputs.T).reshape(-1, width)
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
    return np.array(
        [
            np.linalg.lstsq(
                np.vstack([design.inputs.T, np.diag(np.sqrt(own))]),
                np.append(target, np.zeros(len(own))),
                rcond=None,
            )[0]
            for target, own in zip(design.targets, penalties, strict=True)
        ]
    )


def minnesota(design, lam_own, lam_other, lag_decay):
    by_source = np.where(np.eye(design.n_series), lam_own, lam_other)
    return ridge(design, np.kron(by_source, np.arange(1, design.lags + 1) ** lag_decay))
