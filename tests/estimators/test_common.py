"""What must hold for every estimator."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

import clvar
from clvar import _memory
from clvar.exceptions import DataWarning
from tests.support.internals import method_class
from tests.support.models import ESTIMATORS, events, levels, monthly, quick

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning"),
]

Y = monthly()


@pytest.fixture(params=ESTIMATORS, scope="module")
def name(request):
    return request.param


@pytest.fixture(scope="module")
def fitted(name):
    return quick(name).fit(Y)


@pytest.fixture
def unsolved(name, monkeypatch):
    """An estimator that fails the test if its solver is reached."""
    model = quick(name)
    monkeypatch.setattr(method_class(model), "solve", lambda *_: pytest.fail("solved"))
    return model


def with_cell(value):
    y = Y.copy()
    y.iloc[14, 1] = value
    return y


BAD_TABLES = {
    "NaN": (with_cell(np.nan), "'b' at 2002-03-01.*missing="),
    "infinity": (with_cell(-np.inf), "infinite.*'b' at 2002-03-01"),
    "text": (Y.assign(note="x"), "not numbers: 'note'"),
    "repeated names": (Y.set_axis(list("abca"), axis=1), "repeated names: 'a'"),
    "unsorted dates": (Y[::-1], "not sorted"),
    "repeated dates": (Y.iloc[[0, *range(80)]], "repeated dates, first 2001-01-01"),
    "too few rows": (Y[:3], "too few rows.*lags=2"),
    "no series": (Y[[]], "empty"),
}


@pytest.mark.parametrize("fault", BAD_TABLES)
def test_bad_tables_are_refused_before_solving(unsolved, fault):
    y, message = BAD_TABLES[fault]
    with pytest.raises(ValueError, match=message):
        unsolved.fit(y)


BAD_PARAMETERS = {
    "lags": [0, 2.5, None, True, 10**12],
    "standardize": ["yes"],
    "missing": ["ignore", None],
    "transforms": [8, "logs", [1, 2], {"z": 1}],
    "n_jobs": [0, 1.5],
    "verbose": ["loud"],
    "random_state": [-1, "seed"],
    "tol": [-1, np.nan, None],
    "max_iter": [0, None],
    "lam": [-1, np.nan, [], "best"],
}


def test_impossible_parameters_are_named(name):
    for parameter in BAD_PARAMETERS.keys() & quick(name).get_params().keys():
        for value in BAD_PARAMETERS[parameter]:
            with pytest.raises((ValueError, TypeError), match=parameter):
                quick(name, **{parameter: value}).fit(Y)


def test_a_fit_too_large_for_memory_is_refused_with_its_estimate(unsolved, monkeypatch):
    monkeypatch.setattr(_memory, "available_bytes", lambda: 20 * 2**20)
    y = np.random.default_rng(0).standard_normal((300, 2000))
    with pytest.raises(MemoryError, match=r"2,000 series.*about [\d.]+ [MG]iB.*20 MiB"):
        unsolved.fit(y)


def test_an_unfitted_model_says_so(name, tmp_path):
    model = quick(name)
    uses = [
        check_is_fitted,
        lambda m: m.coefs_,
        lambda m: m.granger_matrix_,
        lambda m: m.predict(Y),
        lambda m: m.forecast_interval(1),
        lambda m: m.irf(1),
        lambda m: m.edges(),
        lambda m: m.summary(),
        lambda m: m.save(tmp_path / "model"),
    ]
    for use in uses:
        with pytest.raises(NotFittedError):
            use(model)


def test_coefficients_and_intercept_give_the_predictions(fitted):
    y = Y.to_numpy()
    first, second = fitted.coefs_
    expected = fitted.intercept_ + y[1:-1] @ first.T + y[:-2] @ second.T
    assert_frame_equal(
        fitted.predict(Y), pd.DataFrame(expected, Y.index[2:], Y.columns)
    )
    errors = y[2:] - expected
    assert_allclose(fitted.sigma_u_, errors.T @ errors / len(errors))
    assert_array_equal(fitted.granger_matrix_, fitted.coefs_.any(axis=0))


def test_a_forecast_is_predictions_fed_back(fitted):
    forecast = fitted.forecast(4)
    assert_frame_equal(fitted.predict(pd.concat([Y, forecast]))[-4:], forecast)
    assert forecast.index[0] == pd.Timestamp("2007-09-01")


def test_edges_are_the_links_between_series(fitted):
    spread = Y.std().to_numpy()
    strength = np.linalg.norm(fitted.coefs_, axis=0) * spread / spread[:, None]
    expected = {
        (Y.columns[source], Y.columns[target]): strength[target, source]
        for target, source in np.argwhere(strength)
        if target != source
    }
    edges = fitted.edges()
    assert list(edges) == ["source", "target", "strength"]
    assert edges["strength"].is_monotonic_decreasing
    assert {(s, t): w for s, t, w in edges.to_numpy()} == pytest.approx(expected)
    graph = fitted.to_networkx()
    assert list(graph) == list(Y)
    assert set(graph.edges) == set(expected)


def test_the_summary_names_the_model_and_its_data(fitted, name):
    assert fitted.summary().startswith(f"{name}: 4 series, 2 lags\nRows: 80 from 2001")


def test_intervals_surround_the_forecast_and_never_narrow(fitted):
    point, lower, upper = fitted.forecast_interval(30)
    assert_frame_equal(point, fitted.forecast(30))
    assert ((lower < point) & (point < upper)).all(axis=None)
    width = (upper - lower).to_numpy()
    assert (np.diff(width, axis=0) > -1e-12).all()
    assert (width[5] > width[0])[fitted.granger_matrix_.any(axis=1)].all()
    assert (fitted.forecast_interval(30, 0.99).upper > upper).all(axis=None)


def test_each_kind_of_table_gives_its_own_kind_back(fitted, name):
    expected = fitted.forecast(3)
    from_array = quick(name).fit(Y.to_numpy()).forecast(3)
    assert isinstance(from_array, np.ndarray)
    assert_array_equal(from_array, expected)
    from_polars = quick(name).fit(pl.from_pandas(Y.reset_index()))
    assert from_polars.forecast(3).equals(pl.from_pandas(expected.reset_index()))
    assert isinstance(from_polars.edges(), pl.DataFrame)


def test_history_may_have_its_columns_in_another_order(fitted):
    shuffled = Y[["c", "a", "d", "b"]]
    assert_frame_equal(fitted.forecast(3, history=shuffled), fitted.forecast(3))
    assert_frame_equal(fitted.predict(shuffled), fitted.predict(Y))


def test_integer_float32_read_only_and_strided_arrays(name):
    whole = np.round(Y.to_numpy() * 100)
    read_only = whole.copy()
    read_only.flags.writeable = False
    strided = np.repeat(np.asfortranarray(whole), 2, axis=1)[:, ::2]
    expected = quick(name).fit(whole).forecast(2)
    for y in (whole.astype(int), whole.astype(np.float32), read_only, strided):
        assert_array_equal(quick(name).fit(y).forecast(2), expected)


def test_units_do_not_matter(fitted, name):
    units = [1e-9, 1e12, 1.0, 1e200]
    model = quick(name).fit(Y * units)
    assert_allclose(model.forecast(3) / units, fitted.forecast(3), rtol=1e-4)
    assert_array_equal(model.granger_matrix_, fitted.granger_matrix_)


AWKWARD = {
    "one series": Y["a"].to_numpy(),
    "far more series than rows": np.random.default_rng(0).standard_normal((14, 50)),
    "twins": Y.assign(twin=Y["a"]).to_numpy(),
}


@pytest.mark.filterwarnings("ignore::clvar.exceptions.ExplosiveWarning")
@pytest.mark.parametrize("shape", AWKWARD)
def test_awkward_tables_simply_work(name, shape):
    y = AWKWARD[shape]
    model = quick(name).fit(y)
    bands = np.array(model.forecast_interval(3))
    assert bands.shape == (3, 3, y.size // len(y))
    assert np.isfinite(bands).all()
    assert np.isfinite(model.irf(2, "orthogonal")).all()
    assert_allclose(model.fevd(2).sum(axis=2), 1)


@pytest.mark.parametrize("others", [list("abcd"), []])
def test_a_constant_series_is_forecast_as_that_constant(name, others):
    with pytest.warns(DataWarning, match="'flat': constant") as caught:
        model = quick(name).fit(Y[others].assign(flat=0.1))
    assert caught[0].filename == __file__
    for band in model.forecast_interval(3):
        assert (band["flat"] == 0.1).all()
    assert not model.granger_matrix_[-1].any()
    assert not model.granger_matrix_[:, -1].any()
    assert_allclose(model.fevd(2, "generalized").sum(axis=2), 1)


def test_input_is_neither_changed_nor_kept(name):
    y = Y.to_numpy(copy=True)
    model = quick(name).fit(y)
    before = model.forecast(2)
    assert_array_equal(y, Y)
    y[:] = 0
    assert_array_equal(model.forecast(2), before)


def test_clone_and_pickle(fitted):
    copy = clone(fitted)
    assert not hasattr(copy, "coefs_")
    assert_frame_equal(copy.fit(Y).forecast(2), fitted.forecast(2), check_exact=True)
    revived = pickle.loads(pickle.dumps(fitted))
    assert_frame_equal(revived.forecast(2), fitted.forecast(2), check_exact=True)


def test_an_interrupted_refit_leaves_the_model_as_it_was(name, monkeypatch):
    model = quick(name).fit(Y)
    before, solve = dict(vars(model)), method_class(model).solve

    def interrupted(self, design):
        solve(self, design)
        raise KeyboardInterrupt

    monkeypatch.setattr(method_class(model), "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.fit(Y[["a", "b"]])
    assert vars(model).keys() == before.keys()
    assert all(vars(model)[key] is value for key, value in before.items())


def test_parameters_set_after_a_fit_change_none_of_its_results(fitted, name, tmp_path):
    model = quick(name).fit(Y)
    later = {"lags": 1, "method": "paper", "rank": 4, "tol": 0.9, "max_iter": 1}
    for each in [model, *getattr(model, "estimators_", {}).values()]:
        each.set_params(**{k: v for k, v in later.items() if k in each.get_params()})
    model.save(tmp_path / "model.clvar")
    expected = clvar.selection_frequency(fitted, n_resamples=2).matrix
    for changed in (model, clvar.load(tmp_path / "model.clvar")):
        assert changed.lags == 1
        assert changed.summary() == fitted.summary()
        assert_array_equal(changed.forecast_interval(2), fitted.forecast_interval(2))
        assert_array_equal(
            clvar.selection_frequency(changed, n_resamples=2).matrix, expected
        )


def test_known_clusters_may_be_edited_after_a_fit():
    clusters = [0, 0, 1, 1]
    model, twin = (quick("CLVAR", clusters=c).fit(Y) for c in (clusters, [0, 0, 1, 1]))
    clusters.clear()
    assert_array_equal(model.forecast_interval(2), twin.forecast_interval(2))


def test_time_running_across_the_columns_is_pointed_out():
    with pytest.warns(DataWarning, match=r"pass y\.T"):
        clvar.AR(lags=1).fit(Y.T)


def test_a_refit_keeps_nothing_of_the_last_fit(name):
    other = monthly(60, seed=1).to_numpy()[:, :3]
    model = quick(name).fit(Y)
    model.forecast_interval(2)
    model.fit(other)
    assert not hasattr(model, "feature_names_in_")
    fresh = quick(name).fit(other)
    assert_array_equal(model.forecast_interval(2), fresh.forecast_interval(2))


@pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
def test_a_loaded_model_is_the_saved_one(name, tmp_path):
    y = levels()
    y.iloc[20:23, 1] = np.nan
    exog = events(y, extra=3)
    model = quick(name, missing="fill", transforms="log_diff").fit(y, exog)
    model.save(tmp_path / "model.clvar")
    loaded = clvar.load(tmp_path / "model.clvar")

    assert type(loaded) is type(model)
    assert loaded.get_params() == model.get_params()
    assert vars(loaded).keys() == vars(model).keys(), "list it in _saving/names.py"
    assert loaded.summary() == model.summary()
    assert_frame_equal(loaded.filled_, model.filled_)
    if hasattr(model, "cv_results_"):
        assert_frame_equal(loaded.cv_results_, model.cv_results_)
    for ours, theirs in zip(
        loaded.forecast_interval(3, exog=exog),
        model.forecast_interval(3, exog=exog),
        strict=True,
    ):
        assert_frame_equal(ours, theirs, check_exact=True)
