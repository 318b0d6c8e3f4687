"""Numbers to fill a form with, taken from what the problem already has."""

import itertools
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Edit, Scenario, edit
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.network import Floats, Network
from mndp_kit.town.ideas.rates import Price, Prices
from mndp_kit.widgets.amounts import money_text, tidy
from mndp_kit.widgets.frames.map_data import coordinates, geometry, road_names
from mndp_kit.widgets.frames.state import NewNode

# With nothing to go by, a project, or doubling a typical link, costs this much.
TYPICAL_COST = 100.0


def _typical(values: Floats, otherwise: float = 1.0) -> float:
    usable = values[np.isfinite(values) & (values > 0)]
    return float(np.median(usable)) if len(usable) else otherwise


def _prices(scenario: Scenario, work: str) -> Prices | None:
    """The rule that prices ideas, unless the problem came with costs of its own to go by."""
    problem, given = scenario.plan.problem, scenario.base
    has_costs = len(given.expansion_costs) or any(
        it.cost and not it.placeholder for it in given.candidates
    )
    has_lengths = (problem.network.length > 0).any()
    is_ruled = has_lengths and (work in dict(scenario.rates) or not has_costs)
    return _rule(problem, scenario.rates) if is_ruled else None


@lru_cache(1)  # It holds the outlines of the whole town, and a form asks for link after link.
def _rule(problem: Problem, rates: tuple[tuple[str, float], ...]) -> Prices:
    return Prices(problem, dict(rates))


def project_cost(
    scenario: Scenario, work: str, price: Callable[[Prices], Price]
) -> tuple[float, str]:
    """As an idea would cost, or else like the other projects; and a sentence that says which."""
    if (prices := _prices(scenario, work)) is None:
        return 0.0 if work == "close" else tidy(
            _typical(scenario.plan.problem.costs, TYPICAL_COST), 2
        ), ""
    cost, is_placeholder, _, remark = price(prices)
    source = f"By {'placeholder' if is_placeholder else 'your'} rates under Ideas"
    return tidy(cost, 2), f"{source}; it {remark}. " if remark else f"{source}. "


def change_cost(scenario: Scenario, links: list[int]) -> tuple[float, str]:
    """The cost of what was done to some links: a widening, or else a rule that takes signs."""
    network, base = scenario.plan.problem.network, scenario.base.network
    known = [link for link in links if network.links[link] in base.link_position]
    before = base.capacity[[base.link_position[network.links[link]] for link in known]]
    if known and (share := float(np.mean(network.capacity[known] / before)) - 1) > 0:
        return project_cost(scenario, "widen", lambda it: it.widening(np.array(links), share))
    # A road's length counts once, though it has a link each way.
    ways = [*{frozenset([network.tail[it], network.head[it]]): it for it in links}.values()]
    return project_cost(scenario, "close", lambda it: it.rule(it.km[ways].sum()))


def road_cost(scenario: Scenario, nodes: Sequence[int | NewNode], km: float) -> tuple[float, str]:
    shape = geometry(scenario.plan.problem)
    way = [node[:2] if isinstance(node, NewNode) else shape.nodes[node] for node in nodes]
    course = coordinates(shape, np.ravel(way).tolist())
    return project_cost(scenario, "new", lambda it: it.new_road(it.plane(course), km))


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
    problem = scenario.plan.problem
    network, capacity = problem.network, float(problem.network.capacity[link])
    if not np.isnan(cost := float(network.expansion_cost[link])):
        return cost, float(network.max_expansion[link]), ""
    if network.length[link] > 0 and _prices(scenario, "widen"):
        whole, source = project_cost(
            scenario, "widen", lambda it: it.widening(np.array([link]), 0.5)
        )
        source += f"{figure(capacity / 2)} more costs {money_text(whole, problem.units)} each way."
        each = whole / (capacity / 2) ** problem.expansion_cost_power
        return tidy(each, 2), tidy(capacity, 3), source
    if len(problem.expansion_costs):
        return tidy(_typical(problem.expansion_costs), 2), np.inf, ""
    length = network.free_flow_time[link] / _typical(network.free_flow_time) or 1.0
    return tidy(TYPICAL_COST * length / capacity**problem.expansion_cost_power, 2), np.inf, ""
