"""Rows that come later are put where they belong, however they are labelled."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from pandas.tseries.holiday import USFederalHolidayCalendar
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import clvar
from clvar import AR, CLVAR
from clvar.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")


def seasonal(rows=200, seed=0):
    """Monthly: a trend, a season, growth with a season, and noise."""
    t = np.arange(rows)
    e = np.random.default_rng(seed).normal(size=(4, rows))
    wave = np.sin(2 * np.pi * t / 12)
    columns = {
        "trend": 50 + 0.2 * t + e[0],
        "season": 20 + 10 * wave + e[1],
        "growth": np.exp(2 + 3 * t / 200 + 0.4 * wave + 0.05 * e[2]),
        "noise": 10 + e[3],
    }
    return pd.DataFrame(columns, pd.date_range("2001", periods=rows, freq="MS"))


Y = seasonal()
NUMBERED = Y.reset_index(drop=True)
X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=200)}, Y.index)
DRIVEN = Y[["noise"]].add(5 * X["x"], axis=0)


@pytest.mark.parametrize(
    "index", [range(200), range(1800, 2000), range(5, 1005, 5), np.arange(200) / 4]
)
def test_numbers_place_a_history_as_dates_do(index):
    y = Y.set_axis(index)
    model = CLVAR(season=12).fit(y.iloc[:102])
    right = model.forecast(12, history=y.iloc[:120])
    for history in y.iloc[102:120], y.iloc[90:120].round(6):
        assert_frame_equal(model.forecast(12, history=history), right, atol=0.01)
    later = model.forecast(12, history=y.iloc[127:160])["season"]
    assert np.abs(later.to_numpy() - Y["season"].iloc[160:172]).max() < 4


def test_rounded_values_place_an_array():
    y = Y.to_numpy()
    model = CLVAR(season=12).fit(y[:102])
    found = model.forecast(12, history=y[91:120].round(4))
    assert_allclose(found, model.forecast(12, history=y[:120]), atol=0.01)


def test_values_overrule_labels_that_were_numbered_anew():
    model = CLVAR(season=12).fit(NUMBERED[30:150].reset_index(drop=True))
    assert_allclose(model.forecast(3, history=NUMBERED[100:150]), model.forecast(3))


@pytest.mark.parametrize(
    "index", [Y.index.strftime("%Y%m").astype(int), [f"r{n}" for n in range(200)]]
)
def test_labels_that_do_not_count_the_rows_place_nothing(index):
    y = Y.set_axis(index)
    model = CLVAR(season=12).fit(y.iloc[:120])
    with pytest.warns(DataWarning, match="nothing tells where this history starts"):
        found = model.forecast(12, history=y.iloc[132:170])["season"]
    assert np.abs(found.to_numpy() - Y["season"].iloc[170:182]).max() < 4


RESTAMPED = {
    "periods": lambda y: y.to_period("M"),
    "UTC": lambda y: y.tz_localize("UTC"),
    "month ends": lambda y: y.shift(1, freq="ME"),
    "mid-month": lambda y: y.shift(14, freq="D"),
}


@pytest.mark.parametrize("restamp", RESTAMPED.values(), ids=RESTAMPED)
def test_the_same_months_stamped_otherwise_give_the_same_numbers(restamp):
    model = CLVAR(transforms="diff").fit(Y[:170])
    assert_allclose(model.forecast(14, history=restamp(Y[140:170])), model.forecast(14))
    assert model.score(restamp(Y[170:])) == pytest.approx(model.score(Y[170:]))


@pytest.mark.parametrize("months", [2, 2.5])
def test_a_quarter_may_be_dated_by_its_last_month(months):
    y = Y.set_axis(pd.date_range("1950", periods=200, freq="QS"))
    model, history = CLVAR(season=12).fit(y[:120]), y[100:130].shift(2, freq="MS")
    history = history if months == 2 else history.shift(1, freq="ME")
    assert_allclose(model.forecast(2, history), model.forecast(2, y[:130]))


def test_midnight_in_another_zone_is_that_zones_day():
    east, utc = "Europe/Berlin", DRIVEN.tz_localize("UTC")
    assert AR().fit(utc[:120], X.tz_localize(east)).exog_coefs_.item() > 4.5
    model = AR().fit(utc[:120]).update(DRIVEN[120:121].tz_localize(east))
    assert model.forecast(1).index[0] == utc.index[121]


def test_a_month_end_is_that_month_in_an_update():
    restamped = CLVAR().fit(Y[:-1]).update(Y[-1:].shift(1, freq="ME"))
    expected = CLVAR().fit(Y[:-1]).update(Y[-1:])
    assert_frame_equal(restamped.forecast(3), expected.forecast(3))


def test_a_day_within_a_month_does_not_revise_it():
    with pytest.raises(ValueError, match="sooner than any training row"):
        AR().fit(Y).update(Y[-1:].shift(1, freq="D") + 1)


def test_an_update_by_one_row_keeps_the_holidays(tmp_path):
    day = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())
    y = Y.set_axis(pd.date_range(end="2019-12-23", periods=200, freq=day))
    AR().fit(y[:-1]).save(tmp_path / "model")
    for model in AR().fit(y[:-1]), clvar.load(tmp_path / "model"):
        assert [*model.update(y.iloc[-1]).forecast(3).index.day] == [24, 26, 27]


@pytest.mark.parametrize("rule", ["LWOM-FRI", "WOM-3FRI", "WOM-1MON", "BME"])
def test_a_guessed_rhythm_goes_on_as_the_dates_did(rule, tmp_path):
    dates = pd.date_range("2012", periods=112, freq=rule)
    model = AR().fit(Y[:100].set_axis(pd.DatetimeIndex(dates[:100], freq=None)))
    model.save(tmp_path / "model")
    for each in model, clvar.load(tmp_path / "model"):
        assert each.forecast(12).index.equals(dates[100:])


@pytest.mark.parametrize("y", [Y, NUMBERED, Y.to_numpy(), Y.to_numpy().round(1)])
def test_repeating_the_last_row_changes_nothing(y):
    model = CLVAR(season=12).fit(y)
    before = model.forecast_interval(3)
    assert_array_equal(model.update(y[-1:]).forecast_interval(3), before)


def test_undated_inputs_go_by_position_whatever_their_labels():
    exog = X.set_axis(np.arange(200)[::-1])
    assert AR().fit(DRIVEN.to_numpy(), exog).exog_coefs_.item() > 4.5


@pytest.mark.parametrize("transforms", [None, "diff"])
@pytest.mark.parametrize("pooled", [False, True])
def test_a_series_that_wakes_goes_on_from_its_last_value(transforms, pooled):
    y = Y.assign(late=np.where(np.arange(200) < 170, 0, 1000 + Y["noise"]))
    form = (lambda y: pd.concat({"p": y, "q": 2 * y})) if pooled else (lambda y: y)
    model = CLVAR(transforms=transforms).fit(form(y[:170]))
    with pytest.warns(DataWarning, match="'late': constant in the training rows"):
        found = model.forecast(1, history=form(y))["late"].iloc[0]
    assert found == pytest.approx(y["late"].iloc[-1])


def test_codes_do_not_make_a_strict_model_take_gaps():
    y = pd.DataFrame(np.random.default_rng(0).poisson(20, (120, 3)) * 1.0)
    y.iloc[[20, 55, 90], 0] = 500
    model, row = AR().fit(y), pd.DataFrame([[np.nan, np.nan, 20.0]], [120])
    with pytest.raises(ValueError, match="missing values"):
        model.update(row)
    with pytest.raises(ValueError, match="missing values"):
        model.forecast(1, history=pd.concat([y, row]))


@pytest.mark.parametrize("where", ["y", "exog"])
def test_a_backtest_does_not_learn_codes_from_later_rows(where):
    tables = {"y": Y, "exog": X}
    once = tables[where].copy()
    once.iloc[186, -1] = -200
    thrice = once.copy()
    thrice.iloc[[190, 195], -1] = -200
    early = []
    for table in once, thrice:
        arguments = tables | {where: table, "test_size": 24, "refit_every": 8}
        made = clvar.backtest(CLVAR(), **arguments).forecasts
        early.append(made.loc[made["origin"] <= Y.index[187], "forecast"].to_numpy())
    assert len(early[0]) == 3 * 13 * 4
    assert_allclose(*early)


def test_a_backtest_takes_a_code_for_a_gap_once_it_has_come_again():
    y = Y.copy()
    y.iloc[[180, 184, 190], 3] = -200
    made = clvar.backtest(AR(), y, test_size=24, refit_every=None).forecasts
    after = made[(made["origin"] == Y.index[190]) & (made["series"] == "noise")]
    assert len(after) == 2
    assert (abs(after["forecast"] - 10) < 4).all()


def test_the_report_counts_the_rows_held_out_of_each_recording(tmp_path, monkeypatch):
    monkeypatch.setattr("clvar._report.document.plotly_script", str)
    y = pd.concat({k: seasonal(120, k) for k in range(5)})
    AR().fit(y).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert {*re.findall(r"last ([\d,]+) rows of each", page)} == {"30"}


def test_outside_inputs_pass_through_a_pipeline_by_name():
    pipeline = make_pipeline(StandardScaler(), CLVAR()).fit(
        DRIVEN, clvar__exog=X.values
    )
    scaled = StandardScaler().fit_transform(DRIVEN)
    assert_allclose(pipeline[-1].exog_coefs_, CLVAR().fit(scaled, X.values).exog_coefs_)


@pytest.mark.parametrize("rule", ["B", "W-WED", "QE", "h", "SMS", "YS"])
@pytest.mark.parametrize("as_periods", [False, True])
def test_no_deprecation_reaches_a_user(rule, as_periods, tmp_path):
    y = Y.set_axis(pd.date_range("1900", periods=200, freq=rule))
    if as_periods and rule not in ("B", "SMS"):
        y = y.to_period()
    with warnings.catch_warnings():
        for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
            warnings.simplefilter("error", category)
        model = AR(baseline=True, missing="fill").fit(y.drop(y.index[50])[:180])
        model.update(y[181:190]).save(tmp_path / "model")
        point = clvar.load(tmp_path / "model").forecast_interval(2, history=y).point
        clvar.backtest(model, y, refit_every=None)
    assert point.index[0] > y.index[-1]
