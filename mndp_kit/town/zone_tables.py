"""The user's own zones, read from a table of points, polygons or nodes."""

import os
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.network import Floats
from mndp_kit.town.located import LocatedTable

MOST_ZONES = 2000  # their pairs stay within limits.PAIRS

_COLUMNS = {
    "zone": ("zone", "zone_id", "taz", "id"),
    "node": ("node", "node_id"),
    "name": ("name", "zone_name"),
    "population": ("population", "pop", "residents", "inhabitants", "people"),
    "jobs": ("jobs", "employment", "workplaces", "employees"),
    "origins": ("origins", "productions", "production", "trips_from"),
    "destinations": ("destinations", "attractions", "attraction", "trips_to"),
}


class GivenZones(NamedTuple):
    """Zones at the network's `nodes` or, if that is None, new ones with `ids` at `spots`."""

    nodes: list[int] | None
    ids: list[Label]
    names: list[str]
    spots: Floats  # in the network's projection
    areas: list[Any]  # each zone's polygon, or None
    homes: Floats | None
    jobs: Floats | None
    are_trips: bool  # whether `homes` are the trips that start in each zone, and not its people


def read_zones(problem: BaseProblem, zones: Any) -> GivenZones:
    table, position = (
        LocatedTable(_as_table(zones), "zones", _COLUMNS),
        problem.network.node_position,
    )
    if len(table) > MOST_ZONES:
        raise InputError(
            f"{table.source} has {len(table):,} zones, and the limit is {MOST_ZONES:,}; merge "
            "small ones."
        )
    homes, jobs = (
        next((table.numbers(role) for role in roles if role in table), None)
        for roles in (("population", "origins"), ("jobs", "destinations"))
    )
    for what, values in (("population", homes), ("jobs", jobs)):
        if values is not None and not values.any():
            raise InputError(f"{table.source} has no {what} in any zone; give some, or none.")
    if homes is None or jobs is None:
        table.warn_of_unused("Name the people 'population', and the jobs 'jobs'.")
    if not (table.is_located or "node" in table or "zone" in table):
        raise InputError(
            f"{table.source} does not say where the zones are. Give columns x and y, a "
            f"geometry, or the node of each; it has {table.columns}."
        )
    sizes = homes, jobs, "population" not in table
    if "node" in table or not table.is_located:
        ids = _distinct(table, "node" if "node" in table else "zone")
        if unknown := [node for node in ids if node not in position]:
            raise InputError(
                f"{table.source} names nodes that the network lacks: {listed(unknown)}. Correct "
                "them, or give the zones' x and y in place of nodes."
            )
        nodes = [position[node] for node in ids]
        return GivenZones(nodes, ids, [], np.zeros((0, 2)), [None] * len(ids), *sizes)
    spots, areas = table.places(problem.crs)
    ids = _distinct(table, "zone") if "zone" in table else list(range(1, len(table) + 1))
    if "zone" not in table or any(each in position for each in ids):
        ids = [f"zone {each}" for each in ids]
    return GivenZones(None, ids, table.texts("name"), spots, areas, *sizes)


def _as_table(zones: Any) -> Any:
    if isinstance(zones, pd.Series):
        return zones.to_frame("geometry")
    if isinstance(zones, str | os.PathLike | pd.DataFrame | dict) or not isinstance(
        zones, Iterable
    ):
        return zones
    rows = list(zones)
    if all(hasattr(row, "geom_type") for row in rows):
        return pd.DataFrame({"geometry": rows})
    if all(isinstance(row, tuple | list | np.ndarray) and len(row) == 2 for row in rows):
        return pd.DataFrame(rows, columns=["x", "y"])
    raise InputError(
        f"zones is {zones!r:.60}; give how many to make, a list of (x, y), a table or a file."
    )


def _distinct(table: LocatedTable, role: str) -> list[Label]:
    ids, seen = table.labels(role), set()
    for row, each in enumerate(ids):
        if each in seen:
            raise InputError(f"{table.where(row, role)} repeats {each!r}; give each zone one row.")
        seen.add(each)
    return ids
