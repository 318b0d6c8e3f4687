"""Drives the kernel: one problem's arrays, solved again and again for different link laws."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.model.changes import Roads
from mndp_kit.model.errors import ConvergenceError, InputError
from mndp_kit.model.instance import Instance
from mndp_kit.model.network import Floats
from mndp_kit.runtime.compiling import announced
from mndp_kit.traffic.wardrop import kernel
from mndp_kit.traffic.wardrop.kernel import Indices
from mndp_kit.traffic.wardrop.rescue import shift_together

GAP = 1e-10
MAX_ITERATIONS = 2000
LONGEST_TIME = 1e200  # on one link; beyond it, sums overflow

# On small networks, several iterations run between two visits to Python, up to this much work.
_BURST_SIZE, _LONGEST_BURST = 100_000, 8
_PATIENCE = 8  # iterations that fail to quarter the gap, before it counts as stalled
_REMEMBERED_SCANS = 50_000_000


class Routes(NamedTuple):
    """The flat arrays that kernel.py describes."""

    pair_start: Indices
    route_start: Indices
    links: Indices
    flow: Floats


class Iterate(NamedTuple):
    """Feasible flows, and how far they are from equilibrium."""

    routes: Routes
    law: Floats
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
    delay_totals: Floats  # per link, flow times the part of its time that traffic causes
    beckmann: float
    doubt: float  # the equilibrium's total time is at least the iterate's, less this


class NoRouteError(Exception):
    """The open links leave some trips without a route."""


def _indices(values: Any) -> Indices:
    return np.array(values, dtype=np.uint32)


class Engine:
    """Solves equilibria of one problem. `check` runs at every iteration and may raise."""

    def __init__(self, instance: Instance, check: Callable[[], None] = lambda: None) -> None:
        compile_kernel()
        self.check = check
        self.network = network = instance.network
        demand = instance.demand
        self.pairs = np.flatnonzero(demand.origin != demand.destination)
        origins, starts = np.unique(demand.origin[self.pairs], return_index=True)
        nodes = len(network.nodes)
        self.size = len(origins) * len(network.links)  # the work of one iteration, roughly
        self._burst = min(max(_BURST_SIZE // self.size, 1), _LONGEST_BURST)
        self.iterations = 0
        by_tail = np.argsort(network.tail, kind="stable")
        remembered = max(1, min(len(origins), _REMEMBERED_SCANS // nodes))
        self.layout: kernel.Layout = (
            _indices(np.searchsorted(network.tail[by_tail], np.arange(nodes + 1))),
            _indices(by_tail),
            _indices(network.head[by_tail]),
            network.through.copy(),
            _indices(network.tail),
            _indices(origins),
            _indices(np.append(starts, len(self.pairs))),
            _indices(demand.destination[self.pairs]),
            demand.trips[self.pairs],
            np.zeros((remembered, nodes + 1), dtype=np.uint32),
        )
        self.no_routes = Routes(
            _indices(np.zeros(len(self.pairs) + 1)), _indices([0]), _indices([]), np.zeros(0)
        )
        constant = (network.power == 0) | (network.delay_at_capacity == 0)
        self.power = np.where(constant, 1.0, network.power)
        self.highest_power = float(self.power.max())
        self._usual_law = self._open_law(network.free_flow_time, network.delay_at_capacity)

    def _open_law(self, free_flow_time: Floats, delay_at_capacity: Floats) -> Floats:
        fixed = np.where(self.network.power == 0, delay_at_capacity, 0.0)
        delay = delay_at_capacity - fixed
        return np.array([free_flow_time + fixed, delay, delay, self.power, delay])

    def law(self, roads: Roads, altruism: float = 0.0) -> Floats:
        """The kernel's link functions.

        Drivers heed this share of the delay they cause to others: an `altruism` of 0 gives the
        user equilibrium, and 1 the system optimum.
        """
        if roads.free_flow_time is self.network.free_flow_time:
            law = self._usual_law.copy()
        else:
            law = self._open_law(roads.free_flow_time, roads.delay_at_capacity)
        # The copy gives every call the same type of array, so numba compiles one version.
        kernel.fill_law(law, roads.is_open, roads.capacity.copy(), float(altruism))
        return law

    def measure(self, iterate: Iterate) -> Measures:
        """docs/methods.md derives `doubt`, which holds for the user equilibrium."""
        delay_totals = np.empty(len(self.power))
        beckmann, spread = kernel.measure(iterate.law, iterate.state, delay_totals)
        doubt = kernel.doubt(spread, iterate.excess, self.highest_power)
        return Measures(delay_totals, beckmann, doubt)

    def all_or_nothing(self, law: Floats, state: Floats) -> tuple[Routes, float]:
        """Everyone on a shortest route at these times, and their total time."""
        frozen = law.copy()
        frozen[kernel.BASE], frozen[kernel.DELAY] = state[kernel.TIME], 0.0
        arrays, total, _ = kernel.renew_routes(*self.layout, frozen, state.copy(), *self.no_routes)
        if not total < math.inf:
            self._refuse(law, state)
        return Routes(*arrays), total

    def iterates(
        self,
        law: Floats,
        start: Routes | None = None,
        gap: float = GAP,
        insist: bool = True,
        cutoff: float | None = None,
    ) -> Iterator[Iterate]:
        """Ever better flows, up to the first within `gap`. Each expires with the next.

        Missing the gap is an error if we `insist`; otherwise the last flows are the best there are.
        With a `cutoff`, flows are passed over unless they prove the total time to be above it.
        """
        arrays, state = (start or self.no_routes)[:], np.empty((3, len(self.power)))
        shortest_total = excess = reached = math.nan
        record, count, progressed = math.inf, 0, 0
        burst, cutoff = (1, math.inf) if cutoff is None else (self._burst, cutoff)
        while count < MAX_ITERATIONS:
            self.check()
            stops = gap, cutoff, self.highest_power, min(burst, MAX_ITERATIONS - count)
            arrays, shortest_total, excess, done = kernel.advance(
                self.layout, law, state, arrays, shortest_total, excess, *stops
            )
            count, self.iterations = count + done, self.iterations + done
            if not shortest_total < math.inf:
                self._refuse(law, state)
            if excess == math.inf:
                continue
            iterate = Iterate(Routes(*arrays), law, state, shortest_total, excess)
            yield iterate
            reached = iterate.gap
            if reached <= gap or (count >= MAX_ITERATIONS and not insist):
                return
            if reached < record / 4:
                record, progressed = reached, count
            elif count - progressed >= _PATIENCE:
                detours = kernel.list_detours(len(self.power), *arrays)
                shift_together(law, state, *detours, iterate.routes.flow)
        raise ConvergenceError(
            f"The equilibrium reached a relative gap of {reached:.1e}, not {gap:g}, in "
            f"{MAX_ITERATIONS} iterations. Ask for a larger gap, or check that trips and "
            "capacities are in the same unit."
        )

    def solve(
        self, law: Floats, start: Routes | None = None, gap: float = GAP, insist: bool = True
    ) -> Iterate:
        return deque(self.iterates(law, start, gap, insist, math.inf), maxlen=1)[0]

    def _refuse(self, law: Floats, state: Floats) -> None:
        overflowed = np.isfinite(law[kernel.BASE]) & ~(state[kernel.TIME] < LONGEST_TIME)
        if not overflowed.any():
            raise NoRouteError
        link = int(overflowed.argmax())
        raise InputError(
            f"The time on link {self.network.links[link]} ({self.network.link_name(link)}) is too "
            f"large to compute at a flow of {state[kernel.FLOW, link]:g}; check its capacity "
            f"({self.network.capacity[link]:g}) and power ({self.network.power[link]:g})."
        )


def empty_layout() -> tuple[kernel.Layout, Routes]:
    """A network of nothing, on which to compile."""
    none, zero, empty = _indices([]), _indices([0]), np.zeros(0)
    graph = zero, none, none, np.zeros(0, dtype=bool), none
    return (*graph, none, zero, none, empty, _indices([[0]])), Routes(zero, zero, none, empty)


@functools.cache
def compile_kernel() -> None:
    """Compile or load every loop now, by running it on nothing, so that no run pauses later."""
    layout, routes = empty_layout()
    law, state, empty = np.zeros((5, 0)), np.zeros((3, 0)), np.zeros(0)
    with announced():
        kernel.load_routes(law, routes.route_start, routes.links, empty)
        kernel.renew_routes(*layout, law, state, *routes)
        detours = kernel.list_detours(0, *routes)
        kernel.advance(layout, law, state, routes[:], 0.0, 0.0, 0.0, 0.0, 0.0, 0)
        kernel.fill_law(law, np.zeros(0, dtype=bool), empty, 0.0)
        kernel.doubt(0.0, 0.0, 0.0)
        kernel.project_flows(empty, *detours, empty, 0.0)
        kernel.measure(law, state, empty)
