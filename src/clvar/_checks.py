"""Checks of scalar parameters, with errors that name the parameter."""

import math
from collections.abc import Callable, Collection
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

# Work that is repeated more often than this would never be waited for.
_MOST_REPEATS = 10**6


def check_integer(name: str, value: object, minimum: int) -> int:
    """``value`` as an int of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}.")
    return int(value)


def check_repeats(name: str, value: object) -> int:
    """``value`` as a count of steps that are all computed, though few are kept."""
    if (count := check_integer(name, value, minimum=1)) > _MOST_REPEATS:
        raise ValueError(
            f"{name}={count:,} would take too long. Give at most {_MOST_REPEATS:,}."
        )
    return count


def check_number(name: str, value: object, *, allow_zero: bool = False) -> float:
    """``value`` as a finite float above zero, or from zero."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    if not math.isfinite(number) or number < 0 or (number == 0 and not allow_zero):
        bound = "at least 0" if allow_zero else "above 0"
        raise ValueError(f"{name} must be finite and {bound}, got {value}.")
    return number


def check_from_zero(name: str, value: object) -> float:
    return check_number(name, value, allow_zero=True)


def check_share(name: str, value: object, *, allow_zero: bool = False) -> float:
    """``value`` as a float below one, and above zero or from zero."""
    number = check_number(name, value, allow_zero=allow_zero)
    if number >= 1:
        raise ValueError(f"{name} must be below 1, such as 0.9; got {value}.")
    return number


def check_quantiles(name: str, values: Any) -> list[float]:
    """One or more different floats between zero and one, in the order given."""
    is_several = np.iterable(values) and not isinstance(values, str)
    shares = [check_share(name, each) for each in (values if is_several else [values])]
    if not shares or len(set(shares)) < len(shares):
        raise ValueError(
            f"{name} must hold one or more different quantiles, such as "
            f"(0.1, 0.5, 0.9); got {values!r}."
        )
    return shares


def check_flag(name: str, value: object) -> bool:
    """``value`` as a bool."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """``value`` as one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, got {value!r}.")
    return value


def check_running(**values: object) -> None:
    """Check those of ``values`` that say how work is run."""
    for name, check in _RUNNING_CHECKS.items():
        may_be_none = name in ("n_jobs", "verbose", "random_state")
        if name in values and not (may_be_none and values[name] is None):
            check(name, values[name])


def _check_n_jobs(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer or None, got {value!r}.")
    if value == 0:
        raise ValueError(f"{name} must not be 0. Use None or -1 for every core.")


def _check_verbose(name: str, value: object) -> None:
    if not isinstance(value, Integral | np.bool_):
        raise TypeError(f"{name} must be True, False or None, got {value!r}.")


def _check_random_state(name: str, value: object) -> None:
    if not isinstance(value, np.random.RandomState | np.random.Generator):
        check_integer(name, value, minimum=0)


def _check_cv(name: str, cv: object) -> None:
    kind = type(cv).__name__
    if isinstance(cv, Integral):
        check_integer(name, cv, minimum=2)
    elif not hasattr(cv, "get_n_splits"):
        raise TypeError(
            "cv must be an integer or a scikit-learn splitter, such as "
            f"TimeSeriesSplit(3), got a {kind}."
        )
    if getattr(cv, "shuffle", False) or "Shuffle" in kind or "Repeated" in kind:
        raise ValueError(
            "cv shuffles the rows, which leaks neighbouring values into the test "
            "folds. Use a count of folds, KFold without shuffle or TimeSeriesSplit."
        )


_RUNNING_CHECKS: dict[str, Callable[[str, object], object]] = {
    "cv": _check_cv,
    "max_iter": partial(check_integer, minimum=1),
    "n_jobs": _check_n_jobs,
    "verbose": _check_verbose,
    "random_state": _check_random_state,
}
