"""Which designs a problem allows."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from mndp_kit.equilibrium.assignment import no_route
from mndp_kit.model import limits
from mndp_kit.model.design import Design
from mndp_kit.model.display import figure, vector
from mndp_kit.model.errors import InputError, listed
from mndp_kit.model.network import Bools, Floats, describe_pairs, unroutable_pairs
from mndp_kit.model.problem import Problem

Choice = tuple[int, ...]


def as_choice(built: Any) -> Choice:
    return tuple(np.asarray(built, dtype=int).tolist())


class Space:
    """A problem's costs, bounds and forced decisions as arrays."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.budget = problem, problem.budget
        self.network = network = problem._network
        self.costs = np.array([project.cost for project in problem._projects], dtype=float)
        self.forced: Bools = np.array([p.decision == "build" for p in problem._projects], bool)
        self.free: Bools = np.array([p.decision == "free" for p in problem._projects], bool)
        self.prices = network.expansion_cost[network.expandable]
        self.cost_power = problem.expansion_cost_power
        self.money_weight = problem._money_weight
        self.no_widening = np.zeros(len(self.prices))
        self.widens = bool(self.largest_y(self.forced | self.free, self.forced).any())

    def largest_y(self, available: Any, paid_for: Any) -> Floats:
        """The most each link can take by itself, with these projects open and those paid for."""
        network = self.network
        money = self.budget.for_widening(self.problem._building_cost(paid_for))
        affordable = np.full(len(self.prices), math.inf)
        np.divide(money, self.prices, out=affordable, where=self.prices > 0)
        useful = network.open_links(available) & (network.delay_at_capacity * network.power > 0)
        most = np.where(useful, network.max_expansion, 0.0)[network.expandable]
        return np.minimum(most, affordable ** (1 / self.cost_power))

    def fit(self, y: Floats, upper: Floats, money: float) -> Floats:
        """Clip y to its bounds, and shrink it in proportion until it costs at most `money`."""
        y = np.clip(y, 0.0, upper)
        cost = self.problem._widening_cost(y)
        if cost > money:
            shrink = (money / cost * (1 - 1e-12)) ** (1 / self.cost_power)
            y = np.where(self.prices > 0, y * shrink, y)
        return y

    def fit_beside(self, u: Any, y: Floats) -> Floats:
        money = self.budget.for_widening(self.problem._building_cost(u))
        return self.fit(y, self.largest_y(u, u), money)

    def respects_decisions(self, u: Any) -> bool:
        return bool(np.array_equal(np.array(u, dtype=bool) & ~self.free, self.forced))

    def connects(self, u: Any) -> bool:
        is_open = self.network.open_links(u)
        return not len(unroutable_pairs(self.network, self.problem._demand, is_open))

    def require_solvable(self) -> None:
        """Refuse a problem whose Z has no minimum, or whose forced projects break the budget."""
        network = self.network
        costless = (self.prices == 0) | (self.budget.kind == "none" and self.money_weight == 0)
        endless = costless & np.isinf(self.largest_y(self.forced | self.free, self.forced))
        if endless.any():
            links = listed([network.links[link] for link in network.expandable[endless]])
            raise InputError(
                f"{self.problem.name} has no finite optimum: widening costs nothing in Z and has "
                f"no limit on links {links}. Give them a max_expansion, or a positive "
                "expansion_cost with a budget or a positive cost_weight."
            )
        cost = self.problem._building_cost(self.forced)
        if cost > self.budget.for_building():
            names = listed(np.array(self.problem.project_names)[self.forced].tolist())
            raise InputError(
                f"The projects forced in ({names}) cost {figure(cost)}, more than {self.budget} "
                "allows. Raise the budget or force fewer projects in."
            )

    def checked_start(self, start: Design | Iterable[int]) -> Design:
        if not isinstance(start, Design):
            start = Design(u=start)
            if not start.u and len(self.costs):
                raise InputError(f"start is empty; give {len(self.costs)} values, one per project.")
        design = self.problem._completed(start)
        building = self.problem._building_cost(design.u)
        widening = self.problem._widening_cost(design.y)
        if not self.budget.allows(building, widening):
            raise InputError(
                f"The start u = {vector(design.u)} costs {figure(building + widening)}, more than "
                f"{self.budget} allows. Start with fewer projects, or raise the budget."
            )
        if not self.respects_decisions(design.u):
            raise InputError(
                f"The start u = {vector(design.u)} lacks a project that is forced in, or has one "
                "that is ruled out. Change the start or the decision."
            )
        if not self.connects(design.u):
            raise no_route(self.problem, design.u)
        return design

    def first_feasible(self, check: Callable[[], None]) -> Choice:
        """The forced projects, plus affordable others only as needed to give all trips a route."""
        money = self.budget.for_building()
        pending = [(self.forced, self.free)]
        while pending:
            check()
            built, free = pending.pop()
            if self.connects(built):
                return as_choice(built)
            free = free & (self.costs <= money - self.problem._building_cost(built))
            if free.any() and self.connects(built | free):
                dearest = np.arange(len(free)) == np.argmax(np.where(free, self.costs, -1))
                pending += [(built | dearest, free & ~dearest), (built, free & ~dearest)]
        demand = self.problem._demand
        pairs = unroutable_pairs(self.network, demand, self.network.open_links(self.forced))
        raise InputError(
            f"With {self.budget}, no allowed set of projects gives a route to all of these trips: "
            f"{describe_pairs(self.network, demand, pairs)}. Raise the budget, or allow more."
        )

    def choices(self, money: float = math.inf) -> Iterator[Choice]:
        """Every allowed u within `money`, never visiting a superset of an unaffordable set."""
        free = np.flatnonzero(self.free).tolist()
        costs = self.costs.tolist()
        pending = [(as_choice(self.forced), self.problem._building_cost(self.forced), 0)]
        while pending:
            u, spent, first = pending.pop()
            yield u
            for place in reversed(range(first, len(free))):
                project = free[place]
                if spent + costs[project] <= money:
                    larger = (*u[:project], 1, *u[project + 1 :])
                    pending.append((larger, spent + costs[project], place + 1))

    def require_enumerable(self) -> None:
        limits.enforce(
            self.free.sum(),
            limits.ENUMERATED_PROJECTS,
            "Undecided projects to enumerate",
            "Use solve, which prunes, or DDIA with discrete='local-search'.",
        )
