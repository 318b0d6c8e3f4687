"""All that a search for designs may ask of traffic. It knows nothing of routes or kernels."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

from mndp_kit.solver.model.changes import Roads
from mndp_kit.solver.model.errors import ConvergenceError
from mndp_kit.solver.model.network import Bools, Floats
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


class Family(NamedTuple):
    """The designs with all `built` projects, any of the `free` ones, and y from `low` to `high`."""

    built: Bools
    free: Bools
    low: Floats
    high: Floats


class Bound(NamedTuple):
    """What a relaxation proved about the feasible designs of a family."""

    value: float  # None that is left in `family` has a lower Z. Infinite if none has routes.
    family: Family  # Those cut from its ranges of y have a Z at or above the target.
    # The relaxation's own best design, in which u may be a fraction; and scores for where
    # branching should help most.
    u: Floats
    project_scores: Floats
    y: Floats
    range_scores: Floats
    # Skipping a free project raises the bound by a positive margin, and building it by minus a
    # negative one.
    margins: Floats
    start: Any  # for bounding a part of this family; it has a size in `nbytes`


class Effort(NamedTuple):
    """How many rounds to spend on raising a bound."""

    least: int
    most: int
    # In between, rounds go on while they promise this share of the way to the target.
    worthwhile: float = 1.0


class Relaxation(Protocol):
    """Lower bounds on Z."""

    least_cost: float  # Traffic never adds less to Z.
    is_exact_at_a_point: bool  # If not, splitting ranges of y cannot close the gap.

    def start(self, warm: Any, y: Floats, objective: float) -> Any:
        """A first start, from a design's traffic, its y and its Z."""

    def bound(self, family: Family, start: Any, target: float, effort: Effort) -> Bound:
        """Try to lift the bound to `target`.

        The family's projects must be narrowed by the rules.
        """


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

    def relaxation(self) -> Relaxation:
        """Bounds for families of designs, for use on the same thread as this model."""

    def fork(self) -> Self:
        """The same model, for another thread."""


def not_converged(reached: float, gap: float) -> ConvergenceError:
    return ConvergenceError(
        f"The equilibrium reached a relative gap of {reached:.1e}, not {gap:g}, before it ran out "
        "of iterations. Ask for a larger gap, or check that trips and capacities are in the same "
        "unit."
    )
