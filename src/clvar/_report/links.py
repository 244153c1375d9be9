"""The links that a page has room for."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from clvar._fitting.result import FitResult
from clvar._process import graph
from clvar._report.packing import packed
from clvar._summary.summary import link_count
from clvar._typing import Floats, Indices

# These take about 1 MB of the file.
_MOST_LINKS = 60_000
# A dense model's links are thinned as they come, whenever so many have gathered.
_HELD_AT_ONCE = 1_000_000


class Links(NamedTuple):
    """Strongest first, with how many each series has in the model.

    If ``each`` is not None, only so many of the strongest into each series are kept,
    and as many out of it.
    """

    targets: Indices
    sources: Indices
    strengths: Floats
    n_sources: Indices
    n_targets: Indices
    each: int | None

    @classmethod
    def of(cls, fit: FitResult) -> Self:
        n_series = fit.sample.n_series
        each = max(_MOST_LINKS // (2 * n_series), 1)
        counts = np.zeros((2, n_series), np.intp)
        held: list[tuple[Any, ...]] = []
        for batch in graph.strengths(fit.link_weights, fit.sizes):
            counts += [np.bincount(end, minlength=n_series) for end in batch[:2]]
            held.append(batch)
            if sum(len(part[0]) for part in held) > _HELD_AT_ONCE:
                held = [_strongest(held, each)]
        limit = each if counts[0].sum() > _MOST_LINKS else None
        targets, sources, strengths = _strongest(held, limit)
        return cls(targets, sources, strengths, counts[0], counts[1], limit)

    def sentences(self) -> list[str]:
        """How many there are, and which are left out."""
        count = link_count(int(self.n_sources.sum()), len(self.n_sources)) + "."
        if self.each is None:
            return [count]
        return [
            count,
            f"This page holds {len(self.targets):,} of them: the {self.each:,} "
            "strongest into each series, and as many out of it. The weaker ones are "
            "left out.",
        ]

    def for_scripts(self) -> dict[str, Any]:
        return {
            "targets": packed(self.targets),
            "sources": packed(self.sources),
            "strengths": packed(self.strengths),
            "nSources": self.n_sources.tolist(),
            "nTargets": self.n_targets.tolist(),
        }


def _strongest(
    batches: list[tuple[Any, ...]], each: int | None
) -> tuple[Indices, Indices, Floats]:
    targets, sources, strengths = map(np.concatenate, zip(*batches, strict=True))
    order = np.argsort(-strengths, kind="stable")
    if each is not None:
        order = order[np.minimum(_ranks(targets[order]), _ranks(sources[order])) < each]
    return targets[order], sources[order], strengths[order]


def _ranks(series: Indices) -> Indices:
    """How many earlier entries are of the same series."""
    return pd.Series(series).groupby(series).cumcount().to_numpy()
