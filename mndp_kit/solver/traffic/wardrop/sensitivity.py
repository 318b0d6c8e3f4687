"""How the cost of an equilibrium responds to capacity."""

import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.engine import Iterate


def capacity_gradient(equilibrium: Iterate, links: int, tolerance: float = 1e-8) -> Floats:
    """dZ/d(capacity) for each of the `links`, with drivers rerouting among the routes in use.

    It is (x - A w) * dt/dy, for the w of `kernel.project_flows`. One more trip on a link adds to Z
    what its driver heeds, plus the delay to others, less the toll. One more at home adds only the
    first, which sums to 0 along every detour.
    """
    bpr, slopes = equilibrium.bpr, equilibrium.state[kernel.SLOPE]
    flows = equilibrium.flows.copy()
    flows[links:] = 0.0
    tolls = bpr[kernel.TOLL] if len(bpr) > kernel.TOLL else np.zeros(len(flows))
    detours, differing = kernel.list_detours(len(flows), links, equilibrium.routes)
    in_use = detours[equilibrium.routes.flow[detours[:, 0]] > 0]
    unmoved = kernel.project_flows(slopes, in_use, differing, flows, tolls, tolerance)
    gradient: Floats = -unmoved * slopes * flows * bpr[kernel.PER_CAPACITY]
    return gradient[:links]
