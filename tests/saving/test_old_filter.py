"""Models that release 0.2.0 saved go on filtering as they did there."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clvar
from tests.saving.make_rule_files import CASES, FOLDER, STEPS, answers, remarks, split

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")


def load(name):
    return clvar.load(FOLDER / f"{name}.clvar")


def saved_again(model, folder):
    model.save(folder / "again")
    return clvar.load(folder / "again")


@pytest.mark.parametrize("name", CASES)
def test_it_answers_as_its_release_did_and_again_in_todays_format(name, tmp_path):
    (_, y, exog), model = CASES[name], load(name)
    expected, again = np.load(FOLDER / f"{name}.npz"), saved_again(model, tmp_path)
    found, found_again = answers(model, y, exog), answers(again, y, exog)
    assert_array_equal(found.pop("found"), expected["found"])
    for key, numbers in found.items():
        assert_allclose(numbers, expected[key], rtol=1e-6, atol=1e-6, err_msg=key)
        assert_array_equal(found_again[key], numbers, err_msg=key)
    assert remarks(model) == expected["remarks"].tolist()
    assert again.summary() == model.summary()


@pytest.mark.parametrize("name", CASES)
def test_it_can_be_updated_and_saved(name, tmp_path):
    _, y, exog = CASES[name]
    model = load(name).update(split(y)[1], exog)
    expected = np.load(FOLDER / f"{name}.npz")["updated"]
    assert_allclose(model.forecast(STEPS, exog=exog), expected, 1e-6, 1e-6)
    bands = model.forecast_interval(STEPS, exog=exog)
    again = saved_again(model, tmp_path)
    assert_array_equal(again.forecast_interval(STEPS, exog=exog), bands)


def test_an_update_may_bring_a_new_recording(tmp_path):
    y = CASES["recordings"][1].loc["small"]
    model = load("recordings").update(pd.concat({"new": y[:150] + 1}))
    forecast = saved_again(model, tmp_path).forecast(STEPS)
    assert_array_equal(forecast, model.forecast(STEPS))
    assert_allclose(forecast.loc["new"], forecast.loc["small"] + 1, rtol=0.05, atol=0.1)


def test_its_own_logs_are_a_scale_and_no_transform(tmp_path):
    model = load("troubled")
    assert model.baseline_["log"].tolist() == [False, False, True, False]
    assert "Transforms" not in model.summary()
    model.report(tmp_path / "report.html")
    assert "log scale" in (tmp_path / "report.html").read_text()


def test_a_new_fit_learns_todays_baseline():
    model, y = load("troubled"), split(CASES["troubled"][1])[0]
    fresh = clvar.CLVAR(lags=2, missing="fill").fit(y)
    assert_array_equal(model.fit(y).forecast(STEPS), fresh.forecast(STEPS))
