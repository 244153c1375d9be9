"""A code for a missing value is a gap wherever data comes in."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import clvar
from clvar import AR, CLVAR, RidgeVAR
from clvar.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore:Filled")
ROWS = [0, 20, 21, 22, 70, 118]


def taken():
    return pytest.warns(DataWarning, match="Took -200 for a missing value in")


@pytest.fixture
def clean():
    values = 3 + 0.5 * np.random.default_rng(0).standard_normal((120, 3))
    return pd.DataFrame(values, pd.date_range("2022", periods=120), [*"abc"])


def marked(frame, value, rows=ROWS, column=0):
    frame = frame.copy()
    frame.iloc[rows, column] = value
    return frame


FORMS = {
    "frame": lambda y: y,
    "array": lambda y: y.to_numpy(),
    "polars": lambda y: pl.DataFrame(y.to_dict("list")),
    "recordings": lambda y: pd.concat({"one": y[:60], "two": y[60:]}),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("missing", ["raise", "fill"])
def test_a_fit_fills_them_and_a_file_keeps_that(clean, form, missing, tmp_path):
    coded = form(marked(clean, -200))
    with taken():
        model = CLVAR(lags=2, missing=missing).fit(coded)
    expected = (
        CLVAR(lags=2, missing="fill").fit(form(marked(clean, np.nan))).forecast(3)
    )
    assert_array_equal(model.forecast(3), expected)
    assert np.min(np.asarray(coded)) == -200
    model.save(tmp_path / "model")
    loaded = clvar.load(tmp_path / "model")
    assert_array_equal(loaded.forecast(3), expected)
    assert "Took -200" in loaded.summary()


def test_drop_drops_them(clean):
    with taken():
        model = RidgeVAR(lags=2, missing="drop").fit(marked(clean, -200))
    expected = RidgeVAR(lags=2, missing="drop").fit(marked(clean, np.nan))
    assert_array_equal(model.coefs_, expected.coefs_)


def test_other_gaps_are_still_refused(clean):
    with pytest.raises(ValueError, match="missing values"):
        AR().fit(marked(marked(clean, -200), np.nan, [5], 1))


def test_they_can_be_kept_in_the_fit_and_so_in_later_rows(clean, tmp_path):
    coded = marked(clean, -200)
    kept = coded.copy()
    kept.attrs["keep_codes"] = True
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        AR(lags=1).fit(kept).save(tmp_path / "model")
        model = clvar.load(tmp_path / "model")
        ahead = model.forecast(1, history=coded[:23])
    assert not [each for each in caught if "Took" in str(each.message)]
    assert_allclose(ahead.iloc[0], model.intercept_ + model.coefs_[0] @ coded.iloc[22])


def test_a_history_has_codes_that_the_fit_did_not(clean):
    later = marked(clean, -200, [117, 119])[-6:].to_numpy()
    with taken():
        ahead = AR(lags=2).fit(clean.to_numpy()).forecast(2, history=later)
    assert np.abs(ahead - 3).max() < 1


def test_one_code_of_the_fit_is_enough_in_any_series_of_a_history(clean):
    with taken():
        model = AR(lags=2).fit(marked(clean, -200))
    with taken():
        ahead = model.forecast(2, history=marked(clean, -200, [119], 1)[-4:])
    assert np.abs(ahead - 3).max().max() < 1


def test_a_history_of_just_the_lags_may_start_with_one(clean):
    with taken():
        model = AR(lags=2).fit(marked(clean, -200).to_numpy())
    with taken():
        ahead = model.forecast(2, history=marked(clean, -200)[-2:].to_numpy())
    assert np.abs(ahead - 3).max() < 1


def test_a_backtest_scores_none_of_them(clean):
    with taken():
        result = clvar.backtest(RidgeVAR(lags=2), marked(clean, -200))
    expected = clvar.backtest(RidgeVAR(lags=2, missing="fill"), marked(clean, np.nan))
    assert_frame_equal(result.scores, expected.scores)


def test_another_librarys_model_gets_no_gaps_from_them(clean):
    class Mean:
        def fit(self, y):
            self.mean = np.asarray(y).mean(axis=0)

        def forecast(self, steps, history):
            return np.tile(self.mean, (steps, 1))

    with taken():
        result = clvar.backtest(Mean(), marked(clean, -200))
    assert result.scores.set_index("estimator").loc["Mean", "mse"] < 1.5


def test_a_shared_outage_is_no_link(clean):
    coded = marked(marked(clean, -200), -200, np.add(ROWS, 1), 1)
    with taken():
        assert not np.any(clvar.granger_tests(coded, 2).significant)


def test_rows_with_a_code_in_exog_are_left_out(clean, tmp_path):
    y, exog = clean[["b", "c"]], clean[["a"]]
    with taken():
        model = RidgeVAR(lags=2).fit(y, marked(exog, -200))
    expected = RidgeVAR(lags=2, missing="drop").fit(y, marked(exog, np.nan))
    assert_array_equal(model.coefs_, expected.coefs_)
    model.save(tmp_path / "model")
    assert_array_equal(clvar.load(tmp_path / "model").coefs_, model.coefs_)


def test_a_series_of_nothing_else_stays_a_constant(clean):
    with pytest.warns(DataWarning, match="constant"):
        assert (AR().fit(clean.assign(a=-9999)).forecast(1)["a"] == -9999).all()
