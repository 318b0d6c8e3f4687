"""Restates a problem for SCIP: scaled to moderate numbers, with bounds on every variable.

The bounds hold at the equilibrium of each design whose Z is at most the ceiling, which is the best
known Z. docs/proof.md gives the reasons.
"""

import math
from typing import NamedTuple, TypedDict

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Bools, Floats
from mndp_kit.solver.search.space import Space

# SCIP's tolerances are absolute, so all trips together and the ceiling are scaled to these.
_ALL_TRIPS, _CEILING = 10.0, 100.0
# Keeps rounding from cutting off a design whose Z is the ceiling itself.
_ROOM = 1 + 1e-6


class Arc(TypedDict):
    """One state that a link can be in. Its time is `base + delay * load ** power`."""

    tail: int
    head: int
    needs: int | None  # the project that it exists with
    unless: list[int]  # the projects that replace or close it
    widening: int | None  # its place in y
    base: float
    delay: float
    power: float
    capacity: float
    most_ratio: float  # the upper bound on flow over capacity; `load` is the share of this
    most_flow: float


class Origin(TypedDict):
    """One origin's trips, and what is known in advance about their routes."""

    node: int
    trips: list[tuple[int, float]]  # by destination
    arcs: list[int]  # those that its trips might use
    earliest: list[float]  # bounds on the time to each node
    latest: list[float]


class Statement(TypedDict):
    """The scaled problem, in types that JSON can carry to SCIP's process."""

    arcs: list[Arc]
    origins: list[Origin]
    u_bounds: list[tuple[int, int]]
    requirements: list[tuple[int, int]]
    exclusions: list[tuple[int, int]]
    most_y: list[float]
    costs: list[float]
    prices: list[float]  # the coefficients of the widening costs
    cost_power: float
    money_weight: float
    budget: dict[str, float]
    flow_unit: float  # what 1 stands for, in the problem's own units
    objective_unit: float


class _Units(NamedTuple):
    """What 1 in the scaled problem stands for, in the problem's own units."""

    flow: float
    time: float
    money: float


def size_of(problem: Instance) -> int:
    """About how many flows the model has: one for each origin and state of a link."""
    origins = len(np.unique(problem.demand.origin))
    return origins * (len(problem.network.links) + len(problem.link_changes))


def state(problem: Instance, ceiling: float) -> Statement:
    """State the problem for the designs with Z at most `ceiling`, some design's positive Z."""
    space, budget, logic = Space(problem), problem.budget, problem.logic
    moving = problem.demand.origin != problem.demand.destination
    flow = float(problem.demand.trips[moving].sum()) / _ALL_TRIPS or 1.0
    objective = ceiling / _CEILING
    weight = problem.money_weight
    typical_money = budget.total or budget.b2 or budget.b1 or float(space.costs.sum()) or 1.0
    units = _Units(
        flow, objective / flow, objective / weight if weight else typical_money / _CEILING
    )
    possible = space.forced | space.free & (space.costs <= budget.for_building())
    arcs = _arcs(problem, possible, units)
    origins = _origins(problem, arcs, units)
    free_flowing = sum(
        q * origin["earliest"][to] for origin in origins for to, q in origin["trips"]
    )
    committed = weight * problem.building_cost(space.forced) / objective
    # What is left of the ceiling for delays, detours and the money that is not yet committed.
    spare = max(_CEILING * _ROOM - free_flowing - committed, 0.0)
    for origin in origins:
        _bound_times(origin, spare)
    _bound_loads(arcs, origins, spare)
    most_y = space.largest_y(space.forced, space.free)
    if weight:
        with np.errstate(divide="ignore", invalid="ignore"):
            worthwhile = (spare * units.money / space.expansion_costs) ** (1 / space.cost_power)
        most_y = np.fmin(most_y, worthwhile)
    return Statement(
        arcs=arcs,
        origins=origins,
        u_bounds=[(int(a), int(b)) for a, b in zip(space.forced, possible, strict=True)],
        requirements=logic.requirements,
        exclusions=logic.exclusions,
        most_y=(most_y / flow).tolist(),
        costs=(space.costs / units.money).tolist(),
        prices=(space.expansion_costs * flow**space.cost_power / units.money).tolist(),
        cost_power=float(space.cost_power),
        money_weight=1.0 if weight else 0.0,
        budget={name: amount / units.money for name, amount in budget.arguments.items()},
        flow_unit=flow,
        objective_unit=objective,
    )


def _arcs(problem: Instance, possible: Bools, units: _Units) -> list[Arc]:
    """Return parallel arcs for each link as it is and as each upgrade leaves it.

    `possible` marks the projects that could be built. `_bound_loads` sets the arcs' bounds later.
    """
    network, changes = problem.network, problem.link_changes
    place_in_y = {link: place for place, link in enumerate(network.expandable.tolist())}
    as_is = changes.as_is
    states = [
        (link, as_is, link, project, changes.project[changes.link == link].tolist())
        for link, project in enumerate(network.project.tolist())
    ]
    states += [
        (int(link), changes.after, row, int(changes.project[row]), [])
        for row, link in enumerate(changes.link)
    ]
    arcs = []
    for link, roads, row, project, unless in states:
        exists = roads.is_open[row] and (project < 0 or possible[project])
        if not exists or network.tail[link] == network.head[link]:
            continue
        power, delay = float(network.power[link]), float(roads.delay_at_capacity[row]) / units.time
        arcs.append(
            Arc(
                tail=int(network.tail[link]),
                head=int(network.head[link]),
                needs=None if project < 0 else project,
                unless=unless,
                widening=place_in_y.get(link),
                base=float(roads.free_flow_time[row]) / units.time + (0.0 if power else delay),
                delay=delay if power else 0.0,
                power=power,
                capacity=float(roads.capacity[row]) / units.flow,
                most_ratio=1.0,
                most_flow=math.inf,
            )
        )
    return arcs


def _origins(problem: Instance, arcs: list[Arc], units: _Units) -> list[Origin]:
    """List each origin's trips, the arcs that could serve them, and its free-flow times."""
    demand, through = problem.demand, problem.network.through
    moving = demand.origin != demand.destination
    origins = []
    for node in np.unique(demand.origin[moving]).tolist():
        pairs = moving & (demand.origin == node)
        ends, trips = demand.destination[pairs].tolist(), demand.trips[pairs] / units.flow
        legal = {
            place: arc
            for place, arc in enumerate(arcs)
            if arc["head"] != node and (through[arc["tail"]] or arc["tail"] == node)
        }
        graph = _fastest(list(legal.values()), len(through))
        earliest: Floats = dijkstra(graph, indices=node)
        leads_on = np.isfinite(dijkstra(graph.T, indices=ends, min_only=True))
        useful = np.isfinite(earliest) & leads_on
        origins.append(
            Origin(
                node=node,
                trips=list(zip(ends, trips.tolist(), strict=True)),
                arcs=[at for at, arc in legal.items() if useful[arc["tail"]] & useful[arc["head"]]],
                earliest=earliest.tolist(),
                latest=[],
            )
        )
    return origins


def _fastest(arcs: list[Arc], nodes: int) -> sparse.csr_matrix:
    """Return the matrix of free-flow times between nodes. A stored 0 is an arc to scipy."""
    least: dict[tuple[int, int], float] = {}
    for arc in arcs:
        ends = arc["tail"], arc["head"]
        least[ends] = min(arc["base"], least.get(ends, math.inf))
    tails, heads = zip(*least, strict=True)
    return sparse.csr_matrix((list(least.values()), (tails, heads)), shape=(nodes, nodes))


def _bound_times(origin: Origin, spare: float) -> None:
    """Set the bounds on an origin's time to each node, if all trips may lose `spare` in total.

    Every time is capped at the latest arrival at a destination, since no route in use goes through
    a node that is reached later.
    """
    earliest = origin["earliest"]
    arrivals = {to: earliest[to] + spare / trips for to, trips in origin["trips"]}
    horizon = max(arrivals.values())
    arrivals[origin["node"]] = 0.0
    origin["latest"] = [arrivals.get(node, horizon) for node in range(len(earliest))]
    origin["earliest"] = [min(time, horizon) for time in earliest]


def _bound_loads(arcs: list[Arc], origins: list[Origin], spare: float) -> None:
    """Bound each arc's flow and its ratio to capacity, and rescale its delay to that ratio."""
    most_flow, most_time = np.zeros(len(arcs)), np.zeros(len(arcs))
    tails = np.array([arc["tail"] for arc in arcs], dtype=int)
    heads = np.array([arc["head"] for arc in arcs], dtype=int)
    for origin in origins:
        used = origin["arcs"]
        most_flow[used] += sum(trips for _, trips in origin["trips"])
        window = np.take(origin["latest"], heads[used]) - np.take(origin["earliest"], tails[used])
        most_time[used] = np.maximum(most_time[used], window)
    for arc, flow, time in zip(arcs, most_flow.tolist(), most_time.tolist(), strict=True):
        arc["most_flow"] = flow
        if delay := arc["delay"]:
            power, capacity = arc["power"], arc["capacity"]
            ratio = min(flow / capacity, (spare / (capacity * delay)) ** (1 / (power + 1)))
            if time > arc["base"] and delay * ratio**power > time - arc["base"]:
                ratio = ((time - arc["base"]) / delay) ** (1 / power)
            arc["most_ratio"], arc["delay"] = ratio, delay * ratio**power
