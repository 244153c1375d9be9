"""The paper's VARs, in which a few series lead the whole system or clusters of it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clvar._checks import check_choice, check_from_zero, check_integer
from clvar._estimators.base import LinkedVAR
from clvar._estimators.docstrings import with_inherited_parameters
from clvar._estimators.starts import read_clusters, read_init
from clvar._fitting.factors import read_factors
from clvar._fitting.leaders import LeaderMethod
from clvar._fitting.method import Leadership
from clvar._fitting.request import Request
from clvar._fitting.result import FitResult
from clvar._fitting.tuning import is_auto, read_grid
from clvar._summary.drivers import factor_names
from clvar._typing import Floats


@dataclass(kw_only=True, eq=False, repr=False)
class _LeaderVAR(LinkedVAR):
    """What SCVAR and CLVAR share: all but the choice of clusters."""

    lam: Any = "auto"
    kappa: Any = "auto"
    lag_decay: Any = "auto"
    factors: int | str = 0
    method: str = "search"
    tol: float | str = "auto"
    max_iter: int = 1000
    random_state: Any = 0

    def _method(self, names: list[Any]) -> LeaderMethod:
        request = Request(
            lam=read_grid("lam", self.lam),
            kappa=read_grid("kappa", self.kappa),
            lag_decay=read_grid("lag_decay", self.lag_decay, check_from_zero),
            rank=[1],
            init=None,
            clusters=None,
            tol=None if is_auto(self.tol) else check_from_zero("tol", self.tol),
            max_iter=check_integer("max_iter", self.max_iter, minimum=1),
        )
        searches = check_choice("method", self.method, ("search", "paper")) == "search"
        return LeaderMethod(request, searches, read_factors(self.factors, len(names)))

    def _keep(self, fit: FitResult, parameters: dict[str, Any]) -> None:
        super()._keep(fit, parameters)
        *_, leaders, self.labels_, self.objective_path_ = self._leadership
        self.leaders_ = [self.series_names_[leader] for leader in leaders]
        self.objective_ = float(self.objective_path_[-1])
        self.n_iter_ = len(self.objective_path_)

    @property
    def _leadership(self) -> Leadership:
        leadership = self._result.solution.leadership
        assert leadership is not None
        return leadership

    @property
    def factors_(self) -> int:
        """The number of hidden drivers in the model."""
        return self._leadership.factors.number

    @property
    def factor_loadings_(self) -> pd.DataFrame:
        """(K, factors_) correlations between series' shocks and drivers'."""
        factors = self._leadership.factors
        names = factor_names(factors, self.series_names_)
        return pd.DataFrame(factors.correlations, self._result.panel.columns, names)

    @property
    def prototypes_(self) -> Floats:
        """(rank, K) weights of each cluster on its leaders."""
        return self._leadership.structure.prototypes.toarray()

    @property
    def memberships_(self) -> Floats:
        """(K, rank) shares of each series in the clusters."""
        return self._leadership.structure.memberships.toarray()

    @property
    def gamma_(self) -> Floats:
        """(K, K) weight of each source's block in each target's equation."""
        prototypes, memberships = self._leadership.structure
        gamma = (memberships @ prototypes).toarray()
        if (forbidden := self._result.sample.forbidden) is not None:
            gamma[forbidden.mask()] = 0.0
        np.fill_diagonal(gamma, 1.0)
        return gamma


class SCVAR(_LeaderVAR):
    """A VAR in which the same few series lead all the others.

    This is `CLVAR` with one cluster, and algorithm 1 of the paper. It has the same
    attributes, and the same parameters but for ``rank``, ``init`` and ``clusters``.
    """


@with_inherited_parameters
@dataclass(kw_only=True, eq=False, repr=False)
class CLVAR(_LeaderVAR):
    """A VAR whose series form clusters, each around a few leading indicators.

    Each series is forecast from its own past and that of its leaders. The coefficients
    of a source in a target's equation are γ v, and the fit minimises
    ‖Y − XW‖² + λ‖V‖². The weights γ are ``memberships_ @ prototypes_``, whose rows lie
    on simplices, so that most of them are exactly zero.

    Parameters
    ----------
    lam : float, sequence of float or "auto", default="auto"
        The ridge weight λ, or a grid to cross-validate.
    kappa : float, sequence of float or "auto", default="auto"
        What each prototype sums to: the weight of a series' leaders, when its own past
        has weight 1.
    rank : int, sequence of int or "auto", default="auto"
        Number of prototypes, and so the most clusters there can be. If the search
        finds fewer it divides the largest, or leaves prototypes empty. With 0, each
        series has its own lags alone.
    lag_decay : float, sequence of float or "auto", default="auto"
        The ridge weight on a lag is ``lam * lag**lag_decay``.
    factors : int or "auto", default=0
        Number of hidden drivers: things that move many series, and that no series
        measures. They compete with the series to lead, so that no series is taken
        for a leader in their place. "auto" takes those that help on held-out rows.
    method : {"search", "paper"}, default="search"
        "search" finds the leaders, the clusters and the rank from the marginal
        likelihood, and lets a series follow nobody. It then cross-validates the
        penalties, and hands over to the paper's descent.
        "paper" is the published algorithm. There, "auto" means the published grids:
        15 values of ``lam`` from 1e-4 to 1e3, ``kappa`` in {0.5, 1, 2}, ``rank`` in
        {1, 0.1 K, 0.2 K, K}, and no lag decay.
    init : (prototypes, memberships), optional
        The descent's start, of shapes (rank, K) and (K, rank). Rows are rescaled to
        their sums. A series whose memberships are all zero follows nobody. With a
        start there is nothing to search for, and the fit is that of "paper".
    clusters : sequence or mapping, optional
        Known clusters: a label for each series, in order or by name, or -1 for one
        that follows nobody. Clusters are numbered in the sorted order of their labels.
    tol : float or "auto", default="auto"
        The descent stops when a round gains less than this share of the objective or,
        if that is larger, of the squared error left by own lags alone. "auto" is
        1e-3 after the search and 1e-5 for "paper", which scores grid points at 100
        times this tolerance.
    max_iter : int, default=1000
        The most rounds of the descent.
    random_state : int, default=0
        Has no effect: neither method draws random numbers.

    Attributes
    ----------
    leaders_ : list
        The series that enter another's forecast, strongest first: names, or positions
        for an array.
    labels_ : (K,) array
        Each series' main cluster, or -1 where it follows no leader.
    prototypes_ : (rank, K) array
        Each cluster's weights on its leaders.
    memberships_ : (K, rank) array
        Each series' shares in the clusters.
    gamma_ : (K, K) array
        ``memberships_ @ prototypes_``, with a unit diagonal and no forbidden link.
    factors_ : int
        The number of hidden drivers. They are part of ``coefs_``, but not of the
        leaders, the clusters or the links.
    factor_loadings_ : DataFrame of shape (K, factors_)
        The correlation of each series' shocks with each driver's. A column is named
        after the series that load on it most.
    lam_, kappa_, rank_, lag_decay_
        The values used. ``rank_`` is 0 if ``rank="auto"`` found no leader.
    cv_results_ : DataFrame
        Each point tried, with the mean and s.d. of its error over the folds.
    objective_ : float
    objective_path_ : (n_iter_,) array
        The objective after each round of the descent.
    n_iter_ : int

    References
    ----------
    Gregorová, Kalousis and Marchand-Maillet, "Learning Predictive Leading Indicators
    for Forecasting Time Series Systems with Unknown Clusters of Forecast Tasks",
    ACML 2017.
    """

    rank: Any = "auto"
    init: Any = None
    clusters: Any = None

    def _method(self, names: list[Any]) -> LeaderMethod:
        method, titles = super()._method(names), None
        ranks = read_grid("rank", self.rank, partial(check_integer, minimum=0))
        if ranks is not None and ranks[-1] > len(names):
            raise ValueError(
                f"rank must be at most the number of series, {len(names)}, "
                f"got {ranks[-1]}."
            )
        request = method.request._replace(rank=ranks)
        if self.init is not None and self.clusters is not None:
            raise ValueError("init and clusters both set the memberships; give one.")
        if self.init is not None:
            init = read_init(self.init, names)
            request = request._replace(init=init, rank=[init.prototypes.shape[0]])
        if self.clusters is not None:
            labels, titles = read_clusters(self.clusters, names)
            request = request._replace(clusters=labels, rank=[len(titles)])
        if ranks is not None and request.rank != ranks:
            raise ValueError(
                f"rank={self.rank!r} conflicts with the rank of init or clusters, "
                f'{request.rank}. Leave rank at "auto".'
            )
        searches = method.searches and self.init is None
        return replace(method, request=request, searches=searches, titles=titles)
