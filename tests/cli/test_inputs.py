"""--exog, --holidays, --scale and --quantiles give what the library does."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clvar
from clvar._estimators.base import result_of

AR = "--estimator=ar", "--lags=1"
FILES = "--exog=weather.csv", "--exog=promo.csv"


@pytest.fixture
def exog(y, tmp_path):
    """Of the rows of y and twelve more, also in weather.csv and promo.csv."""
    days = pd.date_range(y.index[0], periods=212, name="date")
    values = np.random.default_rng(0).normal(size=(212, 8))
    weather = pd.DataFrame(values[:, :2], days, ["rain", "sun"])
    promo = pd.DataFrame(values[:, 2:], days, y.columns)
    weather.to_csv(tmp_path / "weather.csv")
    promo.to_csv(tmp_path / "promo.csv")
    return {**weather, "promo": promo}


def table(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out), index_col=0)


def test_files_hold_the_past_and_the_future(run, y, exog):
    done = run("forecast", "y.csv", *AR, *FILES, "--steps=3", "--save=model")
    assert_allclose(table(done), clvar.AR(lags=1).fit(y, exog).forecast(3, exog=exog))
    own = result_of(clvar.load("model")).sample.history.own_inputs
    assert_allclose(own[..., 0], exog["promo"][:200])


@pytest.mark.parametrize("dated", [True, False])
def test_a_saved_model_takes_them_with_or_without_an_update(run, y, exog, dated):
    frames = {"early": y[:150], "y": y, "offers": exog["promo"], "mm": exog["rain"]}
    for name, frame in frames.items():
        frame.to_csv(f"{name}.csv", index=dated)
    files = "--exog=promo=offers.csv", "--exog=rain=mm.csv"
    assert run("fit", "early.csv", *AR, *files, "--save=model").status == 0
    del exog["sun"]
    model = clvar.AR(lags=1).fit(y[:150], exog)
    command = "forecast", "y.csv", "--load=model", "--steps=2", *files
    assert_allclose(table(run(*command)), model.forecast(2, y, exog))
    expected = model.update(y, exog).forecast(2, exog=exog)
    assert_allclose(table(run(*command, "--update")), expected)


def test_a_saved_model_may_have_inputs_without_names(run, y, exog):
    values = np.transpose([exog["rain"], exog["sun"]])
    (model := clvar.AR().fit(y, values[:200])).save("model")
    done = run("forecast", "y.csv", "--load=model", "--exog=weather.csv")
    assert_allclose(table(done), model.forecast(1, exog=values[[200]]))
    assert "so pass --exog with" in run("forecast", "y.csv", "--load=model").err


@pytest.mark.parametrize("dated", [True, False])
def test_recordings_have_their_own_file_or_share_one(run, y, exog, dated):
    both = pd.concat({"a": y, "b": -y}, names=["site"])
    promo = pd.concat({"a": exog["promo"], "b": -exog["promo"]}, names=["site"])
    both.reset_index("site").to_csv("y.csv", index=dated)
    promo.reset_index("site").to_csv("promo.csv", index=dated)
    exog["rain"].to_csv("weather.csv", index=dated)
    exog = {"rain": exog["rain"], "promo": promo}
    done = run("forecast", "y.csv", *AR, *FILES, "--recording-column=site")
    expected = clvar.AR(lags=1).fit(both, exog).forecast(1, exog=exog)
    assert_allclose(table(done)[y.columns], expected)


@pytest.mark.parametrize("command", ["fit", "backtest", "test"])
def test_the_other_commands_use_them(run, y, exog, command):
    y.add(5 * exog["rain"][:200], axis=0).to_csv("y.csv")
    options = ["--lags=1"] if command == "test" else AR
    done = run(command, "y.csv", *options, *FILES)
    assert done.status == 0
    assert done.out != run(command, "y.csv", *options).out


def test_pictures_and_reports_have_forecasts(run, exog):
    assert run("fit", "y.csv", *AR, *FILES, "--plot=y.png").status == 0
    done = run("report", "y.csv", *AR, *FILES)
    assert done.status == 0
    assert "no forecasts" not in done.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([*FILES, "--steps=13"], "--exog['rain'] has no row for 2000-07-31"),
        (["--exog=few.csv"], "--exog['few'] lacks the series 'y5'"),
        (["--exog=undated.csv"], "only one has dates"),
        (["--exog=y.csv"], "holds the series themselves"),
        ([*FILES, "--exog=sun=promo.csv"], "--exog gives 'sun' twice"),
        (["--exog=nothing.csv"], "nothing.csv: No such file"),
        ([*FILES, "--save=promo.csv"], "would be overwritten"),
        (["--scale=z=log"], "--scale names 'z'"),
        (["--scale=log,sqrt"], "Give --scale one HOW"),
        (["--holidays=promo.csv", "--load=model"], "cannot change a saved model"),
        (["--holidays=undated.csv"], "Line 2 of undated.csv must have one date"),
        (["--holidays=days.txt"], "days.txt: No such file"),
    ],
)
def test_errors_name_the_option(run, exog, options, message):
    exog["promo"].iloc[:, :5].to_csv("few.csv")
    exog["rain"].to_csv("undated.csv", index=False)
    model = [] if "--load=model" in options else AR
    done = run("forecast", "y.csv", *model, *options)
    assert (done.status, done.out) == (1, "")
    assert message in done.err


def test_without_dates_the_future_rows_are_counted(run, y, exog):
    y.to_csv("y.csv", index=False)
    exog["rain"][:201].to_csv("rain.csv", index=False)
    done = run("forecast", "y.csv", *AR, "--exog=rain.csv", "--steps=2")
    assert "--exog has too few rows" in done.err


def test_a_column_for_each_series_with_a_prefix_is_remarked_on(run, exog):
    exog["promo"].add_prefix("promo_").to_csv("promo.csv")
    assert "pass --exog NAME=FILE" in run("fit", "y.csv", *AR, "--exog=promo.csv").err


def test_scales_and_holidays_reach_the_model(run, y):
    y.abs().to_csv("y.csv")
    command = "forecast", "y.csv", *AR, "--baseline", "--save=model"
    run(*command, "--scale=y1=linear,log", "--holidays=US-CA")
    model = clvar.load("model")
    assert model.scale == dict.fromkeys(y, "log") | {"y1": "linear"}
    assert model.holidays == "US-CA"
    Path("days").write_text(
        "day,name\n2000-02-01,fair\n\nfair,2000-03-01\n2000-04-01\n"
    )
    run(*command, "--holidays=days")
    named = {"fair": ["2000-02-01", "2000-03-01"], "holiday": ["2000-04-01"]}
    assert clvar.load("model").holidays == named


def test_quantiles_are_columns_after_the_bands(run, y):
    found = table(run("forecast", "y.csv", *AR, "--quantiles=0.1,.75", "--level=0.5"))
    expected = clvar.AR(lags=1).fit(y).forecast_quantiles(1, [0.1, 0.75])
    assert_allclose(found[["y2_0.1", "y2_0.75"]], expected["y2"])
    assert_array_equal(found["y2_upper"], found["y2_0.75"])
    assert run("forecast", "y.csv", "--quantiles=50").status == 2
