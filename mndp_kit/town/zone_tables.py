"""The user's own zones, read from a table of points, polygons or nodes."""

import numbers
import os
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.io.placed import PLACE_COLUMNS, PlacedTable, placed_table
from mndp_kit.io.read.report import Reading
from mndp_kit.io.read.tables.columns import schema
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.network import Floats

_ZONES = schema(
    "zones",
    "",
    "zone | zone_id taz id",
    "node | node_id",
    "name | zone_name",
    "population | pop residents inhabitants people",
    "jobs | employment workplaces employees",
    "origins | productions production trips_from",
    "destinations | attractions attraction trips_to",
    *PLACE_COLUMNS,
)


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


def zone_table(zones: Any, reading: Reading) -> Any:
    """Read whatever gives zones as a table. None, or how many to make, is passed through."""
    if zones is None or isinstance(zones, numbers.Number | PlacedTable):
        return zones
    is_whole = isinstance(zones, str | os.PathLike | pd.DataFrame | dict)
    if isinstance(zones, pd.Series):
        zones = zones.to_frame("geometry")
    elif isinstance(zones, Iterable) and not is_whole:
        rows = list(zones)
        if all(hasattr(row, "geom_type") for row in rows):
            zones = {"geometry": rows}
        elif all(isinstance(row, tuple | list | np.ndarray) and len(row) == 2 for row in rows):
            zones = {"x": [row[0] for row in rows], "y": [row[1] for row in rows]}
        else:
            remedy = "give how many to make, a list of (x, y), or a table."
            raise InputError(f"zones is {zones!r:.60}; {remedy}")
    return placed_table(zones, _ZONES, reading)


def read_zones(problem: BaseProblem, table: PlacedTable) -> GivenZones:
    """Check a table of zones against the network. Trips count for more than people and jobs."""
    position, sizes = problem.network.node_position, []
    for columns in (("origins", "population"), ("destinations", "jobs")):
        column = next((column for column in columns if column in table), None)
        sizes.append(table.numbers(column) if column else None)
        if column and not np.any(sizes[-1]):
            raise InputError(f"{table.source} has no {column} in any zone; give some, or none.")
    key = "node" if not table.empty("node").all() else "zone"
    has_ids = not table.empty(key).all()  # A GIS layer may have a column `id` that nobody filled.
    if not (table.is_located or has_ids):
        raise InputError(
            f"{table.source} does not say where the zones are. Give columns x and y, a geometry, "
            f"or the node of each; it has {listed([*table.headers.values(), *table.foreign], 20)}."
        )
    ids = table.labels(key) if has_ids else list(range(1, len(table) + 1))
    table.require_unique(key, ids)
    if key == "node" or not table.is_located:
        unknown = [node is not None and node not in position for node in ids]
        table.fault(key, unknown, "the network lacks these nodes; give others, or x and y instead.")
        nodes, names = [position.get(node, -1) for node in ids], []
        spots, areas = np.zeros((0, 2)), [None] * len(ids)
    else:
        nodes, names, (spots, areas) = None, table.texts("name"), table.positions(problem.crs)
        if not has_ids or any(each in position for each in ids):
            ids = [f"zone {each}" for each in ids]
    homes, jobs = sizes
    hint = "If one holds people or jobs, say so: columns={'its name': 'population'}."
    table.finish(hint if homes is None or jobs is None else "")
    return GivenZones(nodes, ids, names, spots, areas, homes, jobs, "origins" in table)
