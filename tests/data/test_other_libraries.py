"""The frames and labelled arrays of other libraries than pandas."""

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import clvar
from clvar import RidgeVAR
from tests.support.models import monthly

pa = pytest.importorskip("pyarrow")
pc = pytest.importorskip("pyarrow.compute")
xr = pytest.importorskip("xarray")

Y = monthly(40).rename_axis(columns="site")
ARRAY = xr.DataArray(Y)


def fit(y):
    return RidgeVAR(lags=2, lam=1).fit(y)


EXPECTED = fit(Y).forecast(3)


def reloaded(model, folder):
    model.save(folder / "model")
    return clvar.load(folder / "model")


def with_date_column(position):
    frame = Y.rename_axis(columns=None).reset_index(drop=True)
    frame.insert(position, "date", Y.index)
    return frame


@pytest.mark.parametrize("position", [0, 2, 4])
def test_forecasts_stack_under_a_polars_frame(position, tmp_path):
    y = pl.from_pandas(with_date_column(position)).cast({"date": pl.Date})
    for model in (fit(y), reloaded(fit(y), tmp_path)):
        for rows in (model.forecast(3), *model.forecast_interval(3), model.predict(y)):
            assert pl.concat([y, rows]).schema == y.schema
        assert_array_equal(model.forecast(3).drop("date"), EXPECTED)


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Paris", "+01:00", "-08:00"])
def test_a_polars_date_column_keeps_its_type(unit, zone, tmp_path):
    dates = pl.col("date").dt.cast_time_unit(unit).dt.replace_time_zone(zone)
    y = pl.from_pandas(with_date_column(1)).with_columns(dates)
    model = reloaded(fit(y[:30]), tmp_path).update(y[30:-1])
    assert model.forecast(1).schema == y.schema
    assert model.forecast(1)["date"].equals(y["date"][-1:])


def test_a_pandas_date_column_stays_too():
    y = with_date_column(2)
    assert fit(y).forecast(1).columns.equals(y.columns)


@pytest.mark.parametrize(
    "dates", [pa.date32(), pa.timestamp("s"), pa.timestamp("us", "Asia/Tokyo")]
)
def test_an_arrow_table_gives_arrow_tables(dates, tmp_path):
    y = pa.table(with_date_column(1).to_dict("series"))
    y = y.set_column(1, "date", y["date"].cast(dates))
    model = reloaded(fit(y[:-1]), tmp_path)
    assert model.forecast(1)["date"] == y["date"][-1:]
    assert len(pa.concat_tables([y, model.forecast(2)])) == 42
    assert_array_equal(fit(y).forecast(3)[Y.columns[0]], EXPECTED.iloc[:, 0])
    assert isinstance(clvar.granger_tests(y, 1).edges(), pa.Table)


@pytest.mark.parametrize(
    "zone", ["+05:30", "-03:30", "+0530", "-08:00", "+00:00", "UTC", "Etc/GMT+8"]
)
def test_arrow_dates_keep_their_offset_from_utc(zone, tmp_path):
    y = pa.table(with_date_column(1).to_dict("series"))
    y = y.set_column(1, "date", pc.assume_timezone(y["date"], zone))
    clocks = partial(pc.strftime, format="%Y-%m-%d %H:%M%z")
    model = fit(y[:-2])
    for each in model, reloaded(model, tmp_path):
        found = each.forecast(2)
        assert clocks(found["date"]) == clocks(y["date"][-2:])
        assert found.to_pandas()["date"].tolist() == found["date"].to_pylist()


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_nulls_are_gaps_and_text_is_refused(make):
    with pytest.raises(ValueError, match=r"missing values.*'a' at row 1"):
        fit(make({"a": [1, None, 3], "b": [True, False, None], "c": [None] * 3}))
    with pytest.raises(ValueError, match="not numbers: 'b'"):
        fit(make({"a": [1, 2], "b": ["x", "y"]}))


def test_polars_needs_no_pyarrow():
    program = """
import sys
sys.modules["pyarrow"] = None
import datetime, clvar, numpy as np, polars as pl
start = datetime.datetime(2020, 1, 1)
hours = pl.datetime_range(start, start.replace(day=3), "1h", eager=True)
y = pl.DataFrame(np.random.default_rng(0).normal(size=(49, 2)))
for dates in hours, hours.dt.replace_time_zone("Asia/Tokyo"):
    dated = y.with_columns(at=dates)
    model = clvar.RidgeVAR(lam=1).fit(dated)
    assert pl.concat([dated, model.forecast(2)])["at"].diff().n_unique() == 2
    assert isinstance(model.edges(), pl.DataFrame)
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=120)


@pytest.mark.parametrize("y", [ARRAY, ARRAY.T], ids=["time first", "time last"])
def test_a_data_array_keeps_its_labels_and_dates(y, tmp_path):
    for model in (fit(y), reloaded(fit(y), tmp_path)):
        assert model.series_names_ == Y.columns.tolist()
        assert_frame_equal(model.forecast(3).to_pandas(), EXPECTED, check_freq=False)
        assert xr.concat([y, model.forecast(3)], "date").sizes["date"] == 43
    backwards = y.isel(site=slice(None, None, -1))
    assert model.forecast(3, history=backwards).equals(model.forecast(3))
    assert isinstance(model.edges(), pd.DataFrame)


def test_a_data_set_gives_a_data_set():
    y = ARRAY.to_dataset("site").assign(projection=0).assign_coords(height=2)
    ahead = fit(y).forecast(3)
    assert list(ahead) == Y.columns.tolist()
    assert ahead.get_index("date").equals(EXPECTED.index)
    assert_array_equal(ahead.to_dataframe(), EXPECTED)
    assert len(fit([y, y]).forecast(1)) == 2


def test_time_without_dates_is_known_by_its_name():
    coords = {"site": Y.columns, "year": range(1980, 2020)}
    ahead = fit(xr.DataArray(Y.to_numpy().T, coords)).forecast(3)
    assert ahead["year"].to_numpy().tolist() == [2020, 2021, 2022]
    bare = fit(xr.DataArray(Y.to_numpy().T, dims=["x", "time"])).forecast(3)
    assert isinstance(bare, np.ndarray)
    assert_array_equal(bare, ahead)


def test_one_series_keeps_its_name():
    assert fit(ARRAY[:, 0].rename("flow")).series_names_ == ["flow"]


@pytest.mark.parametrize("as_set", [False, True])
def test_a_grid_is_refused_with_advice_that_works(as_set):
    coords = {"lat": [1, 2], "date": Y.index, "lon": [5, 6]}
    y = xr.DataArray(Y.to_numpy().reshape(40, 2, 2).swapaxes(0, 1), coords)
    y = y.to_dataset(name="rain") if as_set else y
    with pytest.raises(ValueError, match="Select along") as error:
        fit(y)
    stacked = eval(str(error.value).partition("or pass ")[2][:-1], {"y": y})
    ahead = fit(stacked).forecast(3)
    assert_array_equal(ahead, EXPECTED)
    assert ahead.unstack().sizes["lon"] == 2


def test_a_data_set_of_stations_is_refused_with_advice_that_works():
    y = ARRAY.to_dataset(name="flow")
    with pytest.raises(ValueError, match="Take one variable"):
        fit(y)
    assert_array_equal(fit(y["flow"]).forecast(3), EXPECTED)


@pytest.mark.parametrize("y", [ARRAY, ARRAY.T, ARRAY.to_dataset("site")])
def test_labelled_arrays_serve_wherever_a_frame_does(y):
    early, late = y.isel(date=slice(30)), y.isel(date=slice(30, None))
    assert fit(early).update(late).forecast(3).equals(fit(y).forecast(3))
    assert fit(early).score(late) == fit(Y[:30]).score(Y[30:])
    assert fit(y).predict(y).get_index("date").equals(Y.index[2:])
    assert_frame_equal(*(clvar.granger_tests(each, 1).edges() for each in (y, Y)))
