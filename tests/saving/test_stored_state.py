"""A file holds what came of its rows, so no later rule can move its forecasts."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clvar
from tests.support.messy import sales

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")

RULES = [
    "_panel.calendar.Calendar.infer",
    "_panel.calendar.Calendar.missing_after",
    "_data.history.fill_values",
    "_data.history.fill_levels",
    "_data.filtered.FilteredSeries.ragged_edge",
    "_data.filtered.FilteredSeries.mended",
    "_data.baseline.fitted.Baseline.follow",
]


@pytest.mark.parametrize("transforms", [None, "diff"])
def test_loading_runs_no_rule_on_calendars_gaps_or_outliers(
    transforms, tmp_path, monkeypatch
):
    y = sales(100)
    y.iloc[50] += 30
    y.iloc[30:33, 3] = y.iloc[-2:, 1] = np.nan
    y.iloc[-1, 4] = 500
    model = clvar.CLVAR(missing="fill", transforms=transforms).fit(y.drop(y.index[20]))
    expected = model.forecast_interval(14)
    model.save(tmp_path / "model")
    for rule in RULES:
        monkeypatch.setattr(f"clvar.{rule}", None)
    found = clvar.load(tmp_path / "model").forecast_interval(14)
    assert_array_equal(found, expected)
    assert found.point.index.equals(
        pd.date_range(y.index[-1], periods=15, freq="MS")[1:]
    )


def test_recordings_that_share_their_thresholds_load_from_format_2():
    folder = Path(__file__).with_name("version_2") / "not_robust"
    expected = json.loads((folder / "expected.json").read_text())
    found = clvar.load(folder / "CLVAR.clvar").forecast_interval(2)
    assert_allclose(found, expected, rtol=1e-8)
