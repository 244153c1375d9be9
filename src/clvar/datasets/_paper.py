"""The six systems of the paper's synthetic experiments."""

from typing import NamedTuple

from clvar._checks import check_integer
from clvar.datasets._clustered import make_system
from clvar.datasets._system import System


class _Design(NamedTuple):
    cluster_sizes: list[int]
    n_leaders: int
    training_sizes: tuple[int, ...]
    seed: int
    strength: float = 0.25
    max_radius: float = 0.9


_SHORT = (50, 70, 90, 110, 130, 150)
_MEDIUM = (130, 150, 200, 300, 400, 500)
_LONG = (130, 200, 400, 600, 800, 1000)
_DESIGNS = (
    _Design([10], 0, _SHORT, seed=1),
    _Design([10], 10, _SHORT, seed=15, max_radius=0.985),
    _Design([5] * 2, 1, _SHORT, seed=3, strength=0.28),
    _Design([10] * 3, 2, _MEDIUM, seed=4, strength=0.28),
    _Design([10] * 5, 2, _MEDIUM, seed=5, strength=0.8),
    _Design([10] * 10, 2, _LONG, seed=6, strength=0.37),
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
    design = _design(number)
    return make_system(
        design.cluster_sizes,
        design.n_leaders,
        strength=design.strength,
        max_radius=design.max_radius,
        random_state=design.seed,
    )


def paper_training_sizes(number: int) -> tuple[int, ...]:
    """The numbers of training rows at which the paper tries system ``number``."""
    return _design(number).training_sizes


def _design(number: int) -> _Design:
    if check_integer("number", number, minimum=1) > len(_DESIGNS):
        raise ValueError(f"The paper's systems are numbered 1 to 6, got {number}.")
    return _DESIGNS[number - 1]
