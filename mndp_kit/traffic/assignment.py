"""Traffic assignment for one design."""

import threading
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from mndp_kit.model.checks import number, whole_number
from mndp_kit.model.design import Design
from mndp_kit.model.errors import CancelledError, InputError
from mndp_kit.model.network import Floats, Ints
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.model.results import Assignment
from mndp_kit.runtime.interrupts import prompt_interrupts
from mndp_kit.traffic.protocol import GAP, not_converged
from mndp_kit.traffic.wardrop import kernel
from mndp_kit.traffic.wardrop.engine import Engine, Iterate, NoRouteError
from mndp_kit.traffic.wardrop.kernel import Routes


@prompt_interrupts()
def assign(
    problem: Problem,
    design: Design | None = None,
    *,
    gap: float = GAP,
    system_optimal: bool = False,
    cancel: threading.Event | None = None,
) -> Assignment:
    """Find the user equilibrium, or the system optimum, of a design.

    Parameters
    ----------
    problem : Problem
        The network and its trips.
    design : Design, optional
        What is built and widened. By default, nothing.
    gap : float, default 1e-10
        The relative gap to reach: total time over total shortest-route time, less 1.
    system_optimal : bool, default False
        Route the drivers so that their total time is least, in place of each one's own.
    cancel : threading.Event, optional
        Setting it raises `CancelledError`.

    Returns
    -------
    Assignment
        The flows, times and routes.

    Raises
    ------
    ConvergenceError
        If the gap is not reached.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> round(mk.assign(mk.load("braess")).travel_time)
    180000
    """
    instance = instance_of(problem)
    design = instance.completed(design)
    gap = number("gap", gap, least=1e-14)
    engine = Engine(instance, cancel_check(cancel))
    bpr = engine.bpr(instance.roads(design.u, design.y), float(system_optimal))
    history = []
    try:
        for iterate in engine.iterates(bpr, gap=gap):
            history.append(_progress(engine, iterate))
    except NoRouteError:
        raise instance.no_route(design.u) from None
    if iterate.gap > gap:
        raise not_converged(iterate.gap, gap)
    kind = "system optimum" if system_optimal else "user equilibrium"
    return _assignment(problem, design, engine, iterate, history, kind, gap)


@prompt_interrupts()
def frank_wolfe(
    problem: Problem, design: Design | None = None, *, iterations: int = 100, gap: float = 1e-4
) -> Assignment:
    """Approach the user equilibrium by the textbook method of Frank and Wolfe.

    Parameters
    ----------
    problem : Problem
        The network and its trips.
    design : Design, optional
        What is built and widened. By default, nothing.
    iterations : int, default 100
        The most line searches to make.
    gap : float, default 1e-4
        The relative gap at which to stop sooner.

    Returns
    -------
    Assignment
        Stopping early is the point here, so it is no error; `converged` and `gap` tell of it.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> mk.frank_wolfe(mk.load("sioux-falls"), iterations=10).converged
    False
    """
    instance = instance_of(problem)
    design = instance.completed(design)
    iterations, gap = whole_number("iterations", iterations), number("gap", gap)
    engine, roads = Engine(instance), instance.roads(design.u, design.y)
    bpr = engine.bpr(roads)
    try:
        routes, _ = engine.all_or_nothing(bpr, _load(bpr, engine.no_routes))
    except NoRouteError:
        raise instance.no_route(design.u) from None
    history, loadings, weights = [], [routes], np.ones(1)
    state = _load(bpr, routes)
    each_link = np.arange(len(roads.is_open) + 1, dtype=np.uint32)

    def state_at(flows: Floats) -> Floats:
        return kernel.load_routes(bpr, each_link, each_link[:-1], flows)

    is_open = roads.is_open
    while True:
        target, shortest_total = engine.all_or_nothing(bpr, state)
        flows = state[kernel.FLOW]
        excess = float((flows[is_open] * state[kernel.TIME, is_open]).sum()) - shortest_total
        iterate = Iterate(routes, bpr, state, shortest_total, max(excess, 0.0))
        history.append(_progress(engine, iterate))
        if iterate.gap <= gap or len(history) > iterations:
            break
        direction = _load(bpr, target)[kernel.FLOW] - flows
        low, high = 0.0, 1.0
        for _ in range(50):
            step = (low + high) / 2
            times = state_at(flows + step * direction)[kernel.TIME]
            downhill = (times[is_open] * direction[is_open]).sum() < 0
            low, high = (step, high) if downhill else (low, step)
        state = state_at(flows + step * direction)
        loadings.append(target)
        weights = np.append(weights * (1 - step), step)
    weighted = [
        loading._replace(flow=loading.flow * weight)
        for loading, weight in zip(loadings, weights, strict=True)
    ]
    return _assignment(problem, design, engine, iterate, history, "Frank-Wolfe", gap, weighted)


def cancel_check(cancel: threading.Event | None) -> Callable[[], None]:
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise InputError(f"cancel is {cancel!r}; give a threading.Event.")

    def check() -> None:
        if cancel is not None and cancel.is_set():
            raise CancelledError("The equilibrium was cancelled before it was solved.")

    return check


def _load(bpr: Floats, routes: Routes) -> Floats:
    return kernel.load_routes(bpr, routes.route_start, routes.links, routes.flow)


def _progress(engine: Engine, iterate: Iterate) -> tuple[float, float, float]:
    measures = engine.measure(iterate)
    is_open = np.isfinite(iterate.bpr[kernel.BASE])
    free_flow_total = (iterate.flows[is_open] * iterate.bpr[kernel.BASE, is_open]).sum()
    return iterate.gap, float(free_flow_total + measures.delay_totals.sum()), measures.beckmann


def _assignment(
    problem: Problem,
    design: Design,
    engine: Engine,
    last: Iterate,
    history: list[tuple[float, float, float]],
    kind: str,
    gap: float,
    loadings: list[Routes] | None = None,
) -> Assignment:
    table = pd.DataFrame(history, columns=["gap", "travel_time", "beckmann"])
    table.insert(0, "iteration", range(len(history)))
    return Assignment(
        problem=problem,
        design=design,
        flows=last.flows if loadings else engine.link_flows(last.routes),
        travel_time=history[-1][1],
        beckmann=history[-1][2],
        gap=last.gap,
        converged=last.gap <= gap,
        kind=kind,
        history=table,
        _list_routes=partial(_route_table, problem, engine.pairs, loadings or [last.routes]),
    )


def _route_table(
    problem: Problem, pairs: Ints, loadings: list[Routes], times: Floats
) -> pd.DataFrame:
    network = instance_of(problem).network
    flows: dict[tuple[int, tuple[int, ...]], float] = {}
    for routes in loadings:
        pair_of_route = np.repeat(pairs, np.diff(routes.pair_start).astype(np.int64))
        for route in np.flatnonzero(routes.flow > 0):
            backwards = routes.links[routes.route_start[route] : routes.route_start[route + 1]]
            key = int(pair_of_route[route]), tuple(backwards[::-1].tolist())
            flows[key] = flows.get(key, 0.0) + routes.flow[route]
    rows = []
    for (_, links), flow in sorted(flows.items()):
        nodes = tuple(network.labels(np.append(network.tail[links[0]], network.head[[*links]])))
        ids = tuple(network.links[link] for link in links)
        rows.append((nodes[0], nodes[-1], nodes, ids, flow, times[[*links]].sum()))
    table = pd.DataFrame(rows, columns=["origin", "destination", "nodes", "links", "flow", "time"])
    table.attrs["units"] = {"flow": problem.units.flow, "time": problem.units.time}
    return table
