"""Lower bounds on Z for all designs that build some projects and may build some others.

docs/methods.md derives them. Each comes from link prices by weak duality, so it is valid at any
iterate, however loosely converged.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from mndp_kit.equilibrium.engine import Iterate, NoRouteError, Routes
from mndp_kit.equilibrium.kernel import TIME
from mndp_kit.model.changes import Roads
from mndp_kit.model.network import Bools, Floats
from mndp_kit.solvers.descent import descend
from mndp_kit.solvers.evaluator import Evaluator
from mndp_kit.solvers.knapsack import capacity_values, most_gain

_NO_WIDENING = np.zeros((3, 0))
_LEAST_ALTRUISM = 0.05


@dataclass(slots=True)
class Node:
    """The designs with all `built` projects and any of the `free` ones, and warm starts."""

    built: Bools
    free: Bools
    y: Floats
    bound: float = 0.0
    cut: "Cut | None" = None  # the last one made for this node or an ancestor
    routes: Routes | None = None
    # The user equilibrium of `built` alone, and a ceiling on the Beckmann value of every design
    # here. The ceiling is None until that equilibrium is solved.
    own_routes: Routes | None = None
    ceiling: float | None = None

    def child(self, built: Bools, free: Bools, bound: float) -> "Node":
        ceiling = self.ceiling if built is self.built else None
        bound = max(bound, self.bound)
        return Node(built, free, self.y, bound, self.cut, self.routes, self.own_routes, ceiling)


class Cut(NamedTuple):
    bound: float
    # Skipping a free project raises the bound by a positive margin; building it, by minus one.
    margins: Floats
    usage: Floats  # flow on each project's links
    altruism: float
    ceiling: float  # on the Beckmann value of the node's equilibria
    beckmann: float  # of the flows that gave the cut
    rates: Floats  # what a unit of capacity on each link is worth


class _EnoughError(Exception):
    pass


class Relaxation:
    def __init__(self, evaluator: Evaluator) -> None:
        self.engine, self.space = evaluator.engine, evaluator.space
        self.instance, self.network = evaluator.instance, self.space.network
        self.changes = self.instance.changes
        self._power = power = self.engine.power
        self._share = power / (power + 1)
        unchanging = self.network.capacity.copy()
        unchanging[self.changes.link] = 0.0
        self._links = unchanging, self.network.project + 1
        budget = self.space.budget
        b2 = math.nan if budget.b2 is None else budget.b2
        self._money = self.space.cost_power, budget.for_building(), b2, self.space.money_weight
        self._curvature: float | None = None

    def bound(self, node: Node, incumbent: float) -> Cut | None:
        """Raise the node's bound, trying to reach `incumbent`. None if trips are cut off."""
        try:
            if self.space.widens:
                return self._with_widening(node, incumbent)
            return self._without_widening(node, incumbent)
        except NoRouteError:
            return None

    def _without_widening(self, node: Node, incumbent: float) -> Cut:
        roads = self.changes.kindest(node.built, node.free)
        altruism = self._best_altruism(node)
        law = self.engine.law(roads, altruism)
        for iterate in self.engine.iterates(law, node.routes, 1e-6, insist=False):
            cut = self._cut(node, iterate, roads.capacity, altruism, _NO_WIDENING)
            at_most = cut.bound + iterate.excess / altruism
            if cut.bound >= incumbent or (at_most < incumbent and iterate.gap < 0.1 * altruism):
                break
        node.routes, node.cut, node.bound = iterate.routes, cut, max(node.bound, cut.bound)
        return cut

    def _best_altruism(self, node: Node) -> float:
        """The bound is highest where its flows just meet the ceiling on the Beckmann value."""
        if node.cut is None or node.ceiling is None:
            return 1.0
        room = (node.ceiling - node.cut.beckmann) / self._beckmann_curvature()
        return math.sqrt(min(max(node.cut.altruism**2 + room, _LEAST_ALTRUISM**2), 1.0))

    def _beckmann_curvature(self) -> float:
        """Roughly, the Beckmann value exceeds its minimum by this times altruism squared.

        It rises faster near 0, where it matters, than on average: hence the 2.
        """
        if self._curvature is None:
            engine, roads = self.engine, self.changes.kindest(self.space.forced, self.space.free)
            selfish, social = (
                engine.measure(engine.solve(engine.law(roads, a), None, 1e-4, False))
                for a in (0.0, 1.0)
            )
            rise = social.beckmann - selfish.beckmann
            self._curvature = max(2 * rise, 1e-3 * selfish.beckmann, 1e-300)
        return self._curvature

    def _with_widening(self, node: Node, incumbent: float) -> Cut:
        space, network = self.space, self.network
        kindest = self.changes.kindest(node.built, node.free)
        upper = space.largest_y(node.built, node.free)
        if space.money_weight:
            # No design that beats the incumbent spends more than the incumbent's Z on one link.
            with np.errstate(divide="ignore", invalid="ignore"):
                worthwhile = (incumbent / space.money_weight / space.prices) ** (
                    1 / space.cost_power
                )
            upper = np.fmin(upper, worthwhile)
        cuts: list[Cut] = []
        widening = np.array([upper, space.prices, upper])
        branching = bool(node.free.any())

        def system_optimum(y: Floats) -> tuple[float, Floats]:
            roads = self.instance.widened(kindest, y)
            law, capacity = self.engine.law(roads, 1.0), roads.capacity
            iterate = self.engine.solve(law, node.routes, 1e-6 if branching else 1e-8, False)
            cut = self._cut(node, iterate, capacity, 1.0, widening)
            node.routes = iterate.routes
            if not cuts or cut.bound > cuts[-1].bound:
                cuts.append(cut)
                node.y, node.bound = y, max(node.bound, cut.bound)
            value = iterate.total_time - float((cut.rates * capacity).sum())
            value += space.money_weight * self.instance.widening_cost(y)
            paid = space.money_weight * space.costs[node.built].sum()
            if cut.bound >= incumbent or (branching and value + paid < incumbent and len(cuts) > 1):
                raise _EnoughError
            marginal_cost = self.instance.marginal_costs(y)
            return value, space.money_weight * marginal_cost - cut.rates[network.expandable]

        money = space.budget.for_widening(float(space.costs[node.built].sum()))
        try:
            descend(system_optimum, space, node.y, upper, money, 1e-6 if branching else 1e-8)
        except _EnoughError:
            return cuts[-1]
        return cuts[-1]

    def _add_changes(self, node: Node, iterate: Iterate, altruism: float, sums: Floats) -> None:
        """Add the links that projects change. A change is worth the link after it, less before."""
        links, after = self.changes.link, self.changes.after
        power, share, time = self._power[links], self._share[links], iterate.state[TIME, links]

        def worth_of(state: Roads) -> Floats:
            delay = state.delay_at_capacity * (1 + altruism * power)
            useful = state.is_open & (delay * self.network.power[links] > 0) & np.isfinite(time)
            spare = np.where(useful, np.maximum(time - state.free_flow_time, 0.0), 0.0)
            ratio = (spare / np.where(useful, delay, 1.0)) ** (1 / power)
            return cast(Floats, share * ratio * spare / altruism * state.capacity)

        # A link that a built project changes has one state. Its state before that could be kinder.
        settled = np.isin(links, links[node.built[self.changes.project]])
        earlier = np.where(settled, 0.0, worth_of(self.changes.before))
        possible = (node.built | node.free)[self.changes.project]
        sums[0, 0] += earlier[np.unique(links, return_index=True)[1]].sum()
        slots = self.changes.project + 1
        np.add.at(sums[0], slots, np.where(possible, worth_of(after) - earlier, 0.0))
        np.add.at(sums[1], slots, iterate.flows[links])

    def _cut(
        self, node: Node, iterate: Iterate, capacity: Floats, altruism: float, widening: Floats
    ) -> Cut:
        """Rows of `widening` are as in knapsack.py; the first is filled in here."""
        space, network = self.space, self.network
        measures, sums = self.engine.measure(iterate), np.zeros((2, len(space.costs) + 1))
        rates, flows = measures.delay_totals, iterate.flows
        capacity_values(rates, flows, self._power, capacity.copy(), altruism, *self._links, sums)
        if len(self.changes):
            self._add_changes(node, iterate, altruism, sums)
        worth, usage = sums[0], sums[1, 1:]
        if widening.size:
            widening[0] = rates[network.expandable]
        gain, margins = most_gain(worth, node.built, node.free, space.costs, widening, *self._money)
        bound = iterate.shortest_total / altruism - gain
        ceiling = math.inf if node.ceiling is None else node.ceiling
        if altruism < 1:
            bound -= (1 / altruism - 1) * ceiling
        return Cut(bound, margins, usage, altruism, ceiling, measures.beckmann, rates)
