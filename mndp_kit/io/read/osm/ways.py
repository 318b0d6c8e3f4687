"""From OpenStreetMap's ways to stretches of road that run from junction to junction."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mndp_kit.io.read.osm.tags import BACKWARDS, BOTH, DELETED, Tags, direction, name


class Way(NamedTuple):
    """All or part of a way, with every node on the map."""

    nodes: list[int]
    tags: Tags
    id: int


class Piece(NamedTuple):
    """Part of one way, with no junction inside it."""

    nodes: list[int]
    tags: Tags
    is_reversed: bool  # against the way's own order, to which its tags refer
    is_two_way: bool
    way: int

    @property
    def side(self) -> str:
        return "backward" if self.is_reversed else "forward"

    def turned(self) -> "Piece":
        return self._replace(nodes=self.nodes[::-1], is_reversed=not self.is_reversed)


class Link(NamedTuple):
    """One direction of a chain of pieces."""

    id: int
    pieces: list[Piece]
    tail: Any
    head: Any

    @classmethod
    def along(cls, id: int, pieces: list[Piece]) -> "Link":
        return cls(id, pieces, pieces[0].nodes[0], pieces[-1].nodes[-1])

    @property
    def nodes(self) -> list[Any]:
        return [self.tail, *(node for piece in self.pieces for node in piece.nodes[1:])]

    @property
    def road(self) -> str:
        return self.pieces[0].tags["highway"]


def split(ways: Collection[Way], kept: Collection[int] = ()) -> list[Piece]:
    """Cut the ways where they meet, and at the `kept` nodes. One-way pieces run as cars do."""
    visits = Counter(node for way in ways for node in way.nodes)
    pieces: dict[tuple[int, ...], Piece] = {}  # A stretch that is mapped twice counts once.
    for nodes, tags, way in ways:
        sense, last = direction(tags), len(nodes) - 1
        cuts = [0, *(n for n in range(1, last) if visits[nodes[n]] > 1 or nodes[n] in kept), last]
        for start, end in pairwise(cuts):
            # A loop is cut in two, so that no link ends where it starts.
            middle = [(start + end) // 2] * (nodes[start] == nodes[end])
            for first, final in pairwise([start, *middle, end]):
                piece = Piece(nodes[first : final + 1], tags, False, sense == BOTH, way)
                piece = piece.turned() if sense == BACKWARDS else piece
                key = piece.nodes if sense != BOTH else min(piece.nodes, piece.nodes[::-1])
                first_seen = pieces.get((piece.is_two_way, *key))
                if nodes[first] != nodes[final] and (not first_seen or DELETED in first_seen.tags):
                    pieces[(piece.is_two_way, *key)] = piece
    return [*pieces.values()]


def arcs(pieces: Iterable[Piece]) -> Iterator[tuple[int, int]]:
    for piece in pieces:
        yield piece.nodes[0], piece.nodes[-1]
        if piece.is_two_way:
            yield piece.nodes[-1], piece.nodes[0]


def parts(pairs: Iterable[tuple[int, int]], connection: str) -> dict[int, int]:
    """Label the nodes that all reach each other or, if "weak", that merely hang together."""
    nodes, ends = np.unique(np.array([*pairs]), return_inverse=True)
    tail, head = ends.reshape(-1, 2).T
    graph = sparse.csr_matrix((np.ones(len(tail)), (tail, head)), (len(nodes),) * 2)
    labels = connected_components(graph, connection=connection)[1]
    return dict(zip(nodes.tolist(), labels.tolist(), strict=True))


def main_part(pairs: list[tuple[int, int]], named: set[int]) -> tuple[set[int], bool]:
    """The junctions to keep, and whether they all reach each other.

    A lone motorway has no way round, and the `named` nodes may need what lies outside the part.
    """

    def largest(connection: str) -> set[int]:
        part = parts(pairs, connection)
        label = np.bincount([*part.values()]).argmax()
        return {node for node in part if part[node] == label}

    if len(core := largest("strong")) > 1 and named <= core:
        return core, True
    return {node for pair in pairs for node in pair} if named else largest("weak"), False


def links_at(links: Iterable[Link]) -> tuple[dict[Any, list[Link]], dict[Any, list[Link]]]:
    """The links that arrive at each node, and those that leave it."""
    arriving, leaving = defaultdict(list), defaultdict(list)
    for link in links:
        arriving[link.head].append(link)
        leaving[link.tail].append(link)
    return arriving, leaving


def pieces_at(pieces: Iterable[Piece]) -> dict[int, list[Piece]]:
    at: dict[int, list[Piece]] = defaultdict(list)
    for piece in pieces:
        at[piece.nodes[0]].append(piece)
        at[piece.nodes[-1]].append(piece)
    return at


def joined(pieces: list[Piece], kept: Collection[int]) -> list[list[Piece]]:
    """Chains of pieces of one street that have no junction, and no `kept` node, between them."""
    at, used = pieces_at(pieces), set[int]()

    def following(piece: Piece, far_end: int, is_downstream: bool) -> Piece | None:
        node = piece.nodes[-1]
        free = [other for other in at[node] if id(other) not in used]
        if node in kept or len(at[node]) != 2 or not free or _street(free[0]) != _street(piece):
            return None
        after = free[0] if free[0].nodes[0] == node else free[0].turned()
        runs_alike = after.is_two_way or (after is free[0]) == is_downstream
        if not runs_alike or after.nodes[-1] == far_end:
            return None
        used.add(id(free[0]))
        return after

    chains = []
    for piece in pieces:
        if id(piece) not in used:
            used.add(id(piece))
            chain = [piece]
            for is_downstream in (True, False):
                while after := following(chain[-1], chain[0].nodes[0], is_downstream):
                    chain.append(after)
                chain = turned(chain)
            chains.append(chain)
    return chains


def turned(chain: list[Piece]) -> list[Piece]:
    return [piece.turned() for piece in reversed(chain)]


def _street(piece: Piece) -> tuple[str, str, bool]:
    return name(piece.tags), piece.tags["highway"], piece.is_two_way


def ways_out(
    ends: list[tuple[Hashable, Hashable]], stranded: Collection[Hashable], roads: Collection[Any]
) -> set[int]:
    """Which side roads, given by their `ends`, lead from the `stranded` nodes to the `roads`."""
    at = defaultdict(list)
    for place, (one, other) in enumerate(ends):
        at[one].append((place, other))
        at[other].append((place, one))
    needed, waiting = set(), [node for node in stranded if node not in roads]
    while waiting:
        for place, node in at.pop(waiting.pop(), ()):
            needed.add(place)
            waiting += [node] * (node not in roads)
    return needed
