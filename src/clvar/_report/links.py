"""The links that a page has room for."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from clvar._fitting.result import FitResult
from clvar._process import graph
from clvar._report.packing import packed
from clvar._summary.summary import link_count
from clvar._typing import Indices

# These take about 1 MB of the file.
_MOST_LINKS = 60_000
# A dense model's links are thinned as they come, whenever so many have gathered.
_HELD_AT_ONCE = 1_000_000


class Links(NamedTuple):
    """Strongest first, with how many each series has in the model.

    If ``each`` is not None, only so many of the strongest into each series are kept,
    and as many out of it.
    """

    kept: graph.Links
    n_sources: Indices
    n_targets: Indices
    each: int | None

    @classmethod
    def of(cls, fit: FitResult) -> Self:
        n_series = fit.sample.n_series
        each = max(_MOST_LINKS // (2 * n_series), 1)
        counts = np.zeros((2, n_series), np.intp)
        held: list[graph.Links] = []
        for batch in graph.strengths(fit.link_weights, fit.sizes):
            counts += [np.bincount(end, minlength=n_series) for end in batch[:2]]
            held.append(batch)
            if sum(len(part.sizes) for part in held) > _HELD_AT_ONCE:
                held = [_strongest(held, each)]
        limit = each if counts[0].sum() > _MOST_LINKS else None
        return cls(_strongest(held, limit), counts[0], counts[1], limit)

    def sentences(self) -> list[str]:
        """How many there are, and which are left out."""
        count = link_count(int(self.n_sources.sum()), len(self.n_sources)) + "."
        if self.each is None:
            return [count]
        return [
            count,
            f"This page holds {len(self.kept.sizes):,} of them: the {self.each:,} "
            "strongest into each series, and as many out of it. The weaker ones are "
            "left out.",
        ]

    def for_scripts(self) -> dict[str, Any]:
        return {
            "targets": packed(self.kept.targets),
            "sources": packed(self.kept.sources),
            "strengths": packed(self.kept.sizes),
            "nSources": self.n_sources.tolist(),
            "nTargets": self.n_targets.tolist(),
        }


def _strongest(batches: list[graph.Links], each: int | None) -> graph.Links:
    links = graph.Links.join(batches)
    links = links.take(np.argsort(-links.sizes, kind="stable"))
    if each is None:
        return links
    return links.take(np.minimum(_ranks(links.targets), _ranks(links.sources)) < each)


def _ranks(series: Indices) -> Indices:
    """How many earlier entries are of the same series."""
    return pd.Series(series).groupby(series).cumcount().to_numpy()
