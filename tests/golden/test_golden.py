"""The library still gives what it gave when each case was recorded."""

from itertools import zip_longest

import numpy as np
import pytest

from tests.golden.cases import CASES
from tests.golden.record import read, run


def tolerance(name):
    """As a share of the output's largest value. Response bands are single precision."""
    return 1e-5 if name.startswith("irf_interval") and "/point" not in name else 1e-8


def difference(name, found, expected):
    """How one output differs, in words, or None."""
    if type(found) is not type(expected):
        return f"is {found!s:.200}, and was {expected!s:.200}"
    if isinstance(expected, list):
        for at, (now, then) in enumerate(zip_longest(found, expected)):
            if now != then:
                return f"item {at} is {now!r}, and was {then!r}"
        return None
    for key in ("shape", "not finite"):
        if found[key] != expected[key]:
            return f"{key} is {found[key]!s:.200}, and was {expected[key]!s:.200}"
    now, then, scale = found["values"], expected["values"], expected["scale"]
    errors = np.abs(np.subtract(now, then))
    if errors.max(initial=0) > tolerance(name) * scale:
        at = errors.argmax()
        return f"has {now[at]} for {then[at]}, off by {errors[at]:.1e} in {scale:g}"
    return None


def differences(found, expected):
    lines = [f"{name}: is gone" for name in expected if name not in found]
    for name in found:
        if name not in expected:
            lines.append(f"{name}: is new")
        elif text := difference(name, found[name], expected[name]):
            lines.append(f"{name}: {text}")
    return lines


@pytest.fixture(scope="module")
def recorded():
    return read()


@pytest.mark.parametrize("name", CASES)
def test_outputs_are_as_recorded(name, recorded):
    assert name in recorded, "not recorded: run python -m tests.golden.record"
    if lines := differences(run(CASES[name]), recorded[name]):
        pytest.fail("\n".join([f"Outputs of {name} changed:", *lines]), pytrace=False)
