"""Granger tests: their error rates, their graphs and their speed, beside peers.

python -m benchmarks.graphs [TABLE ...] [--runs 40] [--first-seed 9000]

Larger problems get a share of the runs. Everything runs on one thread.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import f as f_distribution
from scipy.stats import false_discovery_control
from sklearn.metrics import f1_score, roc_auc_score
from threadpoolctl import threadpool_limits

import clvar
from benchmarks import disturbances, networks
from benchmarks.panels import DATA_FOLDER
from benchmarks.peers import pcmci
from benchmarks.peers.environments import ask
from clvar.datasets import make_system
from clvar.exceptions import DataWarning

FDR = 0.05
# Series, rows, and by how much the runs are fewer.
NULL_SIZES = [(10, 100, 1), (40, 240, 2), (200, 100, 8)]
LINKED_SIZES = [(20, 250, 1), (100, 250, 4), (300, 120, 10), (1000, 250, 20)]
FILES = ["var", "finance", "lorenz10", "lorenz40", "dream3_ecoli1", "dream3_yeast2"]
SIMULATED = {
    "three random parents": partial(networks.random_parents, 20, 250),
    "clusters": partial(networks.clusters, 30, 250),
    "like var": partial(networks.persistent_var, 10, 500),
    "like finance": partial(networks.returns, 25, 250),
    "like lorenz10": partial(networks.lorenz, 10, 500, forcing=10),
    "like lorenz40": partial(networks.lorenz, 10, 500, forcing=40),
    "like dream3": partial(networks.genes, 100, 46),
}


def run_tests(y, lags=5):
    return clvar.granger_tests(y, lags, FDR, missing="fill", n_jobs=1)


def unlinked(kind, n_series, n_rows, seed):
    """Unlinked series with one of the disturbances, or with shocks in common."""
    shared = 0.0 if kind in (*disturbances.KINDS, "nothing") else 0.6
    system = make_system([n_series], 0, noise_correlation=shared, random_state=seed)
    if kind in disturbances.KINDS:
        return disturbances.disturbed(system, kind, n_rows, seed)
    y, rng = system.simulate(n_rows, random_state=seed), np.random.default_rng(seed)
    if kind == "shared shocks, gaps":
        y[rng.random(y.shape) < 0.02] = np.nan
    if kind == "shared shocks, recordings":
        return [part + rng.normal(0, 2, n_series) for part in np.split(y, n_rows // 20)]
    return y


def null_table(seeds):
    """Runs with any discovery, on unlinked series."""
    shared = ["shared shocks", "shared shocks, gaps", "shared shocks, recordings"]
    rows = {}
    for number, kind in enumerate(["nothing", *disturbances.KINDS, *shared]):
        rows[kind] = {}
        for K, T, fewer in NULL_SIZES:
            found = [
                run_tests(unlinked(kind, K, T, 100 * seed + number)).significant.any()
                for seed in _some(seeds, fewer)
            ]
            rows[kind][f"K={K}, T={T}"] = f"{sum(found)} of {len(found)}"
    return pd.DataFrame(rows).T


def fdr_table(seeds):
    """False discovery rate / share of the links found, on sparse VARs."""
    kinds = {
        "three random parents": networks.random_parents,
        "clusters": networks.clusters,
        "clusters, shared shocks": partial(networks.clusters, noise_correlation=0.5),
    }
    rows = {}
    for kind, simulate in kinds.items():
        rows[kind] = {}
        for K, T, fewer in LINKED_SIZES:
            rates = []
            for seed in _some(seeds, fewer):
                y, links = simulate(K, T, seed)
                found = run_tests(y).significant
                false = np.sum(found & ~links) / max(found.sum(), 1)
                rates.append([false, found[links].mean()])
            rows[kind][f"K={K}, T={T}"] = "{:.3f} / {:.2f}".format(*np.mean(rates, 0))
    return pd.DataFrame(rows).T


def by_clvar(y, lags):
    tests = run_tests(y, lags)
    return tests.score, tests.p_value


def by_f_tests(y, lags):
    """F-tests in the VAR of all series, with one constant."""
    recordings = y if isinstance(y, list) else [y]
    windows = np.concatenate(
        [np.lib.stride_tricks.sliding_window_view(r, lags + 1, 0) for r in recordings]
    )
    windows -= windows.mean(axis=0)
    Y, X = windows[..., -1], windows[..., :-1].reshape(len(windows), -1)
    K, df = Y.shape[1], len(X) - X.shape[1] - 1
    inverse = np.linalg.inv(X.T @ X)
    coefs = inverse @ X.T @ Y
    variances = np.square(Y - X @ coefs).sum(axis=0) / df
    blocks = np.einsum("kikj->kij", inverse.reshape(K, lags, K, lags))
    coefs = coefs.reshape(K, lags, K)
    F = np.sum(coefs * np.linalg.solve(blocks, coefs), axis=1) / lags / variances
    return F.T, f_distribution.sf(F.T, lags, df)


def by_pcmci(y, lags):
    p = _ask_pcmci(y, lags)["p"]
    return -p, p.clip(max=1)


def _ask_pcmci(y, lags):
    return ask(pcmci, ["tigramite==5.2.10.1", "joblib"], values=y, lags=lags)


def read_file(name):
    """A file of graphs/ and its links. Of finance, the first 250 rows."""
    frame = pd.read_csv(DATA_FOLDER / "graphs" / f"{name}.csv")
    pairs = pd.read_csv(DATA_FOLDER / "graphs" / f"{name}_links.csv")
    series = frame.filter(regex=r"^s\d")
    links = np.zeros((series.shape[1],) * 2, dtype=bool)
    links[*map(series.columns.get_indexer, (pairs.target, pairs.source))] = True
    if "recording" in frame:
        return [part.to_numpy() for _, part in series.groupby(frame.recording)], links
    return series.to_numpy()[: 250 if name == "finance" else None], links


def accuracy(method, y, links):
    """AUROC of the scores, and F1 of the discoveries, off the diagonal."""
    score, p = method(y, 2 if isinstance(y, list) else 5)
    pairs = ~np.eye(len(links), dtype=bool)
    found = false_discovery_control(p[pairs]) <= FDR
    return roc_auc_score(links[pairs], score[pairs]), f1_score(links[pairs], found)


def suites_table(seeds):
    """AUROC / F1. PCMCI is slow, so it gets only the files of one recording."""
    problems = {name: [read_file(name)] for name in FILES if DATA_FOLDER.is_dir()}
    for name, simulate in SIMULATED.items():
        problems[name] = [simulate(seed) for seed in _some(seeds, 4)]
    rows = {}
    for name, cases in problems.items():
        methods = {"granger_tests": by_clvar, "full-VAR F-tests": by_f_tests}
        if name in FILES and not isinstance(cases[0][0], list):
            methods["PCMCI"] = by_pcmci
        rows[name] = {
            title: "{:.3f} / {:.2f}".format(
                *np.mean([accuracy(method, *case) for case in cases], axis=0)
            )
            for title, method in methods.items()
        }
    return pd.DataFrame(rows).T.fillna("")


def speed_table(seeds):
    """Processor seconds, and each peer's time over that of the tests."""
    small = networks.random_parents(25, 250, seeds[0])[0]
    ours = _seconds(run_tests, small)
    peers = {
        "PCMCI": float(_ask_pcmci(small, 5)["seconds"]),
        "full-VAR F-tests": _seconds(partial(by_f_tests, lags=5), small),
    }
    rows = {f"K=25, T=250, {name}": [ours, theirs] for name, theirs in peers.items()}
    for n_rows in (250, 500):
        large = networks.clusters(1000, n_rows, seeds[0])[0]
        rows[f"K=1000, T={n_rows}, a default fit"] = [
            _seconds(call, large) for call in (run_tests, clvar.CLVAR(n_jobs=1).fit)
        ]
    table = pd.DataFrame(rows, ["granger_tests", "peer"]).T
    return table.assign(ratio=table.peer / table.granger_tests).round(3)


def _seconds(call, y, rounds=3):
    times = []
    for _ in range(rounds):
        began = time.process_time()
        call(y)
        times.append(time.process_time() - began)
    return min(times)


def _some(seeds, fewer):
    return seeds[: max(len(seeds) // fewer, 1)]


TABLES = {
    "null": null_table,
    "fdr": fdr_table,
    "suites": suites_table,
    "speed": speed_table,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"some of {', '.join(TABLES)} (all)")
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=9000)
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"there is no table {', '.join(unknown)}")
    seeds = range(options.first_seed, options.first_seed + options.runs)
    warnings.simplefilter("ignore", DataWarning)
    with threadpool_limits(1):
        for table in map(TABLES.get, options.tables or TABLES):
            print(table.__doc__, table(seeds).to_string(), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
