"""Existing roads and junctions that are worth a trial of more capacity."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from mndp_kit.solver.model.network import Ints, Network
from mndp_kit.town.ideas.idea import Idea, Traffic, best_first

_STRETCHES = 100  # the most that are screened
_AS_BUSY = 0.65  # a road is widened as far as its load is this share of its worst link's
_GAP_KM = 0.25  # pieces of one street this close are one stretch, as across a roundabout
_STRAIGHT = 0.7  # the cosine of the sharpest bend in a road that has no name
_JUNCTION_KM = 0.06  # A one-way link this short lies within a junction, such as a roundabout.
_LEAST_KM = 0.15  # Widening less than this is work on a junction, where the map has junctions.


def widenings(traffic: Traffic, share: float) -> Iterator[Idea]:
    """Whole busy stretches, one to a street, by the delay that they would save at today's flows."""
    network, prices = traffic.network, traffic.prices
    saving = traffic.flows * traffic.delays * (1 - (1 + share) ** -network.power)
    load, street = traffic.flows / traffic.roads.capacity, np.array(network.street)
    free = traffic.changeable & (traffic.roads.delay_at_capacity > 0)
    stretches: list[Ints] = []
    for worst in best_first(saving):
        if free[worst] and len(stretches) < _STRETCHES:
            busy = free & (street == street[worst]) & (load >= _AS_BUSY * load[worst])
            links = (_stretch if street[worst] else chain)(traffic, worst, np.flatnonzero(busy))
            back = traffic.way_back[links]
            links = np.union1d(links, back[(back >= 0) & free[back]])
            free[links] = False
            stretches.append(links)
    seen = set()
    for links in sorted(stretches, key=lambda links: -saving[links].sum()):
        km, name = traffic.road_km(links), street[links[0]]
        queues = prices.queues[links] * prices.must_stop[links] / network.delay_at_capacity[links]
        # If nearly all the delay is at its junctions, the road between them needs no widening.
        is_junction = saving[links] @ queues > 0.8 * saving[links].sum()
        if is_junction or (km < _LEAST_KM and prices.must_stop.any()) or (name and name in seen):
            continue
        seen.add(name)
        price, capacity = prices.widening(links, share), traffic.upgraded(links, 1 + share)
        title = f"Widen {road_name(traffic, links)}"
        yield Idea(title, "widen", saving[links].sum(), price, km, traffic.ids(links), capacity)


def junctions(traffic: Traffic, share: float) -> Iterator[Idea]:
    """Junctions that let this share more through, by the queues that they would save.

    Only the junction's part of an approach's delay falls. The link gets the capacity at which its
    whole delay is just that much lower, whatever the flow.
    """
    network, prices, count = traffic.network, traffic.prices, len(traffic.network.nodes)
    # Traffic merges onto a motorway, so a stop there is the map's mistake.
    is_merge = np.isin(network.head, network.tail[np.array(network.road_type) == "motorway"])
    stops = np.flatnonzero(prices.must_stop & traffic.changeable & (network.power > 0) & ~is_merge)
    power, queued = network.power[stops], prices.queues[stops] / network.delay_at_capacity[stops]
    relief = queued * (1 - (1 + share) ** -power)
    saving = (traffic.flows * traffic.delays)[stops] * relief
    inner = traffic.changeable & (prices.km < _JUNCTION_KM) & (traffic.way_back < 0)
    ends = network.tail[inner], network.head[inner]
    joined = sparse.coo_matrix((inner[inner], ends), (count, count))
    junction = connected_components(joined, directed=False)[1][network.head[stops]]
    totals, seen = np.bincount(junction, saving, count), set()
    for each in best_first(totals):
        own = junction == each
        links, name = stops[own], _junction_name(traffic, stops[own])
        if name not in seen:  # A large interchange is offered once, at its worst part.
            seen.add(name)
            title, price = f"Improve the junction {name}", prices.junction(len(links), share)
            capacity = traffic.upgraded(links, (1 - relief[own]) ** (-1 / power[own]))
            remark = f"lets {share:.0%} more through where drivers have to stop or give way"
            ids = traffic.ids(links)
            yield Idea(title, "junction", totals[each], price, 0.0, ids, capacity, remark)


def _junction_name(traffic: Traffic, approaches: Ints) -> str:
    """Such as "of High Street and Mill Lane", by the largest streets that meet at or near it."""
    network, nodes = traffic.network, traffic.network.head[approaches]
    links = np.flatnonzero(np.isin(network.head, nodes) | np.isin(network.tail, nodes))
    largest_first = links[np.argsort(-network.capacity[links], kind="stable")]
    streets = [*dict.fromkeys(filter(None, (network.street[link] for link in largest_first)))]
    if len(streets) > 1:
        return f"of {streets[0]} and {streets[1]}"
    away = np.hypot(*(traffic.spots[network.tail] - traffic.spots[nodes[0]]).T)
    nearby = (network.street[link] for link in np.argsort(away, kind="stable"))
    near = next((street for street in nearby if street and street not in streets), None)
    near = near or f"node {network.nodes[nodes[0]]}"
    return f"on {streets[0]} near {near}" if streets else f"near {near}"


def _stretch(traffic: Traffic, worst: int, busy: Ints) -> Ints:
    """The busy links of a street that hang together with its worst."""
    network = traffic.network
    ends = network.tail[busy], network.head[busy]
    near = np.zeros((len(busy), len(busy)), dtype=bool)
    for one, other in itertools.product(ends, ends):
        near |= one[:, None] == other
        if traffic.prices.plane.in_km:
            near |= cdist(traffic.spots[one], traffic.spots[other]) < _GAP_KM
    part = connected_components(near, directed=False)[1]
    return np.extract(part == part[busy == worst], busy)


def chain(traffic: Traffic, first: int, among: Ints) -> Ints:
    """The links of one type that run straight on from one of them, both ways, in driving order."""
    network = traffic.network
    among = among[[network.road_type[link] == network.road_type[first] for link in among]]
    links, passed = [first], {network.tail[first], network.head[first]}
    for near, far in ((network.head, network.tail), (network.tail, network.head)):
        links.reverse()
        link = first
        while onward := [n for n in among[near[among] == far[link]] if far[n] not in passed]:
            straight = traffic.headings[onward] @ traffic.headings[link]
            is_only_way = len(set(far[near == far[link]].tolist()) - {near[link]}) == 1
            if not (is_only_way or (straight > _STRAIGHT).any()):
                break
            link = onward[int(np.nan_to_num(straight).argmax())]
            links.append(link)
            passed.add(far[link])
    return np.array(links)


def road_name(traffic: Traffic, links: Ints) -> str:
    """Such as "High Street (Mill Lane to Quay)"."""
    network, street = traffic.network, traffic.network.street[int(links[0])]
    nodes = np.union1d(network.tail[links], network.head[links])
    if not street:
        first, last = (traffic.place_name(node) for node in _far_ends(network, nodes))
        kind = network.road_type[links[0]]
        road = "the ramp" if kind.endswith("_link") else "the road"
        if (street := first.removeprefix("near ")) == last.removeprefix("near "):
            return f"{road} near {street}"
        return f"{road} from {first} to {last}"
    marked = nodes[[bool(network.landmark(node, street)) for node in nodes.tolist()]]
    if not len(marked):
        return street
    first, last = (network.landmark(node, street) for node in _far_ends(network, marked))
    return f"{street} ({first} to {last})" if first != last else f"{street} (at {first})"


def _far_ends(network: Network, nodes: Ints) -> list[int]:
    spots = network.coordinates[nodes]
    if np.isnan(spots).any():
        return [int(nodes[0]), int(nodes[-1])]
    return [int(nodes[end]) for end in divmod(int(cdist(spots, spots).argmax()), len(nodes))]
