"""New connections that are worth a trial."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from mndp_kit.editing.connectors import existing_roads, has_no_access, street_graph
from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.network import Floats, Ints, Turn
from mndp_kit.town.ideas.idea import Idea, Traffic
from mndp_kit.town.ideas.obstacles import Obstacles

_ENDS = 700  # junctions at which a new road may start
_PAIRS = 4000  # of origin and destination, on which the saving is estimated
_SCREENED = 12_000  # straight lines between those junctions
_EXAMINED = 1500  # the best of those, for what they cross
_SHORTEST_KM, _LONGEST_KM = 0.03, 2.0  # a network of long links may have new ones as long
_JUNCTION_KM = 0.1
_DETOUR = 1.4  # today's roads between the ends must be at least this many times as long
_WINDING = 1.1  # a new road's length over the straight line
_ALIKE = 0.65  # two roads whose savings by pair have this cosine are one idea
_BESIDE = 0.3  # and so are two whose ends are less than this share of their length apart


def new_roads(traffic: Traffic) -> Iterator[Idea]:
    """Two-way roads between junctions, by the time that they would save at today's link times."""
    network, ends = traffic.network, _ends(traffic)
    if len(ends) < 2:
        return
    spots = traffic.plane(network.coordinates[ends])
    km_per_unit, pace, capacity = _usual_road(traffic)
    pairs = _lines(traffic, ends, spots, km_per_unit)
    spans = np.hypot(*(spots[pairs[:, 0]] - spots[pairs[:, 1]]).T)
    savings = _Savings(traffic, ends)
    total = np.array(
        [savings.by_pair(i, j, pace * s).sum() for (i, j), s in zip(pairs, spans, strict=True)]
    )
    obstacles = Obstacles(traffic)
    chosen: list[tuple[Floats, Floats]] = []  # the savings by pair, and the two ends
    # Between a short road and a long one that saves a little more, the short one is the idea.
    for line in np.argsort(-total / (spans * km_per_unit + 0.5) ** 0.5, kind="stable")[:_EXAMINED]:
        if total[line] <= 0:
            return
        (i, j), time = pairs[line], pace * spans[line]
        gains = savings.by_pair(i, j, time)
        gains /= np.linalg.norm(gains)
        course = spots[[i, j]]
        if any(gains @ other > _ALIKE or _is_beside(course, its) for other, its in chosen):
            continue
        if obstacles.is_blocked(spots[i], spots[j]):
            continue
        chosen.append((gains, course))
        if savings.is_offered(i, j):
            continue
        names = [traffic.place_name(node) for node in ends[[i, j]].tolist()]
        street = names[0].removeprefix("near ")
        over_water, remark = obstacles.crossed(spots[i], spots[j])
        length = float(spans[line] * km_per_unit * _WINDING)
        if length < _JUNCTION_KM and not remark:
            remark = "mostly a new junction, which may cost more than its length says"
        yield Idea(
            f"New {'bridge' if over_water > length / 5 else 'road'} from {names[0]} to {names[1]}"
            if street != names[1].removeprefix("near ")
            else f"New short cut on {street}",
            "new",
            length,
            capacity=(capacity,),
            ends=(network.nodes[ends[i]], network.nodes[ends[j]]),
            free_flow_time=float(time),
            over_water=over_water,
            remark=remark,
        )


def _is_beside(course: Floats, other: Floats) -> bool:
    apart = min(np.hypot(*(course - ends).T).max() for ends in (other, other[::-1]))
    return bool(apart < _BESIDE * np.hypot(*(course[1] - course[0])))


def _ends(traffic: Traffic) -> Ints:
    """Junctions all over the map, the busiest of each small area, and none on a motorway."""
    network, count = traffic.network, len(traffic.network.nodes)
    roads = existing_roads(network)
    barred = roads & has_no_access(network) & (np.array(network.road_type) != "trunk")
    usable = network.through & ~np.isnan(network.coordinates).any(axis=1)
    usable &= np.bincount(network.tail[roads], minlength=count) > 0
    usable[np.append(network.tail[barred], network.head[barred])] = False
    # What lies beyond a gateway is not on the map, so a road from there may exist already.
    gateways = [network.node_position[z.node] for z in traffic.problem.town.zones if z.is_gateway]
    usable[network.head[np.isin(network.tail, gateways)]] = False
    usable[network.tail[np.isin(network.head, gateways)]] = False
    busy = np.bincount(network.head, traffic.flows, count)
    nodes = np.flatnonzero(usable)[np.argsort(-busy[usable], kind="stable")]
    spots = traffic.plane(network.coordinates[nodes])
    cell = float(np.ptp(spots, axis=0).max()) / 2000 if len(nodes) else 0.0
    while len(nodes) > _ENDS:
        first = np.sort(np.unique(spots // (cell or 1.0), axis=0, return_index=True)[1])
        if len(first) <= _ENDS:
            return nodes[first]
        cell *= 1.15
    return nodes


def _usual_road(traffic: Traffic) -> tuple[float, float, float]:
    """Km in a unit of the plane, and a new road's time for that unit and its capacity."""
    network, spans = traffic.network, traffic.plane.spans(traffic.network)
    links = np.flatnonzero(existing_roads(network) & (spans > 0) & (network.free_flow_time > 0))
    ordinary = links[~has_no_access(network)[links]]
    links = ordinary if len(ordinary) else links
    if not len(links):
        return 1.0, np.inf, 1.0
    # The median of the kilometres driven: a road like those that carry the town's traffic.
    weights = traffic.flows[links] * spans[links] + 1e-12

    def median(values: Floats) -> float:
        return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))

    km = 1.0 if traffic.plane.in_km else median(traffic.km[links] / spans[links])
    pace = median(network.free_flow_time[links] / np.maximum(traffic.km[links], 1e-9)) * km
    return km, pace * _WINDING, median(network.capacity[links])


def _lines(traffic: Traffic, ends: Ints, spots: Floats, km_per_unit: float) -> Ints:
    """Pairs of ends of a plausible distance, between which today's roads go a long way round."""
    spans = traffic.plane.spans(traffic.network)
    usual = float(np.median(spans[existing_roads(traffic.network) & (spans > 0)].tolist() or [0]))
    longest = max(2.5 * usual, _LONGEST_KM * traffic.plane.in_km)
    pairs = KDTree(spots).query_pairs(longest, output_type="ndarray")
    pairs = pairs[np.lexsort(pairs.T)]
    straight = np.hypot(*(spots[pairs[:, 0]] - spots[pairs[:, 1]]).T)
    streets = street_graph(traffic.network, spans)
    by_road = np.vstack(
        [
            dijkstra(streets, False, some, limit=4 * longest)[:, ends]
            for some in np.array_split(ends, len(ends) // 100 + 1)
        ]
    )
    detour = by_road[pairs[:, 0], pairs[:, 1]] / np.maximum(straight, 1e-12)
    good = np.flatnonzero((detour >= _DETOUR) & (straight * km_per_unit >= _SHORTEST_KM))
    lines: Ints = pairs[good[np.argsort(-detour[good], kind="stable")[:_SCREENED]]]
    return lines


class _Savings:
    """A road from i to j first saves each trip max(0, c(o, d) - c(o, i) - its time - c(j, d))."""

    def __init__(self, traffic: Traffic, ends: Ints) -> None:
        network, demand = traffic.network, traffic.problem.demand
        pairs, trips = np.arange(len(demand.trips)), demand.trips
        if len(pairs) > _PAIRS:  # An even sample of the trips stands for them all.
            marks = (np.arange(_PAIRS) + 0.5) * trips.sum() / _PAIRS
            pairs, hits = np.unique(np.searchsorted(np.cumsum(trips), marks), return_counts=True)
            trips = hits * trips.sum() / _PAIRS
        origins, origin = np.unique(demand.origin[pairs], return_inverse=True)
        destinations, destination = np.unique(demand.destination[pairs], return_inverse=True)
        wanted = np.append(ends, destinations)
        ahead = RoadGraph(network, traffic.times).times_from(origins)
        outward = np.vstack([block[:, wanted] for block in ahead])
        turns = tuple(Turn(end, via, start, time) for start, via, end, time in network.turns)
        backwards = replace(network, tail=network.head, head=network.tail, turns=turns)
        back = RoadGraph(backwards, traffic.times).times_from(destinations)
        inward = np.vstack([block[:, ends] for block in back])
        today = outward[origin, len(ends) + destination]
        self._left = np.ascontiguousarray(today - outward[origin, : len(ends)].T, np.float32)
        self._to_go = np.ascontiguousarray(inward[destination].T, np.float32)
        self._trips = trips.astype(np.float32)
        new = network.project >= 0
        self._offered = set(
            zip(network.tail[new].tolist(), network.head[new].tolist(), strict=True)
        )
        self._ends = ends.tolist()

    def by_pair(self, i: int, j: int, time: float) -> Floats:
        either = np.maximum(self._left[i] - self._to_go[j], self._left[j] - self._to_go[i])
        gains: Floats = np.maximum(either - np.float32(time), 0) * self._trips
        return gains

    def is_offered(self, i: int, j: int) -> bool:
        first, last = self._ends[i], self._ends[j]
        return bool({(first, last), (last, first)} & self._offered)
