import numpy as np
import pandas as pd
import pytest

from clvar.metrics import edge_share, relative_mse, selection_error

ACTUAL = pd.DataFrame({"a": [0.0, 0.0], "b": [10.0, 10.0]})
FORECAST = pd.DataFrame({"a": [1.0, 1.0], "b": [20.0, 10.0]})
BASELINE = pd.DataFrame({"a": [2.0, 2.0], "b": [20.0, 20.0]})


def test_relative_mse_is_a_ratio_of_summed_squares():
    assert relative_mse(ACTUAL, FORECAST, BASELINE) == pytest.approx(102 / 208)
    assert relative_mse([0, 0], [1, 1], [2, 2]) == 0.25


def test_relative_mse_matches_columns_and_scale_by_name():
    scale = pd.Series({"b": 10, "a": 1})
    result = relative_mse(ACTUAL, FORECAST[["b", "a"]], BASELINE, scale=scale)
    assert result == pytest.approx(3 / 10)


def test_a_missing_cell_leaves_both_errors():
    assert relative_mse([0, 0], [1, np.nan], [2, 100]) == 0.25


@pytest.mark.parametrize(
    ("forecast", "baseline", "scale", "message"),
    [
        (FORECAST[:1], BASELINE, None, "forecast has shape"),
        (FORECAST.set_axis([1, 2]), BASELINE, None, "row labels"),
        (FORECAST.rename(columns={"b": "c"}), BASELINE, None, "lacks the series 'b'"),
        (FORECAST, ACTUAL, None, "no error"),
        (FORECAST, BASELINE, [1, 0], "above 0"),
        (FORECAST, BASELINE, [1, 1, 1], "each series"),
    ],
)
def test_relative_mse_refuses_what_it_cannot_compare(
    forecast, baseline, scale, message
):
    with pytest.raises(ValueError, match=message):
        relative_mse(ACTUAL, forecast, baseline, scale=scale)


def test_selection_error_averages_the_two_rates():
    true = [[1, 1, 0], [0, 1, 0], [0, 0, 1]]
    estimated = [[1, 0, 1], [1, 1, 0], [0, 0, 1]]
    assert selection_error(true, estimated) == pytest.approx((1 / 4 + 2 / 5) / 2)
    assert selection_error(true, true) == 0


def test_edge_share_counts_the_diagonal():
    assert edge_share(np.eye(20)) == 0.05


def test_graphs_must_be_square_and_alike():
    with pytest.raises(ValueError, match=r"\(K, K\)"):
        edge_share(np.ones((5, 3, 3)))
    with pytest.raises(ValueError, match="estimated has shape"):
        selection_error(np.eye(3), np.eye(4))
