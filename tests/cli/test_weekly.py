"""``clvar forecast`` with a scenario, and as a weekly routine."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import clvar
from tests.support.models import quick

WEEKLY = ("--load", "model", "--update", "--save", "model", "--steps", 3)


def written(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out), index_col=0)


@pytest.fixture
def model(run, y):
    """Saved without the last two rows, which are in week.csv."""
    y[-2:].to_csv("week.csv")
    fitted = quick("RidgeVAR", missing="fill").fit(y[:-2])
    fitted.save("model")
    return fitted


def test_a_scenario_goes_by_date(run, y):
    date = y.index[-1] + 2 * y.index.freq
    Path("if.csv").write_text(f"date,y0\n{date:%Y-%m-%d},2.5\n")
    options = "--steps", 3, "--level", 0.8, "--given", "if.csv", "--save", "model"
    table = written(run("forecast", "y.csv", *options))
    band = clvar.load("model").forecast_interval(3, 0.8, given={"y0": [np.nan, 2.5]})
    assert_allclose(table, np.hstack(band))


@pytest.mark.parametrize(
    "text",
    [
        "y0\n\n1\n2\n3\n",
        "y0,y1\n,\n1,\n2,\n3,\n",
        "step,y0\n2,1\n3,2\n4,3\n",
        "step,y0\n4,3\n\n2,1\n3,2\n",
    ],
)
def test_a_scenario_without_dates_goes_by_step(run, model, text):
    Path("if.csv").write_text(text)
    done = run(
        "forecast", "y.csv", "--load", "model", "--steps", 4, "--given", "if.csv"
    )
    assert written(done)["y0"].tolist()[1:] == [1, 2, 3]


def test_an_update_is_saved_and_may_be_run_twice(run, y, model):
    expected = model.update(y[-2:]).forecast(3)
    for _ in range(2):
        assert_allclose(written(run("forecast", "week.csv", *WEEKLY)), expected)
        assert_allclose(clvar.load("model").forecast(3), expected)


def test_only_update_and_save_change_a_model(run, y, model):
    saved, options = Path("model").read_bytes(), ("--load", "model", "--steps", 3)
    plain = run("forecast", "week.csv", *options)
    assert_allclose(written(plain), model.forecast(3, y))
    assert "add --save" in run("forecast", "week.csv", *options, "--update").err
    assert Path("model").read_bytes() == saved


@pytest.mark.parametrize("kind", ["array", "polars"])
def test_a_model_of_another_kind_of_table_is_updated(run, y, model, kind):
    past = y[:-2].to_numpy()
    if kind == "polars":
        past = pytest.importorskip("polars").DataFrame(past, list(y))
        y[-2:].to_csv("week.csv", index=False)
    quick("RidgeVAR").fit(past).save("model")
    Path("if.csv").write_text("y1\n4\n")
    table = written(run("forecast", "week.csv", *WEEKLY, "--given", "if.csv"))
    assert list(table) == list(y)
    assert_allclose(table, model.update(y[-2:]).forecast(3, given={"y1": 4}))


def test_recordings_are_updated_and_given_by_name(run, y):
    both = pd.concat([y, -y], keys=["north", "south"], names=["site"])
    model = quick("RidgeVAR").fit(both.groupby("site").head(198))
    model.save("model")
    week = both.groupby("site").tail(2)
    week.to_csv("week.csv")
    given = model.update(week).forecast(3)[["y0"]][-1:] + 3
    given.to_csv("if.csv")
    options = "--recording-column", "site", "--given", "if.csv"
    table = written(run("forecast", "week.csv", *WEEKLY, *options))
    assert_allclose(table[list(y)], model.forecast(3, given=given))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("oil\n1\n", WEEKLY, "names 'oil'"),
        ("date,y0\n1990-01-01,1\n", WEEKLY, "not among the forecast's dates"),
        ("step,y0\n0,1\n", WEEKLY, "from 1 to 3"),
        ("y0\n1\n5\n1\n7\n", WEEKLY, "Raise steps"),
        ("y0\n1\n", ("--update",), "with --load"),
        ("y0\n1\n", (*WEEKLY, "--save", "week.csv"), "would be overwritten"),
        ("y0\n1\n", (*WEEKLY, "--save", "if.csv"), "would be overwritten"),
    ],
)
def test_a_failure_changes_no_file(run, model, text, options, message):
    Path("if.csv").write_text(text)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = run("forecast", "week.csv", "--given", "if.csv", *options)
    assert (done.status, done.out) == (1, "")
    assert message in done.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_rows_without_dates_are_said_to_be_taken_as_new(run, y):
    numbered = y.set_axis(pd.RangeIndex(1, len(y) + 1, name="t"))
    numbered[:-2].to_csv("old.csv")
    (numbered[-5:] + 0.1).to_csv("new.csv")
    run("forecast", "old.csv", "--save", "model")
    done = run("forecast", "new.csv", "--load", "model", "--update")
    assert "Added 5 rows" in done.err
    assert "all were taken as new" in done.err


def test_a_short_file_points_to_update(run, y, model):
    y[-1:].to_csv("week.csv")
    done = run("forecast", "week.csv", "--load", "model")
    assert "error: Without --update, the data has too few rows" in done.err
