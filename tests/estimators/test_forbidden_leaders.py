"""Forbidden links in the search and in the paper's descent."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clvar import CLVAR, SCVAR
from clvar._estimators.base import result_of
from clvar.datasets import make_system
from tests.support.descent import random_start, standard_design
from tests.support.internals import refit

SYSTEM = make_system([8, 8], 2, strength=0.4)
Y = SYSTEM.simulate(400)
FIXED = {"lam": 10.0, "kappa": 1.0, "lag_decay": 1.0}
PLAIN = {"baseline": False, "robust": False}
WAYS = [
    CLVAR(),
    SCVAR(),
    CLVAR(clusters=SYSTEM.labels),
    CLVAR(method="paper", rank=2, **FIXED),
    CLVAR(method="paper", clusters=SYSTEM.labels, **FIXED),
    CLVAR(init=random_start(16, 3), **FIXED),
    SCVAR(method="paper", **FIXED),
]


def fitted(model, y, forbidden):
    return type(model)(**model.get_params() | PLAIN | {"forbidden": forbidden}).fit(y)


@pytest.mark.parametrize("model", WAYS, ids=range(len(WAYS)))
def test_forbidden_links_are_zero_and_the_rest_is_the_ridge_solution(model):
    forbidden = np.random.default_rng(0).random((16, 16)) < 0.3
    forbidden[:, SYSTEM.leaders[0]] = True
    np.fill_diagonal(forbidden, False)
    model = fitted(model, Y, forbidden)
    assert not model.coefs_[:, forbidden].any()
    assert not model.prototypes_[:, SYSTEM.leaders[0]].any()
    assert model.granger_matrix_[SYSTEM.granger_matrix & ~forbidden].mean() > 0.9

    design, scale = standard_design(Y), Y.std(axis=0)
    ridge = model.lam_ * np.tile(np.arange(1, 6) ** model.lag_decay_, 16)
    coefs = model.coefs_ * scale / scale[:, None]
    refitted = refit(
        model, replace(design, forbidden=result_of(model).sample.forbidden)
    ).toarray()
    for target, gamma in enumerate(model.gamma_.repeat(5, axis=1)):
        Z = gamma[:, None] * design.inputs
        v = np.linalg.solve(Z @ Z.T + np.diag(ridge), Z @ design.targets[target])
        assert_allclose(coefs[:, target].T.ravel(), gamma * v, atol=1e-8)
        assert_allclose(refitted[target], gamma * v, atol=1e-8)


@pytest.mark.parametrize("model", WAYS, ids=range(len(WAYS)))
def test_with_every_link_forbidden_only_own_lags_are_left(model):
    model = fitted(model, Y, ~np.eye(16, dtype=bool))
    assert_array_equal(model.granger_matrix_, np.eye(16, dtype=bool))


@pytest.mark.parametrize("n_series", [14, 70, 400], ids=["few", "screened", "no Gram"])
@pytest.mark.parametrize("model", [CLVAR(**FIXED), SCVAR(**FIXED)], ids=["CL", "SC"])
@pytest.mark.parametrize("barred", [range(2, 7), range(2, 12)], ids=["some", "all"])
def test_the_best_allowed_source_stands_in_for_a_forbidden_one(n_series, model, barred):
    y = np.random.default_rng(0).standard_normal((300, n_series))
    y[1:, 2:12] += y[:-1, :1]
    y[:, 1] = y[:, 0] + 0.5 * y[:, 1]
    assert not fitted(model, y, None).granger_matrix_[2:12, 1].any()
    links = fitted(model, y, [(0, target) for target in barred]).granger_matrix_
    assert links[barred, 1].all()
    assert_array_equal(links[2:12, 0], ~np.isin(range(2, 12), barred))


def test_only_some_series_may_lead():
    system = make_system([10] * 8, 1, strength=0.4)
    allowed = system.leaders[:3]
    forbidden = np.tile(~np.isin(range(80), allowed), (80, 1))
    model = CLVAR(forbidden=forbidden).fit(system.simulate(300))
    assert sorted(model.leaders_) == allowed.tolist()
