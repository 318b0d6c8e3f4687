"""Which routes trips take under any traffic model, and so whose trips use a link."""

import copy
import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from mndp_kit.analysis import subjects
from mndp_kit.analysis.measures import is_optimum, link_costs, places_in
from mndp_kit.analysis.routes import likely_routes
from mndp_kit.analysis.subjects import Subject, labelled, problem_and_design, with_place_names
from mndp_kit.editing.edits import find_links
from mndp_kit.editing.tables import trips
from mndp_kit.solver.model.checks import one_of
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.graph import RoadGraph
from mndp_kit.solver.model.network import Floats, Ints, Network
from mndp_kit.solver.model.results import Assignment, Loaded, link_names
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
        for period, (weight, one) in zip(
            problem.time_periods, subjects.each_period(item), strict=True
        ):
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
        return _LogitChoices(subjects.with_traffic(item, design))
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


USER_GROUPS = ("pair", "origin", "destination", "link")
NOT_UNIQUE = (
    "Route flows need not be unique: where routes take equally long, other shares of the trips "
    "can give the same link flows. This is the most likely division, that of greatest entropy."
)
_LOGIT = "These are the flows of logit route choice. A trip that passes more than once counts once."


def select_link(
    item: Subject,
    link: Any,
    design: Design | None = None,
    *,
    by: str = "pair",
    period: str | None = None,
) -> pd.DataFrame:
    """Whose trips use a link, the largest flow first.

    The equilibrium fixes a link's flow. But where routes take equally long, it does not fix which
    pair takes which. Of all such divisions this is the most likely one, that of greatest entropy,
    which does not depend on the order of the links. Logit route choice does fix the division.
    Background flow is no one's trip, and is part only of `total_flow`.

    Parameters
    ----------
    item : Result, Assignment or Problem
        The traffic to look at. For a problem, the equilibrium of `design` is solved.
    link : id, (from, to) tuple, or a list of those
        The links to select, such as both directions of a bridge. A trip that uses several of them
        counts once.
    design : Design, optional
        Only with a problem. By default nothing is done.
    by : {"pair", "origin", "destination", "link"}
        What a row is. With "link", it is each link that the selected trips use, there or elsewhere.
    period : str, optional
        One of the problem's periods. By default, their weighted mean.

    Returns
    -------
    pandas.DataFrame
        The selected `flow`, its `share_of_selected`, and its share of the row's `trips` or
        `total_flow`.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> users = mk.select_link(mk.load("sioux-falls"), (1, 2), by="origin")
    >>> users["origin"].head(2).tolist()
    [1, 12]
    """
    by = one_of("by", by, USER_GROUPS)
    item = subjects.in_period(item, period)
    problem, chosen = problem_and_design(item, design)
    selected = link_positions(problem.network, link)
    routes = route_choices(item, design)
    by_pair, by_link = routes.using(selected)
    if by == "link":
        table = link_names(problem).filter(["link", "from", "to", "name"])
        background = problem.network.background * problem.roads(chosen.u).is_open
        table = table.assign(total_flow=routes.flows + background, flow=by_link)
        table["share_of_total"] = table["flow"] / table["total_flow"]
    else:
        table = trips(problem, problem.demand).assign(trips=routes.made, flow=by_pair)
        if by != "pair":
            table = table.groupby(by, sort=False)[["trips", "flow"]].sum().reset_index()
        table["share_of_trips"] = table["flow"] / table["trips"]
    table = table[table["flow"] > 0].sort_values(
        "flow", ascending=False, kind="stable", ignore_index=True
    )
    table["share_of_selected"] = table["flow"] / by_pair.sum()
    flows = [name for name in ("trips", "total_flow", "flow") if name in table]
    units = dict.fromkeys(flows, problem.units.flow)
    note = NOT_UNIQUE if problem.dispersion is None or is_optimum(item) else _LOGIT
    if problem.time_periods:
        note += " Flows are the weighted mean of the periods."
    return labelled(with_place_names(table, problem), problem, units, note)


def link_positions(network: Network, link: Any) -> Ints:
    several = not isinstance(link, str | tuple) and hasattr(link, "__iter__")
    several = several or (isinstance(link, tuple) and all(isinstance(end, tuple) for end in link))
    selected = find_links(network, link if several else [link])
    if not len(selected):
        raise InputError("No link is selected; give an id, a (from, to) tuple, or a list of them.")
    return selected
