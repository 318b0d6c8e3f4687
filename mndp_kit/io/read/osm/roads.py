"""From an extract's ways to numbered links, with their times, banned turns and exits."""

import math
from functools import cache
from itertools import count, pairwise
from typing import Any

import numpy as np

from mndp_kit.io.read.options import Box
from mndp_kit.io.read.osm import tags, ways
from mndp_kit.io.read.osm.exits import MAIN, NEVER_END, Edge
from mndp_kit.io.read.osm.extract import Extract
from mndp_kit.io.read.osm.junctions import Bans, Junctions, rank, ring_capacities
from mndp_kit.io.read.osm.road_types import RoadTypes, describe_left_out
from mndp_kit.io.read.osm.ways import Link, Piece, Way
from mndp_kit.io.read.report import Reading, counted
from mndp_kit.io.read.tables.geometry import metres_apart
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Turn
from mndp_kit.solver.model.town import Exit

_B, _POWER = 0.15, 4.0  # BPR's usual parameters
_FAST_B = 0.8  # A full motorway or trunk road runs at little over half its speed limit.
_QUEUE_POWER = 2.0  # A queue at a junction builds up long before the road itself is full.


class Roads:
    """The `links` that are kept, of all that the map has."""

    def __init__(self, source: str, extract: Extract, types: RoadTypes, reading: Reading) -> None:
        self.source, self.extract, self.types, self.reading = source, extract, types, reading
        self.named = reading.named_nodes & extract.spots.keys()
        self.side_roads = self._needed_side_roads()
        self.pieces = ways.split([*extract.roads, *self.side_roads], self.named)
        if not self.pieces:
            raise self._no_roads()
        self._km, self._value = self._lengths(), cache(types.value)
        self._known: dict[tuple[int, bool], tuple[float, float, set[str]]] = {}
        at = ways.pieces_at(self.pieces)
        core = ways.main_part([*ways.arcs(self.pieces)], self.named)[0]
        edge = Edge(extract, at, core)
        forks = {node for node, meeting in at.items() if len(meeting) != 2}
        self.drawn, against = self._numbered(core, forks | self.named | {*edge.ends})
        allowed = [link for link in self.drawn + against if _is_open(link)]
        self.barred = self._barred(allowed)
        self.open = [link for link in allowed if link.id not in self.barred]
        if not self.open:
            raise self._no_roads()
        self.exit_nodes = edge.exits()
        self.links, self.is_strong = self._connected()
        self.junctions = Junctions(extract, self.links)
        self.rings = ring_capacities(self.links, self._capacity)
        self.bans = Bans(self.links, extract.restrictions)
        self.last_id = len(self.drawn) + len(against)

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

    def _numbered(self, core: set[int], stops: set[int]) -> tuple[list[Link], list[Link]]:
        """The links in the directions that `oneway` allows, and those against it.

        Users keep these ids, so they depend on nothing but the ways as they are drawn: the `core`
        comes first, and a link that turns out to be closed still uses up its number.
        """
        inner, outer = list[Piece](), list[Piece]()
        for piece in self.pieces:
            (inner if {piece.nodes[0], piece.nodes[-1]} <= core else outer).append(piece)
        chains = ways.joined(inner, stops) + ways.joined(outer, stops | core)
        ids, drawn = count(1), []
        for chain in chains:
            sides = [chain, ways.turned(chain)] if chain[0].is_two_way else [chain]
            drawn += [Link.along(next(ids), side) for side in sides]
        one_way = (chain for chain in chains if not chain[0].is_two_way)
        return drawn, [Link.along(next(ids), ways.turned(chain)) for chain in one_way]

    def _barred(self, links: list[Link]) -> set[int]:
        """The links that a barrier cuts. One on a junction closes the least of its roads."""
        needed = {node for way in self.side_roads for node in way.nodes}
        barriers = self.extract.barriers - needed - self.named
        barred = {link.id for link in links if not barriers.isdisjoint(link.nodes[1:-1])}
        arriving, leaving = ways.links_at(links)
        for node in barriers:
            meeting = arriving[node] + leaving[node]
            if len({end for link in meeting for end in (link.tail, link.head)}) > 2:
                least = min(meeting, key=lambda link: (rank(link), self._length(link), link.id))
                barred |= {link.id for link in meeting if {*link.nodes} == {*least.nodes}}
        return barred

    def _connected(self) -> tuple[list[Link], bool]:
        """The links that a car can reach and come back from, if need be from beyond the map."""
        pairs = [(link.tail, link.head) for link in self.open]
        core, is_strong = ways.main_part(pairs, self.named)
        outside = max(self.extract.spots) + 1
        beyond = [pair for node in self.exit_nodes for pair in ((node, outside), (outside, node))]
        part, piece = ways.parts(pairs + beyond, "strong"), ways.parts(pairs, "weak")
        # Of what the town's roads do not touch, only a motorway or a trunk road is worth keeping.
        wanted = {piece[node] for node in core}
        wanted |= {piece[link.tail] for link in self.open if link.road in NEVER_END}
        core |= {n for n in piece if part[n] == part.get(outside) and piece[n] in wanted}
        return [link for link in self.open if link.tail in core and link.head in core], is_strong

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
            lanes = self.types.lanes(piece.tags, piece.side, piece.is_two_way)
            said = {"free_speed": tags.speed(piece.tags, piece.side), "lanes": lanes, "capacity": 0}
            road, filled = piece.tags["highway"], {column for column in said if not said[column]}
            speed, lanes, each = (value or self._value(road, c) for c, value in said.items())
            self._known[key] = speed, lanes * each, filled
        return self._known[key]

    def _length(self, link: Link) -> float:
        return sum(self._km[_key(piece)] for piece in link.pieces)

    def _capacity(self, link: Link) -> float:
        return min(self._traits(piece)[1] for piece in link.pieces)

    def exits(self) -> tuple[Exit, ...]:
        """An exit for each two-way road, and one for each carriageway of a divided road."""
        arriving, leaving = ways.links_at(link for link in self.links if link.road in MAIN)
        exits: list[Exit] = []
        for node in self.exit_nodes:
            roads: dict[tuple[int, ...], Exit] = {}
            for link in leaving[node] + arriving[node]:
                is_inward = link.tail == node
                piece = link.pieces[0 if is_inward else -1]
                x, y = self.extract.spots[node]
                blank = Exit(node, x, y, 0, 0, link.road, tags.name(piece.tags))
                change: Any = {"capacity_in" if is_inward else "capacity_out": self._capacity(link)}
                roads[_key(piece)] = roads.get(_key(piece), blank)._replace(**change)
            exits += roads.values()
        return tuple(exits)

    def turns(self) -> tuple[Turn, ...]:
        return tuple(Turn(*nodes, math.inf) for nodes in sorted(self.bans.turns, key=str))

    def rows(self) -> list[dict[str, Any]]:
        rows, ids = [self._row(link) for link in self.links], count(self.last_id + 1)
        for link, middle in self.bans.copies.values():
            row = self._row(link)
            line = row["geometry"]["coordinates"]
            half = len(line) // 2
            spot = tuple(np.mean(line[half - 1 : half + 1], axis=0).tolist())
            row |= {key: row[key] / 2 for key in ("length_km", "free_flow_time", "seconds")}
            halves = ("to", [*line[:half], spot]), ("from", [spot, *line[half:]])
            for end, part in halves:
                rows.append(row | {"link": next(ids), end: middle, "geometry": _line(part)})
        return rows

    def _row(self, link: Link) -> dict[str, Any]:
        """Each piece runs at its own speed, and the narrowest sets the capacity."""
        speeds, capacities, filled = zip(*map(self._traits, link.pieces), strict=True)
        self.types.filled.update(set().union(*filled))
        km = [self._km[_key(piece)] for piece in link.pieces]
        driving = 60 * sum(length / speed for length, speed in zip(km, speeds, strict=True))
        column, options = self.junctions.delay_of(link), self.reading.options
        waiting = self._value(link.road, column) / 60 if column else 0.0
        usual = _FAST_B if link.road in NEVER_END else _B
        b = usual if options.b is None else options.b
        if waiting:
            queue = waiting * max(self._value(link.road, "queue_factor") - 1, 0.0)
            b = (b * driving + queue) / (driving + waiting)
        return {
            "link": link.id,
            "from": link.tail,
            "to": link.head,
            "directed": True,
            "name": tags.name(link.pieces[0].tags),
            "ref": link.pieces[0].tags.get("ref"),
            "road_type": link.road,
            "length_km": round(sum(km), 6),
            "free_flow_time": driving + waiting,
            "capacity": max(min(capacities), self.rings.get(link.id, 0.0)),
            "lanes": round(min(capacities) / self._value(link.road, "capacity"), 6),
            "seconds": 60 * waiting,
            "b": b,
            "power": options.power or (_QUEUE_POWER if waiting else _POWER),
            "geometry": _line([*map(self.extract.spots.get, link.nodes)]),
        }

    def extent(self) -> Box:
        spots = np.array([self.extract.spots[node] for link in self.links for node in link.nodes])
        return Box(*spots.min(axis=0).tolist(), *spots.max(axis=0).tolist())

    def notes(self, links: int) -> list[str]:
        """What was filled in, left out or not applied, as sentences for warnings."""
        extract, notes = self.extract, [self.types.describe(links)]
        if extract.left_out:
            notes.append(describe_left_out(extract.left_out, len(self.side_roads)))
        if closed := sum(not _is_open(link) for link in self.drawn):
            notes.append(f"tags close {counted(closed, 'more link')} to cars.")
        if self.barred:
            notes.append(f"barriers close {counted(len(self.barred), 'link')}.")
        kept = {_key(piece) for link in self.links for piece in link.pieces}
        if lost := {_key(piece) for link in self.open for piece in link.pieces} - kept:
            km = math.fsum(self._km[key] for key in lost)
            why = "reach it and come back" if self.is_strong else "reach it"
            notes.append(
                f"{km:,.1f} km of road, in {counted(len(lost), 'piece')}, was cut off, since a car "
                f"on the main network cannot {why}."
            )
        if not self.is_strong and not self.named:
            notes.append("no junction can be left and reached again; check the one-way streets.")
        if extract.cut_ends:
            notes.append(f"the map's edge cuts roads in {counted(len(extract.cut_ends), 'place')}.")
        if unapplied := len(self.bans.unapplied):
            notes.append(
                f"{_not_applied(unapplied, 'turn restriction')}, of {len(extract.restrictions):,}. "
                "Such a one names a road that is not kept, holds only at some hours, is unclear, "
                "or would leave a junction with no way in or out."
            )
        tolls = {p.way for link in self.links for p in link.pieces if p.tags.get("toll") == "yes"}
        return [*notes, f"{_not_applied(len(tolls), 'toll')}."] if tolls else notes


def _is_open(link: Link) -> bool:
    return all(tags.is_open(piece.tags, piece.side) for piece in link.pieces)


def _not_applied(number: int, noun: str) -> str:
    return f"{counted(number, noun)} {'was' if number == 1 else 'were'} not applied"


def _line(spots: list[Any]) -> dict[str, Any]:
    return {"type": "LineString", "coordinates": spots}


def _key(piece: Piece) -> tuple[int, ...]:
    return tuple(min(piece.nodes, piece.nodes[::-1]))
