"""Which routes trips take under any traffic model: logit's own, and a mean over periods."""

import copy
import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from mndp_kit.analysis.costs import is_optimum, link_costs, places_in
from mndp_kit.analysis.routes import likely_routes
from mndp_kit.analysis.subjects import Subject, each_period, problem_and_design, with_traffic
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.network import Floats, Ints
from mndp_kit.solver.model.results import Assignment, Loaded
from mndp_kit.solver.traffic.logit.choice import RouteChoice, usable_towards

Listed = tuple[list[tuple[list[int], float]], int]

_DUST = 1e-9  # of a pair's trips
_NOTABLE = 1e-3  # of a pair's trips; logit's routes below it are neither listed nor counted
_MOST_TRACED = 20_000


class Choices(Protocol):
    """Pairs are rows of the demand. The background flow is no part of anything here."""

    @property
    def flows(self) -> Floats:
        """Of all trips, on every link."""

    @property
    def made(self) -> Floats:
        """The trips of each pair."""

    def using(self, links: Ints, pair: int | None = None) -> tuple[Floats, Floats]:
        """The trips (of one pair, or all) that use any of these links: by pair, and by link."""

    def of_pair(self, pair: int) -> Floats:
        """The flow of one pair on every link."""

    def listed(self, pair: int, most: int) -> Listed:
        """A pair's `most` busiest routes, as their links and flow, and how many it has in all."""


def route_choices(
    item: Subject, design: Design | None = None, check: Callable[[], None] = lambda: None
) -> Choices:
    problem = problem_and_design(item, design)[0]
    if problem.time_periods:
        total = sum(period.weight for period in problem.time_periods)
        parts = []
        for period, (weight, one) in zip(problem.time_periods, each_period(item), strict=True):
            places = places_in(problem.demand, period.demand)
            parts.append((weight / total, places, route_choices(one, design, check)))
        return _MeanOfPeriods(parts, len(problem.demand.trips))
    if problem.network.turns:
        if isinstance(item, Assignment):
            on_split = route_choices(item.split, None, check)
        else:
            on_split = route_choices(problem.split, problem_and_design(item, design)[1], check)
        return _OnOwnLinks(on_split, len(problem.network.links))
    if problem.dispersion is not None and not is_optimum(item):
        return _LogitChoices(with_traffic(item, design))
    return likely_routes(item, design, check=check)


class _LogitChoices:
    def __init__(self, item: Loaded) -> None:
        self._problem, costs = item.problem, link_costs(item)
        self._costs = np.where(np.isnan(costs), np.inf, costs)
        self._choice, self.made = RouteChoice(self._problem), self._problem.demand.trips
        loading = self._choice.load(self._costs)
        self.flows, self._perceived = loading.flows, loading.perceived()

    def using(self, links: Ints, pair: int | None = None) -> tuple[Floats, Floats]:
        """All trips, less those that avoid the links. So a trip that loops counts once."""
        avoiding = self._costs.copy()
        avoiding[links] = np.inf
        rise = self._choice.load(avoiding).perceived() - self._perceived
        share = -np.expm1(-self._choice.dispersion * rise)
        trips = self._trips_of(pair) * (share > _DUST)
        by_link = self._flows(trips, self._costs) - self._flows(trips * (1 - share), avoiding)
        return trips * np.maximum(share, 0.0), np.where(by_link > _DUST * trips.sum(), by_link, 0.0)

    def of_pair(self, pair: int) -> Floats:
        return self._flows(self._trips_of(pair), self._costs)

    def listed(self, pair: int, most: int) -> Listed:
        """Traces back from the destination, the cheapest route first."""
        network, demand = self._problem.network, self._problem.demand
        origin, end = int(demand.origin[pair]), int(demand.destination[pair])
        ahead = next(RoadGraph(network, self._costs).times_from(np.array([origin])))[0]
        dispersion, perceived = self._choice.dispersion, self._perceived[pair]
        limit = max(perceived - math.log(_NOTABLE) / dispersion, ahead[end] * (1 + 1e-12))
        leaves = network.through[network.tail] | (network.tail == origin)
        leaves &= usable_towards(network, np.array([end]))[:, 0]
        order = itertools.count(0, -1)
        waiting = [(ahead[end], next(order), 0.0, end, list[int]())]
        routes = []
        for _ in range(_MOST_TRACED):
            if not waiting:
                break
            _, _, cost, node, links = heapq.heappop(waiting)
            if node == origin:
                routes.append((links, self.made[pair] * math.exp(dispersion * (perceived - cost))))
            if network.through[node] or not links:
                for link in np.flatnonzero(leaves & (network.head == node)).tolist():
                    tail, behind = int(network.tail[link]), cost + self._costs[link]
                    if (least := ahead[tail] + behind) <= limit:
                        heapq.heappush(waiting, (least, next(order), behind, tail, [link, *links]))
        return routes[:most], len(routes)

    def _trips_of(self, pair: int | None) -> Floats:
        pairs = np.arange(len(self.made))
        return self.made if pair is None else np.where(pairs == pair, self.made, 0.0)

    def _flows(self, trips: Floats, costs: Floats) -> Floats:
        choice = copy.copy(self._choice)
        choice.trips = trips
        flows: Floats = choice.load(costs).flows
        return flows


class _OnOwnLinks:
    """The choices on a network whose turns are links, without those links."""

    def __init__(self, on_split: Choices, links: int) -> None:
        self._on_split, self._links = on_split, links
        self.flows, self.made = on_split.flows[:links], on_split.made

    def using(self, links: Ints, pair: int | None = None) -> tuple[Floats, Floats]:
        by_pair, by_link = self._on_split.using(links, pair)
        return by_pair, by_link[: self._links]

    def of_pair(self, pair: int) -> Floats:
        return self._on_split.of_pair(pair)[: self._links]

    def listed(self, pair: int, most: int) -> Listed:
        routes, count = self._on_split.listed(pair, most)
        return [([at for at in links if at < self._links], flow) for links, flow in routes], count


class _MeanOfPeriods:
    def __init__(self, parts: Sequence[tuple[float, Ints, Choices]], pairs: int) -> None:
        """Each part is a period's share of the weights, the places of its pairs, and its own."""
        self._parts = parts
        self.flows = np.sum([share * own.flows for share, _, own in parts], axis=0)
        self.made = np.sum([np.bincount(at, s * own.made, pairs) for s, at, own in parts], axis=0)

    def using(self, links: Ints, pair: int | None = None) -> tuple[Floats, Floats]:
        by_pair, by_link = np.zeros(len(self.made)), np.zeros(len(self.flows))
        for share, places, own in self._parts:
            for row in [None] if pair is None else np.flatnonzero(places == pair).tolist():
                trips, flows = own.using(links, row)
                by_pair[places] += share * trips
                by_link += share * flows
        return by_pair, by_link

    def of_pair(self, pair: int) -> Floats:
        flows: Floats = np.sum([s * own.of_pair(row) for s, own, row in self._with(pair)], axis=0)
        return flows

    def listed(self, pair: int, most: int) -> Listed:
        flows, count = defaultdict[tuple[int, ...], float](float), 0
        for share, own, row in self._with(pair):
            routes, in_all = own.listed(row, most)
            count = max(count, in_all)
            for links, flow in routes:
                flows[tuple(links)] += share * flow
        busiest = sorted(flows, key=lambda links: -flows[links])[:most]
        return [(list(links), flows[links]) for links in busiest], max(count, len(flows))

    def _with(self, pair: int) -> list[tuple[float, Choices, int]]:
        return [
            (share, own, row)
            for share, places, own in self._parts
            for row in np.flatnonzero(places == pair).tolist()
        ]
