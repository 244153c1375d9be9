import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import clvar
from clvar._saving import VERSION
from tests.support.models import ESTIMATORS

HERE = Path(__file__).parent


def test_each_estimator_has_a_file_of_todays_version():
    names = {path.stem for path in HERE.glob(f"version_{VERSION}/*.clvar")}
    assert names == set(ESTIMATORS), "run python -m tests.saving.make_files"
    assert (HERE / f"version_{VERSION}" / "calibrated").exists()


@pytest.mark.parametrize(
    "path",
    sorted(HERE.glob("version_*/*.clvar")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_kept_file_still_forecasts_as_it_did(path):
    expected = json.loads(path.with_name("expected.json").read_text())
    model = clvar.load(path)
    point, lower, upper = model.forecast_interval(3, exog=np.array(expected["exog"]))
    assert list(point.index) == list(pd.date_range("2006-01", periods=3, freq="MS"))
    forecast = pd.DataFrame(expected["forecasts"][path.stem], point.index)
    assert_frame_equal(point, forecast, rtol=1e-10, check_column_type=False)
    assert (lower < upper).all(axis=None)
    assert model.summary().startswith(path.stem)


@pytest.mark.parametrize(
    "path",
    sorted(HERE.glob("version_*/calibrated/*.clvar")),
    ids=lambda path: path.parents[1].name,
)
def test_a_calibrated_file_keeps_its_intervals_and_its_calendar(path, monkeypatch):
    expected = json.loads(path.with_name("expected.json").read_text())
    model = clvar.load(path)
    monkeypatch.setattr(type(model), "_refit", lambda *_: pytest.fail("refitted"))
    interval = model.forecast_interval(len(expected["dates"]))
    assert interval.point.index.astype(str).tolist() == expected["dates"]
    assert model.filled_["count"].tolist() == expected["filled"]
    assert_allclose(interval, expected["interval"], rtol=1e-9)
