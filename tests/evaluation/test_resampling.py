import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from clvar import AR, CLVAR, AutoVAR, LassoVAR, RidgeVAR, selection_frequency
from clvar._evaluation.resampling import draw_rows
from clvar._fitting.autoregression import Autoregression
from clvar.datasets import make_system


def test_true_leaders_and_links_come_back_and_others_do_not():
    system = make_system([8, 8], 1, strength=0.5, shuffle=True)
    y = system.simulate(300, as_frame=True)
    result = selection_frequency(CLVAR(), y, n_resamples=20)
    assert set(result.leaders.index[:2]) == set(y.columns[system.leaders])
    assert result.leaders.iloc[1] > 0.9
    assert result.leaders.iloc[2] < 0.3
    assert result.matrix[system.granger_matrix].mean() > 0.9
    assert result.matrix[~system.granger_matrix].mean() < 0.05

    edges = result.edges()
    source, target = (y.columns.get_indexer(edges[end]) for end in ("source", "target"))
    assert_array_equal(result.matrix[target, source], edges["frequency"])
    assert len(edges) == np.count_nonzero(result.matrix) - 16
    assert edges["frequency"].is_monotonic_decreasing
    assert f"100%  {result.leaders.index[0]!r}" in repr(result)


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_unlinked_series_are_seldom_leaders(correlation):
    y = make_system([20], 0, noise_correlation=correlation).simulate(200)
    leaders = selection_frequency(CLVAR(), y, n_resamples=20).leaders
    assert leaders.max() <= 0.3
    assert leaders.mean() <= 0.05


def test_resamples_are_whole_lagged_rows_without_repeats(monkeypatch):
    designs, solve = [], Autoregression.solve

    def spy(self, design):
        designs.append(design)
        return solve(self, design)

    monkeypatch.setattr(Autoregression, "solve", spy)
    clock = np.arange(103.0)
    selection_frequency(AR(lags=3, standardize=False), clock, block_length=10)
    assert len(designs) == 1 + 50
    for design in designs[1:]:
        times = design.targets[0]
        assert len(times) == 50
        assert_allclose(times - design.inputs, np.tile([[1], [2], [3]], 50))
        assert np.diff(times).min() == 1
        assert np.count_nonzero(np.diff(times) > 1) <= 5


def test_every_row_is_equally_likely():
    rng = np.random.default_rng(0)
    rows = np.concatenate([draw_rows(23, 5, 0.6, rng) for _ in range(2000)])
    assert_allclose(np.bincount(rows) / 2000, 14 / 23, atol=0.04)


def test_a_fitted_model_is_resampled_with_its_own_gaps_and_exog():
    y = make_system([4], 1).simulate(120)
    y[50, 1] = np.nan
    exog = np.arange(120) % 2
    estimator = LassoVAR(lags=2, lam=25, missing="drop")
    first = selection_frequency(estimator, y, exog=exog, n_resamples=8, n_jobs=1)
    second = selection_frequency(estimator.fit(y, exog), n_resamples=8, n_jobs=2)
    pd.testing.assert_frame_equal(first.edges(), second.edges())
    other = selection_frequency(estimator, n_resamples=8, random_state=1)
    assert not other.edges().equals(first.edges())


def test_a_blend_is_as_sure_as_its_clvar():
    y = make_system([6], 1).simulate(100)
    blend, part = (
        selection_frequency(kind(lags=2), y, n_resamples=3) for kind in (AutoVAR, CLVAR)
    )
    assert_array_equal(blend.matrix, part.matrix)


def test_edges_come_in_the_same_kind_of_frame_as_the_models():
    polars = pytest.importorskip("polars")
    y = polars.DataFrame(make_system([4], 1).simulate(60))
    for estimator, n_edges in [(RidgeVAR(lam=1), 12), (AR(), 0)]:
        edges = selection_frequency(estimator, y, n_resamples=2).edges()
        assert isinstance(edges, polars.DataFrame)
        assert edges.shape == (n_edges, 3)


def test_models_without_selection_give_never_and_always():
    y = make_system([4], 1).simulate(60)
    never = selection_frequency(AR(), y, n_resamples=3)
    assert never.edges().empty
    assert never.leaders.tolist() == [0] * 4
    assert (selection_frequency(RidgeVAR(lam=1), y, n_resamples=49).matrix == 1).all()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"estimator": AR}, TypeError, "class AR without its brackets"),
        ({"y": None}, NotFittedError, "not fitted"),
        ({"y": None, "exog": np.ones(60)}, ValueError, "exog needs y"),
        ({"n_resamples": 0}, ValueError, "n_resamples"),
        ({"fraction": 1}, ValueError, "fraction"),
        ({"fraction": 0.999}, ValueError, "leave some out"),
        ({"block_length": 40}, ValueError, "block_length=40"),
    ],
)
def test_impossible_requests_are_refused(options, error, message):
    y = make_system([3], 1).simulate(60)
    with pytest.raises(error, match=message):
        selection_frequency(**{"estimator": AR(), "y": y, **options})
