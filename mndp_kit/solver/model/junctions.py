"""Turns as links, so that no solver has to know about turns.

A junction with listed turns is split into nodes where its links arrive and nodes where they leave.
A short link of constant time joins each arrival to each departure, unless that turn is banned.
Shortest paths, equilibria and bounds then run unchanged on the split network.

The user's links and nodes keep their positions, and the added ones follow them. So designs and
trips apply as they are, and cutting off the end of an array gives the user's own links again.
"""

import math
import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mndp_kit.solver.model.network import Bools, Floats, Ints, Network

_TURN = "\0turn"  # the road type of an added link; no text from a user can hold this character
_UNLISTED = -1  # stands for every neighbour of a junction that none of its turns names

_split_networks: weakref.WeakKeyDictionary[Network, Network] = weakref.WeakKeyDictionary()


def split_junctions(network: Network) -> Network:
    """Return a network without turns that has the same routes, at the same times."""
    if not network.turns:
        return network
    if (split := _split_networks.get(network)) is None:
        split = _split_networks[network] = _split(network)
    return split


def turn_links(split: Network) -> Bools:
    """Mark the links that splitting has added to a network."""
    return np.array([kind == _TURN for kind in split.road_type], dtype=bool)


def with_turn_times(network: Network, link_times: Floats) -> Floats:
    """Extend the times of a network's own links by those of the links that splitting adds."""
    if not network.turns:
        return link_times
    return np.append(link_times, split_junctions(network).free_flow_time[len(link_times) :])


def _split(network: Network) -> Network:
    """Split each junction that has turns.

    The junction's own node stays, as the place where trips start and end. It leads to every
    departure and is reached from every arrival at no cost, and no route may pass through it.
    Links whose neighbours are named in no turn behave alike, so they share one arrival or one
    departure. That keeps a junction with a single ban small.
    """
    position = network.node_position
    turns_at: dict[int, dict[tuple[int, int], float]] = defaultdict(dict)
    for turn in network.turns:
        if network.has_links_of(turn) and network.through[position[turn.via]]:
            turns_at[position[turn.via]][position[turn.from_node], position[turn.to]] = turn.time

    tail, head = network.tail.copy(), network.head.copy()
    links_into, links_out_of = _links_by_node(network.head), _links_by_node(network.tail)
    junction_of: list[int] = []  # for each added node
    added: list[tuple[int, int, float]] = []  # the tail, head and time of each added link

    def detach(links: Ints, neighbours: Ints, named: set[int], ends: Ints) -> dict[int, int]:
        """Move these links' `ends` from their junction to new nodes, one for each neighbour."""
        node_for: dict[int, int] = {}
        for link in links.tolist():
            neighbour = int(neighbours[link]) if neighbours[link] in named else _UNLISTED
            if neighbour not in node_for:
                node_for[neighbour] = len(network.nodes) + len(junction_of)
                junction_of.append(int(ends[link]))
            ends[link] = node_for[neighbour]
        return node_for

    for junction, times in sorted(turns_at.items()):
        arrivals = detach(links_into(junction), network.tail, {a for a, _ in times}, head)
        departures = detach(links_out_of(junction), network.head, {b for _, b in times}, tail)
        added += [(junction, departure, 0.0) for departure in departures.values()]
        for before, arrival in arrivals.items():
            added.append((arrival, junction, 0.0))
            for after, departure in departures.items():
                if (time := times.get((before, after), 0.0)) < math.inf:
                    added.append((arrival, departure, time))

    through = np.append(network.through, np.ones(len(junction_of), dtype=bool))
    through[list(turns_at)] = False
    with_nodes = replace(
        network,
        nodes=(*network.nodes, *(f"{_TURN} {place}" for place in range(len(junction_of)))),
        through=through,
        coordinates=np.vstack([network.coordinates, network.coordinates[junction_of]]),
        tail=tail,
        head=head,
        turns=(),
    )
    return with_constant_links(
        with_nodes, [f"{_TURN} {n}" for n in range(len(added))], added, _TURN
    )


def _links_by_node(ends: Ints) -> Callable[[int], Ints]:
    """Return a function that lists the links which have a given node among these ends."""
    order = np.argsort(ends, kind="stable")
    in_order = ends[order]
    return lambda node: order[slice(*np.searchsorted(in_order, [node, node + 1]))]


def with_constant_links(
    network: Network, ids: list[str], rows: Sequence[tuple[Any, Any, float]], road_type: str
) -> Network:
    """Append a link for each (tail, head, time), whose time does not depend on its flow."""
    added: dict[str, Any] = {
        "tail": np.array([row[0] for row in rows], dtype=np.int64),
        "head": np.array([row[1] for row in rows], dtype=np.int64),
        "free_flow_time": [row[2] for row in rows],
        **{"delay_at_capacity": 0.0, "capacity": 1e9, "power": 1.0, "project": -1},
        **{"expansion_cost": math.nan, "max_expansion": math.inf},
    }
    columns: dict[str, Any] = {
        name: np.append(getattr(network, name), np.broadcast_to(value, len(rows)))
        for name, value in added.items()
    }
    kinds = network.road_type + (road_type,) * len(rows)
    return replace(network, links=(*network.links, *ids), road_type=kinds, **columns)
