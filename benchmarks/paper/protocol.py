"""The paper's data sets and methods, and how one fit is scored."""

import time
import warnings
from typing import NamedTuple

import numpy as np
from sklearn.base import clone

import clvar
from benchmarks.panels import LAGS, window
from clvar.datasets import paper_system, paper_training_sizes
from clvar.exceptions import ConvergenceWarning, GridEdgeWarning
from clvar.metrics import edge_share, relative_mse, selection_error

REPLICATIONS = 20
HOLD_OUT = 500
SYSTEMS = {f"system{number}": number for number in range(1, 7)}
PANELS = {"macro20": (50, 70, 90, 110, 130), "delaware": (200, 300, 400, 500, 600)}
SIZES = {name: paper_training_sizes(n) for name, n in SYSTEMS.items()} | PANELS
TITLES = {
    "system1": "System 1: 10 unlinked series",
    "system2": "System 2: 10 series, all linked",
    "system3": "System 3: 10 series, 2 clusters",
    "system4": "System 4: 30 series, 3 clusters",
    "system5": "System 5: 50 series, 5 clusters",
    "system6": "System 6: 100 series, 10 clusters",
    "macro20": "20 US economic series",
    "delaware": "25 Delaware river gauges",
}
METHODS = {
    "ar": "AR",
    "ridge": "Ridge",
    "lasso": "Lasso",
    "group-lasso": "Group lasso",
    "paper": "CLVAR, paper",
    "default": "CLVAR, default",
}
# On its two largest systems the paper fixes the rank at the true number of clusters.
_FIXED_RANKS = {"system5": 5, "system6": 10}


class Case(NamedTuple):
    data: str
    size: int
    replication: int
    method: str


def make_estimator(case):
    match case.method:
        case "ar":
            return clvar.AR()
        case "ridge":
            return clvar.RidgeVAR(n_jobs=1)
        case "lasso":
            return clvar.LassoVAR(n_jobs=1)
        case "group-lasso":
            return clvar.GroupLassoVAR(n_jobs=1)
        case "paper":
            rank = _FIXED_RANKS.get(case.data, "auto")
            return clvar.CLVAR(method="paper", rank=rank, n_jobs=1)
        case "default":
            return clvar.CLVAR(n_jobs=1)


def evaluate(case):
    """Tune and fit on one thread, and score on the hold-out rows.

    ``error`` is the MSE relative to the true model or, on real data, to a random walk.
    ``graph`` is the selection error or, on real data, the share of edges.
    """
    train, score = _simulated(case) if case.data in SYSTEMS else _real(case)
    model = make_estimator(case)
    seconds, converged = _timed_fit(model, train)
    links = np.asarray(model.granger_matrix_)
    error, graph = score(model, links)
    result = {"error": error, "graph": graph, "links": links}
    result |= {"seconds": seconds, "converged": converged}
    if case.method == "paper":
        chosen = {"lam": model.lam_, "kappa": model.kappa_, "rank": model.rank_}
        seconds, _ = _timed_fit(clone(model).set_params(**chosen), train)
        result |= {"descent_seconds": seconds, "n_iter": model.n_iter_, **chosen}
    return result


def _simulated(case):
    system = paper_system(SYSTEMS[case.data])
    n_rows = LAGS + max(SIZES[case.data]) + HOLD_OUT
    y = system.simulate(n_rows, random_state=case.replication)
    train, test = y[-(LAGS + case.size + HOLD_OUT) : -HOLD_OUT], y[-(LAGS + HOLD_OUT) :]

    def score(model, links):
        error = relative_mse(test[LAGS:], model.predict(test), system.predict(test))
        return error, selection_error(system.granger_matrix, links)

    return train, score


def _real(case):
    rows = window(case.data, shift=case.replication, train=case.size)

    def score(model, links):
        return rows.error(model) / rows.random_walk_error(), edge_share(links)

    return rows.train, score


def _timed_fit(model, train):
    """CPU seconds, and whether the fit converged."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # The grids are the paper's, wherever the best value lies.
        warnings.simplefilter("ignore", GridEdgeWarning)
        start = time.process_time()
        model.fit(train)
        seconds = time.process_time() - start
    return seconds, not any(w.category is ConvergenceWarning for w in caught)
