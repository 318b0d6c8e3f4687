"""Water, railways, parks, buildings and streets that stand in the way of road works."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mndp_kit.editing.connectors import has_no_access, through_roads
from mndp_kit.editing.plane import Plane, course
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.town import Shape
from mndp_kit.town.geometry import Segments, link_segments

_CROSSED = 1  # streets that it may pass over; more, and it runs through a built-up block
_AROUND_KM = 0.075  # buildings this near to the line say how densely its land is built on
_BUILT_UP, _DENSE = 0.2, 0.7  # floor area over land area: houses, and blocks of a town centre
_DEMOLISHED_KM = 0.08  # the most that a new road may run through such blocks
_STREAM_KM = 0.02  # the bridge over water that is drawn as a line
_ONE_SPAN_KM = 0.06  # Tracks or carriageways this close together are crossed as one.


class Crossed(NamedTuple):
    water_km: float
    overpasses: int  # over railways and motorways
    streets: int
    built_up_km: float
    words: str


class Obstacles:
    """What a straight line between two junctions would cross."""

    def __init__(self, problem: Instance, plane: Plane) -> None:
        network = self._network = problem.network
        self._plane, self._is_fast = plane, has_no_access(network)
        self._streets = link_segments(network, plane, np.flatnonzero(through_roads(network)))
        shapes = (shape for shape in problem.town.backdrop if shape.geometry != "point")
        self._shapes = [shape for shape in shapes if shape.kind in ("water", "railway", "park")]
        lines = {
            (place, n): plane(np.vstack([part, part[:1]]) if shape.geometry == "area" else part)
            for place, shape in enumerate(self._shapes)
            for n, part in enumerate(shape.parts)
        }
        self._outlines = Segments.of_lines(lines.values(), (place for place, _ in lines))

        activity = problem.town.activity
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

    def _shapes_crossed(self, first: Floats, last: Floats) -> Iterator[tuple[Shape, float, Floats]]:
        """Each shape in the line's direction, the km within it, and where its outline is cut."""
        along, owners = self._outlines.crossings(first, last)
        for owner in np.unique(owners):
            shape, at = self._shapes[owner], np.sort(along[owners == owner])
            within = at[(at > 0) & (at < 1)]
            km = _STREAM_KM if len(within) else 0.0
            if shape.geometry == "area":  # The endless line goes in and out by turns.
                km = float(np.hypot(*(last - first)) * np.diff(np.clip(at, 0, 1))[::2].sum())
            yield shape, km, within

    def crossed(self, first: Floats, last: Floats) -> Crossed:
        """Measure and name what the line crosses."""
        span, water, names = float(np.hypot(*(last - first))), 0.0, dict[str, str]()
        along, links = self._streets.crossings(first, last)
        is_crossed, is_fast = (along > 0.01) & (along < 0.99), self._is_fast[links]
        streets, overpasses = along[is_crossed & ~is_fast], along[is_crossed & is_fast]
        if len(overpasses):
            names["main road"] = self._network.street[links[is_crossed & is_fast][0]]
        for shape, km, within in self._shapes_crossed(first, last):
            if km > 0 and not names.get(shape.kind):
                names[shape.kind] = shape.name
            if shape.kind == "water":
                water = max(water, km)
            elif shape.kind == "railway":
                overpasses = np.append(overpasses, within)
        words = [
            ("water" if kind == "water" else f"a {kind}") + (f" ({name})" if name else "")
            for kind, name in sorted(names.items(), reverse=True)
        ]
        if (built_up := self._built_up_km(first, last, _BUILT_UP)) > _DEMOLISHED_KM / 2:
            words.append("built-up land")
        listing = " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
        gaps = (np.diff(np.sort(span * at), prepend=-np.inf) for at in (overpasses, streets))
        spans, junctions = (int((gap > _ONE_SPAN_KM).sum()) for gap in gaps)
        return Crossed(water, spans, junctions, built_up, listing and f"crosses {listing}")

    def bridged_km(self, link: int) -> float:
        """How much of an existing link runs over water that is drawn as an area."""
        points, total = self._plane(course(self._network, link)), 0.0
        for ends in itertools.pairwise(points if np.isfinite(points).all() else ()):
            areas = (each for each in self._shapes_crossed(*ends) if each[0].geometry == "area")
            total += max((km for shape, km, _ in areas if shape.kind == "water"), default=0.0)
        return total
