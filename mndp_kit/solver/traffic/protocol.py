"""All that a search for designs may ask of traffic. It knows nothing of routes or kernels."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

from mndp_kit.solver.model.errors import ConvergenceError
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.projects import Roads
from mndp_kit.solver.model.results import PeriodTraffic

# The relative gap of every equilibrium whose result is reported.
GAP = 1e-10


class State(NamedTuple):
    """Traffic on some roads, at or near its equilibrium."""

    cost: float  # what this traffic adds to Z
    excess: float  # how much the drivers could still gain, in the unit of `cost`
    gap: float  # the same, as a share
    warm: Any  # the model's own start for a similar equilibrium
    solution: Any  # the model's own flows
    floor: float = -math.inf  # The equilibrium is proven to cost at least this.


class TrafficModel(Protocol):
    """How drivers respond to roads."""

    size: int  # the work of one iteration: roughly, links times origins
    iterations: int  # spent so far

    def solve(
        self,
        roads: Roads,
        warm: Any,
        gap: float,
        cutoff: float = math.inf,
        enough: Callable[[State], bool] | None = None,
    ) -> State | None:
        """The equilibrium to within `gap`, or None if the roads leave trips without a route.

        It stops short of the gap once `floor` is above `cutoff`, once `enough` accepts an iterate,
        or if it will not converge.
        """

    def flows(self, state: State) -> Floats:
        """The flow on each link, with its background; over several periods, the weighted mean."""

    def by_period(self, state: State) -> tuple[PeriodTraffic, ...]:
        """What a result tells of each period. It calls no `check`, so a stopped run may ask."""

    def added_worth(self, state: State) -> float:
        """What the trips added by an elasticity are worth: T less `cost`."""

    def floor(self, state: State) -> float:
        """A proven floor under the equilibrium's cost, or minus infinity."""

    def capacity_gradient(self, state: State, tolerance: float = 1e-8) -> Floats:
        """How `cost` changes with each link's capacity, as drivers reroute."""

    def fork(self) -> Self:
        """The same model, for another thread."""


def not_converged(reached: float, gap: float) -> ConvergenceError:
    return ConvergenceError(
        f"The equilibrium reached a relative gap of {reached:.1e}, not {gap:g}, before it ran out "
        "of iterations. Ask for a larger gap, or check that trips and capacities are in the same "
        "unit."
    )
