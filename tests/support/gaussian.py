"""A VAR's future as one dense Gaussian, by the textbook's formulas."""

import numpy as np


def future(model, past, steps, covariance=None):
    """The mean and covariance of the next rows, laid end to end."""
    coefs, (lags, n_series) = model.coefs_, model.coefs_.shape[:2]
    rows, responses = list(np.asarray(past)[-lags:]), [np.eye(n_series)]
    for _ in range(steps):
        rows.append(model.intercept_ + sum(map(np.matmul, coefs, rows[::-1])))
        responses.append(sum(map(np.matmul, coefs, responses[::-1])))
    effects = sum(
        np.kron(np.eye(steps, k=-lag), responses[lag]) for lag in range(steps)
    )
    shocks = np.kron(
        np.eye(steps), model.sigma_u_ if covariance is None else covariance
    )
    return np.ravel(rows[lags:]), effects @ shocks @ effects.T


def conditional(mean, covariance, given):
    """The mean, shaped like ``given``, and the covariance, given its values."""
    values = np.ravel(given)
    known = ~np.isnan(values)
    gain = np.linalg.solve(covariance[known][:, known], covariance[known]).T
    mean = mean + gain @ (values - mean)[known]
    return mean.reshape(np.shape(given)), covariance - gain @ covariance[known]
