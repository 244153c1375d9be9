"""Values as JSON, with their arrays set aside.

What JSON can hold stands for itself. Anything else is an object whose
"type" names its entry in `_CODECS`.
"""

import datetime
import inspect
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from sklearn import model_selection

from clvar._data.differencing import NAMES, Transform
from clvar._panel.clocks import Elapsed, Months, Timetable
from clvar._panel.panel import OwnColumn
from clvar._saving.archive import PLAIN_KINDS, Contents, Writer, require_known
from clvar._weights import SparsePlusLowRank

Fields = dict[str, Any]

# The types of an index. None has a width of its own choosing, as "S1000" has.
_INDEX_TYPES = re.compile(
    r"object|str|string|bool|boolean|(u?int|U?Int|[fF]loat)(8|16|32|64|128)"
    r"|Sparse\[(bool|u?int\d\d?|float\d\d), [\w.-]+]"
    r"|(null|bool|u?int(8|16|32|64)|halffloat|float|double|(large_)?string(_view)?"
    r"|(date(32|64)|time(32|64|stamp)|duration)\[[^]]*])\[pyarrow]"
)


class Encoder:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer

    def encode(self, value: Any) -> Any:
        """JSON for ``value``. Raises TypeError if the format cannot hold it."""
        if isinstance(value, np.generic) and value.dtype.kind not in "Mm":
            value = value.item()
        if isinstance(value, SparsePlusLowRank) and not value.rank:
            value = value.sparse
        is_finite = isinstance(value, float) and math.isfinite(value)
        if is_finite or value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, np.ndarray) and value.dtype.kind in PLAIN_KINDS:
            return {"type": "array", "number": self._writer.add(value)}
        if isinstance(value, dict) and all(
            isinstance(key, str) and key != "type" for key in value
        ):
            return {key: self.encode(item) for key, item in value.items()}
        for name, codec in _CODECS.items():
            if isinstance(value, codec.type):
                fields = codec.split(value).items()
                return {"type": name} | {k: self.encode(v) for k, v in fields}
        raise _unsupported(value)

    def section(self, fields: Fields, what: str, advice: str = "") -> Fields:
        """Each field encoded, or else an error that names it."""
        encoded = {}
        for name, value in fields.items():
            try:
                encoded[name] = self.encode(value)
            except TypeError as error:
                message = f"Cannot save the {what} {name}: {error}.{advice}"
                raise TypeError(message) from None
        return encoded


class Decoder:
    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    def decode(self, item: Any) -> Any:
        """The value that `Encoder.encode` turned into ``item``."""
        if isinstance(item, list):
            return [self.decode(part) for part in item]
        if not isinstance(item, dict):
            return item
        fields = {k: self.decode(v) for k, v in item.items() if k != "type"}
        if "type" not in item:
            return fields
        if item["type"] == "array":
            return self._contents.take(fields["number"])
        require_known("type of value", [item["type"]], _CODECS)
        value = _CODECS[item["type"]].join(**fields)
        # A range is the one value that can be larger than its description.
        if isinstance(value, range):
            self._contents.budget.spend_on_items(len(value))
        return value


def keyed(value: Any, *keys: str) -> Fields:
    """The attributes of ``value`` that have the names of these keys."""
    return {key: getattr(value, key) for key in keys}


def checked_floats(array: Any, *shape: int) -> Any:
    """``array``, if it is a matrix or a vector of floats with this shape."""
    if not isinstance(array, SparsePlusLowRank) and not (
        isinstance(array, np.ndarray | csr_array) and array.dtype == np.float64
    ):
        raise TypeError("an array of floats is missing")
    if array.shape != shape:
        raise ValueError(f"an array has the size {array.shape}, not {shape}")
    return array


def plain_floats(array: Any, *shape: int) -> Any:
    """`checked_floats` of an array that may not be sparse."""
    return checked_floats(np.asarray(array), *shape)


class _Codec(NamedTuple):
    type: Any
    split: Callable[[Any], Fields]
    join: Callable[..., Any]


def _unsupported(value: Any) -> TypeError:
    return TypeError(f"a file cannot hold a {type(value).__name__}")


def _join_objects(items: list[Any], shape: list[int]) -> Any:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _split_set(items: Any) -> Fields:
    # In an order of their own, so that equal sets give equal files.
    return {"items": sorted(items, key=repr)}


def _split_sparse(matrix: csr_array) -> Fields:
    return {"shape": list(matrix.shape)} | keyed(matrix, "data", "indices", "indptr")


def _join_sparse(shape: list[int], data: Any, indices: Any, indptr: Any) -> csr_array:
    matrix = csr_array((data, indices, indptr), shape=tuple(shape))
    matrix.check_format(full_check=True)
    return matrix


def _join_weights(
    sparse: Any, left: Any, right: Any, cancelled: Any
) -> SparsePlusLowRank:
    if not isinstance(sparse, csr_array) or not isinstance(cancelled, csr_array):
        raise TypeError("a sparse array is missing")
    (n_series, n_inputs), rank = sparse.shape, len(right)
    if cancelled.shape != (n_series, n_series):
        raise ValueError("the weights and their links differ in size")
    return SparsePlusLowRank(
        checked_floats(sparse, n_series, n_inputs),
        checked_floats(left, n_series, rank),
        checked_floats(right, rank, n_inputs),
        cancelled,
    )


def _split_frame(frame: pd.DataFrame) -> Fields:
    data = [pd.Index(c, dtype=c.dtype, tupleize_cols=False) for _, c in frame.items()]
    return {"columns": frame.columns, "index": frame.index, "data": data}


def _join_frame(columns: pd.Index, index: pd.Index, data: list[Any]) -> pd.DataFrame:
    if any(len(column) != len(index) for column in data):
        raise ValueError("the columns of a frame differ in size")
    frame = pd.DataFrame({k: pd.Series(column) for k, column in enumerate(data)})
    return frame.set_axis(index).set_axis(columns, axis=1)


def _split_index(index: pd.Index) -> Fields:
    is_plain = isinstance(index.dtype, np.dtype) and index.dtype.kind in PLAIN_KINDS
    values = index.to_numpy() if is_plain else index.tolist()
    return {"values": values, "dtype": str(index.dtype), "name": index.name}


def _join_index(values: Any, dtype: str, name: Any) -> pd.Index:
    if not _INDEX_TYPES.fullmatch(dtype):
        raise ValueError(f"an index has the type {dtype}")
    return pd.Index(values, dtype=dtype, name=name, tupleize_cols=False)


def _split_dates(index: pd.Index) -> Fields:
    zone = getattr(index, "tz", None)
    return {
        "values": (index if zone is None else index.tz_convert(None)).to_numpy(),
        "zone": None if zone is None else _split_zone(index),
        "frequency": index.freq,
        "name": index.name,
    }


def _split_zone(index: pd.DatetimeIndex) -> str | float:
    """The name of the time zone, or else its fixed offset in seconds."""
    offset = index.tz.utcoffset(None)
    for zone in (
        _zone_name(index.tz),
        None if offset is None else offset.total_seconds(),
    ):
        # A zone read from a file can have any name, even that of another.
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            if zone is not None and _same_clock(index, _join_zone(zone)):
                return zone
    raise TypeError(
        f"the time zone {index.tz!r} has no standard name. Give the dates one, as in "
        'y.tz_convert("Europe/London"), and fit again'
    )


def _zone_name(zone: Any) -> str | None:
    # From zoneinfo, pytz and dateutil in turn.
    for attribute in ("key", "zone", "_filename"):
        if name := getattr(zone, attribute, None):
            if "zoneinfo/" not in name and Path(name).is_absolute():
                name = Path(name).resolve().as_posix()  # /etc/localtime is a link
            return name.rpartition("zoneinfo/")[2]
    return None


def _same_clock(index: pd.DatetimeIndex, zone: Any) -> bool:
    return index.tz_convert(zone).tz_localize(None).equals(index.tz_localize(None))


def _join_zone(zone: str | float) -> Any:
    if isinstance(zone, str):
        return ZoneInfo(zone).key
    return datetime.timezone(datetime.timedelta(seconds=zone))


def _join_dates(values: Any, zone: Any, frequency: Any, name: Any) -> pd.Index:
    index = pd.Index(values, name=name)
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(_join_zone(zone))
    return index if frequency is None else type(index)(index, freq=frequency)


def _split_offset(offset: Any) -> Fields:
    arguments = offset.kwds | {"n": offset.n, "normalize": offset.normalize}
    # Unless it was given, the calendar only repeats the week mask and the holidays.
    if (calendar := arguments.pop("calendar", None)) is not None:
        implied = np.busdaycalendar(offset.weekmask, offset.holidays)
        if not all(
            np.array_equal(days, getattr(implied, name))
            for name, days in _split_calendar(calendar).items()
        ):
            arguments["calendar"] = calendar
    return _split_instance(pd.offsets, offset, arguments)


def _split_calendar(calendar: np.busdaycalendar) -> Fields:
    return {"weekmask": calendar.weekmask, "holidays": calendar.holidays}


def _split_splitter(splitter: Any) -> Fields:
    names = inspect.signature(type(splitter)).parameters
    arguments = {name: getattr(splitter, name, None) for name in names}
    return _split_instance(model_selection, splitter, arguments)


def _split_instance(module: Any, value: Any, arguments: Fields) -> Fields:
    name = type(value).__name__
    if getattr(module, name, None) is not type(value):
        raise _unsupported(value)
    return {"name": name, "arguments": arguments}


def _instances(module: Any, base: type, split: Callable[[Any], Fields]) -> _Codec:
    """The codec of those subclasses of ``base`` that ``module`` offers."""

    def join(name: str, arguments: Fields) -> Any:
        if not issubclass(cls := getattr(module, name), base):
            raise TypeError(f"{name} is not a {base.__name__}")
        return cls(**arguments)

    return _Codec(base, split, join)


def _record(cls: type, *keys: str, join: Callable[..., Any] | None = None) -> _Codec:
    """The codec of a class that is made from its attributes of these names."""
    return _Codec(cls, lambda value: keyed(value, *keys), join or cls)


def _text(cls: type, parse: Callable[[str], Any]) -> _Codec:
    return _Codec(cls, lambda value: {"text": str(value)}, lambda text: parse(text))


def _join_transform(name: str, period: int) -> Transform:
    if name not in NAMES or not isinstance(period, int) or period < 1:
        raise ValueError(f"there is no transform {name!r} of period {period!r}")
    return Transform(name, period)


# A subclass comes before its base.
_CODECS = {
    "float": _text(float, float),
    "missing": _text(type(pd.NA), lambda _: pd.NA),
    "tuple": _Codec(tuple, lambda v: {"items": list(v)}, lambda items: tuple(items)),
    "set": _Codec(set | frozenset, _split_set, lambda items: set(items)),
    "range": _Codec(
        range,
        lambda v: keyed(v, "start", "stop", "step"),
        lambda start, stop, step: range(start, stop, step),
    ),
    "dict": _Codec(
        Mapping,
        lambda v: {"keys": list(v), "values": list(v.values())},
        lambda keys, values: dict(zip(keys, values, strict=True)),
    ),
    "objects": _Codec(
        np.ndarray,
        lambda v: {"items": v.ravel().tolist(), "shape": list(v.shape)},
        _join_objects,
    ),
    "sparse": _Codec(csr_array, _split_sparse, _join_sparse),
    "sparse plus low rank": _record(
        SparsePlusLowRank, "sparse", "left", "right", "cancelled", join=_join_weights
    ),
    "frame": _Codec(pd.DataFrame, _split_frame, _join_frame),
    "series": _Codec(
        pd.Series,
        lambda v: {"frame": v.to_frame(), "name": v.name},
        lambda frame, name: frame.iloc[:, 0].rename(name),
    ),
    "range index": _Codec(
        pd.RangeIndex,
        lambda v: {"values": range(v.start, v.stop, v.step), "name": v.name},
        lambda values, name: pd.RangeIndex(values, name=name),
    ),
    "date index": _Codec(
        pd.DatetimeIndex | pd.TimedeltaIndex, _split_dates, _join_dates
    ),
    "period index": _Codec(
        pd.PeriodIndex,
        lambda v: {"ordinals": v.asi8, "freq": v.freqstr, "name": v.name},
        pd.PeriodIndex.from_ordinals,
    ),
    "multi index": _Codec(
        pd.MultiIndex,
        lambda v: {"levels": [v.get_level_values(k) for k in range(v.nlevels)]},
        lambda levels: pd.MultiIndex.from_arrays(levels),
    ),
    "category index": _Codec(
        pd.CategoricalIndex,
        lambda v: (
            {"data": v.tolist(), "categories": v.categories}
            | {"ordered": v.ordered, "name": v.name}
        ),
        pd.CategoricalIndex,
    ),
    "index": _Codec(pd.Index, _split_index, _join_index),
    "moment": _Codec(
        datetime.datetime | datetime.timedelta | pd.Period,
        lambda v: {"index": pd.Index([v])},
        lambda index: index[0],
    ),
    "numpy date": _text(np.datetime64, np.datetime64),
    "date": _text(datetime.date, datetime.date.fromisoformat),
    "time": _text(datetime.time, datetime.time.fromisoformat),
    "calendar": _Codec(np.busdaycalendar, _split_calendar, np.busdaycalendar),
    "offset": _instances(pd.offsets, pd.offsets.BaseOffset, _split_offset),
    "splitter": _instances(
        model_selection, model_selection.BaseCrossValidator, _split_splitter
    ),
    "transform": _record(Transform, "name", "period", join=_join_transform),
    "numpy duration": _Codec(
        np.timedelta64, lambda v: {"values": v.reshape(1)}, lambda values: values[0]
    ),
    "own column": _record(OwnColumn, "name", "series"),
    "elapsed clock": _record(Elapsed, "unit"),
    "monthly clock": _record(Months, "days", "time", "roll", "weekdays"),
    "timetable": _record(Timetable, "weekdays", "times"),
}
