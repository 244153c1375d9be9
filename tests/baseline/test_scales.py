"""The scale that a baseline works on."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import boxcox

import clvar
from clvar import AR, CLVAR
from clvar._data.scales import Scales
from tests.support.messy import dated, noise, wave

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::clvar.exceptions.DataWarning"
)


def growing(n_rows=212, n_series=3):
    rows = np.arange(n_rows)[:, None]
    logs = 2 + 0.015 * rows + 0.1 * wave(n_rows, 12, n_series)
    return dated(np.exp(logs + 0.05 * noise(n_rows, n_series)))


@pytest.mark.parametrize("power", [0.0, 0.2, 0.5, 0.9])
def test_a_scale_is_box_and_coxs_and_can_be_undone(power):
    levels = np.array([[0.0], [1.0], [10.0], [300.0]])
    scales = Scales.of(np.ones(1, bool), levels).at(np.array([power]))
    assert_allclose(
        scales.apply(levels), 11 * boxcox((levels + 1) / 11, power), 1e-7, 1e-7
    )
    any_levels = np.linspace(-50, 500, 56)[:, None]
    assert_allclose(scales.undo(scales.apply(any_levels)), any_levels, atol=1e-9)
    slopes = (scales.apply(any_levels + 1e-6) - scales.apply(any_levels)) / 1e-6
    assert_allclose(scales.slopes(any_levels), slopes, rtol=1e-4)


@pytest.mark.parametrize("n_series", [4, 30])
@pytest.mark.parametrize("seed", range(3))
def test_a_rate_that_leaves_zero_is_not_forecast_to_soar(n_series, seed):
    hikes = [0.3, 0.8, 2.2, 3.7, 4.5, 5, 5.3]
    path = np.r_[np.full(150, 5.0), np.geomspace(5, 0.1, 6), np.full(40, 0.1), hikes]
    wander = lfilter([0.08], [1, -0.9], noise(len(path), 4, seed), axis=0)
    rates = path[:, None] * np.exp(wander - wander[-1])
    others = growing(len(path), n_series - 4).to_numpy()
    point, _, upper = (
        CLVAR().fit(dated(np.c_[rates, others], "QS")).forecast_interval(8)
    )
    assert point.iloc[-1, :4].max() < 9
    assert upper.iloc[-1, :4].max() < 20


def test_a_given_scale_overrides_the_choice():
    y = growing()
    model = CLVAR(scale={"s0": "linear", "s1": "sqrt"}).fit(y[:200])
    assert model.baseline_["log"].tolist() == [False, False, True]
    assert model.baseline_["found"].str.contains("square-root").tolist() == [0, 1, 0]
    errors = abs(model.forecast(12) / y[200:] - 1).mean()
    assert errors["s2"] < 0.07


def test_a_given_scale_needs_no_baseline(tmp_path):
    y = np.exp(3 + noise(2000, 2))
    model = AR(lags=1, scale="log").fit(y)
    offset = 0.1 * np.median(y, axis=0)
    expected = np.exp(np.log(y + offset).mean(axis=0)) - offset
    assert_allclose(model.forecast(20)[-1], expected, rtol=1e-3)
    model.save(tmp_path / "model")
    assert clvar.load(tmp_path / "model").baseline_["log"].all()


def test_a_profit_that_turns_to_a_loss_is_followed():
    y = growing()
    y.iloc[200:, 0] = -100 + 5 * noise(12, 1)[:, 0]
    model = CLVAR().fit(y[:200])
    assert model.baseline_["log"].all()
    for forecast in (model.forecast(3, history=y), model.update(y[200:]).forecast(3)):
        assert_allclose(forecast["s0"], -100, atol=20)


def test_errors_that_grow_with_the_level_call_for_a_scale():
    flows = np.exp(lfilter([0.4], [1, -0.9], noise(1000, 8), axis=0))
    found = AR(baseline=True).fit(flows).baseline_["found"]
    assert found.str.contains("scale").all()


@pytest.mark.parametrize("seed", range(3))
def test_a_second_value_vouches_for_a_jump(seed):
    rates = 4 + lfilter([0.15], [1, -0.95], noise(160, 6, seed), axis=0)
    y = pd.DataFrame(rates, pd.date_range("1980-10", periods=160, freq="QS"))
    y.iloc[-2:, 0] = [13.0, 8.8]
    assert 6.5 < CLVAR().fit(y).forecast(1)[0].item() < 10


def test_a_root_gains_nothing_from_values_near_zero():
    calm = np.random.default_rng(0).random((400, 20)) < 0.04
    y = dated(2 + 0.03 * noise(400, 20).cumsum(axis=0) + 0.2 * noise(400, 20, 1))
    model = AR(baseline=True).fit(y.clip(lower=0) * ~calm)
    assert model.baseline_["found"].str.contains("scale").mean() < 0.2
