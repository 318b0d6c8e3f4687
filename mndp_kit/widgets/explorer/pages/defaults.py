"""Numbers to fill a form with, taken from what the problem already has."""

import itertools

import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.plots import layout
from mndp_kit.widgets.amounts import tidy

# With nothing to go by, a project, or doubling a typical link, costs this much.
TYPICAL_COST = 100.0


def _typical(values: Floats, otherwise: float = 1.0) -> float:
    usable = values[np.isfinite(values) & (values > 0)]
    return float(np.median(usable)) if len(usable) else otherwise


def project_cost(problem: Problem) -> float:
    return tidy(_typical(instance_of(problem).costs, TYPICAL_COST), 2)


def road_capacity(problem: Problem) -> float:
    network = instance_of(problem).network
    return tidy(_typical(network.capacity[network.free_flow_time > 0]), 2)


def road_times(problem: Problem, nodes: list[int]) -> list[float]:
    """Each stretch's free-flow time, at the network's typical speed on the map."""
    network = instance_of(problem).network
    points = layout.positions(network)
    lengths = np.hypot(*(points[network.tail] - points[network.head]).T)
    pace = _typical(network.free_flow_time[lengths > 0] / lengths[lengths > 0])
    stretches = [np.hypot(*(points[a] - points[b])) for a, b in itertools.pairwise(nodes)]
    return [float(pace * length) or _typical(network.free_flow_time) for length in stretches]


def widening_cost(problem: Problem, link: int) -> float:
    """Like the other links' price; or else, doubling a link costs in proportion to its time."""
    instance = instance_of(problem)
    network = instance.network
    if len(instance.expansion_costs):
        return tidy(_typical(instance.expansion_costs), 2)
    length = network.free_flow_time[link] / _typical(network.free_flow_time) or 1.0
    return tidy(TYPICAL_COST * length / network.capacity[link] ** instance.cost_power, 2)


def unused_name(name: str, problem: Problem) -> str:
    names = itertools.chain([name], (f"{name} ({count})" for count in itertools.count(2)))
    return next(each for each in names if each not in problem.project_names)
