"""An iteration on a large network, with the shortest paths of half the origins on each thread.

The halves are the same on any number of cores, and so are the digits.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.runtime.threads import at_once
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.kernel import Graph, Indices, Routes

# A cold start is far better if it loads incrementally, so that later origins see the congestion
# from earlier ones. The origins are then cut into this many parts, and the two threads add their
# flows together after each has done one part.
FIRST_PARTS = 16


def advance_in_halves(
    graph: Graph,
    bpr: Floats,
    state: Floats,
    routes: Routes,
    shortest_total: float,
    excess: float,
    gap: float,
) -> tuple[Routes, float, float]:
    """Do one iteration of `kernel.advance`, with the same arguments, on two threads."""
    if math.isnan(excess):
        state[:] = kernel.load_routes(bpr, *routes[1:])
    elif excess < math.inf:
        detours = _detours(state.shape[1], len(graph.tail), routes)
        target = kernel.balance_target(shortest_total, excess, gap)
        kernel.balance_routes(bpr, state, *detours, routes.flow, target, len(graph.tail))
    return renew_in_halves(graph, bpr, state, routes)


def renew_in_halves(
    graph: Graph, bpr: Floats, state: Floats, routes: Routes
) -> tuple[Routes, float, float]:
    """Do what `kernel.renew_routes` does, with half of the origins on each thread."""
    count = 1 if len(routes.flow) else FIRST_PARTS // 2
    parts, turns = _parts(graph, 2 * count), []
    for pair in zip(parts[:count], parts[count:], strict=True):
        # Each thread adds the trips that it reroutes to its own.
        states = state.copy(), state.copy()
        jobs = zip(pair, (bpr, bpr), states, strict=True)
        turns.append(at_once([partial(kernel.renew_routes, *job, routes) for job in jobs]))
        if any(excess == math.inf for *_, excess in turns[-1]):
            flows = states[0][kernel.FLOW] + states[1][kernel.FLOW] - state[kernel.FLOW]
            state[:] = kernel.state_at(bpr, np.maximum(flows, 0.0))
    in_order = [turn[half] for half in (0, 1) for turn in turns]
    renewed, totals, excesses = zip(*in_order, strict=True)
    return joined_routes(renewed), sum(totals), max(sum(excesses), 0.0)


def _parts(graph: Graph, count: int) -> list[Graph]:
    """Split the origins into `count` graphs, which share the arrays of links."""

    def share(rows: Indices, part: int) -> slice:
        return slice(len(rows) * part // count, len(rows) * (part + 1) // count)

    return [
        graph._replace(
            origins=graph.origins[rows := share(graph.origins, part)],
            origin_start=graph.origin_start[rows.start : rows.stop + 1],
            scan_orders=graph.scan_orders[share(graph.scan_orders, part)],
        )
        for part in range(count)
    ]


def joined_routes(parts: Sequence[Routes]) -> Routes:
    """Concatenate the routes of consecutive groups of origins."""

    def starts(own: tuple[Indices, ...]) -> Indices:
        offsets = itertools.accumulate(each[-1] for each in own)
        later = (each[1:] + offset for each, offset in zip(own[1:], offsets, strict=False))
        return np.concatenate([own[0], *later])

    pair_starts, route_starts, links, flows = zip(*parts, strict=True)
    joined = np.empty(sum(map(len, links)), np.uint32)
    places = np.split(joined, np.cumsum([len(own) for own in links[:-1]]))
    at_once([partial(np.copyto, *copy) for copy in zip(places, links, strict=True)])
    return Routes(starts(pair_starts), starts(route_starts), joined, np.concatenate(flows))


def _detours(columns: int, link_count: int, routes: Routes) -> tuple[Indices, Indices]:
    """Do what `kernel.list_detours` does, with half of the pairs on each thread."""
    middle = len(routes.pair_start) // 2
    parts = routes.pair_start[: middle + 1], routes.pair_start[middle:]
    jobs = [
        partial(kernel.list_detours, columns, link_count, routes._replace(pair_start=p))
        for p in parts
    ]
    (first, first_links), (second, second_links) = at_once(jobs)
    used, more = (rows[-1, kernel.END] if len(rows) else 0 for rows in (first, second))
    second[:, kernel.START :] += used
    return np.vstack([first, second]), np.append(first_links[:used], second_links[:more])
