"""Streets on the plane: their straight pieces, their two directions, and new junctions on them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mndp_kit.editing import edits
from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.plane import Plane, course, norms, plane_of
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Floats, Ints, Network

_CARRIAGEWAYS_KM = 0.06  # the farthest apart that the two of one road lie
_OPPOSITE = -0.8  # the cosine between their headings is below this


@dataclass(frozen=True)
class Segments:
    start: Floats
    step: Floats  # from the start to the end
    owner: Ints

    @classmethod
    def of_lines(cls, lines: Iterable[Floats], owners: Iterable[int]) -> "Segments":
        lines = list(lines)
        points = np.vstack([np.zeros((0, 2)), *lines])
        line = np.repeat(np.arange(len(lines)), [len(each) for each in lines])
        step = np.diff(points, axis=0)
        keep = (line[1:] == line[:-1]) & (np.hypot(*step.T) > 0)
        return cls(points[:-1][keep], step[keep], np.fromiter(owners, np.int64)[line[1:][keep]])

    @cached_property
    def headings(self) -> Floats:
        return self.step / norms(self.step)[:, None]

    def distances(self, spot: Floats) -> Floats:
        along = ((spot - self.start) * self.step).sum(axis=1) / (self.step**2).sum(axis=1)
        return norms(spot - (self.start + np.clip(along, 0, 1)[:, None] * self.step))

    def crossings(self, first: Floats, last: Floats) -> tuple[Floats, Ints]:
        """Where the endless line through two points crosses, from 0 at the first to 1 at the last.

        Also the owner of each segment that it crosses.
        """
        way, offset = last - first, self.start - first
        side = way[0] * offset[:, 1] - way[1] * offset[:, 0]
        turn = way[0] * self.step[:, 1] - way[1] * self.step[:, 0]
        hit = np.flatnonzero((side > 0) != (side + turn > 0))
        points = offset[hit] - (side[hit] / turn[hit])[:, None] * self.step[hit]
        return points @ way / (way @ way), self.owner[hit]


def link_segments(network: Network, plane: Plane, links: Ints) -> Segments:
    return Segments.of_lines((plane(course(network, link)) for link in links.tolist()), links)


def reverses(network: Network, link: int) -> list[int]:
    """The link that joins the same two nodes the other way, if there is one."""
    back = (network.tail == network.head[link]) & (network.head == network.tail[link])
    return [int(each) for each in np.flatnonzero(back & (network.project == network.project[link]))]


def way_back(problem: BaseProblem, link: int) -> list[int]:
    """A link's reverse; or on a divided road, the link beside its middle that runs against it."""
    network, plane = problem.network, plane_of(problem.network, problem.crs)
    if (back := reverses(network, link)) or not plane.in_km or not network.street[link]:
        return back[:1]
    same = [k for k, street in enumerate(network.street) if street == network.street[link]]
    one_way = np.array([other for other in same if not reverses(network, other)])
    own, others = (link_segments(network, plane, links) for links in (np.array([link]), one_way))
    if not len(own.step):
        return []
    along = np.cumsum(np.hypot(*own.step.T))
    middle = int(np.searchsorted(along, along[-1] / 2))
    overshoot = along[middle] - along[-1] / 2
    spot = own.start[middle] + own.step[middle] - own.headings[middle] * overshoot
    is_opposite = others.headings @ own.headings[middle] < _OPPOSITE
    distances = np.where(is_opposite, others.distances(spot), np.inf)
    return [int(others.owner[distances.argmin()])] if distances.min() < _CARRIAGEWAYS_KM else []


def running_against(network: Network, links: Sequence[int]) -> list[int]:
    """Those of a street's links that run against the first, followed round its bends."""
    ends = {link: (int(network.tail[link]), int(network.head[link])) for link in links}
    ways = {link: np.diff(network.coordinates[list(ends[link])], axis=0)[0] for link in links}
    against: list[int] = []
    while ends:
        # Each connected part starts from its first link, which is judged by its heading.
        first = next(iter(ends))
        waiting = [(first, bool(ways[first] @ ways[links[0]] < 0))]
        for link, is_against in waiting:
            if link in ends:
                tail, head = ends.pop(link)
                against += [link] if is_against else []
                for other, (start, end) in ends.items():
                    if (start, end) == (head, tail):
                        waiting.append((other, not is_against))
                    elif start == head or end == tail:
                        waiting.append((other, is_against))
    return against


def with_junction(problem: BaseProblem, node: Label, place: Any, link: Any) -> BaseProblem:
    """Split a link and its reverse at a new node, at their point nearest to `place`."""
    network, plane = problem.network, plane_of(problem.network, problem.crs)
    (chosen,) = edits.find_links(network, [link], existing=True).tolist()
    spot = plane(edits.add_nodes(network, {node: place}).coordinates[-1])
    pieces = link_segments(network, plane, np.array([chosen]))
    if network.project[chosen] >= 0 or not len(pieces.step) or np.isnan(spot).any():
        raise InputError(f"A junction needs coordinates, and an existing link; {link!r} lacks one.")
    lengths, near = np.hypot(*pieces.step.T), int(pieces.distances(spot).argmin())
    # Neither part may be of no length.
    part = np.clip((spot - pieces.start[near]) @ pieces.headings[near] / lengths[near], 0.01, 0.99)
    foot = (pieces.start[near] + part * pieces.step[near]) / plane.scale
    share = float((lengths[:near].sum() + part * lengths[near]) / lengths.sum())
    problem = replace(problem, network=edits.add_nodes(network, {node: foot.tolist()}))
    problem = _split(problem, chosen, share, near)
    for back in reverses(network, chosen)[:1]:
        problem = _split(problem, back, 1 - share, max(len(network.bends[back]) - near, 0))
    return problem


def _split(problem: BaseProblem, link: int, share: float, bends: int) -> BaseProblem:
    """End a link at the newest node, after this share of it, and let a new link do the rest.

    The two parts together take as long as the whole did, at any flow.
    """
    old, town = problem.network, problem.town
    name, middle = old.links[link], old.nodes[-1]
    start, end = old.labels(np.array([old.tail[link], old.head[link]]))
    whole = ("capacity", "power", "max_expansion", "project", "closed", "background")
    parted = ("free_flow_time", "delay_at_capacity", "length", "toll", "expansion_cost")
    values = {column: getattr(old, column)[[link]] for column in whole + parted}
    first = {column: share * values[column] for column in parted}
    values |= {column: values[column] - first[column] for column in parted}
    network = edits.add_links(old, [(middle, end)], False, **values)
    network = edits.set_values(network, np.array([link]), head=len(old.nodes) - 1, **first)
    curves, new = [*old.bends, old.bends[link][bends:]], network.links[-1]
    curves[link] = old.bends[link][:bends]
    turns = [it._replace(to=middle) if it[1:3] == (start, end) else it for it in old.turns]
    turns = [it._replace(from_node=middle) if it[:2] == (start, end) else it for it in turns]
    streets, kinds = (*old.street, old.street[link]), (*old.road_type, old.road_type[link])
    network = replace(network, street=streets, road_type=kinds)
    network = replace(network, bends=tuple(curves), turns=tuple(turns))

    def on_both(records: Any, column: str = "") -> tuple[Any, ...]:
        """Copy the link's records for its second part, and divide their `column` between them."""
        rows = [each for each in records if each.link != name]
        for each in (each for each in records if each.link == name):
            for own, part in ((name, share), (new, 1 - share)):
                value = getattr(each, column, None)
                rows.append(each._replace(link=own, **({column: part * value} if value else {})))
        return tuple(rows)

    if any(each.link == name and each.toll for it in problem.candidates for each in it.changes):
        raise InputError(f"A project tolls {old.link_name(link)}; add the junction before it.")
    projects = [
        it._replace(changes=on_both(it.changes, "free_flow_time")) for it in problem.candidates
    ]
    town = replace(
        town,
        layouts=on_both(town.layouts, "junction_seconds"),
        local_flows=on_both(town.local_flows),
        road_numbers=on_both(town.road_numbers),
    )
    return replace(problem, network=network, candidates=tuple(projects), town=town)
