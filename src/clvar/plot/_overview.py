"""The main pictures of a model on one page."""

from typing import Any

from clvar._estimators.base import BaseVAR, result_of
from clvar._summary.leaders import Leaders
from clvar.plot._axes import LITERAL, matplotlib
from clvar.plot._forecasts import forecast, responses
from clvar.plot._graph import leader_graph
from clvar.plot._layout import main_link
from clvar.plot._matrices import granger_matrix


def overview(
    model: BaseVAR, *, steps: int = 12, exog: Any = None, figure: Any = None
) -> Any:
    """Links, leaders, responses and forecasts on one figure.

    The title tells which leaders held-out rows confirm, as ``summary()`` does. The
    shock is in the strongest. The forecasts are of it and its closest follower.

    Parameters
    ----------
    model : fitted estimator
    steps : int, default=12
    exog : array or frame of shape (steps, n_exog), optional
        Future outside inputs, needed if the model was fitted with them.
    figure : matplotlib Figure, optional
        An empty one to draw on, such as ``pyplot.figure(figsize=(14, 10))``. By
        default a new one that pyplot does not manage, so it needs no display.

    Returns
    -------
    matplotlib Figure
    """
    fit = result_of(model)
    pair = main_link(fit) or model.series_names_[:2]
    if figure is None:
        figure = matplotlib("figure").Figure(figsize=(14, 10))
    figure.set_layout_engine("constrained")
    if findings := Leaders.of(fit):
        figure.suptitle(findings.caption(), **LITERAL)
    top, bottom = figure.subfigures(2, 1, height_ratios=[7, 3])
    left, right = (part.subplots() for part in top.subfigures(1, 2))
    granger_matrix(model, ax=left)
    leader_graph(model, ax=right)
    first, *others = bottom.subplots(1, 1 + len(pair))
    responses(model, steps=steps, ax=first)
    for series, ax in zip(pair, others, strict=True):
        forecast(model, series, steps=steps, exog=exog, ax=ax)
    return figure
