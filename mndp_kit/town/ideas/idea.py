"""One idea, and the traffic in which ideas are sought."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mndp_kit.editing.connectors import existing_roads
from mndp_kit.editing.plane import Plane
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Bools, Floats, Ints, Network
from mndp_kit.solver.model.projects import Roads

KINDS = ("widen", "new", "close")
_USUAL_KM_PER_MINUTE = 40 / 60


class Idea(NamedTuple):
    name: str
    kind: str  # one of KINDS
    length: float  # km of road
    links: tuple[Label, ...] = ()  # to widen or close
    capacity: tuple[float, ...] = ()  # of each widened link, or of the new road each way
    ends: tuple[Label, Label] | tuple[None, None] = (None, None)  # of a new road
    free_flow_time: float = math.nan  # of a new road
    over_water: float = 0.0  # km of new bridge; for a widening, its share of the old one
    remark: str = ""


@dataclass(frozen=True)
class Traffic:
    """The equilibrium that ideas should improve on."""

    problem: Instance
    plane: Plane
    minutes: float | None  # in a unit of time
    roads: Roads
    flows: Floats

    @property
    def network(self) -> Network:
        return self.problem.network

    @cached_property
    def delays(self) -> Floats:
        load = np.where(self.roads.delay_at_capacity > 0, self.flows / self.roads.capacity, 0.0)
        delays: Floats = self.roads.delay_at_capacity * load**self.network.power
        return delays

    @cached_property
    def times(self) -> Floats:
        """What drivers heed, tolls included."""
        roads = self.roads
        return np.where(roads.is_open, roads.free_flow_time + roads.toll + self.delays, np.inf)

    @cached_property
    def changeable(self) -> Bools:
        """Open roads that no project changes yet. Links of a zone are connectors, named or not."""
        network = self.network
        links = (
            existing_roads(network) & network.through[network.tail] & network.through[network.head]
        )
        links[self.problem.link_changes.link] = False
        return links

    @cached_property
    def km(self) -> Floats:
        """Each link's length: as given, or else as drawn, or else as driven at a usual speed."""
        network = self.network
        drawn = self.plane.spans(network) if self.plane.in_km else np.nan
        driven = network.free_flow_time * (self.minutes or 1.0) * _USUAL_KM_PER_MINUTE
        known = np.where(np.isnan(network.length), drawn, network.length)
        return np.where(np.isnan(known), driven, known)

    @cached_property
    def way_back(self) -> Ints:
        """For each link, the changeable one between the same nodes the other way, or -1."""
        pairs = list(zip(self.network.tail.tolist(), self.network.head.tolist(), strict=True))
        link_of = {pairs[link]: link for link in np.flatnonzero(self.changeable).tolist()}
        return np.array([link_of.get(pair[::-1], -1) for pair in pairs])

    def place_name(self, node: int) -> str:
        """One street at or near the node, to keep an idea's name short."""
        return self.network.landmark(node, "") or self.network.node_name(node)

    def road_km(self, links: Ints) -> float:
        """The length of these links, with a two-way road or dual carriageway counted once."""
        is_two_way = np.isin(self.way_back[links], links)
        network, one_way = self.network, links[~is_two_way]
        ways = (
            network.coordinates[network.head[one_way]] - network.coordinates[network.tail[one_way]]
        )
        km, ways = self.km[one_way], self.plane(ways)
        against = ways @ ways[km.argmax()] < 0 if len(km) else np.zeros(0, dtype=bool)
        return float(
            self.km[links[is_two_way]].sum() / 2 + max(km[against].sum(), km[~against].sum())
        )
