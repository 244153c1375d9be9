"""The paper's measures of forecasts and of recovered graphs."""

from typing import Any

import numpy as np
import pandas as pd

from clvar._typing import Floats, Mask

__all__ = ["edge_share", "relative_mse", "selection_error"]


def relative_mse(
    actual: Any, forecast: Any, baseline: Any, *, scale: Any = None
) -> float:
    """The mean squared error of ``forecast`` over that of ``baseline``.

    Parameters
    ----------
    actual, forecast, baseline : (T, K) or (T,) arrays or frames
        Of one shape. The columns of pandas frames are matched by name. A cell that
        is missing in any of the three is left out of both errors.
    scale : (K,) array or Series, optional
        Divides each series' errors, so that none dominates through its units.
        Usually the training standard deviations.

    Returns
    -------
    float
        Below 1 where ``forecast`` is the better.
    """
    truth = _as_floats("actual", actual, actual)
    errors = np.stack(
        [
            _as_floats("forecast", forecast, actual) - truth,
            _as_floats("baseline", baseline, actual) - truth,
        ]
    )
    if scale is not None:
        errors /= _as_scale(scale, actual)
    ours, theirs = np.square(errors[:, ~np.isnan(errors).any(axis=0)]).sum(axis=1)
    if theirs == 0:
        raise ValueError("baseline makes no error on any cell that can be compared.")
    return float(ours / theirs)


def selection_error(true: Any, estimated: Any) -> float:
    """The mean of the false-negative and false-positive rates of a graph's links.

    Parameters
    ----------
    true, estimated : (K, K) arrays of bool
        Granger matrices. The diagonal counts, as in the paper.

    Returns
    -------
    float
        0 for the true graph, and 0.5 for a full graph where the truth is sparse.
    """
    true, estimated = _as_links("true", true), _as_links("estimated", estimated)
    if true.shape != estimated.shape:
        raise ValueError(
            f"estimated has shape {estimated.shape}, but true has {true.shape}."
        )
    missed = (true & ~estimated).sum() / max(int(true.sum()), 1)
    invented = (~true & estimated).sum() / max(int((~true).sum()), 1)
    return float(missed + invented) / 2


def edge_share(granger_matrix: Any) -> float:
    """The share of all K² possible links that a graph has.

    Parameters
    ----------
    granger_matrix : (K, K) array of bool
        The diagonal counts, as in the paper, so an AR model has 1 / K.

    Returns
    -------
    float
    """
    return float(_as_links("granger_matrix", granger_matrix).mean())


def _as_floats(name: str, values: Any, actual: Any) -> Floats:
    if np.shape(values) != np.shape(actual):
        raise ValueError(
            f"{name} has shape {np.shape(values)}, but actual has {np.shape(actual)}. "
            "One-step forecasts from predict(y) belong to y[lags:]."
        )
    if isinstance(values, pd.DataFrame) and isinstance(actual, pd.DataFrame):
        if not values.index.equals(actual.index):
            raise ValueError(f"{name} and actual have different row labels.")
        if absent := [column for column in actual if column not in values]:
            raise ValueError(f"{name} lacks the series {absent[0]!r}.")
        values = values[actual.columns]
    return np.asarray(values, dtype=float)


def _as_scale(scale: Any, actual: Any) -> Floats:
    if isinstance(scale, pd.Series) and isinstance(actual, pd.DataFrame):
        scale = scale.reindex(actual.columns)
    scale = np.asarray(scale, dtype=float)
    if scale.shape not in ((), np.shape(actual)[1:]) or not (scale > 0).all():
        raise ValueError("scale must hold one number above 0 for each series.")
    return scale


def _as_links(name: str, matrix: Any) -> Mask:
    links = np.asarray(matrix)
    if links.ndim != 2 or links.shape[0] != links.shape[1] or not links.size:
        raise ValueError(
            f"{name} must be a (K, K) matrix such as model.granger_matrix_, "
            f"got shape {links.shape}."
        )
    return links.astype(bool, copy=False)


def __dir__() -> list[str]:
    return __all__
