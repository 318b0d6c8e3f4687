"""Flows of an estimated town that no real road would carry, each with its likely cause."""

from typing import NamedTuple

import numpy as np

from mndp_kit.editing.connectors import existing_roads
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Demand, Floats
from mndp_kit.town.counts import geh
from mndp_kit.town.land_use import is_side_street

_OVERLOAD = 1.8  # A queue can explain a flow somewhat above capacity, but not for a whole hour.
_BUSY_SIDE_STREET = 1.0  # of its capacity
_COUNT_FACTOR, _COUNT_GEH = 2.0, 10.0  # A flow must miss its count by both.


class Implausible(NamedTuple):
    link: int  # its position in the network
    finding: str  # a clause that names the road
    cause: str


def implausible_flows(
    problem: Instance, flows: Floats, design: Design | None = None
) -> list[Implausible]:
    """Find the links whose flow says more about the estimate than about the town, busiest first.

    `problem` and `flows` are those of one period. A table of trips that the user gave is not
    doubted, unless counts contradict it.
    """
    design, network = problem.completed(design), problem.network
    roads = problem.roads(design.u, design.y)
    load = np.where(existing_roads(network) & problem.estimated, flows / roads.capacity, 0.0)
    is_side = is_side_street(network)
    suspects = np.flatnonzero(load >= np.where(is_side, _BUSY_SIDE_STREET, _OVERLOAD)).tolist()
    found: dict[int, tuple[str, str]] = {}
    if suspects:
        times = roads.free_flow_time + roads.toll + roads.delay_at_capacity * load**network.power
        from_outside = _gateway_flows(problem, np.where(roads.is_open, times, np.inf))
        joining = np.bincount(network.head, flows * network.connector, len(network.nodes))
        leaving = np.bincount(network.tail, flows * network.connector, len(network.nodes))
    for link in suspects:
        is_outside_traffic = from_outside[link] > flows[link] / 2
        if is_side[link] and is_outside_traffic:
            cause = "a gateway's traffic is forced down a minor street; the map may lack a road"
        elif load[link] < _OVERLOAD:
            continue
        elif is_outside_traffic:
            cause = "a gateway has too much traffic, or the map gives the road too few lanes"
        elif max(joining[network.tail[link]], leaving[network.head[link]]) > flows[link] / 2:
            cause = "a whole zone's trips start or end here; more zones would spread them"
        else:
            cause = "there are too many trips, or the map lacks lanes or a parallel road"
        found[link] = f"carries {load[link]:.1f} times its capacity", cause
    if not (any(design.u) or any(design.y)):  # Counts are of the roads as they are.
        found = _missed_counts(problem, flows) | found
    return [
        Implausible(link, f"{network.link_name(link)} {found[link][0]}", found[link][1])
        for link in sorted(found, key=lambda link: -flows[link] / roads.capacity[link])
    ]


def _gateway_flows(problem: Instance, times: Floats) -> Floats:
    """Return the flows of the trips from and to gateways, on the quickest routes at these times."""
    network, demand = problem.network, problem.demand
    gateways = [network.node_position[node] for node in problem.town.gateways]
    pairs = np.isin(demand.origin, gateways) | np.isin(demand.destination, gateways)
    if not pairs.any():
        return np.zeros(len(times))
    trips = Demand(demand.origin[pairs], demand.destination[pairs], demand.trips[pairs])
    return RoadGraph(network, times).all_or_nothing(trips)


def _missed_counts(problem: Instance, flows: Floats) -> dict[int, tuple[str, str]]:
    """Return a finding and a cause for each link whose flow is far from its count."""
    position, missed = problem.network.link_position, dict[int, tuple[str, str]]()
    scale = problem.town.assumed.get("scale", 1.0)
    for first, count, second in problem.town.counts:
        links = [position[link] for link in (first, second) if link in position]
        flow = float(flows[links].sum()) / scale
        is_far = max(flow, count) > _COUNT_FACTOR * min(flow, count)
        if is_far and geh(flow, count) > _COUNT_GEH:
            cause = "the count may be of another road, or routes here differ from the real ones"
            finding = f"carries {flow:,.0f} where {count:,.0f} were counted", cause
            missed |= dict.fromkeys(links, finding)
    return missed


def implausible_note(found: list[Implausible]) -> str:
    """Say how many flows are implausible, and describe the worst of each cause."""
    worst = {each.cause: each for each in reversed(found)}
    examples = [f" {each.finding}: {each.cause}." for each in found if worst[each.cause] is each]
    links = "1 link" if len(found) == 1 else f"{len(found):,} links"
    return f"The flow is implausible on {links}.{''.join(examples)}" if found else ""
