"""An idea, the traffic in which it is sought, and how it becomes a project."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.editing import edits
from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.connectors import through_roads
from mndp_kit.editing.plane import course, norms
from mndp_kit.solver.model.checks import Label, one_of
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Bools, Floats, Ints, Network, Turn
from mndp_kit.solver.model.projects import Roads
from mndp_kit.town.ideas.rates import Price, Prices

KINDS = ("widen", "new", "close", "junction", "two_way", "allow_turn", "ban_turn")

_NEEDED = {
    **dict.fromkeys(["widen", "junction", "two_way"], ("links", "capacity")),
    "new": ("from", "to", "capacity", "free_flow_time", "length"),
    **dict.fromkeys(["close", "allow_turn", "ban_turn"], ("links",)),
}
_COPIED = ("free_flow_time", "delay_at_capacity", "capacity", "power", "length", "toll")
_AFFORDABLE = 0.5  # of the ideas' cost, as a first budget: enough to build, too little for all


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


def with_ideas(problem: BaseProblem, ideas: Any) -> BaseProblem:
    before = problem
    for row in _rows(ideas):
        problem = with_idea(problem, row, is_split=problem.budget.kind == "split")
    costs = problem.costs
    had_prices = before.costs.any() or len(before.network.expandable) or problem.cost_weight != 1
    if problem.budget.kind != "none" or had_prices or not costs.any():
        return problem
    # Without a budget Z would add the money to one period's travel time, and nothing would pay.
    return problem.with_budget(first_budget(costs.tolist()))


def first_budget(costs: Sequence[float]) -> float:
    """Half of these costs, or enough for the dearest, rounded up to two digits."""
    if not (budget := max(_AFFORDABLE * sum(costs), *costs)):
        return 0.0
    digit = 10.0 ** (math.floor(math.log10(budget)) - 1)
    return math.ceil(budget / digit) * digit


def _rows(ideas: Any) -> list[Any]:
    if isinstance(ideas, pd.DataFrame):
        return list(ideas.to_dict("records"))
    if isinstance(ideas, pd.Series | Mapping):
        return [dict(ideas)]
    rows = list(ideas) if isinstance(ideas, Iterable) else [ideas]
    if not all(isinstance(row, Mapping) for row in rows):
        remedy = "give the table of mndp_kit.suggest, or some rows."
        raise InputError(f"ideas is {ideas!r:.60}; {remedy}")
    return rows


def with_idea(problem: BaseProblem, row: Mapping[str, Any], is_split: bool = False) -> BaseProblem:
    """Make a project of one idea. With `is_split`, a widening is paid from b2 instead."""
    kind = one_of("An idea's kind", row.get("kind"), KINDS)
    if missing := [column for column in ("idea", "cost", *_NEEDED[kind]) if column not in row]:
        raise InputError(f"The ideas lack the column {missing[0]!r}; keep all those of suggest.")
    name, cost = row["idea"], row["cost"]
    if kind == "widen" and is_split:
        return _with_expandable(problem, row)
    if kind in ("widen", "junction", "two_way"):
        problem = problem.with_upgrade(name, row["links"], cost=cost, capacity=row["capacity"])
    elif kind != "new":
        closed = row["links"] if kind == "close" else row["links"][:1]
        problem = problem.with_closure(name, closed, cost=cost)
    else:
        has_lengths = not np.isnan(problem.network.length).all()
        problem = problem.with_project(
            name,
            [(row["from"], row["to"])],
            cost=cost,
            free_flow_time=row["free_flow_time"],
            capacity=row["capacity"],
            length=row["length"] if has_lengths else None,
            **{key: row[key] for key in ("b", "power") if key in row},  # Older tables lack them.
        )
    if kind in ("two_way", "allow_turn", "ban_turn"):
        network, place = problem.network, len(problem.candidates) - 1
        links = edits.find_links(network, row["links"], existing=True)
        if kind == "two_way":
            network = _with_way_back(network, place, links, row["capacity"])
        else:
            network = _with_turn(network, place, links[0], links[1], kind == "ban_turn")
        problem = replace(problem, network=network)
    *others, added = problem.candidates
    marked = added._replace(placeholder=bool(row.get("placeholder")))
    return replace(problem, candidates=(*others, marked))


def _with_expandable(problem: BaseProblem, row: Mapping[str, Any]) -> BaseProblem:
    """Let the solver widen an idea's links by any amount up to the idea's, for the same total.

    Projects are paid from b1, so a widening can be paid from b2 only as a part of y.
    """
    links = edits.find_links(problem.network, row["links"], existing=True)
    capacity = edits.per_link("capacity", row["capacity"], len(links))
    added = capacity - problem.network.capacity[links]
    added = edits.per_link("The capacity that an idea adds", added, len(links), strict=True)
    prices = Prices(problem)
    shares = np.array([prices.widening(link, 1.0).cost or 1.0 for link in links[:, None]])
    cost = row["cost"] * shares / shares.sum() / added**problem.expansion_cost_power
    return problem.with_expandable(row["links"], cost=cost, max_expansion=added)


def _with_way_back(network: Network, project: int, links: Ints, capacity: Any) -> Network:
    """Give a project a link against each of these, along the same course."""
    pairs = list(zip(*map(network.labels, (network.head[links], network.tail[links])), strict=True))
    values = {name: getattr(network, name)[links] for name in _COPIED}
    values |= {"capacity": np.array(capacity, dtype=float), "project": np.full(len(links), project)}
    bends = (*network.bends, *(network.bends[link][::-1] for link in links))
    return replace(edits.add_links(network, pairs, False, **values), bends=bends)


def _with_turn(network: Network, project: int, link: int, onto: int, is_banned: bool) -> Network:
    """Give a project that closes `link` a copy of it, from which the turn `onto` is different.

    A turn is the same in every design, but a link need not be. The copy runs to a new node at the
    stop line, and from there takes no time. Since turns are named by nodes, it has its own.
    """
    start, via, end = network.labels(np.array([network.tail[link], *network.head[[link, onto]]]))
    stop = f"Stop line of link {network.links[link]}, for link {network.links[onto]}"
    bend, last = course(network, link)[-2:]
    spot = 0.9 * last + 0.1 * bend
    values = {name: np.array([getattr(network, name)[link], 0.0]) for name in _COPIED}
    values |= {name: getattr(network, name)[[link, link]] for name in ("capacity", "power")}
    copied = edits.add_nodes(network, {stop: None if np.isnan(spot).any() else spot.tolist()})
    pairs = [(start, stop), (stop, via)]
    copied = edits.add_links(copied, pairs, False, project=np.full(2, project), **values)
    # Another project may have replaced the next link by a copy, too.
    prefix = f"Stop line of link {network.links[onto]},"
    ends = [end, *(node for node in network.nodes if str(node).startswith(prefix))]
    turns = [turn._replace(to=stop) for turn in network.turns if turn[1:3] == (start, via)]
    onward = {turn.to: turn.time for turn in network.turns if turn[:2] == (start, via)}
    onward |= dict.fromkeys(ends, math.inf if is_banned else 0.0)
    turns += [Turn(stop, via, to, time) for to, time in onward.items() if time]
    bends = (*network.bends, network.bends[link], ())
    return replace(copied, turns=(*network.turns, *turns), bends=bends)
