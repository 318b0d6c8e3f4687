"""An iteration on a large network, with the shortest paths of half the origins on each thread.

The halves are the same on any number of cores, and so are the digits.
"""

import math
from functools import partial

import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.runtime.threads import at_once
from mndp_kit.traffic.wardrop import kernel
from mndp_kit.traffic.wardrop.kernel import Graph, Indices, Routes


def halves_of(graph: Graph) -> list[Graph]:
    middle, orders = len(graph.origins) // 2, graph.scan_orders
    split = max(len(orders) // 2, 1)
    return [
        graph._replace(
            origins=graph.origins[rows], origin_start=graph.origin_start[ends], scan_orders=own
        )
        for rows, ends, own in (
            (slice(middle), slice(middle + 1), orders[:split]),
            (slice(middle, None), slice(middle, None), orders[split:]),
        )
    ]


def advance_in_halves(
    halves: list[Graph],
    bpr: Floats,
    state: Floats,
    routes: Routes,
    shortest_total: float,
    excess: float,
    gap: float,
) -> tuple[Routes, float, float]:
    """One iteration of `kernel.advance`."""
    if math.isnan(excess):
        state[:] = kernel.load_routes(bpr, *routes[1:])
    elif excess < math.inf:
        detours = _detours(state.shape[1], len(halves[0].tail), routes)
        target = kernel.balance_target(shortest_total, excess, gap)
        kernel.balance_routes(bpr, state, *detours, routes.flow, target)
    return renew_in_halves(halves, bpr, state, routes)


def renew_in_halves(
    halves: list[Graph], bpr: Floats, state: Floats, routes: Routes
) -> tuple[Routes, float, float]:
    """As `kernel.renew_routes`."""
    # Rerouting trips changes the state, so each half gets a copy.
    states = [state.copy() for _ in halves]
    jobs = [
        partial(kernel.renew_routes, *half, routes)
        for half in zip(halves, (bpr, bpr), states, strict=True)
    ]
    (first, first_total, first_excess), (second, second_total, second_excess) = at_once(jobs)
    routes = Routes(
        np.concatenate([first.pair_start, second.pair_start[1:] + first.pair_start[-1]]),
        np.concatenate([first.route_start, second.route_start[1:] + first.route_start[-1]]),
        np.concatenate([first.links, second.links]),
        np.concatenate([first.flow, second.flow]),
    )
    if (excess := first_excess + second_excess) == math.inf:
        state[:] = kernel.load_routes(bpr, *routes[1:])
    return routes, first_total + second_total, max(excess, 0.0)


def _detours(columns: int, link_count: int, routes: Routes) -> tuple[Indices, Indices]:
    middle = len(routes.pair_start) // 2
    parts = routes.pair_start[: middle + 1], routes.pair_start[middle:]
    jobs = [
        partial(kernel.list_detours, columns, link_count, routes._replace(pair_start=p))
        for p in parts
    ]
    (first, first_links), (second, second_links) = at_once(jobs)
    used, more = (rows[-1, -1] if len(rows) else 0 for rows in (first, second))
    second[:, 2:] += used
    return np.vstack([first, second]), np.append(first_links[:used], second_links[:more])
