import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from clvar import CLVAR, SCVAR
from clvar._estimators.base import result_of
from clvar.datasets import make_system
from clvar.exceptions import ConvergenceWarning
from tests.support.descent import random_start, standard_design, true_start
from tests.support.internals import refit

SYSTEM = make_system([6, 6], 2, strength=0.35, random_state=1)
Y = SYSTEM.simulate(400, as_frame=True)


def paper(**parameters):
    return CLVAR(**{"method": "paper", "lam": 30, "kappa": 1} | parameters)


@pytest.fixture(scope="module")
def model():
    return paper(rank=2).fit(Y)


def test_finds_the_leaders_and_clusters(model):
    assert set(model.leaders_[:4]) == set(Y.columns[SYSTEM.leaders])
    assert adjusted_rand_score(SYSTEM.labels, model.labels_) == 1


def test_fitted_attributes_fit_together(model):
    assert model.prototypes_.shape == (2, 12)
    assert model.memberships_.shape == (12, 2)
    assert (model.lam_, model.kappa_, model.rank_, model.lag_decay_) == (30, 1, 2, 0)
    assert model.objective_ == model.objective_path_[-1]
    assert model.n_iter_ == len(model.objective_path_)
    assert_array_equal(np.diag(model.gamma_), 1)
    assert_array_equal(model.gamma_ > 0, model.granger_matrix_)


def test_objective_is_the_papers(model):
    spread = Y.to_numpy().std(axis=0)
    errors = (Y.to_numpy()[5:] - np.asarray(model.predict(Y))) / spread
    W = model.coefs_ * spread / spread[:, None]
    V = W / np.where(model.gamma_ > 0, model.gamma_, 1)
    assert model.objective_ == pytest.approx(np.sum(errors**2) + 30 * np.sum(V**2))


def test_leaders_come_strongest_first_and_as_positions_for_an_array():
    y = Y.to_numpy() / Y.to_numpy().std(axis=0)
    model = paper(rank=2, lam=1).fit(y)
    strengths = np.square(model.coefs_).sum(axis=0) * (1 - np.eye(12))
    expected = np.argsort(-strengths.sum(axis=0))[: strengths.any(axis=0).sum()]
    assert model.leaders_ == list(expected)


def test_rank_one_is_scvar():
    shared = SCVAR(method="paper", lam=30, kappa=1).fit(Y)
    assert_array_equal(shared.coefs_, paper(rank=1).fit(Y).coefs_)
    assert_array_equal(shared.memberships_, np.ones((12, 1)))


def test_summary_names_each_clusters_leaders(model):
    lines = [line for line in model.summary().splitlines() if "led by" in line]
    for leader in SYSTEM.leaders:
        assert Y.columns[leader] in lines[model.labels_[leader]]


def test_clone_and_pickle(model):
    assert_array_equal(clone(model).fit(Y).coefs_, model.coefs_)
    assert_array_equal(pickle.loads(pickle.dumps(model)).gamma_, model.gamma_)


def test_refit_repeats_the_fit(model):
    weights = refit(model, standard_design(Y.to_numpy()))
    assert_allclose(weights.toarray(), result_of(model).weights.toarray(), atol=1e-8)


def test_init_is_the_start_and_is_not_modified():
    start = true_start(SYSTEM)
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        model = paper(init=start, kappa=2, max_iter=1).fit(Y)
    assert_array_equal(model.prototypes_, true_start(SYSTEM).prototypes)
    paper(init=start).fit(Y)
    assert_array_equal(start.prototypes, true_start(SYSTEM).prototypes)


def test_known_clusters_are_kept():
    labels = np.array([0, 1] * 5 + [-1, 2])
    model = paper(clusters=labels).fit(Y)
    assert_array_equal(model.labels_, labels)
    assert_array_equal(model.memberships_, labels[:, None] == np.arange(3))
    assert model.granger_matrix_[10].sum() == 1


def test_each_known_cluster_is_its_own_scvar_problem():
    whole = paper(clusters=SYSTEM.labels, tol=1e-12).fit(Y)
    first = paper(clusters=np.where(SYSTEM.labels, -1, 0), tol=1e-12).fit(Y)
    assert_allclose(whole.prototypes_[0], first.prototypes_[0], atol=1e-4)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_clusters_by_name_in_any_order(kind):
    names = ["east", "west"] * 6
    by_name = dict(reversed(list(zip(Y.columns, names, strict=True))))
    model = paper(clusters=kind(by_name)).fit(Y)
    assert_array_equal(model.labels_, [0, 1] * 6)


def test_nobody_following_leaves_own_lags():
    model = paper(clusters=[-1] * 12).fit(Y)
    assert (model.rank_, model.leaders_) == (0, [])
    assert_array_equal(model.labels_, -1)
    assert_array_equal(model.gamma_, np.eye(12))


def test_one_series_has_no_leader():
    model = CLVAR(method="paper").fit(Y.iloc[:, :1])
    assert model.leaders_ == []
    assert model.labels_.tolist() == [-1]


def test_constant_and_twin_series():
    y = Y.assign(flat=3.0, twin=Y["y3"])
    with pytest.warns(UserWarning, match="flat"):
        model = paper(rank=3).fit(y)
    assert "flat" not in model.leaders_
    assert model.labels_[12] == -1
    assert_array_equal(model.predict(y)["flat"], 3.0)
    assert np.isfinite(model.coefs_).all()


def test_far_more_series_than_rows():
    y = make_system([10] * 6).simulate(14)
    model = paper(rank=6, lam=1).fit(y)
    assert np.mean((model.predict(y) - y[5:]) ** 2) < y.var(axis=0).mean()


def test_units_do_not_matter(model):
    units = np.logspace(-9, 12, 12)
    rescaled = paper(rank=2).fit(Y * units)
    assert_allclose(rescaled.predict(Y * units) / units, model.predict(Y), atol=1e-6)


PROTOTYPES, MEMBERSHIPS = random_start(12, 2)


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"lam": 0}, ValueError, "lam must be"),
        ({"kappa": [1, -1]}, ValueError, "kappa must be"),
        ({"lag_decay": -1}, ValueError, "lag_decay must be"),
        ({"rank": -1}, ValueError, "rank must be at least 0"),
        ({"rank": 13}, ValueError, "rank must be at most"),
        ({"rank": 1.5}, TypeError, "rank must be an integer"),
        ({"method": "newton"}, ValueError, "method must be one of"),
        ({"max_iter": 0}, ValueError, "max_iter"),
        ({"max_iter": None}, TypeError, "max_iter"),
        ({"tol": None}, TypeError, "tol"),
        ({"init": "even"}, TypeError, "init must be a pair"),
        ({"init": ("a", "b")}, TypeError, "array of numbers"),
        ({"init": (PROTOTYPES.T, MEMBERSHIPS.T)}, ValueError, r"shape \(rank, 12\)"),
        ({"init": (-PROTOTYPES, MEMBERSHIPS)}, ValueError, "not negative"),
        ({"init": (PROTOTYPES, MEMBERSHIPS * np.nan)}, ValueError, "finite"),
        ({"init": (0 * PROTOTYPES, MEMBERSHIPS)}, ValueError, "all zero"),
        ({"init": (PROTOTYPES, MEMBERSHIPS), "rank": 3}, ValueError, "conflicts"),
        ({"init": random_start(12, 2), "clusters": [0] * 12}, ValueError, "give one"),
        ({"clusters": 3}, TypeError, "use rank"),
        ({"clusters": [0, 1]}, ValueError, "2 labels for 12 series"),
        ({"clusters": {"y0": 0}}, ValueError, "no label for series 'y1'"),
        ({"clusters": {"other": 0}}, ValueError, "'other', which is not a series"),
    ],
)
def test_impossible_parameters_are_named(parameters, error, message):
    with pytest.raises(error, match=message):
        paper(**parameters).fit(Y)
