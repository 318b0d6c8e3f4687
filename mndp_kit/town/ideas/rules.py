"""Closures, one-way rules and turn bans that are worth a trial of adding or lifting.

The model sees only how a rule changes routes. It knows nothing of safety, or of the room that a
turn takes at a signal, so each idea's remark says what is left to check.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from mndp_kit.editing.connectors import has_no_access
from mndp_kit.solver.model.network import Bools, Floats, Ints
from mndp_kit.town.ideas.existing import chain, road_name
from mndp_kit.town.ideas.idea import Idea, Traffic, best_first
from mndp_kit.town.ideas.new_roads import Savings
from mndp_kit.town.side_streets import is_side_street

_SHUNNED = 0.1  # to be tried closed, a link must lose this share of its flow at the system optimum
_TURNING = 0.7  # Between links at a larger cosine, drivers go straight on, or turn back.
_MEDIAN_KM = 0.06  # A one-way road this near to an opposite one is a carriageway or a roundabout.
_SLIP_KM = 0.05  # A one-way street this short is a part of a junction.
_ONE_WAY_STREETS = 300  # the most that are screened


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
