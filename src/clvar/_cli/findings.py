"""A fitted model in words. Unlike ``summary()``, this cuts no list short."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from clvar._estimators.base import BaseVAR
from clvar._estimators.summary import summarize
from clvar._messages import printable

_WIDTH = 88


def findings(model: BaseVAR) -> list[str]:
    """The data, the leaders and their clusters, and the strongest links."""
    name = type(model).__name__
    clustered = model._leading_part
    if not hasattr(clustered, "leaders_"):
        own = [*model._describe(), f"{name} does not look for leaders or clusters."]
    else:
        own = list(_structure(clustered))
    if clustered is not model:
        blend = model._describe()[0]
        own.insert(0, f"{blend}. Leaders and clusters are CLVAR's.")
    # The remarks have already gone to standard error.
    return summarize(name, model._process, own, remarks=[]).splitlines()


def _structure(model: Any) -> Iterator[str]:
    if len(model.leaders_) == 0:
        yield "No leader was found: no series clearly helps to forecast the others."
        return
    names = np.array(model.series_names_, dtype=object)
    leaders, prototypes = set(model.leaders_), model.prototypes_
    yield from _wrapped("Leaders:", model.leaders_)
    for cluster in np.unique(model.labels_[model.labels_ >= 0]):
        weights = prototypes[cluster]
        heaviest = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        led_by = [name for name in names[heaviest] if name in leaders]
        members = names[model.labels_ == cluster]
        yield from _wrapped(f"Cluster {cluster}, led by", led_by or ["nobody"])
        yield from _wrapped(f"  {len(members):,} series:", members)
    if (model.labels_ < 0).any():
        yield from _wrapped("Following no leader:", names[model.labels_ < 0])


def _wrapped(start: str, names: Iterable[str]) -> list[str]:
    """Lines that break between names only, since a name may have blanks in it."""
    first, *others = map(printable, names)
    lines = [f"{start} {first}"]
    for name in others:
        lines[-1] += ","
        if len(lines[-1]) + len(name) + 2 > _WIDTH:
            lines.append("   ")
        lines[-1] += f" {name}"
    return lines
