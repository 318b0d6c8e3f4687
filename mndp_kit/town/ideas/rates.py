"""The one rule that prices road works, whether they are an idea or were entered by the user.

Any work comes to some kilometres at each of four rates. A junction, a railway or a street full of
houses counts as the length of plain road or bridge that costs about the same, so that the user's
own rates, in any currency, reach every cost.
"""

import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mndp_kit.analysis.multiples import multiple
from mndp_kit.editing.connectors import existing_roads, has_no_access, through_roads
from mndp_kit.editing.plane import Plane, course, plane_of
from mndp_kit.solver.model.checks import number, one_of
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Bools, Floats, Ints
from mndp_kit.solver.model.town import Shape
from mndp_kit.town.streets import Segments, link_segments

_CROSSED = 1  # streets that it may pass over; more, and it runs through a built-up block
_AROUND_KM = 0.075  # buildings this near to the line say how densely its land is built on
_BUILT_UP, _DENSE = 0.2, 0.7  # floor area over land area: houses, and blocks of a town centre
_DEMOLISHED_KM = 0.08  # the most that a new road may run through such blocks
_STREAM_KM = 0.02  # the bridge over water that is drawn as a line
_ONE_SPAN_KM = 0.06  # Tracks or carriageways this close together are crossed as one.

# Round figures in plain money, of the order of euros or dollars. A bridge is on top of its road.
_PLACEHOLDERS = {"widen": 2e6, "new": 5e6, "bridge": 40e6, "close": 0.1e6}
_USUAL_WIDENING = 0.5  # The rate "widen" buys this share more capacity, in both directions.
_APPROACH_KM = 0.15  # of widening, for a turning lane with its kerbs and signals
_LEAST_APPROACHES = 3  # Work on a junction disturbs all of its arms.
_JUNCTION_KM = 0.1  # of new road, for each junction that a new road makes
_OVERPASS_KM = 0.1  # of bridge, with its ramps, over a railway or a motorway
_LEAST_RULE_KM = 1.0  # A traffic order and its signs cost as much for a short street.
_LEAST_BRIDGE_KM = 0.01
_STOP_MINUTES = 0.5  # Drivers who queue this long at capacity have to stop or give way.
_USUAL_KM_PER_MINUTE = 40 / 60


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

    def crossed(self, first: Floats, last: Floats) -> tuple[list[float], str]:
        """Measure what the line crosses, and say it in words.

        The measures are the km of water, the overpasses of railways and motorways, the streets,
        and the km of built-up land.
        """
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
        return [water, spans, junctions, built_up], listing and f"crosses {listing}"

    def bridged_km(self, link: int) -> float:
        """How much of an existing link runs over water that is drawn as an area."""
        points, total = self._plane(course(self._network, link)), 0.0
        for ends in itertools.pairwise(points if np.isfinite(points).all() else ()):
            areas = (each for each in self._shapes_crossed(*ends) if each[0].geometry == "area")
            total += max((km for shape, km, _ in areas if shape.kind == "water"), default=0.0)
        return total


class Price(NamedTuple):
    cost: float
    placeholder: bool  # whether it needed a rate that the user did not give
    crosses_water: bool = False
    remark: str = ""


class Prices:
    """What works cost on a problem's roads, at the user's `rates` or else at placeholders."""

    def __init__(self, problem: Instance, rates: Mapping[str, float] | None = None) -> None:
        if not isinstance(rates, Mapping | None):
            raise InputError(f"rates is {rates!r:.60}; give a dict like {{'widen': 2e6}}.")
        self._given = {
            one_of("A key of rates", work, _PLACEHOLDERS): number(f"The rate for {work!r}", rate)
            for work, rate in (rates or {}).items()
        }
        self._problem, self.plane = problem, plane_of(problem.network, problem.crs)

    def _price(self, crosses_water: bool = False, remark: str = "", **km: float) -> Price:
        rates = placeholder_rates(self._problem) | self._given
        is_placeholder = any(km[work] > 0 and work not in self._given for work in km)
        cost = float(sum(km[work] * rates[work] for work in km))
        return Price(cost, is_placeholder, crosses_water, remark)

    def widening(self, links: Ints, share: float) -> Price:
        """Price this share more capacity on some links, and at the junctions where they end.

        A link is one direction, and pays half. So the parts of a road add up to its whole.
        """
        times = share / _USUAL_WIDENING
        bridged = [self.obstacles.bridged_km(link) for link in links.tolist()]
        bridge = sum(km for km in bridged if km > _LEAST_BRIDGE_KM) / 2
        widen = times * (self.km[links].sum() / 2 + _APPROACH_KM * self.must_stop[links].sum())
        remark = f"includes {1000 * max(bridged):.0f} m of bridge" if bridge else ""
        return self._price(bridge > 0, remark, widen=widen, bridge=share * bridge)

    def junction(self, approaches: int, share: float = _USUAL_WIDENING) -> Price:
        """Price this share more capacity on some approaches to a junction."""
        km = max(approaches, _LEAST_APPROACHES) * _APPROACH_KM
        return self._price(widen=km * share / _USUAL_WIDENING)

    def rule(self, km: float, approaches: int = 0) -> Price:
        """Price a closure, one-way rule or turn ban, and the approaches that it must rebuild."""
        return self._price(close=max(km, _LEAST_RULE_KM), widen=approaches * _APPROACH_KM)

    def new_road(self, points: Floats, km: float) -> Price:
        """Price a two-way road along these points of the plane. Built-up land counts twice."""
        crossed = [self.obstacles.crossed(*ends) for ends in itertools.pairwise(points)]
        water, overpasses, streets, built_up = np.sum([measures for measures, _ in crossed], axis=0)
        new = km + built_up + _JUNCTION_KM * (2 + streets)
        remark = "; ".join(dict.fromkeys(words for _, words in crossed if words))
        bridge = water + _OVERPASS_KM * overpasses
        return self._price(bool(water), remark, new=new, bridge=bridge)

    @cached_property
    def obstacles(self) -> Obstacles:
        return Obstacles(self._problem, self.plane)

    @cached_property
    def km(self) -> Floats:
        """Each link's length: as given, or else as drawn, or else as driven at a usual speed."""
        network, minutes = self._problem.network, self._problem.units.minutes or 1.0
        drawn = self.plane.spans(network) if self.plane.in_km else np.nan
        driven = network.free_flow_time * minutes * _USUAL_KM_PER_MINUTE
        known = np.where(np.isnan(network.length), drawn, network.length)
        return np.where(np.isnan(known), driven, known)

    @cached_property
    def queues(self) -> Floats:
        """The part of each link's delay at capacity that is the queue at the junction at its end.

        A map's links all have the same BPR coefficient b, which a junction raises. In any other
        network b may differ for other reasons, so nothing is known of its junctions.
        """
        network = self._problem.network
        time, delay = network.free_flow_time, network.delay_at_capacity
        roads = existing_roads(network) & (time > 0)
        if "OpenStreetMap" not in self._problem.credit or not roads.any():
            return np.zeros(len(time))
        return np.where(roads, delay - (delay[roads] / time[roads]).min() * time, 0.0)

    @cached_property
    def must_stop(self) -> Bools:
        """The links that end at a signal or a roundabout, or have to give way."""
        return self.queues * (self._problem.units.minutes or 1.0) > _STOP_MINUTES


def placeholder_rates(problem: Instance) -> dict[str, float]:
    """Rates per km in the problem's unit of money."""
    try:
        unit = multiple(problem.units.money, "money")[0]
    except InputError:
        unit = 1.0
    return {work: rate / unit for work, rate in _PLACEHOLDERS.items()}
