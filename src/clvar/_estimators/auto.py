"""A blend of VARs, which is again one VAR."""

import copy
from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from clvar._data.design import LaggedDesign
from clvar._estimators.ar import AR
from clvar._estimators.base import BaseVAR
from clvar._estimators.clustered import CLVAR
from clvar._estimators.minnesota import MinnesotaVAR
from clvar._estimators.tuning import ignoring_grid_edges, split_design
from clvar._parallel import run_jobs
from clvar._typing import Floats, Indices, Weights
from clvar._weights import SparsePlusLowRank

# Refits and files take these as they are now, and not as they were at the fit.
_PASSED_ON = ("cv", "n_jobs", "verbose")
_BASELINE_ALONE = "baseline"
# A structure found on all rows flatters its part on the folds. That can be corrected
# only roughly, so a search is repeated on each fold while it is cheap.
_MOST_TO_SEARCH_AGAIN = 200
# Parts whose errors are the same to this precision share their weight.
_TIE = 1e-12


class AutoVAR(BaseVAR):
    """The VAR to use when only the forecast matters.

    It fits `CLVAR`, `MinnesotaVAR` and `AR`, and averages their coefficients. The
    weights are those with the lowest error on held-out folds, found for each series
    and then averaged. `MinnesotaVAR` links every series to every other, so read
    leaders and clusters from ``estimators_["CLVAR"]``.

    Parameters
    ----------
    lags : int or "auto", default=5
        Number of past values that enter each forecast. "auto" takes the number, up to
        24, that does best on held-out rows. That takes about ten fits.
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
        Each part's share, by the name of its class. The shares sum to 1. Where
        series have baselines, "baseline" is the share of these alone.
    estimators_ : dict
        The fitted parts, by the same names.
    """

    _fitted_parts: dict[str, BaseVAR]

    def __init__(
        self,
        *,
        lags: int | str = 5,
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

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and not name.startswith("_"):
            for key, part in vars(self).get("_fitted_parts", {}).items():
                if name in object.__dir__(part) and not hasattr(type(self), name):
                    raise AttributeError(
                        f"AutoVAR is a blend, and has no {name} of its own. Use "
                        f'estimators_["{key}"].{name}.'
                    )
        # The usual error, or a property's own, such as NotFittedError.
        return super().__getattribute__(name)

    @property
    def estimators_(self) -> dict[str, BaseVAR]:
        """The fitted parts, set to run as the blend now is."""
        if "_fitted_parts" not in vars(self):
            raise NotFittedError("This AutoVAR is not fitted yet. Call fit(y) first.")
        return {name: self._run_alike(p) for name, p in self._fitted_parts.items()}

    @estimators_.setter
    def estimators_(self, parts: dict[str, BaseVAR]) -> None:
        self._fitted_parts = parts

    def _run_alike(self, part: BaseVAR) -> BaseVAR:
        ours = {name: getattr(self, name) for name in _PASSED_ON if hasattr(part, name)}
        if all(getattr(part, name) is value for name, value in ours.items()):
            return part
        return copy.copy(part).set_params(**ours)

    @property
    def _leading_part(self) -> BaseVAR:
        return self.estimators_["CLVAR"] if self.__sklearn_is_fitted__() else self

    def _adapts_by_default(self) -> bool:
        return True

    @property
    def _selection_optimism(self) -> float:  # type: ignore[override]
        return 1 + sum(
            w * (part._selection_optimism - 1) for w, part in self._blended()
        )

    def _parts(self) -> list[BaseVAR]:
        shared = {name: getattr(self, name) for name in _PASSED_ON}
        return [CLVAR(**shared), MinnesotaVAR(**shared), AR()]

    def _fit_design(self, design: LaggedDesign) -> Weights:
        folds = split_design(design, self.cv)
        with ignoring_grid_edges():  # a user cannot give the parts a wider grid
            parts = [self._fit_part(part, design) for part in self._parts()]
        self.estimators_ = {type(part).__name__: part for part in parts}
        names, baseline = list(self.estimators_), self._training.baseline
        if with_baseline := bool(baseline and baseline.is_on.any()):
            names.append(_BASELINE_ALONE)
        if design.n_series <= _MOST_TO_SEARCH_AGAIN:
            parts = [part._choosing_anew() for part in parts]
        jobs = partial(_error_products, parts, with_baseline, design)
        products = run_jobs(
            [partial(jobs, *rows) for rows in folds],
            n_jobs=self.n_jobs,
            label="Blending",
            verbose=self.verbose,
        )
        shares = _mean_shares(np.sum(products, axis=0)).tolist()
        self.weights_ = dict(zip(names, shares, strict=True))
        return self._blend()

    def _refit(self, design: LaggedDesign) -> Weights:
        parts = [(share, part._as_fitted()) for share, part in self._blended()]
        return _total([share * part._refit(design) for share, part in parts])

    def _update_design(self, design: LaggedDesign) -> Weights:
        self.estimators_ = {
            name: copy.copy(part)._update_sample(self._training, design)
            for name, part in self.estimators_.items()
        }
        return self._blend()

    def _blend(self) -> Weights:
        return _total([share * part._process.solved for share, part in self._blended()])

    def _blended(self) -> list[tuple[float, BaseVAR]]:
        """The parts that add to the weights, as the baseline alone does not."""
        pairs = [(self.weights_[name], part) for name, part in self.estimators_.items()]
        return [(share, part) for share, part in pairs if share > 0] or pairs[-1:]

    def _bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        return max(part._bytes_needed(n_rows, n_series, lags) for part in self._parts())

    def _describe(self) -> list[str]:
        shares = (f"{name} {share:.0%}" for name, share in self.weights_.items())
        lines = [f"Blend: {', '.join(shares)}"]
        for name, part in self.estimators_.items():
            lines += [f"  {name}'s {line}" for line in part._as_fitted()._describe()]
        return lines


def _error_products(
    parts: Sequence[BaseVAR],
    with_baseline: bool,
    design: LaggedDesign,
    train: Indices,
    test: Indices,
) -> Floats:
    """(K, parts, parts) inner products among the parts' errors on one fold."""
    fitted_on, held_out = design.split(train, test)
    each = [held_out.residuals(part._refit(fitted_on)) for part in parts]
    errors = np.stack([*each, held_out.targets] if with_baseline else each, axis=1)
    # A part that keeps its structure lacks its own errors in choosing it.
    excess = [part._selection_optimism - 1 for part in parts] + [0] * with_baseline
    return errors @ errors.transpose(0, 2, 1) * (1 + np.diag(excess))


def _mean_shares(products: Floats) -> Floats:
    """The mean of each series' best shares.

    Shares fitted to all series at once go nearly whole to a narrow winner, whose lead
    often does not last. The mean is more even unless the series agree.
    """
    products = products[products.any(axis=(1, 2))]
    if not len(products):
        return np.full(products.shape[1], 1 / products.shape[1])
    return _best_shares(products).mean(axis=0)


def _best_shares(products: Floats) -> Floats:
    """For each series, the point w of the simplex that minimises wᵀ ``products`` w.

    It is the best of the minima on the simplex's faces that lie within them.
    """
    n_series, n_parts, _ = products.shape
    products = products / np.trace(products, axis1=1, axis2=2)[:, None, None]
    products += _TIE * np.eye(n_parts)
    best, least = np.zeros((n_series, n_parts)), np.full(n_series, np.inf)
    for size in range(1, n_parts + 1):
        for face in map(list, combinations(range(n_parts), size)):
            shares = np.linalg.inv(products[:, face][:, :, face]).sum(axis=2)
            totals = shares.sum(axis=1)
            better = (shares >= 0).all(axis=1) & (1 / totals < least)
            best[better], least[better] = 0.0, 1 / totals[better]
            best[np.ix_(better, face)] = shares[better] / totals[better, None]
    return best


def _total(terms: Sequence[Weights]) -> Weights:
    return sum(terms[1:], start=SparsePlusLowRank.of(terms[0]))
