import io
import json
import pickle
import struct
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from numpy.lib import format as npy
from numpy.testing import assert_array_equal

import clvar
from clvar import AR, _saving
from clvar._saving import versions
from tests.saving import make_rule_files as rules
from tests.support.messy import shops
from tests.support.models import monthly

MODEL = AR(lags=2).fit(monthly(20))


@pytest.fixture
def path(tmp_path):
    MODEL.save(tmp_path / "model.clvar")
    return tmp_path / "model.clvar"


def rewrite(path, name, change, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w", method) as archive:
        for each, content in members.items():
            archive.writestr(each, content)


def set_in_manifest(path, keys, value, method=zipfile.ZIP_STORED):
    def change(text):
        manifest = part = json.loads(text)
        for key in keys[:-1]:
            part = part[key]
        part[keys[-1]] = value
        return json.dumps(manifest)

    rewrite(path, "clvar.json", change, method)


def assert_refused_cheaply(path, message, most=2**21):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            clvar.load(path)
        assert tracemalloc.get_traced_memory()[1] < most
    finally:
        tracemalloc.stop()


def test_a_truncated_file(path):
    content = path.read_bytes()
    for length in [0, 2, *range(20, len(content), 97), len(content) - 1]:
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match=r"model.clvar: it is (truncated|damaged)"):
            clvar.load(path)


def test_a_foreign_file(path):
    arrays = io.BytesIO()
    np.savez(arrays, weights=np.eye(2))
    for content in (b"date,a\n2020,1\n", pickle.dumps(MODEL), arrays.getvalue()):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a model saved by clvar"):
            clvar.load(path)


def test_a_newer_file(path):
    set_in_manifest(path, ["version"], _saving.VERSION + 1)
    with pytest.raises(ValueError, match=r"newer format.*Upgrade"):
        clvar.load(path)


@pytest.mark.parametrize(
    ("keys", "value", "named"),
    [
        (["model", "parameters", "novel"], 1, "parameter"),
        (["model", "state", "novel"], 1, "attribute"),
        (["model", "name"], "novel", "estimator"),
        (["data", 0, "y", "index", "type"], "novel", "type of value"),
    ],
)
def test_a_name_from_a_later_release(path, keys, value, named):
    set_in_manifest(path, keys, value)
    with pytest.raises(ValueError, match=rf"newer clvar.*{named} 'novel'.*Upgrade"):
        clvar.load(path)


def test_a_file_from_before_a_parameter_was_added(path):
    set_in_manifest(path, ["model", "parameters"], {"lags": 2})
    assert clvar.load(path).get_params() == MODEL.get_params()


def test_a_file_without_a_fitted_attribute(path):
    clvar.RidgeVAR(lam=1).fit(monthly(20)).save(path)
    rewrite(path, "clvar.json", lambda text: text.replace(b'"lam_"', b'"other_"'))
    with pytest.raises(ValueError, match=r"damaged \(RidgeVAR lacks lam_\)"):
        clvar.load(path)


def test_an_older_file_goes_through_its_migrations(path, monkeypatch):
    def migrate(manifest):
        manifest["model"]["parameters"]["missing"] = "drop"
        return manifest

    monkeypatch.setitem(versions._MIGRATIONS, versions.VERSION, migrate)
    monkeypatch.setattr(versions, "VERSION", versions.VERSION + 1)
    assert clvar.load(path).missing == "drop"


def test_a_changed_byte_never_changes_the_forecast(path):
    content, refused = path.read_bytes(), 0
    positions = np.random.default_rng(0).integers(len(content), size=300)
    for position in positions:
        changed = bytearray(content)
        changed[position] ^= 0x55
        path.write_bytes(changed)
        try:
            model = clvar.load(path)
        except ValueError:
            refused += 1
        else:
            assert_array_equal(model.forecast(2), MODEL.forecast(2))
    assert refused > len(positions) / 2


@pytest.mark.parametrize(
    ("dtype", "shape", "message"),
    [("<f8", (10**5, 10**4), "declares a size"), ("|O", (1,), "type object")],
)
def test_an_array_with_a_false_header(path, dtype, shape, message):
    header = io.BytesIO()
    fields = {"descr": dtype, "fortran_order": False, "shape": shape}
    npy.write_array_header_1_0(header, fields)
    rewrite(path, "0.npy", lambda _: header.getvalue() + bytes(8))
    assert_refused_cheaply(path, message)


def test_an_archive_that_declares_an_absurd_size(path):
    content = bytearray(path.read_bytes())
    last_entry = content.rindex(b"PK\x01\x02")
    struct.pack_into("<I", content, last_entry + 24, 4 * 10**9)
    path.write_bytes(content)
    assert_refused_cheaply(path, "declares sizes")


HUGE_RANGE = {"type": "range", "start": 0, "stop": 10**9, "step": 1}
HUGE_INDEX = {"type": "range index", "values": HUGE_RANGE, "name": None}


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (["data", 0, "lags"], 10**9),
        (["data", 0, "lags"], 3),
        (["model", "weights", "shape"], [4, 10**9]),
        (["model", "weights", "shape"], [10**9, 8]),
        (["model", "weights", "data"], HUGE_RANGE),
        (["data", 0, "y", "index"], HUGE_INDEX),
        (["model", "state"], {"fit": 1}),
        (
            ["model", "parameters", "lags"],
            {"type": "multi index", "levels": [HUGE_INDEX]},
        ),
    ],
)
def test_a_manifest_whose_parts_do_not_fit(path, keys, value):
    set_in_manifest(path, keys, value)
    assert_refused_cheaply(path, "damaged")


@pytest.fixture(scope="module", params=["baseline", "harmonic_baseline"])
def with_baseline(request, tmp_path_factory):
    """The key of a baseline, a file that has every part of it, and its inputs."""
    if request.param == "baseline":
        y, exog, holidays = shops()
        y.iloc[-1, 0] = np.nan
        options = {"missing": "fill", "holidays": holidays, "scale": "log"}
        model = AR(baseline=True, robust=True, **options).fit(y, exog)
    else:
        model, exog = clvar.load(rules.FOLDER / "inputs.clvar"), rules.inputs()
    path = tmp_path_factory.mktemp("baseline") / "model"
    model.save(path)
    return request.param, path.read_bytes(), exog


def array_numbers(item):
    if isinstance(item, dict) and item.get("type") == "array":
        yield item["number"]
    elif isinstance(item, dict | list):
        for part in item.values() if isinstance(item, dict) else item:
            yield from array_numbers(part)


def change_array(path, number, change):
    def changed(content):
        np.save(file := io.BytesIO(), change(np.load(io.BytesIO(content))))
        return file.getvalue()

    rewrite(path, f"{number}.npy", changed)


def baseline_arrays(key, content):
    data = json.loads(zipfile.ZipFile(io.BytesIO(content)).read("clvar.json"))["data"][
        0
    ]
    states = data["filtered"]["states"]
    filters = [state[k] for state in states for k in ("filter", "filter_before_edge")]
    # Any number of holidays is as good as another.
    data[key].pop("events", None)
    return [*array_numbers([data[key], data["scales"], filters])]


@pytest.mark.parametrize("axis", [0, -1])
def test_every_size_in_a_baseline_is_checked(path, with_baseline, axis):
    key, content, _ = with_baseline
    numbers = baseline_arrays(key, content)
    assert len(numbers) > 10

    for number in numbers:
        path.write_bytes(content)
        change_array(path, number, lambda array: np.insert(array, [0, 0, 0], 0, axis))
        with pytest.raises(ValueError, match="damaged"):
            clvar.load(path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("value", [np.nan, -1e300])
def test_no_number_in_a_baseline_crashes_a_forecast(path, with_baseline, value):
    key, content, exog = with_baseline
    for number in baseline_arrays(key, content):
        path.write_bytes(content)
        change_array(path, number, lambda array: np.full(array.shape, value))
        with suppress(ValueError):
            assert clvar.load(path).forecast(3, exog=exog).shape == (3, 4)


IMPOSSIBLE = {
    "baseline": [
        (["effects"], []),
        (["effects", 0, "tables"], []),
        (["events", "holidays"], []),
        (["events", "holidays", 0, "days"], [3, 1]),
        (["events", "weekdays"], "0000000"),
        (["events", "step"], 0),
        (["parameters", "damping"], None),
        (["parts"], {}),
    ],
    "harmonic_baseline": [
        (["seasons", 0, "harmonics"], [*range(1, 9)]),
        (["seasons", 0, "period"], 1e12),
        (["steps"], None),
    ],
}


def test_a_baseline_whose_parts_do_not_fit(path, with_baseline):
    key, content, _ = with_baseline
    seasons = [(["seasons"], []), (["seasons", 0, "clock"], "moon")]
    seasons += [(["seasons", 0, "period"], 0)]
    for keys, value in seasons + IMPOSSIBLE[key]:
        path.write_bytes(content)
        set_in_manifest(path, ["data", 0, key, *keys], value)
        assert_refused_cheaply(path, "damaged")


def counting(stop):
    return {"type": "range", "start": 0, "stop": stop, "step": 1}


def index_of(values, dtype="object"):
    return {"type": "index", "values": values, "dtype": dtype, "name": None}


ROWS = {"type": "range index", "values": counting(20_000), "name": None}
SWELLING = {
    "many ranges": [{"type": "tuple", "items": counting(30_000)}] * 500,
    "many levels": {"type": "multi index", "levels": [ROWS] * 500},
    "wide bytes": index_of(["a"] * 3, "S200000000"),
    "wide text": index_of(["a"] * 3, "U50000000"),
    "nested type": index_of([0], "(50000000,)f8"),
    "wide arrow type": index_of([None], "fixed_size_binary[200000000][pyarrow]"),
    "ragged frame": {
        "type": "frame",
        "columns": index_of([0]),
        "index": ROWS,
        "data": [ROWS] + [index_of([], "float64")] * 1000,
    },
    "long manifest": [[]] * 10**6,
}


@pytest.mark.parametrize("value", SWELLING.values(), ids=SWELLING)
def test_a_tiny_file_cannot_ask_for_much(path, value):
    set_in_manifest(path, ["model", "parameters", "lags"], value, zipfile.ZIP_DEFLATED)
    assert path.stat().st_size < 8000
    assert_refused_cheaply(path, "damaged", 2**25)


@pytest.mark.parametrize("array", [np.zeros(4 * 10**6, "i1"), np.zeros((10**7, 0))])
def test_an_array_that_would_swell_as_objects(path, array):
    content = io.BytesIO()
    np.save(content, array)
    items = {"type": "tuple", "items": {"type": "array", "number": 0}}
    set_in_manifest(path, ["data", 0, "y", "values"], items)
    rewrite(path, "0.npy", lambda _: content.getvalue(), zipfile.ZIP_DEFLATED)
    assert_refused_cheaply(path, "declares sizes")


def test_an_honest_model_loads_however_well_it_packs(path):
    y = np.zeros(10**6)
    y[::250_000] = 1
    model = AR(lags=1, season=None).fit(y)
    model.save(path)
    assert "padding" in zipfile.ZipFile(path).namelist()
    assert_array_equal(clvar.load(path).forecast(2), model.forecast(2))


@pytest.mark.parametrize(
    "dtype",
    [
        *("object", "str", "string", "string[pyarrow]", "large_string[pyarrow]"),
        *("uint8", "Int64", "Float32", "int32[pyarrow]", "double[pyarrow]"),
    ],
)
def test_honest_types_of_an_index_are_allowed(path, dtype):
    pytest.importorskip("pyarrow")
    names = pd.Index(["1", "2", "3", "4"] if "str" in dtype else range(4)).astype(dtype)
    AR(lags=2).fit(monthly(20).set_axis(names, axis=1)).save(path)
    assert clvar.load(path).forecast(1).columns.tolist() == names.tolist()
