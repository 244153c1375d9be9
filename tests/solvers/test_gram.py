import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clvar._parallel import Threads
from clvar._solvers.gram import gram_of


@pytest.mark.parametrize("count", [1, 256, 257, 700])
def test_tiles_make_the_whole_product_on_any_number_of_threads(count):
    rows = np.random.default_rng(0).standard_normal((count, 30))
    with Threads(1) as one, Threads(2) as two:
        alone, shared = gram_of(rows, one), gram_of(rows, two)
    assert_allclose(alone, rows @ rows.T, atol=1e-12)
    assert_array_equal(alone, shared)
