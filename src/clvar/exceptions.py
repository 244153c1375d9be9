"""The warnings that clvar gives, for use in warning filters."""

from sklearn.exceptions import ConvergenceWarning

__all__ = ["ConvergenceWarning", "DataWarning", "ExplosiveWarning", "GridEdgeWarning"]


class GridEdgeWarning(UserWarning):
    """The best value lies at the edge of its grid, and a better one may lie beyond."""


class DataWarning(UserWarning):
    """The data has a constant series, missing dates, or gaps that were filled."""


class ExplosiveWarning(UserWarning):
    """The model is not stable, so its forecasts grow without bound."""
