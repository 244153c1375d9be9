"""The parameters ``holidays`` and ``scale``: read, refused, passed on and saved."""

import datetime
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

import clvar
from clvar._backtesting.yardstick import yardstick_for
from clvar._estimators.base import recipe_of, result_of
from clvar._panel.holidays import read_holidays
from clvar._panel.reading import as_panel
from clvar._panel.scales import read_scales
from clvar._panel.training import read_transforms

DAYS = pd.date_range("2021-01-01", "2022-12-31")
Y = pd.DataFrame(np.random.default_rng(0).poisson(3, (730, 3)), DAYS, [*"abc"])


def dates_of(holidays, y=Y):
    found = read_holidays(holidays, as_panel(y))
    return {k: v.astype("datetime64[D]").astype(str).tolist() for k, v in found.items()}


def test_a_country_has_its_fixed_and_moving_days_long_after_the_data():
    found = dates_of("GB")
    assert found["Christmas Day"] == [f"{year}-12-25" for year in range(2016, 2073)]
    assert {"2021-04-02", "2022-04-15", "2038-04-23"} < {*found["Good Friday"]}
    assert "2021-12-27" in found["Christmas Day (observed)"]


def test_a_region_adds_its_own_days():
    assert "Easter Monday" in dates_of("gb-eng").keys() - dates_of("GB-SCT").keys()


def test_two_holidays_on_one_date_are_both_kept():
    found = dates_of("DE", Y.set_axis(DAYS - pd.DateOffset(days=5000)))
    assert "2008-05-01" in found["Ascension Day"]
    assert "2008-05-01" in found["Labor Day"]


def test_names_do_not_depend_on_the_locale_or_the_year(monkeypatch):
    english = dates_of("DE")
    monkeypatch.setenv("LANGUAGE", "uk")
    assert dates_of("DE") == english
    assert len(dates_of("TR")["Eid al-Fitr"]) >= 3 * 57
    assert not [name for name in dates_of("HU") if "/" in name]


CHRISTMASES = ["2021-12-25", "2022-12-25"]
STAMPS = pd.to_datetime(CHRISTMASES)
LISTS = [
    [*reversed(CHRISTMASES), CHRISTMASES[0]],
    {*CHRISTMASES},
    (datetime.date(2021, 12, 25), pd.Timestamp("2022-12-25 23:30", tz="US/Pacific")),
    STAMPS,
    STAMPS.to_period("D"),
    STAMPS.to_numpy(),
    pd.Series(STAMPS),
]


@pytest.mark.parametrize("dates", LISTS)
def test_lists_and_mappings_of_dates(dates):
    assert dates_of(dates) == {"holiday": CHRISTMASES}
    named = dates_of({"xmas": dates, "fair": "2030-01-02", "none": []})
    assert named == {"fair": ["2030-01-02"], "xmas": CHRISTMASES}


def test_a_day_within_the_last_month_is_within_the_data():
    assert dates_of(["2022-12-25"], Y.resample("MS").sum())


@pytest.mark.parametrize(
    ("holidays", "error", "message"),
    [
        ("Narnia", ValueError, "no country 'Narnia'"),
        ("", ValueError, "no country ''"),
        ("2021-12-25", ValueError, "a list of dates"),
        ("US-XX", ValueError, "no region 'XX'.*'CA'"),
        (["25/12/2021"], ValueError, "'25/12/2021' is not a date"),
        ([3], ValueError, "3 is not a date"),
        ([pd.NaT], ValueError, "NaT is not a date"),
        ({datetime.date(2021, 1, 1): "New Year"}, ValueError, "from names to"),
        (["2020-12-31", "2023-01-01"], ValueError, "2021-01-01 to 2022-12-31"),
        ({}, ValueError, "no date within the data"),
        (True, TypeError, "cannot be a bool"),
        (iter(CHRISTMASES), TypeError, "list of dates"),
        (pd.DataFrame({"ds": STAMPS}), TypeError, "cannot be a DataFrame"),
    ],
)
def test_bad_holidays(holidays, error, message):
    with pytest.raises(error, match=message):
        dates_of(holidays)


@pytest.mark.parametrize("y", [Y.to_numpy(), Y.set_axis(DAYS - DAYS[0])])
def test_holidays_need_dates(y):
    assert dates_of(None, y) == {}
    with pytest.raises(ValueError, match="holidays needs data with dates"):
        dates_of("GB", y)


def test_only_a_country_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "holidays", None)
    assert dates_of(CHRISTMASES)
    with pytest.raises(ImportError, match=r"clvar\[holidays\]"):
        dates_of("GB")


def powers(scale, y=Y, transforms=None):
    panel = as_panel(y)
    return read_scales(scale, panel, read_transforms(transforms, panel))


def test_scales_are_powers():
    assert Y.eq(0).any().all()
    assert_array_equal(powers("log"), [0, 0, 0])
    assert_array_equal(powers({"c": "sqrt", "a": "linear"}), [1, np.nan, 0.5])
    assert_array_equal(powers("linear", -Y, "diff"), [1, 1, 1])
    assert_array_equal(powers({"a": "log"}, Y, {"b": "diff"}), [0, np.nan, np.nan])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (["logs"], ValueError, "scale must be one of"),
        ([{"b": 0}], ValueError, "scale for 'b' must be one of"),
        ([{"z": "log"}], ValueError, "scale names 'z'"),
        ([True], TypeError, "scale must be"),
        (["sqrt", Y.assign(b=-1)], ValueError, "negative.*'b' at 2021-01-01"),
        (["log", Y, {"c": "diff"}], ValueError, "'c': both scale and transforms"),
    ],
)
def test_bad_scales(arguments, error, message):
    with pytest.raises(error, match=message):
        powers(*arguments)


@pytest.mark.parametrize(
    "holidays", ["US-CA", {"type": STAMPS, 1: CHRISTMASES}, *LISTS]
)
def test_the_parameters_survive_cloning_and_saving(holidays, tmp_path):
    model = clvar.AR(baseline=True, scale={"a": "log"}, holidays=holidays)
    clone(model).fit(Y).save(tmp_path / "model")
    loaded = clvar.load(tmp_path / "model")
    assert loaded.scale == {"a": "log"}
    assert dates_of(loaded.holidays) == dates_of(holidays)


def test_the_parts_of_a_blend_have_them():
    model = clvar.AutoVAR(lags=1, scale="sqrt", holidays=["2021-02-01"]).fit(Y[:100])
    for part in model.estimators_.values():
        assert (part.scale, part.holidays) == ("sqrt", ["2021-02-01"])
        assert result_of(part).recipe.options.scale == "sqrt"


def test_the_yardstick_takes_what_the_estimators_agree_on():
    models = [
        clvar.CLVAR(scale="log", holidays="GB"),
        clvar.CLVAR(scale={"a": "sqrt"}, transforms={"b": "diff"}),
    ]
    recipes = [recipe_of(model, [*"abc"]) for model in models]
    for each in recipes, recipes[::-1]:
        options = yardstick_for(each, [*"abc"]).options
        assert (options.scale, options.holidays) == ({"c": "log"}, "GB")


@pytest.mark.parametrize("option", [{"scale": "log"}, {"holidays": "GB"}])
def test_a_fitted_model_is_tested_with_its_own(option):
    with pytest.raises(ValueError, match="cannot be set here"):
        clvar.granger_tests(clvar.AR().fit(Y), **option)
