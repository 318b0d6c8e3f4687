"""A Newton step on all routes at once, for equilibria that stall.

The kernel moves flow between two routes at a time. Where two such moves cancel on a steep link,
and all their other links are flat, each can be only tiny, though together they could be large.
"""

import numpy as np
from scipy import sparse

from mndp_kit.solver.model.network import Floats, Ints
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.kernel import Indices

_CONJUGATE_STEPS = 100
_BISECTIONS = 40


def shift_together(
    bpr: Floats, state: Floats, detours: Indices, differing: Indices, flow: Floats
) -> None:
    """Take a Newton step on all detours at once, changing `flow` and `state` in place.

    Its length is found by bisection on the derivative of the Beckmann objective.
    """
    if not len(detours):
        return
    route, busiest, start, middle, end = detours.T.astype(np.int64)
    signs = np.where(np.arange(end[-1]) < np.repeat(middle, end - start), 1.0, -1.0)
    layout = signs, differing[: end[-1]].astype(np.int64), np.append(start, end[-1])
    incidence = sparse.csr_array(layout, shape=(len(detours), state.shape[1]))
    shift = _newton_shift(incidence, state, flow, route, busiest)
    change = incidence.T @ shift
    moved = np.flatnonzero(change)
    moved_bpr = bpr[:, moved]

    def state_at(share: float) -> Floats:
        flows = np.maximum(state[kernel.FLOW, moved] + share * change[moved], 0.0)
        return kernel.state_at(moved_bpr, flows)

    low, high, share = 0.0, 1.0, 1.0
    for _ in range(_BISECTIONS):
        downhill = (state_at(share)[kernel.TIME] * change[moved]).sum() <= 0
        low, high = (share, high) if downhill else (low, share)
        if low == high:
            break
        share = (low + high) / 2
    state[:, moved] = state_at(low)
    flow[route] += low * shift
    flow -= np.bincount(busiest, low * shift, len(flow))
    np.maximum(flow, 0.0, out=flow)


def _newton_shift(
    incidence: sparse.csr_array, state: Floats, flow: Floats, route: Ints, busiest: Ints
) -> Floats:
    """Return the flow to move onto each `route` from the `busiest` route of its pair.

    It minimises the quadratic model of the Beckmann objective by conjugate gradients. When a route
    runs empty, its detours are frozen and the method restarts. `incidence` has a row for each
    detour, with +1 on the route's own links and -1 on those of the busiest.
    """
    slopes = state[kernel.SLOPE]
    slower, diagonal = incidence @ state[kernel.TIME], abs(incidence) @ slopes
    free = (flow[route] > 0) & (diagonal > 0)
    scale = np.where(free, 1 / np.where(free, diagonal, 1.0), 0.0)
    shift, direction, previous = np.zeros(len(route)), np.zeros(len(route)), np.inf
    noise = 1e-15 * (abs(incidence) @ state[kernel.TIME])
    for _ in range(_CONJUGATE_STEPS):
        if not ((np.abs(slower) > noise) & (scale > 0)).any():
            break
        residual = (slower * scale * slower).sum()
        direction = residual / previous * direction - scale * slower
        change = incidence.T @ direction
        curvature = (slopes * change * change).sum()
        left = flow - np.bincount(busiest, shift, len(flow))
        left[route] += shift
        loss = np.bincount(busiest, direction, len(flow))
        loss[route] -= direction
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            room = np.where(loss > 0, np.maximum(left, 0.0) / loss, np.inf)
            length, emptied = residual / curvature, int(room.argmin())
        step = min(length, room[emptied])
        if not np.isfinite(step):
            break
        shift += step * direction
        slower += step * (incidence @ (slopes * change))
        previous = residual
        if step < length:
            scale[(route == emptied) | (busiest == emptied)] = 0.0
            previous = np.inf
    return shift
