"""What a table says of itself: its units, the names of its places, and what it rests on."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.instance import Instance, with_caveats


def labelled(
    table: pd.DataFrame, problem: BaseProblem, units: Mapping[Any, str], note: str = ""
) -> pd.DataFrame:
    """The table, with the `attrs` that exports, plots and the command line show beside it."""
    note = " ".join([*problem.caveats, note]).strip()
    table.attrs = {"units": dict(units), "note": note} if note else {"units": dict(units)}
    return with_caveats(problem, table)


def zone_ids(problem: Instance) -> dict[Label, Label]:
    """By node, the id that the user's files give the zone there."""
    known = problem.network.node_position
    return {node: zone for zone, node in problem.town.zone_ids if node in known}


def place_names(problem: Instance, nodes: list[Label]) -> dict[Label, str]:
    """What people call these nodes; empty if their ids are all that they have."""
    network, zones = problem.network, zone_ids(problem)
    names = {node: network.node_name(network.node_position[node]) for node in set(nodes)}
    for node, name in names.items():
        if name == str(node) and zones.get(node, node) != node:
            names[node] = f"zone {zones[node]}"
    return names if any(name != str(node) for node, name in names.items()) else {}


def with_place_names(table: pd.DataFrame, problem: BaseProblem) -> pd.DataFrame:
    """Adds `origin_name` and `destination_name` beside those ids, where places have names."""
    ends = [end for end in ("origin", "destination") if end in table]
    if names := place_names(problem, [n for end in ends for n in table[end].tolist()]):
        for end in ends:
            table.insert(list(table).index(end) + 1, f"{end}_name", table[end].map(names))
    return table
