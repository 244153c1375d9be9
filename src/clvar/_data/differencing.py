"""Logs and differences of series, and the way back to levels."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from clvar._data.scales import LINEAR, Scales
from clvar._data.unit_roots import common_difference
from clvar._messages import listed
from clvar._typing import Floats, Indices, Mask

# In the order of their codes: what is differenced, and how many times.
_RECIPES = {
    "none": ("level", 0),
    "diff": ("level", 1),
    "diff2": ("level", 2),
    "log": ("log", 0),
    "log_diff": ("log", 1),
    "log_diff2": ("log", 2),
    # To first order this is "log_diff2", which is how its errors add up.
    "growth_diff": ("growth", 2),
}
NAMES = tuple(_RECIPES)
# Until the data decides, "auto" stands for the difference that it may become.
_RECIPES["auto"] = _RECIPES["diff"]


@dataclass(frozen=True)
class Transform:
    """One of `NAMES`, with its differences taken ``period`` rows apart."""

    name: str
    period: int = 1

    def __str__(self) -> str:
        return self.name if self.period == 1 else f"seasonal_{self.name}({self.period})"

    __repr__ = __str__

    @property
    def acts_on(self) -> str:
        return _RECIPES[self.name][0]

    @property
    def order(self) -> int:
        """How many times it differences."""
        return _RECIPES[self.name][1]

    @property
    def reach(self) -> int:
        """How many earlier rows a transformed value needs."""
        return self.order * self.period

    @property
    def lag_weights(self) -> dict[int, int]:
        """By lag, the weights of the earlier (log) levels that a change is added to."""
        once, twice = {self.period: 1}, {self.period: 2, 2 * self.period: -1}
        return ({}, once, twice)[self.order]

    def apply(self, levels: Floats) -> Floats:
        """The transformed rows from ``reach`` on."""
        if self.acts_on == "growth":
            return np.diff(levels[1:] / levels[:-1], axis=0)
        values = np.log(levels) if self.acts_on == "log" else levels
        for _ in range(self.order):
            values = values[self.period :] - values[: -self.period]
        return values

    def undo(self, values: Floats, earlier: Mapping[int, Floats]) -> Floats:
        """Levels, given the levels at each lag of ``lag_weights``."""
        if self.acts_on == "growth":
            return earlier[1] * (values + earlier[1] / earlier[2])
        for lag, weight in self.lag_weights.items():
            level = np.log(earlier[lag]) if self.acts_on == "log" else earlier[lag]
            values = values + weight * level
        return np.exp(values) if self.acts_on == "log" else values


AUTO = Transform("auto")


@runtime_checkable
class _Named(Protocol):
    """A mapping, or a pandas Series."""

    def items(self) -> Any: ...


class SeriesTransforms:
    """A transform for each series of a table.

    A series that has none may be on one of the baseline's ``scales`` instead.
    """

    def __init__(self, each: Sequence[Transform], scales: Scales = LINEAR) -> None:
        self.each, self.scales = list(each), scales
        members = defaultdict(list)
        for column, transform in enumerate(each):
            if transform.name != "none":
                members[transform].append(column)
        self.groups = {transform: np.array(k) for transform, k in members.items()}
        self.reach = max((transform.reach for transform in self.groups), default=0)

    @classmethod
    def read(
        cls, transforms: Any, names: list[Any], levels: Sequence[Floats] = ()
    ) -> Self:
        """From one transform for all, a sequence of them, or a mapping by name.

        "auto" is decided from the ``levels`` of each recording, if they are given.
        """
        if isinstance(transforms, _Named):
            by_name, known = dict(transforms.items()), set(names)
            unknown = [name for name in by_name if name not in known]
            # Once every series has an entry, a spare one cannot be a misspelling.
            if unknown and not known <= by_name.keys():
                raise ValueError(
                    f"transforms names {listed(unknown)}, but the series are "
                    f"{listed(names)}. Correct or remove those entries."
                )
            given = [by_name.get(name) for name in names]
        elif isinstance(transforms, list | tuple) or np.ndim(transforms) == 1:
            given = list(transforms)
            if len(given) != len(names):
                raise ValueError(
                    f"transforms has {len(given)} entries for {len(names)} series. "
                    "Give one for each series, one for all, or a mapping by name."
                )
        else:
            given = [_read_one(transforms, "transforms")] * len(names)
        each = [
            _read_one(transform, f"transforms for series {name!r}")
            for transform, name in zip(given, names, strict=True)
        ]
        for column, transform in enumerate(each):
            if transform == AUTO and levels:
                series = [part[:, column] for part in levels]
                each[column] = Transform(common_difference(series))
        return cls(each)

    def on(self, scales: Scales) -> Self:
        return type(self)(self.each, scales)

    def acting_on(self, *what: str) -> Any:
        """A mask of the series whose transforms act on any of these."""
        return np.array([transform.acts_on in what for transform in self.each])

    @cached_property
    def acts(self) -> Mask:
        return np.array([transform.name != "none" for transform in self.each])

    @cached_property
    def is_differenced(self) -> Mask:
        return np.array([transform.order > 0 for transform in self.each])

    @cached_property
    def is_relative(self) -> Mask:
        """The series whose errors are those of their logs."""
        return self.acting_on("log", "growth")

    def moved(self, levels: Floats, distances: Floats) -> Floats:
        """``levels`` after errors of the (log) levels."""
        moved = self.scales.undo(self.scales.apply(levels) + distances)
        relative = self.is_relative
        moved[..., relative] = levels[..., relative] * np.exp(distances[..., relative])
        return moved

    def distances(self, levels: Floats, moved: Floats) -> Floats:
        """The errors that would have ``moved`` these levels."""
        differences = self.scales.apply(moved) - self.scales.apply(levels)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.is_relative, np.log(moved / levels), differences)

    def apply(self, levels: Floats) -> Floats:
        """The transformed values, NaN where they need rows before the first."""
        values = self.scales.apply(levels)
        values = values.copy() if self.groups else values
        for transform, columns in self.groups.items():
            values[: transform.reach, columns] = np.nan
            values[transform.reach :, columns] = transform.apply(levels[:, columns])
        return values

    def undo(self, values: Floats, levels: Floats, times: Indices) -> Floats:
        """Levels for ``values`` at ``times``, each from the ``levels`` before it."""
        restored = self.scales.undo(values).copy()
        for transform, columns in self.groups.items():
            earlier = {
                lag: levels[np.ix_(np.maximum(times - lag, 0), columns)]
                for lag in transform.lag_weights
            }
            with np.errstate(all="ignore"):  # an explosive forecast may overflow
                part = transform.undo(values[:, columns], earlier)
            part[times < transform.reach] = np.nan
            restored[:, columns] = part
        return restored

    def extend(self, values: Floats, levels: Floats) -> Floats:
        """The levels that follow ``levels``, given the next transformed ``values``."""
        if not self.reach:
            return self.undo(values, values, np.arange(len(values)))
        path = np.concatenate([levels[len(levels) - self.reach :], values])
        for time in range(self.reach, len(path)):
            path[time] = self.undo(path[[time]], path, np.array([time]))
        return path[self.reach :]

    def accumulate(self, errors: Iterator[Floats], steps: int) -> Iterator[Floats]:
        """Errors of the (log) levels at each step, from (K, n) transformed ones."""
        kept: dict[tuple[Transform, int], Floats] = {}
        for step, error in zip(range(steps), errors, strict=False):
            total = error.copy()
            for transform, series in self.groups.items():
                for lag, weight in transform.lag_weights.items():
                    if step >= lag:
                        total[series] += weight * kept[transform, step - lag]
                if step + transform.period < steps:
                    kept[transform, step] = total[series]
                kept.pop((transform, step - transform.reach), None)
            yield total


def _read_one(value: Any, name: str) -> Transform:
    if isinstance(value, Transform):
        return value
    if value is None:
        return Transform("none")
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and value in range(1, len(NAMES) + 1):
        return Transform(NAMES[int(value) - 1])
    if isinstance(value, str) and value in _RECIPES:
        return Transform(str(value))
    raise (ValueError if is_number or isinstance(value, str) else TypeError)(
        f"{name} must be a code from 1 to {len(NAMES)}, one of "
        f"{', '.join(map(repr, _RECIPES))}, or seasonal_log_diff(period); "
        f"got {value!r}."
    )
