"""Random systems of clusters around leaders.

Links between clusters never form a cycle, and only leaders have followers. So the
system's roots are those of each cluster's leaders together and of each follower
alone, and stability never needs a large eigenproblem.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from clvar._checks import check_flag, check_integer, check_number, check_share
from clvar._typing import Floats, Indices
from clvar.datasets._system import System

_OWN_LAG_STD = 0.25


@dataclass(frozen=True)
class _Cluster:
    leaders: Indices
    followers: Indices

    @property
    def members(self) -> Indices:
        return np.concatenate([self.leaders, self.followers])


def make_system(
    cluster_sizes: Sequence[int] = (10, 10, 10),
    n_leaders: int | Sequence[int] = 2,
    *,
    lags: int = 5,
    strength: float = 0.25,
    max_radius: float = 0.9,
    n_shared_leaders: int = 0,
    n_dual_followers: int = 0,
    noise_correlation: float = 0.0,
    shuffle: bool = False,
    mixed_units: bool = False,
    random_state: Any = 0,
) -> System:
    """Draw a stable VAR whose series cluster around a few leaders.

    Leaders sit inside their cluster and lead every other member. Every series
    also depends on its own lags, with coefficients N(0, 0.25²).

    Parameters
    ----------
    cluster_sizes : sequence of int, default (10, 10, 10)
        The number of series in each cluster, leaders included.
    n_leaders : int or sequence of int, default 2
        For every cluster, or for each. With 0, its series are unlinked.
    lags : int, default 5
    strength : float, default 0.25
        The standard deviation of the coefficients on leaders.
    max_radius : float, default 0.9
        A cluster with a larger spectral radius has its coefficients damped, more
        at longer lags, until it has this one.
    n_shared_leaders : int, default 0
        In so many pairs of clusters, a leader of the first also leads the second.
    n_dual_followers : int, default 0
        So many followers also follow the leaders of a second cluster. They keep
        the label of the first.
    noise_correlation : float, default 0
        Between the shocks of any two series; below 1.
    shuffle : bool, default False
        Scatter the series. Otherwise they come cluster by cluster, leaders first.
    mixed_units : bool, default False
        Give each series a mean of its own and a unit between 0.001 and 1000.
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    System

    Examples
    --------
    >>> system = make_system([5, 20, 8], n_leaders=[1, 3, 0])
    >>> system.leaders.tolist()
    [0, 5, 6, 7]
    >>> system.simulate(200).shape
    (200, 33)
    """
    sizes, counts = _check_layout(cluster_sizes, n_leaders)
    lags = check_integer("lags", lags, minimum=1)
    strength = check_number("strength", strength)
    max_radius = check_share("max_radius", max_radius)
    correlation = check_share("noise_correlation", noise_correlation, allow_zero=True)
    # Separate streams, so that shuffling or rescaling leaves the process the same.
    placing, linking, drawing, scaling = np.random.default_rng(random_state).spawn(4)

    n_series = sum(sizes)
    order = np.arange(n_series)
    if check_flag("shuffle", shuffle):
        placing.shuffle(order)
    groups = np.split(order, np.cumsum(sizes)[:-1])
    clusters = [_Cluster(g[:n], g[n:]) for g, n in zip(groups, counts, strict=True)]
    led = [cluster for cluster in clusters if len(cluster.leaders)]

    outside: list[list[int]] = [[] for _ in range(n_series)]
    _share_leaders(outside, led, n_shared_leaders)
    _add_second_clusters(outside, led, n_dual_followers, linking)

    parts = [
        _draw_cluster(cluster, outside, lags, strength, max_radius, drawing)
        for cluster in clusters
    ]
    links, coefs, radii = zip(*parts, strict=True)
    labels = np.full(n_series, -1)
    for label, cluster in enumerate(led):
        labels[cluster.members] = label
    scale, mean = np.ones(n_series), np.zeros(n_series)
    if check_flag("mixed_units", mixed_units):
        scale = 10 ** scaling.uniform(-3, 3, n_series)
        mean = scale * scaling.normal(0, 10, n_series)
    return System(
        np.sort(np.concatenate([cluster.leaders for cluster in clusters])),
        labels,
        max(radii),
        _as_weights(np.concatenate(links), np.concatenate(coefs), n_series),
        correlation,
        scale,
        mean,
    )


def _check_layout(cluster_sizes: Any, n_leaders: Any) -> tuple[list[int], list[int]]:
    if not np.iterable(cluster_sizes):
        raise TypeError(
            f"cluster_sizes must be a sequence such as [10, 10], got {cluster_sizes!r}."
        )
    sizes = [check_integer("cluster_sizes", size, minimum=1) for size in cluster_sizes]
    if not sizes:
        raise ValueError("cluster_sizes is empty; give at least one cluster.")
    counts = n_leaders if np.iterable(n_leaders) else [n_leaders] * len(sizes)
    counts = [check_integer("n_leaders", count, minimum=0) for count in counts]
    if len(counts) != len(sizes):
        raise ValueError(
            f"n_leaders has {len(counts)} entries for {len(sizes)} clusters. "
            "Give one for each cluster, or a single number."
        )
    for size, count in zip(sizes, counts, strict=True):
        if count > size or count == size == 1:
            raise ValueError(
                f"A cluster of {size} cannot have n_leaders={count}: leaders are "
                "members, and each needs another member to lead."
            )
    return sizes, counts


def _share_leaders(outside: list[list[int]], led: list[_Cluster], count: int) -> None:
    if check_integer("n_shared_leaders", count, minimum=0) > len(led) // 2:
        raise ValueError(
            f"n_shared_leaders={count} needs {2 * count} clusters with leaders, "
            f"and there are {len(led)}."
        )
    for first, second in zip(led[0 : 2 * count : 2], led[1::2], strict=False):
        for member in second.members:
            outside[member].append(first.leaders[0])


def _add_second_clusters(
    outside: list[list[int]], led: list[_Cluster], count: int, rng: np.random.Generator
) -> None:
    followers = [
        (home, k) for home, cluster in enumerate(led) for k in cluster.followers
    ]
    available = len(followers) if len(led) > 1 else 0
    if check_integer("n_dual_followers", count, minimum=0) > available:
        raise ValueError(
            f"n_dual_followers must be at most {available} here: it needs two "
            f"clusters with leaders, and {count} followers in them."
        )
    for chosen in rng.permutation(available)[:count]:
        home, follower = followers[chosen]
        second = led[(home + rng.integers(1, len(led))) % len(led)]
        outside[follower] += [k for k in second.leaders if k not in outside[follower]]


def _draw_cluster(
    cluster: _Cluster,
    outside: list[list[int]],
    lags: int,
    strength: float,
    max_radius: float,
    rng: np.random.Generator,
) -> tuple[Indices, Floats, float]:
    """The members' (target, source) links, their coefficients, and the radius."""
    links = np.array(
        [
            (target, source)
            for target in cluster.members
            for source in dict.fromkeys([*cluster.leaders, target, *outside[target]])
        ]
    )
    own = links[:, 0] == links[:, 1]
    stds = np.where(own, _OWN_LAG_STD, strength)
    coefs = stds[:, None] * rng.standard_normal((len(links), lags))

    count = len(cluster.leaders)
    among_leaders = np.isin(links, cluster.leaders).all(axis=1)
    radius = max(
        _largest_root(coefs[among_leaders].reshape(1, count, count, lags)),
        _largest_root(coefs[own & ~among_leaders].reshape(-1, 1, 1, lags)),
    )
    # Multiplying lag l by d**l multiplies every root by d.
    damping = min(1.0, max_radius / radius)
    return links, coefs * damping ** np.arange(1, lags + 1), radius * damping


def _largest_root(systems: Floats) -> float:
    """The spectral radius over small VARs, given as [system, target, source, lag]."""
    if not systems.size:
        return 0.0
    count, size, _, lags = systems.shape
    companions = np.tile(np.eye(size * lags, k=-size), (count, 1, 1))
    companions[:, :size] = systems.transpose(0, 1, 3, 2).reshape(count, size, -1)
    return float(np.abs(np.linalg.eigvals(companions)).max())


def _as_weights(links: Indices, coefs: Floats, n_series: int) -> csr_array:
    lags = coefs.shape[1]
    rows = np.repeat(links[:, 0], lags)
    columns = (links[:, 1:] * lags + np.arange(lags)).ravel()
    return csr_array((coefs.ravel(), (rows, columns)), (n_series, n_series * lags))
