"""Series that are short, that start or stop, and that have inputs of their own."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from clvar import AR, CLVAR, RidgeVAR
from tests.support.messy import around, noise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Filled")

MONTHS = pd.date_range("2018-01", periods=64, freq="MS")


def fitted(y, exog=None, **parameters):
    return AR(baseline=True, robust=True, **parameters).fit(y, exog)


@pytest.mark.parametrize("before", [np.nan, 0.0], ids=["gaps", "zeros"])
def test_a_product_of_eight_months_gets_the_december_of_its_kind(before):
    gifts = 1 + (MONTHS.month == 12) + 0.15 * np.sin(MONTHS.month * np.pi / 6)
    summer = 1 + 0.5 * np.cos((MONTHS.month - 7) * np.pi / 6)
    mean = np.column_stack([gifts] * 10 + [summer] * 10) * np.geomspace(10, 1000, 20)
    ratios = []
    for seed in range(5):
        y = pd.DataFrame(mean * np.exp(0.05 * noise(64, 20, seed)), MONTHS)[:58]
        y.iloc[:50, [0, 10]] = before
        model = fitted(y, missing="fill")
        ratios.append((model.forecast(2).iloc[1] / mean[59])[[0, 10]])
        assert model.baseline_["periods"][0] == (12,)
    assert_allclose(np.median(ratios, axis=0), 1, atol=0.2)


@pytest.mark.parametrize("last", [0.0, 37.5])
@pytest.mark.parametrize("n_rows", [6, 10])
def test_a_series_that_has_stopped_stays_where_it_is(last, n_rows):
    y = around(100 + 40 * np.cos(np.pi * MONTHS.month / 6), MONTHS, 5.0)
    before = fitted(y[:-n_rows])
    y.iloc[-n_rows:, 0] = last
    for forecast in (fitted(y).forecast(12), before.forecast(12, history=y)):
        assert (forecast["s0"] == last).all()
        assert forecast["s1"].std() > 20
    assert before.predict(y)["s0"].iloc[-1] == last


def test_a_run_of_zeros_that_is_usual_is_no_stop():
    counts = np.random.default_rng(0).poisson(0.3, (64, 6)) * 1.0
    counts[-8:, 0] = 0
    assert CLVAR().fit(pd.DataFrame(counts, MONTHS)).forecast(6)[0].mean() > 0.1


@pytest.mark.parametrize("n_rows", [4, 20])
def test_a_launched_product_goes_on_from_its_sales_so_far(n_rows):
    y = around(50, pd.date_range("2020-01-05", periods=156, freq="W"), 5.0)
    y.iloc[:-n_rows, 0] = 0
    assert_allclose(CLVAR().fit(y).forecast(13)["s0"], 50, atol=10)


def promoted(n_series, seed=0):
    """Weekly sales that each product's own promotions lift by a factor."""
    rng, dates = (
        np.random.default_rng(seed),
        pd.date_range("2021", periods=169, freq="W"),
    )
    offers = pd.DataFrame((rng.random((169, n_series)) < 0.12) * 1.0, dates)
    offers.iloc[:156, 0] = 0
    season = 1 + 0.3 * np.sin(2 * np.pi * np.arange(169) / 52.18)[:, None]
    mean = np.geomspace(10, 1000, n_series) * season * np.exp(0.6 * offers)
    return mean * np.exp(0.1 * noise(169, n_series, seed)), offers, mean


@pytest.mark.parametrize("n_series", [20, 200])
def test_own_promotions_are_learnt_on_a_log_scale(n_series):
    y, offers, mean = promoted(n_series)
    model = CLVAR().fit(y[:156], exog={"offer": offers})
    errors = np.log(model.forecast(13, exog={"offer": offers}) / mean[156:])
    assert abs(errors).mean(axis=None) < 0.04
    assert model.baseline_["log"].mean() > 0.8
    assert model.leaders_ == []


def test_a_product_that_was_never_promoted_gets_the_usual_lift():
    y, offers, _ = promoted(20)
    model = fitted(y[:156], {"offer": offers})
    on, off = (model.forecast(1, exog={"offer": offers * 0 + x}) for x in (1, 0))
    assert np.log(on[0] / off[0]).item() == pytest.approx(0.6, abs=0.15)


@pytest.mark.parametrize(
    "model", [CLVAR(), RidgeVAR(lam=1e3)], ids=["CLVAR", "textbook"]
)
def test_each_series_has_its_own_effect_beside_a_shared_one(model):
    prices, heat = noise(300, 4, seed=1), noise(300, 1, seed=2)
    effects = np.array([-3.0, -1.0, 0.0, 2.0])
    y = prices * effects + 2 * heat + 0.5 * noise(300, 4)
    model.fit(y, exog={"price": prices, "heat": heat})
    assert_allclose(model.exog_coefs_.T, [[2] * 4, effects], atol=0.15)
    ahead = {"price": np.eye(4), "heat": np.zeros((4, 1))}
    assert_allclose(model.forecast(4, exog=ahead), np.diag(effects), atol=0.3)
