"""Which numbers are codes for a missing value, and which are real."""

import numpy as np
import pandas as pd
import pytest

from clvar._missing_codes import find_table_codes

ROWS = [7, 8, 9, 60, 150]


def find_codes(series):
    return find_table_codes(series[:, None]).get(0, ([], []))


def noise(seed=0):
    return np.random.default_rng(seed).standard_normal(200)


def with_code(series, code, rows=ROWS):
    series = series.astype(float)
    series[rows] = code
    return series


SERIES = {
    "near 3": (3 + 0.5 * noise()).round(1),
    "of both signs": 10 + 8 * noise(),
    "counts": np.random.default_rng(0).poisson(4, 200),
    "rain": np.maximum(8 * noise(), 0).round(1),
}


@pytest.mark.parametrize("series", SERIES.values(), ids=SERIES)
@pytest.mark.parametrize("code", [-200, -77, -6999, -999.25, 888, 5000, 65535, 1e10])
def test_a_repeated_value_far_outside_is_a_code(series, code):
    assert find_codes(with_code(series, code)) == ([code], [])


def test_a_negative_code_need_not_clear_the_range_of_a_positive_series():
    assert find_codes(with_code(np.exp(5 + noise()), -200))[0] == [-200]
    assert find_codes(with_code(100 + noise(), -1))[0] == [-1]


def test_a_series_may_be_mostly_code_or_end_in_it():
    assert find_codes(with_code(noise(), -200, slice(20, None)))[0] == [-200]


def test_several_codes_do_not_hide_each_other():
    series = noise()
    for start, code in enumerate([-99, -88, -77, 500, 9999]):
        series[10 * start : 10 * start + 3] = code
    assert find_codes(series)[0] == [-99, -88, -77, 500, 9999]


def test_one_series_shows_the_code_of_another():
    once = with_code(noise(1), -200, [5])
    large = with_code(300 * noise(2), -200, [5, 6])
    assert find_codes(once) == ([], [])
    values = np.column_stack([with_code(noise(), -200), once, large])
    assert find_table_codes(values) == {0: ([-200], []), 1: ([-200], [])}


@pytest.mark.parametrize("code", [-0.99, -9.99])
def test_small_nines_are_codes_only_if_repeated(code):
    spreads = 0.6 + 0.1 * noise()
    assert find_codes(with_code(spreads, code))[0] == [code]
    assert find_codes(with_code(spreads, code, [5]))[0] == []


def test_a_known_code_may_fill_a_series_and_is_suspect_within_one():
    pressures = with_code(980 + 5 * noise(), 999.9)
    values = np.column_stack([with_code(noise(), 999.9), [999.9] * 200, pressures])
    missing, suspect = ([999.9], []), ([], [999.9])
    assert find_table_codes(values) == {0: missing, 1: missing, 2: suspect}


def real_series(seed):
    rng, z = np.random.default_rng(seed), noise(seed)
    shop = np.where(np.arange(200) % 7 == 6, 0, 1000 + 10 * z).round()
    return {
        "closed shop": shop,
        "closed shop, centred": shop - shop.mean(),
        "closed shop, standardised": ((shop - shop.mean()) / shop.std()).round(2),
        "closed shop, logged": np.log(shop + 1e-8),
        "rain": np.maximum(z - 1, 0).round(2) * 30,
        "rare orders": rng.poisson(0.1, 200) * rng.choice([1, 2, 100], 200),
        "heavy-tailed counts": np.exp(1.5 * z).round(),
        "heavy-tailed changes": (3 * rng.standard_t(2, 200)).round(),
        "rate at its floor": np.maximum(z.cumsum() / 5, -1).round(2),
        "rate cut to its floor": np.r_[0.2 + 0.05 * z[:150], [-1] * 50],
        "rate steps": rng.choice([-75, -25, 0, 25], 200, p=[0.02, 0.04, 0.9, 0.04]),
        "dummy": 500.0 * (z > 1),
        "signs": 200 * np.sign(z.round()),
        "capped sensor": np.minimum(40 * np.exp(z), 100),
        "capped at both ends": np.clip(300 * z, -200, 200),
        "peg, then devalued": np.r_[[1] * 120, 30 + 0.1 * z[:80]],
        "peg, then revalued": np.r_[[100] * 120, 30 + 0.1 * z[:80]],
        "float, then pegged": np.r_[3 + 0.1 * z[:80], [10] * 120],
        "one outlier": with_code(z, -200, [5]),
        "constant": np.full(200, -200),
        "empty": np.full(200, np.nan),
    }


@pytest.mark.parametrize("kind", real_series(0))
def test_real_values_are_kept(kind):
    for seed in range(20):
        assert find_codes(real_series(seed)[kind].astype(float))[0] == []


def test_real_tables_have_no_codes(data_folder):
    folders = "panels", "levels", "graphs"
    paths = [path for name in folders for path in data_folder.glob(f"{name}/*.csv")]
    assert paths
    for path in paths:
        values = pd.read_csv(path).select_dtypes("number").to_numpy(float)
        assert not values.size or not find_table_codes(values), path
