"""Changed copies of a network and its trips, for the `with_...` methods of a problem."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from mndp_kit.solver.model.checks import Label, label, number, sequence
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError, Message, listed
from mndp_kit.solver.model.graph import unroutable_pairs
from mndp_kit.solver.model.instance import AnyProblem, Instance
from mndp_kit.solver.model.network import Bools, Demand, Floats, Ints, Network, Turn, describe_pairs
from mndp_kit.solver.model.periods import GivenPeriod, with_tables

Links = Iterable[Label | tuple[Label, Label]]  # ids, or (from, to) pairs
PerLink = float | Iterable[float]  # one value for all, or one for each
_NODE_FIELDS = ("nodes", "through", "coordinates", "node_names")


def find_node(network: Network, node: Any) -> int:
    name = label(node, "The node")
    if name not in network.node_position:
        raise InputError(f"There is no node {name!r}; the nodes are {listed(network.nodes)}.")
    return network.node_position[name]


def _find_ends(network: Network, pair: Any) -> tuple[int, int]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"A link is given as {pair!r}; give a list of (from, to) pairs of nodes.")
    return find_node(network, pair[0]), find_node(network, pair[1])


def find_links(network: Network, links: Any, existing: bool = False) -> Ints:
    """Positions of links given by id or as (from, to).

    With `existing`, a pair of nodes means the existing link, if a candidate runs beside it.
    """
    found = []
    for link in sequence("links", links):
        if isinstance(link, tuple | list):
            tail, head = _find_ends(network, link)
            matches = np.flatnonzero((network.tail == tail) & (network.head == head))
            if existing and (network.project[matches] < 0).any():
                matches = matches[network.project[matches] < 0]
            if len(matches) != 1:
                ids = listed([network.links[match] for match in matches]) or "none"
                raise InputError(
                    f"{len(matches)} links run from {link[0]} to {link[1]} (ids: {ids}); "
                    "give one link's id from problem.links."
                )
            found.append(matches[0])
        elif (name := label(link, "The link")) in network.link_position:
            found.append(network.link_position[name])
        else:
            raise InputError(f"There is no link {name!r}; the ids are {listed(network.links)}.")
    return np.array(found, dtype=np.int64)


def per_link(name: str, value: Any, count: int, strict: bool = False) -> Floats:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    values = sequence(name, value) if several else [value] * count
    if len(values) != count:
        raise InputError(f"{name} has {len(values)} values for {count} links; give one for each.")
    return np.array([number(name, each, strict=strict) for each in values])


def set_values(network: Network, links: Ints, **values: Any) -> Network:
    columns: dict[str, Any] = {name: getattr(network, name).copy() for name in values}
    for name, column in columns.items():
        column[links] = values[name]
    return replace(network, **columns)


def add_nodes(network: Network, nodes: Any) -> Network:
    if not isinstance(nodes, Mapping):
        raise InputError(f"nodes is {nodes!r}; give a dict like {{'Junction': (x, y)}}.")
    names, points = list(network.nodes), network.coordinates.tolist()
    for given, point in nodes.items():
        if (name := label(given, "The node")) in names:
            raise InputError(f"There is already a node {name!r}; leave it out of nodes=.")
        place = [] if point is None else sequence(f"The place of node {name}", point)
        if point is not None and len(place) != 2:
            raise InputError(f"The place of node {name} is {point!r}; give (x, y), or None.")
        place = [number(f"A coordinate of node {name}", v, least=-math.inf) for v in place]
        names.append(name)
        points.append(place or [math.nan, math.nan])
    through = np.append(network.through, np.ones(len(nodes), dtype=bool))
    return replace(network, nodes=tuple(names), through=through, coordinates=np.array(points))


def add_links(network: Network, pairs: list[Any], two_way: bool, **values: Floats) -> Network:
    """Append links, numbered on from the largest id. `values` have an entry for each pair."""
    ends = [_find_ends(network, pair) for pair in pairs]
    if not ends or any(tail == head for tail, head in ends):
        raise InputError(f"links is {pairs!r}; give at least one pair of two different nodes.")
    rows = list(range(len(ends)))
    if two_way:
        given = {pair: row for row, pair in enumerate(ends)}
        ways = {way: given.get(way, given[pair]) for pair in ends for way in (pair, pair[::-1])}
        ends, rows = list(ways), list(ways.values())
    first_id = 1 + max((link for link in network.links if isinstance(link, int)), default=0)
    added: dict[str, Any] = {
        "tail": [tail for tail, _ in ends],
        "head": [head for _, head in ends],
        "expansion_cost": np.full(len(ends), math.nan),
        "max_expansion": np.full(len(ends), math.inf),
        **{name: column[rows] for name, column in values.items()},
    }
    columns: dict[str, Any] = {n: np.append(getattr(network, n), new) for n, new in added.items()}
    ids = (*network.links, *range(first_id, first_id + len(ends)))
    return replace(network, links=ids, **columns)


def keep_links(network: Network, keep: Bools | Ints) -> Network:
    """Return the network with only these links, in their order, and the turns between them."""
    others = (*_NODE_FIELDS, "turns")
    per_link_fields = [field.name for field in fields(network) if field.name not in others]
    kept = replace(network, **_kept(network, per_link_fields, keep))
    return replace(kept, turns=tuple(filter(kept.has_links_of, kept.turns)))


def checked_turn(network: Network, nodes: Any, time: Any) -> Turn:
    """Return the turn over these (from, via, to) nodes, if the network has its two links."""
    if not isinstance(nodes, tuple) or len(nodes) != 3:
        raise InputError(f"A turn is given as {nodes!r}; give its three nodes, (from, via, to).")
    start, via, end = (network.nodes[find_node(network, node)] for node in nodes)
    name = f"turn {start} → {via} → {end}"
    for tail, head in ((start, via), (via, end)):
        if (tail, head) not in network.joined:
            raise InputError(
                f"The {name} needs a link from {tail} to {head}, and there is none. Give three "
                "nodes in a row; problem.links lists the links."
            )
    is_ban = time == math.inf or time == "ban"  # Files write the word.
    return Turn(start, via, end, math.inf if is_ban else number(f"The {name}", time))


def drop_idle_nodes(
    network: Network, demand: Demand, periods: Sequence[GivenPeriod], among: Ints
) -> tuple[Network, Demand, tuple[GivenPeriod, ...]]:
    """Remove those of these nodes that have neither a link nor a trip."""
    keep = np.ones(len(network.nodes), dtype=bool)
    keep[among] = False
    keep[network.tail] = keep[network.head] = True
    for trips in (demand, *(period.trips for period in periods)):
        if isinstance(trips, Demand):
            keep[trips.origin] = keep[trips.destination] = True
    moved = np.cumsum(keep) - 1
    kept = _kept(network, _NODE_FIELDS, keep)
    network = replace(network, tail=moved[network.tail], head=moved[network.head], **kept)

    def renumbered(trips: Demand) -> Demand:
        return Demand(moved[trips.origin], moved[trips.destination], trips.trips)

    return network, renumbered(demand), with_tables(periods, renumbered)


def _kept(network: Network, names: Iterable[str], keep: Bools | Ints) -> dict[str, Any]:
    def kept(column: Any) -> Any:
        rows = np.arange(len(column))[keep]
        return tuple(column[row] for row in rows) if isinstance(column, tuple) else column[rows]

    return {name: kept(getattr(network, name)) for name in names}


def set_trips(demand: Demand, origin: int, destination: int, trips: float) -> Demand:
    others = (demand.origin != origin) | (demand.destination != destination)
    origins = np.append(demand.origin[others], origin)
    destinations = np.append(demand.destination[others], destination)
    amounts = np.append(demand.trips[others], trips)
    order = np.lexsort((destinations, origins))
    order = order[amounts[order] > 0]
    if (origins[order] == destinations[order]).all():
        raise InputError("That would leave no trips between different zones; add others first.")
    return Demand(origins[order], destinations[order], amounts[order])


class CutOffError(InputError):
    """An edit would leave trips with no route. Each of those starts or ends at one of `nodes`."""

    nodes: tuple[Label, ...] = ()


def routable(problem: AnyProblem, remedy: str, plain_remedy: str = "") -> AnyProblem:
    """Return an edited problem, unless the edit has left some trips without a route."""
    network, demand = problem.network, problem.demand
    if not len(pairs := unroutable_pairs(network, demand, ~network.closed)):
        return problem
    # Taking the place with the most stranded pairs, again and again, gives the smaller side.
    ends, places = np.array([demand.origin[pairs], demand.destination[pairs]]), []
    while ends.size:
        places.append(int(np.bincount(ends.ravel()).argmax()))
        ends = ends[:, (ends != places[-1]).all(axis=0)]
    names = listed(list(dict.fromkeys(map(network.node_name, places))), 3)
    trips = f"{figure(demand.trips[pairs].sum(), 3)} {problem.units.flow}"
    stranded = describe_pairs(network, demand, pairs)
    error = CutOffError(
        Message(
            f"These trips would have no route, whatever is built: {stranded}.",
            remedy,
            plain_finding=f"That would cut off {names}: {trips} would have no route.",
            plain_remedy=plain_remedy or remedy,
        )
    )
    error.nodes = tuple(network.nodes[place] for place in places)
    raise error


def zone_nodes(problem: Instance) -> Ints:
    """The position of each of the town's zones among the nodes."""
    return np.array([problem.network.node_position[z.node] for z in problem.town.zones], np.int64)


def with_town(problem: AnyProblem, **parts: Any) -> AnyProblem:
    """Return the problem with these parts of its `Town` replaced."""
    return replace(problem, town=replace(problem.town, **parts))


def _layouts(problem: Instance, links: Ints) -> Floats:
    """Two rows: the lanes, or NaN; and the minutes that each link spends at its junction."""
    known = {link: (lanes, seconds / 60) for link, lanes, seconds in problem.town.layouts}
    rows = [known.get(problem.network.links[link], (np.nan, 0.0)) for link in links]
    return np.reshape(rows, (-1, 2)).T


def lanes_of(problem: Instance, links: Ints) -> Floats:
    """NaN where they are unknown."""
    return np.asarray(_layouts(problem, links)[0])


def speeds_of(problem: Instance, links: Ints) -> Floats:
    """In km/h, between the junctions. NaN where the length or the unit of time is unknown."""
    network, waiting = problem.network, _layouts(problem, links)[1]
    minutes = network.free_flow_time[links] * (problem.units.minutes or np.nan) - waiting
    return np.asarray(60 * network.length[links] / np.where(minutes > 0, minutes, np.nan))


def new_values(problem: Instance, links: Ints, **given: Any) -> dict[str, Floats]:
    """Check new values for these links, and turn a speed into a time and lanes into a capacity."""
    if all(value is None for value in given.values()):
        raise InputError(f"Nothing would change; give one or more of {listed(list(given))}.")
    values = {
        name: per_link(name, value, len(links), name in ("capacity", "free_speed", "lanes"))
        for name, value in given.items()
        if value is not None
    }
    network, (lanes, waiting) = problem.network, _layouts(problem, links)

    def convert(name: str, column: str, new: Floats, lack: str) -> None:
        if column in values:
            raise InputError(f"Both {name} and {column} are given; give one of them.")
        if unknown := [network.link_name(link) for link in links[np.isnan(new)]]:
            raise InputError(f"{lack} is unknown for {listed(unknown, 3)}; give {column} instead.")
        values[column] = new

    if "free_speed" in values:
        minutes = 60 * network.length[links] / values.pop("free_speed") + waiting
        times = minutes / (problem.units.minutes or np.nan)
        convert("free_speed", "free_flow_time", times, "The length or the unit of time")
    if "lanes" in values:
        capacities = network.capacity[links] / lanes * values.pop("lanes")
        convert("lanes", "capacity", capacities, "The number of lanes")
    return values


def with_lanes(problem: AnyProblem, links: Ints, lanes: Any) -> AnyProblem:
    """Note the new number of lanes, on which the next change of lanes builds."""
    counts = per_link("lanes", lanes, len(links)).tolist()
    new = {problem.network.links[link]: count for link, count in zip(links, counts, strict=True)}
    layouts = (each._replace(lanes=new.get(each.link, each.lanes)) for each in problem.town.layouts)
    return with_town(problem, layouts=tuple(layouts))
