import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clvar.datasets import make_system

EVERYTHING = {
    "cluster_sizes": [5, 9, 4, 6],
    "n_leaders": [1, 3, 0, 2],
    "n_shared_leaders": 1,
    "n_dual_followers": 4,
    "shuffle": True,
}


def links_between_series(system):
    return system.granger_matrix & ~np.eye(system.n_series, dtype=bool)


@pytest.mark.parametrize("seed", range(6))
def test_radius_is_that_of_the_whole_companion_matrix(seed):
    system = make_system(**EVERYTHING, strength=0.1 + seed / 5, random_state=seed)
    companion = np.eye(24 * 5, k=-24)
    companion[:24] = np.hstack(list(system.coefs))
    radius = np.abs(np.linalg.eigvals(companion)).max()
    assert system.spectral_radius == pytest.approx(radius, abs=1e-6)
    assert radius < 0.9 + 1e-6


def test_leaders_lead_their_whole_cluster_and_nobody_else():
    system = make_system([5, 9, 4], [1, 3, 0], shuffle=True)
    assert np.bincount(system.labels + 1).tolist() == [4, 5, 9]
    assert system.labels[system.leaders].tolist().count(1) == 3
    same_cluster = system.labels[:, None] == system.labels
    leads = np.isin(np.arange(18), system.leaders)
    expected = (same_cluster & leads) | np.eye(18, dtype=bool)
    assert_array_equal(system.granger_matrix, expected)
    assert_array_equal(system.granger_matrix, system.coefs.any(axis=0))


def test_a_shared_leader_leads_two_whole_clusters():
    links = links_between_series(make_system([6, 6, 6], n_shared_leaders=1))
    assert np.flatnonzero(links[:, 0]).tolist() == list(range(1, 12))
    assert np.flatnonzero(links[:, 1]).tolist() == [0, 2, 3, 4, 5]


def test_dual_followers_have_the_leaders_of_two_clusters():
    system = make_system(n_dual_followers=5)
    n_sources = links_between_series(system).sum(axis=1)
    assert np.bincount(n_sources).tolist() == [0, 6, 19, 0, 5]


def test_true_forecasts_leave_the_stated_noise():
    system = make_system(**EVERYTHING, noise_correlation=0.6)
    y = system.simulate(5000)
    covariance = np.cov((y[5:] - system.predict(y)).T)
    assert_allclose(covariance, 0.6 + 0.4 * np.eye(24), atol=0.08)


def test_coefficients_are_in_the_units_of_the_data():
    system = make_system(**EVERYTHING, mixed_units=True)
    y = system.simulate(30)
    spread = y.std(axis=0)
    assert spread.max() > 1e3 * spread.min()
    changes = np.diff(y, axis=0)
    expected = sum(
        changes[5 - lag : -lag] @ system.coefs[lag - 1].T for lag in range(1, 6)
    )
    actual = np.diff(system.predict(y), axis=0)
    assert_allclose(actual / spread, expected / spread, atol=1e-9)


def test_realisations_are_seeded_and_start_stationary():
    system = make_system([3], 1, strength=2.0)
    assert_array_equal(system.simulate(9), system.simulate(9))
    runs = np.array([system.simulate(30, random_state=seed) for seed in range(100)])
    assert runs[:, 0].var() == pytest.approx(runs[:, 20:].var(), rel=0.3)


def test_frames_are_named_and_dated():
    system = make_system([3], 1)
    y = system.simulate(8, as_frame=True)
    assert list(y) == ["y0", "y1", "y2"]
    pd.testing.assert_index_equal(system.predict(y).index, y.index[5:])
    with pytest.raises(ValueError, match="3 columns"):
        system.predict(y[["y0"]])


def test_five_thousand_series_need_no_square_matrix():
    tracemalloc.start()
    system = make_system([10] * 500, noise_correlation=0.3, shuffle=True)
    system.predict(system.simulate(20))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000**2 / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster_sizes": []}, "empty"),
        ({"cluster_sizes": [1], "n_leaders": 1}, "another member"),
        ({"n_leaders": 11}, "n_leaders=11"),
        ({"n_leaders": [1, 2]}, "2 entries for 3 clusters"),
        ({"max_radius": 1}, "max_radius must be below 1"),
        ({"noise_correlation": -0.1}, "noise_correlation"),
        ({"n_shared_leaders": 2}, "needs 4 clusters"),
        ({"cluster_sizes": [9], "n_dual_followers": 1}, "at most 0"),
    ],
)
def test_impossible_systems_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        make_system(**options)
