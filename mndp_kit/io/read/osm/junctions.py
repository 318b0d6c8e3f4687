"""What drivers meet at the end of each link: a signal, a roundabout, a road with priority, a ban.

Few towns have all their signs mapped, so the rest follows from the ranks and angles of the roads.
Bans come from the map's restrictions, and from streets that are for access only.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import accumulate, groupby, pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mndp_kit.io.read.osm.extract import Extract, Restriction
from mndp_kit.io.read.osm.tags import is_for_access_only
from mndp_kit.io.read.osm.ways import Link, links_at, main_part, parts

_RANKS = ("residential", "unclassified", "tertiary", "secondary", "primary", "trunk", "motorway")
_STOP_LINE = 40  # metres from a junction, within which a signal or a sign belongs to it
_STRAIGHT = math.cos(math.radians(35))  # Roads at a smaller angle merge, and do not cross.

Triple = tuple[Any, Any, Any]  # the nodes from, via and to


def rank(link: Link) -> float:
    """A slip road comes just below its main road."""
    road = link.road.removesuffix("_link")
    return (_RANKS.index(road) if road in _RANKS else -1) - (0.5 if road != link.road else 0)


class Junctions:
    def __init__(self, extract: Extract, links: list[Link]) -> None:
        self.spots, self.controls = extract.spots, extract.controls
        self.arriving, self.leaving = links_at(links)
        self.squeeze = math.cos(math.radians(self.spots[links[0].tail][1]))
        self.start = {link.id: self._heading(*link.pieces[0].nodes[:2]) for link in links}
        self.end = {link.id: self._heading(*link.pieces[-1].nodes[-2:]) for link in links}

    def delay_of(self, link: Link) -> str | None:
        """The column of the table of road types that holds this link's delay, if it has one."""
        controls = {*self._controls(link)}
        if "traffic_signals" in controls:
            return "signal_delay"
        if link.road == "motorway" or _is_roundabout(link):
            return None
        if "mini_roundabout" in controls or any(map(_is_roundabout, self.leaving[link.head])):
            return "roundabout_delay"
        if controls:
            return "give_way_delay"
        others = [other for other in self.arriving[link.head] if other.tail != link.tail]
        arms = {other.tail for other in others} | {out.head for out in self.leaving[link.head]}
        heading = self.end[link.id]
        crossing = [it for it in others if abs(math.cos(self.end[it.id] - heading)) < _STRAIGHT]
        # With one arm ahead, the street only changes its name or its kind.
        if len(arms - {link.tail}) < 2 or not crossing:
            return None
        own, highest = self._priority(link), max(map(self._priority, crossing))
        if own > highest:
            return "priority_delay"
        # Main roads seldom cross without signals, whether or not these are mapped.
        is_main = min(own[0], highest[0]) >= _RANKS.index("secondary")
        return "signal_delay" if is_main and own == highest else "give_way_delay"

    def _priority(self, link: Link) -> tuple[float, bool]:
        """The larger road has priority; of two alike, the one that goes straight on."""
        onward = (self.start[out.id] for out in self.leaving[link.head])
        return rank(link), any(math.cos(self.end[link.id] - way) > _STRAIGHT for way in onward)

    def _controls(self, link: Link) -> Iterator[str]:
        """The link's signals and signs, without those that are for the junction which it leaves."""
        nodes = link.nodes
        if not any(node in self.controls for node in nodes[1:]):
            return
        metres = [*accumulate(math.hypot(*self._step(*pair)) for pair in pairwise(nodes))]
        for node, behind in zip(nodes[1:], metres, strict=True):
            if control := self.controls.get(node):
                is_early, at_start = behind < metres[-1] / 2, self.controls.get(link.tail)
                is_for_the_start = is_early or at_start == control
                is_sign = control in ("stop", "give_way")
                # A sign on the junction itself does not say which of the roads it is for.
                is_unclear = is_sign and node == link.head and len(self.arriving[node]) > 2
                if not (is_for_the_start and behind < _STOP_LINE) and not is_unclear:
                    yield control

    def _step(self, start: int, end: int) -> tuple[float, float]:
        """Metres east and north."""
        (x, y), (to_x, to_y) = self.spots[start], self.spots[end]
        return 111_195 * self.squeeze * (to_x - x), 111_195 * (to_y - y)

    def _heading(self, start: int, end: int) -> float:
        east, north = self._step(start, end)
        return math.atan2(north, east)


def ring_capacities(links: list[Link], capacity: Callable[[Link], float]) -> dict[int, float]:
    """For each link of a roundabout, what its two largest entries can bring.

    Cars on the ring have priority, so the queues are on the entries, whatever the ring's own type.
    """
    rings = [link for link in links if _is_roundabout(link)]
    ring_at = parts([(link.tail, link.head) for link in rings], "weak") if rings else {}
    entries = defaultdict(list)
    for link in links:
        if link.head in ring_at and not _is_roundabout(link):
            entries[ring_at[link.head]].append(capacity(link))
    return {link.id: sum(sorted(entries[ring_at[link.head]])[-2:]) for link in rings}


def _is_roundabout(link: Link) -> bool:
    return link.pieces[-1].tags.get("junction") in ("roundabout", "circular")


class Bans:
    """The banned `turns`, each with the ids of the restrictions that ask for it.

    A turn is three nodes, so it cannot tell where a car was before. For a restriction by way of a
    road, the cars that it concerns get their own copy of that road's links. `copies` has each
    such link, with the new node that its copy passes through.
    """

    def __init__(self, links: list[Link], restrictions: list[Restriction]) -> None:
        self.arriving, self.leaving = links_at(links)
        self.turns: dict[Triple, set[int]] = defaultdict(set)
        self.copies: dict[tuple[int, ...], tuple[Link, str]] = {}  # by the links that lead there
        self.unapplied: set[int] = set()
        self._entries: dict[str, Any] = {}  # the node from which each copy may be entered
        self._on_way = defaultdict(list)
        for link in links:
            for way in {piece.way for piece in link.pieces}:
                self._on_way[way].append(link)
            if any(is_for_access_only(piece.tags, piece.side) for piece in link.pieces):
                # `_lift_needed` then opens the quickest way in and out for each of its junctions.
                onto = [(each.tail, link.tail, link.head) for each in self.arriving[link.tail]]
                off = [(link.tail, link.head, each.head) for each in self.leaving[link.head]]
                self.turns.update({turn: set() for turn in onto + off})
        # A copy takes over the bans of its link, so those must be known first.
        for each in sorted(restrictions, key=lambda each: bool(each.via_ways)):
            self._restrict(each)
        if self.turns:
            self._lift_needed(links)

    def _restrict(self, restriction: Restriction) -> None:
        kind = restriction.rule.partition("_")[0]
        starts = (link for way in sorted(restriction.from_ways) for link in self._on_way[way])
        paths = [path for start in starts for path in self._paths(restriction, [start])]
        # A way that runs on through the junction leaves open which of its ends is meant.
        is_clear = len(paths) == 1 or restriction.rule in ("no_entry", "no_exit")
        if kind not in ("no", "only") or not (paths and is_clear):
            self.unapplied.add(restriction.id)
            return
        for path in paths:
            start = path[0].tail  # the node from which these cars come to the next junction
            for place, (link, onto) in enumerate(pairwise(path), 2):
                others = {out.head for out in self.leaving[link.head]} - {onto.head}
                banned = others if kind == "only" else {onto.head} if onto is path[-1] else set()
                for end in banned:
                    self.turns[start, link.head, end].add(restriction.id)
                if onto is not path[-1]:
                    start = self._copy(path[:place], start, restriction.id)

    def _paths(self, restriction: Restriction, path: list[Link]) -> Iterator[list[Link]]:
        """The ways to go on from `path` along the restriction's via, and onto its last way."""
        via, node = restriction.via_ways, path[-1].head
        for link in self.leaving[node] if via or node in restriction.via_nodes else ():
            ways = [piece.way for each in (*path, link) for piece in each.pieces]
            if not via:
                first, then = path[0].pieces[-1].way, link.pieces[0].way
                if first in restriction.from_ways and then in restriction.to_ways:
                    yield [*path, link]
                continue
            # Links may join several ways, and so begin before the first way or end after the last.
            ways = [way for way, _ in groupby(ways)]
            start = next(n for n, way in enumerate(ways) if way in restriction.from_ways)
            after = ways[start + 1 :]
            is_new = all(link.head != each.tail for each in path)
            if {*after[: len(via)]} == via and {*after[len(via) :][:1]} & restriction.to_ways:
                if path[-1].pieces[-1].way not in restriction.to_ways:
                    yield [*path, link]
            elif link.pieces[-1].way in via and {*after} <= via and is_new:
                yield from self._paths(restriction, [*path, link])

    def _copy(self, path: list[Link], start: Any, restriction: int) -> str:
        """Send the cars from `start` along a copy of the path's last link, and return its node."""
        key, link = tuple(each.id for each in path), path[-1]
        if key in self.copies:
            return self.copies[key][1]
        middle = f"via {len(self.copies) + 1}"
        self.copies[key] = link, middle
        if (start, link.tail, link.head) in self.turns:
            self.turns[start, link.tail, middle].add(restriction)
        self.turns[start, link.tail, link.head].add(restriction)
        for out in self.leaving[link.head]:
            # Turning back would be a way round the restriction.
            if out.head == link.tail or (link.tail, link.head, out.head) in self.turns:
                self.turns[middle, link.head, out.head] = set()
        self._entries[middle] = start
        return middle

    def _lift_needed(self, links: list[Link]) -> None:
        """Lift the fewest bans that leave every junction a way to and from the rest of the map.

        Every junction must reach one hub, and be reached from it. The shortest paths run from
        link to link, so that each step is a turn. A banned one counts for more than any route
        without it.
        """
        pairs = {(link.tail, link.head): None for link in links}
        for link, middle in self.copies.values():
            pairs |= {(link.tail, middle): None, (middle, link.head): None}
        onward = defaultdict(list)
        for place, (tail, head) in enumerate(pairs):
            onward[tail].append((place, head))
        for link, middle in self.copies.values():  # Other cars keep to the link itself.
            starts = {each.tail for each in self.arriving[link.tail]}
            starts |= {node for other, node in self.copies.values() if other.head == link.tail}
            for start in starts - {self._entries[middle]}:
                self.turns[start, link.tail, middle] = set()
        hub = self._hub([*pairs])
        for turn in [turn for turn in self.turns if turn[1] == hub]:
            self.unapplied |= self.turns.pop(turn)
        steps = [
            (place, then, len(pairs) if (tail, head, end) in self.turns else 1)
            for place, (tail, head) in enumerate(pairs)
            for then, end in onward[head]
        ]
        rows, columns, weights = np.array(steps, dtype=np.int32).reshape(-1, 3).T
        graph = sparse.csr_matrix((weights, (rows, columns)), shape=(len(pairs),) * 2, dtype=float)
        ends = [*pairs]
        for is_outward in (True, False):
            sources = [place for place, pair in enumerate(ends) if pair[not is_outward] == hub]
            searched = graph if is_outward else graph.T
            cost, before, _ = dijkstra(searched, True, sources, True, min_only=True)
            best = {ends[place][is_outward]: place for place in np.argsort(-cost, kind="stable")}
            for node, place in best.items():
                while len(pairs) <= cost[place] < np.inf and node not in self._entries:
                    first, second = (before[place], place) if is_outward else (place, before[place])
                    self.unapplied |= self.turns.pop((*ends[first], ends[second][1]), set())
                    place = before[place]

    def _hub(self, pairs: list[tuple[Any, Any]]) -> Any:
        """A large junction of the main network, if possible one with no bans."""
        core = main_part([p for p in pairs if not {*p} & self._entries.keys()], set())[0]
        restricted = {via for _, via, _ in self.turns}
        return max(sorted(core), key=lambda node: (node not in restricted, len(self.leaving[node])))
