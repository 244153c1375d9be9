"""How much each leader matters on held-out rows, and what the summary makes of it."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import clvar
from clvar import CLVAR, plot
from clvar._estimators.base import result_of
from clvar.datasets import make_system
from clvar.exceptions import DataWarning
from tests.support.internals import refit

SYSTEM = make_system([5, 5, 2], [2, 1, 0], lags=2, strength=0.5, mixed_units=True)
Y = SYSTEM.simulate(302, as_frame=True)
FIXED = {"lags": 2, "kappa": 1, "lag_decay": 0, "n_jobs": 1}
PLAIN = {"baseline": False, "robust": False}


@pytest.fixture(scope="module")
def model():
    return CLVAR(lam=1e-3, **FIXED, **PLAIN).fit(Y)


def forced(seed):
    """The paper's method, which always has leaders, on unlinked series."""
    y = make_system([8], 0, random_state=seed).simulate(150, random_state=seed)
    y = pd.DataFrame(y).add_prefix("series_")
    return CLVAR(method="paper", lam=30, rank=4, **FIXED).fit(y)


def test_the_share_is_that_of_least_squares_with_and_without_the_leader(model):
    z = ((Y - Y.mean()) / Y.std(ddof=0)).to_numpy()
    lagged, rows = np.stack([z[1:-1], z[:-2]], axis=2), np.arange(300)

    def error(target, sources, train, test):
        x = lagged[:, sources].reshape(300, -1)
        weights = np.linalg.lstsq(x[train], z[2:][train, target], rcond=None)[0]
        return np.sum((z[2:][test, target] - x[test] @ weights) ** 2)

    sums = np.zeros((2, 12))
    for test in np.split(rows, 3):
        train = np.delete(rows, test)
        refitted = refit(model, result_of(model).sample.design().take(train), anew=True)
        links = refitted.toarray().reshape(12, 12, 2).any(axis=2)
        for target, leader in np.argwhere(links | model.granger_matrix_):
            kept = np.flatnonzero(links[target])
            for row, sources in enumerate([kept, kept[kept != leader]]):
                sums[row, leader] += (target != leader) * error(
                    target, sources, train, test
                )
    table = model.leader_importance()
    with_it, without = sums[:, Y.columns.get_indexer(table.index)]
    assert_allclose(table["error_removed"], 1 - with_it / without, atol=2e-3)


def test_true_leaders_are_confirmed_with_their_followers(model):
    table, edges = model.leader_importance(), model.edges()
    assert sorted(table.index) == sorted(model.leaders_)
    assert set(table.index[table["confirmed"]]) == set(Y.columns[SYSTEM.leaders])
    for leader, row in table.iterrows():
        assert row["followers"] == edges["target"][edges["source"] == leader].tolist()
        assert row["n_followers"] == len(row["followers"])


def test_units_do_not_count_without_standardising():
    tables = [
        CLVAR(lam=1e-9, standardize=flag, **FIXED, **PLAIN).fit(y).leader_importance()
        for flag, y in [(True, Y), (False, Y / Y.std() * np.linspace(1, 3, 12))]
    ]
    assert_allclose(*(t["error_removed"][:3] for t in tables), atol=0.01)


def test_leaders_picked_by_chance_remove_nothing():
    tables = pd.concat([forced(seed).leader_importance() for seed in range(8)])
    assert len(tables) > 20
    assert tables["error_removed"].mean() < 0
    assert not tables["confirmed"].any()


def test_a_leader_that_removes_nothing_is_no_finding():
    model = forced(0)
    short, full = model.summary(), model.summary(full=True)
    assert "Leaders: none confirmed" in short
    assert "series_" not in short
    assert "clvar.granger_tests" in short
    assert all(name in full.split("Not confirmed")[1] for name in model.leaders_)


def test_pictures_do_not_pass_it_off_as_one():
    figure = plot.overview(forced(0), steps=2)
    assert figure.get_suptitle() == "Held-out rows confirm none of these leaders."
    assert any("(not a confirmed leader)" in ax.get_title() for ax in figure.axes)


def test_pictures_start_from_a_confirmed_leader(model, monkeypatch):
    first, fit = model.leaders_[1], result_of(model)
    gains = [
        g._replace(confirmed=Y.columns[g.leader] == first) for g in fit.importance.gains
    ]
    monkeypatch.setitem(fit.cache, "importance", fit.importance._replace(gains=gains))
    ax = plot.responses(model, level=None, ax=Figure().subplots())
    assert ax.get_title() == f"After a shock in {first}"


def test_no_leader_gives_an_empty_table_and_says_what_that_means():
    model = CLVAR(lam=5, **FIXED).fit(np.random.default_rng(0).normal(size=(80, 4)))
    assert model.leader_importance().shape == (0, 6)
    assert "does not show that the series are" in " ".join(model.summary().split())


def test_the_table_and_the_remarks_are_kept(monkeypatch, tmp_path):
    with pytest.warns(DataWarning, match="constant"):
        model = CLVAR(lam=5, **FIXED).fit(Y.assign(flat=1.0))
    table, summary = model.leader_importance(), model.summary()
    model.save(tmp_path / "model")
    assert "Note: Series 'flat'" in summary
    assert clvar.load(tmp_path / "model").summary() == summary

    model.leader_importance()["followers"].iloc[0].clear()
    monkeypatch.delattr("clvar._fitting.result.measure_importance")
    monkeypatch.delattr("clvar._fitting.recipe.remarks_on_data")
    assert_frame_equal(model.leader_importance(), table)
    assert model.summary() == summary


def test_a_blend_gives_its_parts_table_and_others_have_none():
    blend = clvar.AutoVAR(lags=2, n_jobs=1).fit(Y.iloc[:100, :5])
    table = blend.leader_importance()
    assert len(table)
    assert_frame_equal(table, blend.estimators_["CLVAR"].leader_importance())
    with pytest.raises(TypeError, match="AR does not look for leaders"):
        blend.estimators_["AR"].leader_importance()


def test_polars_in_gives_polars_out(model):
    frame = pl.DataFrame({name: column.to_numpy() for name, column in Y.items()})
    table = CLVAR(**model.get_params()).fit(frame).leader_importance()
    expected = model.leader_importance().reset_index()
    for name in ("leader", "confirmed", "n_followers", "followers"):
        assert table[name].to_list() == expected[name].tolist()


def test_the_summary_fits_a_screen_and_the_full_one_names_everything():
    y = make_system([6] * 15, 1, lags=2, strength=0.6).simulate(150, as_frame=True)
    y = y.add_prefix("turnover of the shops in the district with the number ")
    model = CLVAR(lam=5, **FIXED).fit(y)
    short, full = model.summary().splitlines(), model.summary(full=True)
    assert len(short) <= 30
    assert max(map(len, short)) <= 88
    assert "held-out error removed" in short[3]
    assert "full=True" in short[-1]
    assert all(name in full for name in y)


def test_a_large_model_is_summarised_without_refits(model, monkeypatch):
    monkeypatch.setattr("clvar._summary.leaders._QUICK_FIT_BYTES", 0)
    monkeypatch.delattr("clvar._fitting.result.measure_importance")
    assert f"Leaders, not checked: {model.leaders_[0]}" in model.summary()


def test_known_clusters_go_by_their_labels():
    labels = dict(zip(Y, ["west"] * 5 + ["east"] * 5 + [-1] * 2, strict=True))
    summary = CLVAR(lam=5, clusters=labels, **FIXED).fit(Y).summary()
    assert "Cluster east, led by y5\n  5 series: y5, y6" in summary


def test_dir_hides_only_the_square_attributes(model):
    assert {"prototypes_", "memberships_", "intercept_"} <= set(dir(model))
    assert not {"coefs_", "gamma_"} & set(dir(model))
    assert "prototypes_" not in dir(CLVAR())
