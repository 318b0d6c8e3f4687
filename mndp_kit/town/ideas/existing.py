"""Existing roads and junctions that are worth a trial of more capacity, or of another rule.

The rules are closures, one-way streets and turn bans. The model sees only how a rule changes
routes. It knows nothing of safety, or of the room that a turn takes at a signal, so each idea's
remark says what is left to check.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mndp_kit.editing.connectors import has_no_access
from mndp_kit.solver.model.network import Bools, Floats, Ints, Network
from mndp_kit.town.ideas.idea import Idea, Traffic, best_first
from mndp_kit.town.ideas.new_roads import Savings
from mndp_kit.town.land_use import is_side_street

_STRETCHES = 100  # the most that are screened
_AS_BUSY = 0.65  # a road is widened as far as its load is this share of its worst link's
_GAP_KM = 0.25  # pieces of one street this close are one stretch, as across a roundabout
_STRAIGHT = 0.7  # the cosine of the sharpest bend in a road that has no name
_JUNCTION_KM = 0.06  # A one-way link this short lies within a junction, such as a roundabout.
_LEAST_KM = 0.15  # Widening less than this is work on a junction, where the map has junctions.

_SHUNNED = 0.1  # to be tried closed, a link must lose this share of its flow at the system optimum
_TURNING = 0.7  # Between links at a larger cosine, drivers go straight on, or turn back.
_MEDIAN_KM = 0.06  # A one-way road this near to an opposite one is a carriageway or a roundabout.
_SLIP_KM = 0.05  # A one-way street this short is a part of a junction.
_ONE_WAY_STREETS = 300  # the most that are screened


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
    totals, seen = np.bincount(junction, saving, count).astype(float), set()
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


def closures(traffic: Traffic, optimal_flows: Floats) -> Iterator[Idea]:
    """Links that drivers would leave if they heeded the delay that they cause to others."""
    network, (share, promise) = traffic.network, _shunned(traffic, optimal_flows)
    seen: set[object] = set()
    for link in best_first(promise):
        # The next link of the same short cut has the same flow, and closing it is the same idea.
        flow = "flow", f"{traffic.flows[link]:.4g}", f"{share[link]:.2f}"
        marks = {network.street[link] or link, flow}
        if not marks & seen:
            back = traffic.way_back[link]
            links = np.array([link, back] if back >= 0 and promise[back] else [link])
            seen.update(links.tolist())
            name, remark = f"Close {road_name(traffic, links)}", ""
            if back >= 0 and len(links) == 1:
                name = f"Make {road_name(traffic, links)} one-way"
                remark = f"closes {network.link_name(link)}"
            km, ids = traffic.road_km(links), traffic.ids(links)
            yield Idea(name, "close", promise[link], traffic.prices.rule(km), km, ids, (), remark)
        seen |= marks


def new_bans(traffic: Traffic, optimal_flows: Floats) -> Iterator[Idea]:
    """The busiest turn onto each link that would be worth a trial of closing."""
    network, promise = traffic.network, _shunned(traffic, optimal_flows)[1]
    flows = traffic.flows * _may_have_turn_changed(traffic)
    banned = {turn[:3] for turn in network.turns if turn.time == math.inf}
    for onto in best_first(promise):
        links = np.flatnonzero((network.head == network.tail[onto]) & (flows > 0))
        links = links[np.abs(traffic.headings[links] @ traffic.headings[onto]) < _TURNING]
        for link in links[np.argsort(-flows[links], kind="stable")[:1]]:
            nodes = np.append(network.tail[[link, onto]], network.head[onto])
            if tuple(network.labels(nodes)) not in banned:
                yield _turn(traffic, "ban", link, onto, promise[onto])


def lifted_bans(traffic: Traffic) -> Iterator[Idea]:
    """Banned turns between main streets, by the time that they would save at today's link times."""
    network, position = traffic.network, traffic.network.node_position
    is_main = _is_main_street(traffic)
    may_change, turns = _may_have_turn_changed(traffic) & is_main, []
    for turn in network.turns:
        start, via, end = (position[node] for node in turn[:3])
        link, onto = (traffic.link_between.get(pair, -1) for pair in ((start, via), (via, end)))
        if turn.time == math.inf and min(link, onto) >= 0 and may_change[link] and is_main[onto]:
            turns += [(link, onto)] if _is_a_turn(traffic, link, onto) else []
    if turns:
        links, ontos = np.array(turns).T
        times = traffic.times[links] + traffic.times[ontos]
        promise = Savings.one_way(traffic, network.tail[links], network.head[ontos], times)
        for n in best_first(promise):
            yield _turn(traffic, "allow", links[n], ontos[n], promise[n])


def two_way_streets(traffic: Traffic) -> Iterator[Idea]:
    """One-way streets, by the time that the way back would save, less the delay that it adds."""
    network, prices = traffic.network, traffic.prices
    free = _is_main_street(traffic) & (traffic.way_back < 0) & ~np.isnan(traffic.headings[:, 0])
    one_way = np.flatnonzero(free)
    if not (len(one_way) and prices.plane.in_km):
        return
    tails, heads = traffic.spots[network.tail[one_way]], traffic.spots[network.head[one_way]]
    headings = traffic.headings[one_way]
    # An opposite carriageway ends near this one's start, or starts near its end.
    for near, far in ((tails, heads), (heads, tails)):
        for link, others in enumerate(KDTree(far).query_ball_point(near, _MEDIAN_KM)):
            free[one_way[link]] &= not (headings[others] @ headings[link] < -_TURNING).any()
    street, streets = np.array(network.street), list[Ints]()
    for link in one_way[np.argsort(-traffic.flows[one_way], kind="stable")]:
        if free[link] and street[link] and len(streets) < _ONE_WAY_STREETS:
            streets.append(chain(traffic, link, np.flatnonzero(free & (street == street[link]))))
            free[streets[-1]] = False
    streets = [links for links in streets if prices.km[links].sum() > _SLIP_KM]
    if not streets:
        return
    firsts, lasts = np.array([(links[0], links[-1]) for links in streets]).T
    times = np.array([network.free_flow_time[links].sum() for links in streets])
    promise = Savings.one_way(traffic, network.head[lasts], network.tail[firsts], times)
    added = traffic.flows * traffic.delays * (2**network.power - 1)
    promise -= [added[links].sum() for links in streets]
    for n in best_first(promise):
        links, km = streets[n], traffic.road_km(streets[n])
        name, price = f"Make {road_name(traffic, links)} two-way", prices.rule(km, approaches=2)
        halves = tuple((network.capacity[links] / 2).tolist())
        remark = "each way gets half of its capacity; check that it is wide enough"
        yield Idea(name, "two_way", promise[n], price, km, traffic.ids(links), halves, remark)


def _is_ordinary(traffic: Traffic) -> Bools:
    """Mark the changeable links that are no motorway, trunk road or ramp."""
    return traffic.changeable & ~has_no_access(traffic.network)


def _is_main_street(traffic: Traffic) -> Bools:
    """Only these have rules lifted. A side street's are there to keep through traffic out."""
    return _is_ordinary(traffic) & ~is_side_street(traffic.network)


def _shunned(traffic: Traffic, optimal_flows: Floats) -> tuple[Floats, Floats]:
    """Return the share of each link's flow that leaves it at the system optimum, and a score."""
    # Closing the route of a bus would seem to save all its time.
    closable = _is_ordinary(traffic) & (traffic.network.background == 0)
    if traffic.prices.must_stop.any():  # On a map, such a link is mostly a part of a junction.
        closable &= traffic.way_back >= 0
    left = np.where(closable, np.maximum(traffic.flows - optimal_flows, 0.0), 0.0)
    share = left / np.maximum(traffic.flows, 1e-300)
    return share, np.where(share >= _SHUNNED, left * share**2, 0.0)


def _may_have_turn_changed(traffic: Traffic) -> Bools:
    """Mark the links that `with_ideas` can replace by a copy with other turns.

    A copy would follow neither a widening nor a new estimate of the background flow. And where a
    map bans a turn by way of a road, that road has copies already, whose turns are not real ones.
    """
    network = traffic.network
    is_copy = np.array([isinstance(node, str) for node in network.nodes]) & network.through
    is_copy &= bool(traffic.problem.credit)
    copies = is_copy[network.tail] | is_copy[network.head]
    is_at_copy = np.isin(network.head, [network.tail[copies], network.head[copies]])
    is_fixed = (network.background == 0) & np.isnan(network.expansion_cost)
    return np.asarray(_is_ordinary(traffic) & is_fixed & ~is_at_copy)


def _is_a_turn(traffic: Traffic, link: int, onto: int) -> bool:
    """Whether this is no U-turn. Without coordinates, only one back to the same node is."""
    is_back = traffic.network.tail[link] == traffic.network.head[onto]
    return not (is_back or traffic.headings[link] @ traffic.headings[onto] < -_TURNING)


def _turn(traffic: Traffic, verb: str, link: int, onto: int, promise: float) -> Idea:
    network = traffic.network
    start, end = (network.street[n] or network.link_name(n) for n in (link, onto))
    name = f"{verb.capitalize()} the turn from {start} into {end}"
    price, ids = traffic.prices.rule(0.0, int(verb == "allow")), traffic.ids(np.array([link, onto]))
    remark = "the delay to crossing traffic is not counted" if verb == "allow" else ""
    return Idea(name, f"{verb}_turn", promise, price, links=ids, remark=remark)
