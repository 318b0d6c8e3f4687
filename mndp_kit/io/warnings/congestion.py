"""A rough assignment, for telling a jammed network without compiling the solver."""

import numpy as np

from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.network import Demand, Network

_ROUNDS = 10
_MOST_PAIRS, _MOST_SEARCHED = 200_000, 2_000_000  # The latter counts origins times links.


def is_slowed(network: Network, demand: Demand, factor: float) -> bool:
    """Whether even the quickest routes take `factor` times as long as on empty roads.

    Every project counts as built. The answer is no where finding out would take long.
    """
    searched = len(np.unique(demand.origin)) * len(network.links)
    if len(demand.trips) > _MOST_PAIRS or searched > _MOST_SEARCHED:
        return False
    empty, closed = network.free_flow_time, np.where(network.closed, np.inf, 0.0)
    # Linear laws are those of textbooks, where capacity is no limit.
    delay = np.where((empty > 0) & (network.power >= 2), network.delay_at_capacity, 0.0)
    flows = RoadGraph(network, empty + closed).all_or_nothing(demand)
    limit = factor * (flows @ empty)
    for done in range(1, _ROUNDS + 1):  # the method of successive averages
        with np.errstate(over="ignore", invalid="ignore"):
            added = np.nan_to_num(delay * (flows / network.capacity) ** network.power)
        times = empty + np.minimum(added, 1e100)
        if flows @ times <= limit:
            return False
        quickest = RoadGraph(network, times + closed).all_or_nothing(demand)
        flows += (quickest - flows) / (done + 1)
    return bool(quickest @ times > limit)
