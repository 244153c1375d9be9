"""`update` against a fit on the same rows."""

import copy

import pytest

from clvar import CLVAR, AutoVAR
from clvar.datasets import make_system


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("n_rows", [250, 500])
@pytest.mark.parametrize("estimator", [CLVAR, AutoVAR])
def test_update(benchmark, best_times, record_ratio, estimator, n_rows, n_jobs):
    y = make_system([10] * 100).simulate(round(1.1 * n_rows), as_frame=True)
    model = estimator(n_jobs=n_jobs).fit(y[:n_rows])
    runs = [
        lambda: estimator(n_jobs=n_jobs).fit(y),
        lambda: copy.copy(model).update(y[n_rows:]),
    ]
    (fit, _), (update, _) = benchmark.pedantic(best_times, (runs, 3))
    record_ratio("a fit over an update", fit / update, at_least=10)
