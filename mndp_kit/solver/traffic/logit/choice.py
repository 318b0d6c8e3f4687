"""Where trips go at given link costs, if each route is taken in proportion to exp(-θ cost)."""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mndp_kit.solver.model.errors import InputError, python_error
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.junctions import turn_links
from mndp_kit.solver.model.network import Bools, Floats, Ints, Network
from mndp_kit.solver.runtime.compiling import announced
from mndp_kit.solver.traffic.logit import kernel
from mndp_kit.solver.traffic.logit.kernel import Pattern

_MOST_CELLS = 150_000_000  # in the factors of all destinations, of which two sets are kept
# A trip's cost times θ is capped here. The equilibrium is then the user equilibrium to eight
# digits, and at a larger θ rounding errors in the costs would decide between routes.
_SHARPEST = 1e8


class RouteChoice:
    """The trips of one period, ready to be loaded at one set of costs after another."""

    def __init__(self, problem: Instance) -> None:
        assert problem.dispersion is not None
        assert not problem.network.turns, "give problem.split, which has its turns as links"
        problem.require_trips()
        compile_logit()
        self.dispersion, self._name = problem.dispersion, problem.name
        network, demand = problem.network, problem.demand
        destinations, destination = np.unique(demand.destination, return_inverse=True)
        place, self.pattern = _pattern(network, destinations)
        if len(self.pattern.column) * len(destinations) > _MOST_CELLS:
            raise InputError(
                f"{problem.name} is too large for logit route choice, with {len(place):,} nodes "
                f"and {len(destinations):,} destinations. Use fewer zones, or no dispersion."
            )
        self.cells = place[demand.origin], destination  # of the pairs, among nodes by destinations
        self.trips = demand.trips
        self.ends = np.zeros((len(place), len(destinations)))
        self.ends[place[destinations], np.arange(len(destinations))] = 1.0
        self._unreached = np.where(self.ends > 0, 0.0, np.inf)
        free_flow = np.where(network.closed, np.inf, network.free_flow_time)
        least = self._weigh(free_flow, 1.0)[0][self.cells]
        self.usual_cost = float(np.nan_to_num(least, posinf=0.0) @ self.trips / self.trips.sum())
        if self.dispersion * self.usual_cost > _SHARPEST:
            self.dispersion = _SHARPEST / self.usual_cost

    def load(self, costs: Floats) -> "Loading":
        """A closed link has an infinite cost. Raises `InputError` if loops diverge."""
        if (loading := self.try_to_load(costs)) is None:
            raise self._endless_loops(costs)
        return loading

    def try_to_load(self, costs: Floats) -> "Loading | None":
        """None if loops diverge."""
        least, weights = self._weigh(costs, self.dispersion)
        factors = np.zeros((len(self.pattern.column), weights.shape[1]))
        if not kernel.factorise(self.pattern, weights, factors):
            return None
        return Loading(self, least[self.cells], weights, factors)

    def _weigh(self, costs: Floats, dispersion: float) -> tuple[Floats, Floats]:
        least, weights = self._unreached.copy(), np.empty(self.pattern.usable.shape)
        kernel.weigh(self.pattern, np.array(costs, dtype=float), dispersion, least, weights)
        return least, weights

    def _endless_loops(self, costs: Floats) -> InputError:
        def converges(dispersion: float) -> bool:
            factors = np.zeros((len(self.pattern.column), self.ends.shape[1]))
            return kernel.factorise(self.pattern, self._weigh(costs, dispersion)[1], factors)

        low, high = self.dispersion, 1e12 * max(self.dispersion, 1.0)
        if not converges(high):
            return InputError(
                f"{self._name} has a loop of links that takes no time, which logit drivers would "
                "circle without end at any dispersion. Give those links a free_flow_time above 0, "
                "or bar through traffic from the zones that they join."
            )
        while high > 1.005 * low:
            middle = math.sqrt(low) * math.sqrt(high)
            low, high = (low, middle) if converges(middle) else (middle, high)
        return python_error(
            f"The dispersion is {self.dispersion:g}, so small that drivers would circle the loops "
            f"of {self._name} without end, even on full roads. Give {1.01 * high:.3g} at the very "
            "least. It is counted per unit of the problem's time.",
            "`problem.units` names that unit.",
        )


class Loading:
    """The flow of trips on each link, and what else follows from the same route choice."""

    def __init__(
        self, choice: RouteChoice, least: Floats, weights: Floats, factors: Floats
    ) -> None:
        self._choice, self._weights, self._factors = choice, weights, factors
        self.least = least  # for each pair, the cost of its best route; infinite if it has none
        pattern, cells = choice.pattern, choice.cells
        # The weight of all routes from each node to each destination.
        self._onward = choice.ends.copy()
        kernel.sum_onward(pattern, factors, self._onward)
        self._total = np.where(least < np.inf, self._onward[cells], np.inf)
        # The same from all origins to each node, with each origin scaled to send its trips.
        self._arriving = np.zeros(choice.ends.shape)
        self._arriving[cells] = self._sent = choice.trips / self._total
        kernel.sum_arriving(pattern, factors, self._arriving)
        self.flows = kernel.across(pattern, weights, self._arriving, self._onward)

    def perceived(self) -> Floats:
        """For each pair, the expected least cost as its drivers perceive it: the logsum."""
        routed = np.where(self.least < np.inf, self._total, 1.0)
        return self.least - np.log(routed) / self._choice.dispersion

    def mean(self, values: Floats) -> Floats:
        """For each pair, the sum of these finite link values that a trip meets on average."""
        return self._onward_sums(np.array(values, dtype=float))[self._choice.cells] / self._total

    def response(self, rise: Floats) -> Floats:
        """The flow that each link loses as costs rise by so much, to first order.

        It is θ times the covariance of the trips' link counts, times `rise`.
        """
        choice, weights = self._choice, self._weights
        pattern, onward = choice.pattern, self._onward_sums(rise)
        arriving = kernel.carry(pattern.tail, pattern.head, rise, weights, self._arriving)
        arriving[choice.cells] -= self._sent * onward[choice.cells] / self._total
        kernel.sum_arriving(pattern, self._factors, arriving)
        before = kernel.across(pattern, weights, arriving, self._onward)
        after = kernel.across(pattern, weights, self._arriving, onward)
        return choice.dispersion * (before + rise * self.flows + after)

    def _onward_sums(self, values: Floats) -> Floats:
        pattern = self._choice.pattern
        sums = kernel.carry(pattern.head, pattern.tail, values, self._weights, self._onward)
        kernel.sum_onward(pattern, self._factors, sums)
        return sums


def usable_towards(network: Network, destinations: Ints) -> Bools:
    """For each link and destination, say whether a trip to that destination may take the link."""
    enters = network.through[network.head, None] | (network.head[:, None] == destinations)
    # A trip ends when it first reaches its destination. If that junction is split for its turns,
    # the trip reaches it at an arrival node, and may go on from there only to the junction itself.
    ends_trip = turn_links(network) & ~network.through[network.head]
    junction = np.arange(len(network.nodes))
    junction[network.tail[ends_trip]] = network.head[ends_trip]
    usable: Bools = enters & ((junction[network.tail, None] != destinations) | ends_trip[:, None])
    return usable


def _pattern(network: Network, destinations: Ints) -> tuple[Ints, Pattern]:
    """Each node's place in an order of elimination that keeps the factors sparse, and those."""
    count = len(network.nodes)
    ends = network.tail.astype(np.int32), network.head.astype(np.int32)
    joined = sparse.csc_matrix((np.ones(len(network.tail)), ends), shape=(count, count))
    joined = joined + joined.T
    # No entry of this matrix's factors cancels, so they show every entry that others can have.
    model = sparse.diags(np.asarray(joined.sum(axis=0)).ravel() + 1e-6) - joined
    lu = splu(model.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    filled = (abs(lu.L) + abs(lu.U)).tocsr()
    filled.sort_indices()
    place, row_start, column = (
        np.array(part, dtype=np.int64) for part in (lu.perm_c, filled.indptr, filled.indices)
    )
    keys = np.repeat(np.arange(count), np.diff(row_start)) * count + column
    tail, head = place[network.tail], place[network.head]
    usable = usable_towards(network, destinations)
    entry = np.searchsorted(keys, tail * count + head)
    diagonal = np.searchsorted(keys, np.arange(count) * (count + 1))
    return place, Pattern(tail, head, entry, usable, row_start, diagonal, column)


@functools.cache
def compile_logit() -> None:
    """Compile or load every loop now, by running it on nothing, so that no run pauses later."""
    nowhere, none, empty = np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, 0))
    pattern = Pattern(nowhere, nowhere, nowhere, np.zeros((0, 0), bool), nowhere, nowhere, nowhere)
    with announced():
        kernel.weigh(pattern, none, 1.0, empty, empty)
        kernel.factorise(pattern, empty, empty)
        kernel.sum_onward(pattern, empty, empty)
        kernel.sum_arriving(pattern, empty, empty)
        kernel.carry(nowhere, nowhere, none, empty, empty)
        kernel.across(pattern, empty, empty, empty)
