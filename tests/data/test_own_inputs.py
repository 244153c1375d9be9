"""Inputs with a column for each series, from a mapping to the arrays of a fit."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import clvar
from clvar._estimators.base import result_of
from clvar._forecasting.forecast import Forecast
from clvar.exceptions import DataWarning
from tests.support.messy import dated, noise

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2024-01-01", periods=90, name="day")
ALL, PROMO, PRICE = (
    pd.DataFrame(RNG.normal(size=(90, 3)), DAYS, ["tea", "jam", "oil"]) for _ in "123"
)
RAIN = pd.Series(RNG.normal(size=90), DAYS)
Y = ALL[:80]
EXOG = {"promo": PROMO, "rain": RAIN, "price": PRICE}
OWN = np.dstack([PROMO, PRICE])


def rows(which):
    return {name: table.iloc[which] for name, table in EXOG.items()}


def fitted(y=Y, exog=EXOG, **parameters):
    return clvar.AR(lags=1, **parameters).fit(y, exog)


def assert_holds(model, n_rows):
    history = result_of(model).sample.history
    assert_array_equal(history.own_inputs, OWN[:n_rows])
    assert_array_equal(history.exog, RAIN.to_numpy()[:n_rows, None])


def as_polars(table):
    return pl.from_pandas(pd.DataFrame(table).rename(columns=str).reset_index())


FORMS = {
    "dated": lambda table, _: table,
    "array": lambda table, which: table.to_numpy()[which],
    "polars": lambda table, _: as_polars(table),
    "xarray": lambda table, _: xr.DataArray(table),
    "shuffled": lambda t, _: t if t.ndim == 1 else t.iloc[:, ::-1].assign(spare=0),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_past_and_future_inputs_reach_their_series(form):
    model = fitted(Y, {k: form(v, slice(80)) for k, v in EXOG.items()})
    assert_holds(model, 80)
    ahead = {k: form(v, slice(80, 84)) for k, v in reversed(EXOG.items())}
    future = Forecast.make(result_of(model), 4, None, ahead, None).point
    shared, own = future.input_arrays()
    assert_array_equal(own, OWN[80:84])
    assert_array_equal(shared[:, 0], RAIN[80:84])


def test_arrays_go_by_position():
    model = fitted(Y.to_numpy(), rows(slice(80)))
    assert_holds(model, 80)
    assert model.forecast(2, ALL.to_numpy()[:88], EXOG).shape == (2, 3)


def test_single_columns_in_a_mapping_are_a_frame_of_them():
    frame = pd.DataFrame({"rain": RAIN, "sun": RAIN**2})
    mapping = {"rain": RAIN, "sun": frame[["sun"]]}
    expected = fitted(exog=frame).forecast(3, exog=mapping)
    assert_array_equal(fitted(exog=mapping).forecast(3, exog=frame), expected)


def test_a_dataset_is_still_one_table():
    with pytest.warns(DataWarning, match="a column for each series"):
        model = fitted(exog=PROMO.to_xarray())
    assert result_of(model).sample.history.own_inputs is None


def test_many_own_inputs_need_no_more_rows():
    y, promo = (pd.DataFrame(RNG.normal(size=(30, 111))).add_prefix("p") for _ in "12")
    history = result_of(fitted(y, {"promo": promo})).sample.history
    assert history.exog is None
    assert history.own_inputs.shape == (30, 111, 1)
    with pytest.raises(ValueError, match=r"Too few rows.*exog=\{"):
        fitted(y, promo)


def test_missing_dates_are_gaps_in_the_inputs_too():
    history = result_of(fitted(Y.drop(DAYS[40]), missing="fill")).sample.history
    assert np.isnan(history.own_inputs[40]).all()
    assert_array_equal(history.own_inputs[41:], OWN[41:80])


def test_recordings_have_inputs_by_name_or_share_them():
    y = pd.concat({"north": Y, "south": -Y[:50]})
    promo = pd.concat({"south": -PROMO, "north": PROMO})
    model = fitted(y, EXOG | {"promo": promo})
    south = result_of(model).sample.recordings[1].history
    assert_array_equal(south.own_inputs, OWN[:50] * [-1, 1])
    assert model.forecast(2, exog=EXOG | {"promo": promo}).shape == (4, 3)


def test_updates_take_a_table_or_one_row():
    model = fitted().update(ALL[80:85], EXOG).update(ALL.iloc[85], rows(85))
    assert_holds(model, 86)


@pytest.mark.parametrize("exog", [EXOG, {"promo": PROMO}])
def test_a_saved_model_keeps_them(exog, tmp_path):
    (model := fitted(exog=exog, baseline=True)).save(tmp_path / "model")
    loaded = clvar.load(tmp_path / "model")
    assert_array_equal(loaded.forecast(3, exog=exog), model.forecast(3, exog=exog))
    own = result_of(loaded.update(ALL[80:], exog)).sample.history.own_inputs
    assert_array_equal(own[..., 0], PROMO)


def test_every_call_takes_the_mapping(tmp_path):
    model = clvar.SCVAR(lags=1).fit(Y, EXOG)
    assert "Outside inputs: rain, promo, price" in model.summary()
    point = model.forecast_interval(3, exog=EXOG)[0]
    assert_allclose(model.predict(ALL[:81], EXOG).iloc[-1], point.iloc[0])
    assert model.simulate(3, n_paths=2, exog=EXOG).shape == (2, 3, 3)
    assert np.isfinite(model.score(ALL[80:], EXOG))
    assert clvar.granger_tests(Y, 1, exog=EXOG).p_value.shape == (3, 3)
    assert clvar.backtest(model, Y, exog=EXOG).scores["n_forecasts"].all()
    clvar.selection_frequency(model, Y, exog=EXOG, n_resamples=2)
    model.report(tmp_path / "report.html", steps=3, exog=EXOG)


def test_a_backtest_gives_other_libraries_the_mapping():
    class Promoted:
        def fit(self, y, exog):
            assert_array_equal(exog["rain"].squeeze(), RAIN[y.index])

        def forecast(self, steps, history, exog):
            return exog["promo"][history.columns]

    scores = clvar.backtest(
        {"own": Promoted()}, PROMO + 0, exog=EXOG | {"promo": PROMO}
    )
    assert scores.scores.set_index("estimator").mse["own"] == 0


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        ({"promo": PROMO[["tea", "jam"]]}, r"exog\['promo'\] lacks the series 'oil'"),
        ({"promo": PROMO[["tea"]]}, "lacks the series 'jam', 'oil'"),
        ({"promo": np.ones((80, 2))}, "has 2 columns for 3 series"),
        ({"promo": PROMO[5:]}, r"exog\['promo'\] has no row for 2024-01-01"),
        ({"promo": PROMO.assign(jam=np.nan)}, "missing values.*'promo' of 'jam'"),
        ({}, "exog is empty"),
    ],
)
def test_bad_inputs_of_a_fit(exog, message):
    with pytest.raises(ValueError, match=message):
        fitted(exog=exog)


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (None, "fitted with exog .'rain', 'promo', 'price'."),
        (PROMO, "must be a mapping"),
        ({"promo": PROMO, "rain": RAIN}, "exog lacks 'price'"),
        (EXOG | {"price": PRICE[:81]}, r"exog\['price'\] has no row for 2024-03-22"),
        (EXOG | {"price": PRICE["tea"]}, "lacks the series 'jam', 'oil'"),
        (EXOG | {"rain": PRICE}, "3 columns, but the model was fitted with one"),
        (EXOG | {"price": PRICE.shift(-9)}, "'price' of 'tea' at 2024-03-22"),
    ],
)
def test_bad_inputs_of_a_forecast(exog, message):
    with pytest.raises(ValueError, match=message):
        fitted().forecast(2, exog=exog)


@pytest.mark.parametrize(
    "exog", [PROMO, PROMO.add_prefix("promo_").assign(rain=RAIN), PROMO.add_suffix("?")]
)
def test_a_flat_frame_with_a_column_for_each_series_gets_a_warning(exog):
    with pytest.warns(DataWarning, match=r"exog=\{"):
        fitted(exog=exog)


def test_other_frames_get_none():
    dummies = (
        pd.get_dummies(DAYS.day_of_week).add_prefix("day_").set_axis(DAYS).iloc[:, :6]
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fitted(Y.set_axis(range(3), axis=1), dummies)
        fitted(Y.to_numpy(), PROMO.to_numpy()[:80])
        fitted(Y, PROMO[["tea"]])


@pytest.mark.parametrize("effect", [20, 200])
def test_a_promotion_is_learnt_from_one_occurrence(effect):
    promotions = dated(np.zeros((104, 6)), "W")
    promotions.iloc[[20, 100, 101]] = 1.0
    y = 100 + effect * promotions + 3 * noise(104, 6)
    model = clvar.CLVAR().fit(y[:100], {"promotion": promotions})
    forecast = model.forecast(4, exog={"promotion": promotions})
    assert_allclose(forecast.mean(axis=1), y[100:].mean(axis=1), rtol=0.06)


def test_prices_in_other_units_share_an_elasticity():
    discounts = 1 - 0.3 * (np.random.default_rng(0).random((154, 12)) < 0.15)
    discounts[:, [0, -1]] = 1.0
    discounts[150:] = 0.7
    prices = dated(np.geomspace(1, 400, 12) * discounts, "W")
    y = dated(100 / discounts**2 * np.exp(0.05 * noise(154, 12)), "W")
    model = clvar.CLVAR().fit(y[:150], {"price": prices})
    forecast = model.forecast(4, exog={"price": prices})
    assert_allclose(forecast, 100 / 0.7**2, rtol=0.15)
