"""Forecasts, bands, backtests and files of a model of several recordings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import clvar
from clvar import AR, RidgeVAR
from tests.support.recordings import frames, simulate, stacked

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
ADAPTIVE = {"baseline": True, "robust": True}


def ridge(**parameters):
    return RidgeVAR(lags=2, lam=3.0, **parameters)


def by_hand(model, rows, mean, steps):
    path = list(np.asarray(rows) - np.asarray(mean))
    for _ in range(steps):
        path.append(model.coefs_[0] @ path[-1] + model.coefs_[1] @ path[-2])
    return np.array(path[-steps:]) + np.asarray(mean)


@pytest.mark.parametrize("parameters", [{}, ADAPTIVE])
def test_each_recording_is_continued(parameters):
    y = frames()
    model = ridge(**parameters).fit(stacked(y))
    forecast = model.forecast(3)
    assert forecast.index.names == ["site", "date"]
    assert forecast.index.unique("site").tolist() == list(y)
    for name, frame in y.items():
        assert_allclose(forecast.loc[name], by_hand(model, frame, frame.mean(), 3))
        assert forecast.loc[name].index[0] == frame.index[-1] + pd.offsets.MonthBegin()


def test_a_history_is_known_by_its_name_or_its_rows():
    y, later = frames(), frames(seed=1)["y"]
    model = ridge().fit(stacked(y))

    def check(forecast, rows, mean):
        assert_allclose(forecast, by_hand(model, rows, mean, 2))

    both = model.forecast(2, history=stacked({"new": later, "y": later}))
    check(both.loc["y"], later, y["y"].mean())
    check(both.loc["new"], later, later.mean())
    check(model.forecast(2, history=y["x"][5:9]), y["x"][5:9], y["x"].mean())
    check(model.forecast(2, history=[later])[0], later, later.mean())
    model.fit(stacked(dict(enumerate(y.values()))))
    check(model.forecast(2, history=stacked({"1": later})), later, y["y"].mean())


@pytest.mark.parametrize("parameters", [{}, ADAPTIVE, {"transforms": "diff"}])
@pytest.mark.parametrize("name", ["y", "new"])
@pytest.mark.parametrize("has_exog", [False, True])
def test_predictions_are_forecasts_from_earlier_rows(parameters, name, has_exog):
    y = {key: frame.assign(d=frame["d"].cumsum()) for key, frame in frames().items()}
    exog = pd.DataFrame({"x": np.cos(np.arange(40) ** 2)}, y["z"].index)
    exog = exog if has_exog else None
    model = ridge(**parameters).fit(stacked(y), exog)
    history = stacked({name: y["y"] + frames(seed=1)["y"] / 10})
    predicted = model.predict(history, exog)
    assert predicted.index.equals(history.index[2:])
    for end in (4, 17):
        forecast = model.forecast(1, history=history[:end], exog=exog)
        assert_allclose(forecast, predicted[end - 2 : end - 1], rtol=1e-5)


def test_one_row_of_each_recording_is_enough_for_one_lag():
    y = stacked(frames())
    exog = y[["a"]].map(np.cos)
    model = AR(lags=1).fit(y, exog)
    index = AR(lags=1).fit(y).forecast(1).index
    future = pd.DataFrame({"a": [1.0, 2.0, 3.0]}, index)
    latest = y.groupby("site").tail(1)
    assert_frame_equal(
        model.forecast(1, history=latest, exog=future), model.forecast(1, exog=future)
    )


def test_forecasts_come_back_in_the_form_that_went_in():
    polars = pytest.importorskip("polars")
    y = frames()
    expected = ridge().fit(stacked(y)).forecast_interval(2).upper
    tables = [
        polars.DataFrame({"date": frame.index.to_numpy(), **frame.to_dict("list")})
        for frame in y.values()
    ]
    upper = ridge().fit(tables).forecast_interval(2).upper
    assert [each.columns for each in upper] == [tables[0].columns] * 3
    assert_allclose(np.vstack([each.drop("date") for each in upper]), expected)
    nested = [frame.to_numpy().tolist() for frame in y.values()]
    assert_allclose(np.vstack(ridge().fit(nested).forecast_interval(2).upper), expected)

    deeper = pd.concat({1: stacked(y), 2: stacked(frames(seed=1))}, names=["group"])
    index = ridge().fit(deeper).forecast(1).index
    assert index.names == ["group", "site", "date"]
    assert index[-1] == (2, "x", pd.Timestamp("2003-10-01"))


@pytest.mark.parametrize("parameters", [{}, ADAPTIVE])
def test_bands_cover_recordings_of_every_size(parameters):
    arrays = simulate([26] * 120, np.full(6, 0.5), link=0.3, seed=7)
    arrays = [y * (1, 20)[number % 2] for number, y in enumerate(arrays)]
    model = ridge(**parameters).fit([y[:20] for y in arrays[:60]])
    for some, history in (
        (arrays[:60], None),
        (arrays[60:], [y[:20] for y in arrays[60:]]),
    ):
        _, lower, upper = map(np.array, model.forecast_interval(6, history=history))
        actual = np.array(some)[:, 20:]
        inside = (lower <= actual) & (actual <= upper)
        assert 0.85 < inside[::2].mean() < 0.95
        assert 0.85 < inside[1::2].mean() < 0.95


def test_bounds_hold_in_every_recording():
    y = stacked(frames()).clip(lower=0)
    assert ridge().fit(y).forecast_interval(4).lower.min().min() < 0
    assert ridge(bounds=(0, None)).fit(y).forecast_interval(4).lower.min().min() == 0


@pytest.mark.parametrize("form", [stacked, lambda y: list(y.values())])
def test_a_saved_model_gives_the_same_bands(form, tmp_path):
    y = {
        name: frame.cumsum() * 9**k for k, (name, frame) in enumerate(frames().items())
    }
    dates = pd.date_range("2001-01-01", periods=45, freq="MS")
    exog = pd.DataFrame({"x": np.cos(np.arange(45) ** 2)}, dates)
    model = ridge(**ADAPTIVE).fit(form(y), exog)
    model.save(tmp_path / "model")
    ours, theirs = (
        each.forecast_interval(3, exog=exog).upper
        for each in (model, clvar.load(tmp_path / "model"))
    )
    assert type(ours) is type(theirs)
    assert_frame_equal(
        *(pd.concat(e) if isinstance(e, list) else e for e in (ours, theirs))
    )


def test_sets_can_be_saved(tmp_path):
    model = ridge(forbidden={("a", "b"), ("c", "a")}, season={4, 12}).fit(frames()["z"])
    model.save(tmp_path / "model")
    assert clvar.load(tmp_path / "model").get_params() == model.get_params()


class Foreign:
    def fit(self, y):
        self.model = ridge().fit(y)

    def forecast(self, steps, history):
        return self.model.forecast(steps, history=history)


@pytest.mark.parametrize("window", [None, 15])
def test_a_backtest_forecasts_the_end_of_each_recording(window):
    y = frames()
    models = {"ours": ridge(), "foreign": Foreign()}
    result = clvar.backtest(
        models, stacked(y), horizons=2, test_size=5, window=window, refit_every=None
    )
    assert result.scores["n_forecasts"].tolist() == [12] * 4
    training = {name: frame[:-5][-(window or 0) :] for name, frame in y.items()}
    model = ridge().fit(stacked(training))
    rows = result.forecasts.query("recording == 'y' and series == 'b'")
    rows = rows[rows["origin"] == y["y"].index[-4]].set_index("estimator")
    expected = by_hand(model, y["y"][:-3], training["y"].mean(), 2)[1, 1]
    assert_allclose(rows["forecast"][["ours", "foreign"]], expected)
    assert rows["forecast"]["random walk"] == y["y"]["b"].iloc[-4]
    assert (rows["actual"] == y["y"]["b"].iloc[-2]).all()


def test_resampling_finds_the_leader():
    arrays = simulate([21] * 20, np.full(5, 0.3), link=0.5, seed=8)
    model = clvar.CLVAR(lags=1, lam=1.0, kappa=1.0, n_jobs=1)
    frequency = clvar.selection_frequency(model, arrays, n_resamples=4, n_jobs=1)
    assert frequency.leaders[0] == 1
    assert frequency.leaders.drop(0).max() <= 0.5


def test_transforms_keep_to_each_recording():
    y = stacked(frames())
    changes = clvar.transforms.apply(y, "diff")
    assert_frame_equal(changes, y.groupby("site").diff().dropna())
    firsts = y.groupby("site").head(1).sort_index()
    assert_frame_equal(
        clvar.transforms.invert(changes, firsts, "diff"), y.loc[changes.index]
    )
    apart = pd.concat([y, y.loc[["y"]].rename({"y": "far"})[:9] + 1e3])
    assert_frame_equal(clvar.transforms.replace_outliers(apart), apart)
    quarters = clvar.transforms.to_quarterly(y)
    assert_allclose(quarters.loc["y"].iloc[0], y.loc["y"][:3].mean())


def test_sktime_pools_a_panel_on_request():
    pytest.importorskip("sktime")
    from clvar.sktime import CLVARForecaster

    y = stacked({k: f.to_period() for k, f in sorted(frames((30, 30, 30)).items())})
    forecaster = CLVARForecaster(ridge(), pooled=True).fit(y)
    model = ridge().fit(y)
    point, lower, _ = model.forecast_interval(3)
    assert_frame_equal(forecaster.predict(fh=[1, 2, 3]), point)
    band = forecaster.predict_interval(fh=[1, 2, 3])
    assert_allclose(band.xs("lower", axis=1, level=2), lower)
    assert_allclose(
        forecaster.predict(fh=[0]), model.predict(y).groupby("site").tail(1)
    )
    single = CLVARForecaster(AR(lags=2), pooled=True).fit(y[["a"]])
    assert single.estimator_.intercept_.shape == (3, 1)


def test_a_picture_shows_the_recording_asked_for():
    pytest.importorskip("matplotlib")
    y = frames()
    model = ridge().fit(stacked(y))
    ax = clvar.plot.forecast(model, "b", steps=2, recording="y")
    assert_allclose(ax.lines[1].get_ydata(), model.forecast(2).loc["y", "b"])
    with pytest.raises(ValueError, match="not among the recordings: 'z', 'y'"):
        clvar.plot.forecast(model, recording="q")
