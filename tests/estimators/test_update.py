"""`update`: the rows that it ends with, and the weights on them."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import clvar
from clvar.datasets import make_system
from clvar.exceptions import DataWarning
from tests.support.internals import method_class

ESTIMATORS = [
    *(clvar.AR, clvar.RidgeVAR, clvar.LassoVAR, clvar.GroupLassoVAR),
    *(clvar.MinnesotaVAR, clvar.SCVAR, clvar.CLVAR, clvar.AutoVAR),
]
pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning")


def panel(n_rows=220, seed=0):
    system = make_system([5, 4], 1, lags=2, strength=0.5, random_state=seed)
    y = system.simulate(n_rows, as_frame=True, random_state=seed)
    return y.set_axis(pd.date_range("2000-01-01", periods=n_rows, freq="MS"))


def ridge(**parameters):
    return clvar.RidgeVAR(lags=2, lam=3.0, **parameters)


def assert_same_model(model, expected):
    assert_allclose(model.coefs_, expected.coefs_, atol=1e-10)
    ours, theirs = model.forecast(3), expected.forecast(3)
    if isinstance(theirs, pd.DataFrame):
        assert_frame_equal(ours, theirs, check_freq=False)
    else:
        assert_allclose(ours, theirs)


@pytest.mark.parametrize(
    "model",
    [
        clvar.AR(lags=2),
        ridge(transforms="diff"),
        clvar.LassoVAR(lags=2, lam=20.0),
        clvar.MinnesotaVAR(lags=2, lam_own=1.0, lam_other=50.0, lag_decay=1.0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_with_nothing_to_choose_it_is_a_fit_on_all_rows(model):
    y = panel()
    updated = copy.copy(model).fit(y[:200])
    assert updated.update(y[200:]) is updated
    assert_same_model(updated, model.fit(y))


@pytest.mark.parametrize("method", ["search", "paper"])
def test_weights_solve_the_ridge_problem_of_the_fitted_structure(method):
    y, lam, decay = panel(), 5.0, 1.0
    model = clvar.CLVAR(lags=2, lam=lam, kappa=1.0, rank=2, lag_decay=decay)
    model.set_params(method=method, baseline=False, robust=False).fit(y[:180])
    gamma, leaders, labels = model.gamma_, model.leaders_, model.labels_
    model.update(y[180:])

    z = ((y - y.mean()) / y.std(ddof=0)).to_numpy()
    inputs = np.hstack([z[1:-1], z[:-2]])
    penalty = np.diag(lam * np.repeat([1.0, 2.0], 9) ** decay)
    for target, weights in enumerate(np.tile(gamma, 2)):
        x = inputs * weights
        solved = weights * np.linalg.solve(x.T @ x + penalty, x.T @ z[2:, target])
        ours = model.coefs_[:, target] * (y.std() / y.std().iloc[target]).to_numpy()
        assert_allclose(ours.ravel(), solved, atol=1e-9)
    assert_array_equal(model.gamma_, gamma)
    assert_array_equal(model.labels_, labels)
    assert model.leaders_ == leaders


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_updated_model_keeps_its_choices_and_saves(estimator, tmp_path):
    y = panel() + 0.2 * np.arange(220)[:, None] * (np.arange(9) % 2)
    model = estimator(lags=2, baseline=True, robust=True).fit(y[:200])
    chosen = {k: v for k, v in vars(model).items() if isinstance(v, float)}
    baselines, before = model.baseline_, model.coefs_
    model.forecast_interval(2)
    model.save(tmp_path / "old.clvar")
    model.set_params(lags=7).update(y[200:])

    assert model.lags == 7
    assert chosen == {name: getattr(model, name) for name in chosen}
    assert_frame_equal(model.baseline_, baselines)
    assert 0 < abs(model.coefs_ - before).max() < 0.2
    point, lower, upper = model.forecast_interval(2)
    assert point.index[0] == pd.Timestamp("2018-05-01")
    assert ((lower < point) & (point < upper)).all(axis=None)
    model.save(tmp_path / "new.clvar")
    assert_same_model(clvar.load(tmp_path / "new.clvar"), model)
    assert_same_model(clvar.load(tmp_path / "old.clvar").update(y[200:]), model)


# With factors, the links are fitted once more beside the shocks that they leave.
@pytest.mark.parametrize(("factors", "tolerance"), [(0, 1e-9), (1, 0.05)])
def test_no_change_of_rows_leaves_the_forecasts(factors, tolerance):
    y = panel()
    model = clvar.CLVAR(lags=2, factors=factors).fit(y)
    before = model.forecast(3)
    assert_allclose(model.update(y[-4:]).forecast(3), before, atol=tolerance)


def test_a_blend_updates_its_parts_and_not_those_of_its_copies():
    y = panel()
    model = clvar.AutoVAR(lags=2, baseline=False).fit(y[:200])
    other, before = copy.copy(model), model.estimators_["AR"].coefs_
    model.update(y[200:])
    parts = [w * model.estimators_[name].coefs_ for name, w in model.weights_.items()]
    assert_allclose(model.coefs_, sum(parts), atol=1e-12)
    assert_array_equal(other.estimators_["AR"].coefs_, before)


def as_form(y, form):
    numbered = y.reset_index(drop=True)
    return {
        "dates": y,
        "zone": y.tz_localize("Europe/Paris"),
        "periods": y.to_period(),
        "text dates": y.set_axis(y.index.strftime("%Y-%m-%d")),
        "date column": y.reset_index(),
        "numbers": numbered,
        "years": numbered.set_axis(1700 + numbered.index),
        "words": numbered.set_axis([f"row {n}" for n in numbered.index]),
    }[form]


@pytest.mark.parametrize(
    "form",
    [
        *("dates", "zone", "periods", "text dates", "date column"),
        *("numbers", "years", "words"),
    ],
)
def test_overlapping_rows_are_revisions_and_a_gap_revises_nothing(form):
    y = as_form(panel(), form)
    first, new = y[:200].copy(), y[195:].copy()
    first.iloc[-3:, -1] += 1.0
    new.iloc[0, -2] = np.nan
    assert_same_model(ridge().fit(first).update(new), ridge().fit(y))


@pytest.mark.parametrize("start", [0, 150, 198, 200])
def test_rows_without_labels_are_not_added_twice(start):
    y = panel().to_numpy()
    assert_same_model(ridge().fit(y[:200]).update(y[start:]), ridge().fit(y))


@pytest.mark.parametrize("row", [0, 3])
def test_a_whole_array_with_an_early_revision_is_not_added_twice(row):
    y = panel().to_numpy(copy=True)
    model = ridge().fit(y[:200])
    y[row] += 1.0
    assert_same_model(model.update(y), ridge().fit(y))


def test_sparse_counts_of_many_series_are_new_rows():
    y = np.random.default_rng(0).poisson(0.03, (110, 300)) * np.arange(1.0, 301)
    assert len(ridge().fit(y[:100]).update(y[100:]).row_weights_) == 108


def test_a_series_in_other_units_is_refused_but_a_correction_is_not():
    y = panel().cumsum()
    mistyped = y.copy()
    mistyped.iloc[100, 0] = 1e6
    model = clvar.CLVAR(lags=2).fit(mistyped[:200]).update(y * 1.2)
    with pytest.raises(ValueError, match=r"series 'y1' 0\.001 times as large"):
        model.update((y * 1.2).assign(y1=lambda y: y["y1"] / 1000))


def test_skipped_numbers_are_told():
    y = panel().reset_index(drop=True)
    with pytest.warns(DataWarning, match="Row 205 now follows row 199"):
        ridge().fit(y[:200]).update(y[205:])


def test_counts_that_repeat_by_chance_are_new_rows():
    y = np.random.default_rng(0).poisson(0.5, (60, 2)).astype(float)
    y = np.vstack([y, y[-2:]])
    assert_same_model(ridge().fit(y[:60]).update(y[60:]), ridge().fit(y))


@pytest.mark.parametrize(
    "row",
    [
        lambda y: y.iloc[-1],
        lambda y: y.iloc[-1].to_numpy(),
        lambda y: y.iloc[-1].tolist(),
        lambda y: y[-1:].reset_index(drop=True),
        lambda y: y[-1:].iloc[:, ::-1],
    ],
)
def test_one_row_in_any_form_gets_the_next_date(row):
    y = panel()
    assert_same_model(ridge().fit(y[:-1]).update(row(y)), ridge().fit(y))


def test_polars():
    polars = pytest.importorskip("polars")
    y = polars.from_pandas(panel().reset_index(names="month"))
    model = ridge().fit(y[:200]).update(y[190:])
    assert model.forecast(2).equals(ridge().fit(y).forecast(2))


def test_outside_inputs():
    y = panel()
    x = pd.DataFrame({"x": np.random.default_rng(0).random(220)}, y.index)
    model, expected = ridge().fit(y[:200], x), ridge().fit(y, x)
    with pytest.raises(ValueError, match="pass exog with a row for each row of new_"):
        model.update(y[200:])
    for inputs in x, x[200:].to_numpy():
        updated = copy.copy(model).update(y[200:], inputs)
        assert_allclose(updated.exog_coefs_, expected.exog_coefs_)


def test_recordings_go_by_name_and_a_new_name_adds_one():
    a, b, c = (panel(90, seed).reset_index(drop=True) for seed in range(3))
    first = pd.concat({"a": a[:80], "b": b[:70]})
    new, everything = pd.concat({"c": c, "b": b[65:]}), {"a": a[:80], "b": b, "c": c}
    assert_same_model(
        ridge().fit(first).update(new), ridge().fit(pd.concat(everything))
    )
    for known in first, first.loc[["b"]]:
        forecasts = clvar.CLVAR(lags=2).fit(known).update(new).forecast(2)
        assert forecasts.loc["c"].index.tolist() == [90, 91]
        assert forecasts.notna().all(axis=None)
    with pytest.raises(ValueError, match="must say whose its rows are"):
        ridge().fit(first).update(c)


def test_a_ragged_last_row_is_completed_later():
    y = panel()
    ragged = y[200:].copy()
    ragged.iloc[-1, :4] = np.nan
    with pytest.warns(DataWarning, match="Filled 4 missing"):
        model = ridge(missing="fill").fit(y[:200]).update(ragged)
    assert_same_model(model.update(y[-1:]), ridge().fit(y))


def test_a_stray_new_value_does_not_move_a_robust_model():
    y = panel()
    stray = y[200:].copy()
    stray.iloc[5, 0] = 1e5
    model = clvar.CLVAR(lags=2).fit(y[:200])
    expected = copy.copy(model).update(y[200:]).forecast(3)
    assert_allclose(model.update(stray).forecast(3), expected, atol=0.15)


def test_a_series_that_was_constant_is_forecast_once_it_moves():
    y = panel().assign(late=0.0)
    y.iloc[150:, -1] = 1e3 * np.sin(np.arange(70.0))
    with pytest.warns(DataWarning, match="constant"):
        model = clvar.CLVAR(lags=2).fit(y[:150])
    forecast = model.update(y[150:]).forecast(1)["late"].item()
    assert forecast == pytest.approx(1e3 * np.sin(70.0), abs=250)


def test_skipped_dates_are_told_once():
    y = panel()
    model = ridge().fit(y[:200])
    with pytest.warns(DataWarning, match="3 missing dates, first 2016-09-01"):
        model.update(y[203:210])
    with warnings.catch_warnings(action="error"):
        model.update(y[210:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda new: new.iloc[:, 1:], "new_rows lacks"),
        (lambda new: new.where(new > 0), "new_rows has missing values"),
        (lambda new: new * np.inf, "infinite"),
        (lambda new: new + 1e3, "outside the model's bounds"),
        (lambda new: new[::-1], "not sorted"),
        (lambda new: new[:0], "empty"),
        (lambda new: new.tz_localize("UTC"), "Label them alike"),
        (lambda new: new.set_axis(range(200, 220)), "Label them alike"),
        (lambda new: new.resample("D").ffill(), "Resample new_rows"),
        (lambda new: pd.concat({"a": new, "b": new}), "holds recordings"),
    ],
)
def test_a_refused_update_leaves_the_model(change, message):
    y = panel()
    model = ridge(bounds=(-100, 100)).fit(y[:200])
    before = dict(vars(model))
    with pytest.raises(ValueError, match=message):
        model.update(change(y[200:]))
    assert all(vars(model)[name] is value for name, value in before.items())


def test_an_interrupted_update_leaves_a_blend_and_its_parts(monkeypatch):
    y = panel()
    model = clvar.AutoVAR(lags=2).fit(y[:200])
    before = [each.forecast(1) for each in (model, model.estimators_["CLVAR"])]

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(method_class(clvar.AR()), "refit", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.update(y[200:])
    assert_frame_equal(model.forecast(1), before[0])
    assert_frame_equal(model.estimators_["CLVAR"].forecast(1), before[1])


def test_a_whole_table_with_other_values_is_not_taken_for_new_rows():
    y = panel().reset_index(drop=True)
    with pytest.raises(ValueError, match="To replace all the data, use fit"):
        ridge().fit(y[:200]).update(y * 2)


def test_a_code_among_the_new_rows_is_a_gap():
    y = panel()
    gappy = y.copy()
    gappy.iloc[[203, 207, 211], 2] = np.nan
    with pytest.warns(DataWarning, match="Filled 3"):
        expected = ridge(missing="fill").fit(gappy)
    with pytest.warns(DataWarning) as caught:
        model = ridge().fit(y[:200]).update(gappy[200:].fillna(-200))
    assert "Took -200 for a missing value" in str(caught[0].message)
    assert_same_model(model, expected)
