"""Leaders for the whole system, against forward selection in T × T form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from clvar import CLVAR
from clvar._data.forbidden import ForbiddenLinks
from clvar._parallel import Threads
from clvar._solvers.gram import Gram
from clvar._solvers.search.evidence import Evidence
from clvar._solvers.search.preselection import source_penalties
from clvar.datasets import make_system
from tests.support.descent import standard_design


def evidence_of(design):
    return Evidence(design, Gram.of(design, Threads(1)), Threads(1))


def forward_selection(evidence, allowed):
    design, selected = evidence.design, []
    own, leader = evidence.variances()
    blocks = design.blocks / np.sqrt(evidence.moments.units)[:, None, None]
    while True:
        shared = np.eye(design.n_rows) + sum(
            blocks[b].T * leader @ blocks[b] for b in selected
        )
        left = np.array(
            [
                np.linalg.solve(shared + X.T * own @ X, y)
                for X, y in zip(blocks, design.targets, strict=True)
            ]
        )
        variances = np.sum(left * design.targets, axis=1) / design.n_rows
        totals = np.zeros(design.n_series)
        for b in set(range(design.n_series)) - set(selected):
            X = blocks[b] * np.sqrt(leader)[:, None]
            precision = np.eye(design.lags) + X @ np.linalg.solve(shared, X.T)
            fits = np.diag(left @ X.T @ np.linalg.solve(precision, X @ left.T))
            odds = np.exp(fits / variances / 2) / np.sqrt(np.linalg.det(precision))
            odds = odds[allowed[:, b]]
            totals[b] = max(np.log(1 - s + s * odds).sum() for s in (0.3, 0.05))
        if totals.max() <= np.log(design.n_series):
            return sorted(selected)
        selected.append(totals.argmax())


@pytest.mark.parametrize("forbids", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_sources_are_those_of_a_forward_selection(seed, forbids):
    system = make_system([8] * 3, 2, noise_correlation=0.4, random_state=seed)
    design, allowed = standard_design(system.simulate(120)), ~np.eye(24, dtype=bool)
    if forbids:
        allowed[:, system.leaders[0]] = allowed[::2, system.leaders[3]] = False
        design = replace(design, forbidden=ForbiddenLinks.read(~allowed, [*range(24)]))
    evidence = evidence_of(design)
    selected = np.flatnonzero(source_penalties(evidence) < 0).tolist()
    assert len(selected) > 1
    assert selected == forward_selection(evidence, allowed)


def test_series_that_move_apart_all_have_the_usual_penalty():
    design = standard_design(make_system([10] * 4).simulate(300))
    assert not source_penalties(evidence_of(design)).any()


def test_a_clear_leader_of_one_series_is_found_among_near_copies():
    rng = np.random.default_rng(0)
    signal = lfilter([1], [1, -0.8], rng.standard_normal(400))
    y = rng.standard_normal((400, 40))
    y[:, :38] = signal[:, None] + y[:, :38] * np.linspace(0.2, 2, 38)
    y[1:, 39] += 0.7 * y[:-1, 38]
    model = CLVAR().fit(y)
    assert model.granger_matrix_[39, 38]
    assert len(model.leaders_) <= 5
