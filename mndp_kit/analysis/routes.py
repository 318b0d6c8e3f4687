"""Which routes trips take: those that the solver found, and the most likely ones."""

import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mndp_kit.analysis.entropy import Bushes, likely_shares
from mndp_kit.analysis.measures import is_optimum, pairs_of
from mndp_kit.analysis.subjects import Subject, problem_and_design
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.junctions import turn_links
from mndp_kit.solver.model.network import Bools, Floats, Ints, Network
from mndp_kit.solver.model.results import Assignment, Loaded
from mndp_kit.solver.runtime.interrupts import prompt_interrupts
from mndp_kit.solver.traffic.protocol import GAP
from mndp_kit.solver.traffic.wardrop.engine import Engine, NoRouteError

# Routes within this share of the quickest count as ties. It may be generous: link flows fix the
# total time, so they leave next to nothing for a route that is really slower.
_TIE = 1e-6
_MOST_TRACED = 20_000  # steps in listing routes, of which a uniform grid has millions
_DUST = 1e-8  # of a pair's trips: what the iterations leave on a route that carries none


class RouteFlows(NamedTuple):
    """Route r carries `flow[r]` of the demand's `pair[r]` over `links[start[r]:start[r + 1]]`."""

    pair: Ints
    start: Ints
    links: Ints
    flow: Floats

    def on_links(self, flow: Floats, link_count: int) -> Floats:
        """The link flows, were this the flow of each route."""
        weights = np.repeat(flow, np.diff(self.start))
        return np.bincount(self.links, weights, link_count).astype(float)


class LikelyRoutes(NamedTuple):
    """`trips[k]` of the demand's `pair[k]` end at the bushes' node `end[k]`.

    Traced back from there, the trips at each node came by each of its arcs in its `share`.
    """

    bushes: Bushes
    share: Floats
    pair: Ints
    end: Ints
    trips: Floats
    flows: Floats  # of all trips, on every link
    made: Floats  # the trips of each pair

    def using(self, links: Ints, pair: int | None = None) -> tuple[Floats, Floats]:
        """The trips (of one pair, or all) that use any of these links: by pair, and by link."""
        bushes, share = self.bushes, self.share
        is_selected = np.isin(bushes.link, links)
        others = np.where(is_selected, 0.0, share)
        have_used = bushes.forward(others, bushes.sum_at(bushes.head, share - others))
        trips = self._trips_of(pair)
        passing = bushes.backward(share, bushes.sum_at(self.end, trips))[bushes.head]
        joining = bushes.sum_at(bushes.tail, (share - others) * passing)
        will_use = bushes.backward(others, joining)[bushes.head]
        so_far = np.where(is_selected, 1.0, have_used[bushes.tail])
        by_link = self._on_links(share * (so_far * passing + (1 - so_far) * will_use))
        used = np.where(have_used[self.end] > _DUST, np.minimum(have_used[self.end], 1.0), 0.0)
        by_pair = np.bincount(self.pair, trips * used, len(self.made)).astype(float)
        return by_pair, by_link * by_pair.any()

    def of_pair(self, pair: int) -> Floats:
        """The flow of one pair on every link."""
        bushes, share = self.bushes, self.share
        passing = bushes.backward(share, bushes.sum_at(self.end, self._trips_of(pair)))
        return self._on_links(share * passing[bushes.head])

    def listed(self, pair: int, most: int) -> tuple[list[tuple[list[int], float]], int]:
        """A pair's `most` busiest routes, as their links and flow, and how many it has in all."""
        bushes, ends = self.bushes, self.bushes.sum_at(self.end, self._trips_of(pair))
        is_used = self.share > 100 * _DUST
        is_origin = np.bincount(bushes.head, minlength=bushes.size) == 0
        count = bushes.forward(is_used.astype(float), is_origin.astype(float))[ends > 0].sum()
        # Traced back from its end, a route's flow only shrinks, so the busiest is finished first.
        waiting = [(-ends[node], 0, int(node), list[int]()) for node in np.flatnonzero(ends)]
        heapq.heapify(waiting)
        routes: list[tuple[list[int], float]] = []
        for _ in range(_MOST_TRACED):
            if not waiting or len(routes) == most:
                break
            flow, depth, node, links = heapq.heappop(waiting)
            if is_origin[node]:
                routes.append((links, -float(flow)))
            for arc in range(*np.searchsorted(bushes.head, [node, node + 1])):
                if is_used[arc]:
                    earlier = int(bushes.tail[arc]), [int(bushes.link[arc]), *links]
                    heapq.heappush(waiting, (flow * self.share[arc], depth - 1, *earlier))
        return routes, int(count)

    def _trips_of(self, pair: int | None) -> Floats:
        return self.trips if pair is None else self.trips * (self.pair == pair)

    def _on_links(self, flow: Floats) -> Floats:
        flows = np.bincount(self.bushes.link, flow, len(self.flows))
        return np.where(flows > _DUST * flows.max(), flows, 0.0)


@prompt_interrupts()
def route_flows(
    item: Subject,
    design: Design | None = None,
    gap: float = GAP,
    check: Callable[[], None] = lambda: None,
) -> RouteFlows:
    """An assignment's own routes. A result keeps none, so its equilibrium is solved again.

    The traffic must be that of one period, and not logit's.
    """
    problem, design = problem_and_design(item, design)
    problem.require_trips()
    if isinstance(item, Assignment):
        table, position = item.routes, problem.network.link_position
        links = np.array([position[link] for route in table["links"] for link in route], np.int64)
        start = np.cumsum([0, *map(len, table["links"])])
        return RouteFlows(pairs_of(problem, table), start, links, table["flow"].to_numpy(float))
    engine, split = Engine(problem.split, check), problem.split
    try:
        routes = engine.solve(engine.bpr(split.roads(design.u, design.y)), gap=gap).routes
    except NoRouteError:
        raise problem.no_route(design.u) from None
    pair = np.repeat(engine.pairs, np.diff(routes.pair_start).astype(np.int64))
    start, links = routes.route_start.astype(np.int64), routes.links.astype(np.int64)
    found = RouteFlows(pair, start, links, routes.flow)
    if problem.elasticity:  # Those who stay at home have a route too, on a link of their own.
        found = _some(found, np.flatnonzero(links[start[:-1]] < len(split.network.links)))
    if problem.network.turns:
        is_own = found.links < len(problem.network.links)
        start = np.append(0, np.cumsum(is_own))[found.start]
        found = found._replace(start=start, links=found.links[is_own])
    return found


@prompt_interrupts()
def likely_routes(
    item: Subject, design: Design | None = None, check: Callable[[], None] = lambda: None
) -> LikelyRoutes:
    """The route flows of greatest entropy that give the same link flows as the solver's.

    The problem must have its turns as links, as `route_choices` sees to.
    """
    found = route_flows(item, design, check=check)
    problem, design = problem_and_design(item, design)
    flows = found.on_links(found.flow, len(problem.network.links))
    roads, demand = problem.roads(design.u), problem.demand
    costs = Loaded(problem, design, flows + problem.network.background, 0.0).times
    if is_optimum(item):
        costs = costs + problem.network.power * (costs - roads.free_flow_time)
    else:
        costs = costs + roads.toll
    # The equilibrium fixes the flow on a road, but not how it divides among the turns at its end.
    is_road = ~turn_links(problem.network)
    parts, size = [], 0
    for part in _bushes(problem, found, np.where((flows > 0) | ~is_road, costs, np.nan)):
        check()
        parts.append(
            part._replace(tail=part.tail + size, head=part.head + size, end=part.end + size)
        )
        size += int(part.head.max(initial=0)) + 1
    whole = _Bush(*map(np.concatenate, zip(_NO_BUSH, *parts, strict=True)))
    bushes = Bushes(whole.tail, whole.head, whole.link, size)
    share = likely_shares(bushes, whole.flow, is_road, check)
    made = demand.trips
    if problem.elasticity:
        moving = np.bincount(found.pair, found.flow, len(made))
        made = np.where(demand.origin == demand.destination, made, moving)
    return LikelyRoutes(bushes, share, whole.pair, whole.end, whole.trips, flows, made)


class _Bush(NamedTuple):
    """Arcs with the solver's flow on them, and where which trips end."""

    tail: Ints
    head: Ints
    link: Ints
    flow: Floats
    pair: Ints
    end: Ints
    trips: Floats


_NO_BUSH = _Bush(*(np.zeros(0, kind) for kind in ["i8", "i8", "i8", "f8", "i8", "i8", "f8"]))


def _bushes(problem: Instance, found: RouteFlows, costs: Floats) -> Iterator[_Bush]:
    network, demand = problem.network, problem.demand
    taken = np.flatnonzero((found.flow > 0) & (np.diff(found.start) > 0))
    taken = taken[np.argsort(found.pair[taken], kind="stable")]
    origins, firsts = np.unique(demand.origin[found.pair[taken]], return_index=True)
    distances = itertools.chain.from_iterable(RoadGraph(network, costs).times_from(origins))
    by_origin = np.split(taken, firsts[1:])
    for origin, routes, distance in zip(origins, by_origin, distances, strict=False):
        own = _some(found, routes)
        flow = own.on_links(own.flow, len(costs))
        leaves = network.through[network.tail] | (network.tail == origin)
        leaves &= network.head != origin
        via, best = distance[network.tail] + costs, distance[network.head]
        ties = leaves & np.isfinite(via) & (via <= best * (1 + _TIE))
        bush = _bush(network, origin, ties, flow, own, demand.destination[own.pair])
        yield bush or _chains(own)


def _some(found: RouteFlows, routes: Ints) -> RouteFlows:
    sizes = found.start[routes + 1] - found.start[routes]
    start = np.append(0, np.cumsum(sizes))
    places = np.arange(start[-1]) + np.repeat(found.start[routes] - start[:-1], sizes)
    return RouteFlows(found.pair[routes], start, found.links[places], found.flow[routes])


def _bush(
    network: Network, origin: int, ties: Bools, flow: Floats, own: RouteFlows, ends: Ints
) -> _Bush | None:
    """The links on shortest routes, and those in use; None if the latter form a cycle."""
    links = np.flatnonzero(ties | (flow > 0))
    rank, in_cycle = _ranks(network, links)
    if in_cycle.any():  # Links that take no time can be gone round for nothing.
        links = links[~in_cycle | (flow[links] > 0)]
        rank, in_cycle = _ranks(network, links)
        if in_cycle.any():
            return None
    links = links[np.argsort(rank[network.head[links]], kind="stable")]
    whole = Bushes(rank[network.tail[links]], rank[network.head[links]], links, len(rank))
    ones = np.ones(len(links))
    reached = whole.forward(ones, whole.sum_at(rank[[origin]], np.ones(1)))[whole.tail] > 0
    useful = reached & (whole.backward(ones, whole.sum_at(rank[ends], own.flow))[whole.head] > 0)
    tail, head, links = whole.tail[useful], whole.head[useful], links[useful]
    nodes = np.union1d(tail, head)
    tail, head, end = (np.searchsorted(nodes, each) for each in (tail, head, rank[ends]))
    return _Bush(tail, head, links, flow[links], own.pair, end, own.flow)


def _ranks(network: Network, links: Ints) -> tuple[Ints, Bools]:
    """An order of the nodes in which these links lead forward, and the links that do not."""
    tail, head, size = network.tail[links], network.head[links], len(network.nodes)
    graph = sparse.csr_matrix((np.ones(len(links)), (tail, head)), shape=(size, size))
    # A depth-first search finishes, and so numbers, each component after all that it leads to.
    rank = size - 1 - connected_components(graph, connection="strong")[1].astype(np.int64)
    return rank, rank[tail] >= rank[head]


def _chains(own: RouteFlows) -> _Bush:
    """The solver's routes as they are, each on nodes of its own."""
    sizes = np.diff(own.start)
    tail = np.arange(len(own.links)) + np.repeat(np.arange(len(sizes)), sizes)
    end = tail[own.start[1:] - 1] + 1
    return _Bush(tail, tail + 1, own.links, np.repeat(own.flow, sizes), own.pair, end, own.flow)
