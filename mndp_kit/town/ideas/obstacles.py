"""Water, railways, parks, buildings and streets that stand in the way of road works."""

import itertools

import numpy as np
from scipy.spatial import KDTree

from mndp_kit.editing.connectors import existing_roads
from mndp_kit.solver.model.network import Floats
from mndp_kit.town.geometry import Segments, link_segments
from mndp_kit.town.ideas.idea import Traffic

_CROSSED = 1  # streets that it may pass over; more, and it runs through a built-up block
_AROUND_KM = 0.075  # buildings this near to the line say how densely its land is built on
_BUILT_UP, _DENSE = 0.2, 0.7  # floor area over land area: houses, and blocks of a town centre
_DEMOLISHED_KM = 0.08  # the most that a new road may run through such blocks
_STREAM_KM = 0.02  # the bridge over water that is drawn as a line


class Obstacles:
    """What a straight line between two junctions would cross."""

    def __init__(self, traffic: Traffic) -> None:
        self._network, self._plane = network, plane = traffic.network, traffic.plane
        roads = (
            existing_roads(network) & network.through[network.tail] & network.through[network.head]
        )
        self._streets = link_segments(network, plane, np.flatnonzero(roads))
        self._shapes = [
            shape
            for shape in traffic.problem.town.backdrop
            if shape.kind in ("water", "railway", "park") and shape.geometry != "point"
        ]
        lines = {
            (place, n): plane(np.vstack([part, part[:1]]) if shape.geometry == "area" else part)
            for place, shape in enumerate(self._shapes)
            for n, part in enumerate(shape.parts)
        }
        self._outlines = Segments.of_lines(lines.values(), (place for place, _ in lines))

        activity = traffic.problem.town.activity
        self._buildings, self._floor = KDTree(plane(activity[:, :2])), activity[:, 2:].sum(axis=1)

    def _built_up_km(self, first: Floats, last: Floats, density: float) -> float:
        """How much of the line has more than this floor area for each unit of land around it."""
        points = first + np.linspace(0.05, 0.95, 10)[:, None] * (last - first)
        around = self._buildings.query_ball_point(points, _AROUND_KM)
        floor = np.array([self._floor[near].sum() for near in around])
        is_built_up = floor > density * np.pi * (1000 * _AROUND_KM) ** 2
        return float(np.hypot(*(last - first)) * is_built_up.mean())

    def is_blocked(self, first: Floats, last: Floats) -> bool:
        if self._built_up_km(first, last, _DENSE) > _DEMOLISHED_KM:
            return True
        along, _ = self._streets.crossings(first, last)
        # The two directions of a street cross at one place.
        return len(np.unique(along[(along > 0.01) & (along < 0.99)].round(4))) > _CROSSED

    def crossed(self, first: Floats, last: Floats) -> tuple[float, str]:
        """The km over water, and in words what is crossed."""
        along, owners = self._outlines.crossings(first, last)
        span, over_water = float(np.hypot(*(last - first))), 0.0
        names: dict[str, str] = {}
        for owner in np.unique(owners):
            shape, at = self._shapes[owner], np.sort(along[owners == owner])
            if shape.geometry == "area":  # The endless line goes in and out by turns.
                km = span * float(np.diff(np.clip(at, 0, 1))[::2].sum())
            else:
                km = _STREAM_KM * bool(((at > 0) & (at < 1)).any())
            if km > 0 and not names.get(shape.kind):
                names[shape.kind] = shape.name
            if shape.kind == "water":
                over_water = max(over_water, km)
        words = [
            ("water" if kind == "water" else f"a {kind}") + f" ({name})" * bool(name)
            for kind, name in sorted(names.items(), reverse=True)
        ]
        words += ["built-up land"] * (
            self._built_up_km(first, last, _BUILT_UP) > _DEMOLISHED_KM / 2
        )
        listing = " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
        return over_water, f"crosses {listing}" * bool(words)

    def bridged_km(self, link: int) -> float:
        """How much of an existing link runs over water that is drawn as an area."""
        network = self._network
        first, last = network.coordinates[[network.tail[link], network.head[link]]]
        course, km = self._plane(np.array([first, *network.bends[link], last])), 0.0
        for start, end in itertools.pairwise(course if np.isfinite(course).all() else ()):
            along, owners = self._outlines.crossings(start, end)
            inside = [
                np.diff(np.clip(np.sort(along[owners == owner]), 0, 1))[::2].sum()
                for owner in np.unique(owners)
                if (self._shapes[owner].kind, self._shapes[owner].geometry) == ("water", "area")
            ]
            km += float(np.hypot(*(end - start)) * max(inside, default=0.0))
        return km
