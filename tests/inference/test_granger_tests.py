"""`granger_tests` as a user meets it."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.api import VAR

import clvar
from benchmarks import disturbances, networks
from clvar import granger_tests
from clvar.exceptions import DataWarning
from tests.support.messy import dated, noise

PLAIN = {"baseline": False, "robust": False}


def chain(n_rows=200, n_series=5, seed=0):
    """s0 leads s1, which leads s2."""
    y = noise(n_rows, n_series, seed)
    y[1:, 1] += 0.8 * y[:-1, 0]
    y[1:, 2] += 0.8 * y[:-1, 1]
    return dated(y)


def pairs(tests):
    return set(zip(tests.edges().source, tests.edges().target, strict=True))


def test_a_chain_has_no_shortcut_and_every_view_agrees():
    tests = granger_tests(chain(), lags=2)
    assert pairs(tests) == {("s0", "s1"), ("s1", "s2")}
    assert np.argwhere(tests.significant).tolist() == [[1, 0], [2, 1]]
    network = tests.to_networkx()
    assert set(network.edges) == pairs(tests)
    assert network["s0"]["s1"]["q_value"] == tests.q_value[1, 0]
    assert "s0 -> s1" in repr(tests)
    everything = tests.edges(significant_only=False)
    assert len(everything) == 20
    assert everything.score.is_monotonic_decreasing
    adjusted = multipletests(everything.p_value, method="fdr_bh")[1]
    np.testing.assert_allclose(everything.q_value, adjusted)
    assert np.all(tests.p_value.diagonal() == 1)


def test_one_lag_agrees_with_statsmodels_on_many_rows():
    y = noise(6000, 4) + noise(6000, 1, seed=1)
    for row in range(1, len(y)):
        y[row] += 0.5 * y[row - 1] + 0.04 * y[row - 1, [1, 2, 3, 0]]
    fitted, tests = VAR(y).fit(1), granger_tests(y, lags=1)
    theirs = [
        fitted.test_causality(*pair).pvalue
        for pair in np.argwhere(tests.tested).tolist()
    ]
    assert min(theirs) < 0.01 < 0.3 < max(theirs)
    np.testing.assert_allclose(
        np.log(tests.p_value[tests.tested]), np.log(theirs), 0.08
    )


def test_far_more_series_than_rows_on_any_threads_and_in_any_order():
    y, links = networks.clusters(150, 90, seed=0, strength=0.6, lags=2)
    tests = granger_tests(y, lags=2, n_jobs=1, **PLAIN)
    assert tests.significant[links].mean() > 0.3
    assert links[tests.significant].mean() > 0.9
    on_three = granger_tests(y, lags=2, n_jobs=3, **PLAIN)
    np.testing.assert_array_equal(on_three.score, tests.score)
    order = np.random.default_rng(0).permutation(150)
    shuffled = granger_tests(y[:, order] * (1.0 + order), lags=2, **PLAIN)
    for name in ("p_value", "score"):
        expected = getattr(tests, name)[np.ix_(order, order)]
        np.testing.assert_allclose(getattr(shuffled, name), expected, rtol=1e-6)


def test_chance_parents_do_not_vouch_for_each_other():
    runs = [granger_tests(noise(60, 60, seed), lags=3, **PLAIN) for seed in range(6)]
    assert sum(tests.significant.any() for tests in runs) <= 1


@pytest.mark.parametrize(
    "kind", ["trend", "season", "three extreme rows", "rare counts"]
)
def test_a_disturbance_makes_no_link(kind):
    y = dated(disturbances.KINDS[kind](noise(150, 15), np.random.default_rng(1)))
    assert not granger_tests(y, lags=2).significant.any()


def test_rates_that_seldom_change_make_no_link():
    changes = noise(100, 60) * (np.random.default_rng(1).random((100, 60)) < 0.05)
    assert not granger_tests(changes.cumsum(axis=0), lags=3).significant.any()


def test_cycles_that_the_lags_cannot_describe_make_no_link():
    y = lfilter([1], [1, -1.2, 0.7], noise(400, 20), axis=0)[100:]
    assert not granger_tests(y, lags=1, **PLAIN).significant.any()


def test_a_strong_common_factor_does_not_hide_a_link():
    own, factor = noise(250, 25), 3 * noise(250, 1, seed=1)
    y = own + factor
    y[1:, 1:13] += 0.9 * own[:-1, 13:]
    p_value = granger_tests(y, **PLAIN).p_value[1:13, 13:].diagonal()
    assert np.median(p_value) < 0.005


def test_noise_that_grows_with_a_series_is_no_link_but_raises_the_score():
    y = noise(400, 12)
    y[1:, 1:] *= np.square(y[:-1, :1])
    tests = granger_tests(y, lags=1, **PLAIN)
    assert tests.p_value[1:, 0].min() > 0.005
    assert tests.score[1:, 0].min() > np.median(tests.score) + 2


def test_scores_differ_where_p_values_underflow():
    y = noise(20_000, 3)
    y[1:, 1:] += np.outer(y[:-1, 0], [1, 2])
    tests = granger_tests(y, lags=1, **PLAIN)
    assert tests.p_value[1, 0] == tests.p_value[2, 0] == 0
    assert tests.score[1, 0] < tests.score[2, 0] < np.inf


def test_correlation_at_the_same_time_is_reported_as_such():
    y = dated(noise(200, 4))
    y["s3"] += 3 * y["s2"]
    tests = granger_tests(y, lags=2)
    assert tests.correlation[2, 3] == pytest.approx(y.corr().s2.s3, abs=0.01)
    assert "not a lead: 1 pair, 1 without a link\n  s2 and s3" in tests.summary()
    assert "does not show that there are none" in tests.summary()


def test_a_fitted_model_brings_its_data_lags_and_forbidden_links():
    y, options = chain().cumsum(), {"transforms": "diff", "forbidden": [("s0", "s1")]}
    model = clvar.CLVAR(lags=2, lam=1, kappa=1, lag_decay=0, **options).fit(y)
    tests = granger_tests(model)
    np.testing.assert_allclose(tests.score, granger_tests(y, 2, **options).score)
    assert pairs(tests) == {("s1", "s2")}
    assert "Not tested: 1 pair forbidden" in tests.summary()
    for name, value in {"lags": 3, "robust": False, "exog": y}.items():
        with pytest.raises(ValueError, match=f"so {name} cannot be set"):
            granger_tests(model, **{name: value})
    with pytest.raises(NotFittedError):
        granger_tests(clvar.CLVAR())


def test_an_outside_input_explains_a_link_away():
    y, driver = noise(200, 3), noise(200, 1, seed=1)
    late = np.roll(driver, 1)
    y[:, :2] += 2 * np.hstack([driver, late])
    assert granger_tests(y, 1).significant[1, 0]
    assert not granger_tests(y, 1, exog=late).significant[1, 0]


def test_a_series_that_reveals_filled_values_does_not_lead():
    y = noise(1500, 2)
    for row in range(1, len(y)):
        y[row, 0] += 0.8 * y[row - 1, 0]
    y[:, 1] += 2 * y[:, 0]
    y[np.random.default_rng(0).random(len(y)) < 0.3, 0] = np.nan
    with pytest.warns(DataWarning, match="Filled"):
        assert granger_tests(y, 1, missing="fill").p_value[0, 1] > 0.05


@pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
@pytest.mark.parametrize("n_rows", [60, 400], ids=["stepwise", "least squares"])
@pytest.mark.parametrize(
    ("column", "reason"),
    [
        (lambda y: 7.0, "constant series: 'odd'"),
        (lambda y: 1 - 2 * y.s3, "copies of each other: 's3', 'odd'"),
        (lambda y: np.arange(len(y)) % 2, "leave no error: 'odd'"),
        (lambda y: y.s3.where(np.arange(len(y)) % 2 == 0), "observed values: 'odd'"),
        (lambda y: y.s3.shift(fill_value=0), "s3 -> odd"),
    ],
)
def test_an_odd_series_gets_a_reason_and_spoils_nothing(n_rows, column, reason):
    y = chain(n_rows).assign(odd=column)
    tests = granger_tests(y, 2, missing="fill", **PLAIN)
    assert reason in tests.summary()
    assert np.isfinite([tests.score, tests.p_value, tests.correlation]).all()
    assert np.all(tests.q_value[~tests.tested] == 1)
    assert tests.score[~tests.tested].max() == 0 < tests.score[tests.tested].min()
    assert tests.p_value[2, 1] < 0.01


def test_recordings_keep_their_own_means_and_their_boundaries():
    parts = [chain(40, seed=seed) + 10 * seed for seed in range(8)]
    tests = granger_tests(pd.concat(dict(enumerate(parts))), 2)
    assert pairs(tests) == {("s0", "s1"), ("s1", "s2")}
    assert tests.score[~tests.significant].max() < tests.score[tests.significant].min()
    with pytest.raises(ValueError, match=r"too few rows.* in recording 1"):
        granger_tests([parts[0], parts[1][:1]], 2)
    with pytest.raises(ValueError, match="s4"):
        granger_tests([parts[0], parts[1].drop(columns="s4")], 2)


@pytest.mark.filterwarnings("ignore:.*non-stationary")
def test_trials_that_relax_to_one_state_are_ranked_by_how_they_differ():
    y, links = networks.genes(30, 30, seed=1)
    tests = granger_tests(y, 2, **PLAIN)
    score, p_value = (
        roc_auc_score(links[tests.tested], values[tests.tested])
        for values in (tests.score, -tests.p_value)
    )
    assert score > p_value + 0.15


def test_polars_in_gives_polars_out():
    polars = pytest.importorskip("polars")
    edges = granger_tests(polars.DataFrame(chain().to_dict("list")), 1).edges()
    assert isinstance(edges, polars.DataFrame)
    assert set(edges["source"]) == {"s0", "s1"}


@pytest.mark.parametrize(
    ("shape", "options", "error", "message"),
    [
        ((50, 1), {}, ValueError, "a link needs two"),
        ((18, 3), {}, ValueError, "3 more rows, or lower lags"),
        ((50, 3), {"fdr": 5}, ValueError, "fdr must be below 1, such as 0.05"),
        ((50, 3), {"robust": "yes"}, TypeError, "robust must be True or False"),
        ((8, 200_000), {"lags": 1}, MemoryError, "all pairs of 200,000 series"),
    ],
)
def test_bad_input_is_named(shape, options, error, message):
    with pytest.raises(error, match=message):
        granger_tests(np.broadcast_to(noise(shape[0], 1), shape), **options)


def test_the_kernel_asks_whether_to_stop(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr("clvar._inference.pairs.checkpoint", interrupt)
    with pytest.raises(KeyboardInterrupt):
        granger_tests(noise(300, 50), lags=12, **PLAIN)
