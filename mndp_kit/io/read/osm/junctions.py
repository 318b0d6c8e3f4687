"""What drivers meet at the end of each link: a signal, a roundabout, or a road to give way to.

Few towns have all their signs mapped, so the rest follows from the ranks and angles of the roads.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise

from mndp_kit.io.read.osm.extract import Extract
from mndp_kit.io.read.osm.ways import Link, links_at, parts

_RANKS = ("residential", "unclassified", "tertiary", "secondary", "primary", "trunk", "motorway")
_STOP_LINE = 40  # metres from a junction, within which a signal or a sign belongs to it
_STRAIGHT = math.cos(math.radians(35))  # Roads at a smaller angle merge, and do not cross.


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
        if len(arms - {link.tail}) < 2:  # The street only changes its name or its kind.
            return None
        heading = self.end[link.id]
        crossing = [it for it in others if abs(math.cos(self.end[it.id] - heading)) < _STRAIGHT]
        if not crossing:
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
