"""The problem that the solvers work on: one frozen dataclass of arrays."""

import itertools
import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from mndp_kit.solver.model.checks import Label, number, plain_text
from mndp_kit.solver.model.design import Budget, Design
from mndp_kit.solver.model.display import vector
from mndp_kit.solver.model.errors import InputError, Message, listed, python_error, warn
from mndp_kit.solver.model.graph import unroutable_pairs
from mndp_kit.solver.model.junctions import split_junctions
from mndp_kit.solver.model.logic import Logic
from mndp_kit.solver.model.network import Demand, Floats, Network, describe_pairs
from mndp_kit.solver.model.periods import GivenPeriod, Period, find_period, mean_demand, with_tables
from mndp_kit.solver.model.projects import Changes, Project, Roads, Rule, distinct_rules
from mndp_kit.solver.model.town import PLACEHOLDER_NOTE, LinkFlow, Town
from mndp_kit.solver.model.units import Units

IDLE_TOLLS_NOTE = Message(
    "The tolls do not count until a value of time is given.", kind="idle tolls"
)
AnyProblem = TypeVar("AnyProblem", bound="Instance")


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A network design problem as arrays: all that the solvers need.

    `mndp_kit.Problem` is a subclass that adds only methods, so `dataclasses.replace` returns a
    `Problem` if it is given one. Making an instance raises `InputError` if its projects, their
    changes and the rules do not fit together.
    """

    network: Network
    own_demand: Demand  # the base table of trips; a period may be a multiple of it
    candidates: tuple[Project, ...] = ()  # in the order of u
    project_rules: tuple[Rule, ...] = ()
    given_periods: tuple[GivenPeriod, ...] = ()
    name: str = "Untitled"
    budget: Budget = field(default_factory=Budget)
    cost_weight: float = 1.0  # what one unit of money adds to Z, if there is no budget
    cost_weight_within_budget: float = 0.0  # the same under a budget, which then also caps the cost
    expansion_cost_power: float = 1.0
    units: Units = field(default_factory=Units)
    value_of_time: float | None = None
    elasticity: float = 0.0
    dispersion: float | None = None
    # Whether the user set tolls in code, as opposed to loading them. If there is then no value of
    # time, the first run warns that drivers ignore the tolls.
    expects_tolls: bool = False
    # The solvers never read the last three fields. They are for showing and storing results.
    crs: str | None = None  # the projection of the coordinates, such as "EPSG:4326"
    town: Town = field(default_factory=Town)
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        """Validate the scalar fields, and store them in their canonical form."""
        checked = {
            "name": plain_text("name", self.name),
            "cost_weight": number("cost_weight", self.cost_weight),
            "cost_weight_within_budget": number("The cost weight", self.cost_weight_within_budget),
            "expansion_cost_power": number(
                "expansion_cost_power", self.expansion_cost_power, least=1
            ),
            "crs": None if self.crs is None else plain_text("crs", self.crs),
            "project_rules": distinct_rules(self.project_rules),
        }
        for name in ("value_of_time", "dispersion"):
            if (value := getattr(self, name)) is not None:
                checked[name] = number(name, value, strict=True)
        checked["elasticity"] = checked_elasticity(self.elasticity, self.dispersion)
        vars(self).update(checked)  # A frozen dataclass refuses ordinary assignment.
        # Building these two validates the projects and the rules.
        _ = self.link_changes, self.logic

    # Equality and pickling

    def _key(self) -> tuple[Any, ...]:
        """Return the fields that decide equality. Those that only affect warnings do not."""
        ignored = ("warnings", "expects_tolls")
        return tuple(getattr(self, each.name) for each in fields(self) if each.name not in ignored)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    # What follows from the fields

    @cached_property
    def time_periods(self) -> tuple[Period, ...]:
        """The periods, each with its table of trips; empty if there is just the one table."""
        return tuple(period.resolved(self.own_demand) for period in self.given_periods)

    @cached_property
    def demand(self) -> Demand:
        """The trips to be routed. With periods, this is their weighted mean."""
        return mean_demand(self.time_periods) if self.given_periods else self.own_demand

    @cached_property
    def toll_time(self) -> float:
        """The time that a toll of 1 is worth to a driver; 0 without a value of time."""
        an_hour = 60 / self.units.minutes if self.units.minutes else 1.0
        return an_hour / self.value_of_time if self.value_of_time else 0.0

    @cached_property
    def link_changes(self) -> Changes:
        """What the projects do to existing links."""
        return Changes(self.network, self.candidates, self.toll_time)

    @cached_property
    def logic(self) -> Logic:
        """Which sets of projects the rules and the user's decisions allow."""
        return Logic(self.candidates, self.project_rules)

    @cached_property
    def costs(self) -> Floats:
        """The cost of each project."""
        return np.array(self._costs, dtype=float)

    @cached_property
    def _costs(self) -> list[float]:
        return [project.cost for project in self.candidates]

    @cached_property
    def expansion_costs(self) -> Floats:
        """The coefficient of the widening cost of each expandable link."""
        return self.network.expansion_cost[self.network.expandable]

    @cached_property
    def money_weight(self) -> float:
        """What one unit of money adds to Z. Under a budget that is usually nothing."""
        return self.cost_weight if self.budget.kind == "none" else self.cost_weight_within_budget

    @cached_property
    def _has_any_toll(self) -> bool:
        return bool(self.network.toll.any() or self.link_changes.toll.any())

    @property
    def has_tolls(self) -> bool:
        """Whether some design has a toll that affects route choice."""
        return self._has_any_toll and self.toll_time > 0

    @property
    def has_idle_tolls(self) -> bool:
        """Whether there are tolls that drivers ignore, for want of a value of time."""
        return self._has_any_toll and not self.has_tolls

    @cached_property
    def has_background(self) -> bool:
        """Whether some link carries flow that does not choose its route."""
        return bool(self.network.background.any())

    @cached_property
    def _owes_warning(self) -> bool:
        """Whether the user has yet to be warned that drivers ignore the tolls."""
        # Loading has already warned of the idle tolls that came from a file.
        return self.has_idle_tolls and bool(self.expects_tolls or self.link_changes.toll.any())

    @property
    def period_names(self) -> tuple[str, ...]:
        """Names of the periods; empty if there is just the one table of trips."""
        return tuple(period.name for period in self.given_periods)

    @property
    def has_trips(self) -> bool:
        """Whether there are any trips. A network may be loaded, shown and saved without."""
        return bool(len(self.demand.trips))

    @property
    def estimated(self) -> bool:
        """Whether the trips are estimates."""
        return self.town.estimated

    @property
    def meaningful_digits(self) -> int:
        """How many digits of a saving or of its worth to show. An estimate has at most two."""
        return 2 if self.estimated else 4

    @property
    def credit(self) -> str:
        """Whose map data this is, to be shown with every map; "" if none is owed."""
        return self.town.credit

    @property
    def caveats(self) -> tuple[str, ...]:
        """Sentences that belong beside any result: on estimates, and on tolls left out."""
        applies = {
            self.town.estimate_note: self.estimated,
            PLACEHOLDER_NOTE: any(project.placeholder for project in self.candidates),
            IDLE_TOLLS_NOTE: self.has_idle_tolls,
        }
        return tuple(note for note in applies if applies[note])

    @property
    def project_names(self) -> tuple[str, ...]:
        """Names of the projects, in the order of u."""
        return tuple(project.name for project in self.candidates)

    @property
    def expandable_links(self) -> tuple[Label, ...]:
        """Ids of the links that may be widened, in the order of y."""
        return tuple(self.network.links[link] for link in self.network.expandable)

    @property
    def is_plain(self) -> bool:
        """Whether the traffic is the user equilibrium of one fixed table of trips, and no more."""
        extras = (
            self.time_periods,
            self.has_background,
            self.has_tolls,
            self.elasticity,
            self.dispersion,
        )
        return not any(extras)

    def with_demand(self, scale: float) -> Self:
        """Multiply all trips by `scale`, in every period. Background flow stays as it is.

        Parameters
        ----------
        scale : float
            Above 0; 1.2 is growth of 20%.

        Returns
        -------
        Problem
            A changed copy.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> mk.load("braess").with_demand(2).trips["trips"].tolist()
        [6000.0]
        """
        scale = number("The demand scale", scale, strict=True)

        def scaled(demand: Demand) -> Demand:
            return replace(demand, trips=demand.trips * scale)

        demand, periods = scaled(self.own_demand), with_tables(self.given_periods, scaled)
        town = self.town.scaled(scale)
        changed = replace(self, own_demand=demand, given_periods=periods, town=town)
        return with_local_flows(changed, scale * town.local_flow_on(self.network))

    def in_period(self, name: str) -> Self:
        """The problem with one period's trips alone, at a weight of 1.

        Parameters
        ----------
        name : str
            One of `period_names`.

        Returns
        -------
        Problem
            A copy without periods.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> day = mk.load("braess").with_periods({"Peak": 1, "Night": 0.4})
        >>> day.in_period("Night").trips["trips"].tolist()
        [1200.0]
        """
        trips = self.given_periods[find_period(self.given_periods, name)].trips
        if isinstance(trips, Demand):
            alone = replace(self, own_demand=trips, given_periods=())
        else:
            alone = replace(self, given_periods=()).with_demand(trips)
        vars(alone)["_owes_warning"] = self._owes_warning  # Warn once, not once for each period.
        return alone

    def with_fixed_trips(self) -> Self:
        """Return this problem without its elasticity, for a comparison within a solver."""
        fixed = replace(self, elasticity=0.0)
        vars(fixed)["_owes_warning"] = False
        return fixed

    @property
    def split(self) -> Self:
        """The same problem with its turns as links (see junctions.py); itself if it has none."""
        return self._split if self.network.turns else self

    @cached_property
    def _split(self) -> Self:
        split = replace(self, network=split_junctions(self.network))
        vars(split)["_owes_warning"] = False
        return split

    def require_trips(self) -> None:
        """Refuse a problem without trips, and warn once if drivers will ignore its tolls."""
        if self._owes_warning:
            vars(self)["_owes_warning"] = False
            remedy = "Give one with with_costs(value_of_time=...)."
            warn(Message(IDLE_TOLLS_NOTE, remedy, kind=IDLE_TOLLS_NOTE.kind, plain_remedy=""))
        if len(self.demand.trips) and all(len(period.demand.trips) for period in self.time_periods):
            return
        ways = "load it with population=... (on the command line, --population), or call with_zones"
        if self.town.zones:
            ways = "call"
        else:
            ways += " and then"
        remedy = (
            f"To estimate them, {ways} with_gravity_trips. If you have a table of trips, load it "
            "with trips=... (--trips)."
        )
        raise python_error(f"{self.name} has no trips yet.", remedy, "Estimate them under Trips.")

    def building_cost(self, u: Any) -> float:
        return math.fsum(itertools.compress(self._costs, u))

    def widening_costs(self, y: Any) -> Floats:
        costs: Floats = (
            self.expansion_costs * np.asarray(y, dtype=float) ** self.expansion_cost_power
        )
        return costs

    def widening_cost(self, y: Any) -> float:
        return float(self.widening_costs(y).sum())

    def marginal_costs(self, y: Floats) -> Floats:
        """Return the derivative of each link's widening cost at y."""
        return (
            self.expansion_costs * self.expansion_cost_power * y ** (self.expansion_cost_power - 1)
        )

    def roads(self, u: Any, y: Any = None) -> Roads:
        """Return the state of every link under a design. The design must keep to the rules."""
        roads = self.link_changes.under(u)
        return roads if y is None else self.widened(roads, y)

    def widened(self, roads: Roads, y: Any) -> Roads:
        capacity = roads.capacity.copy()
        capacity[self.network.expandable] += y
        return Roads(roads.is_open, capacity, *roads[2:])

    def stranded(self, roads: Roads) -> str:
        """Describe the trips that have no route on these roads; return "" if all have one."""
        pairs = unroutable_pairs(self.network, self.demand, roads.is_open)
        return describe_pairs(self.network, self.demand, pairs) if len(pairs) else ""

    def no_route(self, u: Any) -> InputError:
        """Return the error to raise when the projects u leave some trips without a route."""
        closing = [p.name for p in itertools.compress(self.candidates, u) if _closes(p)]
        remedy = f", or do without a closure ({listed(closing)})" if closing else ""
        finding = f"these trips have no route: {self.stranded(self.roads(u))}."
        return InputError(
            Message(
                f"With u = {vector(u)}, {finding}",
                f"Build a project that connects them{remedy}.",
                plain_finding=f"With this choice of projects, {finding}",
            )
        )

    def completed(self, design: Design | None, keep_rules: bool = True) -> Design:
        """Check a design against this problem, and fill an empty u or y with zeros."""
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
            design.u or [0] * len(self.candidates), design.y or [0.0] * len(network.expandable)
        )


def _closes(project: Project) -> bool:
    return any(change.closes for change in project.changes)


def checked_elasticity(given: Any, dispersion: float | None) -> float:
    """Return the elasticity as a float, if it is at most 0 and not combined with logit."""
    # Adding 0.0 turns -0.0 into 0.0.
    elasticity = number("elasticity", given, least=-math.inf) + 0.0
    if elasticity > 0:
        raise InputError(
            f"elasticity is {elasticity:g}, so dearer trips would be made more often; give 0 or "
            f"less, such as {-elasticity:g}."
        )
    if elasticity and dispersion is not None:
        finding = (
            "Logit route choice (dispersion) and induced trips (elasticity) cannot be used "
            "together; give one of them."
        )
        raise python_error(finding, "with_drivers() without arguments removes both.")
    return elasticity


def with_local_flows(problem: AnyProblem, flows: Floats) -> AnyProblem:
    """Replace the part of the background flow that belongs to the estimated trips."""
    network, town = problem.network, problem.town
    if not (town.local_flows or flows.any()):
        return problem
    background = network.background - town.local_flow_on(network) + flows
    local = (LinkFlow(*each) for each in zip(network.links, flows.tolist(), strict=True) if each[1])
    town = replace(town, local_flows=tuple(local))
    return replace(problem, network=replace(network, background=background), town=town)


def with_caveats(problem: Instance, table: pd.DataFrame) -> pd.DataFrame:
    """Attach the problem's caveats and credit, if it has any, for an export to show."""
    notes = {"caveats": problem.caveats, "credit": problem.credit}
    table.attrs |= {name: note for name, note in notes.items() if note}
    return table


def checked_problem(problem: AnyProblem) -> AnyProblem:
    """Return the argument of a public function if it is a problem, and refuse it otherwise."""
    if not isinstance(problem, Instance):
        raise InputError(f"problem is {problem!r:.80}; give the result of mndp_kit.load(...).")
    return problem
