"""Points, lines and shapes from well-known text, GeoJSON or shapely, and their projections."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mndp_kit.extras import require
from mndp_kit.io.read.tables.table import CellError
from mndp_kit.solver.model.checks import LARGEST
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.town import Shape

Point = tuple[float, float]
Line = tuple[Point, ...]

DEGREES = "EPSG:4326"
_GEOMETRIES = {"Point": "point", "LineString": "line", "LinearRing": "line", "Polygon": "area"}
_WKT = re.compile(r"(?is)\s*(?:SRID=\d+;)?((?:MULTI)?LINESTRING|POINT)\s*(?:Z|M|ZM)?\s*\((.*)\)\s*")
_EARTH_RADIUS = 6_371_009.0


def points(cell: Any) -> Line:
    """The points of a line, or the one of a point. Heights are dropped."""
    try:
        line, *others = (tuple((float(p[0]), float(p[1])) for p in part) for part in _parts(cell))
        # NaN fails this too.
        sound = all(abs(x) + abs(y) <= LARGEST for part in (line, *others) for x, y in part)
        for part in others:
            if part[0] != line[-1]:
                raise CellError("this line is in separate pieces; make each piece a feature.")
            line += part[1:]
    except (ValueError, TypeError, LookupError, OverflowError):
        sound = False
    if not sound or not line:
        raise CellError("give a line, such as LINESTRING (0 0, 1 1).")
    return line


def _parts(cell: Any) -> Any:
    if isinstance(cell, str) and (match := _WKT.fullmatch(cell)):
        parts = (part.strip("(, \t\n") for part in match[2].split(")"))
        return [[point.split() for point in part.split(",")] for part in parts if part]
    shape = cell if isinstance(cell, Mapping) else getattr(cell, "__geo_interface__", {})
    places = shape["coordinates"]
    return {"Point": [[places]], "LineString": [places], "MultiLineString": places}[shape["type"]]


def is_area(cell: Any) -> bool:
    kind = cell.get("type") if isinstance(cell, Mapping) else getattr(cell, "geom_type", cell)
    return "polygon" in str(kind)[:30].casefold()


def inner_point(area: Any) -> Point:
    """The centre of a polygon or, if that lies outside it, a point within."""
    drawn = shape(area)
    spot = drawn.centroid if drawn.contains(drawn.centroid) else drawn.representative_point()
    return spot.x, spot.y


def shapely_of(cell: Any) -> Any:
    """A shapely geometry, from one, from well-known text or bytes, or from GeoJSON."""
    shapely = require("shapely", "gis", "Reading shapes")
    if isinstance(cell, str | bytes):
        return shapely.from_wkt(cell) if isinstance(cell, str) else shapely.from_wkb(cell)
    return shapely.geometry.shape(cell) if isinstance(cell, Mapping) else cell


def shape(cell: Any) -> Any:
    """`shapely_of` for a table's cell, which must not be damaged or empty."""
    shapely = require("shapely", "gis", "Reading shapes")
    with suppress(shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError):
        if not (drawn := shapely_of(cell)).is_empty:
            return drawn
    raise CellError("give a point, a line or a whole polygon.")


def crs_name(crs: Any) -> str:
    """One spelling for the many ways to write an EPSG code; anything else stays as it is."""
    text = " ".join(str(crs).split())
    if text.upper().endswith("CRS84") or text.upper().replace(" ", "") == "WGS84":
        return "EPSG:4326"
    code = re.fullmatch(
        r"(?i)(?:(?:urn:ogc:def:crs:|\+init=)?epsg(?::[\d.]*)?[: ])?(\d+)(?:\.0)?", text
    )
    return f"EPSG:{code[1]}" if code else text


def could_be_degrees(coordinates: Floats) -> bool:
    return not (np.abs(coordinates) > (180, 90)).any()


def metres_apart(first: Floats, second: Floats) -> Floats:
    """Great-circle distances between rows of longitude and latitude."""
    (x1, y1), (x2, y2) = np.radians(first).T, np.radians(second).T
    half = np.sin((y2 - y1) / 2) ** 2 + np.cos(y1) * np.cos(y2) * np.sin((x2 - x1) / 2) ** 2
    metres: Floats = 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(half, 0, 1)))
    return metres


def nearer_reversed(line: Line, tail: Point | None, head: Point | None) -> bool:
    def off(first: Point, last: Point) -> float:
        return math.dist(first, tail or first) + math.dist(last, head or last)

    return off(line[-1], line[0]) < off(line[0], line[-1])


def in_degrees(coordinates: Floats, crs: str) -> Floats:
    """Rows of x and y as rows of longitude and latitude."""
    return coordinates if crs == DEGREES else projected(coordinates, crs, DEGREES)


def projected(coordinates: Floats, crs: str, target: str) -> Floats:
    into = "longitude and latitude" if target == DEGREES else target
    pyproj: Any = require("pyproj", "gis", f"Turning {crs:.60} into {into:.60}")
    try:
        transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"The projection {crs!r:.80} is not a known one; load the problem with its code, such "
            "as crs='EPSG:32619'."
        ) from None
    return np.column_stack(transformer.transform(*coordinates.T.tolist()))


def shapes_of(drawn: Any, kind: str, name: str = "") -> list[Shape]:
    """One shape for the areas of a geometry, one for its lines and one for its points."""
    parts: dict[str, list[Any]] = {}
    waiting = [drawn]
    while waiting:
        part = waiting.pop()
        if hasattr(part, "geoms"):
            waiting += [*part.geoms][::-1]
        elif part is not None and not part.is_empty:
            geometry = _GEOMETRIES[part.geom_type]
            lines = [part.exterior, *part.interiors] if geometry == "area" else [part]
            rounded = (np.array(line.coords)[:, :2].round(7) for line in lines)
            parts.setdefault(geometry, []).extend(p for p in rounded if np.isfinite(p).all())
    name = " ".join(name.split())
    return [Shape(kind, geometry, tuple(some), name) for geometry, some in parts.items() if some]
