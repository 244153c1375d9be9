import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from clvar import CLVAR, RidgeVAR
from clvar.datasets import make_system
from clvar.exceptions import DataWarning

pytest.importorskip("sktime")

from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator

from clvar.sktime import CLVARForecaster

RIDGE = RidgeVAR(lags=2, lam=3.0)


@pytest.fixture
def y():
    frame = make_system([3], 1).simulate(80, as_frame=True).to_period("D")
    return frame[["y2", "y0", "y1"]]


@pytest.mark.filterwarnings("ignore")
def test_sktimes_own_checks_pass():
    results = check_estimator(CLVARForecaster, raise_exceptions=False, verbose=False)
    assert len(results) > 100
    assert {name: why for name, why in results.items() if why != "PASSED"} == {}


def test_forecasts_and_bands_are_the_estimators(y):
    exog = pd.DataFrame({"x": np.random.default_rng(0).normal(size=80)}, y.index)
    forecaster = CLVARForecaster(RIDGE).fit(y[:70], exog[:70])
    model = RidgeVAR(lags=2, lam=3.0).fit(y[:70], exog[:70])
    point, lower, upper = (
        each.iloc[[0, 3]] for each in model.forecast_interval(4, 0.8, exog=exog)
    )
    assert_frame_equal(forecaster.predict([1, 4], exog[70:]), point, check_freq=False)
    bands = forecaster.predict_interval([1, 4], exog[70:], coverage=[0.5, 0.8])
    assert_allclose(bands["y0", 0.8, "lower"], lower["y0"])
    quantiles = forecaster.predict_quantiles([1, 4], exog[70:], alpha=[0.5, 0.9])
    assert_allclose(quantiles["y2", 0.9], upper["y2"])
    assert_allclose(quantiles["y1", 0.5], point["y1"])
    with pytest.raises(ValueError, match="each of the 4 steps"):
        forecaster.predict([4], exog[70:72])


def test_in_sample_forecasts_are_one_step_ahead(y):
    forecaster = CLVARForecaster(RIDGE).fit(y)
    found = forecaster.predict([-79, -77, 0, 1])
    model = forecaster.estimator_
    assert found.iloc[0].isna().all()
    assert_allclose(found[1:3], model.predict(y).iloc[[0, -1]])
    assert_allclose(found[3:], model.forecast(1))


@pytest.mark.parametrize(("update_params", "n_fitted"), [(False, 60), (True, 80)])
def test_update_moves_the_history_and_refits_on_request(y, update_params, n_fitted):
    forecaster = CLVARForecaster(RIDGE).fit(y[:60])
    forecaster.update(y[60:], update_params=update_params)
    expected = RidgeVAR(lags=2, lam=3.0).fit(y[:n_fitted]).forecast(2, history=y)
    assert_allclose(forecaster.predict([1, 2]), expected)


def test_the_default_is_clvar():
    system = make_system([8], 1, strength=0.6)
    forecaster = CLVARForecaster().fit(system.simulate(200, as_frame=True))
    assert forecaster.estimator_.leaders_ == ["y0"]


def test_fitted_parameters_build_the_coefficients_only_on_request(y, monkeypatch):
    forecaster = CLVARForecaster(RIDGE).fit(y)
    with monkeypatch.context() as patch:
        reads = []
        patch.setattr(RidgeVAR, "coefs_", property(reads.append))
        found = forecaster.get_fitted_params()
        TransformedTargetForecaster([forecaster]).fit(y).get_fitted_params()
        assert not reads
    assert found["estimator__lam"] == 3
    assert_allclose(found["estimator__coefs"], forecaster.estimator_.coefs_)
    with pytest.raises(KeyError):
        found["estimator__other"]


DAYS = pd.date_range("2020-01-06", periods=140)
WEEKDAYS = DAYS[DAYS.day_of_week < 5]
# Each has 80 rows to fit, which on weekdays end on a Friday, and then 10 more.
INDEXES = {
    "three days cut": DAYS.delete([74, 75, 76])[:90].to_period("D"),
    "three dates cut": DAYS.delete([74, 75, 76])[:90],
    "weekday periods": WEEKDAYS[:90].to_period("D"),
    "weekdays with a holiday": WEEKDAYS.delete(40)[:90],
    "every second day": pd.period_range("2020", periods=90, freq="2D"),
    "months": pd.date_range("2000", periods=90, freq="MS"),
    "steps of 5": pd.RangeIndex(0, 450, 5),
    "numbers from 0": pd.RangeIndex(90),
    "numbers with a gap": pd.Index(np.delete(np.arange(7, 100), [74, 75, 76])),
}
quiet = pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
on_every_index = pytest.mark.parametrize("index", INDEXES.values(), ids=list(INDEXES))


def at(labels):
    return ForecastingHorizon(labels, is_relative=False)


def series_and_input(index):
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(index))}, index)
    y = pd.DataFrame(make_system([3], 1).simulate(len(index)), index, [*"cab"])
    return y.add(x["x"], axis=0), x


def assert_rows(found, labels, values):
    assert found.index.tolist() == labels.tolist()
    assert_allclose(found, values)


@quiet
@on_every_index
def test_each_label_gets_its_own_forecast(index):
    y, x = series_and_input(index)
    forecaster = CLVARForecaster(RIDGE).fit(y.iloc[:80], x.iloc[:80])
    model = clone(RIDGE).fit(y.to_numpy()[:80], x.to_numpy()[:80])
    point, lower, upper = model.forecast_interval(10, 0.8, exog=x.to_numpy()[80:])
    steps = np.array([1, 3, 7])
    labels = index[79 + steps]
    for fh in (steps, at(labels)):
        assert_rows(forecaster.predict(fh, x), labels, point[steps - 1])
        if fh is not steps and index.dtype.kind == "M" and index.freq is None:
            continue  # sktime's own check of the horizon needs a frequency
        bands = forecaster.predict_interval(fh, x, coverage=0.8)
        assert_rows(bands.xs("lower", axis=1, level=2), labels, lower[steps - 1])
        assert_rows(forecaster.predict_quantiles(fh, x, 0.9), labels, upper[steps - 1])

    fitted = model.predict(y.to_numpy()[:80], x.to_numpy()[:80])
    expected = np.vstack([np.full((2, 3), np.nan), fitted, point])
    assert_rows(forecaster.predict(at(index), x), index, expected)
    forecaster.predict([1], x)
    assert_rows(forecaster.predict_residuals(y, x), index, y - expected)


@quiet
def test_counting_back_passes_over_days_that_were_cut():
    y, _ = series_and_input(INDEXES["three days cut"][:80])
    found = CLVARForecaster(RIDGE).fit(y).predict(np.arange(-9, 1))
    days = pd.period_range(end=y.index[-1], periods=10)
    assert_rows(found, days, clone(RIDGE).fit(y).predict(y).reindex(days))
    assert found["a"].isna().sum() == 3


@pytest.mark.parametrize("name", ["weekday periods", "steps of 5"])
def test_counting_back_takes_the_same_steps_as_counting_on(name):
    y, _ = series_and_input(index := INDEXES[name])
    forecaster, model = CLVARForecaster(RIDGE).fit(y.iloc[:80]), clone(RIDGE)
    expected = model.fit(y.iloc[:80]).predict(y.iloc[:81]).iloc[-8:]
    assert_rows(forecaster.predict(np.arange(-6, 2)), index[73:81], expected)
    with pytest.raises(ValueError, match="to before the first row"):
        forecaster.predict([-80, -6])


@pytest.mark.parametrize("name", ["weekday periods", "steps of 5"])
def test_a_label_between_steps_has_no_forecast(name):
    index = INDEXES[name]
    forecaster = CLVARForecaster(RIDGE).fit(series_and_input(index[:80])[0])
    between = index[79:80] + 1
    with pytest.warns(DataWarning, match=f"NaN at {between[0]}.*next are at"):
        found = forecaster.predict(at(between.append(index[80:81])))
    assert found.iloc[0].isna().all()
    assert_allclose(found.iloc[1:], forecaster.predict([1]))


@quiet
@pytest.mark.parametrize("name", ["numbers from 0", "steps of 5", "three days cut"])
def test_inputs_that_start_late_or_skip_a_row_are_refused(name):
    y, x = series_and_input(INDEXES[name])
    forecaster = CLVARForecaster(RIDGE).fit(y.iloc[:80], x.iloc[:80])
    for rows, absent in (np.r_[81:90], 80), (np.r_[80, 82:90], 81):
        for method in (forecaster.predict, forecaster.predict_interval):
            with pytest.raises(ValueError, match=f"has none for {x.index[absent]}"):
                method([3], x.iloc[rows])


@quiet
@pytest.mark.parametrize("as_periods", [False, True])
def test_the_inputs_tell_of_a_holiday_to_come(as_periods):
    index = WEEKDAYS.delete([40, 82])[:84]
    y, x = series_and_input(index.to_period("D") if as_periods else index)
    forecaster = CLVARForecaster(RIDGE).fit(y.iloc[:80], x.iloc[:80])
    expected = forecaster.estimator_.forecast(4, exog=x.to_numpy()[80:])
    for fh in ([1, 2, 3, 4], at(y.index[80:])):
        assert_rows(forecaster.predict(fh, x.iloc[80:]), y.index[80:], expected)


@quiet
@pytest.mark.parametrize("name", ["weekday periods", "steps of 5"])
def test_evaluation_compares_rows_of_the_same_label(name):
    y, _ = series_and_input(INDEXES[name])
    cv = ExpandingWindowSplitter([3], initial_window=83)
    options = {"strategy": "update", "return_data": True, "error_score": "raise"}
    folds = evaluate(CLVARForecaster(RIDGE), cv, y, **options)
    assert len(folds) == 5
    for actual, forecast in zip(folds["y_test"], folds["y_pred"], strict=True):
        assert forecast.index.equals(actual.index)


@quiet
@on_every_index
def test_old_rows_are_revisions_and_leave_the_cutoff(index):
    y, x = series_and_input(index)
    forecaster = CLVARForecaster(RIDGE).fit(y.iloc[:70], x.iloc[:70])
    forecaster.update(y.iloc[70:80], x.iloc[70:80], update_params=False)
    y.iloc[:20] += 1
    forecaster.update(y.iloc[:20], x.iloc[:20])
    assert forecaster.cutoff[0] == index[79]
    expected = clone(RIDGE).fit(y.iloc[:80], x.iloc[:80]).forecast(2, exog=x[80:82])
    assert_rows(forecaster.predict([1, 2], x), index[80:82], expected)


@pytest.mark.parametrize("update_params", [False, True])
def test_going_over_the_training_rows_again(y, update_params):
    cv = ExpandingWindowSplitter([1], initial_window=77)
    forecaster = CLVARForecaster(RIDGE).fit(y)
    found = forecaster.update_predict(y, cv, update_params=update_params)
    expected = [
        clone(RIDGE).fit(y[:end] if update_params else y).forecast(1, history=y[:end])
        for end in (77, 78, 79)
    ]
    assert_rows(found, y.index[77:], pd.concat(expected))


def test_update_keeps_what_the_fit_chose():
    y = make_system([6], 2, strength=0.6).simulate(160, as_frame=True)
    forecaster = CLVARForecaster(CLVAR(lags="auto")).fit(y[:120]).update(y[120:])
    model = CLVAR(lags="auto").fit(y[:120]).update(y[120:])
    assert_allclose(forecaster.predict([1, 2]), model.forecast(2))
    assert_frame_equal(forecaster.estimator_.cv_results_, model.cv_results_)
    fitted = forecaster.predict(at(y.index))
    assert fitted["y0"].isna().sum() == model.lags_
    assert_allclose(fitted.dropna(), model.predict(y))


def test_a_failed_update_changes_nothing(y):
    forecaster = CLVARForecaster(RidgeVAR(lam=1, bounds=(-50, 50))).fit(y[:70])
    before = forecaster.predict([1])
    with pytest.raises(ValueError, match="outside the model's bounds"):
        forecaster.update(y[65:] + 100)
    assert_frame_equal(forecaster.predict([1]), before)


@pytest.mark.parametrize("pooled", [False, True])
def test_a_failed_update_of_a_panel_changes_no_instance(y, pooled):
    def panel(first, second):
        return pd.concat({"a": first, "b": second}, names=["site", "time"])

    forecaster = CLVARForecaster(RidgeVAR(lam=1, bounds=(-50, 50)), pooled)
    before = forecaster.fit(panel(y[:70], y[:70] / 2)).predict([1])
    with pytest.raises(ValueError, match="outside the model's bounds"):
        forecaster.update(panel(y[70:], y[70:] + 100))
    assert_frame_equal(forecaster.predict([1]), before)


def test_an_array_of_new_rows_does_not_replace_the_first(y):
    values = y.to_numpy()
    forecaster = CLVARForecaster(RIDGE).fit(values[:70])
    with pytest.raises(ValueError, match="Pass all the rows"):
        forecaster.update(values[70:])
    expected = clone(RIDGE).fit(values).forecast(1)
    assert_allclose(forecaster.update(values).predict([1]), expected)


@quiet
@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("name", ["weekday periods", "steps of 5", "numbers from 0"])
def test_panels_go_by_label_too(name, pooled):
    index = INDEXES[name]
    y, x = series_and_input(index)

    def panel(frame, rows):
        parts = {"z": frame.iloc[rows], "a": frame.iloc[rows] ** 2}
        return pd.concat(parts, names=["site", "time"])

    def fitted(end):
        rows = slice(end)
        return CLVARForecaster(RIDGE, pooled).fit(panel(y, rows), panel(x, rows))

    forecaster = fitted(70)
    for rows in (slice(70, 80), slice(5)):
        forecaster.update(panel(y, rows), panel(x, rows))
    assert forecaster.cutoff[0] == index[79]
    later = panel(x, slice(80, None))
    expected = fitted(80).predict([1, 2], later)
    assert expected.loc["a"].index.tolist() == index[80:82].tolist()
    found = forecaster.predict(at(index[79:82]), later)
    assert found.notna().all(axis=None)
    assert_allclose(found.loc[expected.index], expected)


@pytest.mark.parametrize("dated", [True, False])
def test_inputs_of_each_series_own(y, dated):
    y = y if dated else y.reset_index(drop=True)
    exog = {"rain": y["y0"].cumsum().rename("mm"), "promo": y.abs()}
    X, own = pd.concat(exog, axis=1), ["promo"]
    forecaster = CLVARForecaster(RIDGE, own_inputs=own).fit(y[:60], X[:60])
    forecaster.update(y[60:70], X[60:70])
    model = clone(RIDGE).fit(y[:60], {k: v[:60] for k, v in exog.items()})
    model.update(y[60:70], {k: v[60:70] for k, v in exog.items()})
    expected = model.forecast(2, exog={k: v[70:72] for k, v in exog.items()})
    assert_allclose(forecaster.predict([0, 1, 2], X[70:])[1:], expected)
    with pytest.raises(ValueError, match="two levels"):
        CLVARForecaster(RIDGE, own_inputs=own).fit(y, y.abs())
