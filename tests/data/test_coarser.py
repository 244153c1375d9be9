"""A series that is measured less often than its table has rows."""

import re

import numpy as np
import pandas as pd
import pytest

from clvar import AR
from clvar._panel.coarser import coarser_series
from clvar.exceptions import DataWarning


def table(index, has_value):
    values = 100 + np.random.default_rng(0).standard_normal((len(index), 2))
    values[~has_value, 1] = np.nan
    return pd.DataFrame(values, index, ["sales", "gdp"])


MONTHS = pd.date_range("2000", periods=180, freq="MS")
QUARTERLY = table(MONTHS, MONTHS.month % 3 == 0)
SAYS = "'gdp': quarterly in a monthly table.*resample"


@pytest.mark.parametrize(
    ("missing", "transforms"),
    [("raise", None), ("drop", None), ("drop", "diff"), ("fill", "log_diff")],
)
def test_each_refusal_names_the_cause(missing, transforms):
    with pytest.raises(ValueError, match=SAYS):
        AR(missing=missing, transforms=transforms).fit(QUARTERLY)


@pytest.mark.filterwarnings("ignore:Filled")
def test_filling_it_comes_with_the_same_remark():
    with pytest.warns(DataWarning, match=SAYS):
        AR(missing="fill").fit(QUARTERLY)


WEEKDAYS = pd.bdate_range("2020", periods=898)


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (QUARTERLY, "quarterly in a monthly"),
        (QUARTERLY.to_period(), "quarterly in a monthly"),
        (table(MONTHS, MONTHS.month == 12), "yearly in a monthly"),
        (table(WEEKDAYS, WEEKDAYS.day_of_week == 4), "weekly in a daily"),
        (
            table(WEEKDAYS, np.diff(WEEKDAYS.month, prepend=0) != 0),
            "monthly in a daily",
        ),
    ],
)
def test_the_advice_works(y, words):
    with pytest.raises(ValueError, match=words) as error:
        AR().fit(y)
    advice = re.search(r"as with (.*\.mean\(\))", str(error.value))[1]
    assert AR(lags=1).fit(eval(advice, {"y": y})).forecast(1).notna().all(axis=None)


def test_without_dates_the_rows_are_counted():
    with pytest.raises(ValueError, match="Series 1: a value only every 3 rows"):
        AR().fit(QUARTERLY.to_numpy())


def test_scattered_gaps_and_late_starts_are_not_a_pace():
    values = np.ones((200, 60))
    values[np.random.default_rng(0).random(values.shape) < 0.8] = np.nan
    values[:150, 0], values[150:, 0] = np.nan, 1
    assert not coarser_series(values)
