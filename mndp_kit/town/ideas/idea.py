"""One idea, and the traffic in which ideas are sought."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mndp_kit.editing.connectors import through_roads
from mndp_kit.editing.plane import norms
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Bools, Floats, Ints, Network
from mndp_kit.solver.model.projects import Roads
from mndp_kit.town.ideas.rates import Price, Prices

KINDS = ("widen", "new", "close", "junction", "two_way", "allow_turn", "ban_turn")


def best_first(promise: Floats) -> list[int]:
    """The positions of the positive values, the largest first."""
    return [*map(int, np.argsort(-promise, kind="stable")[: (promise > 0).sum()])]


class Idea(NamedTuple):
    name: str
    kind: str  # one of KINDS
    promise: float  # a rough saving, by which ideas of one kind are compared before any trial
    price: Price
    length: float = 0.0  # km of road
    links: tuple[Label, ...] = ()  # those that it changes; of a turn, the links before and after
    capacity: tuple[float, ...] = ()  # of each changed link, or of the new road each way
    remark: str = ""
    # Only a new road has these.
    ends: tuple[Label, Label] | tuple[None, None] = (None, None)
    free_flow_time: float = math.nan
    b: float = math.nan
    power: float = math.nan


@dataclass(frozen=True)
class Traffic:
    """The equilibrium that ideas should improve on."""

    problem: Instance
    prices: Prices
    roads: Roads
    flows: Floats

    @property
    def network(self) -> Network:
        return self.problem.network

    @cached_property
    def spots(self) -> Floats:
        """The nodes on the plane."""
        return self.prices.plane(self.network.coordinates)

    @cached_property
    def headings(self) -> Floats:
        """A vector of length 1 from each link's tail to its head; NaN where that is unknown."""
        steps = self.spots[self.network.head] - self.spots[self.network.tail]
        with np.errstate(invalid="ignore"):
            return steps / norms(steps)[:, None]

    @cached_property
    def delays(self) -> Floats:
        load = np.where(self.roads.delay_at_capacity > 0, self.flows / self.roads.capacity, 0.0)
        return np.asarray(self.roads.delay_at_capacity * load**self.network.power)

    @cached_property
    def times(self) -> Floats:
        """What drivers heed, tolls included."""
        roads = self.roads
        return np.where(roads.is_open, roads.free_flow_time + roads.toll + self.delays, np.inf)

    @cached_property
    def changeable(self) -> Bools:
        """Open roads that no project changes yet."""
        links = through_roads(self.network)
        links[self.problem.link_changes.link] = False
        return links

    @cached_property
    def link_between(self) -> dict[tuple[int, int], int]:
        """The changeable link from one node to another."""
        pairs = zip(self.network.tail.tolist(), self.network.head.tolist(), strict=True)
        return {pair: link for link, pair in enumerate(pairs) if self.changeable[link]}

    @cached_property
    def way_back(self) -> Ints:
        """For each link, the changeable one between the same nodes the other way, or -1."""
        pairs = zip(self.network.head.tolist(), self.network.tail.tolist(), strict=True)
        return np.array([self.link_between.get(pair, -1) for pair in pairs])

    def ids(self, links: Ints) -> tuple[Label, ...]:
        return tuple(self.network.links[link] for link in links)

    def upgraded(self, links: Ints, factor: Floats | float) -> tuple[float, ...]:
        """The capacities for an upgrade by this factor. A design's own widening comes on top."""
        added = self.roads.capacity[links] * (factor - 1)
        return tuple((self.network.capacity[links] + added).tolist())

    def place_name(self, node: int) -> str:
        """One street at or near the node, to keep an idea's name short."""
        return self.network.landmark(node, "") or self.network.node_name(node)

    def road_km(self, links: Ints) -> float:
        """The length of these links, with a two-way road or dual carriageway counted once."""
        is_two_way = np.isin(self.way_back[links], links)
        km, ways = self.prices.km[links[~is_two_way]], self.headings[links[~is_two_way]]
        against = ways @ ways[km.argmax()] < 0 if len(km) else np.zeros(0, dtype=bool)
        both = self.prices.km[links[is_two_way]].sum()
        return float(both / 2 + max(km[against].sum(), km[~against].sum()))
