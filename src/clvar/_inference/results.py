"""The result of `granger_tests`, and its summary."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from clvar._data.sample import Sample
from clvar._messages import counted, listed, printable
from clvar._panel.panel import Panel
from clvar._summary.tables import as_network, link_table
from clvar._typing import Floats, Indices, Mask

_LISTED_LINKS, _LISTED_CORRELATIONS = 10, 3
_STRONG_CORRELATION = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class GrangerTests:
    """A test of every ordered pair. Matrices are indexed ``[target, source]``.

    Attributes
    ----------
    score : (K, K) array
        For ranking: larger is stronger, even where p-values are too small to differ.
        It also counts evidence that the test leaves out. It is 0 where not tested.
    p_value : (K, K) array
        Of the hypothesis that the source's lags add nothing to those of all others.
    q_value : (K, K) array
        The least false discovery rate at which the link would be significant.
    significant : (K, K) array of bool
    tested : (K, K) array of bool
        False on the diagonal, and for pairs that `summary` gives a reason for. Their
        p-values and q-values are 1.
    correlation : (K, K) array
        At the same time, between what the series' own lags leave unexplained.
    fdr : float
    series_names : list
    """

    score: Floats
    p_value: Floats
    q_value: Floats
    tested: Mask
    correlation: Floats
    fdr: float
    _panel: Panel
    _sample: Sample
    _reasons: list[str]
    _remarks: list[str]

    @property
    def significant(self) -> Mask:
        return self.q_value <= self.fdr

    @property
    def series_names(self) -> list[Any]:
        return self._panel.names

    def __repr__(self) -> str:
        return self.summary()

    def edges(self, *, significant_only: bool = True) -> Any:
        """List the significant links, or all that were tested, by falling score.

        Returns
        -------
        frame
            With columns ``source``, ``target``, ``score``, ``p_value`` and
            ``q_value``. It is a pandas frame unless the data was another library's.
        """
        edges = pair_table(self, self.significant if significant_only else self.tested)
        return self._panel.export_findings(edges)

    def to_networkx(self) -> Any:
        """Make a ``networkx.DiGraph`` of all series and of `edges`.

        An edge points from source to target. Its ``score`` is also its ``weight``.
        """
        return as_network(self.series_names, pair_table(self, self.significant))

    def summary(self) -> str:
        """Describe the links found, same-time correlation, and what was not tested."""
        notes = (printable(f"Note: {remark}") for remark in self._remarks)
        return "\n".join([describe(self), *notes])


def describe(tests: GrangerTests) -> str:
    """The summary without its remarks on the data."""
    sample = tests._sample
    lines = [
        f"Granger tests: {len(tests.score):,} series, "
        f"{counted(sample.lags, 'lag')}, {counted(len(sample.times), 'row')}",
        *_link_lines(tests),
        *_correlation_lines(tests),
    ]
    if count := np.count_nonzero(sample.preprocessor.baseline.is_on):
        lines.append(
            f"A level, drift or season was first taken out of {count:,} series."
        )
    lines += [f"Not tested: {reason}" for reason in tests._reasons]
    return "\n".join(map(printable, lines))


def pair_table(tests: GrangerTests, pairs: Mask) -> pd.DataFrame:
    cells = _largest_first(tests.score, pairs)
    values = {n: getattr(tests, n)[cells] for n in ("score", "p_value", "q_value")}
    return link_table(tests._panel, cells, **values)


def title_of(tests: GrangerTests) -> str:
    links = counted(tests.significant.sum(), "link")
    return f"{links} at a false discovery rate of {100 * tests.fdr:g}%"


def _link_lines(tests: GrangerTests) -> list[str]:
    edges = pair_table(tests, tests.significant)
    heading = f"{title_of(tests)}, of {counted(tests.tested.sum(), 'pair')} tested"
    if edges.empty:
        return [
            heading,
            "  That does not show that there are none. A link is missed if it is",
            "  weak, if it acts within one row, or if other series say the same.",
        ]
    shown = edges.head(_LISTED_LINKS)
    links = [f"{s} -> {t}" for s, t in zip(shown.source, shown.target, strict=True)]
    width = max(map(len, links))
    lines = [heading, f"  {'':{width}}  {'score':>7}  {'q-value':>8}"]
    lines += [
        f"  {link:{width}}  {score:7.1f}  {f'{q:.2g}' if q else '<1e-300':>8}"
        for link, score, q in zip(links, shown.score, shown.q_value, strict=True)
    ]
    if len(edges) > len(shown):
        counts = [*edges.source.value_counts().items()]
        sources = listed(counts, lambda item: f"{item[0]} ({item[1]:,})")
        lines.append(f"  and {len(edges) - len(shown):,} more in edges()")
        lines.append(f"Sources with the most links: {sources}")
    return lines


def _correlation_lines(tests: GrangerTests) -> list[str]:
    n_series, n_rows = len(tests.score), len(tests._sample.times)
    # With few rows and many pairs, some would be strong by chance.
    chance = np.tanh(-ndtri(tests.fdr / n_series**2) / np.sqrt(n_rows - 3))
    sizes = np.abs(tests.correlation)
    strong = np.triu(sizes >= max(_STRONG_CORRELATION, chance), 1)
    if not strong.any():
        return []
    names, cells = tests.series_names, _largest_first(sizes, strong)
    unlinked = strong & ~tests.significant & ~tests.significant.T
    return [
        "Strong correlation at the same time, which is not a lead: "
        f"{counted(len(cells[0]), 'pair')}, {unlinked.sum():,} without a link",
        *(
            f"  {names[i]} and {names[j]}  {tests.correlation[i, j]:.2f}"
            for i, j in np.transpose(cells)[:_LISTED_CORRELATIONS]
        ),
    ]


def _largest_first(values: Floats, cells: Mask) -> tuple[Indices, Indices]:
    rows, columns = np.nonzero(cells)
    order = np.argsort(-values[cells], kind="stable")
    return rows[order], columns[order]
