"""What tells one estimator from another: how it turns a design into a `Solution`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

from numpy.typing import NDArray

from clvar._data.design import LaggedDesign
from clvar._solvers.descent import Structure
from clvar._solvers.factor_analysis import Factors
from clvar._solvers.factors import links_of
from clvar._typing import Floats, Indices, Weights
from clvar._weights import SparsePlusLowRank, with_carried

# A column for each tuned parameter, and a row for each point.
Grid: TypeAlias = dict[str, NDArray[Any]]


class Running(NamedTuple):
    """How work is run. Later work follows these as they are then."""

    cv: Any = 3
    n_jobs: int | None = None
    verbose: bool | None = None


class Leadership(NamedTuple):
    """Who leads whom. ``leaders`` has their columns, the strongest first."""

    structure: Structure
    factors: Factors
    leaders: Indices
    labels: Indices
    objective_path: Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """The weights of a design, and what was chosen on the way.

    Attributes
    ----------
    tuned : dict
        A value for each name in `Method.tunes`.
    optimism : float or None
        Held-out error with the structure chosen anew, over that with it held fixed.
        None if a refit takes no structure over.
    parts, shares : dicts
        By name, the solutions that a blend is made of, and their weights in it.
    """

    weights: SparsePlusLowRank
    tuned: Mapping[str, Any] = field(default_factory=dict)
    cv_results: Grid | None = None
    leadership: Leadership | None = None
    optimism: float | None = None
    parts: Mapping[str, "Solution"] = field(default_factory=dict)
    shares: Mapping[str, float] = field(default_factory=dict)

    def links(self, carried: Floats) -> SparsePlusLowRank:
        """The weights with what baselines carry, and without any hidden drivers'."""
        weights = with_carried(self.weights, carried)
        has_drivers = self.leadership is not None and self.leadership.factors.number
        return links_of(weights) if has_drivers else weights

    def choosing_anew(self) -> "Solution":
        """This one, for a refit that takes no structure over."""
        return replace(self, optimism=None)


@dataclass(frozen=True, eq=False)
class Method(ABC):
    """An estimator's own parameters, checked, and what it does with them."""

    # The names of the values that it chooses. Each becomes a fitted attribute.
    tunes: ClassVar[tuple[str, ...]] = ()
    has_links: ClassVar[bool] = True
    running: Running = field(default=Running(), kw_only=True)

    def run_as(self, running: Running) -> Self:
        return replace(self, running=running)

    @abstractmethod
    def solve(self, design: LaggedDesign) -> Solution:
        """Choose what is to be chosen, and find the weights."""

    @abstractmethod
    def refit(self, solution: Solution, design: LaggedDesign) -> Weights:
        """The weights of other rows, at the values already chosen."""

    @abstractmethod
    def bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        """Peak memory of `solve`, beyond that of the design itself."""

    def update(self, solution: Solution, design: LaggedDesign) -> Solution:
        """The solution of a longer design, with nothing chosen anew."""
        weights = self.refit(solution, design)
        return replace(solution, weights=SparsePlusLowRank.of(weights))

    def describe(self, solution: Solution) -> list[str]:
        """Its lines of the summary."""
        values = (f"{name} = {solution.tuned[name]:.4g}" for name in self.tunes)
        return [f"Penalty: {', '.join(values)}"] if self.tunes else []

    @property
    def is_adaptive(self) -> bool:
        """What None means for the parameters ``baseline`` and ``robust``."""
        return False
