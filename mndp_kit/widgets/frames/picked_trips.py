"""What a pick on the map asks: the routes between two nodes, or whose trips use a link."""

from typing import NamedTuple

import numpy as np

from mndp_kit.answers.selection import RouteFlows, selected_flows
from mndp_kit.answers.times import shortest_times
from mndp_kit.model.display import figure
from mndp_kit.model.network import Floats
from mndp_kit.model.problem import instance_of
from mndp_kit.model.results import Loaded
from mndp_kit.widgets.amounts import trip_unit
from mndp_kit.widgets.frames.state import Pick

_MOST_ROWS = 6
_MOST_NAMED = 6  # nodes on a route
_NOT_UNIQUE = "Where routes take equally long, other shares of the trips may be just as right."


class PickedTrips(NamedTuple):
    flows: Floats  # of the picked trips, on every link
    summary: str
    header: tuple[str, ...] = ()
    rows: tuple[tuple[list[int], list[str]], ...] = ()  # each with the links that it stands for
    caveat: str = ""


def picked_trips(traffic: Loaded, routes: RouteFlows, pick: Pick) -> PickedTrips:
    positions = pick.positions(traffic.problem) or []
    if pick.kind == "link":
        return _users(traffic, routes, positions[0])
    return _routes(traffic, routes, positions[0], positions[1])


def _links_of(routes: RouteFlows, route: int | np.integer) -> list[int]:
    links: list[int] = routes.links[routes.start[route] : routes.start[route + 1]].tolist()
    return links


def _users(traffic: Loaded, routes: RouteFlows, link: int) -> PickedTrips:
    instance, unit = instance_of(traffic.problem), traffic.problem.units.flow
    demand, nodes = instance.demand, instance.network.nodes
    by_pair, by_link = selected_flows(instance, routes, np.array([link]))
    if not (count := np.count_nonzero(by_pair)):
        return PickedTrips(by_link, "No trips use this link.")
    rows = []
    for pair in np.argsort(-by_pair, kind="stable")[: min(count, _MOST_ROWS)]:
        used = [
            _links_of(routes, r) for r in np.flatnonzero((routes.pair == pair) & (routes.flow > 0))
        ]
        name = f"{nodes[demand.origin[pair]]} → {nodes[demand.destination[pair]]}"
        cells = [name, figure(by_pair[pair], 4), f"{by_pair[pair] / by_pair.sum():.0%}"]
        rows.append((sorted({each for links in used if link in links for each in links}), cells))
    pairs = f"{count:,} pairs of zones" if count > 1 else "one pair of zones"
    summary = f"{figure(by_pair.sum(), 4)} {unit} use it, between {pairs}."
    return PickedTrips(by_link, summary, ("trips", "flow", "share"), tuple(rows), _NOT_UNIQUE)


def _routes(traffic: Loaded, routes: RouteFlows, origin: int, destination: int) -> PickedTrips:
    instance, units, times = instance_of(traffic.problem), traffic.problem.units, traffic.times
    factor, unit = trip_unit(traffic.problem)
    times = factor * times
    network, demand = instance.network, instance.demand
    way = f"from {network.nodes[origin]} to {network.nodes[destination]}"
    is_picked = (demand.origin == origin) & (demand.destination == destination)
    trips = float(demand.trips[is_picked].sum())
    flow = np.where(is_picked[routes.pair] & (routes.flow > 1e-6 * trips), routes.flow, 0.0)
    on_links = routes.on_links(flow, len(times))
    if not trips:
        time = shortest_times(network, times, np.array([origin]))[0, destination]
        quickest = f"The quickest route takes {figure(time, 4)} {unit}."
        return PickedTrips(
            on_links, f"No trips go {way}. {quickest if time < np.inf else 'No route does.'}"
        )
    rows, count = [], int(np.count_nonzero(flow))
    for route in np.argsort(-flow, kind="stable")[: min(count, _MOST_ROWS)]:
        links = _links_of(routes, route)
        links = links if network.tail[links[0]] == origin else links[::-1]
        via = [str(node) for node in network.labels(network.head[links[:-1]])]
        if len(via) > _MOST_NAMED:
            via = [*via[: _MOST_NAMED // 2], "…", *via[-_MOST_NAMED // 2 :]]
        cells = [", ".join(via) or "direct", figure(flow[route], 4), figure(times[links].sum(), 4)]
        rows.append((links, cells))
    equal = ", equally quick" * (len({cells[2] for _, cells in rows}) == 1)
    on = f"{count} routes{equal}" if count > 1 else "one route"
    summary = f"{figure(trips, 4)} {units.flow} go {way}, on {on}."
    header = "via", "flow", unit
    return PickedTrips(on_links, summary, header, tuple(rows), _NOT_UNIQUE * (count > 1))
