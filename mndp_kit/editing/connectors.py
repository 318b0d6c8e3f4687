"""Links that join zones to the streets."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from mndp_kit.editing.plane import Plane, plane_of
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.junctions import with_constant_links
from mndp_kit.solver.model.network import CONNECTOR, Bools, Floats, Ints, Network

CONNECTORS_PER_ZONE = 3
_KM_PER_MINUTE = 20 / 60  # slower than the streets, so that a connector is no short cut
_NO_ACCESS = ("motorway", "trunk", "freeway", "expressway", "ramp")


def existing_roads(network: Network) -> Bools:
    return np.asarray((network.project < 0) & ~network.closed & ~network.connector)


def through_roads(network: Network) -> Bools:
    """The existing roads without the links of zones, which are connectors, named so or not."""
    return existing_roads(network) & network.through[network.tail] & network.through[network.head]


def has_no_access(network: Network) -> Bools:
    """The links that no driveway or side street may join: motorways, trunk roads and ramps."""
    kinds = [kind.casefold() for kind in network.road_type]
    return np.array([k.startswith(_NO_ACCESS) or k.endswith("_link") for k in kinds], dtype=bool)


def street_graph(network: Network, weights: Floats) -> Any:
    """The existing roads between through nodes, as a sparse matrix of their weights."""
    links = through_roads(network)
    order = np.flatnonzero(links)[np.argsort(weights[links], kind="stable")]
    count = len(network.nodes)
    # A sparse matrix would add up parallel links, so keep the least.
    order = order[np.unique(network.tail[order] * count + network.head[order], True)[1]]
    ends = network.tail[order].astype(np.int32), network.head[order].astype(np.int32)
    return sparse.csr_matrix((np.nan_to_num(weights[order]) + 1e-12, ends), shape=(count, count))


def access_nodes(network: Network) -> Ints:
    """The junctions that a zone may join: on the map, off the motorways, and not cut off."""
    count, roads = len(network.nodes), existing_roads(network)

    def touched(links: Bools) -> Bools:
        return np.bincount(np.append(network.tail[links], network.head[links]), None, count) > 0

    usable = touched(roads) & network.through & ~np.isnan(network.coordinates).any(axis=1)
    if not usable.any():
        raise InputError(
            "Zones are joined to the nearest streets, but no junction has coordinates. Load the "
            "network with a table of nodes that has x and y, or name a node for each zone."
        )
    part = connected_components(street_graph(network, network.free_flow_time), True, "strong")[1]
    connected = part == np.bincount(part[usable]).argmax()
    barred = has_no_access(network)
    for wish in (connected, touched(roads & ~barred), ~touched(roads & barred)):
        if (usable & wish).sum() > 1:
            usable &= wish
    return np.flatnonzero(usable)


def connector_pace(network: Network, plane: Plane, minutes: float | None) -> float:
    """A connector's time for a unit of distance."""
    if plane.in_km and minutes:
        return max(1 / (_KM_PER_MINUTE * minutes), plane.pace(network))
    return 2 * plane.pace(network)


def connect_zones(
    network: Network, nodes: Sequence[int] | Ints, crs: str | None, minutes: float | None
) -> Network:
    """Join nodes that have coordinates but no links to the nearest junctions.

    Further connectors go only to junctions that are close to the first by road as well, so that
    none leaps a river.
    """
    from scipy.spatial import KDTree  # slow to import, and only maps need it

    plane, access = plane_of(network, crs), access_nodes(network)
    spots, spans = plane(network.coordinates), plane.spans(network)
    streets, block = street_graph(network, spans), float(np.nanmedian(spans))
    tree, pace = KDTree(spots[access]), connector_pace(network, plane, minutes)
    extent = float(np.hypot(*np.ptp(spots[access], axis=0)))
    rows = []
    for zone in nodes:
        distances, near = tree.query(spots[zone], list(range(1, min(8, len(access)) + 1)))
        if distances[0] > max(extent, 5.0 * plane.in_km):
            (x, y), (road_x, road_y) = network.coordinates[[zone, access[near[0]]]]
            raise InputError(
                f"Zone {network.nodes[zone]} lies at ({x:g}, {y:g}), far from the nearest junction "
                f"at ({road_x:g}, {road_y:g}). Give zones in the network's projection"
                f"{f' ({crs:.40})' if crs else ''}, with x east and y north."
            )
        reach = 2 * distances[0] + min(block, 0.2 if plane.in_km else block)
        by_road = dijkstra(streets, False, access[near[0]], limit=2 * reach)[access[near]]
        chosen = np.flatnonzero((distances <= reach) & np.isfinite(by_road))[:CONNECTORS_PER_ZONE]
        for node, time in zip(access[near[chosen]], pace * distances[chosen], strict=True):
            rows += [(zone, node, time), (node, zone, time)]
    return with_connectors(network, nodes, rows)


def with_connectors(
    network: Network, zones: Sequence[int] | Ints, rows: Sequence[tuple[Any, Any, float]]
) -> Network:
    """Append a link for each (tail, head, time), and bar the zones to through traffic."""
    tail, head = (np.array([row[end] for row in rows], dtype=np.int64) for end in (0, 1))
    ids = [f"{a} to {b}" for a, b in zip(network.labels(tail), network.labels(head), strict=True)]
    if taken := [link for link in ids if link in network.link_position]:
        raise InputError(f"The link ids {listed(taken)} are needed for connectors; change them.")
    through = network.through.copy()
    through[np.asarray(zones, dtype=np.int64)] = False
    return with_constant_links(replace(network, through=through), ids, rows, CONNECTOR)
