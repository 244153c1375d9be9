"""`score`, scikit-learn's searches, and its checks of estimators."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import estimator_checks_generator

import clvar
from benchmarks.lags import last_lag

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ESTIMATORS = [
    *(clvar.AR, clvar.RidgeVAR, clvar.LassoVAR, clvar.GroupLassoVAR),
    *(clvar.MinnesotaVAR, clvar.SCVAR, clvar.CLVAR, clvar.AutoVAR),
]
_IN_ORDER = "rows are times, and each is forecast from those before it"
_WORDING = "it is refused, in words about series and rows, not features and samples"
NOT_APPLICABLE = {
    "check_methods_sample_order_invariance": _IN_ORDER,
    "check_methods_subset_invariance": _IN_ORDER,
    "check_fit1d": "a 1-D array is one series",
    "check_dtype_object": "a cell that is no number is a ValueError, not a TypeError",
    "check_complex_data": _WORDING,
    "check_estimators_empty_data_messages": _WORDING,
    "check_fit2d_1sample": _WORDING,
    "check_fit2d_predict1d": _WORDING,
    "check_n_features_in_after_fitting": _WORDING,
}


def without_target(estimator):
    """The checks pass a target even where none is needed, and it would be exog."""

    def fit(self, X, y=None):
        return estimator.fit(self, X)

    def score(self, X, y=None):
        return estimator.score(self, X)

    name = f"{estimator.__name__}WithoutTarget"
    members = {"fit": fit, "score": score, "__module__": __name__}
    # By name, for the check of pickling.
    return globals().setdefault(name, type(name, (estimator,), members))


@pytest.mark.parametrize(
    ("estimator", "missing"),
    [*((each, "raise") for each in ESTIMATORS), (clvar.CLVAR, "fill")],
)
def test_estimator_checks(estimator, missing):
    model = without_target(estimator)(lags=1, missing=missing)
    passed = 0
    for each, check in estimator_checks_generator(model):
        name = check.func.__name__
        if name not in (*NOT_APPLICABLE, "check_array_api_input"):
            check(each)
            passed += 1
    assert passed >= 25


def panel(n_rows=300):
    y = pd.DataFrame(
        last_lag(3, n_rows, seed=0)[:, [0, 3, 4, 5, 6]], columns=[*"abcde"]
    )
    return y.set_axis(pd.date_range("2000-01-01", periods=n_rows, freq="MS"))


def by_hand(forecasts, actual, training):
    errors = np.mean((np.asarray(forecasts) - np.asarray(actual)) ** 2, axis=0)
    return 1 - np.mean(errors / np.mean(np.diff(training, axis=0) ** 2, axis=0))


@pytest.mark.parametrize("labels", ["dates", "numbers", "date column"])
def test_every_row_that_continues_the_training_rows_is_scored(labels):
    y = panel()
    given = {"dates": y, "numbers": y.reset_index(drop=True)}.get(
        labels, y.reset_index()
    )
    model = clvar.RidgeVAR(lags=4, transforms="diff").fit(given[:200])
    forecasts = model.predict(given)[y.columns][-100:]
    assert model.score(given[200:]) == pytest.approx(
        by_hand(forecasts, y[200:], y[:200])
    )
    assert model.score(given[200:201]) == pytest.approx(
        by_hand(forecasts[:1], y[200:201], y[:200])
    )


def test_other_rows_are_scored_after_their_lags_in_any_units():
    y = panel().to_numpy()
    model = clvar.CLVAR(lags=4).fit(y[:200])
    expected = by_hand(model.predict(y[230:]), y[234:], y[:200])
    assert model.score(y[230:]) == pytest.approx(expected)
    y = y * [1e-150, 1, 1, 1, 1e150]
    assert model.fit(y[:200]).score(y[230:]) == pytest.approx(expected)


def test_gaps_and_constant_series_are_not_scored():
    y = panel().assign(constant=1.0)
    y.iloc[250, 1] = np.nan
    model = clvar.AR(lags=1, missing="drop").fit(y[:200])
    errors = (model.predict(y)[-100:] - y[200:]).pow(2).mean()[:5]
    expected = 1 - (errors / y[:200].diff().pow(2).mean()[:5]).mean()
    assert model.score(y[200:]) == pytest.approx(expected)
    with pytest.raises(ValueError, match="no value that can be scored"):
        model.score(y[200:] * np.nan)


def test_recordings_are_scored_together():
    y = panel().to_numpy()
    model = clvar.AR(lags=2).fit(y[:100])
    parts = [y[100:200], y[200:]]
    assert model.score(parts) == pytest.approx(np.mean([model.score(p) for p in parts]))


@pytest.mark.parametrize("form", [pd.DataFrame.copy, pd.DataFrame.to_numpy])
def test_a_grid_search_finds_the_lags_of_a_lead(form):
    search = GridSearchCV(clvar.CLVAR(), {"lags": [1, 2, 3]}, cv=TimeSeriesSplit(3))
    assert search.fit(form(panel())).best_params_ == {"lags": 3}
    assert len(search.best_estimator_.forecast(2)) == 2


def test_cross_validation_passes_its_target_as_outside_inputs():
    x = pd.Series(np.random.default_rng(0).standard_normal(300), panel().index)
    y, cv = panel().add(3 * x, axis=0), TimeSeriesSplit(3)
    without, given = (cross_val_score(clvar.AR(), y, each, cv=cv) for each in (None, x))
    assert (given > without + 0.2).all()


def test_it_ends_a_pipeline():
    y = panel().to_numpy()
    pipeline = make_pipeline(StandardScaler(), clvar.AR()).fit(y[:200])
    expected = clvar.AR().fit(y[:200]).score(y[200:])
    assert pipeline.score(y[200:]) == pytest.approx(expected)


def test_the_series_are_refused_as_their_own_target():
    y = panel()
    values = y.to_numpy()
    for pair in (y, y), (y, values), (values[:-1], values[1:]):
        with pytest.raises(ValueError, match=r"Call fit\(y\) alone"):
            clvar.CLVAR().fit(*pair)


@pytest.mark.parametrize("missing", ["raise", "drop", "fill"])
def test_tags(missing):
    tags = get_tags(clvar.CLVAR(missing=missing))
    assert tags.input_tags.allow_nan == (missing != "raise")
    assert not tags.target_tags.required


@pytest.mark.parametrize("method", ["search", "paper"])
def test_a_rank_of_zero_can_be_given_back(method):
    y = np.random.default_rng(0).standard_normal((200, 6))
    assert clvar.CLVAR().fit(y).rank_ == 0
    model = clvar.CLVAR(rank=0, method=method).fit(panel())
    assert (model.rank_, model.leaders_) == (0, [])
    assert (model.granger_matrix_ == np.eye(5)).all()
    assert clvar.CLVAR(rank=[0, 1], method=method).fit(panel()).rank_ == 1
