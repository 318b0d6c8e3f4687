"""The roads as a graph for scipy's shortest paths, in which no route passes through a zone."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from mndp_kit.solver.model.junctions import split_junctions, with_turn_times
from mndp_kit.solver.model.network import Bools, Demand, Floats, Ints, Network

# The most origin-to-node times that are held in memory at once (32 MB).
_CELLS_AT_ONCE = 4_000_000


class RoadGraph:
    """The links with a finite time, and the turns between them.

    A zone has two nodes here: links enter the zone itself, and leave from a copy of it. So a route
    can start or end at a zone, but cannot pass through it.
    """

    def __init__(self, network: Network, link_times: Floats) -> None:
        """Build the graph. A link with an infinite time is closed, and is left out."""
        self._own_nodes, self._own_links = len(network.nodes), len(link_times)
        network, link_times = split_junctions(network), with_turn_times(network, link_times)
        self._nodes = count = len(network.nodes)
        self._link_count = len(link_times)
        self._leaving = np.where(network.through, 0, count) + np.arange(count)
        links = np.argsort(link_times, kind="stable")[: np.isfinite(link_times).sum()]
        # One number for each (tail, head), in a graph of 2 * count nodes.
        keys = self._leaving[network.tail[links]] * 2 * count + network.head[links]
        # A sparse matrix would add up the times of parallel links. The links are sorted by time, so
        # the first with each key is the quickest, and only that one is kept.
        self._keys, quickest = np.unique(keys, return_index=True)
        self._links = links[quickest]
        ends = tuple(end.astype(np.int32) for end in np.divmod(self._keys, 2 * count))
        self._matrix = sparse.csr_matrix((link_times[self._links], ends), shape=(2 * count,) * 2)

    def times_from(self, origins: Ints) -> Iterator[Floats]:
        """Yield the shortest times to every node, a row per origin, a block of rows at a time."""
        step = max(_CELLS_AT_ONCE // self._nodes, 1)
        for first in range(0, len(origins), step):
            some = origins[first : first + step]
            block = dijkstra(self._matrix, indices=self._leaving[some])[:, : self._own_nodes]
            block[np.arange(len(some)), some] = 0.0
            yield block

    def reached_from(self, origin: int) -> Bools:
        reached = np.zeros(2 * self._nodes, dtype=bool)
        start = self._leaving[origin]
        reached[breadth_first_order(self._matrix, start, return_predecessors=False)] = True
        reached[origin] = True
        return reached[: self._own_nodes]

    def all_or_nothing(self, demand: Demand) -> Floats:
        """Return the link flows if every trip takes its quickest route."""
        moving = demand.origin != demand.destination
        origins, tree = np.unique(demand.origin[moving], return_inverse=True)
        before = dijkstra(self._matrix, indices=self._leaving[origins], return_predecessors=True)[1]
        node, trips = demand.destination[moving], demand.trips[moving]
        flows = np.zeros(self._link_count)
        # Walk all pairs back from their destinations together, one link in each pass.
        while len(node):
            previous = before[tree, node].astype(np.int64)
            tree, node, previous, trips = (a[previous >= 0] for a in (tree, node, previous, trips))
            used = self._links[np.searchsorted(self._keys, previous * 2 * self._nodes + node)]
            flows += np.bincount(used, trips, len(flows))
            node = previous
        return flows[: self._own_links]


def unroutable_pairs(network: Network, demand: Demand, is_open: Bools) -> Ints:
    """Return the positions in `demand` of the pairs that have no route over the open links."""
    graph = RoadGraph(network, np.where(is_open, 1.0, np.inf))
    routed = np.zeros(len(demand.trips), dtype=bool)
    origins, starts, sizes = np.unique(demand.origin, return_index=True, return_counts=True)
    for origin, start, size in zip(origins, starts, sizes, strict=True):
        pairs = slice(start, start + size)
        routed[pairs] = graph.reached_from(origin)[demand.destination[pairs]]
    return np.flatnonzero(~routed)
