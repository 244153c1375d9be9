"""The warnings that clvar gives, for use in warning filters.

`ConvergenceWarning` is scikit-learn's, and says that a solver stopped before it reached
its tolerance.
"""

from sklearn.exceptions import ConvergenceWarning

__all__ = ["ConvergenceWarning", "DataWarning", "ExplosiveWarning", "GridEdgeWarning"]


class GridEdgeWarning(UserWarning):
    """The best value lies at the edge of its grid, and a better one may lie beyond."""


class DataWarning(UserWarning):
    """Something in the data needs a look, such as a gap, an extreme or a trend."""


class ExplosiveWarning(UserWarning):
    """The model is not stable, so its forecasts grow without bound."""
