"""A problem as the inner layers see it: arrays, under ordinary names."""

import copy
import itertools
import math
from typing import Any

import numpy as np

from mndp_kit.solver.model.budget import Budget
from mndp_kit.solver.model.changes import Changes, Roads
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import vector
from mndp_kit.solver.model.errors import InputError, listed, warn
from mndp_kit.solver.model.graph import unroutable_pairs
from mndp_kit.solver.model.logic import Logic
from mndp_kit.solver.model.network import Demand, Floats, Network, describe_pairs
from mndp_kit.solver.model.periods import GivenPeriod, Period, find_period, mean_demand
from mndp_kit.solver.model.projects import Project, Rule
from mndp_kit.solver.model.town import Town

IDLE_TOLLS_NOTE = "The tolls do not count until a value of time is given."


class Instance:
    """Raises `InputError` where the projects, their changes and the rules do not fit together."""

    def __init__(
        self,
        name: str,
        network: Network,
        demand: Demand,
        projects: tuple[Project, ...],
        rules: tuple[Rule, ...],
        budget: Budget,
        cost_weight: float,
        cost_power: float,
        town: Town,
        *,
        periods: tuple[GivenPeriod, ...] = (),
        toll_time: float = 0.0,
        elasticity: float = 0.0,
        dispersion: float | None = None,
        expects_tolls: bool = False,
    ) -> None:
        self.name, self.network = name, network
        self.own_demand, self.given_periods = demand, periods
        self.periods = tuple(period.resolved(demand) for period in periods)
        self.demand = mean_demand(self.periods) if periods else demand
        self.elasticity, self.dispersion = elasticity, dispersion
        self.toll_time = toll_time  # the time that a toll of 1 is worth; 0 without a value of time
        self.projects, self.rules, self.budget = projects, rules, budget
        self.town = town
        self.changes = Changes(network, projects, toll_time)
        are_tolls = bool(network.toll.any() or self.changes.toll.any())
        self.has_tolls = are_tolls and toll_time > 0  # that count, under some design
        self.has_idle_tolls = are_tolls and not self.has_tolls
        self.has_background = bool(network.background.any())
        # Loading has spoken of a file's tolls already.
        self._owes_warning = self.has_idle_tolls and (expects_tolls or self.changes.toll.any())
        self.logic = Logic(projects, rules)
        self._costs = [project.cost for project in projects]
        self.costs: Floats = np.array(self._costs, dtype=float)
        self.expansion_costs: Floats = network.expansion_cost[network.expandable]
        self.cost_power = cost_power
        # What one unit of money adds to Z.
        self.money_weight = cost_weight if budget.kind == "none" else 0.0

    @property
    def is_plain(self) -> bool:
        """Whether the traffic is the user equilibrium of one fixed table of trips, and no more."""
        extras = self.periods, self.has_background, self.has_tolls, self.elasticity, self.dispersion
        return not any(extras)

    def in_period(self, period: Period | str) -> "Instance":
        """This problem with one period's trips alone, at a weight of 1."""
        if not isinstance(period, Period):
            period = self.periods[find_period(self.periods, period)]
        alone = copy.copy(self)
        alone.periods = alone.given_periods = ()
        alone.demand = alone.own_demand = period.demand
        return alone

    def require_trips(self) -> None:
        """Check that there is traffic to assign, and warn once of tolls that it will not heed."""
        if self._owes_warning:
            self._owes_warning = False
            warn(f"{IDLE_TOLLS_NOTE} Give one with with_costs(value_of_time=...).")
        if len(self.demand.trips) and all(len(period.demand.trips) for period in self.periods):
            return
        ways = "load it with population=... (on the command line, --population), or call with_zones"
        if self.town.zones:
            ways = "call"
        else:
            ways += " and then"
        raise InputError(
            f"{self.name} has no trips yet. To estimate them, {ways} with_gravity_trips. If you "
            "have a table of trips, load it with trips=... (--trips)."
        )

    def building_cost(self, u: Any) -> float:
        return math.fsum(itertools.compress(self._costs, u))

    def widening_costs(self, y: Any) -> Floats:
        costs: Floats = self.expansion_costs * np.asarray(y, dtype=float) ** self.cost_power
        return costs

    def widening_cost(self, y: Any) -> float:
        return float(self.widening_costs(y).sum())

    def marginal_costs(self, y: Floats) -> Floats:
        return self.expansion_costs * self.cost_power * y ** (self.cost_power - 1)

    def roads(self, u: Any, y: Any = None) -> Roads:
        """Every link under a design that keeps to the rules."""
        roads = self.changes.under(u)
        return roads if y is None else self.widened(roads, y)

    def widened(self, roads: Roads, y: Any) -> Roads:
        capacity = roads.capacity.copy()
        capacity[self.network.expandable] += y
        return Roads(roads.is_open, capacity, *roads[2:])

    def stranded(self, roads: Roads) -> str:
        """The trips that these roads leave without a route, in words; empty if there are none."""
        pairs = unroutable_pairs(self.network, self.demand, roads.is_open)
        return describe_pairs(self.network, self.demand, pairs) if len(pairs) else ""

    def no_route(self, u: Any) -> InputError:
        closing = [p.name for p in itertools.compress(self.projects, u) if _closes(p)]
        remedy = f", or do without a closure ({listed(closing)})" if closing else ""
        return InputError(
            f"With u = {vector(u)}, these trips have no route: {self.stranded(self.roads(u))}. "
            f"Build a project that connects them{remedy}."
        )

    def completed(self, design: Design | None, keep_rules: bool = True) -> Design:
        """Check a design against this problem. A part left empty means nothing is done."""
        design = Design() if design is None else design
        if not isinstance(design, Design):
            raise InputError(f"design is {design!r}; give mndp_kit.Design(u=[...], y=[...]).")
        network = self.network
        for name, values, things, what in (
            ("u", design.u, self.logic.names, "project"),
            (
                "y",
                design.y,
                [network.links[link] for link in network.expandable],
                "expandable link",
            ),
        ):
            if values and len(values) != len(things):
                raise InputError(
                    f"{name} has {len(values)} values, but {self.name} needs {len(things)}: "
                    f"give one per {what} ({listed(things) or 'there are none'})."
                )
        for link, added in zip(network.expandable, design.y, strict=False):
            if added > network.max_expansion[link]:
                raise InputError(
                    f"y is {added:g} on link {network.links[link]} ({network.link_name(link)}); "
                    f"give at most its max_expansion of {network.max_expansion[link]:g}."
                )
        if keep_rules and design.u and (rule := self.logic.broken(design.u)):
            raise InputError(
                f"u = {vector(design.u)} breaks a rule: {rule}. Change the design, or the rules."
            )
        return Design(
            design.u or [0] * len(self.projects), design.y or [0.0] * len(network.expandable)
        )


def _closes(project: Project) -> bool:
    return any(change.closes for change in project.changes)
