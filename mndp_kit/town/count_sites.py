"""Finds the road that a traffic count was taken on, by its position, road number and size."""

import re
from typing import Any

import numpy as np

from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.connectors import existing_roads
from mndp_kit.editing.plane import plane_of
from mndp_kit.solver.model.network import Floats, Ints
from mndp_kit.solver.model.town import Count
from mndp_kit.town.geometry import link_segments

_NEAR_KM = 0.06  # how far a site may lie from its road
_NAMED_REACH = 5  # times as far if the site names the road, since agencies round their positions
_USUAL_LOAD = 0.02, 1.0  # The peak hour's flow over capacity is seldom outside this range.
_LEAST_LOAD_OF_A_HIGHWAY = 0.08  # Nobody builds several fast lanes each way for less.
_HIGHWAY_CAPACITY = 3000  # vehicles an hour


class Roads:
    """The open roads of a problem, as straight segments."""

    def __init__(self, problem: BaseProblem) -> None:
        network = self.network = problem.network
        plane = self.plane = plane_of(network, problem.crs)
        self.segments = link_segments(network, plane, np.flatnonzero(existing_roads(network)))
        self.is_empty = not len(self.segments.owner)
        is_scaled = plane.in_km or self.is_empty
        self.reach = _NEAR_KM if is_scaled else float(np.nanmedian(plane.spans(network))) / 2
        points = np.vstack([self.segments.start, self.segments.start + self.segments.step])
        self.middle = points.mean(axis=0) if len(points) else np.zeros(2)
        self.extent = np.abs(points - self.middle).max(axis=0, initial=0)
        numbers = dict(problem.town.road_numbers)
        pairs = zip(network.links, network.street, strict=True)
        self.names = [_names(numbers.get(link, "")) | _names(street) for link, street in pairs]

    def matched(self, spots: Floats, *others: Any) -> list[Count | str]:
        """For each position, bearing, road and count: its `Count`, or why it fits no road."""
        found = list(map(self._match, self.plane(spots), *others))
        # Where many counts are too large, the fault is in their unit, and not in their roads.
        if sum(is_too_large for _, is_too_large in found) > len(found) / 5:
            return [each for each, _ in found]
        reason = "with a count too large for every road near"
        return [reason if is_too_large else each for each, is_too_large in found]

    def _match(
        self, spot: Floats, bearing: float, road: str, count: float
    ) -> tuple[Count | str, bool]:
        """One site's count or the reason for none, and whether the count is too large for it.

        The candidates are the links near the site that run its way. Those with its road's number
        or name go first, and may lie further off. Among equals the nearest wins, but one loses
        ground if the count would be unusually large or small for its capacity.
        """
        network, segments, reach = self.network, self.segments, self.reach
        # An agency's file may cover a whole state, and most of it is quickly ruled out.
        is_about = (np.abs(spot - self.middle) <= self.extent + _NAMED_REACH * reach).all()
        distances = segments.distances(spot) if is_about else np.zeros(0)
        near = np.flatnonzero(distances <= _NAMED_REACH * reach)
        if not len(near):
            return "off the map or far from its roads", False
        names, links = _names(road), segments.owner[near]
        usable = np.array([bool(names & self.names[link]) for link in links])
        if not (is_named := usable.any()):
            usable = distances[near] <= reach
        # Agencies count a slip road under its main road's number, which maps seldom give it.
        is_slip = np.array([network.road_type[link].endswith("_link") for link in links])
        usable |= is_slip & (distances[near] <= reach)
        is_one_way = not np.isnan(bearing)
        angle = np.radians(bearing)
        along = segments.headings[near] @ (np.sin(angle), np.cos(angle)) if is_one_way else 1.0
        if not (usable := usable & (along > 0.1)).any():
            within = f"within {1000 * reach:.0f} m" if self.plane.in_km else "near"
            return f"with no road {within}{' that runs that way' if is_one_way else ''}", False
        loads = count / network.capacity[links] / (1 if is_one_way else 2)
        is_highway = network.capacity[links] >= _HIGHWAY_CAPACITY
        least = np.where(is_highway, _LEAST_LOAD_OF_A_HIGHWAY, _USUAL_LOAD[0])
        unusual = np.abs(np.log((loads + 1e-9) / np.clip(loads, least, _USUAL_LOAD[1])))
        cost = distances[near] / reach + (1 - along) + unusual
        best = int(np.where(usable, cost, np.inf).argmin())
        back = None if is_one_way else self._way_back(near[best], near, distances[near])
        # The map may lack the road that was counted, most likely if that has a number of its own.
        most = np.inf if is_named else _USUAL_LOAD[1] * (1 if len(names) > 1 else 2)
        return Count(network.links[links[best]], count, back), loads[best] > most

    def _way_back(self, segment: int, near: Ints, distances: Floats) -> Any:
        """The id of the other direction: between the same nodes, or the other carriageway.

        That is a one-way link close by that runs the opposite way, is of the same type, and has the
        same name or number, or none if this link has none.
        """
        network, segments = self.network, self.segments
        link, links = segments.owner[segment], segments.owner[near]
        ends = list(zip(network.tail[links], network.head[links], strict=True))
        back = np.array([pair == (network.head[link], network.tail[link]) for pair in ends])
        if not back.any():
            own, kind = self.names[link], network.road_type[link]
            is_one_way = [(head, tail) not in {*ends} for tail, head in ends]
            is_alike = [
                bool(own & self.names[k]) or (own == self.names[k] and network.road_type[k] == kind)
                for k in links
            ]
            back = (segments.headings[near] @ segments.headings[segment] < -0.8) & (links != link)
            back &= np.logical_and(is_one_way, is_alike)
            back &= distances < distances[near == segment] + 2 * self.reach
        return network.links[links[back][distances[back].argmin()]] if back.any() else None


def _names(road: str) -> set[str]:
    """What to know a road by: its name, and its numbers without their letters.

    Agencies and maps write one road as I-81 and I 81, A1M and A1(M), or 24 and VA 24, and two
    roads with the same digits seldom meet.
    """
    return {road.casefold(), *re.findall(r"(?<!\d)0*(\d+)", road)} - {""}
