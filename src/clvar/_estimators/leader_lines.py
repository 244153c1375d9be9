"""What ``summary()`` says of leaders and clusters."""

from functools import partial
from typing import Any

import numpy as np

from clvar._messages import listed

_LISTED_CLUSTERS = 20
_listed = partial(listed, show=str, limit=8)


def leader_lines(model: Any) -> list[str]:
    lines = [f"Leaders: {_listed(model.leaders_) or 'none found'}"]
    names, leaders = model.series_names_, set(model.leaders_)
    clusters = np.unique(model.labels_[model.labels_ >= 0])
    for cluster in clusters[:_LISTED_CLUSTERS]:
        weights = model._structure.prototypes[[cluster]].toarray()[0]
        heaviest = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        led_by = [names[source] for source in heaviest if names[source] in leaders]
        members = [names[k] for k in np.flatnonzero(model.labels_ == cluster)]
        lines.append(f"Cluster {cluster}, led by {_listed(led_by) or 'nobody'}")
        lines.append(f"  {len(members)} series: {_listed(members)}")
    if len(clusters) > _LISTED_CLUSTERS:
        lines.append(f"and {len(clusters) - _LISTED_CLUSTERS} more; see labels_")
    alone = [names[k] for k in np.flatnonzero(model.labels_ < 0)]
    if alone and leaders:
        lines.append(f"Following no leader: {_listed(alone)}")
    return lines
