"""Where nodes and links are drawn: at their coordinates, or in a repeatable layout."""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.sparse.linalg import splu

from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Bools, Floats, Ints, Network

_PIVOTS = 50
_ROUNDS = 40
_LONGITUDE_LATITUDE = "EPSG:4326"
_KM_PER_DEGREE = 111.195


class Geometry(NamedTuple):
    """Rows of (x, y), with the longer side of the drawing running from 0 to 1."""

    nodes: Floats
    vertices: Floats  # link k runs through vertices[start[k]:start[k + 1]], its ends included
    start: Ints
    invented: bool  # the network has no coordinates, so this is only a layout
    scale: Floats  # the problem's (x, y) lies at (x, y) * scale + offset
    offset: Floats
    km: float | None  # in one unit of the drawing; None if that is not known


def geometry(network: Network, crs: str | None = None) -> Geometry:
    """Place the nodes and the bends of the links in the unit square, keeping their proportions.

    Degrees of longitude are shortened for the latitude. A network without coordinates gets an
    invented layout, and a node that lacks them is put among its neighbours.
    """
    points, old = network.coordinates.copy(), ~new_nodes(network)
    known = ~np.isnan(points[:, 0] + points[:, 1])
    invented = bool((known & old).sum() < 2 or not np.ptp(points[known & old], axis=0).any())
    curves = ((),) * len(network.links) if invented else network.bends
    bends = np.array([point for curve in curves for point in curve], dtype=float).reshape(-1, 2)
    stretch = np.ones(2)
    if invented:
        # Candidates stay out of the layout, so that adding one does not move the map.
        existing = network.project < 0
        ends = (np.cumsum(old) - 1)[np.array([network.tail[existing], network.head[existing]])]
        points[old], known = _layout(int(old.sum()), ends.tobytes()), old
    elif crs == _LONGITUDE_LATITUDE or _are_degrees(points[known]):
        stretch[0] = math.cos(math.radians(points[known, 1].mean()))
        points, bends = points * stretch, bends * stretch
    if not known.all():
        _place_among_neighbours(points, known, _graph(len(points), network.tail, network.head))
    start = np.cumsum([0, *(len(curve) + 2 for curve in curves)])
    vertices, is_bend = np.empty((start[-1], 2)), np.ones(start[-1], dtype=bool)
    for places, nodes in ((start[:-1], network.tail), (start[1:] - 1, network.head)):
        vertices[places], is_bend[places] = points[nodes], False
    vertices[is_bend] = bends
    everything = np.vstack([points, bends])
    corner, size = everything.min(axis=0), np.ptp(everything, axis=0).max() or 1.0
    points, vertices = (points - corner) / size, (vertices - corner) / size
    if invented:
        return Geometry(points, vertices, start, True, np.ones(2), np.zeros(2), None)
    km = size * _KM_PER_DEGREE if crs == _LONGITUDE_LATITUDE else _km(network, vertices, start, crs)
    return Geometry(points, vertices, start, False, stretch / size, -corner / size, km)


def _km(network: Network, vertices: Floats, start: Ints, crs: str | None) -> float | None:
    """The drawing's unit, from the links' lengths. A sketch that disagrees with them has none."""
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(vertices, axis=0).T)))
    drawn = along[start[1:] - 1] - along[start[:-1]]
    known = (network.length > 0) & (drawn > 0) & ~network.connector
    if not known.any():
        return None
    low, middle, high = np.percentile(network.length[known] / drawn[known], [25, 50, 75])
    return float(middle) if high < (1.5 if crs else 1.1) * low else None


def new_nodes(network: Network) -> Bools:
    """The nodes that only projects' links touch; none, if every link is a project's."""
    is_new, existing = np.zeros(len(network.nodes), dtype=bool), network.project < 0
    if existing.any():
        for links, value in ((~existing, True), (existing, False)):
            is_new[network.tail[links]] = is_new[network.head[links]] = value
    return is_new


def link_identities(network: Network) -> list[tuple[Any, ...]]:
    """Each link's id and end nodes, by which it is found again in another network."""
    ends = network.labels(network.tail), network.labels(network.head)
    return list(zip(network.links, *ends, strict=True))


def _are_degrees(points: Floats) -> bool:
    """A town spans a few degrees at most, far from the origin; a sketch starts near it."""
    small = np.ptp(points, axis=0).max() < 5 and np.abs(points[:, 1]).min() > 15
    return bool(small and (np.abs(points) <= (180, 80)).all())


def _graph(count: int, tail: Ints, head: Ints) -> sparse.csr_matrix:
    graph = sparse.csr_matrix((tail != head, (tail, head)), shape=(count, count), dtype=float)
    return ((graph + graph.T) > 0).astype(float)


def _place_among_neighbours(points: Floats, known: Bools, graph: sparse.csr_matrix) -> None:
    centre, size = points[known].mean(axis=0), np.ptp(points[known], axis=0).max()
    laplacian = sparse.diags(np.asarray(graph.sum(axis=1)).ravel() + 1e-6) - graph
    pull = graph[~known][:, known] @ (points[known] - centre)
    nudge = np.random.default_rng(0).normal(0, 0.02 * size, pull.shape)
    points[~known] = centre + splu(laplacian.tocsr()[~known][:, ~known].tocsc()).solve(pull) + nudge


@functools.lru_cache(maxsize=8)
def _layout(count: int, ends: bytes) -> Floats:
    """Pivot MDS (Brandes and Pich), refined by stress majorisation over edges and pivots.

    networkx's layouts take many seconds at a thousand nodes, or fold the network over itself.
    """
    tail, head = np.frombuffer(ends, dtype=np.int64).reshape(2, -1)
    firsts = np.unique(connected_components(_graph(count, tail, head))[1], return_index=True)[1]
    graph = _graph(count, np.append(tail, firsts[:-1]), np.append(head, firsts[1:]))
    pivots, hops, nearest = [], [], np.full(count, np.inf)
    for _ in range(min(count, _PIVOTS)):
        pivots.append(int(nearest.argmax()))
        hops.append(shortest_path(graph, "D", unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, hops[-1])
    distance = np.array(hops).T
    centred = distance**2 - (distance**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    directions = np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    directions *= np.where(directions[np.abs(directions).argmax(axis=0), [0, 1]] < 0, -1, 1)
    points = centred @ directions
    points *= distance.max() / (np.ptp(points, axis=0).max() or 1.0)
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)

    near, far = graph.nonzero()
    moved = np.append(near, np.repeat(np.arange(count), len(pivots)))
    anchor = np.append(far, np.tile(pivots, count))
    wanted = np.append(np.ones(len(near)), distance.ravel())
    weight = np.where(wanted > 0, 1 / np.maximum(wanted, 1) ** 2, 0.0)
    # Each pivot stands for its share of the nodes.
    weight[len(near) :] *= math.sqrt(count / len(pivots))
    total = np.bincount(moved, weight, count)
    place = points[:, 0] + 1j * points[:, 1]
    for _ in range(_ROUNDS):
        apart = place[moved] - place[anchor]
        aim = weight * (place[anchor] + wanted * apart / np.maximum(np.abs(apart), 1e-9))
        pulled = np.bincount(moved, aim.real, count) + 1j * np.bincount(moved, aim.imag, count)
        place = 0.2 * place + 0.8 * pulled / total
    return np.column_stack([place.real, place.imag])


def project_links(problem: Instance, place: int) -> list[int]:
    """Positions of the links that a project adds, and then of those that it changes."""
    network, changes = problem.network, problem.candidates[place].changes
    added: list[int] = np.flatnonzero(network.project == place).tolist()
    return added + [network.link_position[change.link] for change in changes]


def close_up(problem: Instance, projects: Iterable[str]) -> tuple[Any, ...] | None:
    """Bounds around some projects, with a few blocks to spare; None without coordinates."""
    network = problem.network
    places = map(problem.project_names.index, projects)
    links = [link for place in places for link in project_links(problem, place)]
    ends = network.coordinates[np.append(network.tail[links], network.head[links]).astype(int)]
    if not len(ends) or np.isnan(ends).any():
        return None
    spans = abs(network.coordinates[network.tail] - network.coordinates[network.head])
    margin = 0.15 * np.ptp(ends, axis=0) + 1.5 * np.nanmean(spans)
    return (*(ends.min(axis=0) - margin), *(ends.max(axis=0) + margin))
