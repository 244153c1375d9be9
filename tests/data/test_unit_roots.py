import numpy as np
import pytest
from statsmodels.tsa.stattools import adfuller

from clvar._data.unit_roots import _dickey_fuller, has_unit_root


@pytest.mark.filterwarnings("ignore:adfuller currently returns")
def test_the_unit_root_statistic_is_statsmodels():
    walk = 1e9 * np.random.default_rng(0).normal(size=200).cumsum()
    expected = adfuller(walk, maxlag=5, autolag=None)[0]
    assert _dickey_fuller(walk[:-1], np.diff(walk)) == pytest.approx(expected)


def test_trends_are_non_stationary_and_a_slow_cycle_is_not():
    weeks = np.arange(350.0)
    noise = np.random.default_rng(0).normal(scale=0.05, size=350)
    assert not has_unit_root(np.sin(2 * np.pi * weeks / 52) + noise)
    assert has_unit_root(0.1 * weeks)
    assert has_unit_root(1.01**weeks)
