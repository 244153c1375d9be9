import numpy as np
import pytest

from benchmarks.panels import PANELS, window, windows

pytestmark = pytest.mark.usefixtures("data_folder")

# As published with the data, from another implementation.
AR_OVER_RANDOM_WALK = [0.425, 0.872, 0.869, 0.911, 0.697, 0.834, 0.427]


@pytest.mark.parametrize(
    ("name", "expected"), list(zip(PANELS, AR_OVER_RANDOM_WALK, strict=True))
)
def test_protocol_gives_the_published_ar_error(name, expected):
    last = window(name)
    ratio = last.ar_error() / last.random_walk_error()
    assert ratio == pytest.approx(expected, abs=0.002)


def test_shifted_windows_give_the_published_ar_error():
    ratios = [w.ar_error() / w.random_walk_error() for w in windows("macro20", 20)]
    assert np.mean(ratios) == pytest.approx(0.372, abs=0.002)


def test_a_window_cannot_start_before_the_panel():
    with pytest.raises(ValueError, match="0 to 33"):
        window("macro20", 34)
