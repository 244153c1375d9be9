import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from clvar._kernels.descent import project_simplex
from tests.support import transcription

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
values = st.floats(-1e3, 1e3)
points = st.lists(values, min_size=1, max_size=40).map(np.array)
totals = st.floats(1e-2, 1e2)


def project(point, total, give=None):
    result = np.array(point, dtype=float)
    project_simplex(result, np.ones(len(result)) if give is None else give, total)
    return result


@seeded
@given(points, totals)
def test_agrees_with_sorting(point, total):
    expected = transcription.project(point, total)
    assert_allclose(project(point, total), expected, atol=1e-9)


@seeded
@given(points, totals, values)
def test_is_idempotent_and_ignores_a_shift(point, total, shift):
    result = project(point, total)
    assert_allclose(project(result, total), result, atol=1e-12)
    assert_allclose(project(point + shift, total), result, atol=1e-9)


@seeded
@given(st.lists(st.tuples(values, st.floats(1e-2, 1e2)), min_size=1), totals)
def test_weighted_projection_is_feasible_and_optimal(pairs, total):
    point, give = np.array(pairs).T.copy()
    result = project(point, total, give)
    assert result.min() >= 0
    assert result.sum() == pytest.approx(total, rel=1e-13)
    gradient = (result - point) / give
    assert_allclose(gradient[result > 0], gradient.min(), atol=1e-5)


def test_zeros_and_vertices_are_exact():
    assert_array_equal(project([0.1, 7.3, -2.0], 0.7), [0.0, 0.7, 0.0])
