"""Pictures of fitted models. They need matplotlib: ``pip install "clvar[plot]"``.

Each draws on the axes given as ``ax``, or on new ones, and returns them.
"""

from clvar.plot._forecasts import forecast, responses
from clvar.plot._graph import leader_graph
from clvar.plot._matrices import granger_matrix, memberships, selection_frequency
from clvar.plot._overview import overview
from clvar.plot._tuning import tuning_curve

__all__ = [
    "forecast",
    "granger_matrix",
    "leader_graph",
    "memberships",
    "overview",
    "responses",
    "selection_frequency",
    "tuning_curve",
]
