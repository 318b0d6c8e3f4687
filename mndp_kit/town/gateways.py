"""Gateways: zones for the traffic on main roads that leave the map."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.connectors import existing_roads
from mndp_kit.editing.plane import Plane, plane_of
from mndp_kit.io.read.osm.exits import MAIN
from mndp_kit.solver.model.network import Bools, Floats, Network
from mndp_kit.solver.model.town import Exit

_SAME_ROAD_KM = 0.15  # exits this close are the carriageways of one road
_SECONDARY = 0.25  # of its capacity counts, since such a road often leads only to the next village
_EDGE = 0.1  # of the map's width or height
# A motorway or a divided trunk road is built where traffic is heavy, and for long journeys. By
# default it runs at 0.54 of its capacity where another road has 0.3, and 70% pass through, not 30%.
_EXPRESS_LOAD, _EXPRESS_ODDS = 1.8, 5.4
_COMMUTERS = 0.5  # trips into the area, and out of it, are each at most this times those within it
_DIRECTNESS = 4  # A way through that is a sixth slower, as the crow flies, draws half the trips.


# Each zone's trips that come in and stop; those that start inside and go out; and the through trips
# from each zone to each.
GatewayTrips = tuple[Floats, Floats, Floats]


def gateway_exits(network: Network, plane: Plane, exits: tuple[Exit, ...]) -> dict[str, list[Exit]]:
    """The exits of each gateway, by its id. Without any on the map, main roads' dead ends serve."""
    roads = existing_roads(network)
    served = {*network.labels(network.tail[roads]), *network.labels(network.head[roads])}
    every = [_discounted(each) for each in exits or _dead_ends(network)]
    if not every:
        return {}
    spots = plane([(each.x, each.y) for each in every])
    group = connected_components(cdist(spots, spots) <= _SAME_ROAD_KM * plane.in_km)[1]
    gateways: dict[str, list[Exit]] = {}
    for number, each in zip(group + 1, every, strict=True):
        if each.node in served:
            gateways.setdefault(f"gateway {number}", []).append(each)
    return gateways


def gateway_trips(
    problem: BaseProblem, times: Floats, within: float, value: Mapping[str, float]
) -> GatewayTrips:
    """Share out each gateway's traffic, given the `times` between zones and the trips `within`."""
    zones = problem.town.zones
    is_gateway = np.array([zone.is_gateway for zone in zones])
    if not is_gateway.any():
        return np.zeros(len(zones)), np.zeros(len(zones)), np.zeros(times.shape)
    plane = plane_of(problem.network, problem.crs)
    exits = gateway_exits(problem.network, plane, problem.town.exits)
    is_express = np.array([any(map(_is_express, exits.get(str(z.node), ()))) for z in zones])
    capacity = np.array([(zone.capacity_in, zone.capacity_out) for zone in zones]).T
    flow = capacity * value["gateway_load"] * np.where(is_express, _EXPRESS_LOAD, 1.0)
    passing = value["through_share"] * np.where(is_express, _EXPRESS_ODDS, 1.0)
    share = passing / (passing + 1 - value["through_share"])

    given = {(each.gateway, each.name): each.value for each in problem.town.gateway_settings}
    traffic, own_share = (
        np.array([given.get((zone.node, name), math.nan) for zone in zones])
        for name in ("traffic", "through_share")
    )
    is_estimated = np.isnan(traffic)
    given_flow = traffic * capacity / np.maximum(capacity.sum(axis=0), 1e-100)
    flow = np.where(is_estimated, flow, given_flow)
    # A motorway past a village carries what it carries, but few of its drivers stop there.
    most = _COMMUTERS * within
    share = np.where(is_express, 1 - (1 - share) * _factor(flow * (1 - share), most), share)
    share = np.where(np.isnan(own_share), share, own_share)

    through = _through_trips(_zone_spots(problem), times, *(flow * share))
    # Those for whom there is no sensible way through have business in the area.
    stopping = np.maximum(flow - [through.sum(axis=1), through.sum(axis=0)], 0.0)
    stopping *= [np.isfinite(each[:, ~is_gateway]).any(axis=1) for each in (times, times.T)]
    stopping[:, is_estimated & (share == 1)] = 0.0
    stopping[:, is_estimated] *= _factor(stopping[:, is_estimated], most)
    return stopping[0], stopping[1], through


def first_edition_trips(
    problem: BaseProblem, reaches: Bools, within: float, value: Mapping[str, float]
) -> GatewayTrips:
    """`gateway_trips` by the first method, which treated all gateways alike. It must not change.

    Scenarios of formats up to 3 rest on it. A scenario stores its edits and not their outcome, so
    it keeps its trips only if an estimate can be repeated as it was made.
    """
    people, jobs, inward, outward = np.array([zone[1:] for zone in problem.town.zones]).T
    inward *= value["gateway_load"] * reaches[:, jobs > 0].any(axis=1)
    outward *= value["gateway_load"] * reaches[people > 0].any(axis=0)
    busiest = max(inward.sum(), outward.sum(), 1e-300)
    stopping = min(1 - value["through_share"], 0.5 * within / busiest)
    through = np.zeros(reaches.shape)
    if inward.any():
        weights = _across(_zone_spots(problem)) * reaches
        through = _within_totals(weights, inward * (1 - stopping), outward * (1 - stopping))
    return stopping * inward, stopping * outward, through


def _is_express(each: Exit) -> bool:
    is_divided = not (each.capacity_in and each.capacity_out)
    return each.road_type == "motorway" or (each.road_type == "trunk" and is_divided)


def _factor(flows: Floats, most: float) -> float:
    """What keeps the sum of each row at or below `most`."""
    return min(1.0, most / max(float(flows.sum(axis=1).max()), 1e-100))


def _through_trips(spots: Floats, times: Floats, inward: Floats, outward: Floats) -> Floats:
    """Trips between gateways, most of them to the far side of the map and by a direct road."""
    speed = cdist(spots, spots) / np.maximum(times, 1e-100) * np.outer(inward > 0, outward > 0)
    directness = (speed / (speed.max() or 1.0)) ** _DIRECTNESS
    return _within_totals(_across(spots) * directness, inward, outward)


def _zone_spots(problem: BaseProblem) -> Floats:
    """Where the zones lie on the plane, from the middle of the map."""
    network, plane = problem.network, plane_of(problem.network, problem.crs)
    nodes = [network.node_position[zone.node] for zone in problem.town.zones]
    return np.nan_to_num(plane(network.coordinates[nodes] - np.nanmean(network.coordinates, 0)))


def _across(spots: Floats) -> Floats:
    """For each pair, 1 if they lie on opposite sides of the map, and 0 if on the same."""
    bearing = np.arctan2(spots[:, 1], spots[:, 0])
    return np.asarray(np.sin((bearing[:, None] - bearing) / 2) ** 2)


def _within_totals(weights: Floats, inward: Floats, outward: Floats) -> Floats:
    """Trips in proportion to the weights, that come as close to both totals as they can."""
    trips: Floats = weights * np.outer(inward, outward)
    # The gateways' totals need not agree, so these are ceilings: the last pass only scales down.
    for ceiling in [math.inf] * 5 + [1.0]:
        trips *= np.minimum(inward / np.maximum(trips.sum(axis=1), 1e-100), ceiling)[:, None]
        trips *= np.minimum(outward / np.maximum(trips.sum(axis=0), 1e-100), ceiling)
    return trips


def _discounted(each: Exit) -> Exit:
    share = _SECONDARY if each.road_type == "secondary" else 1.0
    inward, outward = share * each.capacity_in, share * each.capacity_out
    return each._replace(capacity_in=inward, capacity_out=outward)


def _dead_ends(network: Network) -> list[Exit]:
    roads, count = existing_roads(network), len(network.nodes)
    ends = np.unique(np.sort([network.tail[roads], network.head[roads]], axis=0), axis=1)
    is_dead_end = (np.bincount(ends.ravel(), minlength=count) == 1) & network.through
    main = roads & np.isin(network.road_type, MAIN)
    if not main.any() or np.isnan(network.coordinates).all():
        return []
    low, high = np.nanmin(network.coordinates, axis=0), np.nanmax(network.coordinates, axis=0)
    margin = np.minimum(network.coordinates - low, high - network.coordinates)
    at_edge = ((margin <= _EDGE * (high - low)) & (high > low)).any(axis=1)
    exits = []
    for node in np.flatnonzero(is_dead_end & at_edge):
        inward, outward = main & (network.tail == node), main & (network.head == node)
        for link in np.flatnonzero(inward | outward)[:1]:
            room_in, room_out = (float(network.capacity[way].sum()) for way in (inward, outward))
            x, y = network.coordinates[node].tolist()
            road = network.road_type[link], network.street[link]
            exits.append(Exit(network.nodes[node], x, y, room_in, room_out, *road))
    return exits
