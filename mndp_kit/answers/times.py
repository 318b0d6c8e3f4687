"""Travel times between zones."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from mndp_kit.answers.labels import labelled, place_names, zone_ids
from mndp_kit.answers.subjects import Subject, problem_and_design, with_traffic
from mndp_kit.model import limits
from mndp_kit.model.checks import Label, sequence
from mndp_kit.model.design import Design
from mndp_kit.model.edits import find_node
from mndp_kit.model.errors import InputError
from mndp_kit.model.graph import RoadGraph
from mndp_kit.model.instance import Instance
from mndp_kit.model.network import Floats, Ints, Network
from mndp_kit.model.problem import instance_of
from mndp_kit.model.results import Assignment, Loaded

MOST_ZONES = 10_000
_EQUILIBRIUM_GAP = 1e-9


def skim(
    item: Subject,
    design: Design | None = None,
    *,
    zones: Iterable[Label] | None = None,
    free_flow: bool = False,
) -> pd.DataFrame:
    """The time of the quickest route between all zones.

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
    problem, chosen = problem_and_design(item, design)
    instance = instance_of(problem)
    network = instance.network
    places = _zone_positions(instance, zones)
    if free_flow:
        roads = instance.roads(chosen.u)
        constant = np.where(network.power == 0, roads.delay_at_capacity, 0.0)
        times = np.where(roads.is_open, roads.free_flow_time + constant, np.nan)
    else:
        times = with_traffic(item, design).times
    blocks = RoadGraph(network, times).times_from(places)
    matrix = np.vstack([block[:, places] for block in blocks])
    nodes, ids = network.labels(places), zone_ids(instance) if zones is None else {}
    labels = [ids.get(node, node) for node in nodes]
    if len(set(labels)) < len(labels):  # A node outside every zone has a zone's number.
        labels = [ids.get(node, f"node {node}") for node in nodes]
    table = pd.DataFrame(
        matrix, index=pd.Index(labels, name="origin"), columns=pd.Index(labels, name="destination")
    )
    table = labelled(table, problem, dict.fromkeys(labels, problem.units.time))
    if (any(network.node_names) or any(network.street)) and (names := place_names(instance, nodes)):
        table.attrs["names"] = dict(zip(labels, map(names.get, nodes), strict=True))
    return table


def _zone_positions(instance: Instance, zones: Iterable[Label] | None) -> Ints:
    network, demand = instance.network, instance.demand
    if zones is None:
        ends = np.union1d(demand.origin, demand.destination)
        stated = [*zone_ids(instance), *(zone.node for zone in instance.town.zones)]
        known = {network.node_position[node] for node in stated if node in network.node_position}
        places = sorted({*ends.tolist(), *np.flatnonzero(~network.through).tolist(), *known})
        if not places:
            instance.require_trips()
    else:
        places = list(dict.fromkeys(find_node(network, zone) for zone in sequence("zones", zones)))
    if not places:
        raise InputError("There are no zones; give at least one node as `zones`.")
    limits.enforce(len(places), MOST_ZONES, "Zones in a skim", "List fewer of them as `zones`.")
    return np.array(places, dtype=np.int64)


def shortest_times(network: Network, link_times: Floats, origins: Ints) -> Floats:
    """A row per origin, a column per node. Links whose time is NaN are not there."""
    return np.vstack(list(RoadGraph(network, link_times).times_from(origins)))


def pair_times(item: Loaded) -> Floats:
    """The average time of each pair of the demand. Weighted by trips, they add up to T."""
    instance = instance_of(item.problem)
    demand = instance.demand
    origins, row = np.unique(demand.origin, return_inverse=True)
    times, first = np.zeros(len(row)), 0
    for block in RoadGraph(instance.network, item.times).times_from(origins):
        pairs = slice(*np.searchsorted(row, [first, first + len(block)]))
        times[pairs] = block[row[pairs] - first, demand.destination[pairs]]
        first += len(block)
    quickest = float(times @ demand.trips)
    if isinstance(item, Assignment) and item.travel_time > quickest * (1 + _EQUILIBRIUM_GAP):
        # As in a system optimum, some take slower routes.
        routes = item.routes
        spent = (routes["flow"] * routes["time"]).to_numpy()
        return np.bincount(pairs_of(instance, routes), spent, len(times)) / demand.trips
    # What the equilibrium's gap leaves over is spread in proportion.
    return times * (item.travel_time / quickest if quickest else 1.0)


def pairs_of(instance: Instance, table: pd.DataFrame) -> Ints:
    """For each row's origin and destination, the position in the demand; -1 if there is none."""
    demand, labels = instance.demand, instance.network.labels
    pairs = zip(labels(demand.origin), labels(demand.destination), strict=True)
    position = {pair: place for place, pair in enumerate(pairs)}
    wanted = zip(table["origin"].tolist(), table["destination"].tolist(), strict=True)
    return np.array([position.get(pair, -1) for pair in wanted], dtype=np.int64)
