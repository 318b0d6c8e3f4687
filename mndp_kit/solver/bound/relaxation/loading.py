"""Moves route flows at costs that the relaxation sets, with the equilibrium's own kernel.

The periods become disjoint copies of the network in one graph, so that the rest of the relaxation
deals with a single set of routes.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mndp_kit.solver.model.network import Floats, Ints
from mndp_kit.solver.runtime.compiling import compilable, overwrite
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.engine import Engine, scan_orders
from mndp_kit.solver.traffic.wardrop.kernel import Graph, Indices, Routes

# Balancing stops at this share of the excess, since the costs are soon out of date.
_BALANCE_SHARE = 0.1

# A stand-in for `kernel.renew_routes`. Python passes one that can use two threads and can be
# cancelled; compiled code passes None.
Renew = Callable[[Graph, Floats, Floats, Routes], tuple[Routes, float, float]] | None


class Loading(NamedTuple):
    """The links and the trips of all periods."""

    graph: Graph
    bpr: Floats  # the kernel's link functions, with only the background filled in
    power: Floats


def columns_of(engines: Sequence[Engine]) -> list[Ints]:
    """Return, for each period's engine, where its links lie among those of all periods.

    The kernel needs all real links first, and then the dummy links of elastic demand.
    """
    links = len(engines[0].graph.tail)
    ends = itertools.accumulate(
        (len(engine.power) - links for engine in engines), initial=links * len(engines)
    )
    return [
        np.append(period * links + np.arange(links), np.arange(*dummies))
        for period, dummies in enumerate(itertools.pairwise(ends))
    ]


def loading_of(engines: Sequence[Engine]) -> Loading:
    """Join the networks of the periods' engines into one."""
    graphs = [engine.graph for engine in engines]
    nodes = len(graphs[0].through) * np.arange(len(graphs) + 1)
    links = len(graphs[0].tail) * np.arange(len(graphs) + 1)
    pairs = np.cumsum([0, *(len(graph.trips) for graph in graphs)])

    def joined(field: str, offsets: Ints) -> Indices:
        """Concatenate an array of positions. An array of starts keeps one end, after them all."""
        parts = [getattr(graph, field) + offsets[period] for period, graph in enumerate(graphs)]
        if field.endswith("start"):
            parts = [*(part[:-1] for part in parts), offsets[-1:]]
        return np.concatenate(parts).astype(np.uint32)

    origins = joined("origins", nodes)
    graph = Graph(
        joined("out_start", links),
        joined("out_link", links),
        joined("out_head", nodes),
        np.tile(graphs[0].through, len(graphs)),
        joined("tail", nodes),
        origins,
        joined("origin_start", pairs),
        joined("destination", nodes),
        np.concatenate([graph.trips for graph in graphs]),
        scan_orders(len(origins), nodes[-1]),
    )
    order = np.argsort(np.concatenate(columns_of(engines)))
    bpr = np.zeros((kernel.BACKGROUND + 1, len(order)))
    bpr[[kernel.PER_CAPACITY, kernel.POWER]] = 1.0
    bpr[kernel.BACKGROUND] = np.concatenate([engine.background for engine in engines])[order]
    return Loading(graph, bpr, np.concatenate([engine.power for engine in engines])[order])


@compilable
def add_shortest_routes(
    loading: Loading, routes: Routes, costs: Floats, flows: Floats, renew: Renew
) -> tuple[Routes, float, float]:
    """Add the shortest routes at these costs, and move trips off links of infinite cost.

    `flows` is filled with the resulting link flows. Returns the routes, the shortest-route total
    and the excess. If some trips have no route, that total is infinite and nothing is changed.
    """
    bpr = loading.bpr.copy()
    overwrite(bpr[kernel.BASE], costs)
    state = kernel.load_routes(bpr, routes.route_start, routes.links, routes.flow)
    if renew is None:
        new, total, excess = kernel.renew_routes(loading.graph, bpr, state, routes)
    else:
        new, total, excess = renew(loading.graph, bpr, state, routes)
    if not total < np.inf:
        return routes, np.inf, np.nan
    if not excess < np.inf:  # Sum rerouted flows afresh, so that a closed link has exactly none.
        state = kernel.load_routes(bpr, new.route_start, new.links, new.flow)
    overwrite(flows, state[kernel.FLOW])
    return new, total, min(max(excess, 0.0), total)


@compilable
def balance(
    loading: Loading,
    routes: Routes,
    costs: Floats,
    delay: Floats,
    capacity: Floats,
    flows: Floats,
    excess: float,
) -> None:
    """Shift flow among the known routes towards equal costs, changing them and `flows`.

    Each link's cost is modelled as a BPR function with this `delay` and `capacity`, which equals
    `costs` at the present flows. `excess` is the one that `add_shortest_routes` last found.
    """
    bpr, links = loading.bpr.copy(), len(loading.graph.tail)
    overwrite(bpr[kernel.BASE], costs - delay * (flows / capacity) ** loading.power)
    overwrite(bpr[kernel.DELAY], delay)
    overwrite(bpr[kernel.PER_CAPACITY], 1 / capacity)
    overwrite(bpr[kernel.POWER], loading.power)
    state = kernel.load_routes(bpr, routes.route_start, routes.links, routes.flow)
    detours, differing = kernel.list_detours(len(flows), links, routes)
    target = _BALANCE_SHARE * excess
    kernel.balance_routes(bpr, state, detours, differing, routes.flow, target, links)
    overwrite(flows, state[kernel.FLOW])
