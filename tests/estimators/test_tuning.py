import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import (
    KFold,
    PredefinedSplit,
    RepeatedKFold,
    ShuffleSplit,
    TimeSeriesSplit,
)

from clvar import SCVAR, LassoVAR, MinnesotaVAR, RidgeVAR
from clvar._data.design import LaggedDesign
from clvar._fitting.method import Running
from clvar._fitting.tuning import (
    Trial,
    best_point,
    cross_validate,
    read_grid,
    split_rows,
)
from clvar.datasets import make_system
from clvar.exceptions import GridEdgeWarning

pytestmark = pytest.mark.filterwarnings("error")

# Two series, whose targets are 1 to 6 and -1 to -6.
DESIGN = LaggedDesign.from_series(np.outer(np.arange(7.0), [1, -1]), lags=1)
RUNNING = Running(cv=3, n_jobs=2, verbose=False)


@pytest.mark.parametrize(
    ("value", "grid"),
    [
        ("auto", None),
        (np.float32(3), [3]),
        ((5, 3, 5.0), [3, 5]),
        (np.array([4, 3]), [3, 4]),
        (range(3, 5), [3, 4]),
    ],
)
def test_a_grid_is_sorted_and_distinct(value, grid):
    assert read_grid("lam", value) == grid


@pytest.mark.parametrize("value", ["Auto", [], None, True, [1, "2"], [[1, 2]], [1, -1]])
def test_a_bad_grid_is_named(value):
    with pytest.raises((TypeError, ValueError), match="kappa"):
        read_grid("kappa", value)


def test_a_count_gives_contiguous_folds():
    folds = split_rows(7, 3)
    assert [list(test) for _, test in folds] == [[0, 1, 2], [3, 4], [5, 6]]
    for train, test in folds:
        assert_array_equal(train, np.setdiff1d(range(7), test))


def test_a_splitter_is_followed():
    folds = split_rows(6, TimeSeriesSplit(2))
    assert [(list(train), list(test)) for train, test in folds] == [
        ([0, 1], [2, 3]),
        ([0, 1, 2, 3], [4, 5]),
    ]


@pytest.mark.parametrize(
    ("cv", "message"),
    [
        (1, "cv must be at least 2"),
        (2.5, "cv must be an integer"),
        ("three", "cv must be an integer"),
        (11, "cannot split the 10 rows"),
        (KFold(2, shuffle=True), "cv shuffles"),
        (ShuffleSplit(), "cv shuffles"),
        (RepeatedKFold(), "cv shuffles"),
    ],
    ids=str,
)
def test_bad_folds_are_refused(cv, message):
    with pytest.raises((TypeError, ValueError), match=message):
        RidgeVAR(lags=1, cv=cv).fit(make_system([3]).simulate(11))


def columns(lists):
    return {name: np.array(values) for name, values in lists.items()}


def test_trials_add_up_to_a_mean_over_series_rows_and_folds():
    def squares_of(series):
        return lambda fold: np.sum(fold.test.targets[series] ** 2) * np.array([1, 2])

    trials = [Trial([0, 1], squares_of(0)), Trial([0, 2], squares_of(1))]
    results = cross_validate(DESIGN, columns({"a": [7, 8, 9]}), trials, RUNNING)
    by_fold = [2.5, 12.5, 30.5]
    assert_allclose(
        pd.DataFrame(results),
        [[a, np.mean(by_fold), np.std(by_fold)] for a in (7, 8, 9)],
    )


def test_each_fold_is_prepared_once_for_all_trials():
    prepared = []

    def prepare(train, test):
        prepared.append(train.targets[0].tolist())
        return 8.0

    trials = [Trial([point], lambda shared: np.array([shared])) for point in (0, 1)]
    grid = columns({"a": [1, 2]})
    results = cross_validate(DESIGN, grid, trials, RUNNING, prepare)
    assert sorted(prepared) == [[1, 2, 3, 4], [1, 2, 5, 6], [3, 4, 5, 6]]
    assert_allclose(results["mean_mse"], 2)


def test_a_single_point_is_chosen_without_being_tried():
    trials = [Trial([0], lambda _: pytest.fail("tried"))]
    results = cross_validate(DESIGN, columns({"a": [4]}), trials, RUNNING)
    assert best_point(results, watch=["a"]) == {"a": 4}


def curve(*errors):
    return columns({"lam": range(len(errors)), "mean_mse": errors, "std_mse": errors})


@pytest.mark.parametrize(
    ("errors", "best"),
    [((3, 1, 2), 1), ((np.nan, 2, 1, 3), 2), ((1, 1.001, 2), 0), ((2, 1.001, 1), 2)],
    ids=["inside", "not all reached", "level below", "level above"],
)
def test_the_best_point_is_quiet_when_a_wider_grid_would_not_help(errors, best):
    assert best_point(curve(*errors), watch=["lam"]) == {"lam": best}


@pytest.mark.parametrize(
    ("errors", "edge"),
    [((1, 2, 3), "0, is the smallest"), ((3, 2, 1), "2, .* largest")],
)
def test_only_a_watched_edge_warns(errors, edge):
    best_point(curve(*errors))
    with pytest.warns(GridEdgeWarning, match=f"best lam, {edge}"):
        best_point(curve(*errors), watch=["lam"])


def test_an_edge_is_judged_with_the_other_values_at_their_best():
    results = columns(
        {"lam": [1, 1, 2, 2], "rank": [1, 2, 1, 2], "mean_mse": [1, 5, 5, 1.001]}
    )
    assert best_point(results, watch=["lam"]) == {"lam": 1, "rank": 1}


@pytest.mark.parametrize("test_fold", [[-1] * 20, [0] * 20, [-1] * 15 + [0] * 10])
def test_folds_that_are_empty_or_reach_past_the_rows_are_refused(test_fold):
    with pytest.raises(ValueError, match=r"cv must give.*the 20 left after lagging"):
        split_rows(20, PredefinedSplit(test_fold))


@pytest.mark.parametrize("unit", [1e-4, 1e4])
@pytest.mark.parametrize(
    "model",
    [LassoVAR(), RidgeVAR(), MinnesotaVAR(), SCVAR(method="paper")],
    ids=repr,
)
def test_automatic_grids_follow_the_units_of_unstandardised_series(model, unit):
    y = make_system([4, 4]).simulate(150)
    model = clone(model).set_params(lags=2, standardize=False)
    expected = clone(model).fit(y).forecast(1)
    assert_allclose(model.fit(unit * y).forecast(1) / unit, expected, atol=1e-3)


def test_cv_is_checked_even_when_nothing_is_tuned():
    with pytest.raises(TypeError, match="cv must be"):
        RidgeVAR(lam=1, cv="three").fit(make_system([3]).simulate(40))
