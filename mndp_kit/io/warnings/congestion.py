"""A rough assignment, for telling a jammed network without compiling the solver."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mndp_kit.model.network import Demand, Floats, Network

_ROUNDS = 10
_MOST_PAIRS, _MOST_SEARCHED = 200_000, 2_000_000  # The latter counts origins times links.


def is_slowed(network: Network, demand: Demand, factor: float) -> bool:
    """Whether even the quickest routes take `factor` times as long as on empty roads.

    Every project counts as built. The answer is no where finding out would take long.
    """
    searched = len(np.unique(demand.origin)) * len(network.links)
    if len(demand.trips) > _MOST_PAIRS or searched > _MOST_SEARCHED:
        return False
    empty = network.free_flow_time
    # Linear laws are those of textbooks, where capacity is no limit.
    delay = np.where((empty > 0) & (network.power >= 2), network.delay_at_capacity, 0.0)
    flows = _on_quickest_routes(network, demand, empty)
    limit = factor * (flows @ empty)
    for done in range(1, _ROUNDS + 1):  # the method of successive averages
        with np.errstate(over="ignore", invalid="ignore"):
            added = np.nan_to_num(delay * (flows / network.capacity) ** network.power)
        times = empty + np.minimum(added, 1e100)
        if flows @ times <= limit:
            return False
        quickest = _on_quickest_routes(network, demand, times)
        flows += (quickest - flows) / (done + 1)
    return bool(quickest @ times > limit)


def _on_quickest_routes(network: Network, demand: Demand, times: Floats) -> Floats:
    # Links leave a copy of each node that may not be passed through.
    count = 2 * len(network.nodes)
    start = np.arange(len(network.nodes)) + len(network.nodes) * ~network.through
    links = np.flatnonzero(~network.closed)
    links = links[np.argsort(times[links], kind="stable")]
    keys = start[network.tail[links]] * count + network.head[links]
    keys, quickest = np.unique(keys, return_index=True)  # of parallel links
    links = links[quickest]
    graph = sparse.csr_matrix((times[links], np.divmod(keys, count)), shape=(count, count))
    moving = demand.origin != demand.destination
    origins, tree = np.unique(demand.origin[moving], return_inverse=True)
    before = dijkstra(graph, indices=start[origins], return_predecessors=True)[1]
    node, trips, flows = demand.destination[moving], demand.trips[moving], np.zeros(len(times))
    while len(node):
        previous = before[tree, node].astype(np.int64)
        tree, node, previous, trips = (a[previous >= 0] for a in (tree, node, previous, trips))
        used = links[np.searchsorted(keys, previous * count + node)]
        flows += np.bincount(used, trips, len(flows))
        node = previous
    return flows
