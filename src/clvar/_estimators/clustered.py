"""The paper's VARs, in which a few series lead the whole system or clusters of it."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from clvar._blas_limit import single_threaded_blas
from clvar._checks import check_choice, check_integer, check_number
from clvar._data.design import LaggedDesign
from clvar._estimators import paper, search
from clvar._estimators.base import BaseVAR
from clvar._estimators.driver_lines import driver_lines, factor_names
from clvar._estimators.factors import read_factors, refit_with_factors
from clvar._estimators.request import Outcome, Request, read_clusters, read_init
from clvar._estimators.tuning import is_auto, read_grid
from clvar._messages import warn
from clvar._solvers.descent import Structure
from clvar._solvers.factor_analysis import Factors
from clvar._solvers.factors import given_factors, links_of, with_factors
from clvar._typing import Floats, Indices, Weights
from clvar._weights import SparsePlusLowRank
from clvar.exceptions import ConvergenceWarning

# A method is a module with `fit` and `bytes_needed`.
_METHODS = {"search": search, "paper": paper}


class _LeaderVAR(BaseVAR):
    """What SCVAR and CLVAR share: all but the choice of clusters."""

    lam: Any
    kappa: Any
    lag_decay: Any
    factors: int | str
    method: str
    cv: Any
    tol: float | str
    max_iter: int
    n_jobs: int | None
    verbose: bool | None
    _optimism: float | None = None
    # The fields of `Factors`, if there are any.
    _factor_model: tuple[Floats, Floats, Floats] | None = None

    def _ranks(self, n_series: int) -> list[int] | None:
        return [1]

    def _with_start(self, request: Request) -> Request:
        """The request with what the user knows of the structure."""
        return request

    def _adapts_by_default(self) -> bool:
        return self.method == "search" and getattr(self, "init", None) is None

    def _method(self) -> Any:
        return _METHODS[check_choice("method", self.method, _METHODS)]

    def _request(self, n_series: int) -> Request:
        from_zero = partial(check_number, allow_zero=True)
        return Request(
            lam=_given("lam", self.lam),
            kappa=_given("kappa", self.kappa),
            lag_decay=_given("lag_decay", self.lag_decay, from_zero),
            rank=self._ranks(n_series),
            init=None,
            clusters=None,
            cv=self.cv,
            tol=None if is_auto(self.tol) else from_zero("tol", self.tol),
            max_iter=check_integer("max_iter", self.max_iter, minimum=1),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )

    def _fit_design(self, design: LaggedDesign) -> Weights:
        request = self._with_start(self._request(design.n_series))
        number = read_factors(self.factors, design.n_series)
        outcome, factors = self._solve(design, request, number)
        solution = outcome.solution
        if not solution.converged:
            warn(
                f"The descent was still gaining after max_iter={self.max_iter} rounds. "
                f"Raise max_iter or tol.",
                ConvergenceWarning,
            )
        self.lam_, self.kappa_ = outcome.lam, outcome.kappa
        self.rank_, self.lag_decay_ = (
            solution.structure.prototypes.shape[0],
            outcome.lag_decay,
        )
        self.cv_results_ = outcome.cv_results
        self._prototypes, self._memberships = solution.structure
        self._optimism = outcome.selection_optimism
        self._factor_model = (*factors,) if factors.number else None
        self.objective_path_ = solution.objective_path
        self.objective_ = float(solution.objective_path[-1])
        self.n_iter_ = len(solution.objective_path)
        links = _link_strengths(solution.weights, design.lags)
        self.leaders_ = [self.series_names_[leader] for leader in _rank_leaders(links)]
        known = request.clusters
        self.labels_ = (
            _main_clusters(solution.structure, links) if known is None else known
        )
        return self._all_weights(design, factors, solution.weights)

    def _solve(
        self, design: LaggedDesign, request: Request, number: int | None
    ) -> tuple[Outcome, Factors]:
        fit = partial(self._method().fit, request=request)
        carried = self._training.carried
        return refit_with_factors(
            fit, fit(design), design, request, number=number, carried=carried
        )

    def _all_weights(
        self, design: LaggedDesign, factors: Factors, links: csr_array
    ) -> Weights:
        if not factors.number:
            return links
        with single_threaded_blas():
            return with_factors(design, factors, links, self._training.carried)

    def _refit(self, design: LaggedDesign) -> Weights:
        # Held-out errors of a fixed structure look too good, by a factor that only a
        # tuned search has measured. Any other fit has to find its structure again.
        if self._optimism is None:
            request = self._request_as_tuned()
            outcome, factors = self._solve(design, request, self.factors_)
            return self._all_weights(design, factors, outcome.solution.weights)
        return self._on_structure(design, None)

    def _update_design(self, design: LaggedDesign) -> Weights:
        links = links_of(self._process.solved).sparse if self.factors_ else None
        return self._on_structure(design, links)

    def _on_structure(self, design: LaggedDesign, links: csr_array | None) -> Weights:
        """With γ and the factors held fixed. ``links`` are as in `given_factors`."""
        with single_threaded_blas():
            rest = given_factors(design, self._factors, links)
        links = search.refit(rest, self._structure, self.lam_, self.lag_decay_)
        return self._all_weights(design, self._factors, links)

    def _request_as_tuned(self) -> Request:
        request = self._with_start(self._request(self.n_features_in_))._replace(
            lam=[self.lam_], kappa=[self.kappa_], lag_decay=[self.lag_decay_]
        )
        # A rank that the search found is part of the structure, not a tuned value.
        if request.rank is not None or self.method == "paper":
            request = request._replace(rank=[self.rank_])
        return request

    def _choosing_anew(self) -> Self:
        model = copy.copy(self)
        model._optimism = None
        return model

    def _bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        request = self._request(n_series)
        needed = self._method().bytes_needed(request, n_rows, n_series, lags)
        # Factors are weighed on folds, whose lagged inputs are built in full.
        return needed + (self.factors != 0) * 24 * n_rows * n_series * lags

    @property
    def _selection_optimism(self) -> float:  # type: ignore[override]
        return self._optimism or 1.0

    @property
    def _structure(self) -> Structure:
        # A file of format 1 holds dense arrays.
        return Structure(csr_array(self._prototypes), csr_array(self._memberships))

    @property
    def _factors(self) -> Factors:
        if self._factor_model is None:
            return Factors.none(self._process.n_series)
        return Factors(*self._factor_model)

    @property
    def _link_weights(self) -> SparsePlusLowRank:
        return links_of(self._weights) if self.factors_ else self._weights

    @property
    def factors_(self) -> int:
        """The number of hidden drivers in the model."""
        return self._factors.number

    @property
    def factor_loadings_(self) -> pd.DataFrame:
        """(K, factors_) correlations between series' shocks and drivers'."""
        factors = self._factors
        names = factor_names(factors, self.series_names_)
        return pd.DataFrame(factors.correlations, self._sample.table.columns, names)

    @property
    def prototypes_(self) -> Floats:
        """(rank, K) weights of each cluster on its leaders."""
        return self._structure.prototypes.toarray()

    @property
    def memberships_(self) -> Floats:
        """(K, rank) shares of each series in the clusters."""
        return self._structure.memberships.toarray()

    @property
    def gamma_(self) -> Floats:
        """(K, K) weight of each source's block in each target's equation."""
        prototypes, memberships = self._structure
        gamma = (memberships @ prototypes).toarray()
        if (forbidden := self._sample.forbidden) is not None:
            gamma[forbidden.mask()] = 0.0
        np.fill_diagonal(gamma, 1.0)
        return gamma

    def _describe(self) -> list[str]:
        method = self.method if getattr(self, "init", None) is None else "paper"
        lines = [
            f"Method: {method}; lam = {self.lam_:.4g}, kappa = {self.kappa_:.4g}, "
            f"rank = {self.rank_}, lag_decay = {self.lag_decay_:.4g}",
        ]
        return lines

    def _driver_lines(self) -> list[str]:
        return driver_lines(self)


class SCVAR(_LeaderVAR):
    """A VAR in which the same few series lead all the others.

    This is `CLVAR` with one cluster, and algorithm 1 of the paper. It has the same
    attributes, and the same parameters but for ``rank``, ``init`` and ``clusters``.
    """

    def __init__(
        self,
        *,
        lags: int | str = 5,
        lam: Any = "auto",
        kappa: Any = "auto",
        lag_decay: Any = "auto",
        factors: int | str = 0,
        method: str = "search",
        standardize: bool = True,
        missing: str = "raise",
        transforms: Any = None,
        baseline: bool | None = None,
        robust: bool | None = None,
        season: Any = "auto",
        bounds: Any = None,
        forbidden: Any = None,
        cv: Any = 3,
        tol: float | str = "auto",
        max_iter: int = 1000,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool | None = None,
    ) -> None:
        self.lags = lags
        self.lam = lam
        self.kappa = kappa
        self.lag_decay = lag_decay
        self.factors = factors
        self.method = method
        self.standardize = standardize
        self.missing = missing
        self.transforms = transforms
        self.baseline = baseline
        self.robust = robust
        self.season = season
        self.bounds = bounds
        self.forbidden = forbidden
        self.cv = cv
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose


class CLVAR(_LeaderVAR):
    """A VAR whose series form clusters, each around a few leading indicators.

    Each series is forecast from its own past and that of its leaders. The coefficients
    of a source in a target's equation are γ v, and the fit minimises
    ‖Y − XW‖² + λ‖V‖². The weights γ are ``memberships_ @ prototypes_``, whose rows lie
    on simplices, so that most of them are exactly zero.

    Parameters
    ----------
    lags : int or "auto", default=5
        Number of past values that enter each forecast. "auto" takes the number, up to
        24, that does best on held-out rows. That takes about ten fits.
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
    standardize : bool, default=True
        Divide each series by its standard deviation, so that units do not matter.
    missing : {"raise", "drop", "fill"}, default="raise"
        What to do about gaps.
    transforms : optional
        Logs or differences to take first, or "auto". Forecasts come back in levels.
    baseline, robust : bool, optional
        Whether to take out each series' level, drift and season, and whether to
        discount extreme rows. Both are on by default,
        but not in the fit of method="paper".
    season : "auto", number, sequence of numbers or None, default="auto"
        The periods, in rows, that the baseline considers. "auto" reads the dates.
    bounds : (low, high) or mapping from names to them, optional
        Limits that forecasts and bands stay within. Either end may be None.
    forbidden : (source, target) pairs or (K, K) boolean array, optional
        Links that must be exactly zero. A matrix is indexed ``[target, source]``.
    cv : int or scikit-learn splitter, default=3
        A count of contiguous folds, or a splitter that does not shuffle.
    tol : float or "auto", default="auto"
        The descent stops when a round gains less than this share of the objective or,
        if that is larger, of the squared error left by own lags alone. "auto" is
        1e-3 after the search and 1e-5 for "paper", which scores grid points at 100
        times this tolerance.
    max_iter : int, default=1000
        The most rounds of the descent.
    n_jobs : int, optional
        Number of threads. By default, every core that the process may use.
    random_state : int, default=0
        Has no effect: neither method draws random numbers.
    verbose : bool, optional
        Whether to show a progress bar. By default, only on a terminal when slow.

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
        Each point tried, with the mean and spread of its error over the folds.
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

    def __init__(
        self,
        *,
        lags: int | str = 5,
        lam: Any = "auto",
        kappa: Any = "auto",
        rank: Any = "auto",
        lag_decay: Any = "auto",
        factors: int | str = 0,
        method: str = "search",
        init: Any = None,
        clusters: Any = None,
        standardize: bool = True,
        missing: str = "raise",
        transforms: Any = None,
        baseline: bool | None = None,
        robust: bool | None = None,
        season: Any = "auto",
        bounds: Any = None,
        forbidden: Any = None,
        cv: Any = 3,
        tol: float | str = "auto",
        max_iter: int = 1000,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool | None = None,
    ) -> None:
        self.lags = lags
        self.lam = lam
        self.kappa = kappa
        self.rank = rank
        self.lag_decay = lag_decay
        self.factors = factors
        self.method = method
        self.init = init
        self.clusters = clusters
        self.standardize = standardize
        self.missing = missing
        self.transforms = transforms
        self.baseline = baseline
        self.robust = robust
        self.season = season
        self.bounds = bounds
        self.forbidden = forbidden
        self.cv = cv
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _ranks(self, n_series: int) -> list[int] | None:
        ranks = _given("rank", self.rank, partial(check_integer, minimum=0))
        if ranks is not None and ranks[-1] > n_series:
            raise ValueError(
                f"rank must be at most the number of series, {n_series}, "
                f"got {ranks[-1]}."
            )
        if self.init is None and self.clusters is None:
            return ranks
        # The start decides, once the series' names are known.
        return ranks or [1]

    def _with_start(self, request: Request) -> Request:
        if self.init is not None and self.clusters is not None:
            raise ValueError("init and clusters both set the memberships; give one.")
        if self.init is not None:
            init = read_init(self.init, self.series_names_)
            request = request._replace(init=init, rank=[init.prototypes.shape[0]])
        if self.clusters is not None:
            labels = read_clusters(self.clusters, self.series_names_)
            request = request._replace(clusters=labels, rank=[int(labels.max()) + 1])
        if not is_auto(self.rank) and request.rank != self._ranks(self.n_features_in_):
            raise ValueError(
                f"rank={self.rank!r} conflicts with the rank of init or clusters, "
                f'{request.rank}. Leave rank at "auto".'
            )
        return request


def _given(
    name: str, value: Any, check: Callable[[str, object], float] = check_number
) -> list[Any] | None:
    return None if is_auto(value) else read_grid(name, value, (), check)


def _link_strengths(weights: csr_array, lags: int) -> csr_array:
    """(K, K) squared norms of the blocks between different series."""
    entries = weights.tocoo()
    targets, sources = entries.row, entries.col // lags
    between = targets != sources
    return csr_array(
        (np.square(entries.data[between]), (targets[between], sources[between])),
        shape=(weights.shape[0], weights.shape[0]),
    )


def _rank_leaders(links: csr_array) -> Indices:
    leaders = np.unique(links.indices)
    return leaders[np.argsort(-links.sum(axis=0)[leaders], kind="stable")]


def _main_clusters(structure: Structure, links: csr_array) -> Indices:
    """Each series' largest membership, if it follows or leads in that cluster."""
    prototypes, memberships = structure
    n_series, counts = memberships.shape[0], np.diff(memberships.indptr)
    series = np.arange(n_series)
    ranked = np.lexsort((-memberships.data, series.repeat(counts)))
    labels = np.full(n_series, -1, dtype=np.intp)
    labels[counts > 0] = memberships.indices[
        ranked[memberships.indptr[:-1][counts > 0]]
    ]
    clusters, leaders = prototypes.nonzero()
    leads = np.isin(series, leaders[labels[leaders] == clusters])
    follows = np.diff(links.indptr) > 0
    return np.where(follows | (leads & np.isin(series, links.indices)), labels, -1)
