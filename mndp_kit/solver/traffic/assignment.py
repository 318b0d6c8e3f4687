"""Traffic assignment for one design."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from mndp_kit.solver.model.checks import Label, number, whole_number
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import CancelledError, InputError
from mndp_kit.solver.model.instance import Instance, checked_problem
from mndp_kit.solver.model.network import Floats, Ints, Network
from mndp_kit.solver.model.results import Assignment, PeriodTraffic, period_weights, traffic_fields
from mndp_kit.solver.runtime.interrupts import prompt_interrupts
from mndp_kit.solver.traffic.logit.model import Logit
from mndp_kit.solver.traffic.periods import for_each_period
from mndp_kit.solver.traffic.protocol import GAP, not_converged
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.engine import Engine, Iterate, NoRouteError, size_of
from mndp_kit.solver.traffic.wardrop.kernel import Routes
from mndp_kit.solver.traffic.wardrop.model import Wardrop


@prompt_interrupts()
def assign(
    problem: Instance,
    design: Design | None = None,
    *,
    gap: float = GAP,
    system_optimal: bool = False,
    cancel: threading.Event | None = None,
) -> Assignment:
    """Find the equilibrium of a design under the problem's traffic model, or the system optimum.

    Parameters
    ----------
    problem : Problem
        The network and its trips.
    design : Design, optional
        What is built and widened. By default, nothing.
    gap : float, default 1e-10
        The relative gap to reach: total time over total shortest-route time, less 1. Under
        logit route choice, it is the share of the flow that is out of place.
    system_optimal : bool, default False
        Route the drivers so that their total time is least, in place of each one's own. Tolls
        and the dispersion then play no part. With an elasticity, Z is least.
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
    checked_problem(problem)
    design = problem.completed(design)
    gap, check = number("gap", gap, least=1e-14), cancel_check(cancel)

    def one_period(problem: Instance) -> Assignment:
        if problem.dispersion is None or system_optimal:
            found = _wardrop(problem, design, gap, system_optimal, check)
        else:
            found = _logit(problem, design, gap, check)
        if not found.converged:
            raise not_converged(found.gap, gap)
        return found

    return _over_periods(problem, design, one_period)


@prompt_interrupts()
def frank_wolfe(
    problem: Instance, design: Design | None = None, *, iterations: int = 100, gap: float = 1e-4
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
    checked_problem(problem)
    design = problem.completed(design)
    iterations, gap = whole_number("iterations", iterations), number("gap", gap)
    if problem.dispersion is not None:
        raise InputError(
            "frank_wolfe puts every trip on a shortest route, so it cannot find a logit "
            "equilibrium. Use assign, or remove the dispersion with with_drivers()."
        )
    return _over_periods(problem, design, lambda one: _frank_wolfe(one, design, iterations, gap))


def _over_periods(
    problem: Instance, design: Design, one_period: Callable[[Instance], Assignment]
) -> Assignment:
    """Assign each period by calling `one_period`, and combine the results with their weights."""
    problem.require_trips()

    def with_turns(alone: Instance) -> Assignment:
        found = one_period(alone.split)
        return _on_own_links(alone, found) if alone.network.turns else found

    try:
        if not problem.time_periods:
            return with_turns(problem)
        jobs = [partial(with_turns, problem.in_period(name)) for name in problem.period_names]
        parts = for_each_period(jobs, size_of(problem))
    except NoRouteError:
        raise problem.no_route(design.u) from None
    # The periods take different numbers of iterations, so a shorter history repeats its last row. T
    # and the Beckmann objective are then weighted sums, and the gap (column 0) is the worst.
    steps = np.arange(max(len(part.history) for part in parts))
    rows = [part.history.to_numpy()[np.minimum(steps, len(part.history) - 1), 1:] for part in parts]
    history = np.tensordot(period_weights(problem), rows, 1)
    history[:, 0] = np.max(rows, axis=0)[:, 0]
    traffic = [
        (part.by_period or [PeriodTraffic(part.flows, part.travel_time)])[0] for part in parts
    ]
    return replace(
        parts[0],
        problem=problem,
        **traffic_fields(problem, traffic),
        **_history_fields(history.tolist()),
        converged=all(part.converged for part in parts),
        _periods=tuple(parts),
        _on_split=None,
    )


def _on_own_links(problem: Instance, on_split: Assignment) -> Assignment:
    """Turn an assignment of `problem.split` into one of the problem's own links and nodes."""
    links = len(problem.network.links)
    return replace(
        on_split,
        problem=problem,
        flows=on_split.flows[:links],
        by_period=tuple(each._replace(flows=each.flows[:links]) for each in on_split.by_period),
        _list_routes=partial(_routes_without_turns, problem.network, on_split),
        _on_split=on_split,
    )


def _routes_without_turns(network: Network, on_split: Assignment, times: Floats) -> pd.DataFrame:
    """List the routes by the user's own links and nodes. Their times still include the turns."""
    table, position = on_split.routes.copy(), network.link_position
    routes = [[position[link] for link in route if link in position] for route in table["links"]]
    table["links"] = [tuple(network.links[link] for link in route) for route in routes]
    table["nodes"] = [_nodes_along(network, route) for route in routes]
    return table


def _nodes_along(network: Network, links: Sequence[int]) -> tuple[Label, ...]:
    return tuple(network.labels(np.append(network.tail[links[0]], network.head[[*links]])))


def _wardrop(
    problem: Instance, design: Design, gap: float, system_optimal: bool, check: Callable[[], None]
) -> Assignment:
    model, history = Wardrop(problem, check), []
    bpr = model.engine.bpr(problem.roads(design.u, design.y), float(system_optimal))
    for iterate in model.engine.iterates(bpr, gap=gap):
        history.append(_progress(model.engine, iterate))
    kind = "system optimum" if system_optimal else "user equilibrium"
    return _assignment(problem, design, model, iterate, history, kind, gap)


def _logit(problem: Instance, design: Design, gap: float, check: Callable[[], None]) -> Assignment:
    """Find the logit equilibrium of one period, recording each iteration."""
    model, roads, history = Logit(problem, check), problem.roads(design.u, design.y), []
    power = problem.network.power
    for state in model.iterates(roads, None, gap):
        flows = model.flows(state)
        ratio = flows / roads.capacity * (roads.delay_at_capacity > 0)
        # Each link's mean cost between zero and its flow. Times the flow, that is its Beckmann
        # term.
        means = (
            roads.free_flow_time + roads.toll + roads.delay_at_capacity * ratio**power / (power + 1)
        )
        history.append((state.gap, state.cost, float(flows @ means)))
    return Assignment(
        problem=problem,
        design=design,
        **traffic_fields(problem, model.by_period(state)),
        **_history_fields(history),
        converged=state.gap <= gap,
        kind="logit equilibrium",
        _list_routes=_no_route_table,
    )


def _frank_wolfe(problem: Instance, design: Design, iterations: int, gap: float) -> Assignment:
    """Run Frank-Wolfe on one period: all-or-nothing loading, then an exact line search.

    The flows are a convex combination of the loadings. These are kept with their weights, so that
    the result can list its routes.
    """
    model = Wardrop(problem, lambda: None)
    engine = model.engine
    bpr = engine.bpr(problem.roads(design.u, design.y))
    routes, _ = engine.all_or_nothing(bpr, _load(bpr, engine.no_routes))
    history, loadings, weights = [], [routes], np.ones(1)
    state, background = _load(bpr, routes), _load(bpr, engine.no_routes)[kernel.FLOW]

    def slope(flows: Floats, direction: Floats, step: float) -> float:
        times = kernel.state_at(bpr, flows + step * direction)[kernel.TIME]
        return float((times[is_open] * direction[is_open]).sum())

    is_open = np.isfinite(bpr[kernel.BASE])
    while True:
        target, shortest_total = engine.all_or_nothing(bpr, state)
        flows = state[kernel.FLOW]
        total = ((flows - background)[is_open] * state[kernel.TIME, is_open]).sum()
        excess = float(total) - shortest_total
        iterate = Iterate(routes, bpr, state, shortest_total, max(excess, 0.0))
        history.append(_progress(engine, iterate))
        if iterate.gap <= gap or len(history) > iterations:
            break
        direction = _load(bpr, target)[kernel.FLOW] - flows
        step = _least_along(partial(slope, flows, direction))
        state = kernel.state_at(bpr, flows + step * direction)
        loadings.append(target)
        weights = np.append(weights * (1 - step), step)
    weighted = [
        loading._replace(flow=loading.flow * weight)
        for loading, weight in zip(loadings, weights, strict=True)
    ]
    return _assignment(problem, design, model, iterate, history, "Frank-Wolfe", gap, weighted)


def _least_along(slope: Callable[[float], float]) -> float:
    """Return the step in [0, 1] that minimises a convex function, given its derivative."""
    if not slope(0.0) < 0:
        return 0.0
    return 1.0 if slope(1.0) <= 0 else float(brentq(slope, 0.0, 1.0, xtol=1e-15, disp=False))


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
    """Return one row of the history: the relative gap, T and the Beckmann objective."""
    measures = engine.measure(iterate)
    is_open = np.isfinite(iterate.bpr[kernel.BASE])
    times = iterate.bpr[kernel.BASE]
    times = times - iterate.bpr[kernel.TOLL] if len(iterate.bpr) > kernel.TOLL else times
    total = (iterate.flows[is_open] * times[is_open]).sum() + measures.delay_totals.sum()
    return iterate.gap, float(total), measures.beckmann - engine.added_worth(iterate)


def _history_fields(history: Sequence[Sequence[float]]) -> dict[str, Any]:
    columns = zip(("gap", "travel_time", "beckmann"), np.array(history).T, strict=True)
    table = pd.DataFrame({"iteration": np.arange(len(history)), **dict(columns)})
    return {"history": table, "gap": history[-1][0], "beckmann": history[-1][2]}


def _assignment(
    problem: Instance,
    design: Design,
    model: Wardrop,
    last: Iterate,
    history: list[tuple[float, float, float]],
    kind: str,
    gap: float,
    loadings: list[Routes] | None = None,
) -> Assignment:
    """Make the result of one period from its `last` iterate.

    `gap` is the one that was asked for. `loadings` are Frank-Wolfe's weighted all-or-nothing
    routes, which then take the place of the iterate's own.
    """
    traffic = model.by_period(model.state(last))[0]._replace(travel_time=history[-1][1])
    if loadings:
        traffic = traffic._replace(flows=last.flows[: len(traffic.flows)])
    # The savings compare least route costs, which are what trips pay only at a user equilibrium.
    if kind != "user equilibrium":
        traffic = traffic._replace(saving=0.0, fixed_saving=0.0)
    return Assignment(
        problem=problem,
        design=design,
        **traffic_fields(problem, [traffic]),
        **_history_fields(history),
        converged=last.gap <= gap,
        kind=kind,
        _list_routes=partial(_route_table, problem, model.engine.pairs, loadings or [last.routes]),
    )


def _no_route_table(times: Floats) -> pd.DataFrame:
    raise InputError(
        "Under logit route choice every route carries some traffic, loops too, so the routes "
        "cannot be listed. Use the flows of the links, or select_link."
    )


def _route_table(
    problem: Instance, pairs: Ints, loadings: list[Routes], times: Floats
) -> pd.DataFrame:
    """List the routes that carry flow, adding up a route that occurs in several `loadings`.

    `pairs` gives, for each pair of the routes, its row in the problem's demand.
    """
    network = problem.network
    flows: dict[tuple[int, tuple[int, ...]], float] = {}
    for routes in loadings:
        pair_of_route = np.repeat(pairs, np.diff(routes.pair_start).astype(np.int64))
        for route in np.flatnonzero(routes.flow > 0):
            backwards = routes.links[routes.route_start[route] : routes.route_start[route + 1]]
            if backwards[0] >= len(network.links):  # the dummy route of trips that are not made
                continue
            key = int(pair_of_route[route]), tuple(backwards[::-1].tolist())
            flows[key] = flows.get(key, 0.0) + routes.flow[route]
    rows = []
    for (_, links), flow in sorted(flows.items()):
        nodes = _nodes_along(network, links)
        ids = tuple(network.links[link] for link in links)
        rows.append((nodes[0], nodes[-1], nodes, ids, flow, times[[*links]].sum()))
    table = pd.DataFrame(rows, columns=["origin", "destination", "nodes", "links", "flow", "time"])
    table.attrs["units"] = {"flow": problem.units.flow, "time": problem.units.time}
    return table
