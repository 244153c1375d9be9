"""How often the bands of `irf_interval` hold the true responses of linked pairs.

    python -m benchmarks.responses
    python -m benchmarks.responses --estimators RidgeVAR --kind orthogonal --cumulative
    python -m benchmarks.responses --peer

A pair is linked if the source is in the target's true equation. One that the fit left
out counts too, so the share of them that were selected is shown beside the coverage.
With --peer, least squares on many rows is compared with statsmodels' asymptotic bands.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import ma_rep
from tqdm import tqdm

import clvar
from clvar.datasets import make_system, paper_system
from clvar.exceptions import DataWarning, GridEdgeWarning

STEPS = [1, 2, 4, 8, 12]
SYSTEMS = {
    "three clusters": make_system,
    "correlated noise": partial(make_system, noise_correlation=0.5),
    "overlapping": partial(make_system, n_shared_leaders=1, n_dual_followers=5),
    "uneven, mixed units": partial(
        make_system, [5, 15, 8], [1, 3, 0], mixed_units=True, shuffle=True
    ),
    "two true lags": partial(make_system, lags=2),
    "strong links": partial(make_system, strength=0.5),
    "weak links": partial(make_system, strength=0.15),
    **{f"paper {n}": lambda random_state, n=n: paper_system(n) for n in range(2, 7)},
}


def true_responses(system, kind, cumulative):
    responses = ma_rep(system.coefs, STEPS[-1])
    if kind != "plain":
        shared, units = system._noise_correlation, system._scale
        correlation = shared + (1 - shared) * np.eye(system.n_series)
        if kind == "orthogonal":
            correlation = np.linalg.cholesky(correlation)
        responses = responses @ (units[:, None] * correlation)
    return responses.cumsum(axis=0) if cumulative else responses


def coverage(estimator, system, seed, options):
    model = getattr(clvar, estimator)()
    model.fit(system.simulate(options.rows, random_state=seed))
    asked = options.kind, options.cumulative
    _, lower, upper = model.irf_interval(STEPS[-1], options.level, *asked)
    truth = true_responses(system, *asked)
    linked = system.granger_matrix & ~np.eye(system.n_series, dtype=bool)
    inside = ((lower <= truth) & (truth <= upper))[:, linked].mean(axis=1)
    return {
        "selected": model.granger_matrix_[linked].mean(),
        **{f"step {step}": inside[step] for step in STEPS},
        "all steps": inside[1:].mean(),
    }


def beside_statsmodels(seed, options):
    """The median ratio of the bands' widths to statsmodels', at each step."""
    y = make_system([3, 3], 1, lags=2, random_state=seed).simulate(5000)
    model = clvar.RidgeVAR(lags=2, lam=0).fit(y)
    asked = options.level, options.kind, options.cumulative
    _, lower, upper = model.irf_interval(STEPS[-1], *asked)
    theirs = VAR(y).fit(2).irf(STEPS[-1])
    errors = theirs.cum_effect_stderr if options.cumulative else theirs.stderr
    widths = 2 * ndtri((1 + options.level) / 2) * errors(options.kind == "orthogonal")
    return {f"step {s}": np.median((upper - lower)[s] / widths[s]) for s in STEPS}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--estimators", nargs="+", default=["CLVAR"])
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=list(SYSTEMS))
    parser.add_argument("--kind", default="plain")
    parser.add_argument("--cumulative", action="store_true")
    parser.add_argument("--level", type=float, default=0.9)
    parser.add_argument("--rows", type=int, default=300)
    parser.add_argument("--seeds", nargs=2, type=int, default=[100, 110])
    parser.add_argument("--peer", action="store_true")
    options = parser.parse_args()
    for category in (DataWarning, GridEdgeWarning):
        warnings.simplefilter("ignore", category)

    seeds = range(*options.seeds)
    if options.peer:
        ratios = pd.DataFrame(beside_statsmodels(seed, options) for seed in seeds)
        print(ratios.mean().round(2).to_string())
        return
    cases = [(name, seed) for name in options.systems for seed in seeds]
    results = pd.DataFrame(
        {"estimator": estimator, "system": name}
        | coverage(estimator, SYSTEMS[name](random_state=seed), seed, options)
        for name, seed in tqdm(cases, leave=False, disable=None)
        for estimator in options.estimators
    )
    table = results.groupby(["estimator", "system"], sort=False).mean()
    print(table.round(3).to_string())
    print(table.groupby("estimator", sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
