"""The first and last stretch of each trip, between its door and the connectors of its zone.

A zone for every junction would make each equilibrium a hundred times slower. But these stretches
have no choice of route worth the name, so they are loaded once, as background flow.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.connectors import CONNECTORS_PER_ZONE, existing_roads, street_graph
from mndp_kit.editing.plane import plane_of
from mndp_kit.solver.model.network import Bools, Floats, Ints, Network
from mndp_kit.town.land_use import land_use

_SIDE_STREETS = ("residential", "living_street", "unclassified", "road", "service")


class SideStreets(NamedTuple):
    """Links by zones: the share of the trips from each zone, and to it, that use each link."""

    leaving: sparse.csr_matrix
    arriving: sparse.csr_matrix

    def flows(self, trips: Floats) -> Floats:
        between = trips - np.diag(np.diag(trips))
        return np.asarray(self.leaving @ between.sum(axis=1) + self.arriving @ between.sum(axis=0))

    def times(self, network: Network) -> Floats:
        """The mean time that the trips of each pair of zones spend on empty side streets."""
        times: Floats = np.add.outer(*(shares.T @ network.free_flow_time for shares in self))
        np.fill_diagonal(times, 0.0)
        return times


def is_side_street(network: Network, *also: str) -> Bools:
    return existing_roads(network) & np.isin(network.road_type, (*_SIDE_STREETS, *also))


def side_streets(problem: BaseProblem, zones: Ints, is_wanted: bool = True) -> SideStreets:
    """Each junction's homes and jobs take the quickest way to and from the connectors nearby."""
    network, count = problem.network, len(problem.network.nodes)
    is_side, shape = is_side_street(network, "tertiary"), (len(network.links), len(zones))
    zone_at = np.full(count, -1)
    zone_at[zones] = [-1 if zone.is_gateway else n for n, zone in enumerate(problem.town.zones)]
    joins = network.connector & (zone_at[network.tail] >= 0)
    if not (is_wanted and is_side.any() and joins.any()) or np.isnan(network.coordinates).all():
        return SideStreets(sparse.csr_matrix(shape), sparse.csr_matrix(shape))
    land = land_use(network, plane_of(network, problem.crs), problem.town.activity)
    weight = np.bincount(land.nodes, land.homes + land.jobs, count)
    # Zones that are joined to the same junction have equal shares of what lies around it.
    cells = network.head[joins], zone_at[network.tail[joins]]
    joined = sparse.csr_matrix((1 / np.bincount(cells[0])[cells[0]], cells), (count, len(zones)))
    streets = street_graph(network, network.free_flow_time)
    by_time = np.argsort(network.free_flow_time, kind="stable")
    quickest_first = by_time[is_side[by_time]]
    # Trips leave in several directions. Each group has about one connector of every zone, and an
    # equal share of a junction's trips goes to the nearest in each group.
    firsts = range(min(CONNECTORS_PER_ZONE, len(cells[0])))
    groups = [np.unique(cells[0][first::CONNECTORS_PER_ZONE]) for first in firsts]

    def shares(graph: sparse.csr_matrix, near: Ints, far: Ints) -> sparse.csr_matrix:
        """`near` is the end of each link that is nearer to the connector."""
        loads, totals = sparse.csr_matrix(shape), np.full(len(zones), 1e-100)
        for ends in groups:
            time, before, nearest = dijkstra(graph, True, ends, True, min_only=True)
            passing = weight.copy()
            for node in np.argsort(-time, kind="stable"):
                if before[node] >= 0:
                    passing[before[node]] += passing[node]
            links = quickest_first[before[far[quickest_first]] == near[quickest_first]]
            links = links[np.unique(far[links], return_index=True)[1]]  # one of parallel links
            cells = links, nearest[far[links]]
            loads += sparse.csr_matrix((passing[far[links]], cells), (shape[0], count)) @ joined
            totals += joined[ends].T @ passing[ends]
        return sparse.csr_matrix(loads @ sparse.diags(1 / totals))

    tail, head = network.tail, network.head
    return SideStreets(shares(streets.T, head, tail), shares(streets, tail, head))
