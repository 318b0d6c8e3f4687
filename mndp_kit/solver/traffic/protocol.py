"""The interface through which a search for designs sees traffic, whatever the model."""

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
    excess: float  # what drivers could still save by rerouting, in the unit of `cost`
    gap: float  # the relative gap: `excess` over the total cost of shortest routes
    warm: Any  # a warm start for similar roads, in a form that only the model reads
    solution: Any  # the flows, in a form that only the model reads
    floor: float = -math.inf  # a proven lower bound on the exact equilibrium's `cost`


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
        """Solve the equilibrium to within `gap`. Return None if some trips have no route.

        It stops short of the gap once `floor` is above `cutoff`, once `enough` accepts an iterate,
        or if it will not converge. `warm` comes from an earlier state, or is None.
        """

    def flows(self, state: State) -> Floats:
        """Return each link's flow, with its background; over periods, the weighted mean."""

    def by_period(self, state: State) -> tuple[PeriodTraffic, ...]:
        """Return each period's traffic. This never calls `check`, so it works after a stop."""

    def added_worth(self, state: State) -> float:
        """Return what the trips induced by elastic demand are worth, which is T less `cost`."""

    def floor(self, state: State) -> float:
        """Return a proven lower bound on the exact equilibrium's cost, or minus infinity."""

    def capacity_gradient(self, state: State, tolerance: float = 1e-8) -> Floats:
        """Return the derivative of `cost` in each link's capacity, as drivers reroute.

        `tolerance` is that of the linear solve. An infinite one holds the flows fixed.
        """

    def fork(self) -> Self:
        """Return a copy of the model that another thread may use."""


def not_converged(reached: float, gap: float) -> ConvergenceError:
    return ConvergenceError(
        f"The equilibrium reached a relative gap of {reached:.1e}, not {gap:g}, before it ran out "
        "of iterations. Ask for a larger gap, or check that trips and capacities are in the same "
        "unit."
    )
