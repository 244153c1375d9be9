"""The paper's descent: each kernel, whole fits, and threads."""

from collections import deque
from itertools import islice

import numpy as np
import pytest

from clvar import CLVAR
from clvar._fitting.paper import break_tie, even_start
from clvar._kernels.descent import project_simplex
from clvar._solvers.descent import Descent, Structure
from clvar.datasets import make_system
from tests.support import transcription
from tests.support.descent import descend, random_start, standard_design, true_start

pytestmark = pytest.mark.usefixtures("one_thread")
POINT = {"lam": 10.0, "kappa": 1.0, "lag_decay": 0.0}


@pytest.fixture(scope="module")
def y():
    return make_system([10] * 10).simulate(505)


@pytest.fixture(scope="module", params=["dense", "sparse"])
def new_kernel(request, y):
    """Makes the kernel, at K=100 and rank 10, just after a V step."""
    design = standard_design(y)
    clusters = even_start(break_tie(design, 10), 10).memberships
    start = random_start(100, 10).prototypes, clusters
    if request.param == "sparse":
        start = true_start(make_system([10] * 10))
    descent = Descent(design, Structure.of(*start))

    def make():
        kernel = descent._prepare(descent._parts[0], **POINT).kernel
        kernel.solve_ridge()
        return kernel

    return make


def test_ridge_step(benchmark, new_kernel):
    benchmark.pedantic(new_kernel().solve_ridge, rounds=10)


def test_products_and_membership_step(benchmark, new_kernel):
    benchmark.pedantic(
        lambda kernel: kernel.solve_memberships(1e-3),
        setup=lambda: ((new_kernel(),), {}),
        rounds=10,
    )


def test_prototype_step(benchmark, new_kernel):
    def after_memberships():
        kernel = new_kernel()
        kernel.solve_memberships(1e-3)
        return (kernel,), {}

    benchmark.pedantic(
        lambda kernel: kernel.solve_prototypes(1e-3), setup=after_memberships, rounds=10
    )


def test_simplex_projection(benchmark):
    point, give = np.random.default_rng(0).normal(size=1000), np.ones(1000)
    benchmark(lambda: project_simplex(point.copy(), give, 1.0))


def test_fit_against_the_transcription(benchmark, record_ratio, best_time, y):
    """The transcription gets the same start, inner tolerance and number of rounds."""
    model = CLVAR(method="paper", rank=10, tol=1e-5, n_jobs=1, **POINT)
    ours, _ = benchmark.pedantic(best_time, (lambda: model.fit(y), 5))

    design = standard_design(y)
    start = even_start(break_tie(design, 10), 10)
    steps = transcription.algorithm_2(
        design.inputs.T,
        design.targets.T,
        np.full(5, POINT["lam"]),
        POINT["kappa"],
        start.prototypes.toarray().T / 100,
        start.memberships.toarray().T,
        inner_tol=1e-2 * model.tol * model.objective_,
    )
    theirs, last = best_time(lambda: deque(islice(steps, model.n_iter_), 1), rounds=1)
    assert model.objective_ == pytest.approx(last[0][-1], rel=2e-3)
    record_ratio("times as fast as the transcription", theirs / ours, at_least=50)


def test_tuning_on_two_threads(compare_threads):
    y = make_system([10] * 3).simulate(505)
    alone, shared = compare_threads(
        lambda n_jobs: CLVAR(method="paper", n_jobs=n_jobs).fit(y), 3
    )
    assert alone.objective_ == shared.objective_


@pytest.mark.parametrize(
    ("sizes", "n_leaders"),
    [([10] * 500, 2), ([50] * 2, 40)],
    ids=["5000-series", "40-leaders"],
)
def test_fixed_support(benchmark, sizes, n_leaders):
    system = make_system(sizes, n_leaders)
    design, start = standard_design(system.simulate(505)), true_start(system)
    options = {**POINT, "tol": 1e-5, "max_iter": 1000, "grow": False}
    assert benchmark.pedantic(descend, (design, start), options, rounds=3).converged
