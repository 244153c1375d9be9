"""Simulated series with known links, of the kinds that other people benchmark on.

Each function gives the series and the (K, K) links, ``[target, source]``, whose
diagonal is false.
"""

import numpy as np

from clvar.datasets import make_system

_BURN_IN = 200


def random_parents(n_series, n_rows, seed, n_parents=3, lags=3):
    """A sparse VAR. Each link acts at one lag, with a size of 0.2 to 0.4."""
    rng = np.random.default_rng([seed, 2])
    links = _random_links(n_series, n_parents, rng)
    sources = links.nonzero()[1].reshape(n_series, n_parents)
    delays = rng.integers(1, lags + 1, sources.shape)
    sizes = rng.uniform(0.2, 0.4, sources.shape) * rng.choice([-1, 1], sources.shape)
    own = rng.uniform(0, 0.4, n_series)
    y = rng.normal(size=(_BURN_IN + n_rows, n_series))
    for row in range(lags, len(y)):
        y[row] += own * y[row - 1] + np.sum(sizes * y[row - delays, sources], axis=1)
    if np.abs(y).max() > 20:  # close to a unit root, or past it
        return random_parents(n_series, n_rows, rng.integers(2**31), n_parents, lags)
    return y[_BURN_IN:], links


def clusters(n_series, n_rows, seed, **options):
    """Clusters of ten series, each with two leaders."""
    system = make_system(
        [10] * (n_series // 10), 2, shuffle=True, random_state=seed, **options
    )
    links = system.granger_matrix & ~np.eye(n_series, dtype=bool)
    return system.simulate(n_rows, random_state=seed), links


def persistent_var(n_series, n_rows, seed):
    """Own lags and two parents, all with one small weight at each of three lags."""
    rng = np.random.default_rng([seed, 3])
    links = _random_links(n_series, 2, rng)
    weights = 0.1 * (links + np.eye(n_series))
    y = rng.normal(size=(_BURN_IN + n_rows, n_series))
    for row in range(3, len(y)):
        y[row] += weights @ y[row - 3 : row].sum(axis=0)
    return y[_BURN_IN:], links


def lorenz(n_series, n_rows, seed, forcing=10.0):
    """Lorenz-96, read with noise every 0.05 units of time."""
    rng = np.random.default_rng([seed, 4])
    ahead, behind, far = ((np.arange(n_series) + k) % n_series for k in (1, -1, -2))

    def slope(x):
        return (x[ahead] - x[far]) * x[behind] - x + forcing

    x, step, rows = rng.normal(size=n_series), 0.01, []
    for _ in range(5 * (_BURN_IN + n_rows)):
        a = slope(x)
        b = slope(x + step / 2 * a)
        c = slope(x + step / 2 * b)
        x = x + step / 6 * (a + 2 * b + 2 * c + slope(x + step * c))
        rows.append(x)
    links = np.eye(n_series, dtype=bool)
    y = np.array(rows[5 * _BURN_IN :: 5])
    return y + 0.1 * rng.normal(size=y.shape), links[ahead] | links[behind] | links[far]


def returns(n_series, n_rows, seed):
    """Three heavy-tailed factors, and some series' own shocks passed on to others."""
    rng = np.random.default_rng([seed, 5])
    length = _BURN_IN + n_rows
    factors = rng.standard_t(5, (length, 3)) * [0.55, 0.3, 0.25]
    for row in range(1, length):
        factors[row] += 0.25 * factors[row - 1]
    loadings = rng.normal([1, 0.5, 0.3], [0.15, 0.5, 0.4], (n_series, 3))
    shocks = rng.normal(size=(length, n_series)) * rng.uniform(0.2, 0.4, n_series)
    links = rng.random((n_series, n_series)) < rng.choice([0.8, 1.6]) / n_series
    np.fill_diagonal(links, False)
    y, longest = factors @ loadings.T + shocks, rng.choice([1, 3])
    for target, source in np.argwhere(links):
        y[:, target] += np.roll(shocks[:, source], rng.integers(1, longest + 1))
    return y[_BURN_IN:], links


def genes(n_series, n_recordings, seed, n_rows=21):
    """Recordings of a network that relaxes from random starts, read with noise.

    A few regulators switch many genes on or off, through proteins that are not read.
    """
    rng = np.random.default_rng([seed, 6])
    reach = rng.pareto(1.5, n_series) * (rng.random(n_series) < 0.4)
    chances = rng.uniform(1.2, 4) * reach / reach.sum()
    links = rng.random((n_series, n_series)) < chances.clip(max=0.4)
    np.fill_diagonal(links, False)
    effects = links * rng.normal(0, 3, links.shape)
    halfway = rng.uniform(0.1, 0.8, n_series)
    rates = rng.uniform(0.01, 0.06, (2, n_series))
    rna = rng.random((n_recordings, n_series))
    protein, bias, rows = rna.copy(), rng.normal(size=n_series), []
    for _ in range(5 * n_rows):
        rows.append(rna)
        bound = protein**2 / (protein**2 + halfway**2) - 0.5
        made = 1 / (1 + np.exp(-bias - bound @ effects.T))
        rna, protein = (
            rna + rates[0] * (made - rna),
            protein + rates[1] * (rna - protein),
        )
    y = np.stack(rows[::5], axis=1)
    return list((y + 0.05 * rng.normal(size=y.shape)).clip(min=0)), links


def _random_links(n_series, n_parents, rng):
    draws = rng.random((n_series, n_series)) + np.eye(n_series)
    return draws < np.sort(draws, axis=1)[:, [n_parents]]
