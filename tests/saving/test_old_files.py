import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import clvar
from clvar._estimators.base import result_of
from clvar._saving import VERSION
from tests.support.internals import method_class
from tests.support.messy import shops
from tests.support.models import ESTIMATORS

HERE = Path(__file__).parent


def in_each_version(folder):
    paths = sorted(HERE.glob(f"version_*/{folder}/*.clvar"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.parents[1].name)


def test_each_estimator_has_a_file_of_todays_version():
    names = {path.stem for path in HERE.glob(f"version_{VERSION}/*.clvar")}
    assert names == set(ESTIMATORS), "run python -m tests.saving.make_files"
    for folder in ("calibrated", "seasonal", "recordings", "factors", "effects"):
        assert (HERE / f"version_{VERSION}" / folder).exists()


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


@in_each_version("calibrated")
def test_a_calibrated_file_keeps_its_intervals_and_its_calendar(path, monkeypatch):
    expected = json.loads(path.with_name("expected.json").read_text())
    model = clvar.load(path)
    monkeypatch.setattr(
        method_class(model), "refit", lambda *_: pytest.fail("refitted")
    )
    interval = model.forecast_interval(len(expected["dates"]))
    assert interval.point.index.astype(str).tolist() == expected["dates"]
    assert model.filled_["count"].tolist() == expected["filled"]
    assert_allclose(interval, expected["interval"], rtol=1e-9)


@pytest.mark.parametrize(
    "path",
    sorted(HERE.glob("version_*/seasonal/*.clvar")),
    ids=lambda path: f"{path.parents[1].name}-{path.stem}",
)
def test_a_seasonal_file_keeps_its_baselines(path):
    expected = json.loads(path.with_name("expected.json").read_text())[path.stem]
    model = clvar.load(path)
    assert model.baseline_["found"].tolist() == expected["found"]
    assert_allclose(model.row_weights_, expected["row_weights"], rtol=1e-6)
    assert not model.granger_matrix_[5, 0]
    elsewhere = result_of(model).panel.to_pandas()[:9].shift(200, "MS")
    bands = [model.forecast_interval(30, history=y) for y in (None, elsewhere)]
    assert_allclose(np.array(bands)[:, :, ::7], expected["intervals"], rtol=1e-6)


@pytest.mark.parametrize(
    "path",
    sorted(HERE.glob("version_*/recordings/*.clvar")),
    ids=lambda path: f"{path.parents[1].name}-{path.stem}",
)
def test_a_file_of_recordings_continues_each(path):
    expected = json.loads(path.with_name("expected.json").read_text())[path.stem]
    model = clvar.load(path)
    assert model.baseline_["found"].tolist() == expected["found"]
    assert_allclose(model.intercept_, expected["intercept"], rtol=1e-9)
    dates = pd.date_range("2001-01", periods=len(expected["exog"]), freq="MS")
    exog = pd.DataFrame({"wave": expected["exog"]}, dates)
    assert isinstance(model.forecast(1, exog=exog), list) == (path.stem == "listed")
    newcomer = [result_of(model).panel.split()[2].to_pandas() + 1]
    for history, bands in zip((None, newcomer), expected["intervals"], strict=True):
        interval = model.forecast_interval(3, history=history, exog=exog)
        assert_allclose(np.reshape(interval, (3, -1, 4)), bands, rtol=1e-6)


@in_each_version("factors")
def test_a_file_with_a_hidden_driver_keeps_it_apart_from_the_links(path):
    expected = json.loads(path.with_name("expected.json").read_text())
    model = clvar.load(path)
    assert (model.factors_, model.forbidden, model.season) == (1, {(0, 3), (5, 6)}, {4})
    assert_allclose(model.factor_loadings_, expected["loadings"], rtol=1e-9)
    assert_allclose(model.coefs_, expected["coefs"], atol=1e-12)
    assert model.granger_matrix_.tolist() == expected["links"]
    assert_allclose(model.forecast_interval(3), expected["interval"], rtol=1e-6)


def test_bands_of_format_2_outlast_saving_again(tmp_path):
    model = clvar.load(HERE / "version_2" / "seasonal" / "CLVAR.clvar")
    model.save(tmp_path / "model")
    again = clvar.load(tmp_path / "model")
    assert_allclose(again.forecast_interval(30), model.forecast_interval(30), rtol=1e-9)


@in_each_version("effects")
def test_a_file_keeps_its_holidays_inputs_and_scales(path):
    expected = json.loads(path.with_name("expected.json").read_text())
    model, exog = clvar.load(path), shops()[1]
    assert model.baseline_["found"].tolist() == expected["found"]
    assert_allclose(model.exog_coefs_, expected["exog_coefs"], rtol=1e-9)
    earlier = result_of(model).panel.to_pandas()[-40:-9]
    bands = [model.forecast_interval(30, history=y, exog=exog) for y in (None, earlier)]
    assert_allclose(np.array(bands)[:, :, ::3], expected["intervals"], rtol=1e-6)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_file_of_version_1_stays_a_plain_model(name):
    model = clvar.load(HERE / "version_1" / f"{name}.clvar")
    assert (model.baseline_["found"] == "nothing").all()
    assert (model.row_weights_ == 1).all()
    for each in [model, *getattr(model, "estimators_", {}).values()]:
        assert (each.baseline, each.robust) == (False, False)


def test_format_2_counts_days_of_the_month_as_its_release_did():
    """It is of the 1st, 11th and 21st, less two rows, which 0.2.0 took as uneven."""
    forecast = clvar.load(HERE / "dekads_in_format_2.clvar").forecast(3)
    assert list(forecast.index.day) == [31, 10, 20]
    assert_allclose(forecast["a"], [7.95846832659536, 7.778467129328, 7.356946329617])
