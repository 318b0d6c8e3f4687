"""The system-optimal bound on Z, for all designs that build some projects and may build others.

docs/methods.md derives it. It comes from link prices by weak duality, so it is valid at any
iterate, however loosely converged.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mndp_kit.model.network import Bools, Floats
from mndp_kit.solvers.bounding.knapsack import most_gain
from mndp_kit.solvers.bounding.offers import Offers, capacity_worth
from mndp_kit.solvers.evaluator import Evaluator
from mndp_kit.solvers.steps.descent import descend
from mndp_kit.traffic.wardrop.engine import Iterate, NoRouteError
from mndp_kit.traffic.wardrop.kernel import Routes

_ROUGH_GAP = 1e-2


@dataclass(slots=True)
class Node:
    """The designs with all `built` projects and any of the `free` ones, and warm starts."""

    built: Bools
    free: Bools
    y: Floats
    bound: float = 0.0
    routes: Routes | None = None


class Cut(NamedTuple):
    bound: float
    margins: Floats  # these two are as `next_project` takes them
    usage: Floats
    rates: Floats  # what a unit of capacity on each link is worth


class _EnoughError(Exception):
    pass


class Relaxation:
    def __init__(self, evaluator: Evaluator, offers: Offers) -> None:
        self.engine, self.space, self.offers = evaluator.traffic.engine, evaluator.space, offers
        self.instance, self.network = evaluator.instance, self.space.network

    def bound(self, node: Node, incumbent: float) -> Cut | None:
        """Raise the node's bound, trying to reach `incumbent`. None if trips are cut off."""
        space, instance = self.space, self.instance
        kindest = instance.changes.kindest(node.built, node.free)
        upper = space.largest_y(node.built, node.free)
        if space.money_weight:
            # No design that beats the incumbent spends more than the incumbent's Z on one link.
            with np.errstate(divide="ignore", invalid="ignore"):
                worthwhile = (incumbent / space.money_weight / space.expansion_costs) ** (
                    1 / space.cost_power
                )
            upper = np.fmin(upper, worthwhile)
        cuts: list[Cut] = []
        widening = np.array([upper, space.expansion_costs, upper])
        branching = bool(node.free.any())
        gap = _ROUGH_GAP if not space.widens else 1e-6 if branching else 1e-8

        def system_optimum(y: Floats) -> tuple[float, Floats]:
            roads = instance.widened(kindest, y)
            iterate = self.engine.solve(self.engine.bpr(roads, 1.0), node.routes, gap, False)
            cut = self._cut(node, iterate, widening)
            node.routes = iterate.routes
            if not cuts or cut.bound > cuts[-1].bound:
                cuts.append(cut)
                node.y, node.bound = y, max(node.bound, cut.bound)
            value = iterate.total_time - float((cut.rates * roads.capacity).sum())
            value += space.money_weight * instance.widening_cost(y)
            paid = space.money_weight * space.costs[node.built].sum()
            if cut.bound >= incumbent or (branching and value + paid < incumbent and len(cuts) > 1):
                raise _EnoughError
            marginal_cost = instance.marginal_costs(y)
            return value, space.money_weight * marginal_cost - cut.rates[self.network.expandable]

        money = space.budget.for_widening(float(space.costs[node.built].sum()))
        with suppress(_EnoughError, NoRouteError):
            if space.widens:
                descend(system_optimum, space, node.y, upper, money, gap)
            else:
                system_optimum(node.y)
        return cuts[-1] if cuts else None

    def _cut(self, node: Node, iterate: Iterate, widening: Floats) -> Cut:
        """Rows of `widening` are as in knapsack.py; the first is filled in here."""
        family = node.built, node.free
        worth, usage, rates = capacity_worth(self.offers, *family, iterate.bpr, iterate.state, 1.0)
        widening[0] = rates[self.network.expandable]
        gain, margins = most_gain(self.offers, worth, *family, widening)
        return Cut(iterate.shortest_total - gain, margins, usage, rates)
