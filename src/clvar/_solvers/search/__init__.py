"""The search for leaders and clusters, which starts the paper's descent.

With L(k) the leaders of series k, it raises the log posterior

    Σ_series gain(k, L(k)) + log n₀! + Σ_clusters [log (n − 1)! − penalty × inflation].

A gain is the log evidence with those leaders less that with none. The factorials are
the Chinese restaurant prior, for clusters of n members and n₀ series that follow
nobody. The penalty of m leaders is log C(K, m), and what preselection adds for each.
The inflation, 1 + ρ (n − 1), undoes the double counting of noise that has correlation
ρ among the members.

`search.py` has the steps, under the names that docs/method.md gives them.
"""
