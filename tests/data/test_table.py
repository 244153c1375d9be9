import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.sparse import csr_array

from clvar import AR, RidgeVAR
from clvar._panel.reading import as_panel
from clvar._panel.training import read_training
from tests.support.models import monthly

Y = monthly(30)


@pytest.mark.parametrize(
    "y", ["data.csv", None, {"a": [1]}, csr_array(np.eye(3)), pl.LazyFrame({"a": [1]})]
)
def test_other_types_are_refused(y):
    with pytest.raises(TypeError, match="y must be a NumPy array"):
        read_training(y, None, "raise")


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.zeros((2, 2, 2)), "shape"),
        ([[1, 2], [3]], "equally long"),
        ([], "empty"),
        (np.ones(3) * 1j, "real numbers"),
        (np.array(["1", "2"]), "real numbers"),
        (np.array([[1, "2"]], dtype=object), "not numbers: 1"),
        (pd.DataFrame({"z": [1j]}), "not numbers: 'z'"),
        (pd.DataFrame({"z": pd.Categorical([1, 2])}), "not numbers: 'z'"),
        (pl.DataFrame({"a": [1.0], "z": ["x"]}), "not numbers: 'z'"),
        (Y.assign(end=Y.index), "not numbers: 'end'"),
        (Y.set_axis([pd.NaT, *Y.index[1:]]), "no date in row 0"),
        (Y.reset_index()[::-1], "not sorted"),
        (Y.set_axis(Y.index.astype(str))[::-1], "not sorted"),
        (pd.Series([1, 2], ["2020Q2", "2020Q1"]), "2020Q1 comes after 2020Q2"),
        (pd.Series([1, 2], ["2021-03-28T03:00+02", "2021-03-28T01:00+01"]), "sorted"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 4), "series 1 at row 1"),
    ],
)
def test_bad_contents_are_named(y, message):
    with pytest.raises(ValueError, match=message):
        read_training(y, None, "raise")


def test_every_spelling_of_a_number_and_of_a_gap():
    expected = [[1, 1, 1, 1], [np.nan] * 4]
    columns = {
        "a": [1, None],
        "b": [Decimal(1), None],
        "c": [True, None],
        "d": [1.0, None],
    }
    for y in (
        pd.DataFrame(columns),
        pd.DataFrame(columns).convert_dtypes(),
        pd.DataFrame(columns).drop(columns="b").assign(b=[1, None]).convert_dtypes(),
        pl.DataFrame(columns),
    ):
        assert_array_equal(as_panel(y).values, expected)


def test_a_date_column_stays_a_column():
    y = Y.reset_index().set_axis(range(100, 130))
    model, indexed = AR(lags=2).fit(y), AR(lags=2).fit(Y)
    assert model.series_names_ == list(Y)
    expected = indexed.forecast(2).reset_index().set_axis(range(130, 132))
    assert_frame_equal(model.forecast(2), expected)
    assert model.predict(y).index.equals(y.index[2:])


def test_polars_dates_keep_their_type():
    y = pl.from_pandas(Y.reset_index())
    for dtype in (pl.Date, pl.Datetime("ms"), pl.Datetime("ns", "Asia/Tokyo")):
        typed = y.with_columns(pl.col("date").cast(dtype))
        model = AR(lags=2).fit(typed[:-1])
        assert model.forecast(1).schema == typed.schema
        assert model.forecast(1)["date"].equals(typed["date"][-1:])


def test_dates_as_text_or_objects_are_continued():
    for index in (Y.index.astype(str), Y.index.date):
        forecast = AR(lags=2).fit(Y.set_axis(index)).forecast(1)
        assert forecast.index[0].date() == datetime.date(2003, 7, 1)


def test_history_must_hold_the_series_of_the_fit():
    model = AR(lags=2).fit(Y)
    assert_frame_equal(model.forecast(1, Y.assign(more=np.nan)), model.forecast(1))
    assert_array_equal(model.forecast(1, Y.to_numpy()), model.forecast(1))
    with pytest.raises(ValueError, match="history lacks 'b'"):
        model.forecast(1, Y.rename(columns={"b": "B"}))
    with pytest.raises(ValueError, match="history has 3 columns"):
        model.forecast(1, Y.to_numpy()[:, :3])
    with pytest.raises(ValueError, match="history has too few rows"):
        model.forecast(1, Y[-1:])


def test_units_too_extreme_to_leave_unscaled_are_refused():
    with pytest.raises(ValueError, match=r"'a'.*standardize=True"):
        AR(standardize=False).fit(Y * [1e200, 1, 1, 1])


def test_the_positions_of_an_array_can_name_the_columns_of_a_history():
    model = AR(lags=2).fit(Y.to_numpy())
    history = pd.DataFrame(Y.to_numpy())[[2, 0, 3, 1]]
    assert_array_equal(model.forecast(1, history), model.forecast(1))


def test_a_name_stays_text_in_the_summary():
    model = RidgeVAR(lam=1).fit(Y[["a", "b"]].rename(columns={"a": "\x1b[1m\n"}))
    assert r"\x1b[1m\n -> b" in model.summary()
