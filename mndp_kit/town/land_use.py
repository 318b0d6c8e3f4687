"""Where people live and work, how to group them into zones, and their way along side streets."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mndp_kit.editing import connectors
from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.edits import zone_nodes
from mndp_kit.editing.plane import Plane, plane_of
from mndp_kit.solver.model.network import Bools, Floats, Ints, Network

# Homes along a km of road, against a residential street. Other types of road count 0.3.
_HOMES_BY_TYPE = {"residential": 1.0, "living_street": 1.0, "": 1.0}
_FRONTAGE_KM = 0.4  # a longer link is mostly open country
_MAPPED_KM = 0.2  # a junction with no building or land use this near is on an unmapped street
_CATCHMENT_KM = 0.3  # buildings further than this from any junction belong to another town
_DENSEST = 5  # times the mean junction
_MAPPED_JOBS = 0.6  # at most this share of jobs is in mapped workplaces; the rest is among homes
_CENTRE_KM = 1.5  # those other jobs gather where many people live within about this distance

_SIDE_STREETS = ("residential", "living_street", "unclassified", "road", "service")


class LandUse(NamedTuple):
    """Shares of homes and of jobs at each junction that a zone may join."""

    nodes: Ints
    spots: Floats  # on the plane
    homes: Floats
    jobs: Floats


def land_use(network: Network, plane: Plane, activity: Floats) -> LandUse:
    """Buildings and land use count where they are mapped, and the length of streets elsewhere."""
    nodes = connectors.access_nodes(network)
    spots = plane(network.coordinates[nodes])
    streets = _shares(_frontage(network, plane)[nodes])
    homes, mapped_jobs, mapped = streets, np.zeros(len(nodes)), 0.0
    if len(activity):
        buildings = plane(activity[:, :2])
        distance, nearest = KDTree(spots).query(buildings)
        near = distance < _CATCHMENT_KM
        floor, mapped_jobs = (
            np.bincount(nearest, activity[:, column] * near, len(nodes)).astype(float)
            for column in (2, 3)
        )
        is_mapped = KDTree(buildings).query(spots)[0] < _MAPPED_KM
        mapped = float(streets[is_mapped].sum())
        # A few mapped buildings must not draw all the people of their district to themselves.
        trusted = mapped * bool(floor.any())
        in_mapped = trusted * mapped * _shares(floor) + (1 - trusted) * streets * is_mapped
        homes = _capped(in_mapped + streets * ~is_mapped)
        mapped_jobs = _capped(mapped_jobs)
    in_workplaces = _MAPPED_JOBS * mapped * bool(mapped_jobs.any())
    among_homes = _shares(homes * _centrality(spots, homes, plane) ** 0.5)
    jobs = in_workplaces * _shares(mapped_jobs) + (1 - in_workplaces) * among_homes
    return LandUse(nodes, spots, homes, jobs)


def _shares(weights: Floats) -> Floats:
    total = weights.sum()
    return weights / total if total > 0 else np.full(len(weights), 1 / len(weights))


def _capped(weights: Floats) -> Floats:
    """Land whose own streets are not on the map must not all drive out at one junction."""
    if not weights.any():
        return weights
    return _shares(np.minimum(weights, _DENSEST * weights[weights > 0].mean()))


def _frontage(network: Network, plane: Plane) -> Floats:
    spans = np.nan_to_num(plane.spans(network))
    length = np.minimum(spans, _FRONTAGE_KM) if plane.in_km else spans
    weight = np.array([_HOMES_BY_TYPE.get(kind, 0.3) for kind in network.road_type])
    weight *= length * (connectors.existing_roads(network) & ~connectors.has_no_access(network))
    # A two-way street has two links, but no more houses than a one-way street.
    ends = np.sort([network.tail, network.head], axis=0)
    first = np.unique(ends, axis=1, return_index=True)[1]
    return np.bincount(ends[:, first].ravel(), np.tile(weight[first], 2), len(network.nodes))  # type: ignore[return-value]


def _centrality(spots: Floats, homes: Floats, plane: Plane) -> Floats:
    reach = _CENTRE_KM if plane.in_km else float(np.ptp(spots)) / 5 or 1.0
    sample = np.searchsorted(np.cumsum(homes), (np.arange(200) + 0.5) / 200 * homes.sum())
    return np.asarray(np.exp(-cdist(spots, spots[sample]) / reach).mean(axis=1))


def spread(spots: Floats, weights: Floats, count: int, seed: int) -> Ints:
    """Up to `count` of the spots, at the centres of weighted k-means clusters."""
    random, weights = np.random.default_rng(seed), _shares(weights) + 1e-9
    centres: list[Floats] = []
    nearest = np.full(len(spots), 1e30)
    while len(centres) < count and nearest.any():  # k-means++
        centres.append(spots[random.choice(len(spots), p=_shares(weights * nearest))])
        nearest = np.minimum(nearest, ((spots - centres[-1]) ** 2).sum(axis=1))
    means = np.array(centres)
    for _ in range(15):
        cluster = KDTree(means).query(spots)[1]
        mass = np.bincount(cluster, weights, len(means))
        sums = np.column_stack([np.bincount(cluster, weights * xs, len(means)) for xs in spots.T])
        means[mass > 0] = sums[mass > 0] / mass[mass > 0, None]
    # Each cluster's own nearest spot, so that no two centres share one.
    distance, cluster = KDTree(means).query(spots)
    order = np.argsort(distance, kind="stable")
    return np.sort(order[np.unique(cluster[order], return_index=True)[1]])


def districts(network: Network, plane: Plane, land: LandUse, count: int, seed: int) -> list[Ints]:
    """Groups of positions in `land`. A junction joins the centre that is nearest by road."""
    centres = land.nodes[spread(land.spots, np.sqrt(land.homes + land.jobs), count, seed)]
    streets = connectors.street_graph(network, plane.spans(network))
    centre_of = dijkstra(streets, False, centres, True, min_only=True)[2][land.nodes]
    return [np.flatnonzero(centre_of == centre) for centre in centres]


class SideStreets(NamedTuple):
    """The first and last stretch of each trip, between its door and the connectors of its zone.

    A zone for every junction would make each equilibrium a hundred times slower. But these
    stretches have no choice of route worth the name, so they are loaded once, as background flow.
    Each matrix is links by zones: the share of the trips from or to a zone that use a link.
    """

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
    is_minor = np.isin(network.road_type, (*_SIDE_STREETS, *also))
    return connectors.existing_roads(network) & is_minor


def side_streets(problem: BaseProblem, is_wanted: bool) -> SideStreets:
    """Each junction's homes and jobs take the quickest way to and from the connectors nearby."""
    network, count, zones = problem.network, len(problem.network.nodes), zone_nodes(problem)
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
    streets = connectors.street_graph(network, network.free_flow_time)
    by_time = np.argsort(network.free_flow_time, kind="stable")
    quickest_first = by_time[is_side[by_time]]
    # Trips leave in several directions. Each group has about one connector of every zone, and an
    # equal share of a junction's trips goes to the nearest in each group.
    firsts = range(min(connectors.CONNECTORS_PER_ZONE, len(cells[0])))
    groups = [np.unique(cells[0][first :: connectors.CONNECTORS_PER_ZONE]) for first in firsts]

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
