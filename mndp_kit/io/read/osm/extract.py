"""One of OpenStreetMap's own files, read with pyosmium, and cut to a bounding box."""

import bz2
import gzip
import io
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from mndp_kit.extras import require
from mndp_kit.io import limits
from mndp_kit.io.read.files import File, unless_damaged
from mndp_kit.io.read.options import Box
from mndp_kit.io.read.osm.road_types import SIDE_REASONS
from mndp_kit.io.read.osm.tags import DELETED, Tags, restriction, stops_cars
from mndp_kit.io.read.osm.ways import Way
from mndp_kit.io.read.tables.geometry import Point
from mndp_kit.solver.model.errors import InputError

MOST_ROADS = 200_000  # ways, which come to about as many links as a problem may have
USE_A_BOX = "Give the study area as bbox=(west, south, east, north), in degrees."

_AREA_KEYS = ("natural", "waterway", "landuse", "leisure", "building")
_POINT_KEYS = ("place", "shop", "office", "amenity")
_CONTROLS = ("traffic_signals", "mini_roundabout", "stop", "give_way")
_Judge = Callable[[Tags], str | None]


class Feature(NamedTuple):
    """Anything but a road: a point, a line, or the lines around an area. Clipped lines are open."""

    tags: Tags
    lines: list[list[Point]]
    is_relation: bool = False


class Restriction(NamedTuple):
    """A rule such as "no_left_turn", from some ways to others, by way of a node or of more ways."""

    id: int
    rule: str
    from_ways: set[int]
    via_nodes: set[int]
    via_ways: set[int]
    to_ways: set[int]


@dataclass
class Extract:
    roads: list[Way] = field(default_factory=list)
    side_roads: list[Way] = field(default_factory=list)  # private ones, service roads and tracks
    spots: dict[int, Point] = field(default_factory=dict)  # of the nodes of both
    cut_ends: set[int] = field(default_factory=set)  # where a road runs off the map
    features: list[Feature] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)  # ways, by the reason
    restrictions: list[Restriction] = field(default_factory=list)
    controls: dict[int, str] = field(default_factory=dict)  # signals and signs, by their node
    ferry_stops: list[Point] = field(default_factory=list)
    barriers: set[int] = field(default_factory=set)  # nodes that cars may not pass
    covers: Box | None = None  # the roads of the whole file


def read_extract(file: File, kind: str, box: Box | None, judge: _Judge) -> Extract:
    """`kind` is pyosmium's name for the format. `judge` says why a way is no road, if it is not."""
    osmium = require("osmium", "gis", f"Reading {file.name}, OpenStreetMap data,")
    with unless_damaged(file, "damaged, or is not OpenStreetMap data"):
        return _Reader(osmium, file, kind, box, judge).read()


def unpacked(file: File, kind: str, most: int) -> bytes:
    """The first bytes of the XML. pyosmium sets no limit, and fails on some packers' files."""
    if kind == "osm":
        return file.data[:most]
    with (gzip.open if kind == "osm.gz" else bz2.open)(io.BytesIO(file.data)) as packed:
        return bytes(packed.read(most))


def _plain_xml(file: File, kind: str) -> bytes:
    data = unpacked(file, kind, limits.FILE_BYTES + 1)
    if len(data) > limits.FILE_BYTES:
        raise InputError(
            f"{file.name} unpacks to over {limits.FILE_BYTES:,} bytes, which is the limit. Use a "
            ".pbf file, or export a smaller area."
        )
    if broken := re.search(rb"<remark>\s*(runtime error[^<]{0,200})", data[-5000:]):
        raise InputError(
            f"{file.name} is incomplete: the download broke off with "
            f"{broken[1].decode(errors='replace').strip()!r}. Download a smaller area, or allow "
            "the query more time."
        )
    # pyosmium ignores the mark that an editor puts on what its user has deleted.
    return re.sub(rb"<[nwr]\w+ [^<>]*action=.delete.[^<>]*>", _as_invisible, data)


def _as_invisible(tag: re.Match[bytes]) -> bytes:
    return re.sub(rb"action=.delete.", b'visible="false"', re.sub(rb"visible=.\w+.", b"", tag[0]))


class _Reader:
    def __init__(self, osmium: Any, file: File, kind: str, box: Box | None, judge: _Judge) -> None:
        self.osmium, self.file, self.box, self.judge = osmium, file, box, judge
        data, kind = (file.data, kind) if kind == "pbf" else (_plain_xml(file, kind), "osm")
        self.buffer = osmium.io.FileBuffer(data, kind)
        if kind == "pbf":
            self.has_history = self._pass(osmium.osm.NOTHING).header.has_multiple_object_versions
        else:
            nodes = re.findall(rb"<node [^<>]*?\bid=.(-?\d+)", data)
            self.has_history = len({*nodes}) < len(nodes)
        self.extract = Extract()
        self.newest: dict[int, tuple[int, dict[str, str]]] = {}  # each road's version and tags
        self.bounds = [180.0, 90.0, -180.0, -90.0]

    def _pass(self, entities: Any, *filters: Any) -> Any:
        objects = self.osmium.FileProcessor(self.buffer, entities)
        for each in filters:
            objects.with_filter(each)
        return objects

    def read(self) -> Extract:
        """A pass for each kind of object, since not every program writes the nodes first."""
        osmium, extract = self.osmium, self.extract
        locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        locations.ignore_errors()
        keyed = osmium.filter.KeyFilter(*_POINT_KEYS, "barrier", "highway")
        for node in self._pass(osmium.osm.NODE, locations, keyed):
            self._node(node)
        areas_of, restrictions = self._relations()
        # Overpass's "out geom" has the places on the ways themselves, and only some of the nodes.
        first = itertools.islice(self._pass(osmium.osm.WAY), 1)
        has_places = any(node.location.valid() for way in first for node in way.nodes)
        roads = set()
        for way in self._pass(osmium.osm.WAY, *([] if has_places else [locations])):
            tags = way.tags
            if way.id in self.newest and way.version >= self.newest[way.id][0]:
                self.newest.pop(way.id)[1][DELETED] = "yes"
            if "highway" in tags and self._road(way):
                roads.add(way.id)
            if way.deleted:
                continue
            if tags.get("route") == "ferry":
                extract.ferry_stops += [line[end] for line in self._lines(way) for end in (0, -1)]
            is_feature = "railway" in tags or any(key in tags for key in _AREA_KEYS)
            for area in areas_of.get(way.id, ()):
                area.lines.extend(self._lines(way))
            lines = self._lines(way) if is_feature and not self._is_distant_building(way) else []
            if self._is_near(lines):
                extract.features.append(Feature(dict(tags), lines))
        areas = {id(area): area for some in areas_of.values() for area in some}
        extract.features += [area for area in areas.values() if self._is_near(area.lines)]
        extract.restrictions = [r for r in restrictions if self.box is None or r.from_ways & roads]
        extract.covers = Box(*self.bounds) if self.bounds[0] <= self.bounds[2] else None
        return extract

    def _node(self, node: Any) -> None:
        is_current = not self.has_history or self._newest_nodes[node.id][0] == node.version
        if node.deleted or not is_current or not node.location.valid():
            return
        if self._holds(spot := (node.lon, node.lat)):
            tags, extract = dict(node.tags), self.extract
            if tags.get("highway") in _CONTROLS:
                extract.controls[node.id] = tags["highway"]
            if tags.get("amenity") == "ferry_terminal":
                extract.ferry_stops.append(spot)
            if "barrier" in tags:
                if stops_cars(tags):
                    extract.barriers.add(node.id)
            elif any(key in tags for key in _POINT_KEYS):
                extract.features.append(Feature(tags, [[spot]]))

    def _relations(self) -> tuple[dict[int, list[Feature]], list[Restriction]]:
        """The areas that each way bounds, and the turn restrictions for cars."""
        areas_of, turns = defaultdict(list), dict[int, Restriction]()
        for relation in self._pass(self.osmium.osm.RELATION):
            tags, kind = relation.tags, relation.tags.get("type", "")
            turns.pop(relation.id, None)  # A later version replaces it.
            if relation.deleted:
                continue
            if kind.startswith("restriction") and (rule := restriction(dict(tags))):
                members = [(member.role, member.type, member.ref) for member in relation.members]
                roles = ("from", "w"), ("via", "n"), ("via", "w"), ("to", "w")
                refs = ({member[2] for member in members if member[:2] == role} for role in roles)
                turns[relation.id] = Restriction(relation.id, rule, *refs)
            elif kind == "multipolygon" and any(key in tags for key in _AREA_KEYS):
                area = Feature(dict(tags), [], is_relation=True)
                for way in {member.ref for member in relation.members if member.type == "w"}:
                    areas_of[way].append(area)
        return areas_of, [*turns.values()]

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
            if ref < 0 or self.has_history:
                yield ref, self._newest_nodes.get(ref, (0, None))[1]
            else:
                yield ref, (location.lon, location.lat) if location.valid() else None

    @cached_property
    def _newest_nodes(self) -> dict[int, tuple[int, Point | None]]:
        """Each node's version and place. pyosmium's index has no negative ids, and no versions."""
        nodes: dict[int, tuple[int, Point | None]] = {}
        for node in self._pass(self.osmium.osm.NODE):
            if (node.id < 0 or self.has_history) and node.version >= nodes.get(node.id, (0,))[0]:
                spot = (node.lon, node.lat) if node.location.valid() else None
                nodes[node.id] = node.version, spot
        return nodes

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
        is_newest = self.newest.setdefault(way.id, (way.version, tags))[1] is tags
        if way.deleted or not is_newest:
            tags[DELETED] = "yes"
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
                ways.append(Way([node for node, _ in run], tags, way.id))
        if len(extract.roads) > MOST_ROADS:
            roads = f"{MOST_ROADS:,} roads{' in that box' if self.box else ''}"
            raise InputError(f"{self.file.name} has over {roads}, which is the limit. {USE_A_BOX}")
        return not reason
