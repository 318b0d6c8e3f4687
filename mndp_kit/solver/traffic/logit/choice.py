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

# The most entries in the LU factors of all destinations together. Two sets are held at once.
_MOST_CELLS = 150_000_000
# θ is capped so that θ times the mean cost of a trip is at most this. The logit equilibrium then
# equals the user equilibrium to eight digits, and with a larger θ, rounding errors in the costs
# would decide between routes.
_SHARPEST = 1e8


class RouteChoice:
    """The trips of one period, ready to be loaded at one set of costs after another."""

    def __init__(self, problem: Instance) -> None:
        """Work out the sparsity pattern of the linear systems, which no later cost changes."""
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
        # Where each pair lies in an array of nodes by destinations.
        self.cells = place[demand.origin], destination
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
        """Load the trips at these link costs, which are infinite on closed links.

        Raises `InputError` if θ is so small that the sum over routes with loops diverges.
        """
        if (loading := self.try_to_load(costs)) is None:
            raise self._endless_loops(costs)
        return loading

    def try_to_load(self, costs: Floats) -> "Loading | None":
        """Load the trips at these costs, or return None if the sum over looping routes diverges."""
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
        """Return the error for diverging loops, with the least θ that works, found by bisection."""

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
    """A logit network loading: the link flows at fixed costs, and figures derived from them.

    A link's flow is the weight of all routes that reach its tail, times its own weight, times the
    weight of all routes from its head onward, summed over the destinations.
    """

    def __init__(
        self, choice: RouteChoice, least: Floats, weights: Floats, factors: Floats
    ) -> None:
        """Load the trips, given the links' `weights` and the LU `factors` made of them."""
        self._choice, self._weights, self._factors = choice, weights, factors
        self.least = (
            least  # for each pair, the cost of its best route; infinite if it has no_floats
        )
        pattern, cells = choice.pattern, choice.cells
        # The total weight of all routes from each node to each destination.
        self._onward = choice.ends.copy()
        kernel.sum_onward(pattern, factors, self._onward)
        self._total = np.where(least < np.inf, self._onward[cells], np.inf)
        # The total weight of all routes from the origins to each node. Each origin is scaled so
        # that it sends exactly its trips.
        self._arriving = np.zeros(choice.ends.shape)
        self._arriving[cells] = self._sent = choice.trips / self._total
        kernel.sum_arriving(pattern, factors, self._arriving)
        self.flows = kernel.across(pattern, weights, self._arriving, self._onward)

    def perceived(self) -> Floats:
        """Return each pair's expected least perceived cost, the logsum."""
        routed = np.where(self.least < np.inf, self._total, 1.0)
        return self.least - np.log(routed) / self._choice.dispersion

    def mean(self, values: Floats) -> Floats:
        """Return, for each pair, the expected sum of these finite link values along its route."""
        return self._onward_sums(np.array(values, dtype=float))[self._choice.cells] / self._total

    def response(self, rise: Floats) -> Floats:
        """Return the flow that each link loses, to first order, when link costs go up by `rise`.

        It is θ times the covariance matrix of how often trips use the links, times `rise`.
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
    """Do the symbolic LU factorisation that all destinations share.

    Returns each node's position in a minimum-degree order of elimination, which keeps the factors
    sparse, and the pattern of their entries.
    """
    count = len(network.nodes)
    ends = network.tail.astype(np.int32), network.head.astype(np.int32)
    joined = sparse.csc_matrix((np.ones(len(network.tail)), ends), shape=(count, count))
    joined = joined + joined.T
    # Factorise the graph's Laplacian, made regular by a small shift. No entries cancel in it, so
    # its factors have a nonzero wherever those of any matrix on this graph can.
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
    """Compile or load the logit loops now, by calling them on empty arrays."""
    no_ints, no_floats, empty = np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, 0))
    pattern = Pattern(no_ints, no_ints, no_ints, np.zeros((0, 0), bool), no_ints, no_ints, no_ints)
    with announced():
        kernel.weigh(pattern, no_floats, 1.0, empty, empty)
        kernel.factorise(pattern, empty, empty)
        kernel.sum_onward(pattern, empty, empty)
        kernel.sum_arriving(pattern, empty, empty)
        kernel.carry(no_ints, no_ints, no_floats, empty, empty)
        kernel.across(pattern, empty, empty, empty)
