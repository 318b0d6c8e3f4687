"""What a question can be about, and what the table that answers it says of itself.

The subject is a result, an assignment, or a problem with a design. The table is labelled with its
units, the names of its places, and what it rests on.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.instance import Instance, checked_problem, with_caveats
from mndp_kit.solver.model.results import Loaded
from mndp_kit.solver.traffic.assignment import assign

Subject = BaseProblem | Loaded
_Item = TypeVar("_Item")


def problem_and_design(item: Subject, design: Design | None = None) -> tuple[BaseProblem, Design]:
    if isinstance(item, BaseProblem):
        return item, item.completed(design)
    if not isinstance(item, Loaded):
        raise InputError(f"Got {item!r:.60}; give a result, an assignment or a problem.")
    if design is not None:
        raise InputError(
            f"A result or an assignment has a design of its own, so {design!r:.60} is one too "
            "many. Leave it out, or give `result.problem` with it."
        )
    return item.problem, item.design


def with_traffic(item: Subject, design: Design | None = None) -> Loaded:
    """A result or an assignment as it is; for a problem, the equilibrium of the design."""
    problem, design = problem_and_design(item, design)
    return item if isinstance(item, Loaded) else assign(problem, design)


def in_period(item: _Item, period: str | None) -> _Item:
    """A subject in one of its periods, or as it is for None. A design has no periods."""
    subject: Any = item
    return subject.in_period(period) if period is not None and isinstance(item, Subject) else item


def each_period(item: _Item) -> list[tuple[float, _Item]]:
    """The weight of each period of a subject, and the subject in it. Without any, there is one."""
    problem: Any = getattr(item, "problem", item)
    periods = checked_problem(problem).time_periods
    return [(each.weight, in_period(item, each.name)) for each in periods] or [(1.0, item)]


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
