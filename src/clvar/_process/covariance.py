"""The covariance of shocks, and its estimate from residuals that have gaps.

Taking a gap for an error of zero would shrink every covariance. So each variance comes
from its series' own rows, and each correlation from the rows that the pair shares. Such
correlations need not agree with each other, and are moved until they do.

Residuals are (K, T), and ``counted`` is false at their gaps.
"""

from typing import NamedTuple, Self

import numpy as np

from clvar._data.design import sums_of_squares
from clvar._parallel import batches, checkpoint
from clvar._typing import Floats, Mask

# With this share of rows complete, the others add too little to be worth the pairs.
_MOSTLY_COMPLETE = 0.9
# A pair with fewer rows in common leans on what the other pairs imply for it.
_FEW_SHARED_ROWS, _IMPLYING_ROUNDS = 10, 20
# Errors are plainly larger than others if they are so by this many standard errors.
_PLAINLY = 2.0


class Covariance(NamedTuple):
    """Σ = loadings @ loadings.T + diag(own²), of the shocks at one step.

    Attributes
    ----------
    loadings : (K, rank) array
    own : (K,) array
    persistence : float
        The autocorrelation of the first component, which only `draw` heeds.
    """

    loadings: Floats
    own: Floats
    persistence: float = 0.0

    @classmethod
    def from_root(cls, root: Floats, persistence: float = 0.0) -> Self:
        return cls(root, np.zeros(len(root)), persistence)

    @property
    def rank(self) -> int:
        return self.loadings.shape[1]

    @property
    def variances(self) -> Floats:
        return sums_of_squares(self.loadings) + self.own**2

    def times(self, vectors: Floats) -> Floats:
        """Σ @ vectors, of shape (..., K, n)."""
        product = self.loadings @ (self.loadings.T @ vectors)
        product += self.own[:, None] ** 2 * vectors
        return product

    def toarray(self, units: Floats) -> Floats:
        """Σ of the shocks when they are multiplied by ``units``."""
        loadings = self.loadings * units[:, None]
        matrix = loadings @ loadings.T
        matrix[np.diag_indices_from(matrix)] += (self.own * units) ** 2
        return matrix

    def draw(self, steps: int, count: int, rng: np.random.Generator) -> Floats:
        """(steps, K, count) shocks, which are the same if they are drawn in parts."""
        n_own = len(self.own) * self.own.any()
        normal = rng.standard_normal((count, steps, self.rank + n_own))
        if self.persistence:
            first = normal[:, :, 0].T
            first[1:] *= np.sqrt(1 - self.persistence**2)
            for step in range(1, steps):
                first[step] += self.persistence * first[step - 1]
        common, own = np.hsplit(normal.reshape(count * steps, -1), [self.rank])
        shocks = common @ self.loadings.T
        if n_own:
            shocks += own * self.own
        return shocks.reshape(count, steps, -1).transpose(1, 2, 0)


def counted_errors(residuals: Floats, observed: Mask, before: Mask) -> Mask:
    """Which residuals measure a shock, given whether the value before was observed.

    An error that follows a gap also holds that of the filled value. A series' errors
    of that kind are left out where they are plainly larger than its others.
    """
    if observed.all() and before.all():
        return observed
    kinds = observed & before, observed & ~before
    counts = np.array([kind.sum(axis=1) for kind in kinds])
    clean, after = (mean_squares(residuals, kind) for kind in kinds)
    chance = np.sqrt(np.sum(2 / np.maximum(counts, 1), axis=0))
    is_larger = (after > clean * (1 + _PLAINLY * chance)) & (
        counts[0] >= _FEW_SHARED_ROWS
    )
    return np.where(is_larger[:, None], kinds[0], observed)


def mean_squares(residuals: Floats, counted: Mask) -> Floats:
    """(K,) variances about zero."""
    return sums_of_squares(residuals * counted) / np.maximum(counted.sum(axis=1), 1)


def covariance_root(residuals: Floats, counted: Mask) -> Floats:
    """R of (K, at most T), with Σ = R Rᵀ. Without gaps it is the residuals over √T."""
    if counted.all():
        return residuals / np.sqrt(residuals.shape[1])
    stds = np.sqrt(mean_squares(residuals, counted))
    complete = counted.all(axis=0)
    root = unit_rows(residuals[:, complete])
    if complete.mean() < _MOSTLY_COMPLETE or (stds > 0)[~root.any(axis=1)].any():
        root = _pairwise_root(unit_rows(residuals * counted), counted)
    return root * stds[:, None]


def unit_rows(rows: Floats) -> Floats:
    """Each row at length 1, unless it is all zeros."""
    lengths = np.sqrt(sums_of_squares(rows))
    return rows / np.where(lengths > 0, lengths, 1.0)[:, None]


def spectrum(root: Floats) -> tuple[Floats, Floats]:
    """All K eigenvalues of root @ root.T, largest first, and the first eigenvectors."""
    n_series, n_columns = root.shape
    if n_series <= n_columns:
        values, vectors = np.linalg.eigh(root @ root.T)
    else:
        values, vectors = np.linalg.eigh(root.T @ root)
        vectors = unit_rows((root @ vectors).T).T
    return np.pad(values[::-1], (0, n_series - len(values))), vectors[:, ::-1]


def _pairwise_root(residuals: Floats, counted: Mask) -> Floats:
    """A root of the pairs' correlations, without their negative eigenvalues.

    With more series than rows, it is sought in the span of the residuals, as it lies
    there for complete data. So no matrix is larger than the residuals.
    """
    n_series, n_rows = residuals.shape
    present, squares = counted.astype(float), residuals**2
    if n_series <= n_rows:
        basis = np.eye(n_series)
    else:
        counts = np.maximum(present.sum(axis=1, keepdims=True), 1)
        basis = np.linalg.qr(residuals / np.sqrt(counts))[0]
    measured, doubtful = np.zeros((basis.shape[1],) * 2), []
    enough = min(_FEW_SHARED_ROWS, n_rows)

    def trust(some: slice) -> Floats:
        shares = np.minimum(present[some] @ present.T / enough, 1.0)
        np.fill_diagonal(shares[:, some], 1.0)
        return shares

    for some in batches(n_series, n_series):
        checkpoint()
        lengths = np.sqrt((squares[some] @ present.T) * (present[some] @ squares.T))
        pairs = residuals[some] @ residuals.T / np.where(lengths > 0, lengths, 1.0)
        shares = trust(some)
        measured += basis[some].T @ ((pairs * shares) @ basis)
        if shares.min() < 1:
            doubtful.append(some)

    def nearest(matrix: Floats) -> Floats:
        values, vectors = np.linalg.eigh(matrix)
        root = basis @ (vectors * np.sqrt(values.clip(min=0)))
        return unit_rows(root * residuals.any(axis=1, keepdims=True))

    root, last = nearest(measured), measured
    for done in range(_IMPLYING_ROUNDS if doubtful else 0):
        checkpoint()
        implied = (
            basis[some].T @ ((root[some] @ root.T * (1 - trust(some))) @ basis)
            for some in doubtful
        )
        latest = sum(implied, measured)
        # Without momentum this would take hundreds of rounds.
        root, last = nearest(latest + done / (done + 3) * (latest - last)), latest
    return root
