"""Cuts the descent's problem into independent parts, and those into panels.

A panel is a set of tasks that may follow the same prototypes. It holds just the Gram
blocks that they can use, so a sparse structure needs no K × K array.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from clvar._data.design import LaggedDesign
from clvar._parallel import checkpoint, chunks
from clvar._typing import Floats, Indices, Mask

_BLOCKS_PER_PART = 200
_TASKS_PER_PRODUCT = 64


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
    gram: Floats
    cross: Floats
    corner: Floats


class Part(NamedTuple):
    """Panels that share no prototype with any other part.

    Its prototypes' free entries are stored end to end, in the order of ``rows`` and
    ``columns``, and one zero after them stands for every other entry.
    """

    panels: list[Panel]
    rows: Indices
    columns: Indices
    bounds: Indices
    own_lags_error: float


def find_teams(may_follow: Mask, n_leaders: Indices) -> Iterator[list[Team]]:
    """The teams of each part. Small unlinked clusters share a part, to save calls."""
    tasks_by_pattern: dict[bytes, list[int]] = {}
    for task, pattern in enumerate(np.packbits(may_follow, axis=1)):
        tasks_by_pattern.setdefault(pattern.tobytes(), []).append(task)
    teams = [
        Team(np.array(tasks, dtype=np.intp), np.flatnonzero(may_follow[tasks[0]]))
        for tasks in tasks_by_pattern.values()
    ]
    if len(teams) == 1:
        yield teams
        return

    follows = csr_array(may_follow[[team.tasks[0] for team in teams]], dtype=float)
    n_components, components = connected_components(follows.T @ follows)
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


def build_part(design: LaggedDesign, may_lead: Mask, teams: list[Team]) -> Part:
    """Index the entries that the teams' prototypes may use, and form Gram blocks."""
    prototypes = np.unique(np.concatenate([team.prototypes for team in teams]))
    places, columns = np.nonzero(may_lead[prototypes])
    bounds = np.searchsorted(places, np.arange(len(prototypes) + 1))
    grams: dict[bytes, Floats] = {}
    panels = []
    for team in teams:
        free = may_lead[team.prototypes]
        sources = np.flatnonzero(free.any(axis=0))
        free = free[:, sources]
        first = bounds[np.searchsorted(prototypes, team.prototypes), None]
        entries = np.where(free, first + free.cumsum(axis=1) - 1, len(columns))
        if sources.tobytes() not in grams:
            inputs = design.blocks[sources].reshape(-1, design.n_rows)
            grams[sources.tobytes()] = inputs @ inputs.T
        panels.append(
            _build_panel(design, team, sources, entries, grams[sources.tobytes()])
        )
    corners = np.concatenate([panel.corner for panel in panels])
    return Part(panels, prototypes[places], columns, bounds, _own_lags_error(corners))


def _build_panel(
    design: LaggedDesign, team: Team, sources: Indices, entries: Indices, gram: Floats
) -> Panel:
    """Add the products of each task's own lags and target with everything it uses."""
    places = np.full(design.n_series, -1, dtype=np.intp)
    places[sources] = np.arange(len(sources))
    own_source, side = places[team.tasks], design.lags + 1
    inputs = design.blocks[sources].reshape(-1, design.n_rows)
    cross = np.empty((len(team.tasks), side, len(inputs)))
    corner = np.empty((len(team.tasks), side, side))
    for some in chunks(len(team.tasks), _TASKS_PER_PRODUCT):
        checkpoint()
        tasks = team.tasks[some]
        own = np.concatenate([design.blocks[tasks], design.targets[tasks, None]], 1)
        corner[some] = own @ own.transpose(0, 2, 1)
        if own_source[some].min() >= 0:
            by_source = gram.reshape(len(sources), design.lags, -1)
            cross[some, :-1] = by_source[own_source[some]]
            cross[some, -1] = design.targets[tasks] @ inputs.T
        else:
            products = own.reshape(-1, design.n_rows) @ inputs.T
            cross[some] = products.reshape(cross[some].shape)
    return Panel(*team, sources, own_source, entries, gram, cross, corner)


def _own_lags_error(corners: Floats) -> float:
    """The squared error left by least squares on own lags alone."""
    gram, moment = corners[:, :-1, :-1], corners[:, :-1, -1:]
    jitter = 1e-10 * np.trace(gram, axis1=1, axis2=2) + 1e-200
    gram = gram + jitter[:, None, None] * np.eye(gram.shape[1])
    explained = moment * np.linalg.solve(gram, moment)
    return float(corners[:, -1, -1].sum() - explained.sum())
