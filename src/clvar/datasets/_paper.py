"""The six systems of the paper's synthetic experiments."""

from functools import partial

from clvar._checks import check_integer
from clvar.datasets._clustered import make_system
from clvar.datasets._system import System

_SHORT = (50, 70, 90, 110, 130, 150)
_MEDIUM = (130, 150, 200, 300, 400, 500)
_LONG = (130, 200, 400, 600, 800, 1000)
_TRAINING_SIZES = (_SHORT, _SHORT, _SHORT, _MEDIUM, _MEDIUM, _LONG)
_SYSTEMS = (
    partial(make_system, [10], 0, random_state=1),
    partial(make_system, [10], 10, random_state=15, max_radius=0.985),
    partial(make_system, [5] * 2, 1, random_state=3, strength=0.28),
    partial(make_system, [10] * 3, 2, random_state=4, strength=0.28),
    partial(make_system, [10] * 5, 2, random_state=5, strength=0.8),
    partial(make_system, [10] * 10, 2, random_state=6, strength=0.37),
)


def paper_system(number: int) -> System:
    """One of the six systems of Gregorová, Kalousis and Marchand-Maillet (2017).

    The graphs are the paper's. Its coefficients are unpublished, so these are one
    fixed draw, scaled until an AR model loses about as much to the true model as
    it does in the paper.

    Parameters
    ----------
    number : int
        1: ten unlinked series. 2: ten fully connected series. 3: two clusters of
        five with one leader each. 4, 5, 6: three, five and ten clusters of ten
        with two leaders each.

    Returns
    -------
    System
    """
    return _SYSTEMS[_position(number)]()


def paper_training_sizes(number: int) -> tuple[int, ...]:
    """The numbers of training rows at which the paper tries system ``number``."""
    return _TRAINING_SIZES[_position(number)]


def _position(number: int) -> int:
    if check_integer("number", number, minimum=1) > len(_SYSTEMS):
        raise ValueError(f"The paper's systems are numbered 1 to 6, got {number}.")
    return number - 1
