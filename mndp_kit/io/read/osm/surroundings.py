"""What lies around the roads: water, parks, railways and names, and where people live and work."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from mndp_kit.extras import require
from mndp_kit.io.read.options import Box
from mndp_kit.io.read.osm.extract import Feature
from mndp_kit.io.read.osm.tags import Tags
from mndp_kit.io.read.tables.geometry import shapes_of
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.town import Shape

_METRES_PER_DEGREE = 111_195.0
_MARGIN = 0.08  # of the roads' extent, within which the surroundings are kept
_DETAIL = 2e-5  # degrees, or about 2 m, to which outlines are simplified
_CELL = 100.0  # metres; homes and jobs are added up on a grid

_AREAS = {
    "water": {"natural": "water bay", "waterway": "riverbank dock", "landuse": "reservoir basin"},
    "park": {
        "leisure": "park garden golf_course",
        "landuse": "forest recreation_ground village_green cemetery",
        "natural": "wood",
    },
}
_LINES = {
    "water": {"waterway": "river canal"},
    "railway": {"railway": "rail light_rail narrow_gauge"},
}
_PLACES = ("city", "town", "village", "suburb", "quarter", "neighbourhood", "hamlet")  # by size

_HOMES = {"house", "detached", "semidetached_house", "terrace", "residential", "bungalow", "farm"}
_FLATS = {"apartments", "dormitory"}
_NOBODY = {"no", "garage", "garages", "shed", "roof", "carport", "hut", "greenhouse", "ruins"}
_BUSINESS_KEYS = ("shop", "office", "amenity", "tourism", "craft")
_WORKPLACES = {
    *("school", "university", "college", "kindergarten", "hospital", "clinic", "townhall"),
    *("bank", "restaurant", "cafe", "fast_food", "pharmacy", "post_office", "police", "theatre"),
}
_FLOOR_OF_A_POINT = 200.0  # square metres, for a shop or an office that is mapped as a point
# Square metres of floor, for homes and for jobs, on each one of land with no buildings mapped.
_LAND_USES = {
    **{"residential": (0.3, 0.02), "commercial": (0.0, 0.6)},
    **{"retail": (0.0, 0.5), "industrial": (0.0, 0.2)},
}


def _shapely() -> Any:
    return require("shapely", "gis", "Drawing the surroundings of OpenStreetMap's roads")


def _around(roads: Box) -> Box:
    west, south, east, north = roads
    margin = max(_MARGIN * (east - west), _MARGIN * (north - south), 0.005)
    return Box(west - margin, south - margin, east + margin, north + margin)


def _kind(tags: Tags, kinds: dict[str, dict[str, str]]) -> str | None:
    for kind, by_key in kinds.items():
        if any(key in tags and tags[key] in words.split() for key, words in by_key.items()):
            return kind
    return None


def backdrop(features: list[Feature], roads: Box) -> list[Shape]:
    """What is worth drawing around the `roads`. Places come last, the largest first."""
    shapely, frame = _shapely(), _around(roads)
    window, shapes, places, coast = shapely.box(*frame), [], [], []
    for feature in features:
        tags, first = feature.tags, feature.lines[0]
        drawn = None
        if len(first) == 1:
            if tags.get("place") in _PLACES and tags.get("name") and frame.holds(first[0]):
                places.append((_PLACES.index(tags["place"]), tags["name"], first))
        elif tags.get("natural") == "coastline":
            coast += feature.lines
        elif kind := _kind(tags, _AREAS):
            drawn = _area(feature)
        elif (kind := _kind(tags, _LINES)) and tags.get("tunnel", "no") == "no":
            drawn = None if "service" in tags else shapely.MultiLineString(feature.lines)
        if drawn is not None and kind:
            visible = drawn.intersection(window).simplify(_DETAIL)
            shapes += shapes_of(visible, kind, tags.get("name", ""))
    if coast:  # Beyond the roads and the coast that the file has, the sea would be made up.
        known = shapely.union(shapely.MultiLineString(coast).envelope, shapely.box(*roads)).envelope
        shapes += shapes_of(_sea(coast, window.intersection(known)).simplify(_DETAIL), "water")
    names = [Shape("place", "point", (np.array(at),), name) for _, name, at in sorted(places)]
    return [*sorted(shapes, key=lambda shape: shape.kind != "park"), *names]


def _area(feature: Feature) -> Any:
    """What the lines enclose. The loose ends of an outline that the map cuts are joined."""
    shapely = _shapely()
    lines = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(feature.lines)))
    rings = [[*line.coords] for line in lines if line.is_closed]
    loose = [[*line.coords] for line in lines if not line.is_closed]
    while loose:
        ring = loose.pop()
        while loose:
            ways = [(n, side) for n, line in enumerate(loose) for side in (line, line[::-1])]
            place, nearest = min(ways, key=lambda way: math.dist(ring[-1], way[1][0]))
            if math.dist(ring[-1], nearest[0]) >= math.dist(ring[-1], ring[0]):
                break
            ring += nearest
            del loose[place]
        rings.append(ring)
    area = shapely.Polygon()
    for ring in rings:
        if len(ring) > 3:  # A ring inside another is a hole.
            area = area.symmetric_difference(shapely.make_valid(shapely.Polygon(ring)).buffer(0))
    return area


def _sea(coast: list[Any], window: Any) -> Any:
    """A coastline has the sea on its right. Loose ends are carried on to the window's edge."""
    shapely = _shapely()
    lines = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(coast), directed=True))
    beyond = window.buffer(_DETAIL, join_style="mitre").exterior
    ends = [shapely.get_point(line, n) for line in lines if not line.is_closed for n in (0, -1)]
    stubs = [shapely.shortest_line(end, beyond) for end in ends if window.intersects(end)]
    edges = shapely.union_all([*lines, *stubs, window.exterior])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(edges)))
    points = [np.array(line.coords) for line in lines]
    middles = np.vstack([(line[1:] + line[:-1]) / 2 for line in points])
    right = np.vstack([np.diff(line, axis=0) for line in points])[:, ::-1] * (1e-3, -1e-3)
    sides = middles + right, middles - right

    def is_sea(face: Any) -> bool:
        wet, dry = (shapely.contains_xy(face, *side.T).sum() for side in sides)
        return bool(wet > dry)

    return shapely.union_all([face for face in faces if is_sea(face)]).intersection(window)


def activity(features: list[Feature], roads: Box) -> Floats:
    """Rows of longitude, latitude, and square metres of floor for homes and for jobs."""
    shapely, frame = _shapely(), _around(roads)
    scale = _METRES_PER_DEGREE * np.array([math.cos(math.radians(frame.south)), 1.0])
    buildings = np.array([*_buildings(features, scale)]).reshape(-1, 5)
    rows, centres = [], shapely.STRtree(shapely.points(buildings[:, :2]))
    for feature in features:
        use = _LAND_USES.get(feature.tags.get("landuse", ""))
        if use is None or len(feature.lines[0]) == 1:
            continue
        land = _area(feature).intersection(shapely.box(*frame))
        inside = centres.query(land, predicate="contains")
        if use[1] > use[0]:  # Buildings of no stated kind are what the land around them is for.
            plain = inside[buildings[inside, 4] > 0]
            buildings[plain, 2:4] = buildings[plain, 2:4].sum(axis=1, keepdims=True) * (0, 1)
        # Land stands in for the buildings that nobody has mapped on it.
        floor = land.area * scale.prod() * sum(use) - buildings[inside, 2:4].sum()
        if floor > land.area * scale.prod() * sum(use) / 2:
            spots = _spread(land, _CELL / scale)
            shares = np.array(use) / sum(use) * floor / len(spots)
            rows.append(np.column_stack([spots, np.tile(shares, (len(spots), 1))]))
    return _on_a_grid(np.vstack([buildings[:, :4], *rows]), frame, scale)


def _buildings(features: list[Feature], scale: Floats) -> Iterator[tuple[float, ...]]:
    """Longitude, latitude, floor for homes and for jobs, and whether its use is a guess."""
    for tags, lines, _ in features:
        outline, kind = max(lines, key=len), tags.get("building", "no")
        if len(outline) == 1:
            if "shop" in tags or "office" in tags or tags.get("amenity") in _WORKPLACES:
                yield *outline[0], 0.0, _FLOOR_OF_A_POINT, False
        elif kind not in _NOBODY and len(outline) > 3:
            (x0, y0), levels = outline[0], tags.get("building:levels", "")
            corners = pairwise(outline)
            twice = sum((x - x0) * (v - y0) - (u - x0) * (y - y0) for (x, y), (u, v) in corners)
            is_stated = levels.isdecimal() and len(levels) < 4
            storeys = int(levels) if is_stated else 4 if kind in _FLATS else 2
            floor = abs(twice) / 2 * scale[0] * scale[1] * storeys
            is_plain = kind == "yes" and not any(key in tags for key in _BUSINESS_KEYS)
            homes = 0.8 if is_plain else float(kind in _HOMES or kind in _FLATS)
            yield x0, y0, homes * floor, (1 - homes) * floor, is_plain


def _spread(land: Any, step: Floats) -> Floats:
    """Points about a `step` apart all over the land; at least one, and at most 10,000."""
    west, south, east, north = land.bounds
    dx, dy = np.maximum(step, [(east - west) / 100, (north - south) / 100])
    x, y = np.meshgrid(np.arange(west + dx / 2, east, dx), np.arange(south + dy / 2, north, dy))
    inside = _shapely().contains_xy(land, x, y)
    spots = np.column_stack([x[inside], y[inside]])
    return spots if len(spots) else np.array(land.representative_point().coords)


def _on_a_grid(rows: Floats, frame: Box, scale: Floats) -> Floats:
    """Add up the rows of each cell, at their mean position."""
    cells: dict[tuple[int, int], list[Floats]] = defaultdict(list)
    for row in rows[rows[:, 2] + rows[:, 3] >= 1]:
        if frame.holds((row[0], row[1])):
            cells[int(row[0] * scale[0] // _CELL), int(row[1] * scale[1] // _CELL)].append(row)
    groups = (np.array(cells[cell]) for cell in sorted(cells))
    sums = [(*it[:, :2].mean(axis=0).round(6), *it[:, 2:].sum(axis=0).round()) for it in groups]
    return np.array(sums).reshape(-1, 4)
