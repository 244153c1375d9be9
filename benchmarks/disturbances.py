"""Whether trends, seasons, crises and counts give the default CLVAR false leaders.

python -m benchmarks.disturbances [--runs 20] [--first-seed 7000] [--jobs -1]

Each kind is laid over unlinked series, and over a system of clusters. All series get
it, at the same dates, but each with a size and sign of its own.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from clvar import CLVAR
from clvar.datasets import make_system
from clvar.exceptions import DataWarning
from clvar.metrics import selection_error

UNLINKED_SIZES = [(10, 100), (40, 240), (200, 100), (200, 400)]
CLUSTERED_ROWS = 260


def trend(y, rng):
    """A straight line that rises or falls by 2 to 10 standard deviations in all."""
    return y + np.outer(np.linspace(0, 1, len(y)), _sizes(y, rng, 2, 10))


def drift(y, rng):
    """A random walk with a drift."""
    steps = _sizes(y, rng, 0.02, 0.1) + rng.uniform(0.1, 0.4) * rng.normal(size=y.shape)
    return y + steps.cumsum(axis=0)


def season(y, rng):
    """A yearly wave of any phase, and a peak in December."""
    months = np.arange(len(y))[:, None]
    waves = np.sin(2 * np.pi * (months / 12 + rng.random(y.shape[1])))
    return y + _sizes(y, rng, 1, 3) * waves + (months % 12 == 11) * _sizes(y, rng, 0, 2)


def level_shift(y, rng):
    after = np.arange(len(y)) >= rng.uniform(0.3, 0.7) * len(y)
    return y + np.outer(after, _sizes(y, rng, 2, 8))


def extreme_rows(y, rng):
    """Three rows: one after another in half of the runs, and otherwise apart."""
    rows = rng.choice(np.arange(10, len(y) - 10), 3, replace=False)
    if rng.random() < 0.5:
        rows = rows[0] + np.arange(3)
    y = y.copy()
    y[rows] += rng.uniform(5, 15) * rng.normal(size=(3, y.shape[1]))
    return y


def shared_volatility(y, rng):
    """The log of the standard deviation is a persistent autoregression."""
    logs = np.zeros(len(y))
    for row in range(1, len(y)):
        logs[row] = 0.95 * logs[row - 1] + 0.22 * rng.normal()
    return y * np.exp(logs)[:, None]


def spikes(y, rng):
    """Rare spikes of 5 to 10 standard deviations, each series' at its own dates."""
    return y + (rng.random(y.shape) < 0.02) * rng.uniform(5, 10, y.shape)


def rare_counts(y, rng):
    """Counts that are zero in 90 to 98% of the rows. Nothing of ``y`` is left."""
    return (rng.random(y.shape) < rng.uniform(0.02, 0.1)) * rng.integers(1, 4, y.shape)


def mixture(y, rng):
    """Three of the kinds that leave links in place, in the order of `KINDS`."""
    for number in np.sort(rng.choice(7, 3, replace=False)):
        y = [*KINDS.values()][number](y, rng)
    return y


KINDS = {
    "shared volatility": shared_volatility,
    "trend": trend,
    "drift": drift,
    "season": season,
    "level shift": level_shift,
    "three extreme rows": extreme_rows,
    "spikes": spikes,
    "rare counts": rare_counts,
    "mixture": mixture,
}


def _sizes(y, rng, low, high):
    """Mostly of one sign, as when a whole economy grows."""
    signs = np.where(rng.random(y.shape[1]) < 0.8, 1, -1)
    return signs * rng.uniform(low, high, y.shape[1])


def disturbed(system, kind, n_rows, seed):
    """The system's series, monthly and of unit variance, with ``kind`` on top."""
    y = system.simulate(n_rows, random_state=seed)
    y = KINDS[kind](y / y.std(axis=0), np.random.default_rng([seed, 1]))
    return pd.DataFrame(y, pd.date_range("1990", periods=n_rows, freq="MS"))


def fit(y):
    # The penalties have no say in who leads, and tuning them takes most of the time.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return CLVAR(lam=10, kappa=1, lag_decay=0, n_jobs=1).fit(y)


def finds_no_leader(kind, n_series, n_rows, seed):
    system = make_system([n_series], 0, random_state=seed)
    return not fit(disturbed(system, kind, n_rows, seed)).leaders_


def error_on_clusters(kind, seed):
    system = make_system([10] * 4, 2, shuffle=True, random_state=seed)
    model = fit(disturbed(system, kind, CLUSTERED_ROWS, seed))
    return selection_error(system.granger_matrix, model.granger_matrix_)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)

    def each_seed(run, *arguments):
        return Parallel(options.jobs)(delayed(run)(*arguments, seed) for seed in seeds)

    table = {
        kind: {
            f"K={K}, T={T}": sum(each_seed(finds_no_leader, kind, K, T))
            for K, T in UNLINKED_SIZES
        }
        | {
            "selection error": np.nan
            if kind == "rare counts"
            else np.mean(each_seed(error_on_clusters, kind)).round(3)
        }
        for kind in options.kinds
    }
    print(f"Unlinked series: runs of {options.runs} with no leader. Then clusters.")
    print(pd.DataFrame.from_dict(table, orient="index").to_string())


if __name__ == "__main__":
    main()
