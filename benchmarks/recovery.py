"""How near the default CLVAR comes to the true structure of simulated systems.

python -m benchmarks.recovery [--runs 20] [--first-seed 9000] [--rows 130 400]

"Oracle" is ridge on the true graph, with the λ that is best on the hold-out rows.
"False followers" is the share of the series without a leader that were given one.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.metrics import adjusted_rand_score

from clvar import CLVAR, RidgeVAR
from clvar.datasets import make_system, paper_system
from clvar.metrics import selection_error

LAGS = 5
HOLD_OUT = 500
ORACLE_LAMS = np.logspace(-2, 3, 21)


def uneven(seed, **options):
    """Five clusters of 5 to 40 series with 0 to 4 leaders, in any order and units."""
    rng = np.random.default_rng(seed)
    sizes, leaders = rng.integers(5, 41, 5).tolist(), rng.integers(0, 5, 5).tolist()
    options = {"shuffle": True, "mixed_units": True, **options}
    return make_system(sizes, leaders, random_state=seed, **options)


def four_clusters(seed, **options):
    return make_system([15] * 4, 2, shuffle=True, random_state=seed, **options)


SYSTEMS = {
    "uneven clusters": uneven,
    "uneven, noise correlation 0.5": partial(uneven, noise_correlation=0.5),
    **{f"paper's system {n}": lambda _, n=n: paper_system(n) for n in (3, 4, 5, 6)},
    "shared leaders": partial(four_clusters, n_shared_leaders=2),
    "followers of two clusters": partial(four_clusters, n_dual_followers=8),
}


def draw(system, n_rows, seed):
    """Training rows, and hold-out rows with their lags."""
    y = system.simulate(LAGS + n_rows + HOLD_OUT, random_state=seed)
    return y[: LAGS + n_rows], y[n_rows:]


def hold_out_error(model, train, test):
    return np.mean(((test[LAGS:] - model.predict(test)) / train.std(axis=0)) ** 2)


def oracle_error(links, train, test):
    def lagged(y):
        z = (y - train.mean(axis=0)) / train.std(axis=0)
        windows = np.lib.stride_tricks.sliding_window_view(z, LAGS, axis=0)
        return windows[:-1], z[LAGS:]

    (X, Y), (X_test, Y_test) = lagged(train), lagged(test)
    errors = np.zeros(len(ORACLE_LAMS))
    for target, sources in enumerate(links):
        U, s, Vt = np.linalg.svd(X[:, sources].reshape(len(X), -1), full_matrices=False)
        paths = (s * (Y[:, target] @ U) / (s**2 + ORACLE_LAMS[:, None])) @ Vt
        forecasts = paths @ X_test[:, sources].reshape(len(X_test), -1).T
        errors += np.square(forecasts - Y_test[:, target]).sum(axis=1)
    return errors.min() / Y_test.size


def recover(system, n_rows, seed):
    """The default fit's scores on one realisation."""
    train, test = draw(system, n_rows, seed)
    model, links = CLVAR().fit(train), system.granger_matrix
    oracle, alone = oracle_error(links, train, test), system.labels < 0
    return {
        "MSE ÷ oracle": hold_out_error(model, train, test) / oracle,
        "selection error": selection_error(links, model.granger_matrix_),
        "Rand index": adjusted_rand_score(system.labels, model.labels_),
        "false followers": np.mean(model.labels_[alone] >= 0)
        if alone.any()
        else np.nan,
        "rank found": model.rank_,
        "true rank": system.labels.max() + 1,
    }


def finds_no_leader(n_series, n_rows, correlation, seed):
    system = make_system(
        [n_series], 0, noise_correlation=correlation, random_state=seed
    )
    y = system.simulate(LAGS + n_rows, random_state=seed)
    # The penalties have no say in who leads, and tuning them takes most of the time.
    return not CLVAR(lam=10, kappa=1, lag_decay=0).fit(y).leaders_


def against_ridge(n_rows, seed):
    """On the paper's fully connected system, the error relative to tuned ridge."""
    train, test = draw(paper_system(2), n_rows, seed)
    ours, ridge = (
        hold_out_error(m.fit(train), train, test) for m in (CLVAR(), RidgeVAR())
    )
    return ours / ridge


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--rows", type=int, nargs="+", default=[130, 400])
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)

    def each_seed(run):
        return Parallel(-1)(delayed(run)(seed) for seed in seeds)

    for n_rows in options.rows:
        print(f"\nT = {n_rows}, {options.runs} runs\n")
        scores = {
            name: pd.DataFrame(
                each_seed(lambda s, make=make, T=n_rows: recover(make(s), T, s))
            ).mean()
            for name, make in SYSTEMS.items()
        }
        print(pd.DataFrame(scores).T.round(3).to_string())
        ratio = np.mean(each_seed(partial(against_ridge, n_rows)))
        print(f"\nFully connected system 2, MSE ÷ tuned ridge: {ratio:.3f}")
        print("\nUnlinked series: runs with no leader, by noise correlation")
        clean = {
            rho: {
                f"K = {K}": sum(each_seed(partial(finds_no_leader, K, n_rows, rho)))
                for K in (10, 30, 60, 200)
            }
            for rho in (0, 0.3, 0.5, 0.7)
        }
        print(pd.DataFrame(clean).to_string())


if __name__ == "__main__":
    main()
