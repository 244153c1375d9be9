"""The estimator that blends three others."""

from dataclasses import dataclass
from typing import Any

from clvar._estimators.ar import AR
from clvar._estimators.base import BaseVAR, LinkedVAR
from clvar._estimators.clustered import CLVAR
from clvar._estimators.docstrings import with_inherited_parameters
from clvar._estimators.minnesota import MinnesotaVAR
from clvar._fitting.blend import Blend
from clvar._fitting.method import Method
from clvar._fitting.minnesota import Minnesota
from clvar._fitting.result import FitResult

_PARTS: dict[str, type[BaseVAR]] = {
    "CLVAR": CLVAR,
    "MinnesotaVAR": MinnesotaVAR,
    "AR": AR,
}


@with_inherited_parameters
@dataclass(kw_only=True, eq=False, repr=False)
class AutoVAR(LinkedVAR):
    """The VAR to use when only the forecast matters.

    It fits `CLVAR`, `MinnesotaVAR` and `AR`, and averages their coefficients. The
    weights are those with the lowest error on held-out folds, found for each series
    and then averaged. `MinnesotaVAR` links every series to every other, so read
    leaders and clusters from ``estimators_["CLVAR"]``.

    Parameters
    ----------
    random_state : int, default=0
        Has no effect: no part draws random numbers.

    Attributes
    ----------
    weights_ : dict
        Each part's share, by the name of its class. The shares sum to 1. Where
        series have baselines, "baseline" is the share of these alone.
    estimators_ : dict
        The fitted parts, by the same names.
    """

    random_state: Any = 0

    def _method(self, names: list[Any]) -> Method:
        methods = {name: part()._method(names) for name, part in _PARTS.items()}
        quick = Minnesota(None, None, None, is_quick=True)
        return Blend(methods | {"MinnesotaVAR": quick})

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
        running = self._result.method.running._asdict()
        for part in self._fitted_parts.values():
            _set_those_known(part, running)
        return dict(self._fitted_parts)

    def _keep(self, fit: FitResult, parameters: dict[str, Any]) -> None:
        options, parts = fit.recipe.options, {}
        shared = parameters | options._asdict() | {"lags": fit.sample.lags}
        for name, result in fit.parts.items():
            parts[name] = part = _PARTS[name]()
            _set_those_known(part, shared)
            part._keep(result, part._remembered())
        super()._keep(fit, parameters)
        self.weights_, self._fitted_parts = dict(fit.solution.shares), parts


def _set_those_known(part: BaseVAR, parameters: dict[str, Any]) -> None:
    known = parameters.keys() & part.get_params(deep=False)
    part.set_params(**{name: parameters[name] for name in known})
