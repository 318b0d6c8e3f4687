"""Travel times between zones."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from mndp_kit.analysis.costs import is_logit, link_costs, mean_costs
from mndp_kit.analysis.labels import labelled, place_names, zone_ids
from mndp_kit.analysis.subjects import (
    Subject,
    each_period,
    in_period,
    problem_and_design,
    with_traffic,
)
from mndp_kit.editing.edits import find_node
from mndp_kit.io import limits
from mndp_kit.solver.model.checks import Label, sequence
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Demand, Floats, Ints, Network
from mndp_kit.solver.model.results import Loaded

MOST_ZONES = 10_000
WITH_TOLLS = "Times include tolls, as the time that they are worth."


def skim(
    item: Subject,
    design: Design | None = None,
    *,
    zones: Iterable[Label] | None = None,
    free_flow: bool = False,
    period: str | None = None,
) -> pd.DataFrame:
    """The time of the quickest route between all zones.

    Where tolls count, it is the least time plus toll, with the toll as time. Under logit route
    choice it is the mean over the routes that drivers take.

    Parameters
    ----------
    item : Result, Assignment or Problem
        The traffic to look at. For a problem, the equilibrium of `design` is solved.
    design : Design, optional
        Only with a problem. By default nothing is done.
    zones : list of node ids, optional
        The nodes to measure between. By default they are all zones, also those with no trips,
        under the ids that the problem's files give them.
    free_flow : bool
        Whether the roads are empty. This needs no trips.
    period : str, optional
        One of the problem's periods. By default, their weighted mean.

    Returns
    -------
    pandas.DataFrame
        A row per origin and a column per destination. A pair with no route has an infinite time.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> mk.skim(mk.load("sioux-falls"), zones=[1, 2], free_flow=True).to_numpy().tolist()
    [[0.0, 0.06], [0.06, 0.0]]
    """
    item = in_period(item, period)
    problem, chosen = problem_and_design(item, design)
    network = problem.network
    places = _zone_positions(problem, zones)
    notes = [WITH_TOLLS] if problem.has_tolls else []
    if free_flow:
        roads = problem.roads(chosen.u)
        constant = np.where(network.power == 0, roads.delay_at_capacity, 0.0)
        times = np.where(roads.is_open, roads.free_flow_time + constant + roads.toll, np.nan)
        matrix = _least_between(network, times, places)
    else:
        traffic = with_traffic(item, design)
        periods = each_period(traffic)
        total = sum(weight for weight, _ in periods)
        matrix = reduce(np.add, (weight / total * _between(one, places) for weight, one in periods))
        notes += ["Times are means over the routes that drivers take."] if is_logit(traffic) else []
        notes += ["Times are the weighted mean of the periods."] if problem.time_periods else []
    nodes, ids = network.labels(places), zone_ids(problem) if zones is None else {}
    labels = [ids.get(node, node) for node in nodes]
    if len(set(labels)) < len(labels):  # A node outside every zone has a zone's number.
        labels = [ids.get(node, f"node {node}") for node in nodes]
    table = pd.DataFrame(matrix, labels, labels).rename_axis(index="origin", columns="destination")
    table = labelled(table, problem, dict.fromkeys(labels, problem.units.time), " ".join(notes))
    if problem.has_tolls:
        table.attrs["measure"] = "time plus toll"
    if (any(network.node_names) or any(network.street)) and (names := place_names(problem, nodes)):
        table.attrs["names"] = dict(zip(labels, map(names.get, nodes), strict=True))
    return table


def _zone_positions(problem: Instance, zones: Iterable[Label] | None) -> Ints:
    network, demand = problem.network, problem.demand
    if zones is None:
        ends = np.union1d(demand.origin, demand.destination)
        stated = [*zone_ids(problem), *(zone.node for zone in problem.town.zones)]
        known = {network.node_position[node] for node in stated if node in network.node_position}
        places = sorted({*ends.tolist(), *np.flatnonzero(~network.through).tolist(), *known})
        if not places:
            problem.require_trips()
    else:
        places = list(dict.fromkeys(find_node(network, zone) for zone in sequence("zones", zones)))
    if not places:
        raise InputError("There are no zones; give at least one node as `zones`.")
    limits.enforce(len(places), MOST_ZONES, "Zones in a skim", "List fewer of them as `zones`.")
    return np.array(places, dtype=np.int64)


def _between(item: Loaded, places: Ints) -> Floats:
    problem, costs = item.problem, link_costs(item)
    if not is_logit(item):
        return _least_between(problem.network, costs, places)
    origin, destination = (end.ravel() for end in np.meshgrid(places, places, indexing="ij"))
    pairs = Demand(origin, destination, np.ones(len(origin)))
    everyone = replace(problem, own_demand=pairs, given_periods=())
    return mean_costs(everyone, costs).reshape(len(places), -1)


def _least_between(network: Network, costs: Floats, places: Ints) -> Floats:
    return np.vstack([block[:, places] for block in RoadGraph(network, costs).times_from(places)])
