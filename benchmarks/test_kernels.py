"""The baselines' kernels and solvers, one at a time, at T=500 and 5 lags.

The descent's and the search's are in test_descent.py and test_search.py.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from clvar._data.design import LaggedDesign
from clvar._kernels.lasso import extend, subtract_fit
from clvar._solvers.lasso import GroupedInputs, Path, Stopping
from clvar._solvers.minnesota import HeldOut, solve_minnesota
from clvar._solvers.ridge import solve_ridge
from clvar._solvers.spectrum import Spectrum
from clvar.datasets import make_system
from tests.support.descent import standard_design
from tests.support.penalised import correlated_design

pytestmark = pytest.mark.usefixtures("one_thread")
each_width = pytest.mark.parametrize("width", [1, 5], ids=["lasso", "group-lasso"])
each_shape = pytest.mark.parametrize("n_series", [60, 300], ids=["primal", "dual"])


@cache
def design_of(n_series):
    return standard_design(make_system([10] * (n_series // 10)).simulate(505))


def time_step(benchmark, shared, targets, start, end):
    """Times the step of a path from one penalty to the next."""

    def at_start():
        path = Path(shared, targets, Stopping(1e-6, 1000))
        path.descend_to(start)
        return (path, end), {}

    benchmark.pedantic(Path.descend_to, setup=at_start, rounds=5)


def test_lagging(benchmark):
    y = np.random.default_rng(0).standard_normal((505, 1000))
    benchmark.pedantic(LaggedDesign.from_series, (y, 5), rounds=10)


@each_width
def test_turning_groups(benchmark, width):
    benchmark.pedantic(GroupedInputs.of, (design_of(300).inputs, width), rounds=10)


@each_width
@pytest.mark.parametrize("source", ["gram", "single-precision", "gram-blocks"])
def test_sweeps(benchmark, width, source):
    design = design_of(100 if source == "gram" else 300)
    shared = GroupedInputs.of(design.inputs, width)
    if source == "gram-blocks":
        shared = replace(shared, single=None)
    time_step(benchmark, shared, design.targets[:25], 60 * width**0.5, 45 * width**0.5)


@each_width
def test_newton_steps(benchmark, width):
    """Collinear inputs and a small penalty make sweeps slow, so Newton takes over."""
    design = correlated_design(40, 220, lags=5)
    shared = GroupedInputs.of(design.inputs, width)
    time_step(benchmark, shared, design.targets[:10], 0.3, 0.1)


def test_sparse_residuals(benchmark):
    design = design_of(300)
    weights = 1.0 * (np.random.default_rng(0).random((128, 1500)) < 0.05)
    errors = design.targets[:128].copy()
    benchmark.pedantic(subtract_fit, (weights, design.inputs, errors), rounds=20)


def test_extending_a_path(benchmark):
    benchmark.pedantic(extend, (*np.ones((2, 128, 5000)), 0.5), rounds=20)


@each_shape
def test_spectrum(benchmark, n_series):
    design = design_of(n_series)
    benchmark.pedantic(Spectrum.of, (design.inputs,), rounds=5)


@each_shape
def test_ridge_solution(benchmark, n_series):
    benchmark.pedantic(solve_ridge, (design_of(n_series), 100.0, 1), rounds=5)


@each_shape
def test_minnesota_solution(benchmark, n_series):
    benchmark.pedantic(solve_minnesota, (design_of(n_series), 10, 100, 2, 1), rounds=5)


@each_shape
def test_minnesota_grid(benchmark, n_series):
    fold = design_of(n_series).split(np.arange(333), np.arange(333, 500))
    grid = np.logspace(-2, 5, 15)
    benchmark.pedantic(HeldOut.of(*fold, grid[0]).errors, (grid, grid, 2.0), rounds=5)
