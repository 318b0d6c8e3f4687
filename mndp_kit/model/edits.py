"""Changed copies of a network, for the `with_...` methods of a problem."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mndp_kit.model.checks import label, number, sequence
from mndp_kit.model.errors import InputError, listed
from mndp_kit.model.network import Floats, Ints, Network


def _find_ends(network: Network, pair: Any) -> tuple[int, int]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"A link is given as {pair!r}; give a list of (from, to) pairs of nodes.")
    ends = [label(node, "The node") for node in pair]
    for node in ends:
        if node not in network.nodes:
            raise InputError(f"There is no node {node!r}; the nodes are {listed(network.nodes)}.")
    return network.nodes.index(ends[0]), network.nodes.index(ends[1])


def find_links(network: Network, links: Any) -> Ints:
    """Positions of links given by id or as (from, to)."""
    by_id = {link: position for position, link in enumerate(network.links)}
    found = []
    for link in sequence("links", links):
        if isinstance(link, tuple | list):
            tail, head = _find_ends(network, link)
            matches = np.flatnonzero((network.tail == tail) & (network.head == head))
            if len(matches) != 1:
                ids = listed([network.links[match] for match in matches]) or "none"
                raise InputError(
                    f"{len(matches)} links run from {link[0]} to {link[1]} (ids: {ids}); "
                    "give one link's id from problem.links."
                )
            found.append(matches[0])
        elif (name := label(link, "The link")) in by_id:
            found.append(by_id[name])
        else:
            raise InputError(f"There is no link {name!r}; the ids are {listed(network.links)}.")
    return np.array(found, dtype=np.int64)


def per_link(name: str, value: Any, count: int) -> Floats:
    values = sequence(name, value) if isinstance(value, Iterable) else [value] * count
    if len(values) != count:
        raise InputError(f"{name} has {len(values)} values for {count} links; give one for each.")
    return np.array([number(name, each) for each in values])


def set_expansion(
    network: Network, links: Ints, cost: Floats | float, most: Floats | float
) -> Network:
    costs, limits = network.expansion_cost.copy(), network.max_expansion.copy()
    costs[links], limits[links] = cost, most
    return replace(network, expansion_cost=costs, max_expansion=limits)


def add_links(network: Network, pairs: Any, two_way: bool, **attributes: float) -> Network:
    """Append links that share their attributes, numbered on from the largest id."""
    ends = [_find_ends(network, pair) for pair in sequence("links", pairs)]
    if not ends or any(tail == head for tail, head in ends):
        raise InputError(f"links is {pairs!r}; give at least one pair of two different nodes.")
    if two_way:
        ends = list(dict.fromkeys(way for pair in ends for way in (pair, pair[::-1])))
    first_id = 1 + max((link for link in network.links if isinstance(link, int)), default=0)
    shared = {"expansion_cost": math.nan, "max_expansion": math.inf, **attributes}
    added = {name: [value] * len(ends) for name, value in shared.items()}
    added |= {"tail": [tail for tail, _ in ends], "head": [head for _, head in ends]}
    columns: dict[str, Any] = {
        name: np.append(getattr(network, name), values) for name, values in added.items()
    }
    ids = (*network.links, *range(first_id, first_id + len(ends)))
    return replace(network, links=ids, **columns)
