"""Every part of a baseline comes back from a file exactly."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import clvar
from clvar._kernels import baseline as kernel
from clvar._saving import baselines
from tests.support.messy import shops

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")

Y, EXOG, FAIRS = shops()
MESSY = Y.copy()
MESSY.iloc[50] *= 9
MESSY.iloc[200:, 2] *= 6
MESSY.iloc[30:33, 3] = MESSY.iloc[:20, 0] = MESSY.iloc[-2:, 1] = np.nan
RECORDINGS = pd.concat({"north": MESSY, "south": 3 * shops(seed=5)[0][40:]})
PLAIN = {"baseline": False, "robust": False}
CASES = {
    "seasons": ({}, Y, None),
    "counted seasons": ({"season": [7, 30.4]}, Y.to_numpy(), None),
    "shared input": ({}, Y, EXOG["heat"]),
    "everything": (
        {"holidays": FAIRS, "scale": {"s0": "log", "s1": "sqrt"}},
        MESSY,
        EXOG,
    ),
    "transforms": ({"transforms": {"s0": "log_diff", "s2": "diff"}}, MESSY, None),
    "recordings": ({"holidays": FAIRS}, RECORDINGS, EXOG),
    "only robust": ({"baseline": False}, MESSY, EXOG["heat"]),
    "only holidays": (PLAIN | {"holidays": FAIRS}, Y, None),
    "only inputs": (PLAIN, Y, EXOG),
    "only a scale": (PLAIN | {"scale": "sqrt"}, Y, EXOG["heat"]),
}


def last_days(y, count):
    if isinstance(y, np.ndarray):
        return np.arange(len(y)) >= len(y) - count
    return y.index.get_level_values(-1) >= Y.index[-count]


def assert_alike(ours, theirs, y, exog):
    for ask in (
        lambda model: model.forecast_interval(20, exog=exog),
        lambda model: model.forecast(9, history=y[last_days(y, 15)], exog=exog),
        lambda model: model.predict(y, exog),
        lambda model: model.exog_coefs_,
        lambda model: model.irf(8),
        lambda model: model.summary(),
    ):
        assert_array_equal(ask(ours), ask(theirs))
    assert ours.baseline_.equals(theirs.baseline_)


@pytest.mark.parametrize("case", CASES)
def test_a_round_trip_is_exact_before_and_after_an_update(case, tmp_path):
    (options, y, exog), path = CASES[case], tmp_path / "model"
    is_new = last_days(y, 25)
    model = clvar.CLVAR(lags=2, missing="fill", **options).fit(y[~is_new], exog)
    model.save(path)
    assert_alike(loaded := clvar.load(path), model, y, exog)
    model.update(y[is_new], exog).save(path)
    assert_alike(loaded.update(y[is_new], exog), model, y, exog)
    assert_alike(clvar.load(path), model, y, exog)


def test_a_countrys_holidays_load_without_their_package(tmp_path, monkeypatch):
    days = pytest.importorskip("holidays").country_holidays("GB", years=[2001, 2002])
    y = Y.mul(1 + 2 * Y.index.isin(pd.to_datetime([*days])), axis=0)
    model = clvar.CLVAR(lags=2, holidays="GB").fit(y)
    model.save(tmp_path / "model")
    monkeypatch.setitem(sys.modules, "holidays", None)
    loaded = clvar.load(tmp_path / "model")
    assert_array_equal(loaded.forecast_interval(120), model.forecast_interval(120))
    assert len(loaded.update(shops(270)[0][260:]).forecast(1)) == 1


def test_every_row_of_the_kernels_arrays_has_a_key():
    parameters = [*baselines._PARAMETERS.values(), kernel.USUAL]
    assert sorted(parameters) == [*range(kernel.N_PARAMETERS)]
    assert sorted([*baselines._STATES.values(), kernel.LOSS]) == [
        *range(kernel.N_STATES)
    ]
