"""The warnings that clvar gives, for use in warning filters."""

from sklearn.exceptions import ConvergenceWarning

__all__ = ["ConvergenceWarning", "GridEdgeWarning"]


class GridEdgeWarning(UserWarning):
    """The best value lies at the edge of its grid, and a better one may lie beyond."""
