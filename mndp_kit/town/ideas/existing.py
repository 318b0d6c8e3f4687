"""Existing roads that are worth a trial of widening or closing."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from mndp_kit.editing.connectors import has_no_access
from mndp_kit.solver.model.network import Floats, Ints, Network
from mndp_kit.town.ideas.idea import Idea, Traffic
from mndp_kit.town.ideas.obstacles import Obstacles

_AS_BUSY = 0.65  # a road is widened as far as its load is this share of its worst link's
_GAP_KM = 0.25  # pieces of one street this close are one stretch, as across a roundabout
_STRAIGHT = 0.7  # the cosine of the sharpest bend in a road that has no name
_LEAST_BRIDGE_KM = 0.01
_SHUNNED = 0.1  # to be tried closed, a link must lose this share of its flow at the system optimum


def widenings(traffic: Traffic, share: float) -> Iterator[Idea]:
    """Whole busy stretches, one to a street, by the delay that they would save at today's flows."""
    network, capacity = traffic.network, traffic.roads.capacity
    saving = traffic.flows * traffic.delays * (1 - (1 + share) ** -network.power)
    load, street = traffic.flows / capacity, np.array(network.street)
    free = traffic.changeable & (traffic.roads.delay_at_capacity > 0)
    stretches: list[Ints] = []
    for worst in np.argsort(-saving, kind="stable").tolist():
        if saving[worst] <= 0 or len(stretches) == 100:
            break
        if free[worst]:
            busy = free & (street == street[worst]) & (load >= _AS_BUSY * load[worst])
            links = (_stretch if street[worst] else _chain)(traffic, worst, np.flatnonzero(busy))
            back = traffic.way_back[links]
            links = np.union1d(links, back[(back >= 0) & free[back]])
            free[links] = False
            stretches.append(links)
    seen, obstacles = set(), Obstacles(traffic)
    added = capacity - network.capacity  # The design's own widening comes on top of an upgrade.
    for links in sorted(stretches, key=lambda links: -saving[links].sum()):
        if (name := street[links[0]]) not in seen or not name:
            seen.add(name)
            km, bridged = traffic.road_km(links), sum(map(obstacles.bridged_km, links.tolist()))
            bridged *= km / (traffic.km[links].sum() or 1.0)  # Both directions share a bridge.
            is_bridge = bool(bridged > _LEAST_BRIDGE_KM)
            yield Idea(
                f"Widen {_road_name(traffic, links)}",
                "widen",
                km,
                tuple(network.links[link] for link in links),
                tuple((capacity[links] * (1 + share) - added[links]).tolist()),
                over_water=share * bridged * is_bridge,
                remark=f"includes {1000 * bridged:.0f} m of bridge" * is_bridge,
            )


def _stretch(traffic: Traffic, worst: int, busy: Ints) -> Ints:
    """The busy links of a street that hang together with its worst."""
    network = traffic.network
    ends = network.tail[busy], network.head[busy]
    near = np.zeros((len(busy), len(busy)), dtype=bool)
    for one in ends:
        for other in ends:
            near |= one[:, None] == other
            if traffic.plane.in_km:
                spots = (traffic.plane(network.coordinates[end]) for end in (one, other))
                near |= cdist(*spots) < _GAP_KM
    part = connected_components(near, directed=False)[1]
    stretch: Ints = busy[part == part[busy == worst]]
    return stretch


def _chain(traffic: Traffic, worst: int, busy: Ints) -> Ints:
    """Without a name, a road is the busy links of one type that run straight on from the worst."""
    network = traffic.network
    busy = busy[[network.road_type[link] == network.road_type[worst] for link in busy]]
    spots = traffic.plane(network.coordinates)
    chain, passed = [worst], {network.tail[worst], network.head[worst]}
    for near, far in ((network.tail, network.head), (network.head, network.tail)):
        link = worst
        while onward := [n for n in busy[near[busy] == far[link]] if far[n] not in passed]:
            came, *ways = (spots[far[n]] - spots[near[n]] for n in (link, *onward))
            with np.errstate(invalid="ignore"):
                straight = np.array([came @ w / np.hypot(*came) / np.hypot(*w) for w in ways])
            is_only_way = len(set(far[near == far[link]].tolist()) - {near[link]}) == 1
            if not (is_only_way or (straight > _STRAIGHT).any()):
                break
            link = onward[int(np.nan_to_num(straight).argmax())]
            chain.append(link)
            passed.add(far[link])
    return np.array(chain)


def closures(traffic: Traffic, optimal_flows: Floats) -> Iterator[Idea]:
    """Links that drivers would leave if they heeded the delay that they cause to others."""
    network, flows = traffic.network, traffic.flows
    # Closing the route of a bus would seem to save all its time.
    closable = traffic.changeable & ~has_no_access(network) & (network.background == 0)
    left = np.where(closable, flows - optimal_flows, 0.0)
    share = np.maximum(left, 0) / np.maximum(flows, 1e-300)
    seen: set[object] = set()
    for link in np.argsort(-left * share**2, kind="stable").tolist():
        if share[link] < _SHUNNED:
            continue
        # The next link of the same short cut has the same flow, and closing it is the same idea.
        marks = {network.street[link] or link, ("flow", f"{flows[link]:.4g}", f"{share[link]:.2f}")}
        if not marks & seen:
            back = traffic.way_back[link]
            links = np.array([link, back] if back >= 0 and share[back] >= _SHUNNED else [link])
            seen.update(links.tolist())
            one_way = back >= 0 and len(links) == 1
            if one_way and (network.street[link] or not any(network.street)):
                name = network.link_name(link)
            else:
                name = _road_name(traffic, links)
            yield Idea(
                f"Close {name}",
                "close",
                traffic.road_km(links),
                tuple(network.links[each] for each in links),
                remark="one direction only" if one_way else "",
            )
        seen |= marks


def _road_name(traffic: Traffic, links: Ints) -> str:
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
