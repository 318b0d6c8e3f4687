"""OpenStreetMap's own files: .osm, .osm.gz, .osm.bz2 and .pbf."""

import bz2
import re
import zlib
from collections import Counter
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from mndp_kit.io import limits
from mndp_kit.io.read.files import File
from mndp_kit.io.read.options import Box
from mndp_kit.io.read.osm import CREDIT, surroundings, tags, ways
from mndp_kit.io.read.osm.exits import find_exits
from mndp_kit.io.read.osm.extract import USE_A_BOX, Extract, read_extract
from mndp_kit.io.read.osm.road_types import RoadTypes, describe_left_out
from mndp_kit.io.read.osm.ways import Piece, Way
from mndp_kit.io.read.report import Reading, counted
from mndp_kit.io.read.tables.draft import Draft
from mndp_kit.io.read.tables.geometry import DEGREES, metres_apart
from mndp_kit.io.read.tables.grid import Columns, Grid, Part
from mndp_kit.solver.model.errors import InputError, listed

WHOLE_BYTES = 50_000_000  # of a packed file that is read with no bounding box
_XML = re.compile(
    rb"(?s)(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*(<\?xml.*?\?>\s*)?(<!--.*?-->\s*)*<osm[\s>]"
)


def _kind(file: File) -> str | None:
    """pyosmium's name for the format, by the content."""
    start = file.data[:1_000_000]  # bzip2 yields nothing before the end of its first block.
    if re.match(rb"(?s)\0\0\0.\n\tOSMHeader", start):
        return "pbf"
    kind = "osm"
    with suppress(zlib.error, OSError):
        if start.startswith(b"\x1f\x8b"):
            kind, start = "osm.gz", zlib.decompressobj(31).decompress(start, 2000)
        elif start.startswith(b"BZh"):
            kind, start = "osm.bz2", bz2.BZ2Decompressor().decompress(start, 2000)
    return kind if _XML.match(start[:2000].replace(b"\0", b"")) else None  # UTF-16 has zeros.


def recognises(file: File) -> bool:
    return _kind(file) is not None


def parts(file: File, reading: Reading) -> list[Part]:
    read = partial(_grid, file, reading)
    return [Part(file.base.stem, file.name, lambda _: read(), "links", is_read_last=True)]


def _grid(file: File, reading: Reading) -> Grid:
    kind, box, road_types = _kind(file) or "", reading.use("bbox"), RoadTypes(reading)
    if box is None and kind != "osm":
        limits.enforce(len(file.data), WHOLE_BYTES, f"Bytes in {file.name}", USE_A_BOX)
    extract = read_extract(file, kind, box, road_types.why_left_out)
    roads = _Roads(file.name, extract, road_types, reading)
    exits = find_exits(extract, roads.pieces, roads.core, roads.capacity)
    links = roads.links({each.node for each in exits})
    roads.say_what_was_done(len(links))
    extent = roads.extent()
    town = {
        "exits": tuple(exits),
        "backdrop": tuple(surroundings.backdrop(extract.features, extent)),
        "activity": surroundings.activity(extract.features, extent),
    }

    def adapt(draft: Draft) -> None:
        draft.town |= town
        draft.times_from_speeds = draft.is_cut_from_a_map = True
        draft.settings |= {"credit": CREDIT, "units.time": "minutes", "units.flow": "vehicles"}

    columns = Columns.of(links, range(1, len(links) + 1))
    return Grid(file.name, columns, row_word="link", settings={"crs": DEGREES}, adapt=adapt)


class _Roads:
    """The pieces of road, and the `core` of junctions that are kept."""

    def __init__(self, source: str, extract: Extract, types: RoadTypes, reading: Reading) -> None:
        self.source, self.extract, self.types, self.reading = source, extract, types, reading
        self.named = reading.named_nodes & extract.spots.keys()
        self.side_roads = self._needed_side_roads()
        self.pieces = ways.split([*extract.roads, *self.side_roads], self.named)
        if not self.pieces:
            raise self._no_roads()
        self.core = ways.largest_part(self.pieces)
        # A lone motorway has no way round, and given trips may need what lies outside the core.
        self.is_strong = len(self.core) > 1 and self.named <= self.core
        if not self.is_strong:
            every = {node for arc in ways.arcs(self.pieces) for node in arc}
            self.core = every if self.named else ways.largest_part(self.pieces, "weak")
        self.kept = [p for p in self.pieces if {p.nodes[0], p.nodes[-1]} <= self.core]
        self._km = self._lengths()
        self._known: dict[tuple[int, bool], tuple[float, float, set[str]]] = {}

    def _needed_side_roads(self) -> list[Way]:
        side = self.extract.side_roads if self.named else []
        steps = [(n, step) for n, way in enumerate(side) for step in pairwise(way.nodes)]
        on_roads = {node for way in self.extract.roads for node in way.nodes}
        needed = ways.ways_out([step for _, step in steps], self.named, on_roads)
        return [side[n] for n in sorted({steps[place][0] for place in needed})]

    def _no_roads(self) -> InputError:
        box, covers = self.reading.options.bbox, self.extract.covers
        if box and covers:
            return InputError(
                f"{self.source} has no roads within bbox={box}. Its roads lie within {covers}; "
                "the order is west, south, east, north, with longitudes first."
            )
        return InputError(
            f"{self.source} has no public roads for cars. Export an area with roads, and with "
            "their nodes; to add a type of way, give road_types={'service': {'free_speed': 15}}."
        )

    def _lengths(self) -> dict[tuple[int, ...], float]:
        """In km, by the `_key` of each piece."""
        spots = np.array([self.extract.spots[n] for piece in self.pieces for n in piece.nodes])
        steps = np.append(metres_apart(spots[:-1], spots[1:]), 0.0)
        ends = np.cumsum([len(piece.nodes) for piece in self.pieces])
        steps[ends - 1] = 0.0
        km = np.add.reduceat(steps, np.append(0, ends[:-1])) / 1000
        return dict(zip(map(_key, self.pieces), km.tolist(), strict=True))

    def _traits(self, piece: Piece) -> tuple[float, float, set[str]]:
        """Speed and capacity in the piece's direction, and what the road type had to give."""
        key = id(piece.tags), piece.is_reversed  # All pieces of a way share its tags.
        if key not in self._known:
            self._known[key] = self._read_traits(piece)
        return self._known[key]

    def _read_traits(self, piece: Piece) -> tuple[float, float, set[str]]:
        side, road = "backward" if piece.is_reversed else "forward", piece.tags["highway"]
        said = {
            "free_speed": tags.speed(piece.tags, side),
            "lanes": tags.lanes(piece.tags, side, piece.is_two_way),
            "capacity": None,
        }
        speed, lanes, each = (value or self.types.value(road, c) for c, value in said.items())
        return speed, lanes * each, {column for column, value in said.items() if not value}

    def capacity(self, piece: Piece) -> float:
        return self._traits(piece)[1]

    def links(self, exits: set[Any]) -> list[dict[str, Any]]:
        forks = {node for node, at in ways.pieces_at(self.pieces).items() if len(at) != 2}
        chains = ways.joined(self.kept, forks | self.named | exits)
        both = ([chain, ways.turned(chain)] if chain[0].is_two_way else [chain] for chain in chains)
        return [self._link(chain) for sides in both for chain in sides]

    def _link(self, chain: list[Piece]) -> dict[str, Any]:
        """Each piece runs at its own speed, and the narrowest sets the capacity."""
        speeds, capacities, filled = zip(*map(self._traits, chain), strict=True)
        self.types.filled.update(set().union(*filled))
        km = [self._km[_key(piece)] for piece in chain]
        nodes = [chain[0].nodes[0], *(node for piece in chain for node in piece.nodes[1:])]
        return {
            "from": nodes[0],
            "to": nodes[-1],
            "directed": True,
            "name": tags.name(chain[0].tags),
            "ref": chain[0].tags.get("ref"),
            "road_type": chain[0].tags["highway"],
            "length_km": round(sum(km), 6),
            "free_flow_time": 60 * sum(d / speed for d, speed in zip(km, speeds, strict=True)),
            "capacity": min(capacities),
            "geometry": {
                "type": "LineString",
                "coordinates": [*map(self.extract.spots.get, nodes)],
            },
        }

    def extent(self) -> Box:
        spots = np.array([self.extract.spots[n] for piece in self.kept for n in piece.nodes])
        return Box(*spots.min(axis=0).tolist(), *spots.max(axis=0).tolist())

    def say_what_was_done(self, links: int) -> None:
        extract, notes = self.extract, [self.types.describe(links)]
        if extract.left_out:
            notes.append(describe_left_out(extract.left_out, len(self.side_roads)))
        if lost := len(self.pieces) - len(self.kept):
            km = sum(self._km.values()) - sum(self._km[_key(piece)] for piece in self.kept)
            why = "reach it and come back" if self.is_strong else "reach it"
            notes.append(
                f"{km:,.1f} km of road, in {counted(lost, 'piece')}, was cut off, since a car on "
                f"the main network cannot {why}."
            )
        if not self.is_strong and not self.named:
            notes.append("no junction can be left and reached again; check the one-way streets.")
        if extract.cut_ends:
            notes.append(f"the map's edge cuts roads in {counted(len(extract.cut_ends), 'place')}.")
        barriers = extract.barriers.intersection(
            n for piece in self.kept for n in piece.nodes[1:-1]
        )
        tolls = {id(piece.tags) for piece in self.kept if piece.tags.get("toll") == "yes"}
        counts = Counter({"turn restriction": extract.restrictions, "barrier": len(barriers)})
        counts["toll"] = len(tolls)
        if unapplied := [counted(count, noun) for noun, count in counts.items() if count]:
            verb = "was" if counts.total() == 1 else "were"
            notes.append(f"{listed(unapplied, separator=' and ')} {verb} not applied.")
        for note in notes:
            self.reading.report.warn(note, source=self.source)


def _key(piece: Piece) -> tuple[int, ...]:
    return tuple(min(piece.nodes, piece.nodes[::-1]))
