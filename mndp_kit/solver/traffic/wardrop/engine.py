"""Runs the compiled kernel for one problem, which is solved many times with different roads."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.projects import Roads
from mndp_kit.solver.runtime.compiling import announced
from mndp_kit.solver.traffic.protocol import GAP, not_converged
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.baseline import (
    Baseline,
    least_costs,
    remembered_baseline,
    with_dummy_routes,
)
from mndp_kit.solver.traffic.wardrop.halves import FIRST_PARTS, advance_in_halves, renew_in_halves
from mndp_kit.solver.traffic.wardrop.kernel import Graph, Indices, Routes
from mndp_kit.solver.traffic.wardrop.rescue import shift_together

MAX_ITERATIONS = 2000
LONGEST_TIME = 1e200  # A link time beyond this counts as an overflow.

# Returning to Python costs as much as an iteration on a small network. So the kernel runs a burst
# of iterations in one call: up to this much work (links times origins), and up to this many.
_BURST_SIZE, _LONGEST_BURST = 100_000, 8
# An equilibrium has stalled if this many iterations fail to cut its gap to a quarter.
_PATIENCE = 8
# Each origin remembers its order of scanning the nodes, up to this many entries in all. Beyond
# that, origins share their rows.
_REMEMBERED_SCANS = 50_000_000
# In links times origins. From here on an iteration takes milliseconds, and a thread pays off.
_WORTH_TWO_THREADS = 500_000
# To break ties between routes, tolls are first raised by this share. It must be far above `GAP`
# for the equilibrium to notice it, and small so that it moves no flow but the indifferent.
_TIE_BREAK = 1e-5


class Iterate(NamedTuple):
    """Feasible flows, and how far they are from equilibrium."""

    routes: Routes
    bpr: Floats
    state: Floats
    shortest_total: float  # total time if everyone took a shortest route at these times
    excess: float  # actual total time less shortest_total

    @property
    def flows(self) -> Floats:
        flows: Floats = self.state[kernel.FLOW]
        return flows

    @property
    def total_time(self) -> float:
        return self.shortest_total + self.excess

    @property
    def gap(self) -> float:
        if self.excess <= 0:
            return 0.0
        return self.excess / self.shortest_total if self.shortest_total > 0 else math.inf


class Measures(NamedTuple):
    """Sums over the links of an iterate, from `Engine.measure`."""

    delay_totals: Floats  # per link, flow times the part of its time that traffic causes
    beckmann: float
    max_error: float  # the equilibrium's total time is at least the iterate's, less this


class NoRouteError(Exception):
    """The open links leave some trips without a route."""


def _indices(values: Any) -> Indices:
    return np.array(values, dtype=np.uint32)


def size_of(problem: Instance) -> int:
    """Return a rough measure of the work in one iteration: links times origins."""
    demand = problem.demand
    origins = demand.origin[demand.origin != demand.destination]  # They are sorted.
    return (int(np.count_nonzero(np.diff(origins))) + 1) * len(problem.network.links)


def scan_orders(origins: int, nodes: int) -> Indices:
    """Return a blank `Graph.scan_orders`, with a row for each origin if memory allows."""
    return np.zeros((max(1, min(origins, _REMEMBERED_SCANS // nodes)), nodes + 1), dtype=np.uint32)


def _is_worth_halving(graph: Graph) -> bool:
    size = len(graph.origins) * len(graph.tail)
    return size >= _WORTH_TWO_THREADS and len(graph.scan_orders) >= FIRST_PARTS


def renew(graph: Graph, bpr: Floats, state: Floats, routes: Routes) -> tuple[Routes, float, float]:
    """Call `kernel.renew_routes`, on two threads if the network is large."""
    renewing = renew_in_halves if _is_worth_halving(graph) else kernel.renew_routes
    return renewing(graph, bpr, state, routes)


class Engine:
    """Solves user equilibria of one period. `check` runs at every iteration and may raise.

    The arrays have a column for each link. Elastic demand uses the excess-demand formulation: with
    an elasticity e, a pair has a fixed q0 (1 - e) potential trips, and those that stay at home take
    a dummy link, whose time is the inverse demand function. These links follow the real ones.

    The traffic's part of Z is `cost_offset` plus the sum of `counted_share` times flow times time,
    without tolls. That share is 1 on a real link. On a dummy link it is 1/2, which gives the area
    under the linear demand curve.
    """

    def __init__(self, problem: Instance, check: Callable[[], None] = lambda: None) -> None:
        """Lay the network and the trips out as the kernel needs them."""
        assert not problem.network.turns, "give problem.split, which has its turns as links"
        problem.require_trips()
        compile_kernel()
        self.check = check
        self.network = network = problem.network
        demand = problem.demand
        self.pairs = np.flatnonzero(demand.origin != demand.destination)
        origins, starts = np.unique(demand.origin[self.pairs], return_index=True)
        nodes = len(network.nodes)
        self.size = size_of(problem)
        self._burst = min(max(_BURST_SIZE // self.size, 1), _LONGEST_BURST)
        self.iterations = 0
        by_tail = np.argsort(network.tail, kind="stable")
        self.graph = Graph(
            _indices(np.searchsorted(network.tail[by_tail], np.arange(nodes + 1))),
            _indices(by_tail),
            _indices(network.head[by_tail]),
            network.through.copy(),
            _indices(network.tail),
            _indices(origins),
            _indices(np.append(starts, len(self.pairs))),
            _indices(demand.destination[self.pairs]),
            demand.trips[self.pairs],
            scan_orders(len(origins), nodes),
        )
        # A link of constant time gets a power of 1 and no delay, so the kernel never sees a power
        # of 0.
        constant = (network.power == 0) | (network.delay_at_capacity == 0)
        self._link_power = self.power = np.where(constant, 1.0, network.power)
        self.background, self.counted_share = network.background, np.ones(len(network.links))
        self.no_routes = self._first_routes = Routes(
            _indices(np.zeros(len(self.pairs) + 1)), _indices([0]), _indices([]), np.zeros(0)
        )
        self.cost_offset, self._dummy_bpr = 0.0, np.zeros((kernel.TOLL + 1, 0))
        self.baseline = baseline(problem, check) if problem.elasticity else None
        if self.baseline is not None:
            self._add_dummy_links(self.baseline)
        self._is_plain = not (problem.has_tolls or problem.has_background or problem.elasticity)
        self._in_halves = _is_worth_halving(self.graph)
        self.highest_power = float(self.power.max())
        self._usual_bpr = self._open_bpr(network.free_flow_time, network.delay_at_capacity)

    def _add_dummy_links(self, today: Baseline) -> None:
        """Add each pair's dummy link, calibrated to the do-nothing equilibrium `today`."""
        costs, links, count = today.costs[self.pairs], len(self.power), len(self.pairs)
        at_home = -today.elasticity * self.graph.trips * (costs > 0)
        self.graph = self.graph._replace(trips=self.graph.trips + at_home)
        dummies = self._dummy_bpr = np.zeros((kernel.TOLL + 1, count))
        dummies[kernel.BASE] = np.where(at_home > 0, 0.0, np.inf)
        dummies[kernel.DELAY], dummies[kernel.POWER] = costs, 1.0
        dummies[kernel.PER_CAPACITY] = 1 / np.where(at_home > 0, at_home, 1.0)
        self.power = np.append(self.power, np.ones(count))
        self.background = np.append(self.background, np.zeros(count))
        self.counted_share = np.append(self.counted_share, np.full(count, 0.5))
        self.cost_offset = -0.5 * float(at_home @ costs)
        self._first_routes = with_dummy_routes(today.routes, links, at_home)

    def _open_bpr(self, free_flow_time: Floats, delay_at_capacity: Floats) -> Floats:
        """Return the rows of `bpr` with every link open. `fill_bpr` sets the capacities later."""
        fixed = np.where(self.network.power == 0, delay_at_capacity, 0.0)
        delay = delay_at_capacity - fixed
        rows = [free_flow_time + fixed, delay, delay, self._link_power, delay]
        if self._is_plain:
            return np.array(rows)
        return np.hstack([[*rows, self.network.background, np.zeros(len(delay))], self._dummy_bpr])

    def bpr(self, roads: Roads, altruism: float = 0.0) -> Floats:
        """Return the cost functions of these roads, as the kernel's array `bpr`.

        `altruism` is the share of the delay to others that drivers take into account, and also the
        share of their tolls that they ignore. So 0 gives the user equilibrium, and 1 the system
        optimum.
        """
        network = self.network
        if (
            roads.free_flow_time is network.free_flow_time
            and roads.delay_at_capacity is network.delay_at_capacity
        ):
            bpr = self._usual_bpr.copy()
        else:
            bpr = self._open_bpr(roads.free_flow_time, roads.delay_at_capacity)
        # The copy gives every call the same type of array, so numba compiles one version.
        kernel.fill_bpr(bpr, roads.is_open, roads.capacity.copy(), float(altruism))
        if not self._is_plain:
            links = len(roads.toll)
            bpr[kernel.TOLL, :links] = toll = (1 - altruism) * roads.toll
            bpr[kernel.BASE, :links] += toll
            bpr[kernel.BACKGROUND, :links] *= roads.is_open
        return bpr

    def cost(self, iterate: Iterate) -> float:
        """Return what this traffic adds to Z. The iterate must have an altruism of 0."""
        if self._is_plain:
            return iterate.total_time
        total = kernel.counted_total(iterate.bpr, iterate.state, self.counted_share)
        return total + self.cost_offset

    def added_worth(self, iterate: Iterate) -> float:
        """Return what the induced trips are worth to their makers; negative for trips lost."""
        if self.baseline is None:
            return 0.0
        dummies = self._dummy_bpr
        at_home = iterate.flows[len(self._link_power) :]
        slopes = dummies[kernel.DELAY] * dummies[kernel.PER_CAPACITY]
        return -self.cost_offset - 0.5 * float(slopes @ at_home**2)

    def measure(self, iterate: Iterate) -> Measures:
        """Measure an iterate. `max_error`, derived in docs/methods.md, needs an altruism of 0."""
        delay_totals = np.empty(len(self.power))
        beckmann, spread = kernel.measure(iterate.bpr, iterate.state, delay_totals)
        max_error = kernel.max_error(spread, iterate.excess, self.highest_power)
        return Measures(delay_totals, beckmann, max_error)

    def all_or_nothing(self, bpr: Floats, state: Floats) -> tuple[Routes, float]:
        """Put every trip on a shortest route at these times. Return the routes and total time."""
        frozen = bpr.copy()
        frozen[kernel.BASE], frozen[kernel.DELAY] = state[kernel.TIME], 0.0
        routes, total, _ = kernel.renew_routes(self.graph, frozen, state.copy(), self.no_routes)
        if not total < math.inf:
            self._refuse(bpr, state)
        return routes, total

    def iterates(
        self,
        bpr: Floats,
        start: Routes | None = None,
        gap: float = GAP,
        cutoff: float | None = None,
    ) -> Iterator[Iterate]:
        """Yield iterates until one is within `gap`, or `MAX_ITERATIONS` have passed.

        Each iterate shares its arrays with the next, so use it before asking for another. Without a
        `cutoff`, every iteration is yielded. With one, the kernel runs in bursts, and ends a burst
        early if it proves that the equilibrium's total time is above the cutoff.
        """
        routes = self._fitting(start)
        if not self._is_plain and (tolls := bpr[kernel.TOLL] * (bpr[kernel.DELAY] == 0)).any():
            # Flows on links of constant time need not be unique, and if such a link has a toll,
            # neither is T. The rule is that a driver who is indifferent avoids the toll. So start
            # from the equilibrium in which those tolls are a little higher.
            dearer = bpr.copy()
            dearer[kernel.BASE] += _TIE_BREAK * tolls
            dearer[kernel.TOLL] = 0.0  # The kernel reads only BASE, and this ends the recursion.
            routes = self.solve(dearer, routes, gap, insist=False).routes
        state = np.empty((kernel.STATE_ROWS, len(self.power)))
        shortest_total = excess = math.nan
        count = 0
        record, progressed = math.inf, 0  # the gap at the last good progress, and its iteration
        burst, cutoff = (1, math.inf) if cutoff is None else (self._burst, cutoff)
        while count < MAX_ITERATIONS:
            self.check()
            stops = gap, cutoff, self.highest_power, min(burst, MAX_ITERATIONS - count)
            if self._in_halves:
                latest = bpr, state, routes, shortest_total, excess
                routes, shortest_total, excess = advance_in_halves(self.graph, *latest, gap)
                done = 1
            else:
                arrays, shortest_total, excess, done = kernel.advance(
                    self.graph[:], bpr, state, routes[:], shortest_total, excess, *stops
                )
                routes = Routes(*arrays)
            count, self.iterations = count + done, self.iterations + done
            if not shortest_total < math.inf:
                self._refuse(bpr, state)
            if excess == math.inf:  # Trips were just rerouted, so the gap is not known yet.
                continue
            iterate = Iterate(routes, bpr, state, shortest_total, excess)
            yield iterate
            reached = iterate.gap
            if reached <= gap:
                return
            if reached < record / 4:
                record, progressed = reached, count
            elif count - progressed >= _PATIENCE:
                detours = kernel.list_detours(len(self.power), len(self._link_power), routes)
                shift_together(bpr, state, *detours, routes.flow)

    def solve(
        self, bpr: Floats, start: Routes | None = None, gap: float = GAP, insist: bool = True
    ) -> Iterate:
        """Return the last of `iterates`. With `insist`, missing the gap raises an error."""
        last = deque(self.iterates(bpr, start, gap, math.inf), maxlen=1)[0]
        if insist and last.gap > gap:
            raise not_converged(last.gap, gap)
        return last

    def _fitting(self, start: Routes | None) -> Routes:
        """Return the warm start if it can be used here, and otherwise the cold start.

        Routes from a network with fewer links are still valid. The exception is elastic demand,
        where adding links has moved the columns of the dummy links.
        """
        first = self._first_routes
        if start is None or (self.baseline and start.links.max() < first.links.max()):
            return first
        return start

    def _refuse(self, bpr: Floats, state: Floats) -> None:
        """Raise the error that explains an infinite total: no route, or an overflowing time."""
        overflowed = np.isfinite(bpr[kernel.BASE]) & ~(state[kernel.TIME] < LONGEST_TIME)
        if not overflowed.any():
            raise NoRouteError
        link = int(overflowed.argmax())
        raise InputError(
            f"The time on link {self.network.links[link]} ({self.network.link_name(link)}) is too "
            f"large to compute at a flow of {state[kernel.FLOW, link]:g}; check its capacity "
            f"({self.network.capacity[link]:g}) and power ({self.network.power[link]:g})."
        )


def baseline(problem: Instance, check: Callable[[], None] = lambda: None) -> Baseline:
    """Return what trips cost when nothing is done, for a problem without periods."""
    problem = problem.split
    return remembered_baseline(
        problem, lambda: _solve_doing_nothing(problem.with_fixed_trips(), check)
    )


def _solve_doing_nothing(problem: Instance, check: Callable[[], None]) -> tuple[Floats, Routes]:
    """Solve the equilibrium with nothing built. Return each pair's cost, and the routes."""
    engine, roads = Engine(problem, check), problem.roads([0] * len(problem.candidates))
    try:
        today = engine.solve(engine.bpr(roads))
    except NoRouteError:
        raise InputError(
            "An elasticity compares each trip's cost with that of doing nothing, but then these "
            f"trips have no route: {problem.stranded(roads)}. Connect them by an existing link, "
            "however slow, or do without the elasticity."
        ) from None
    costs = np.zeros(len(problem.demand.trips))
    costs[engine.pairs] = least_costs(today.routes, today.state)
    costs.flags.writeable = False
    return costs, today.routes


def empty_graph() -> tuple[Graph, Routes]:
    """Return an empty graph and routes, with the types that the compiled functions take."""
    none, zero, empty = _indices([]), _indices([0]), np.zeros(0)
    graph = Graph(
        zero, none, none, np.zeros(0, bool), none, none, zero, none, empty, _indices([[0]])
    )
    return graph, Routes(zero, zero, none, empty)


@functools.cache
def compile_kernel() -> None:
    """Compile or load the kernel now, by calling it on empty arrays, so no run pauses later."""
    graph, routes = empty_graph()
    bpr, state = np.zeros((kernel.PLAIN_ROWS, 0)), np.zeros((kernel.STATE_ROWS, 0))
    empty = np.zeros(0)
    with announced():
        kernel.load_routes(bpr, routes.route_start, routes.links, empty)
        kernel.renew_routes(graph, bpr, state, routes)
        detours = kernel.list_detours(0, 0, routes)
        kernel.advance(graph[:], bpr, state, routes[:], 0.0, 0.0, 0.0, 0.0, 0.0, 0)
        kernel.fill_bpr(bpr, np.zeros(0, dtype=bool), empty, 0.0)
        kernel.max_error(0.0, 0.0, 0.0)
        kernel.balance_target(1.0, 0.0, 0.0)
        kernel.balance_routes(bpr, state, *detours, empty, 0.0, 0)
        kernel.project_flows(empty, *detours, empty, empty, 0.0)
        kernel.measure(bpr, state, empty)
        kernel.counted_total(bpr, state, empty)
