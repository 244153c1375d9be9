"""Cross-validated error against a tuned parameter."""

from typing import Any

import pandas as pd

from clvar._checks import check_choice
from clvar._estimators.base import BaseVAR, result_of
from clvar.plot._axes import axes_or_new


def tuning_curve(
    model: BaseVAR, parameter: str | None = None, *, ax: Any = None
) -> Any:
    """The error at each value tried, with the value chosen marked.

    Other tuned parameters take their best values at each point of the curve.

    Parameters
    ----------
    model : fitted estimator with ``cv_results_``
        Of an `AutoVAR`, the `CLVAR` part is drawn.
    parameter : str, optional
        By default, the one with the most values tried.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    fit = result_of(model).leading
    name, results = fit.recipe.name, pd.DataFrame(fit.solution.cv_results)
    if results.empty:
        raise ValueError(f"{name} has nothing to tune, so it has no tuning curve.")
    if results["mean_mse"].count() < 2:
        raise ValueError(
            f"This {name} cross-validated no grid, so it has no tuning "
            f"curve. Give a parameter such as {results.columns[0]} a sequence of "
            "values."
        )
    counts = results.drop(columns=["mean_mse", "std_mse"]).nunique()
    if parameter is None:
        parameter = counts.idxmax()
    check_choice("parameter", parameter, list(counts.index[counts > 1]))
    curve = results.sort_values("mean_mse").drop_duplicates(parameter)
    curve = curve.sort_values(parameter)
    values, mean = curve[parameter], curve["mean_mse"]
    chosen = fit.solution.tuned[parameter]

    ax = axes_or_new(ax)
    # No band: folds differ far more than values do, and it would flatten the curve.
    ax.plot(values, mean, marker="o", markersize=4, label="Mean over folds")
    ax.axvline(chosen, color="C1", linestyle="--", label=f"Chosen: {chosen:.3g}")
    positive = values[values > 0]
    if positive.max() > 10 * positive.min():
        if len(positive) == len(values):
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=positive.min())
    # Overfitted ends can be many times the minimum, and would flatten it.
    if mean.max() > 3 * mean.min():
        ax.set_ylim(0.9 * mean.min(), 3 * mean.min())
    ax.set(xlabel=parameter, ylabel="Cross-validated MSE", title=f"Tuning {name}")
    ax.legend(fontsize="small")
    return ax
