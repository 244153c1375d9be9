import numpy as np
import pytest

from clvar.datasets import paper_system, paper_training_sizes
from clvar.metrics import relative_mse, selection_error

# From the paper's appendix, at each system's largest training size.
AR_RELATIVE_MSE = {1: 1.043, 2: 11.637, 3: 1.229, 4: 1.434, 5: 3.097, 6: 1.774}
AR_SELECTION_ERROR = {1: 0.0, 2: 0.45, 3: 0.222, 4: 0.321, 5: 0.321, 6: 0.321}


def least_squares_ar(series, n_train):
    mean = series[: n_train + 5].mean()
    windows = np.lib.stride_tricks.sliding_window_view(series - mean, 6)
    past, present = windows[:, :5], windows[:, 5]
    weights = np.linalg.lstsq(past[:n_train], present[:n_train], rcond=None)[0]
    return past[n_train:] @ weights + mean


@pytest.mark.parametrize("number", range(1, 7))
def test_ar_loses_as_much_as_in_the_paper(number):
    system, n_train = paper_system(number), paper_training_sizes(number)[-1]
    errors = []
    for seed in range(100, 120 if number < 4 else 104):
        y = system.simulate(5 + n_train + 500, random_state=seed)
        ar = np.column_stack([least_squares_ar(series, n_train) for series in y.T])
        errors.append(relative_mse(y[-500:], ar, system.predict(y)[-500:]))
    assert np.mean(errors) == pytest.approx(AR_RELATIVE_MSE[number], rel=0.15)


@pytest.mark.parametrize("number", range(1, 7))
def test_graphs_give_ar_the_papers_selection_error(number):
    system = paper_system(number)
    error = selection_error(system.granger_matrix, np.eye(system.n_series))
    assert error == pytest.approx(AR_SELECTION_ERROR[number], abs=5e-4)


def test_there_are_six():
    with pytest.raises(ValueError, match="1 to 6"):
        paper_system(7)
