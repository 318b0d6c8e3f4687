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
        """The engine. It is made on first use, since elastic demand first needs an equilibrium."""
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
        """See `TrafficModel.solve`."""
        engine = self.engine
        # `enough` must see every iterate, which None asks for. Otherwise the kernel may run in
        # bursts, but it can test the cutoff itself only where the cost is the plain total time.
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
        """Return the one period's traffic, with the effects of any induced trips."""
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
        """Return a lower bound on the exact equilibrium's cost, as docs/methods.md derives it.

        The derivation needs drivers to minimise the same cost that Z counts, so with tolls there is
        no bound.
        """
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
        """An engine without elasticity. It has no `check`, so that a stopped run can report."""
        return Engine(self._problem.with_fixed_trips())

    def _with_floor(self, state: State) -> State:
        return State(*state[:-1], self.floor(state))


def capacity_gradient(equilibrium: Iterate, links: int, tolerance: float = 1e-8) -> Floats:
    """Return dZ/d(capacity) for the first `links` links, as drivers reroute among used routes.

    It is (x - A w) * dt/dy, with the w of `kernel.project_flows`. One more trip on a link adds to Z
    its driver's cost, plus the delay to others, less the toll. The drivers' costs cancel along
    every detour at equilibrium, which leaves the other two. On a dummy link Z counts only the
    driver's cost, so its flow is set to 0 here.
    """
    bpr, slopes = equilibrium.bpr, equilibrium.state[kernel.SLOPE]
    flows = equilibrium.flows.copy()
    flows[links:] = 0.0
    tolls = bpr[kernel.TOLL] if len(bpr) > kernel.TOLL else np.zeros(len(flows))
    detours, differing = kernel.list_detours(len(flows), links, equilibrium.routes)
    in_use = detours[equilibrium.routes.flow[detours[:, kernel.ROUTE]] > 0]
    unmoved = kernel.project_flows(slopes, in_use, differing, flows, tolls, tolerance)
    gradient: Floats = -unmoved * slopes * flows * bpr[kernel.PER_CAPACITY]
    return gradient[:links]
