import warnings

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from clvar import AR, CLVAR, RidgeVAR, backtest, transforms
from clvar.datasets import make_system
from tests.support.messy import dated, noise, persistent, sales, wave


def remarks(model, y, exog=None):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(y, exog)
    told = [str(each.message) for each in caught]
    unwrapped = " ".join(model.summary().split())
    assert all(f"Note: {remark}" in unwrapped for remark in told)
    return " ".join(told)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("as_frame", [False, True])
def test_a_clean_system_gets_no_remark(seed, as_frame):
    system = make_system([6, 6], noise_correlation=0.4, random_state=seed)
    assert (
        remarks(AR(), system.simulate(150, random_state=seed, as_frame=as_frame)) == ""
    )


def test_trends_and_seasons_are_warned_of_only_without_a_baseline():
    told = remarks(RidgeVAR(lam=1), sales())
    assert "6 of 6 series look non-stationary" in told
    assert "6 of 6 series look seasonal" in told
    assert "baseline=True" in told
    assert "baseline=True" in remarks(CLVAR(baseline=False), sales())
    assert remarks(CLVAR(), sales()) == ""


def test_a_season_that_exog_explains_is_not_warned_of():
    y, waves = dated(wave(120, 12, 3) + noise(120, 3)), wave(120, 12, 2)
    assert "seasonal" in remarks(AR(), y)
    assert remarks(AR(), y, waves) == remarks(AR(), y.to_numpy(), waves) == ""


@pytest.mark.parametrize("period", [4, 7, 12, 24, 52])
def test_the_period_of_undated_rows_is_named(period):
    peaks = 5.0 * (np.arange(400) % period == 1)[:, None]
    y = noise(400, 5) + peaks + wave(400, period, 5, size=1.0)
    assert f"period of {period} rows" in remarks(AR(), y)


@pytest.mark.parametrize(("n_rows", "n_parts"), [(200, 3), (200, 20), (30, 60)])
def test_a_total_is_pointed_out(n_rows, n_parts):
    y = dated((100 + 5 * noise(n_rows, 60 if n_parts > 20 else 20)).round(1))
    total = y.iloc[:, :n_parts].sum(axis=1)
    assert "'total' is the sum of 's0', 's1', 's2'" in remarks(
        AR(), y.assign(total=total)
    )
    blend = total + 3 * noise(n_rows, 1, seed=1)[:, 0] * np.sqrt(n_parts)
    assert remarks(AR(), y.assign(total=blend, twin=y["s0"])) == ""


def test_exog_in_levels_beside_differences_is_pointed_out():
    y, promotion = persistent().cumsum(), (np.arange(200) % 30 < 7).astype(float)
    model = AR(transforms="diff")
    assert "is in levels" in remarks(model, y, promotion)
    assert remarks(model, y, np.diff(promotion, prepend=0)) == ""
    assert remarks(AR(), persistent(), promotion) == ""


def test_a_last_outlier_is_pointed_out_to_a_model_that_keeps_it():
    y = persistent()
    y.iloc[-2, 1] = 100
    assert "gross outlier in 's1'" in remarks(AR(), y)
    assert "gross outlier" not in remarks(AR(robust=True), y)
    with pytest.warns(UserWarning, match="gross outlier in 's1'.*robust=True"):
        AR().fit(persistent()).forecast(1, y)


def test_auto_transforms_are_chosen_from_the_training_rows():
    y = persistent()
    y["s1"] = np.exp(0.05 * y["s1"].cumsum() + 0.02 * np.arange(200))
    y["s2"] = y["s2"].cumsum() + 0.5 * np.arange(200) - 50
    y["s3"] = (1 + 50 * np.exp(-np.abs(np.arange(200) - 60) / 30)).cumsum()
    chosen = ["none", "log_diff", "diff", "diff2"]
    model = AR(transforms="auto").fit(y)
    assert_frame_equal(model.forecast(3), AR(transforms=chosen).fit(y).forecast(3))
    assert_frame_equal(transforms.apply(y, "auto"), transforms.apply(y, chosen))
    assert backtest(model, y).scores["mse_vs_ar"][0] == 1
