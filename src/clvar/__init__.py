"""Forecast large systems of time series, and find which few lead the others."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from clvar import datasets, exceptions, metrics, plot, transforms
    from clvar import sktime as sktime
    from clvar._backtesting.scores import BacktestResult
    from clvar._estimators.ar import AR
    from clvar._estimators.auto import AutoVAR
    from clvar._estimators.base import load
    from clvar._estimators.clustered import CLVAR, SCVAR
    from clvar._estimators.lasso import GroupLassoVAR, LassoVAR
    from clvar._estimators.minnesota import MinnesotaVAR
    from clvar._estimators.ridge import RidgeVAR
    from clvar._evaluation.backtest import backtest
    from clvar._evaluation.resampling import SelectionFrequency, selection_frequency
    from clvar._inference.granger import granger_tests
    from clvar._inference.results import GrangerTests
    from clvar._process.intervals import ForecastInterval
    from clvar._reading import read_table

__all__ = [
    "AR",
    "CLVAR",
    "SCVAR",
    "AutoVAR",
    "BacktestResult",
    "ForecastInterval",
    "GrangerTests",
    "GroupLassoVAR",
    "LassoVAR",
    "MinnesotaVAR",
    "RidgeVAR",
    "SelectionFrequency",
    "backtest",
    "datasets",
    "exceptions",
    "granger_tests",
    "load",
    "metrics",
    "plot",
    "read_table",
    "selection_frequency",
    "transforms",
]

# Names load on first use, so that `clvar --help` does not wait for scikit-learn.
# `sktime` needs its extra to load, so `import *` and `dir` must leave it out.
_SUBMODULES = {"datasets", "exceptions", "metrics", "plot", "sktime", "transforms"}
_HOMES = {
    "AR": "_estimators.ar",
    "AutoVAR": "_estimators.auto",
    "BacktestResult": "_backtesting.scores",
    "CLVAR": "_estimators.clustered",
    "ForecastInterval": "_process.intervals",
    "GrangerTests": "_inference.results",
    "GroupLassoVAR": "_estimators.lasso",
    "LassoVAR": "_estimators.lasso",
    "MinnesotaVAR": "_estimators.minnesota",
    "RidgeVAR": "_estimators.ridge",
    "SCVAR": "_estimators.clustered",
    "SelectionFrequency": "_evaluation.resampling",
    "backtest": "_evaluation.backtest",
    "granger_tests": "_inference.granger",
    "load": "_estimators.base",
    "read_table": "_reading",
    "selection_frequency": "_evaluation.resampling",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"clvar.{_HOMES[name]}"), name)
    if name in _SUBMODULES:
        return import_module(f"clvar.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("clvar")
    raise AttributeError(f"module 'clvar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
