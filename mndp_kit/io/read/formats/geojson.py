"""GeoJSON: its lines are links, and its points are nodes."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mndp_kit.io import limits
from mndp_kit.io.read.files import File, unless_damaged
from mndp_kit.io.read.formats.csv import text_of
from mndp_kit.io.read.report import Reading, counted
from mndp_kit.io.read.tables.geometry import DEGREES, crs_name, inner_point, is_area, points
from mndp_kit.io.read.tables.grid import FEATURE_ID, Columns, Grid, Part, ready
from mndp_kit.io.read.tables.table import CellError
from mndp_kit.solver.model.errors import InputError

_ROLES = {"LineString": "links", "MultiLineString": "links", "Point": "nodes", None: "links"}
_AREAS = {"Polygon": "nodes", "MultiPolygon": "nodes"}  # zones, in a file that has nothing else


def recognises(file: File) -> bool:
    says_so = file.head.startswith("{") and re.search(r'"type"\s*:\s*"Feature', file.head)
    return bool(says_so) or file.path.suffix == ".geojson"


def parts(file: File, reading: Reading) -> list[Part]:
    """A table of the lines and one of the points, with the features' properties as columns."""
    limits.enforce_rows(file.data.count(b'LineString"'), "links", file.name)
    records: dict[str | None, dict[int, dict[str, Any]]] = {}
    with _opened(file, reading) as (features, crs):
        kinds = {feature["geometry"] and feature["geometry"]["type"] for feature in features}
        roles: Any = _AREAS if kinds <= {*_AREAS} else _ROLES
        for number, feature in enumerate(features, 1):
            shape = feature["geometry"]
            record = _record(feature) | {FEATURE_ID: feature.get("id")}
            records.setdefault(roles.get(shape and shape["type"]), {})[number] = record
    if others := records.pop(None, {}):
        what = f"{counted(len(others), 'feature')}, neither line nor point, left out."
        reading.report.warn(what, source=file.name)
    if not records:
        raise InputError(f"{file.name} has no lines and no points; give a layer of roads.")
    found = []
    for role, by_number in records.items():
        features = [*by_number.values()]
        if any(feature[FEATURE_ID] is None for feature in features):
            features = [{k: v for k, v in each.items() if k != FEATURE_ID} for each in features]
        grid = Grid(file.name, Columns.of(features, [*by_number]), row_word="feature")
        grid.customary = (FEATURE_ID,)
        if crs or all(_in_degrees(feature["geometry"]) for feature in features[:100]):
            grid.settings["crs"] = crs or DEGREES
        found.append(ready(str(role), grid))
    return found


def whole_layer(file: File, reading: Reading) -> Part:
    """All the features as one table, whatever their kind of geometry."""
    with _opened(file, reading) as (features, crs):
        rows = [*map(_record, features)]
        if all(isinstance(f.get("id"), str) for f in features):
            rows = [{"id": f["id"]} | row for f, row in zip(features, rows, strict=True)]
    columns = Columns.of(rows or [{"geometry": None}], range(1, len(rows) + 2))
    grid = Grid(file.name, columns, row_word="feature", settings={"crs": crs or DEGREES})
    return Part(file.base.stem, file.name, lambda _: grid)


@contextmanager
def _opened(file: File, reading: Reading) -> Iterator[tuple[list[Any], str | None]]:
    """The features, and any projection that is named. Damage met in the block is reported too."""
    limits.enforce_markup(len(file.data), file.name)
    with unless_damaged(file, "not valid GeoJSON"):
        layer = json.loads(text_of(file, reading))
        named = layer.get("crs") and layer["crs"]["properties"]["name"]
        yield layer.get("features", [layer]), crs_name(named) if named else None


def _record(feature: dict[str, Any]) -> dict[str, Any]:
    return {**(feature.get("properties") or {}), "geometry": feature["geometry"]}


def _in_degrees(shape: Any) -> bool:
    """The standard demands degrees, but programs write what they have."""
    try:
        spots = [inner_point(shape)] if is_area(shape) else points(shape)
        return all(abs(x) <= 180 and abs(y) <= 90 for x, y in spots)
    except CellError:
        return True
