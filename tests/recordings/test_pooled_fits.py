"""One model for several recordings, against plain stacked regressions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GroupKFold, KFold, LeaveOneGroupOut

from clvar import AR, CLVAR, RidgeVAR
from clvar._estimators.base import result_of
from clvar._fitting.tuning import split_design
from tests.support.models import ESTIMATORS, quick
from tests.support.recordings import frames, simulate, stacked

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
ADAPTIVE = {"baseline": True, "robust": True}


def stacked_ridge(arrays, lam, exog=None):
    """(lags, K, K) coefficients, and those of ``exog``, with two lags."""
    centred = [y - y.mean(axis=0) for y in arrays]
    scale = np.vstack(centred).std(axis=0)
    Y = np.vstack([y[2:] for y in centred]) / scale
    X = np.vstack([np.hstack([y[1:-1] / scale, y[:-2] / scale]) for y in centred])
    penalties = [lam] * X.shape[1]
    if exog is not None:
        inputs = np.vstack([(x - x.mean(axis=0))[2:] for x in exog])
        X = np.column_stack([X, np.ones(len(X)), inputs])
        penalties += [0] * (1 + inputs.shape[1])
    weights = np.linalg.solve(X.T @ X + np.diag(penalties), X.T @ Y).T * scale[:, None]
    return np.array([weights[:, :4], weights[:, 4:8]]) / scale, weights[:, 9:]


@pytest.mark.parametrize("lam", [0.0, 20.0])
@pytest.mark.parametrize("form", [list, stacked])
def test_ridge_is_the_stacked_regression(lam, form):
    y = frames((40, 2, 33, 3))
    arrays = [frame.to_numpy() for frame in y.values()]
    model = RidgeVAR(lags=2, lam=lam).fit(arrays if form is list else form(y))
    coefs, _ = stacked_ridge(arrays, lam)
    assert_allclose(model.coefs_, coefs, atol=1e-10)
    means = np.array([each.mean(axis=0) for each in arrays])
    assert_allclose(model.intercept_, means - means @ coefs.sum(axis=0).T, atol=1e-9)


def test_no_difference_crosses_a_boundary():
    arrays = [y.cumsum(axis=0) for y in simulate([30, 20, 25], np.full(4, 0.3))]
    model = RidgeVAR(lags=2, lam=3.0, transforms="diff").fit(arrays)
    changes = [np.diff(y, axis=0) for y in arrays]
    assert_allclose(model.coefs_, stacked_ridge(changes, 3.0)[0], atol=1e-10)


def test_outside_inputs_in_each_form():
    y, rng = frames(), np.random.default_rng(1)
    exog = {
        name: pd.DataFrame({"x": rng.normal(9 * k, 1, len(frame))}, frame.index)
        for k, (name, frame) in enumerate(y.items())
    }
    arrays = [[frame.to_numpy() for frame in each.values()] for each in (y, exog)]
    coefs, effects = stacked_ridge(arrays[0], 3.0, arrays[1])
    by_date = stacked(y).sort_index(level="date", sort_remaining=False)
    for series, inputs in [
        arrays,
        (stacked(y), stacked(exog).sort_index()),
        (by_date, stacked(exog).loc[by_date.index].to_numpy()),
    ]:
        model = RidgeVAR(lags=2, lam=3.0).fit(series, inputs)
        assert_allclose(model.coefs_, coefs, atol=1e-10)
        assert_allclose(model.exog_coefs_, effects, atol=1e-10)

    shared = [exog["z"].to_numpy()[: len(frame)] for frame in y.values()]
    model = RidgeVAR(lags=2, lam=3.0).fit(stacked(y), exog["z"])
    assert_allclose(model.exog_coefs_, stacked_ridge(arrays[0], 3.0, shared)[1])


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_means_and_order_of_columns_do_not_matter(name):
    y = frames()
    moved = [
        (frame - 99 * k).iloc[:, :: (-1) ** k] for k, frame in enumerate(y.values())
    ]
    expected = quick(name).fit(stacked(y)).coefs_
    assert np.abs(expected).max() > 0.2
    assert_allclose(quick(name).fit(moved).coefs_, expected, atol=1e-6)


def test_filters_and_weights_stop_at_boundaries():
    """Whatever crossed one would change with the order of the recordings."""
    arrays = simulate([30, 45, 38], np.array([1, 1, 1, 0.2, 0.5]), seed=2)
    arrays = [y + np.outer(range(len(y)), [2, -1, 1, 0, 0]) for y in arrays]
    arrays[0][-1] += 40
    arrays[1][0, 1] = arrays[2][-2, 3] = np.nan
    model = RidgeVAR(lags=2, lam=3.0, missing="fill", **ADAPTIVE)
    coefs, forecasts = model.fit(arrays).coefs_, model.forecast(3)
    assert model.baseline_["drift"].any()
    assert model.row_weights_.min() < 0.2
    model.fit(arrays[::-1])
    assert_allclose(model.coefs_, coefs, atol=1e-8)
    assert_allclose(model.forecast(3)[::-1], forecasts, atol=1e-7)


def test_one_recording_is_a_table():
    y = frames()["z"].cumsum()
    alone, listed = (AR(**ADAPTIVE).fit(each) for each in (y, [y]))
    assert alone.baseline_["drift"].any()
    pd.testing.assert_frame_equal(listed.forecast(3)[0], alone.forecast(3))


def test_gaps_are_filled_and_listed_by_recording():
    y = frames()
    y["z"].iloc[-1, 0] = y["y"].iloc[0, 0] = np.nan
    y["x"] = y["x"].drop(y["x"].index[5])
    filled = AR(lags=2, missing="fill").fit(stacked(y)).filled_.query("series == 'a'")
    assert filled["recording"].tolist() == ["z", "y", "x"]
    assert filled["start"].tolist() == [*y["z"].index[[-1, 0, 5]]]
    weights = AR(lags=2, missing="drop").fit(stacked(y)).row_weights_
    assert weights.groupby("site").size().to_dict() == {"z": 37, "y": 22, "x": 28}


def test_folds_keep_recordings_whole_if_there_are_enough():
    def folds(lengths, cv):
        model = AR(lags=1).fit(simulate(lengths, np.zeros(2)))
        design = result_of(model).sample.design()
        pairs = split_design(design, cv)
        assert_array_equal(
            np.sort(np.hstack([p[1] for p in pairs])), range(design.n_rows)
        )
        return [set(design.recordings[a]) & set(design.recordings[b]) for a, b in pairs]

    lengths = [20, 31, 12, 25, 18, 22, 9]
    assert folds(lengths, 3) == folds(lengths, GroupKFold(3)) == [set()] * 3
    assert folds(lengths, LeaveOneGroupOut()) == [set()] * 7
    assert any(folds(lengths, KFold(3)))
    assert all(folds([60, 60], 5))


def leaders(arrays):
    return CLVAR(lags=2, n_jobs=1).fit(arrays).leaders_


@pytest.mark.parametrize("differ_in", ["trend", "size"])
def test_unlinked_recordings_have_no_leader(differ_in):
    arrays = simulate([21] * 30, np.full(8, 0.5), shared=0.5, seed=3)
    rng = np.random.default_rng(3)
    for y in arrays:
        if differ_in == "trend":
            y += np.outer(np.arange(21), rng.normal(rng.normal(0, 0.3), 0.2, 8))
        else:
            y *= rng.lognormal(0, 1.5)
    assert leaders(arrays) == []


def test_baselines_learnt_anew_make_no_leader():
    arrays = simulate([30] * 80, np.linspace(0, 0.9, 8), shared=0.6, seed=9)
    rng = np.random.default_rng(9)
    slopes = rng.normal(0, 0.3, (80, 8)) + rng.normal(0, 0.3, (80, 1))
    assert leaders([*(arrays + np.arange(30)[:, None] * slopes[:, None])]) == []


def test_sites_that_share_their_shocks_count_as_fewer():
    shared, *own = simulate([40] * 31, np.full(8, 0.3), seed=10)
    model = CLVAR(lags=2, n_jobs=1).fit([2 * shared + each for each in own])
    assert model.leaders_ == []
    # Moulton's factor, at a correlation of 4 / 5.
    assert_allclose(1 / result_of(model).sample.pooled_share, 1 + 29 * 0.8**2, rtol=0.2)


def test_trends_are_found_in_many_rows_as_in_few():
    arrays = simulate([400] * 8, np.linspace(0, 0.8, 12), seed=11)
    trend = np.outer(np.linspace(0, 4, 400), np.random.default_rng(11).normal(size=12))
    model = AR(lags=2, **ADAPTIVE).fit([y + trend for y in arrays])
    assert (model.baseline_["found"] != "nothing").mean() > 0.7


def test_the_bias_of_short_means_makes_no_leader():
    arrays = simulate([10] * 250, np.linspace(0, 0.8, 8), shared=0.6, seed=4)
    plain = CLVAR(lags=2, n_jobs=1, baseline=False, robust=False).fit(arrays)
    assert plain.leaders_
    assert plain.set_params(robust=True).fit(arrays).leaders_ == []


def test_a_robust_fit_cancels_most_of_that_bias():
    arrays = simulate([15] * 200, np.full(3, 0.5), seed=5)
    plain, robust = (AR(lags=1, robust=r).fit(arrays).coefs_[0] for r in (False, True))
    assert plain.diagonal().mean() < 0.42
    assert robust.diagonal().mean() == pytest.approx(0.5, abs=0.03)


def test_pooling_finds_a_leader_that_one_recording_cannot_show():
    arrays = simulate([21] * 30, np.full(8, 0.3), link=0.25, seed=6)
    assert leaders(arrays) == [0]
    assert leaders(arrays[0]) == []
