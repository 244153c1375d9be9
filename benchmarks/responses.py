"""How often the bands of `irf_interval` hold the true responses of linked pairs.

    python -m benchmarks.responses
    python -m benchmarks.responses --estimators RidgeVAR --kind orthogonal --cumulative
    python -m benchmarks.responses --peer

A pair is linked if the source is in the target's true equation. One that the fit left
out counts too, so the share of them that were selected is shown beside the coverage.
The last cases are three clusters with something more. With hidden drivers, the truth is
the response of the best VAR in the series, which the drivers are part of.
With --peer, least squares on many rows is compared with statsmodels' asymptotic bands.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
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
PERSISTENCE = 0.8
# Enough lags, and enough steps, for what lies beyond them not to matter.
LONG_LAGS, LONG_STEPS = 20, 150


def as_it_is(system, y, _):
    """The data, the estimator's parameters, and the true coefs and noise covariance."""
    shared, units = system._noise_correlation, system._scale
    correlation = shared + (1 - shared) * np.eye(system.n_series)
    return y, {}, system.coefs, correlation * np.outer(units, units)


def with_drivers(system, y, rng):
    K, gain = system.n_series, np.sqrt(1 - PERSISTENCE**2)
    loadings = 0.5 * rng.standard_normal((K, 2)) * y.std(axis=0)[:, None]
    shocks = rng.standard_normal((LONG_STEPS + len(y), 2))
    paths = lfilter([gain], [1, -PERSISTENCE], shocks, axis=0)[LONG_STEPS:]
    # The best VAR solves the Yule-Walker equations.
    fading = gain * PERSISTENCE ** np.arange(LONG_STEPS + 1)[:, None, None]
    effects = np.dstack([ma_rep(system.coefs, LONG_STEPS), fading * loadings])
    moments = [
        np.tensordot(effects[lag:], effects[: len(effects) - lag], ([0, 2], [0, 2]))
        for lag in range(LONG_LAGS + 1)
    ]
    lags, cross = range(LONG_LAGS), np.hstack(moments[1:])
    gram = [
        [moments[j - i] if j >= i else moments[i - j].T for j in lags] for i in lags
    ]
    weights = np.linalg.solve(np.block(gram), cross.T).T
    coefs = weights.reshape(K, LONG_LAGS, K).swapaxes(0, 1)
    noise = moments[0] - weights @ cross.T
    return y + paths @ loadings.T, {"factors": "auto"}, coefs, noise


def with_seasons(system, y, rng, drift=0.0):
    rows, K = np.arange(len(y)), system.n_series
    added = rng.standard_normal((12, K))[rows % 12]
    added += np.outer(rows, drift * rng.standard_normal(K))
    y = y + added * y.std(axis=0)
    return y, {"season": 12}, *as_it_is(system, y, rng)[2:]


def in_recordings(system, y, rng):
    parts = np.array_split(y, 6)
    parts = [part + 3 * rng.standard_normal(system.n_series) for part in parts]
    return as_it_is(system, parts, rng)


CASES = {name: (make, as_it_is) for name, make in SYSTEMS.items()} | {
    "hidden drivers": (make_system, with_drivers),
    "seasons": (make_system, with_seasons),
    "seasons and trends": (make_system, partial(with_seasons, drift=0.03)),
    "six recordings": (make_system, in_recordings),
}


def true_responses(coefs, noise, kind, cumulative):
    responses = ma_rep(coefs, STEPS[-1])
    if kind == "orthogonal":
        responses = responses @ np.linalg.cholesky(noise)
    elif kind == "generalized":
        responses = responses @ (noise / np.sqrt(noise.diagonal()))
    return responses.cumsum(axis=0) if cumulative else responses


def coverage(estimator, case, seed, options):
    make, present = CASES[case]
    system, rng = make(random_state=seed), np.random.default_rng([seed, 1])
    y = system.simulate(options.rows, random_state=seed)
    y, parameters, *process = present(system, y, rng)
    model = getattr(clvar, estimator)(**parameters).fit(y)
    asked = options.kind, options.cumulative
    _, lower, upper = model.irf_interval(STEPS[-1], options.level, *asked)
    truth = true_responses(*process, *asked)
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
    parser.add_argument("--systems", nargs="+", choices=CASES, default=list(CASES))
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
        | coverage(estimator, name, seed, options)
        for name, seed in tqdm(cases, leave=False, disable=None)
        for estimator in options.estimators
    )
    table = results.groupby(["estimator", "system"], sort=False).mean()
    print(table.round(3).to_string())
    print(table.groupby("estimator", sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
