"""The do-nothing equilibrium, whose costs anchor the demand curves of elastic demand."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.kernel import Routes

# The cache of baselines holds at most this much memory, and this many entries.
_REMEMBERED_BYTES = 200_000_000
_REMEMBERED = 64


class Baseline(NamedTuple):
    """The do-nothing equilibrium of one period, with `trips` and `costs` for each pair."""

    elasticity: float
    trips: Floats
    costs: Floats  # time plus toll
    routes: Routes

    def trips_at(self, costs: Floats) -> Floats:
        """Evaluate the linear demand curves. A pair whose baseline cost is 0 keeps its trips."""
        rise = np.divide(costs, self.costs, out=np.ones(len(costs)), where=self.costs > 0) - 1
        trips: Floats = self.trips * np.maximum(1 + self.elasticity * rise, 0.0)
        return trips


# A sweep or a slider makes a new problem for each budget, and all have the same baseline.
_known: OrderedDict[Any, tuple[Floats, Routes]] = OrderedDict()
_lock = threading.Lock()


def remembered_baseline(problem: Instance, solve: Callable[[], tuple[Floats, Routes]]) -> Baseline:
    """Return the baseline, and call `solve` for its costs and routes only if they are not known."""
    key = problem.network.digest, problem.demand.digest, problem.toll_time
    with _lock:
        found = _known.pop(key, None)
    found = found or solve()
    with _lock:
        _known[key] = found
        room = _REMEMBERED_BYTES // sum(array.nbytes for array in found[1])
        while len(_known) > max(min(room, _REMEMBERED), 1):
            _known.popitem(last=False)
    return Baseline(problem.elasticity, problem.demand.trips, *found)


def least_costs(routes: Routes, state: Floats) -> Floats:
    """Return, for each pair, the cost of the cheapest of its known routes."""
    costs = np.add.reduceat(state[kernel.TIME][routes.links], routes.route_start[:-1].astype(int))
    least: Floats = np.minimum.reduceat(costs, routes.pair_start[:-1].astype(int))
    return least


def with_dummy_routes(routes: Routes, first_dummy: int, at_home: Floats) -> Routes:
    """Give each pair one more route, which carries the trips `at_home` that are not made.

    That route is a single dummy link. Pair p has the one in column `first_dummy + p`.
    """
    pairs, ends = np.arange(len(at_home), dtype=np.uint32), routes.pair_start[1:].astype(int)
    lengths = np.insert(np.diff(routes.route_start), ends, 1)
    return Routes(
        (routes.pair_start + np.arange(len(at_home) + 1)).astype(np.uint32),
        np.append(0, np.cumsum(lengths)).astype(np.uint32),
        np.insert(routes.links, routes.route_start[ends].astype(int), first_dummy + pairs),
        np.insert(routes.flow, ends, at_home),
    )
