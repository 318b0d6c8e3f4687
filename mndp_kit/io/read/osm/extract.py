"""One of OpenStreetMap's own files, read with pyosmium, and cut to a bounding box."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mndp_kit.extras import require
from mndp_kit.io.read.files import File, unless_damaged
from mndp_kit.io.read.options import Box
from mndp_kit.io.read.osm.road_types import SIDE_REASONS
from mndp_kit.io.read.osm.tags import Tags, access
from mndp_kit.io.read.osm.ways import Way
from mndp_kit.io.read.tables.geometry import Point
from mndp_kit.solver.model.errors import InputError

MOST_ROADS = 200_000  # ways, which come to about as many links as a problem may have
USE_A_BOX = "Give the study area as bbox=(west, south, east, north), in degrees."

_AREA_KEYS = ("natural", "waterway", "landuse", "leisure", "building")
_POINT_KEYS = ("place", "shop", "office", "amenity")


class Feature(NamedTuple):
    """Anything but a road: a point, a line, or the lines around an area. Clipped lines are open."""

    tags: Tags
    lines: list[list[Point]]
    is_relation: bool = False


@dataclass
class Extract:
    roads: list[Way] = field(default_factory=list)
    side_roads: list[Way] = field(default_factory=list)  # private ones, service roads and tracks
    spots: dict[int, Point] = field(default_factory=dict)  # of the nodes of both
    cut_ends: set[int] = field(default_factory=set)  # where a road runs off the map
    features: list[Feature] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)  # ways, by the reason
    restrictions: int = 0
    barriers: set[int] = field(default_factory=set)  # nodes that cars may not pass
    covers: Box | None = None  # the roads of the whole file


def read_extract(
    file: File, kind: str, box: Box | None, judge: Callable[[Tags], str | None]
) -> Extract:
    """`kind` is pyosmium's name for the format. `judge` says why a way is no road, if it is not."""
    osmium = require("osmium", "gis", f"Reading {file.name}, OpenStreetMap data,")
    with unless_damaged(file, "damaged, or is not OpenStreetMap data"):
        extract = _Reader(osmium, file, kind, box, judge).read()
        if extract.covers is None:  # Overpass's "out geom" has the places on the ways themselves.
            extract = _Reader(osmium, file, kind, box, judge).read(has_nodes=False)
    return extract


class _Reader:
    def __init__(
        self, osmium: Any, file: File, kind: str, box: Box | None, judge: Callable[[Tags], Any]
    ) -> None:
        self.osmium, self.file, self.kind, self.box, self.judge = osmium, file, kind, box, judge
        self.extract = Extract()
        self.drawn: dict[int, Point] | None = None  # nodes that an editor has not yet uploaded
        self.bounds = [180.0, 90.0, -180.0, -90.0]

    def _pass(self, entities: Any, *filters: Any) -> Any:
        buffer = self.osmium.io.FileBuffer(self.file.data, self.kind)
        objects = self.osmium.FileProcessor(buffer, entities)
        for each in filters:
            objects.with_filter(each)
        return objects

    def read(self, has_nodes: bool = True) -> Extract:
        """A pass for each kind of object, since not every program writes the nodes first."""
        osmium, extract = self.osmium, self.extract
        locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        locations.ignore_errors()
        keyed = osmium.filter.KeyFilter
        for node in self._pass(osmium.osm.NODE, locations, keyed(*_POINT_KEYS, "barrier")):
            self._node(node)
        areas_of, turns = self._relations()
        roads = set()
        for way in self._pass(osmium.osm.WAY, *[locations] * has_nodes):
            tags = way.tags
            if "highway" in tags and self._road(way):
                roads.add(way.id)
            is_feature = "railway" in tags or any(key in tags for key in _AREA_KEYS)
            if way.id in areas_of:
                for area in areas_of[way.id]:
                    area.lines.extend(self._lines(way))
            if is_feature and not self._is_distant_building(way):
                lines = self._lines(way)
                if self._is_near(lines):
                    extract.features.append(Feature(dict(tags), lines))
        areas = {id(area): area for some in areas_of.values() for area in some}
        extract.features += [area for area in areas.values() if self._is_near(area.lines)]
        extract.restrictions = sum(self.box is None or bool(ways & roads) for ways in turns)
        extract.covers = Box(*self.bounds) if self.bounds[0] <= self.bounds[2] else None
        return extract

    def _node(self, node: Any) -> None:
        if node.location.valid() and self._holds(spot := (node.lon, node.lat)):
            tags = dict(node.tags)
            if "barrier" not in tags:
                self.extract.features.append(Feature(tags, [[spot]]))
            elif tags["barrier"] in ("bollard", "block") or access(tags) != "public":
                self.extract.barriers.add(node.id)

    def _relations(self) -> tuple[dict[int, list[Feature]], list[set[int]]]:
        """The areas that each way bounds, and the ways of each turn restriction."""
        areas_of, turns = defaultdict(list), []
        for relation in self._pass(self.osmium.osm.RELATION):
            tags, kind = relation.tags, relation.tags.get("type", "")
            if kind.startswith("restriction"):
                turns.append({member.ref for member in relation.members if member.type == "w"})
            elif kind == "multipolygon" and any(key in tags for key in _AREA_KEYS):
                area = Feature(dict(tags), [], is_relation=True)
                for way in {member.ref for member in relation.members if member.type == "w"}:
                    areas_of[way].append(area)
        return areas_of, turns

    def _holds(self, spot: Point) -> bool:
        return self.box is None or self.box.holds(spot)

    def _is_near(self, lines: list[list[Point]]) -> bool:
        """Whether any of what the lines enclose may be in view."""
        if self.box is None or not lines:
            return bool(lines)
        west, south, east, north = self.box
        x, y = zip(*itertools.chain(*lines), strict=True)
        gap = max(west - max(x), min(x) - east, south - max(y), min(y) - north)
        return bool(gap < max(east - west, north - south, 0.01))

    def _is_distant_building(self, way: Any) -> bool:
        """A quick test for what most of a large file consists of."""
        if self.box is None or "building" not in way.tags or not len(way.nodes):
            return False
        first = way.nodes[0].location
        return bool(first.valid()) and not self._holds((first.lon, first.lat))

    def _located(self, way: Any) -> Iterator[tuple[int, Point | None]]:
        for node in way.nodes:
            ref, location = node.ref, node.location
            if ref < 0:
                yield ref, self._drawn().get(ref)
            else:
                yield ref, (location.lon, location.lat) if location.valid() else None

    def _drawn(self) -> dict[int, Point]:
        """pyosmium keeps no places for negative ids."""
        if self.drawn is None:
            nodes = (n for n in self._pass(self.osmium.osm.NODE) if n.id < 0 and n.location.valid())
            self.drawn = {node.id: (node.lon, node.lat) for node in nodes}
        return self.drawn

    def _lines(self, way: Any) -> list[list[Point]]:
        spots = (spot for _, spot in self._located(way))
        runs = itertools.groupby(spots, lambda spot: spot is not None)
        return [line for _, run in runs if len(line := [*filter(None, run)]) > 1]

    def _road(self, way: Any) -> bool:
        """Keep the stretches of a way that lie on the map, and say whether a road has any."""
        extract = self.extract
        nodes = [node for node, _ in itertools.groupby(self._located(way))]
        if spot := next((spot for _, spot in nodes if spot), None):
            self.bounds = [*map(min, self.bounds[:2], spot), *map(max, self.bounds[2:], spot)]
        groups = itertools.groupby(nodes, lambda node: node[1] is not None and self._holds(node[1]))
        runs = [run for is_on_map, group in groups if is_on_map and (run := [*group])]
        if not runs:
            return False
        tags = dict(way.tags)
        if reason := self.judge(tags):
            extract.left_out[reason] += 1
            if reason not in SIDE_REASONS:
                return False
        for run in runs:
            extract.spots.update((node, spot) for node, spot in run if spot)
            if not reason:
                extract.cut_ends |= {run[end][0] for end in (0, -1) if run[end] is not nodes[end]}
            if len(run) > 1:
                ways = extract.side_roads if reason else extract.roads
                ways.append(Way([node for node, _ in run], tags))
        if len(extract.roads) > MOST_ROADS:
            raise InputError(
                f"{self.file.name} has over {MOST_ROADS:,} roads{' in that box' * bool(self.box)}, "
                f"which is the limit. {USE_A_BOX}"
            )
        return not reason
