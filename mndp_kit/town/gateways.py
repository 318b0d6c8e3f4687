"""Zones for the traffic on main roads that leave the map."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from mndp_kit.editing.connectors import existing_roads
from mndp_kit.editing.plane import Plane
from mndp_kit.solver.model.network import Network
from mndp_kit.solver.model.town import Exit

_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary")
_SAME_ROAD_KM = 0.15  # exits this close are the carriageways of one road
_SECONDARY = 0.25  # of its capacity counts, since such a road often leads only to the next village
_EDGE = 0.1  # of the map's width or height


def grouped_exits(network: Network, plane: Plane, exits: tuple[Exit, ...]) -> list[list[Exit]]:
    """The exits of each gateway. Without any from the map, dead ends of main roads serve."""
    roads = existing_roads(network)
    served = {*network.labels(network.tail[roads]), *network.labels(network.head[roads])}
    usable = [_discounted(each) for each in exits or _dead_ends(network) if each.node in served]
    if not usable:
        return []
    spots = plane([(each.x, each.y) for each in usable])
    count, group = connected_components(cdist(spots, spots) <= _SAME_ROAD_KM * plane.in_km)
    return [[usable[row] for row in np.flatnonzero(group == n)] for n in range(count)]


def _discounted(each: Exit) -> Exit:
    share = _SECONDARY if each.road_type == "secondary" else 1.0
    return each._replace(
        capacity_in=share * each.capacity_in, capacity_out=share * each.capacity_out
    )


def _dead_ends(network: Network) -> list[Exit]:
    roads, count = existing_roads(network), len(network.nodes)
    ends = np.unique(np.sort([network.tail[roads], network.head[roads]], axis=0), axis=1)
    is_dead_end = (np.bincount(ends.ravel(), minlength=count) == 1) & network.through
    main = roads & np.isin(network.road_type, _MAIN_ROADS)
    if not main.any() or np.isnan(network.coordinates).all():
        return []
    low, high = np.nanmin(network.coordinates, axis=0), np.nanmax(network.coordinates, axis=0)
    margin = np.minimum(network.coordinates - low, high - network.coordinates)
    at_edge = ((margin <= _EDGE * (high - low)) & (high > low)).any(axis=1)
    exits = []
    for node in np.flatnonzero(is_dead_end & at_edge):
        inward, outward = main & (network.tail == node), main & (network.head == node)
        for link in np.flatnonzero(inward | outward)[:1]:
            capacities = (float(network.capacity[way].sum()) for way in (inward, outward))
            x, y = network.coordinates[node].tolist()
            exit_ = Exit(network.nodes[node], x, y, next(capacities), next(capacities))
            exits.append(
                exit_._replace(road_type=network.road_type[link], name=network.street[link])
            )
    return exits
