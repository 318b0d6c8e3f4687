"""Where main roads leave the map."""

from collections.abc import Collection

import numpy as np

from mndp_kit.io.read.osm.extract import Extract
from mndp_kit.io.read.osm.tags import DELETED
from mndp_kit.io.read.osm.ways import Piece
from mndp_kit.io.read.tables.geometry import metres_apart
from mndp_kit.solver.model.network import Floats

NEVER_END = ("motorway", "trunk")
MAIN = (*NEVER_END, "primary", "secondary")
_EDGE = 10  # This percentage of the junctions on each side counts as the map's edge.
_REGION = 12_000  # metres across, from which a secondary road that stops is likelier a dead end
_FERRY = 300  # metres of car park and ramp that may lie between a road's end and the ferry
_GAP = 500  # metres that a missing bridge or a building site may take out of a road
_AROUND = 1000  # metres within which roads on every side show that an end lies inside the map


class Edge:
    """Tells the roads that run off the map from those that really end.

    `at` has the pieces that meet at each junction, and `core` the junctions of the main network.
    """

    def __init__(self, extract: Extract, at: dict[int, list[Piece]], core: Collection[int]) -> None:
        self.extract, self.at = extract, at
        self.spots = np.array([extract.spots[node] for node in core])
        self.low, self.high = np.percentile(self.spots, [_EDGE, 100 - _EDGE], axis=0)
        self.is_region = metres_apart(self.low, self.high) > _REGION
        self.on_side_roads = {node for way in extract.side_roads for node in way.nodes}
        # Links are parted at these nodes, so a change to them would change the ids of links.
        self.ends = [node for node in at if self._main(node) and self._is_end(node)]

    def exits(self) -> list[int]:
        """The ends at which traffic comes and goes."""
        stubs = [node for node, at in self.at.items() if len(at) == 1 and self._main(node)]
        return [node for node in self.ends if self._leads_on(node, stubs)]

    def _main(self, node: int) -> list[Piece]:
        return [piece for piece in self.at[node] if piece.tags["highway"] in MAIN]

    def _is_end(self, node: int) -> bool:
        """A road may leave where it is cut or, as many extracts keep ways whole, where it stops."""
        main, meeting = self._main(node), self.at[node]
        if node in self.extract.cut_ends and len(main) == 1:
            return True
        is_dual = len(main) == 2 and not any(piece.is_two_way for piece in main)
        roads = [piece for piece in meeting if not piece.tags["highway"].endswith("_link")]
        road = main[0].tags["highway"]
        stops = len(roads if road in NEVER_END else meeting) == 1
        if not (stops or (is_dual and self._is_hairpin(node))):
            return False
        spot = self.extract.spots[node]
        is_at_edge = bool((spot <= self.low).any() or (spot >= self.high).any())
        if node in self.extract.cut_ends or (road in NEVER_END and len(meeting) == 1):
            return True
        ends_here = node in self.on_side_roads or (road == "secondary" and self.is_region)
        return is_at_edge and not ends_here

    def _is_hairpin(self, node: int) -> bool:
        """Whether two carriageways merge here into a road that the file lacks."""
        beside = [self._beside(node, piece) for piece in self.at[node]]
        one, other, *rest = np.array(beside) - self.extract.spots[node]
        return not rest and bool(one @ other > 0.7 * np.hypot(*one) * np.hypot(*other))

    def _beside(self, node: int, piece: Piece) -> tuple[float, float]:
        return self.extract.spots[piece.nodes[1 if piece.nodes[0] == node else -2]]

    def _leads_on(self, node: int, stubs: list[int]) -> bool:
        """Whether this end is neither a ferry's ramp, a gap, nor in the midst of other roads."""
        if all(DELETED in piece.tags for piece in self._main(node)):
            return False
        if node in self.extract.cut_ends:
            return True
        if (np.hypot(*self._offsets(node, self.extract.ferry_stops).T) < _FERRY).any():
            return False
        spots = [self.extract.spots[stub] for stub in stubs]
        heading, offsets = self._heading(node), self._offsets(node, spots)
        distances = np.hypot(*offsets.T)
        ahead = np.flatnonzero((distances < _GAP) & (offsets @ heading > 0.7 * distances))
        if any(self._heading(stubs[other]) @ heading < -0.5 for other in ahead):
            return False
        offsets = self._offsets(node, self.spots)
        east, north = offsets[np.hypot(*offsets.T) < _AROUND].T
        bearings = np.sort(np.arctan2(north, east))
        return len(bearings) == 0 or np.diff(bearings, append=bearings[0] + 2 * np.pi).max() > 1.5

    def _offsets(self, node: int, spots: list[tuple[float, float]] | Floats) -> Floats:
        """Metres east and north of the node."""
        x, y = self.extract.spots[node]
        offsets: Floats = np.reshape(spots, (-1, 2)) - (x, y)
        return offsets * (111_195 * np.cos(np.radians(y)), 111_195)

    def _heading(self, node: int) -> Floats:
        """The way in which the main road points at its end."""
        back = self._offsets(node, [self._beside(node, self._main(node)[0])])[0]
        return np.asarray(-back / (np.hypot(*back) or 1.0))
