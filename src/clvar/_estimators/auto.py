"""A blend of VARs, which is again one VAR."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import nnls

from clvar._data.design import LaggedDesign
from clvar._estimators.ar import AR
from clvar._estimators.base import BaseVAR
from clvar._estimators.clustered import CLVAR
from clvar._estimators.minnesota import MinnesotaVAR
from clvar._estimators.tuning import ignoring_grid_edges, split_rows
from clvar._parallel import run_jobs
from clvar._typing import Floats, Indices, Weights
from clvar._weights import SparsePlusLowRank

# Refits and files take these as they are now, and not as they were at the fit.
_PASSED_ON = ("cv", "n_jobs", "verbose")


class AutoVAR(BaseVAR):
    """The VAR to use when only the forecast matters.

    It fits `CLVAR`, `MinnesotaVAR` and `AR`, and averages their coefficients. The
    weights are those with the lowest error on held-out folds, found for each series
    and then averaged. `MinnesotaVAR` links every series to every other, so read
    leaders and clusters from ``estimators_["CLVAR"]``.

    Parameters
    ----------
    lags : int, default=5
        Number of past values that enter each forecast.
    standardize : bool, default=True
        Divide each series by its standard deviation, so that units do not matter.
    missing : {"raise", "drop", "fill"}, default="raise"
        What to do about gaps.
    transforms : optional
        Logs or differences to take first, or "auto". Forecasts come back in levels.
    baseline, robust : bool, optional
        Whether to take out each series' level, drift and season, and whether to
        discount extreme rows. Both are on by default.
    season : "auto", number, sequence of numbers or None, default="auto"
        The periods, in rows, that the baseline considers. "auto" reads the dates.
    bounds : (low, high) or mapping from names to them, optional
        Limits that forecasts and bands stay within. Either end may be None.
    forbidden : (source, target) pairs or (K, K) boolean array, optional
        Links that must be exactly zero. A matrix is indexed ``[target, source]``.
    cv : int or scikit-learn splitter, default=3
        A count of contiguous folds, or a splitter that does not shuffle.
    n_jobs : int, optional
        Number of threads. By default, every core that the process may use.
    random_state : int, default=0
        Has no effect: no part draws random numbers.
    verbose : bool, optional
        Whether to show a progress bar. By default, only on a terminal when slow.

    Attributes
    ----------
    weights_ : dict
        Each part's share, by the name of its class. The shares sum to 1.
    estimators_ : dict
        The fitted parts, by the same names.
    """

    estimators_: dict[str, BaseVAR]

    def __init__(
        self,
        *,
        lags: int = 5,
        standardize: bool = True,
        missing: str = "raise",
        transforms: Any = None,
        baseline: bool | None = None,
        robust: bool | None = None,
        season: Any = "auto",
        bounds: Any = None,
        forbidden: Any = None,
        cv: Any = 3,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool | None = None,
    ) -> None:
        self.lags = lags
        self.standardize = standardize
        self.missing = missing
        self.transforms = transforms
        self.baseline = baseline
        self.robust = robust
        self.season = season
        self.bounds = bounds
        self.forbidden = forbidden
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in _PASSED_ON and "estimators_" in vars(self):
            # Copies, since a shallow copy of the blend shares its parts.
            parts = {key: copy.copy(part) for key, part in self.estimators_.items()}
            for part in parts.values():
                if hasattr(part, name):
                    setattr(part, name, value)
            self.estimators_ = parts

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and not name.startswith("_"):
            for key, part in vars(self).get("estimators_", {}).items():
                if name in object.__dir__(part) and not hasattr(type(self), name):
                    raise AttributeError(
                        f"AutoVAR is a blend, and has no {name} of its own. Use "
                        f'estimators_["{key}"].{name}.'
                    )
        # The usual error, or a property's own, such as NotFittedError.
        return super().__getattribute__(name)

    @property
    def _leading_part(self) -> BaseVAR:
        return self.estimators_["CLVAR"] if self.__sklearn_is_fitted__() else self

    def _parts(self) -> list[BaseVAR]:
        shared = {name: getattr(self, name) for name in ("lags", *_PASSED_ON)}
        return [CLVAR(**shared), MinnesotaVAR(**shared), AR(lags=self.lags)]

    def _fit_design(self, design: LaggedDesign) -> Weights:
        folds = split_rows(design.n_rows, self.cv)
        with ignoring_grid_edges():  # a user cannot give the parts a wider grid
            parts = [self._fit_part(part, design) for part in self._parts()]
        products = run_jobs(
            [partial(_error_products, parts, design, *rows) for rows in folds],
            n_jobs=self.n_jobs,
            label="Blending",
            verbose=self.verbose,
        )
        self.estimators_ = {type(part).__name__: part for part in parts}
        shares = _mean_shares(np.sum(products, axis=0)).tolist()
        self.weights_ = dict(zip(self.estimators_, shares, strict=True))
        return _total([share * part._weights for share, part in self._blended()])

    def _refit(self, design: LaggedDesign) -> Weights:
        parts = [(share, part._as_fitted()) for share, part in self._blended()]
        return _total([share * part._refit(design) for share, part in parts])

    def _blended(self) -> list[tuple[float, BaseVAR]]:
        shares = self.weights_.items()
        return [(share, self.estimators_[name]) for name, share in shares if share > 0]

    def _bytes_needed(self, n_rows: int, n_series: int) -> int:
        needs = [part._bytes_needed(n_rows, n_series) for part in self._parts()]
        return max(needs)

    def _describe(self) -> list[str]:
        shares = (f"{name} {share:.0%}" for name, share in self.weights_.items())
        lines = [f"Blend: {', '.join(shares)}"]
        for name, part in self.estimators_.items():
            if own := part._as_fitted()._describe():
                lines += [f"{name}:", *(f"  {line}" for line in own)]
        return lines


def _error_products(
    parts: Sequence[BaseVAR], design: LaggedDesign, train: Indices, test: Indices
) -> Floats:
    """(K, parts, parts) inner products among the parts' errors on one fold."""
    fitted_on, held_out = design.split(train, test)
    errors = np.stack([held_out.residuals(p._refit(fitted_on)) for p in parts], axis=1)
    return errors @ errors.transpose(0, 2, 1)


def _mean_shares(products: Floats) -> Floats:
    """The mean of each series' best shares.

    Shares fitted to all series at once go nearly whole to a narrow winner, whose lead
    often does not last. The mean is more even unless the series agree.
    """
    each = [_best_shares(one) for one in products if one.any()]
    return np.mean(each or [np.ones(products.shape[1]) / products.shape[1]], axis=0)


def _best_shares(products: Floats) -> Floats:
    """The point w of the simplex that minimises wᵀ ``products`` w."""
    values, vectors = np.linalg.eigh(products / np.trace(products))
    root = (vectors * np.sqrt(values.clip(min=0))).T
    # ‖root w‖² + (1 − Σw)² has its least value along the same direction.
    ones = np.ones(len(products))
    shares, _ = nnls(np.vstack([root, ones]), np.append(0 * ones, 1.0))
    return shares / shares.sum()


def _total(terms: Sequence[Weights]) -> Weights:
    return sum(terms[1:], start=SparsePlusLowRank.of(terms[0]))
