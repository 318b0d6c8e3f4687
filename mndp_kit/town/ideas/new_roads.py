"""New connections that are worth a trial."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from mndp_kit.editing.connectors import existing_roads, has_no_access, street_graph
from mndp_kit.io.read.osm.road_types import JUNCTIONS
from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.network import Floats, Ints, Turn
from mndp_kit.town.ideas.idea import Idea, Traffic, best_first
from mndp_kit.town.land_use import is_side_street

_ENDS = 700  # junctions at which a new road may start
_PAIRS = 4000  # of origin and destination, on which the saving is estimated
_SCREENED = 12_000  # straight lines between those junctions
_EXAMINED = 1500  # the best of those, for what they cross
_SHORTEST_KM = 0.15  # Anything shorter is a gap in a median, a barrier, or a slip of the mapper.
_SHORT_CUT_KM = 0.5  # From a street to itself, a shorter road joins carriageways or cuts a hairpin.
_LONGEST_KM = 2.0  # A network of long links may have new ones as long.
_EDGE_KM = 0.5  # A new road keeps this far from a gateway.
_DETOUR = 1.4  # today's roads between the ends must be at least this many times as long
_WINDING = 1.1  # a new road's length over the straight line
_ALIKE = 0.65  # two roads whose savings by pair have this cosine are one idea
_BESIDE = 0.3  # and so are two whose ends are less than this share of their length apart


def new_roads(traffic: Traffic) -> Iterator[Idea]:
    """Two-way roads between junctions, by the time that they would save at today's link times."""
    network, ends = traffic.network, _ends(traffic)
    if len(ends) < 2:
        return
    spots, prices = traffic.spots[ends], traffic.prices
    km_per_unit, pace, capacity, queue = _usual_road(traffic)
    pairs, spans = _lines(traffic, ends, km_per_unit)
    # Like the map's own links, a new one ends at a junction, whose queue grows with its traffic.
    wait = queue / (JUNCTIONS["queue_factor"] - 1)
    times, savings = pace * spans + wait, Savings(traffic, ends)
    lengths = spans * km_per_unit * _WINDING
    total = np.array([savings.by_pair(pairs[n], time).sum() for n, time in enumerate(times)])
    chosen: list[tuple[Floats, Floats]] = []  # the savings by pair, and the two ends
    # Before its obstacles are known, a road's cost is its length and a share for the rest.
    for line in best_first(total / (lengths + 0.5))[:_EXAMINED]:
        (i, j), time, length = pairs[line], float(times[line]), float(lengths[line])
        gains, course = savings.by_pair(pairs[line], time), spots[[i, j]]
        gains /= np.linalg.norm(gains)
        if any(gains @ other > _ALIKE or _is_beside(course, its) for other, its in chosen):
            continue
        if prices.obstacles.is_blocked(*course):
            continue
        chosen.append((gains, course))
        first, last = network.labels(ends[[i, j]])
        if {(first, last), (last, first)} & network.joined:
            continue
        names, price = [*map(traffic.place_name, ends[[i, j]])], prices.new_road(course, length)
        streets = [{*np.array(network.street)[network.tail == end]} - {""} for end in ends[[i, j]]]
        if length < _SHORT_CUT_KM and streets[0] & streets[1] and not price.crosses_water:
            continue
        name = f"New {'bridge' if price.crosses_water else 'road'} from {names[0]} to {names[1]}"
        if (street := names[0].removeprefix("near ")) == names[1].removeprefix("near "):
            name = f"New short cut on {street}"
        idea = Idea(name, "new", total[line], price, length, (), (capacity,), ends=(first, last))
        yield idea._replace(free_flow_time=time, b=0.15 + queue / time, power=2.0 if queue else 4.0)


def _is_beside(course: Floats, other: Floats) -> bool:
    apart = min(np.hypot(*(course - ends).T).max() for ends in (other, other[::-1]))
    return bool(apart < _BESIDE * np.hypot(*(course[1] - course[0])))


def _ends(traffic: Traffic) -> Ints:
    """Junctions all over the map, the largest of each small area, and none on a motorway.

    Side streets are no place for through traffic. And a short cut to one mostly seems to pay
    because a whole zone's trips start there.
    """
    network, count = traffic.network, len(traffic.network.nodes)
    roads = existing_roads(network)
    is_undivided_trunk = (np.array(network.road_type) == "trunk") & (traffic.way_back >= 0)
    barred = roads & has_no_access(network) & ~is_undivided_trunk
    usable = network.through & ~np.isnan(network.coordinates).any(axis=1)
    main = roads & ~is_side_street(network)
    usable &= np.bincount(network.tail[main if main.any() else roads], minlength=count) > 0
    usable[np.append(network.tail[barred], network.head[barred])] = False
    # What lies beyond a gateway is not on the map, so a road from there may exist already.
    gateways = [network.node_position[node] for node in traffic.problem.town.gateways]
    usable[network.head[np.isin(network.tail, gateways)]] = False
    usable[network.tail[np.isin(network.head, gateways)]] = False
    for spot in traffic.spots[gateways] if traffic.prices.plane.in_km else ():
        usable &= np.hypot(*(traffic.spots - spot).T) > _EDGE_KM
    size = np.bincount(network.head[roads], network.capacity[roads], count)
    nodes = np.flatnonzero(usable)[np.argsort(-size[usable], kind="stable")]
    spots = traffic.spots[nodes]
    cell = float(np.ptp(spots, axis=0).max()) / 2000 if len(nodes) else 0.0
    while len(nodes) > _ENDS:
        first = np.sort(np.unique(spots // (cell or 1.0), axis=0, return_index=True)[1])
        if len(first) <= _ENDS:
            return nodes[first]
        cell *= 1.15
    return nodes


def _usual_road(traffic: Traffic) -> tuple[float, float, float, float]:
    """Km in a unit of the plane; a new road's time for that unit, its capacity, and its queue."""
    network, prices = traffic.network, traffic.prices
    spans = prices.plane.spans(network)
    links = np.flatnonzero(existing_roads(network) & (spans > 0) & (network.free_flow_time > 0))
    ordinary = links[~has_no_access(network)[links]]
    links = ordinary if len(ordinary) else links
    if not len(links):
        return 1.0, np.inf, 1.0, 0.0
    # The median of the kilometres driven: a road like those that carry the town's traffic.
    weights = traffic.flows[links] * spans[links] + 1e-12

    def median(values: Floats) -> float:
        return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))

    km = 1.0 if prices.plane.in_km else median(prices.km[links] / spans[links])
    driving = network.free_flow_time - prices.queues / (JUNCTIONS["queue_factor"] - 1)
    pace = median(driving[links] / np.maximum(prices.km[links], 1e-9)) * km
    queue = float(np.median(prices.queues[prices.must_stop].tolist() or [0.0]))
    return km, pace * _WINDING, median(network.capacity[links]), queue


def _lines(traffic: Traffic, ends: Ints, km_per_unit: float) -> tuple[Ints, Floats]:
    """Pairs of ends between which today's roads go a long way round, and their distances."""
    spots, spans = traffic.spots[ends], traffic.prices.plane.spans(traffic.network)
    usual = float(np.median(spans[existing_roads(traffic.network) & (spans > 0)].tolist() or [0]))
    longest = max(2.5 * usual, _LONGEST_KM * traffic.prices.plane.in_km)
    pairs = KDTree(spots).query_pairs(longest, output_type="ndarray")
    pairs = pairs[np.lexsort(pairs.T)]
    straight = np.hypot(*(spots[pairs[:, 0]] - spots[pairs[:, 1]]).T)
    streets = street_graph(traffic.network, spans)
    parts = np.array_split(ends, len(ends) // 100 + 1)  # to save memory
    by_road = np.vstack([dijkstra(streets, False, it, limit=4 * longest)[:, ends] for it in parts])
    detour = by_road[pairs[:, 0], pairs[:, 1]] / np.maximum(straight, 1e-12)
    good = np.flatnonzero((detour >= _DETOUR) & (straight * km_per_unit >= _SHORTEST_KM))
    good = good[best_first(detour[good])[:_SCREENED]]
    return pairs[good], straight[good]


class Savings:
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

    def by_pair(self, ends: Ints, time: float) -> Floats:
        """What a two-way road between two of the ends would save each pair of zones."""
        i, j = ends
        either = np.maximum(self._left[i] - self._to_go[j], self._left[j] - self._to_go[i])
        return np.asarray(np.maximum(either - np.float32(time), 0) * self._trips)

    @classmethod
    def one_way(cls, traffic: Traffic, starts: Ints, ends: Ints, times: Floats) -> Floats:
        """Return what each of several one-way connections would save in all."""
        self, count = cls(traffic, np.append(starts, ends)), len(starts)
        gains = self._left[:count] - self._to_go[count:] - times[:, None]
        return np.asarray(np.maximum(gains, 0) @ self._trips)
