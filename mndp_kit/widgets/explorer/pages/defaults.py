"""Numbers to fill a form with, taken from what the problem already has."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Edit, Scenario, edit
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.network import Floats, Network
from mndp_kit.town.ideas.rates import placeholder_rates
from mndp_kit.widgets.amounts import money_text, tidy
from mndp_kit.widgets.frames.map_data import coordinates, geometry, road_names
from mndp_kit.widgets.frames.state import NewNode

# With nothing to go by, a project, or doubling a typical link, costs this much.
TYPICAL_COST = 100.0


def _typical(values: Floats, otherwise: float = 1.0) -> float:
    usable = values[np.isfinite(values) & (values > 0)]
    return float(np.median(usable)) if len(usable) else otherwise


def project_cost(scenario: Scenario, work: str, km: float) -> tuple[float, str]:
    """Like the other projects' cost, or else by the rate per km; and a sentence that says which."""
    problem, own = scenario.plan.problem, dict(scenario.rates)
    priced = np.array([each.cost for each in problem.candidates if not each.placeholder])
    if not km > 0 or (work not in own and len(priced)):
        return tidy(_typical(problem.costs, TYPICAL_COST), 2), ""
    rate = "your rate" if work in own else "a placeholder rate"
    cost = km * (placeholder_rates(problem) | own)[work]
    return tidy(cost, 2), f"The cost is {figure(km, 2)} km at {rate}. "


def road_capacity(problem: Problem) -> float:
    network = problem.network
    return tidy(_typical(network.capacity[(network.free_flow_time > 0) & ~network.connector]), 2)


def road_parts(problem: Problem, nodes: Sequence[int | NewNode]) -> tuple[list[float], list[float]]:
    """Each stretch's time at the network's typical speed, and its km where those are known."""
    network, shape = problem.network, geometry(problem)
    points = shape.nodes
    lengths = np.hypot(*(points[network.tail] - points[network.head]).T)
    is_road = (lengths > 0) & ~network.connector
    pace = _typical(network.free_flow_time[is_road] / lengths[is_road])
    way = np.array([node[:2] if isinstance(node, NewNode) else points[node] for node in nodes])
    stretches = np.hypot(*np.diff(way, axis=0).T)
    times = [float(pace * length) or _typical(network.free_flow_time) for length in stretches]
    if shape.km is None or np.isnan(network.length).all():
        return times, []
    return times, [tidy(shape.km * length, 3) for length in stretches]


def place_name(network: Network, node: int | NewNode) -> str:
    if not isinstance(node, NewNode):
        return network.node_name(node)
    return "a new node" if node.link is None else road_names(network, [node.link])[0]


def with_new_nodes(
    problem: Problem, items: Sequence[int | NewNode]
) -> tuple[list[Label], dict[Label, Any], list[Edit]]:
    """A drawn road's nodes, the places of those on open ground, and the junctions that it needs."""
    network, shape = problem.network, geometry(problem)
    ids = (name for n in itertools.count(1) if (name := f"N{n}") not in network.node_position)
    nodes = [next(ids) if isinstance(item, NewNode) else network.nodes[item] for item in items]
    new, junctions = {}, []
    for node, item in zip(nodes, items, strict=True):
        if isinstance(item, NewNode):
            place = (
                None if shape.invented else [tidy(v, 9) for v in coordinates(shape, item[:2])[0]]
            )
            if item.link is None:
                new[node] = place
            else:
                ends = network.labels(np.array([network.tail[item.link], network.head[item.link]]))
                junctions.append(edit("with_junction", node, place, ends))
    return nodes, new, junctions


def widening_offer(scenario: Scenario, link: int) -> tuple[float, float, str]:
    """A link's price and limit for widening, and a sentence on where they come from.

    They are its own; or by the rate per km, in a town without prices; or like the other links'.
    """
    problem, own = scenario.plan.problem, dict(scenario.rates)
    given = scenario.base
    network = problem.network
    capacity, km = float(network.capacity[link]), float(network.length[link])
    if not np.isnan(cost := float(network.expansion_cost[link])):
        return cost, float(network.max_expansion[link]), ""
    has_prices = len(given.expansion_costs) or any(not it.placeholder for it in given.candidates)
    if km > 0 and ("widen" in own or not has_prices):
        # As in `suggest`, the rate per km pays for 50% more capacity in both directions.
        whole = km * (placeholder_rates(problem) | own)["widen"] / 2
        rate = "your rate" if "widen" in own else "the placeholder rate"
        source = (
            f"By {rate} under Ideas, {figure(capacity / 2)} more would cost "
            f"{money_text(tidy(whole, 2), problem.units)} each way."
        )
        return (
            tidy(whole / (capacity / 2) ** problem.expansion_cost_power, 2),
            tidy(capacity, 3),
            source,
        )
    if len(problem.expansion_costs):
        return tidy(_typical(problem.expansion_costs), 2), np.inf, ""
    length = network.free_flow_time[link] / _typical(network.free_flow_time) or 1.0
    return tidy(TYPICAL_COST * length / capacity**problem.expansion_cost_power, 2), np.inf, ""
