"""The parts of a `Town`, and the warnings, as tables that every stored form holds.

A part that is a tuple of flat records is found by its type. Any other gets a
`StoredPart` with its own two functions.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np
import pandas as pd

from mndp_kit.editing.assumptions import ASSUMPTIONS
from mndp_kit.editing.base import BaseProblem
from mndp_kit.io.read.tables.columns import Schema, schema
from mndp_kit.io.read.tables.table import CellError, Table
from mndp_kit.io.read.tables.text import unguarded
from mndp_kit.solver.model.checks import LARGEST, Label
from mndp_kit.solver.model.errors import Message
from mndp_kit.solver.model.network import Floats, Network
from mndp_kit.solver.model.town import GEOMETRIES, SHAPE_KINDS, Shape, Town

_POINTS_IN_A_CELL = 500  # A workbook's cell holds 32,767 characters.
_ACTIVITY = ("x", "y", "homes", "jobs")
_BACKDROP = ("shape", "part", "kind", "geometry", "name", "points")
_WARNING = ("kind", "source", "finding", "remedy", "plain_remedy")
_RECORDS: dict[str, Any] = {
    field: record
    for field, hint in get_type_hints(Town).items()
    for record in get_args(hint)[:1]
    if hasattr(record, "_fields")
}


class StoredPart(NamedTuple):
    field: str  # of `Town`, but for the warnings, which are the problem's
    columns: tuple[str, ...]
    rows: Callable[[Any], Any]
    read: Callable[[Table], Any]

    @property
    def role(self) -> str:
        """With a prefix, so that saving never replaces the user's own zones.csv or counts.csv."""
        return f"saved_{self.field}"

    @property
    def schema(self) -> Schema:
        return schema(self.role, " ".join(self.columns), *self.columns)


def _records(record: Any, table: Table) -> tuple[Any, ...]:
    def column(name: str, kind: Any) -> list[Any]:
        if kind is float:
            return list(table.numbers(name, least=-math.inf if name in "xy" else 0).tolist())
        return table.texts(name) if kind is str else table.labels(name, optional=kind != Label)

    return tuple(map(record, *itertools.starmap(column, get_type_hints(record).items())))


def _activity(table: Table) -> Floats:
    least = {"x": -math.inf, "y": -math.inf}
    return np.column_stack([table.numbers(c, least=least.get(c, 0.0)) for c in _ACTIVITY])


def _backdrop_rows(shapes: tuple[Shape, ...]) -> list[tuple[Any, ...]]:
    """A long part goes on in the next row."""
    return [
        (number, place, shape.kind, shape.geometry, shape.name, " ".join(map(repr, some)))
        for number, shape in enumerate(shapes, 1)
        for place, part in enumerate(shape.parts, 1)
        for start in range(0, len(part), _POINTS_IN_A_CELL)
        for some in [part[start : start + _POINTS_IN_A_CELL].ravel().tolist()]
    ]


def _points(cell: Any) -> Floats:
    with suppress(ValueError):
        points = np.array(unguarded(str(cell)).split(), dtype=float).reshape(-1, 2)
        if (abs(points) <= LARGEST).all():
            return points
    raise CellError("give x and y of each point, separated by spaces.")


def _backdrop(table: Table) -> tuple[Shape, ...]:
    for column in ("kind", "geometry", "points"):
        table.fault(column, table.empty(column), "fill in these cells.")
    kinds = table.choices("kind", {kind: kind for kind in SHAPE_KINDS})
    geometries = table.choices("geometry", {geometry: geometry for geometry in GEOMETRIES})
    keys = zip(table.labels("shape"), kinds, geometries, table.texts("name"), strict=True)
    rows = [*zip(keys, table.labels("part"), table.each("points", _points), strict=True)]
    table.report.raise_faults()
    shapes = []
    for (_, kind, geometry, name), own in itertools.groupby(rows, lambda row: row[0]):
        parts = itertools.groupby(own, lambda row: row[1])
        joined = tuple(np.vstack([row[2] for row in part]) for _, part in parts)
        shapes.append(Shape(kind, geometry, joined, name))
    return tuple(shapes)


def _one_line(text: str) -> str:
    """What any cell can hold. A warning may quote a damaged file, and must not prevent a save."""
    return "".join(filter(str.isprintable, " ".join(text.split())))[:30_000]


def _warning_rows(warnings: Sequence[str]) -> list[list[str]]:
    return [[_one_line(getattr(Message.of(each), part)) for part in _WARNING] for each in warnings]


def _warnings(table: Table) -> tuple[Message, ...]:
    rows = zip(*map(table.texts, _WARNING), strict=True)
    return tuple(Message(**dict(zip(_WARNING, row, strict=True))) for row in rows)


def all_warnings(saved: Sequence[Message], fresh: Sequence[Message]) -> tuple[Message, ...]:
    """The warnings that were saved, and then those of this reading that say something new.

    A finding about the numbers comes up again in the saved copy, under the name of another file.
    """
    known = {warning.finding for warning in saved}
    return (*saved, *(warning for warning in fresh if _one_line(warning.finding) not in known))


STORED_PARTS = (
    *(StoredPart(name, it._fields, list, partial(_records, it)) for name, it in _RECORDS.items()),
    StoredPart("activity", _ACTIVITY, np.ndarray.tolist, _activity),
    StoredPart("backdrop", _BACKDROP, _backdrop_rows, _backdrop),
    StoredPart("warnings", _WARNING, _warning_rows, _warnings),
)
TOWN_ROLES = tuple(part.role for part in STORED_PARTS)


def town_tables(problem: BaseProblem) -> dict[str, pd.DataFrame]:
    """By role, the empty ones too."""
    parts = vars(problem.town) | {"warnings": problem.warnings}
    return {
        part.role: pd.DataFrame(part.rows(parts[part.field]), columns=[*part.columns], dtype=object)
        for part in STORED_PARTS
    }


def town_parts(tables: Mapping[str, Table], network: Network) -> dict[str, Any]:
    """The arguments of `Town` that these tables give, and any `warnings`."""
    for role in ("saved_zones", "saved_zone_ids"):
        if zones := tables.get(role):
            lost = [node not in network.node_position for node in zones.labels("node")]
            zones.fault("node", lost, "the network lacks this node; restore it, or remove the row.")
    if assumptions := tables.get("saved_assumptions"):
        assumptions.choices("name", dict.fromkeys(ASSUMPTIONS))
    return {it.field: it.read(tables[it.role]) for it in STORED_PARTS if tables.get(it.role)}
