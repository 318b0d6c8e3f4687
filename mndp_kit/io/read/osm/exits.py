"""Where main roads leave the map."""

import heapq
from collections.abc import Callable, Collection

import numpy as np

from mndp_kit.io.read.osm.extract import Extract
from mndp_kit.io.read.osm.tags import name
from mndp_kit.io.read.osm.ways import Piece, pieces_at
from mndp_kit.io.read.tables.geometry import metres_apart
from mndp_kit.solver.model.town import Exit

_NEVER_END = ("motorway", "trunk")
_MAIN = (*_NEVER_END, "primary", "secondary")
_EDGE = 10  # This percentage of the junctions on each side counts as the map's edge.
_REGION = 12_000  # metres across, from which a secondary road that stops is likelier a dead end
_OFF_THE_ROAD = 100  # The way in follows the main road, unless another is this many times shorter.


def find_exits(
    extract: Extract, pieces: list[Piece], core: Collection[int], capacity: Callable[[Piece], float]
) -> list[Exit]:
    """A main road leaves where it is cut or, since many extracts keep ways whole, where it stops.

    `core` is the junctions that are kept. The last stretch of a carriageway is not among them.
    """
    at = pieces_at(pieces)
    leaves, exits = _Edge(extract, core).is_left_at, []
    for node, meeting in at.items():
        main = [piece for piece in meeting if piece.tags["highway"] in _MAIN]
        if not main or not leaves(node, main, meeting):
            continue
        spot, road = extract.spots[node], main[0].tags["highway"]
        capacities: dict[int, list[float]] = {}
        for piece in main:
            for side in (piece, piece.turned()) if piece.is_two_way else (piece,):
                is_inbound = side.nodes[0] == node
                if (entry := _nearest(node, at, core, road, is_inbound)) is not None:
                    capacities.setdefault(entry, [0.0, 0.0])[not is_inbound] += capacity(side)
        street = name(main[0].tags)
        exits += [Exit(n, *spot, c[0], c[1], road, street) for n, c in capacities.items()]
    return exits


class _Edge:
    """Tells the roads that run off the map from those that really end."""

    def __init__(self, extract: Extract, core: Collection[int]) -> None:
        self.extract = extract
        spots = [extract.spots[node] for node in core]
        self.low, self.high = np.percentile(spots, [_EDGE, 100 - _EDGE], axis=0)
        self.is_region = metres_apart(self.low, self.high) > _REGION
        self.on_side_roads = {node for way in extract.side_roads for node in way.nodes}

    def is_left_at(self, node: int, main: list[Piece], meeting: list[Piece]) -> bool:
        if node in self.extract.cut_ends and len(main) == 1:
            return True
        is_dual = len(main) == 2 and not any(piece.is_two_way for piece in main)
        roads = [piece for piece in meeting if not piece.tags["highway"].endswith("_link")]
        road = main[0].tags["highway"]
        stops = len(roads if road in _NEVER_END else meeting) == 1
        if not (stops or (is_dual and _is_hairpin(self.extract, node, meeting))):
            return False
        spot = self.extract.spots[node]
        is_at_edge = bool((spot <= self.low).any() or (spot >= self.high).any())
        if node in self.extract.cut_ends or (road in _NEVER_END and len(meeting) == 1):
            return True
        ends_here = node in self.on_side_roads or (road == "secondary" and self.is_region)
        return is_at_edge and not ends_here


def _is_hairpin(extract: Extract, node: int, meeting: list[Piece]) -> bool:
    """Whether two carriageways merge here into a road that the file lacks."""
    beside = [piece.nodes[1 if piece.nodes[0] == node else -2] for piece in meeting]
    one, other, *rest = np.array([extract.spots[n] for n in beside]) - extract.spots[node]
    return not rest and bool(one @ other > 0.7 * np.hypot(*one) * np.hypot(*other))


def _nearest(
    start: int, at: dict[int, list[Piece]], core: Collection[int], road: str, forwards: bool
) -> int | None:
    """The first kept junction on the way in from `start` or, backwards, the last on the way out."""
    waiting, seen = [(0, start)], set()
    while waiting:
        steps, node = heapq.heappop(waiting)
        if node in core:
            return node
        if node not in seen:
            seen.add(node)
            for piece in at[node]:
                is_tail = piece.nodes[0] == node
                if piece.is_two_way or is_tail == forwards:
                    step = 1 if piece.tags["highway"] == road else _OFF_THE_ROAD
                    heapq.heappush(waiting, (steps + step, piece.nodes[-1 if is_tail else 0]))
    return None
