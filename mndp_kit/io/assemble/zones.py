"""Which node each zone's trips start and end at, and which nodes traffic may pass through."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from mndp_kit.editing.connectors import connect_zones
from mndp_kit.editing.edits import keep_links
from mndp_kit.io.read.tables.columns import ZONE_NAMES, normalised
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.geometry import is_area
from mndp_kit.io.read.tables.grid import as_cells
from mndp_kit.io.read.tables.table import Table
from mndp_kit.io.warnings.header_units import time_unit
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import errors_at, listed
from mndp_kit.solver.model.junctions import with_constant_links
from mndp_kit.solver.model.network import CONNECTOR, Bools, Network
from mndp_kit.solver.model.town import ZoneId
from mndp_kit.solver.model.units import Units

Members = dict[Label, list[int]]  # each zone's nodes, by position


def name_by_zone(draft: Draft, table: Table, named: set[Label]) -> None:
    """A table of nodes with no column of their ids holds zones, unless links name its features."""
    links = draft.links
    ends = {*links.labels("from"), *links.labels("to")} - {None}
    is_areas = any(is_area(cell) for cell in table.cells("geometry")[:100])
    if "node" in table and not is_areas and ends and ends <= {*table.labels("node")}:
        return
    whole = [c for c in (*ZONE_NAMES, "node") if not table.empty(c).any()] or ["node"]
    column = next((c for c in whole if c != "name" or named & {*table.labels(c)}), whole[0])
    if not table.require(column):
        table.report.raise_faults()
    if column == "node" and table.foreign:
        table.warn(
            "the ids of its features were taken for those of the zones.",
            f"If a column has them, name it, as in columns={{{table.foreign[0]!r}: 'node'}}.",
        )
    ids = table.labels(column)
    table.require_unique(column, ids)
    table.columns.pop("zone_id", None)
    if ends.intersection(ids) and (is_areas or column != "node"):  # Zone 1 is not junction 1.
        table.put("zone_id", ids)
        draft.trips_by_zone, ids = True, [f"zone {zone}" for zone in ids]
    table.put("node", ids)


def passable(draft: Draft, nodes: tuple[Label, ...]) -> Bools:
    through, table = np.ones(len(nodes), dtype=bool), draft.others.get("nodes")
    if draft.reading.options.through_zones:
        return through
    if table is not None and "through" in table:
        through[: len(table)] = table.flags("through", True)
    elif table is not None:
        through[: len(table)] = ~table.flags("is_centroid", False)
        if draft.trips_by_zone or "zone_id" in table:
            through[: len(table)] &= as_cells(table.words("node_type")) != "centroid"
    if (first := draft.first_through_node) is not None:
        through &= np.array([not isinstance(n, int) or n >= first for n in nodes], dtype=bool)
    return through


def zone_members(draft: Draft, nodes: tuple[Label, ...], named: set[Label]) -> Members | None:
    """The nodes of every zone; None if the trips name nodes."""
    table, choice = draft.others.get("nodes"), draft.reading.options.zones
    members: Members = defaultdict(list)
    if table is not None and choice != "node_id":
        for row, zone in enumerate(table.labels("zone_id", optional=True)):
            if zone is not None:
                members[zone].append(row)
    if table is None or not members:
        if choice == "zone_id":
            draft.trips.refuse("zones='zone_id', but no node has one.")
        elif choice is None and draft.trips_by_zone and named:
            draft.trips.warn("no node has a zone_id, so the zones were matched to node ids.")
        return None
    if choice is None and not _named_by_zone(draft, members, nodes, named):
        table.used.discard("zone_id")
        return None
    return members


def zone_ids(network: Network, members: Members, position: dict[Label, int]) -> tuple[ZoneId, ...]:
    """Every zone with its node, unless the trips alone tell as much.

    A zone that has no trips, and so no `position`, is at its centroid or else its first node.
    """
    idle = {z: min(inside, key=network.through.__getitem__) for z, inside in members.items()}
    ids = tuple(ZoneId(zone, network.nodes[at]) for zone, at in (idle | position).items())
    is_plain = len(position) == len(ids) and all(zone == node for zone, node in ids)
    return () if is_plain else ids


def _named_by_zone(
    draft: Draft, members: Members, nodes: tuple[Label, ...], named: set[Label]
) -> bool:
    """Whether the trips' ids are zone ids, not node ids, by their header and by which match."""
    header = normalised(draft.trips.headers.get("origin"))
    all_zones, all_nodes = named <= {*members}, named <= {*nodes}
    at_home = [zone for zone in named & {*members} if zone in (nodes[n] for n in members[zone])]
    if "node" in header:
        return False
    if draft.trips_by_zone or "zone" in header:
        # Some networks number a zone's centroid after it, and mark every node with where it lies.
        if all_zones or not all_nodes or len(at_home) < max(0.9 * len(named), 10):
            return True
        draft.trips.warn(
            "its ids were matched to node ids, since no node has the zone_id "
            f"{listed(sorted(named - {*members}, key=str), 5)}.",
            "If that is wrong, give zones='zone_id'. Traffic may pass through those nodes, unless "
            "a column 'is_centroid' marks them.",
        )
        return False
    by_zone = all_zones and (not all_nodes or all(len(members[zone]) == 1 for zone in named))
    if by_zone and all_nodes and len(at_home) < len(named):
        draft.trips.warn(
            "its ids were matched to the nodes' zone_id.",
            "If they are node ids, give zones='node_id'.",
        )
    return by_zone


def with_centres(
    draft: Draft, network: Network, members: Members, first_added: int
) -> tuple[Network, dict[Label, int]]:
    """A zone of several nodes gets a centre. Its connectors go before the link `first_added`."""
    position: dict[Label, int] = {}
    centres: list[tuple[Label, list[int]]] = []
    for zone, inside in members.items():
        access = [node for node in inside if not network.through[node]] or inside
        position[zone] = access[0] if len(access) == 1 else len(network.nodes) + len(centres)
        if len(access) > 1:
            centres.append((zone, access))
    if not centres:
        return network, position
    nodes = draft.others["nodes"]
    nodes.warn(
        f"zones {listed([zone for zone, _ in centres])} have several nodes; their trips start and "
        "end at whichever is quickest, so those between neighbouring zones may take almost no "
        "time.",
        "To choose one node, mark it in a column 'is_centroid'.",
    )
    names = [f"zone {zone}" for zone, _ in centres]
    if taken := sorted({*names} & {*network.nodes}):
        remedy = "these ids are needed for the centres of zones; change them."
        nodes.refuse(remedy, *map(str, taken))
    spots = [_middle(network.coordinates[access]) for _, access in centres]
    network = replace(
        network,
        nodes=(*network.nodes, *names),
        through=np.append(network.through, [False] * len(centres)),
        coordinates=np.vstack([network.coordinates, spots]),
    )
    pairs = [(position[zone], node) for zone, access in centres for node in access]
    network = _taken_over(network, {n: centre for centre, n in pairs if not network.through[n]})
    joined = [pair for pair in pairs if network.through[pair[1]]]
    return _connected(network, joined, first_added), position


def with_connectors(draft: Draft, network: Network, named: set[Label]) -> Network:
    """On a map, join the zones that lie off the roads to the nearest junctions."""
    links, nodes = draft.links, draft.others.get("nodes")
    is_mapped = draft.is_cut_from_a_map or ("geometry" in links and not draft.is_ours)
    if nodes is None or not (is_mapped or "geometry" in nodes or "node" not in nodes.headers):
        return network
    is_off = ~np.isnan(network.coordinates.sum(axis=1))
    is_off[np.append(network.tail, network.head)] = False
    off = [at for at in np.flatnonzero(is_off).tolist() if network.nodes[at] in named]
    if not off:
        return network
    links.report.raise_faults()
    with errors_at(nodes.source):
        minutes = Units(time=time_unit(draft)).minutes
        joined = connect_zones(network, off, draft.settings.get("crs"), minutes)
    nodes.warn(
        f"no line ends at the zones {listed([network.nodes[at] for at in off])}, so connectors "
        "join them to the nearest junctions."
    )
    return joined


def _middle(spots: Any) -> Any:
    known = spots[~np.isnan(spots).any(axis=1)]
    return known.mean(axis=0) if len(known) else [math.nan, math.nan]


def _taken_over(network: Network, centre_of: dict[int, int]) -> Network:
    """No route may pass through a centroid, so the centre takes over its links."""
    moved = np.arange(len(network.nodes))
    moved[[*centre_of]] = [*centre_of.values()]
    return replace(network, tail=moved[network.tail], head=moved[network.head])


def _connected(network: Network, pairs: list[tuple[int, int]], place: int) -> Network:
    """Join each centre to its node: inwards before the link `place`, and outwards at the end."""
    ids = [f"{network.nodes[a]} to {network.nodes[b]}" for a, b in pairs]
    ids += [f"{link}-reverse" for link in ids]
    rows = [(a, b, 0.0) for a, b in pairs] + [(b, a, 0.0) for a, b in pairs]
    count, added = len(network.links), len(pairs)
    order = np.r_[:place, count : count + added, place:count, count + added : count + 2 * added]
    return keep_links(with_constant_links(network, ids, rows, CONNECTOR), order)
