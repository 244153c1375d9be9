"""Cuts the descent's problem into independent parts, and those into panels.

A panel is a set of tasks that may follow the same prototypes. It holds just the Gram
blocks that they can use, so a sparse structure needs no K × K array.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from clvar._kernels.moments import Moments
from clvar._typing import Floats, Indices, Mask

# Enough links in one kernel call to hide Python, and few enough to share out.
_BLOCKS_PER_PART = 200


class Team(NamedTuple):
    """Tasks, and the prototypes that each of them may follow."""

    tasks: Indices
    prototypes: Indices


class Panel(NamedTuple):
    """A team with its Gram blocks; `_kernels/panel.pxd` gives the shapes."""

    tasks: Indices
    prototypes: Indices
    sources: Indices
    own_source: Indices
    entries: Indices
    forbidden: Mask
    gram: Floats
    cross: Floats
    corner: Floats


class Part(NamedTuple):
    """Panels that share no prototype with any other part.

    ``places`` says where its prototypes' free entries are among those of all. The
    kernel has them end to end, and one zero after them stands for every other entry.
    """

    panels: list[Panel]
    places: Indices
    bounds: Indices
    own_lags_error: float


def find_teams(may_follow: csr_array, n_leaders: Indices) -> Iterator[list[Team]]:
    """The teams of each part. Small unlinked clusters share a part, to save calls."""
    tasks_by_pattern: dict[tuple[int, ...], list[int]] = {}
    starts, followed = may_follow.indptr.tolist(), may_follow.indices.tolist()
    for task in range(may_follow.shape[0]):
        pattern = tuple(followed[starts[task] : starts[task + 1]])
        tasks_by_pattern.setdefault(pattern, []).append(task)
    teams = [
        Team(np.array(tasks, np.intp), np.array(pattern, np.intp))
        for pattern, tasks in tasks_by_pattern.items()
    ]
    if len(teams) == 1:
        yield teams
        return

    ties = [(some[0], other) for some in tasks_by_pattern for other in some[1:]]
    n_components, components = len(n_leaders), np.arange(len(n_leaders))
    if ties:
        graph = csr_array((np.ones(len(ties)), np.transpose(ties)), (n_components,) * 2)
        n_components, components = connected_components(graph, directed=False)
    # The last place is for the team that follows nobody.
    linked: list[list[Team]] = [[] for _ in range(n_components + 1)]
    for team in teams:
        linked[components[team.prototypes[0]] if len(team.prototypes) else -1].append(
            team
        )

    part: list[Team] = []
    n_blocks = 0
    for together in linked:
        part += together
        for tasks, prototypes in together:
            n_blocks += len(tasks) * (1 + n_leaders[prototypes].sum())
        if n_blocks >= _BLOCKS_PER_PART:
            yield part
            part, n_blocks = [], 0
    if part:
        yield part


def build_part(moments: Moments, may_lead: csr_array, teams: list[Team]) -> Part:
    """Index the entries that the teams' prototypes may use, and form Gram blocks."""
    prototypes = np.unique(np.concatenate([team.prototypes for team in teams]))
    firsts = may_lead.indptr[prototypes]
    sizes = may_lead.indptr[prototypes + 1] - firsts
    bounds = np.append(0, sizes.cumsum()).astype(np.intp)
    places = np.arange(bounds[-1]) + (firsts - bounds[:-1]).repeat(sizes)
    columns = may_lead.indices[places].astype(np.intp)
    grams: dict[bytes, Floats] = {}
    panels = []
    for team in teams:
        rows = np.searchsorted(prototypes, team.prototypes)
        free = [np.arange(bounds[row], bounds[row + 1]) for row in rows]
        sources = np.unique(columns[np.concatenate([rows[:0], *free])])
        entries = np.full((len(rows), len(sources)), len(places))
        for row, some in zip(entries, free, strict=True):
            row[np.searchsorted(sources, columns[some])] = some
        panels.append(_build_panel(moments, team, sources, entries, grams))
    corners = np.concatenate([panel.corner for panel in panels])
    return Part(panels, places, bounds, _own_lags_error(corners))


def _build_panel(
    moments: Moments,
    team: Team,
    sources: Indices,
    entries: Indices,
    grams: dict[bytes, Floats],
) -> Panel:
    """Panels with the same sources share one of ``grams``."""
    gram, cross = np.split(
        moments.products_of(sources, team.tasks), [len(sources) * moments.lags]
    )
    if grams.setdefault(sources.tobytes(), gram) is not gram:
        gram, cross = grams[sources.tobytes()], cross.copy()
    is_own = team.tasks[:, None] == sources
    own_source = is_own @ np.arange(1, len(sources) + 1) - 1
    forbidden, links = np.zeros_like(is_own), moments.design.forbidden
    if links is not None:
        forbidden = links.pairs[team.tasks][:, sources].toarray()
    corner = moments.own_products()[team.tasks]
    return Panel(*team, sources, own_source, entries, forbidden, gram, cross, corner)


def _own_lags_error(corners: Floats) -> float:
    """The squared error left by least squares on own lags alone."""
    gram, moment = corners[:, :-1, :-1], corners[:, :-1, -1:]
    jitter = 1e-10 * np.trace(gram, axis1=1, axis2=2) + 1e-200
    gram = gram + jitter[:, None, None] * np.eye(gram.shape[1])
    explained = moment * np.linalg.solve(gram, moment)
    return float(corners[:, -1, -1].sum() - explained.sum())
