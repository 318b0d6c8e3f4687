"""The user equilibrium as a `TrafficModel`, with any background, tolls and elasticity."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.projects import Roads
from mndp_kit.solver.model.results import PeriodTraffic
from mndp_kit.solver.traffic.protocol import State
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.baseline import least_costs
from mndp_kit.solver.traffic.wardrop.engine import (
    Engine,
    Iterate,
    NoRouteError,
    compile_kernel,
    size_of,
)
from mndp_kit.solver.traffic.wardrop.kernel import Routes

_FIXED_TRIPS_GAP = 1e-6  # The saving without added trips is wanted only for a percentage.


class Wardrop:
    """Every trip takes a route that no other beats (Wardrop's first principle)."""

    def __init__(self, problem: Instance, check: Callable[[], None]) -> None:
        problem.require_trips()
        compile_kernel()
        self._problem, self._check, self.size = problem, check, size_of(problem)
        self._links, self._is_plain = len(problem.network.links), problem.is_plain

    @cached_property
    def engine(self) -> Engine:
        """Made on first use, since with an elasticity that takes an equilibrium."""
        return Engine(self._problem, self._check)

    @property
    def iterations(self) -> int:
        return self.engine.iterations if "engine" in vars(self) else 0

    @iterations.setter
    def iterations(self, count: int) -> None:
        if count != self.iterations:
            self.engine.iterations = count

    def solve(
        self,
        roads: Roads,
        warm: Routes | None,
        gap: float,
        cutoff: float = math.inf,
        enough: Callable[[State], bool] | None = None,
    ) -> State | None:
        engine = self.engine
        # The kernel can compare only a plain total with the cutoff.
        stop = None if enough else cutoff if self._is_plain else math.inf
        try:
            for flows in engine.iterates(engine.bpr(roads), warm, gap, stop):
                state = self.state(flows)
                if state.cost > cutoff and (bounded := self._with_floor(state)).floor > cutoff:
                    return bounded
                if enough is not None and enough(state):
                    return state
        except NoRouteError:
            return None
        return state if state.gap <= gap else self._with_floor(state)

    def state(self, flows: Iterate) -> State:
        cost = flows.total_time if self._is_plain else self.engine.cost(flows)
        return State(cost, flows.excess, flows.gap, flows.routes, flows)

    def flows(self, state: State) -> Floats:
        flows: Floats = kernel.load_routes(state.solution.bpr, *state.warm[1:])[kernel.FLOW]
        return flows[: self._links].copy()

    def by_period(self, state: State) -> tuple[PeriodTraffic, ...]:
        engine, last, today = self.engine, state.solution, self.engine.baseline
        if today is None:
            return (PeriodTraffic(self.flows(state), state.cost),)
        worth, trips, before = engine.added_worth(last), today.trips, today.costs
        trips, before = trips[engine.pairs], before[engine.pairs]
        added = (engine.graph.trips - last.flows[self._links :] - trips).sum()
        roads = np.ascontiguousarray(last.bpr[:, : self._links])
        fixed = self._fixed_trips.solve(roads, today.routes, _FIXED_TRIPS_GAP, insist=False)
        savings = (trips @ (before - least_costs(at.routes, at.state)) for at in (last, fixed))
        totals = state.cost + worth, added, worth, *savings
        return (PeriodTraffic(self.flows(state), *map(float, totals)),)

    def added_worth(self, state: State) -> float:
        return self.engine.added_worth(state.solution)

    def floor(self, state: State) -> float:
        """The proof in docs/methods.md needs drivers to heed all that Z counts, and no tolls."""
        bpr = state.solution.bpr
        if len(bpr) > kernel.TOLL and bpr[kernel.TOLL].any():
            return -math.inf
        return state.cost - self.engine.measure(state.solution).max_error

    def capacity_gradient(self, state: State, tolerance: float = 1e-8) -> Floats:
        return capacity_gradient(state.solution, self._links, tolerance)

    def fork(self) -> Self:
        return type(self)(self._problem, self._check)

    @cached_property
    def _fixed_trips(self) -> Engine:
        """It has no `check`, since a run that was stopped still reports its design."""
        return Engine(self._problem.with_fixed_trips())

    def _with_floor(self, state: State) -> State:
        return State(*state[:-1], self.floor(state))


def capacity_gradient(equilibrium: Iterate, links: int, tolerance: float = 1e-8) -> Floats:
    """dZ/d(capacity) for each of the `links`, with drivers rerouting among the routes in use.

    It is (x - A w) * dt/dy, for the w of `kernel.project_flows`. One more trip on a link adds to Z
    what its driver heeds, plus the delay to others, less the toll. One more at home adds only the
    first, which sums to 0 along every detour.
    """
    bpr, slopes = equilibrium.bpr, equilibrium.state[kernel.SLOPE]
    flows = equilibrium.flows.copy()
    flows[links:] = 0.0
    tolls = bpr[kernel.TOLL] if len(bpr) > kernel.TOLL else np.zeros(len(flows))
    detours, differing = kernel.list_detours(len(flows), links, equilibrium.routes)
    in_use = detours[equilibrium.routes.flow[detours[:, 0]] > 0]
    unmoved = kernel.project_flows(slopes, in_use, differing, flows, tolls, tolerance)
    gradient: Floats = -unmoved * slopes * flows * bpr[kernel.PER_CAPACITY]
    return gradient[:links]
