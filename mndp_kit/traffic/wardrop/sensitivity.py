"""How total travel time at equilibrium responds to capacity."""

from mndp_kit.model.network import Floats
from mndp_kit.traffic.wardrop import kernel
from mndp_kit.traffic.wardrop.engine import Iterate


def capacity_gradient(equilibrium: Iterate, tolerance: float = 1e-8) -> Floats:
    """dT/d(capacity) for every link, with drivers rerouting among the routes in use.

    It is (x - A w) * dt/dy, for the w of `kernel.project_flows`.
    """
    flows, slopes = equilibrium.flows, equilibrium.state[kernel.SLOPE]
    detours, differing = kernel.list_detours(len(flows), equilibrium.routes)
    in_use = detours[equilibrium.routes.flow[detours[:, 0]] > 0]
    unmoved = kernel.project_flows(slopes, in_use, differing, flows, tolerance)
    gradient: Floats = -unmoved * slopes * flows * equilibrium.bpr[kernel.PER_CAPACITY]
    return gradient
