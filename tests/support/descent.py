"""Designs and starts for the tests and benchmarks of the descent."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._solvers.descent import Descent, Structure


class Dense(NamedTuple):
    """A structure in dense arrays."""

    prototypes: np.ndarray
    memberships: np.ndarray


def descend(design, start, *, grow=True, threads=None, **settings):
    """The solution's fields, with its structure in dense arrays."""
    descent = Descent(design, Structure.of(*start), grow=grow, threads=threads)
    solution = descent.solve(**settings)
    structure = Dense(*(matrix.toarray() for matrix in solution.structure))
    return SimpleNamespace(**solution._asdict(), **structure._asdict())


def standard_design(y, lags=5):
    return LaggedDesign.from_series((y - y.mean(axis=0)) / y.std(axis=0), lags)


def random_start(n_series, rank, kappa=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return Dense(
        kappa * rng.dirichlet(np.ones(n_series), rank),
        rng.dirichlet(np.ones(rank), n_series),
    )


def true_start(system):
    """The system's own clusters, each with even weights on its leaders."""
    memberships = system.labels[:, None] == np.arange(system.labels.max() + 1)
    leads = np.isin(np.arange(system.n_series), system.leaders)
    return Dense((memberships.T & leads).astype(float), memberships.astype(float))
