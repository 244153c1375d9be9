import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

from clvar import RidgeVAR, transforms
from tests.support.models import levels

Z = levels(60)
BY_HAND = {
    1: Z,
    2: Z.diff(),
    3: Z.diff().diff(),
    4: np.log(Z),
    5: np.log(Z).diff(),
    6: np.log(Z).diff().diff(),
    7: (Z / Z.shift() - 1).diff(),
    transforms.seasonal_log_diff(12): np.log(Z / Z.shift(12)),
}
MIXED = {"a": 7, "b": transforms.seasonal_log_diff(4), "c": "diff2"}
MACRO20_CODES = [5, 6, 2, 5, 3, 6, 6, 5, 5, 1, 2, 4, 6, 6, 5, 6, 5, 2, 5, 5]


@pytest.mark.parametrize("transform", BY_HAND, ids=str)
def test_each_transform_and_its_inverse(transform):
    values = transforms.apply(Z, transform)
    assert_frame_equal(values, BY_HAND[transform].dropna(), rtol=1e-9, atol=1e-12)
    assert_frame_equal(transforms.invert(values[-30:], Z[:30], transform), Z[30:])


def test_codes_names_sequences_and_mappings_agree():
    expected = transforms.apply(Z, [5, 1, 2, 1])
    for same in (
        ("log_diff", None, "diff", "none"),
        np.array([5, 1, 2, 1]),
        {"c": 2, "a": "log_diff"},
        pd.Series({"c": 2.0, "a": 5.0}),
    ):
        assert_frame_equal(transforms.apply(Z, same), expected)


def test_a_single_series_keeps_its_kind():
    expected = Z["a"].diff().dropna()
    assert_series_equal(transforms.apply(Z["a"], 2), expected)
    assert_allclose(transforms.apply(Z["a"].to_numpy(), 2), expected)
    assert transforms.apply(pl.Series("a", Z["a"]), 2).equals(pl.Series("a", expected))


def test_no_difference_spans_a_missing_date():
    values = transforms.apply(Z.drop(Z.index[10]), "diff")
    assert list(values.index[values["a"].isna()]) == [Z.index[11]]


@pytest.mark.parametrize(("transform", "value"), [(4, -1), (6, 0), (7, 0)])
def test_a_value_outside_the_domain_is_named_with_its_date(transform, value):
    z = Z.copy()
    z.loc["2003-02-01", "c"] = value
    with pytest.raises(ValueError, match="'c' at 2003-02-01"):
        transforms.apply(z, transform)


def test_invert_refuses_a_history_that_overlaps():
    with pytest.raises(ValueError, match="must end just before"):
        transforms.invert(transforms.apply(Z, 2)[-5:], Z, 2)


def test_quarterly_means_leave_out_incomplete_quarters():
    expected = Z.resample("QS").mean()[1:-1]
    assert_frame_equal(transforms.to_quarterly(Z[1:-1]), expected, check_freq=False)
    assert_frame_equal(
        transforms.to_quarterly(Z[1:-1].to_period()), expected.to_period()
    )
    ends = Z.set_axis(Z.index + pd.offsets.MonthEnd())
    assert transforms.to_quarterly(ends).index[0] == pd.Timestamp("2001-03-31")
    assert transforms.to_quarterly(Z.drop(Z.index[4])).loc["2001-04-01"].isna().all()
    with pytest.raises(ValueError, match="monthly"):
        transforms.to_quarterly(expected)


def test_outliers_become_the_median_of_the_values_before():
    y = np.array([900.0, 1, 2, 3, 4, 5, 6, -900, np.nan, 2, 3, 4])
    expected = np.array([3.0, 1, 2, 3, 4, 5, 6, 4, np.nan, 2, 3, 4])
    assert_allclose(transforms.replace_outliers(y), expected)
    rare_events = np.arange(20) == 7
    assert_allclose(transforms.replace_outliers(rare_events), rare_events)


def test_the_papers_levels_become_its_panel(data_folder):
    raw, panel = (
        pd.read_csv(data_folder / name, index_col="date", parse_dates=True)
        for name in ("raw/macro20_levels.csv", "panels/macro20.csv")
    )
    result = transforms.replace_outliers(transforms.apply(raw, MACRO20_CODES))
    assert_frame_equal(result, panel, rtol=1e-5, atol=1e-8)


def test_a_model_with_transforms_takes_and_gives_levels():
    model = RidgeVAR(lags=2, lam=3, transforms=MIXED).fit(Z)
    plain = RidgeVAR(lags=2, lam=3).fit(transforms.apply(Z, MIXED))
    assert_allclose(model.coefs_, plain.coefs_)
    assert_frame_equal(
        model.forecast(9), transforms.invert(plain.forecast(9), Z, MIXED)
    )

    predictions = model.predict(Z)
    assert predictions.index.equals(Z.index[2:])
    assert predictions[:4].isna().all(axis=None)
    for row in (6, 30):
        assert_allclose(predictions.iloc[[row - 2]], model.forecast(1, history=Z[:row]))


def test_a_mapping_that_covers_every_series_may_name_others():
    y = pd.DataFrame({"a": [1.0, 3.0, 6.0], "b": [2.0, 2.0, 5.0]})
    changes = transforms.apply(y[["a"]], {"a": "diff", "b": "log"})
    assert changes["a"].dropna().tolist() == [2.0, 3.0]
    with pytest.raises(ValueError, match="transforms names 'B'"):
        transforms.apply(y, {"a": "diff", "B": "log"})
