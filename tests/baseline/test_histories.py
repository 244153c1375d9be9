"""A baseline goes along with every forecast, and never looks past its origin."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import clvar
from clvar import AR, CLVAR
from clvar.exceptions import DataWarning
from clvar.sktime import CLVARForecaster
from tests.support.messy import dated, noise, sales, wave

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

Y = sales(150)
TRAIN = Y[:120]


@pytest.fixture(scope="module")
def model():
    return CLVAR(lags=2).fit(TRAIN)


def test_the_fixture_has_a_baseline_and_a_leader(model):
    assert model.baseline_["drift"].all()
    assert model.leaders_[0] == "s0"


def test_a_forecast_is_predictions_fed_back(model):
    forecast = model.forecast(15)
    predicted = model.predict(pd.concat([TRAIN, forecast]))
    assert len(predicted) == 120 + 15 - 2
    assert_frame_equal(predicted[-15:], forecast, check_freq=False)


@pytest.mark.parametrize("origin", [2, 30, 119, 120, 140])
@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.filterwarnings("ignore:The last value is extreme")
def test_later_rows_change_no_forecast(model, origin, as_array):
    changed = Y.copy()
    changed.iloc[origin:] *= 3
    given = [np.asarray(y) if as_array else y for y in (Y, changed)]
    ours, theirs = (np.asarray(model.predict(y))[: origin - 1] for y in given)
    assert_array_equal(ours, theirs)
    assert_allclose(np.asarray(model.forecast(1, given[0][:origin]))[0], ours[-1])


@pytest.mark.parametrize(
    ("start", "stop"), [(118, 120), (120, 122), (50, 140), (60, 62)]
)
def test_a_dated_history_carries_on_from_the_training_rows(model, start, stop):
    expected = model.forecast_interval(6, history=Y[:stop])
    found = model.forecast_interval(6, history=Y[start:stop])
    assert_frame_equal(found.point, expected.point, check_freq=False)
    assert_allclose(found.upper, expected.upper, rtol=0.01)


def test_a_revised_row_is_taken_as_given(model):
    revised = TRAIN.copy()
    revised.iloc[-1] += 1
    assert (model.forecast(1, revised[-2:]) != model.forecast(1)).all(axis=None)
    assert_frame_equal(model.forecast(3, revised[-2:]), model.forecast(3, revised))


def test_a_short_history_from_years_later_keeps_the_season_and_the_drift(model):
    later = sales(230)
    errors = model.forecast(12, later[200:205]) - later[205:217]
    assert np.sqrt(np.mean(errors**2)) < 1.5 * np.sqrt(
        np.mean(later.diff(12)[12:] ** 2)
    )
    assert abs(errors.mean(axis=None)) < 1.5


def test_undated_rows_count_their_season_from_the_first():
    values = wave(400, 9, 3) + noise(400, 3)
    model = AR(baseline=True, season=9).fit(values[:200])
    assert_allclose(model.forecast(4, values[195:200]), model.forecast(4))
    found = model.forecast(9, values[270:275])
    assert abs(found - wave(400, 9, 3)[275:284]).mean() < 0.7


def test_the_season_of_an_undated_history_is_guessed_with_a_warning(model):
    with pytest.warns(DataWarning, match="seasons go by dates"):
        forecast = model.forecast(12, sales(100, seed=5).to_numpy()[94:])
    assert abs(forecast - sales(112, seed=5)[100:]).mean(axis=None) < 2.5


@pytest.mark.parametrize("window", [None, 70])
@pytest.mark.parametrize("as_array", [False, True])
def test_a_backtest_is_a_loop_of_forecasts(window, as_array):
    y = Y.to_numpy() if as_array else Y
    estimator = CLVAR(lags=2, season=12)
    options = {"horizons": 3, "test_size": 10, "window": window, "refit_every": None}
    result = clvar.backtest(estimator, y, **options).forecasts
    for name, each in [
        ("CLVAR", estimator),
        ("AR", AR(lags=2, baseline=True, robust=True, season=12)),
    ]:
        each.fit(y[140 - window if window else 0 : 140])
        loop = [np.asarray(each.forecast(3, y[:end]))[-1] for end in range(140, 148)]
        found = result.forecast[result.estimator == name].to_numpy().reshape(8, 6)
        assert_allclose(found, loop)
        assert abs(found - Y[142:]).mean(axis=None) < 2


@pytest.mark.parametrize("missing", ["fill", "drop"])
@pytest.mark.filterwarnings("ignore:Filled")
def test_gaps_are_skipped(missing):
    y = TRAIN.copy()
    y.iloc[:50, 1] = y.iloc[80:95, 2] = np.nan
    if missing == "fill":
        y.iloc[-8:, 3] = np.nan
    model = CLVAR(lags=2, missing=missing).fit(y)
    assert model.baseline_["periods"].tolist() == [(12,)] * 6
    # An error grows as the root of the mean horizon, which starts at the last value.
    limits = 3 * np.sqrt(1 + y[-8:].isna().sum() / 6.5)
    assert (abs(model.forecast(12) - Y[120:132]).mean() < limits).all()


def test_a_baseline_works_on_transformed_series():
    growth = (wave(140, 12, 4) + noise(140, 4)) / 100
    y = dated(100 * np.exp(growth.cumsum(axis=0)))
    model = CLVAR(transforms="log_diff").fit(y[:128])
    assert model.baseline_["found"].str.contains("yearly season").all()
    assert abs(np.log(model.forecast(6) / y[128:134])).mean(axis=None) < 0.03
    assert_frame_equal(model.forecast(3, y[122:128]), model.forecast(3))


def test_a_positive_series_may_later_meet_a_zero():
    y = dated(np.exp(0.03 * np.arange(140)[:, None] + 0.1 * noise(140, 3)))
    model = CLVAR().fit(y[:120])
    assert model.baseline_["log"].all()
    met = y.copy()
    met.iloc[130] = [0.0, -1.0, 0.0]
    assert_allclose(model.forecast(3, met), model.forecast(3, y), rtol=0.05)
    assert np.isfinite(model.predict(met)).all(axis=None)


def promotions(n_rows=260):
    exog = pd.DataFrame({"promotion": np.random.default_rng(1).random(n_rows) < 0.08})
    walk = 0.5 * noise(n_rows, 4).cumsum(axis=0) + 0.5 * noise(n_rows, 4, seed=2)
    y = dated(walk + 10 * exog.to_numpy(), "D")
    return y, exog.set_axis(y.index), walk


def test_an_outside_input_moves_the_level_only_while_it_lasts():
    y, exog, _ = promotions()
    model = CLVAR().fit(y, exog)
    assert model.leaders_ == []
    assert_allclose(model.exog_coefs_, 10, atol=0.6)
    week = np.array([1.0] * 7 + [0.0] * 3)
    effect = model.forecast(10, exog=week) - model.forecast(10, exog=0 * week)
    assert_allclose(effect.mean(axis=1), 10 * week, atol=0.7)


def test_a_newer_history_takes_its_outside_inputs_along():
    y, exog, _ = promotions()
    model, end = CLVAR().fit(y[:200], exog), 201 + exog[200:].to_numpy().argmax()
    expected = model.predict(y, exog).loc[[y.index[end]]]
    assert_allclose(model.forecast(1, y[:end], exog), expected)
    assert_allclose(model.forecast(1, y[:end], exog[: end + 1].to_numpy()), expected)
    with pytest.warns(DataWarning, match="outside inputs of the history"):
        model.forecast(1, y[:end], exog[end:])


def test_a_saved_model_carries_its_baseline(tmp_path):
    y = np.exp(Y / 20)
    y.iloc[60] *= 5
    model = CLVAR(lags=2, bounds=(0, None), forbidden=[("s0", "s1")]).fit(y[:120])
    model.save(tmp_path / "model")
    loaded = clvar.load(tmp_path / "model")
    assert loaded.baseline_["log"].any()
    assert loaded.summary() == model.summary()
    assert_frame_equal(loaded.baseline_, model.baseline_)
    assert loaded.row_weights_.equals(model.row_weights_)
    for history in (None, y[100:]):
        assert_array_equal(
            loaded.forecast_interval(30, history=history),
            model.forecast_interval(30, history=history),
        )


@pytest.mark.parametrize("rows", [slice(395, 420), slice(410, 420)])
def test_a_history_in_another_zone_keeps_the_season(rows):
    y = dated(wave(420, 24, 3) + noise(420, 3), "h").tz_localize("UTC")
    model = CLVAR().fit(y[:400])
    abroad = model.forecast(24, y[rows].tz_convert("Asia/Tokyo"))
    assert_allclose(abroad, model.forecast(24, y[rows]))


TOO_WIDE = pytest.mark.xfail(
    raises=AssertionError,
    reason="Errors from before the season was learnt count as typical.",
    strict=True,
)


@pytest.mark.parametrize(
    ("transforms", "wanders"),
    [
        (None, False),
        pytest.param("log_diff", True, marks=TOO_WIDE),
        pytest.param("log_diff", False, marks=TOO_WIDE),
    ],
)
@pytest.mark.filterwarnings("ignore:Filled")
def test_a_young_series_gets_a_band_that_fits_its_errors(transforms, wanders):
    """Over many draws, since 25 rows leave the width of any one band to chance."""
    widths, errors, covered = np.empty((3, 80, 12))
    for seed in range(len(widths)):
        shocks = noise(152, 3, seed).cumsum(axis=0) if wanders else noise(152, 3, seed)
        logs = 0.02 * np.arange(152)[:, None] + 0.05 * (wave(152, 12, 3) + shocks)
        y, truth = dated(np.exp(logs[:140])), logs[140:, 0]
        y.iloc[:115, 0] = np.nan
        model = CLVAR(missing="fill", transforms=transforms).fit(y)
        point, lower, upper = np.log(model.forecast_interval(12))[..., 0]
        widths[seed], errors[seed] = upper - lower, np.abs(point - truth)
        covered[seed] = (lower < truth) & (truth < upper)
    if covered.mean() < 0.83 or widths.mean() / errors.mean() > 2 * 4.12:
        pytest.fail("The band is far worse than the known fault makes it.")
    # A Gaussian's 90% band is 4.12 times as wide as its mean absolute error.
    assert widths.mean() / errors.mean() == pytest.approx(4.12, rel=0.2)
    assert covered.mean() == pytest.approx(0.9, abs=0.07)


def test_sktime_passes_on_the_outside_inputs_of_its_updates():
    y, exog, _ = promotions()
    exog, end = exog.astype(float), 201 + exog[200:].to_numpy().argmax()
    forecaster = CLVARForecaster().fit(y[:200], X=exog[:200])
    forecaster.update(y[200:end], X=exog[200:end], update_params=False)
    expected = forecaster.estimator_.forecast(1, y[:end], exog)
    assert_allclose(forecaster.predict(fh=[1], X=exog[end:]), expected)
