"""The forms that a scenario may take, and those that are refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from clvar.exceptions import DataWarning
from tests.support.models import levels, monthly, quick

Y = monthly(84)
DATES = pd.date_range("2008-01-01", periods=3, freq="MS", name="date")
GIVEN = pd.DataFrame(np.nan, DATES, Y.columns)
GIVEN.loc[DATES[1], ["a", "c"]] = 7.0, 1.2
SECOND = GIVEN[1:2]


@pytest.fixture(scope="module")
def model():
    return quick("RidgeVAR").fit(Y)


FORMS = {
    "some rows and columns": SECOND[["c", "a"]],
    "empty rows beyond": GIVEN.reindex(pd.date_range("2007", "2009", freq="MS")),
    "date column": SECOND.reset_index(),
    "dates as text": SECOND.set_axis(["2008-02-01"]),
    "periods": SECOND.to_period("M"),
    "undated": GIVEN.reset_index(drop=True)[:2],
    "nullable": GIVEN.astype("Float64"),
    "array": GIVEN.to_numpy(),
    "masked": np.ma.masked_equal(GIVEN.fillna(0).to_numpy(), 0),
    "lists": {"a": [None, 7], "c": [np.nan, 1.2, np.nan]},
    "by date": {"a": {"2008-02-01": 7}, "c": SECOND["c"]},
    "row": GIVEN.iloc[1],
    "xarrays": {name: SECOND[name].to_xarray() for name in "ac"},
}


@pytest.mark.parametrize("given", FORMS.values(), ids=FORMS)
def test_every_form_means_the_same(model, given):
    assert_allclose(model.forecast(3, given=given), model.forecast(3, given=GIVEN))


@pytest.mark.parametrize(
    "given",
    [{"b": 4}, pd.Series({"b": 4}), pd.Series([4], name="b"), [None, 4, None, None]],
)
def test_a_lone_row_is_the_first_step(model, given):
    expected = model.forecast(2, given=pd.DataFrame({"b": 4.0}, DATES[:1]))
    assert_allclose(model.forecast(2, given=given), expected)


def test_polars_in_gives_polars_out(model):
    polars = pytest.importorskip("polars")
    y, given = (
        polars.DataFrame({"date": f.index.to_numpy(), **f.to_dict("list")})
        for f in (Y, SECOND)
    )
    forecast = quick("RidgeVAR").fit(y).forecast(3, given=given.fill_nan(None))
    assert_allclose(forecast.drop("date").to_numpy(), model.forecast(3, given=GIVEN))


def test_a_model_of_an_array_goes_by_position_or_by_the_names_of_its_history(model):
    plain = quick("RidgeVAR").fit(Y.to_numpy())
    expected = model.forecast(3, given={"c": 1.2})
    assert_allclose(plain.forecast(3, given={2: 1.2}), expected)
    assert_allclose(plain.forecast(3, Y, given={"c": 1.2}), expected)


def test_numbered_rows_go_by_the_labels_of_the_forecast(model):
    numbered = quick("RidgeVAR").fit(Y.reset_index(drop=True))
    forecast = numbered.forecast(3, given=SECOND.set_axis([85]))
    assert_allclose(forecast, model.forecast(3, given=GIVEN))


def test_a_recording_is_given_by_name_and_a_plain_table_serves_all():
    pooled = quick("RidgeVAR").fit(pd.concat([Y, monthly(84, 1)], keys=["p", "q"]))
    both = pooled.forecast(3, given=GIVEN)
    assert both["a"].xs(DATES[1], level=1).tolist() == [7, 7]
    one = pooled.forecast(3, given=pd.concat([GIVEN], keys=["q"]))
    assert_allclose(one, np.vstack([pooled.forecast(3)[:3], both[3:]]))
    with pytest.raises(ValueError, match="given has recording 'r'"):
        pooled.forecast(3, given=pd.concat([GIVEN], keys=["r"]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"oil": 120}, "given names 'oil', but the series are 'a'"),
        ({"a": {"2008-04-01": 120}}, "2008-04-01, which is not among"),
        ({"a": {"2007-12-01": 120}}, "2007-12-01, which is not among"),
        ({"a": {"2008-01-15": 120}}, "2008-01-15, which is not among"),
        ({"a": [120] * 4}, "4 rows, but steps is 3"),
        (pd.DataFrame({"a": [120]}, [2]), "number the rows from 0"),
        ({"a": {pd.Period("2008Q1"): 120}}, "longer than a step"),
        ({"a": 0}, "not positive for a series under a log: series 'a' at 2008-01-01"),
        ({"b": [100, 1001]}, "outside the model's bounds: series 'b' at 2008-02-01"),
        ({"a": np.inf}, "infinite"),
        ({"a": "high"}, "'a'"),
        (np.ones((3, 2)), "2 columns, but the model has 4 series"),
        (pd.Series([120]), "Series named None"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(given, message):
    model = quick("AR", transforms={"a": 5, "b": 2, "c": 5, "d": 5}, bounds=(None, 1e3))
    with pytest.raises(ValueError, match=message):
        model.fit(levels(84)).forecast(3, given=given)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("transforms", ["diff", "log_diff"])
def test_a_change_in_place_of_a_level_is_pointed_out(transforms):
    y = levels() + 1000
    model = quick("RidgeVAR", transforms=transforms).fit(y)
    _, _, upper = model.forecast_interval(3, 0.9999)
    model.forecast(3, given=upper)
    with pytest.warns(DataWarning, match="has 2 for series 'b' at step 2") as raised:
        model.forecast(3, given={"b": [np.nan, 2.0]})
    assert raised[0].filename == __file__


def test_dates_are_refused_where_the_forecast_has_none():
    model = quick("RidgeVAR").fit(Y.reset_index(drop=True))
    with pytest.raises(ValueError, match="the forecast has none to match them to"):
        model.forecast(3, given=SECOND)
