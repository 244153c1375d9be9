"""``clvar demo``: find the leaders of a simulated system, whose truth is known."""

import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clvar import AR, CLVAR, GroupLassoVAR, LassoVAR, RidgeVAR
from clvar._estimators.base import BaseVAR
from clvar.datasets import make_system
from clvar.exceptions import GridEdgeWarning
from clvar.metrics import relative_mse, selection_error

_CLUSTER_SIZES = (8, 10, 12)
_TRAINING_ROWS, _TEST_ROWS = 200, 500


def run(arguments: Namespace) -> None:
    system = make_system(_CLUSTER_SIZES, random_state=arguments.seed)
    y = system.simulate(
        _TRAINING_ROWS + _TEST_ROWS, random_state=arguments.seed, as_frame=True
    )
    print(
        f"Simulated {system.n_series} series in {len(_CLUSTER_SIZES)} clusters. "
        f"Fitting on {_TRAINING_ROWS} rows, testing on the next {_TEST_ROWS}.\n",
        flush=True,
    )
    clustered = CLVAR()
    models = [clustered, GroupLassoVAR(), LassoVAR(), RidgeVAR(), AR()]
    scores = pd.DataFrame([_fit_and_score(model, system, y) for model in models])
    print(pd.DataFrame(_leaders(clustered, system)).to_string(index=False), end="\n\n")
    print(scores.to_string(index=False, float_format="{:.3f}".format))
    print(
        "\nHold-out error is relative to the true model's, so 1 is as good as it gets."
        "\nSelection error averages the shares of missed and of false links."
    )


def _fit_and_score(model: BaseVAR, system: Any, y: pd.DataFrame) -> dict[str, Any]:
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GridEdgeWarning)
        model.fit(y[:_TRAINING_ROWS])
    seconds = time.perf_counter() - start
    test = y[_TRAINING_ROWS - system.lags :].to_numpy()
    return {
        "estimator": type(model).__name__,
        "hold-out error": relative_mse(
            test[system.lags :], np.asarray(model.predict(test)), system.predict(test)
        ),
        "selection error": selection_error(
            system.granger_matrix, model.granger_matrix_
        ),
        "seconds": seconds,
    }


def _leaders(model: CLVAR, system: Any) -> Iterator[dict[str, Any]]:
    """For each true cluster, its own series that lead, and those found to."""
    names = np.array(model.series_names_)
    is_true = np.isin(np.arange(system.n_series), system.leaders)
    is_found = np.isin(names, model.leaders_)
    for cluster in np.unique(system.labels):
        inside = system.labels == cluster
        yield {
            "cluster": f"{names[inside][0]} to {names[inside][-1]}",
            "true leaders": " ".join(names[inside & is_true]),
            "leaders found": " ".join(names[inside & is_found]) or "none",
        }
