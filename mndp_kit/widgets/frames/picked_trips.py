"""What a pick on the map asks: the routes between two nodes, or whose trips use a link."""

import itertools
from typing import NamedTuple

import numpy as np

from mndp_kit.analysis.choices import Choices
from mndp_kit.analysis.winners import skim
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.network import Floats, Network
from mndp_kit.solver.model.results import Loaded
from mndp_kit.widgets.amounts import trip_unit
from mndp_kit.widgets.frames.state import Pick

_MOST_ROWS = 500
_MOST_ROUTES = 30
_MOST_TRACED = 20  # rows that highlight their routes on the map; later ones only their ends
_MOST_NAMED = 6  # nodes or streets on a route
_NOT_UNIQUE = "Where routes take equally long, this is the most likely division of the trips."


class PickedTrips(NamedTuple):
    flows: Floats  # of the picked trips, on every link
    summary: str
    header: tuple[str, ...] = ()
    rows: tuple[tuple[list[str], list[int], list[int]], ...] = ()  # cells, links and nodes
    caveat: str = ""


def picked_trips(traffic: Loaded, routes: Choices, pick: Pick) -> PickedTrips:
    positions = pick.positions(traffic.problem) or []
    if pick.kind == "users":
        return _users(traffic, routes, positions[0])
    return _routes(traffic, routes, positions[0], positions[1])


def _caveat(traffic: Loaded) -> str:
    """Under logit the division is exact."""
    return "" if traffic.problem.dispersion else _NOT_UNIQUE


def _users(traffic: Loaded, routes: Choices, link: int) -> PickedTrips:
    problem, unit = traffic.problem, traffic.problem.units.flow
    demand, network = problem.demand, problem.network
    by_pair, by_link = routes.using(np.array([link]))
    if not (count := int(np.count_nonzero(by_pair))):
        return PickedTrips(by_link, "No trips use this link.")
    rows: list[tuple[list[str], list[int], list[int]]] = []
    for pair in np.argsort(-by_pair, kind="stable")[: min(count, _MOST_ROWS)].tolist():
        ends = [int(demand.origin[pair]), int(demand.destination[pair])]
        name = " → ".join(map(network.node_name, ends))
        cells = [name, figure(by_pair[pair], 4), f"{by_pair[pair] / by_pair.sum():.0%}"]
        links: list[int] = []
        if len(rows) < _MOST_TRACED:
            links = np.flatnonzero(routes.using(np.array([link]), pair)[1]).tolist()
        rows.append((cells, links, ends))
    pairs = f"{count:,} pairs of zones" if count > 1 else "one pair of zones"
    summary = f"{figure(by_pair.sum(), 4)} {unit} use it, between {pairs}."
    if count > _MOST_ROWS:
        summary += f" These are the largest {_MOST_ROWS}."
    return PickedTrips(by_link, summary, ("trips", "flow", "share"), tuple(rows), _caveat(traffic))


def _via(network: Network, links: list[int]) -> str:
    """The streets of a route, or else the nodes on its way."""
    streets = (network.street[link] for link in links if network.street[link])
    via = [street for street, _ in itertools.groupby(streets)]
    via = via or [network.node_name(node) for node in network.head[links[:-1]].tolist()]
    if len(via) > _MOST_NAMED:
        via = [*via[: _MOST_NAMED // 2], "…", *via[-_MOST_NAMED // 2 :]]
    return ", ".join(via) or "direct"


def _routes(traffic: Loaded, routes: Choices, origin: int, destination: int) -> PickedTrips:
    """The routes between two nodes with their flows, or the skim's time if no trips go that way."""
    problem, units, times = traffic.problem, traffic.problem.units, traffic.times
    factor, unit = trip_unit(traffic.problem)
    times = factor * times
    network, demand = problem.network, problem.demand
    way = f"from {network.node_name(origin)} to {network.node_name(destination)}"
    pairs = np.flatnonzero((demand.origin == origin) & (demand.destination == destination))
    if not len(pairs):
        on_links = np.zeros(len(times))
        ends = [network.nodes[origin], network.nodes[destination]]
        time = factor * skim(traffic, zones=ends).to_numpy()[0, -1]
        tolls = ", with any tolls as time" if problem.has_tolls else ""
        quickest = f"The journey takes {figure(time, 4)} {unit}{tolls}."
        return PickedTrips(
            on_links, f"No trips go {way}. {quickest if time < np.inf else 'No route does.'}"
        )
    pair = int(pairs[0])
    (listed, count), trips = routes.listed(pair, _MOST_ROUTES), float(routes.made[pair])
    on_links = routes.of_pair(pair)
    rows: list[tuple[list[str], list[int], list[int]]] = []
    for route, flow in listed:
        links = [int(link) for link in route]
        cells = [_via(network, links), figure(flow, 4), figure(times[links].sum(), 4)]
        rows.append((cells, links, []))
    equal = ", equally quick" if len({cells[2] for cells, *_ in rows}) == 1 else ""
    on = f"{count:,} routes{equal}" if count > 1 else "one route"
    summary = f"{figure(trips, 4)} {units.flow} go {way}, on {on}."
    header = "via", "flow", unit
    return PickedTrips(
        on_links, summary, header, tuple(rows), _caveat(traffic) if count > 1 else ""
    )
