"""Algorithms 1 and 2 of the paper in plain NumPy, in the paper's own symbols.

X is (T, Kp), Y is (T, K), V and W are (Kp, K), D is (K, r) and G is (r, K). The G step
includes the D that the paper's listing leaves out.
"""

import numpy as np


def project(x, total):
    """Each column's nearest point on the simplex, by sorting."""
    ordered = -np.sort(-x, axis=0)
    shifts = ((ordered.cumsum(axis=0) - total).T / np.arange(1, len(x) + 1)).T
    return np.maximum(x - shifts.max(axis=0), 0)


def fista(forward, backward, target, x, total, tol):
    """Minimise ‖target − forward(x)‖² with x's columns on the simplex."""
    y, t, L = x, 1.0, 1.0
    for _ in range(100_000):
        gradient = 2 * backward(forward(y) - target)
        while True:
            z = project(y - gradient / L, total)
            length = np.sum((z - y) ** 2)
            if np.sum(forward(z - y) ** 2) <= L / 2 * length:
                break
            L *= 2
        if L / 2 * length <= tol:
            break
        t_next = (1 + np.sqrt(1 + 4 * t**2)) / 2
        x, y, t = z, z + (t - 1) / t_next * (z - x), t_next
    return z


def weigh(A):
    return A - np.diag(np.diag(A)) + np.eye(len(A))


def step_V(X, Y, Gamma, ridge):
    """``ridge`` holds λ for each lag."""
    K, p = Y.shape[1], len(ridge)
    V = np.empty((K * p, K))
    for k in range(K):
        Z = X * np.repeat(Gamma[:, k], p)
        V[:, k] = np.linalg.solve(Z.T @ Z + np.diag(np.tile(ridge, K)), Z.T @ Y[:, k])
    return V


def coefficients(V, Gamma):
    return V * np.repeat(Gamma, len(V) // len(Gamma), axis=0)


def objective(X, Y, V, Gamma, ridge):
    penalty = np.tile(ridge, Y.shape[1]) @ np.sum(V**2, axis=1)
    return np.sum((Y - X @ coefficients(V, Gamma)) ** 2) + penalty


def products(X, Y, V):
    """H as (K, T, K), and the residuals after own history as (K, T)."""
    T, K = Y.shape
    H, R = np.empty((K, T, K)), np.empty((K, T))
    for k in range(K):
        H[k] = np.einsum("tbl,bl->tb", X.reshape(T, K, -1), V[:, k].reshape(K, -1))
        R[k] = Y[:, k] - H[k, :, k]
        H[k, :, k] = 0
    return H, R


def step_alpha(H, R, alpha, kappa, tol):
    stacked = np.vstack(H)
    return fista(stacked.dot, stacked.T.dot, R.ravel(), alpha, kappa, tol)


def step_G(H, R, D, G, tol):
    G = G.copy()
    for k in range(len(H)):
        HD = H[k] @ D
        G[:, k] = fista(HD.dot, HD.T.dot, R[k], G[:, k], 1.0, tol / len(H))
    return G


def step_D(H, R, D, G, kappa, tol):
    """The stacked design Ĝ ⊙ Ĥ is applied without being stored."""

    def forward(D):
        return (H @ (D @ G).T[:, :, None])[:, :, 0]

    def backward(errors):
        return (errors[:, None] @ H)[:, 0].T @ G.T

    return fista(forward, backward, R, D, kappa, tol)


def algorithm_1(X, Y, ridge, kappa, inner_tol):
    """Yield (alpha, W, objective) after each V step."""
    K = Y.shape[1]
    alpha = np.full(K, kappa / K)
    while True:
        Gamma = weigh(np.tile(alpha[:, None], K))
        V = step_V(X, Y, Gamma, ridge)
        yield alpha, coefficients(V, Gamma), objective(X, Y, V, Gamma, ridge)
        alpha = step_alpha(*products(X, Y, V), alpha, kappa, inner_tol)


def algorithm_2(X, Y, ridge, kappa, D, G, inner_tol, learn_G=True):
    """Yield (D, G, W, objective) after each V step."""
    while True:
        Gamma = weigh(D @ G)
        V = step_V(X, Y, Gamma, ridge)
        yield D, G, coefficients(V, Gamma), objective(X, Y, V, Gamma, ridge)
        H, R = products(X, Y, V)
        if learn_G:
            G = step_G(H, R, D, G, inner_tol)
        D = step_D(H, R, D, G, kappa, inner_tol)
