import datetime
import shutil
from collections import deque
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from dateutil.tz import gettz, tzfile
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.model_selection import KFold, PredefinedSplit, TimeSeriesSplit

import clvar
from clvar import AR, CLVAR, AutoVAR, RidgeVAR
from clvar._saving import values
from clvar.transforms import seasonal_log_diff
from tests.support.internals import method_class
from tests.support.models import levels, monthly

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning")

Y = monthly(40)
CALENDAR = np.busdaycalendar("1111001", holidays=["2021-03-02", "2021-04-28"])
CHICAGO = Path(gettz("America/Chicago")._filename)


def pandas_takes_zone_files():
    try:
        pd.Timestamp("2021-03-01").tz_localize(tzfile(str(CHICAGO)))
    except (OSError, AttributeError):  # pandas 2.2 fails on some of dateutil's zones
        return False
    return True


needs_zone_files = pytest.mark.skipif(
    not pandas_takes_zone_files(), reason="no zone files that pandas can use"
)


class OwnSplitter(KFold):
    pass


@pytest.fixture
def reloaded(tmp_path):
    def save_and_load(model):
        model.save(tmp_path / "model")
        return clvar.load(tmp_path / "model")

    return save_and_load


def dated(freq, **options):
    return Y.set_axis(pd.date_range("2021-03-01", periods=40, freq=freq, **options))


def named(names):
    return Y.set_axis(names, axis=1)


TABLES = {
    "odd text": named(["007", "ž\n", "", "NaN"]),
    "integers": named([3, 1, 2**40, 0]),
    "mixed names": named(pd.Index([1, "1", 2.5, ("a", 1)], tupleize_cols=False)),
    "two levels": named(pd.MultiIndex.from_product([["x", "y"], [1, 2]])),
    "categories": named(pd.CategoricalIndex(list("abcd"), name="site")),
    "dates as names": named(Y.index[:4]),
    "zone": dated("15min", tz="America/New_York"),
    "UTC": dated("h", tz="UTC", unit="s"),
    "offset": dated("D", tz=datetime.timezone(datetime.timedelta(hours=5.5))),
    "holidays": dated(pd.offsets.CustomBusinessDay(holidays=["2021-04-27"])),
    "own calendar": dated(pd.offsets.CustomBusinessDay(calendar=CALENDAR)),
    "own month ends": dated(pd.offsets.CustomBusinessMonthEnd(calendar=CALENDAR)),
    "own hours": dated(pd.offsets.CustomBusinessHour(calendar=CALENDAR)),
    "trading hours": dated("bh"),
    "fiscal quarters": dated("QE-NOV"),
    "relative offset": dated(pd.DateOffset(months=2)),
    "periods": Y.to_period(),
    "durations": Y.set_axis(pd.timedelta_range("0s", periods=40, freq="10s")),
    "date objects": Y.set_axis(Y.index.date),
    "date column": Y.reset_index(),
    "undated": Y.reset_index(drop=True),
}


@pytest.mark.parametrize("kind", TABLES)
def test_names_and_dates_survive(reloaded, kind):
    model = AR(lags=2).fit(TABLES[kind])
    loaded = reloaded(model)
    assert loaded.series_names_ == model.series_names_
    ours, theirs = loaded.forecast(5), model.forecast(5)
    assert list(map(str, ours.index)) == list(map(str, theirs.index))
    assert_frame_equal(ours.set_axis(theirs.index), theirs, check_exact=True)


@needs_zone_files
def test_a_zone_file_or_a_link_to_it_is_saved_by_the_zones_name(reloaded, tmp_path):
    (tmp_path / "localtime").symlink_to(CHICAGO)
    for file in (CHICAGO, tmp_path / "localtime"):
        model = AR().fit(dated("D", tz=tzfile(str(file))))
        assert str(reloaded(model).forecast(1).index.tz) == "America/Chicago"


@needs_zone_files
@pytest.mark.parametrize("folder", ["etc", "zoneinfo/Asia"])
def test_a_zone_without_its_standard_name_is_refused(tmp_path, folder):
    (tmp_path / folder).mkdir(parents=True)
    copied = shutil.copy(CHICAGO, tmp_path / folder / "Tokyo")
    model = AR().fit(dated("D", tz=tzfile(str(copied))))
    with pytest.raises(TypeError, match=r"time zone.*tz_convert"):
        model.save(tmp_path / "model")


def test_what_would_not_load_is_not_written(tmp_path, monkeypatch):
    codec = values._CODECS["offset"]._replace(join=lambda **_: pd.offsets.Day())
    monkeypatch.setitem(values._CODECS, "offset", codec)
    path = tmp_path / "model"
    path.write_text("earlier")
    with pytest.raises(TypeError, match="would not load again"):
        AR().fit(Y).save(path)
    assert path.read_text() == "earlier"


def test_arrays_and_polars_frames_stay_what_they_were(reloaded):
    model = AR().fit(Y.to_numpy())
    assert_array_equal(reloaded(model).forecast(2), model.forecast(2), strict=True)
    model = AR().fit(pl.from_pandas(Y.reset_index()).cast({"date": pl.Date}))
    assert reloaded(model).forecast(2).equals(model.forecast(2))


@pytest.mark.parametrize(
    "parameters",
    [
        {"lam": np.array([1.0, 10.0]), "cv": KFold(4)},
        {"lam": range(1, 4), "cv": TimeSeriesSplit(3, gap=1)},
        {"lam": (1, np.float32(2)), "cv": PredefinedSplit(np.arange(35) // 12)},
        {"transforms": {"a": seasonal_log_diff(4), "b": "log"}},
        {"transforms": pd.Series({"a": 5, "d": 2}, name="code")},
    ],
)
def test_parameters_survive(reloaded, parameters):
    model = RidgeVAR(**parameters).fit(levels(40))
    loaded = reloaded(model)
    assert_frame_equal(loaded.cv_results_, model.cv_results_, check_exact=True)
    assert_frame_equal(loaded.fit(levels(40)).cv_results_, model.cv_results_)
    assert all(type(getattr(loaded, k)) is type(v) for k, v in parameters.items())


def test_calibration_is_kept(reloaded, monkeypatch):
    model = AR().fit(Y)
    expected = model.forecast_interval(9)
    monkeypatch.setattr(
        method_class(AR()), "refit", lambda *_: pytest.fail("calibrated again")
    )
    assert_array_equal(reloaded(model).forecast_interval(9), expected)


def test_what_a_file_cannot_hold_is_named_and_nothing_is_lost(tmp_path):
    class OwnAR(AR):
        pass

    path = tmp_path / "model"
    path.write_text("earlier")
    with pytest.raises(TypeError, match=r"parameter cv.*OwnSplitter.*set_params"):
        RidgeVAR(cv=OwnSplitter()).fit(Y).save(path)
    with pytest.raises(TypeError, match=r"OwnAR.*pickle"):
        OwnAR().fit(Y).save(path)
    assert path.read_text() == "earlier"


@pytest.mark.parametrize("kind", [RidgeVAR, AutoVAR])
def test_replacing_a_splitter_is_enough(reloaded, kind):
    model = kind(lags=2, cv=OwnSplitter(3)).fit(Y)
    with pytest.raises(TypeError, match="set_params, and save again"):
        reloaded(model)
    assert reloaded(model.set_params(cv=3)).forecast(2).equals(model.forecast(2))


def test_a_parameter_that_shaped_the_fit_needs_another(reloaded):
    model = RidgeVAR(lam=deque([1, 10])).fit(Y)
    with pytest.raises(TypeError, match=r"parameter lam.*fit and save again"):
        reloaded(model)
    assert reloaded(model.set_params(lam=[1, 10]).fit(Y)).lam == [1, 10]


def test_a_sparse_model_is_little_more_than_its_data(tmp_path):
    system = clvar.datasets.make_system([10] * 15)
    y = system.simulate(60)
    model = CLVAR(lam=10, kappa=1, lag_decay=0, clusters=system.labels).fit(y)
    model.save(tmp_path / "model")
    size = (tmp_path / "model").stat().st_size
    assert (
        size < y.nbytes + 20 * np.count_nonzero(model.coefs_) < model.coefs_.nbytes / 2
    )
