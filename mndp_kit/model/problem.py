"""One type for the discrete, continuous and mixed problems: the user's face of an `Instance`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.model import edits, project_edits, tables
from mndp_kit.model.budget import Budget
from mndp_kit.model.changes import rescaled_delay
from mndp_kit.model.checks import Label, number, one_of, plain_text, sequence
from mndp_kit.model.display import Facts, Summarised
from mndp_kit.model.errors import InputError, listed
from mndp_kit.model.graph import unroutable_pairs
from mndp_kit.model.instance import Instance
from mndp_kit.model.network import Demand, Floats, Network, describe_pairs
from mndp_kit.model.projects import DECISIONS, Change, Project, Rule
from mndp_kit.model.town import ESTIMATE_NOTE, PLACEHOLDER_NOTE, Town
from mndp_kit.model.units import Units

Links = Iterable[Label | tuple[Label, Label]]  # ids, or (from, to) pairs
PerLink = float | Iterable[float]  # one value for all, or one for each


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Summarised):
    """A network, its trips, what may be built or widened, and a budget. Get one from `load`.

    A problem never changes: each `with_...` method returns a new one, and each table is a copy.
    """

    _network: Network
    _demand: Demand
    _projects: tuple[Project, ...] = ()
    name: str = "Untitled"
    budget: Budget = field(default_factory=Budget)
    cost_weight: float = 1.0
    expansion_cost_power: float = 1.0
    units: Units = field(default_factory=Units)
    warnings: tuple[str, ...] = ()
    crs: str | None = None  # the projection of the coordinates, such as "EPSG:4326"
    _rules: tuple[Rule, ...] = ()
    _town: Town = field(default_factory=Town)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", plain_text("name", self.name))
        object.__setattr__(self, "cost_weight", number("cost_weight", self.cost_weight))
        power = number("expansion_cost_power", self.expansion_cost_power, least=1)
        object.__setattr__(self, "expansion_cost_power", power)
        object.__setattr__(self, "crs", None if self.crs is None else plain_text("crs", self.crs))
        object.__setattr__(self, "_rules", project_edits.distinct(self._rules))
        instance_of(self)  # Making it checks the projects and rules.

    @cached_property
    def _instance(self) -> Instance:
        parts = self._network, self._demand, self._projects, self._rules
        money = self.budget, self.cost_weight, self.expansion_cost_power
        return Instance(self.name, *parts, *money, self._town)

    @property
    def links(self) -> pd.DataFrame:
        """The table of links.csv."""
        return tables.links(self._instance)

    @property
    def nodes(self) -> pd.DataFrame:
        """The table of nodes.csv."""
        return tables.nodes(self._instance)

    @property
    def trips(self) -> pd.DataFrame:
        """The table of trips.csv."""
        return tables.trips(self._instance)

    @property
    def trip_matrix(self) -> pd.DataFrame:
        """Trips as a square table: a row per origin, a column per destination."""
        return tables.trip_matrix(self._instance)

    @property
    def projects(self) -> pd.DataFrame:
        """The table of projects.csv, in the order of u."""
        return tables.projects(self._instance)

    @property
    def changes(self) -> pd.DataFrame:
        """The table of changes.csv: a row for each link that a project upgrades or closes."""
        return tables.changes(self._instance)

    @property
    def rules(self) -> pd.DataFrame:
        """The table of rules.csv. It leaves out the exclusions that a shared link implies."""
        return pd.DataFrame(list(self._rules), columns=["project", "rule", "other"])

    @property
    def zones(self) -> pd.DataFrame:
        """The zones that `with_zones` made, with their people, jobs and trips."""
        return tables.zones(self._instance)

    @property
    def assumptions(self) -> pd.DataFrame:
        """What made zones and estimated trips rest on: a value, its unit, source and meaning."""
        return tables.assumptions(self._instance, self.units.time)

    @property
    def has_trips(self) -> bool:
        """Whether there are any trips. A network may be loaded, shown and saved without."""
        return bool(len(self._demand.trips))

    @property
    def estimated(self) -> bool:
        """Whether the trips are estimates."""
        return self._town.estimated

    @property
    def credit(self) -> str:
        """Whose map data this is, to be shown with every map; "" if none is owed."""
        return self._town.credit

    @property
    def caveats(self) -> tuple[str, ...]:
        """Sentences that belong beside any result: on estimated trips and placeholder costs."""
        placeholders = any(project.placeholder for project in self._projects)
        return (ESTIMATE_NOTE,) * self.estimated + (PLACEHOLDER_NOTE,) * placeholders

    @property
    def project_names(self) -> tuple[str, ...]:
        return tuple(project.name for project in self._projects)

    @property
    def expandable_links(self) -> tuple[Label, ...]:
        """Ids of the links that may be widened, in the order of y."""
        return tuple(self._network.links[link] for link in self._network.expandable)

    def with_budget(
        self, total: float | None = None, *, b1: float | None = None, b2: float | None = None
    ) -> "Problem":
        """Set a total budget, a b1/b2 split or, with no arguments, no budget."""
        return replace(self, budget=Budget(total, b1, b2))

    def with_costs(
        self, *, cost_weight: float | None = None, expansion_cost_power: float | None = None
    ) -> "Problem":
        """Change the weight of money in Z, or the power of y in the cost of widening."""
        given: dict[str, Any] = {
            "cost_weight": cost_weight,
            "expansion_cost_power": expansion_cost_power,
        }
        return replace(self, **{name: value for name, value in given.items() if value is not None})

    def with_demand(self, scale: float) -> "Problem":
        """Multiply all trips by `scale`."""
        trips = self._demand.trips * number("The demand scale", scale, strict=True)
        return replace(self, _demand=replace(self._demand, trips=trips))

    def with_trips(self, origin: Label, destination: Label, trips: float) -> "Problem":
        """Set the trips from one node to another; 0 removes the pair."""
        ends = edits.find_node(self._network, origin), edits.find_node(self._network, destination)
        demand = edits.set_trips(self._demand, *ends, number("trips", trips))
        return _routable(replace(self, _demand=demand), "Add a link or a project for them first.")

    def with_project(
        self,
        name: str,
        links: Iterable[tuple[Label, Label]],
        *,
        cost: float,
        free_flow_time: PerLink,
        capacity: PerLink,
        b: PerLink = 0.15,
        power: PerLink = 4.0,
        two_way: bool = True,
        nodes: Mapping[Label, tuple[float, float] | None] | None = None,
        extend: bool = False,
    ) -> "Problem":
        """Add a candidate project of new links, given as (from, to) pairs.

        `nodes` gives the (x, y) of each new node on the way. With `extend`, the links and the
        cost are added to the project of that name.
        """
        projects, place = project_edits.offered(self._projects, name, cost, extend)
        with project_edits.naming(name):
            pairs = sequence("links", links)
            time = edits.per_link("free_flow_time", free_flow_time, len(pairs))
            network = edits.add_links(
                edits.add_nodes(self._network, {} if nodes is None else nodes),
                pairs,
                two_way,
                project=np.full(len(pairs), place),
                free_flow_time=time,
                delay_at_capacity=time * edits.per_link("b", b, len(pairs)),
                capacity=edits.per_link("capacity", capacity, len(pairs), strict=True),
                power=edits.per_link("power", power, len(pairs)),
            )
        return replace(self, _network=network, _projects=projects)

    def with_upgrade(
        self,
        name: str,
        links: Links,
        *,
        cost: float,
        capacity: PerLink | None = None,
        free_flow_time: PerLink | None = None,
        extend: bool = False,
    ) -> "Problem":
        """Add a project that gives existing links a new capacity, a new free-flow time, or both.

        BPR's b stays, so the delay scales with the time. Widening adds to the new capacity. Each
        link is one direction of a road. `extend` works as in `with_project`.
        """
        with project_edits.naming(name):
            ids = self._ids(links)
            values = _new_values(len(ids), capacity, free_flow_time)
        changes = [
            Change(link, **{key: column[row].item() for key, column in values.items()})
            for row, link in enumerate(ids)
        ]
        projects, _ = project_edits.offered(self._projects, name, cost, extend, changes)
        return replace(self, _projects=projects)

    def with_closure(
        self, name: str, links: Links, *, cost: float = 0.0, extend: bool = False
    ) -> "Problem":
        """Add a project that closes existing links. `extend` works as in `with_project`."""
        with project_edits.naming(name):
            changes = [Change(link, closes=True) for link in self._ids(links)]
        projects, _ = project_edits.offered(self._projects, name, cost, extend, changes)
        return replace(self, _projects=projects)

    def with_project_cost(self, name: str, cost: float) -> "Problem":
        """Change what a project costs."""
        place = project_edits.find_project(self._projects, name)
        cost = number(f"The cost of {name}", cost)
        projects = project_edits.changed(self._projects, place, cost=cost, placeholder=False)
        return replace(self, _projects=projects)

    def with_decisions(self, decisions: Mapping[str, str]) -> "Problem":
        """Force named projects in ("build"), rule them out ("skip") or leave them "free"."""
        if not isinstance(decisions, Mapping):
            raise InputError(f"decisions is {decisions!r}; give a dict like {{name: 'build'}}.")
        projects = self._projects
        for name, decision in decisions.items():
            place = project_edits.find_project(projects, name)
            decision = one_of(f"The decision for {name}", decision, DECISIONS)
            projects = project_edits.changed(projects, place, decision=decision)
        return replace(self, _projects=projects)

    def without_project(self, name: str) -> "Problem":
        """Remove a project, with its new links and nodes and the rules that name it."""
        place, before = project_edits.find_project(self._projects, name), self._network
        name, own = self._projects[place].name, before.project == place
        network = replace(before, project=before.project - (before.project > place))
        ends = np.append(before.tail[own], before.head[own])
        network, demand = edits.drop_idle_nodes(edits.keep_links(network, ~own), self._demand, ends)
        problem = replace(
            self,
            _network=network,
            _demand=demand,
            _projects=self._projects[:place] + self._projects[place + 1 :],
            _rules=tuple(rule for rule in self._rules if name not in (rule.project, rule.other)),
        )
        return _routable(problem, f"Keep {name}, or first remove them with with_trips.")

    def with_rules(
        self,
        *,
        requires: Mapping[str, str | Iterable[str]] | None = None,
        excludes: Iterable[Iterable[str]] | None = None,
    ) -> "Problem":
        """Add rules to those that the problem has.

        `requires={"A": ["B"]}` allows A only together with B. `excludes=[("A", "B", "C")]` allows
        at most one project of each group.
        """
        return replace(self, _rules=(*self._rules, *project_edits.read_rules(requires, excludes)))

    def without_rules(
        self,
        *,
        requires: Mapping[str, str | Iterable[str]] | None = None,
        excludes: Iterable[Iterable[str]] | None = None,
    ) -> "Problem":
        """Remove these rules, given as in `with_rules`; with no arguments, all rules."""
        if requires is None and excludes is None:
            return replace(self, _rules=())
        rules = {project_edits.meaning(rule): rule for rule in self._rules}
        for rule in project_edits.distinct(project_edits.read_rules(requires, excludes)):
            if rules.pop(project_edits.meaning(rule), None) is None:
                known = listed(self._rules, separator="; ") or "none"
                raise InputError(f"There is no rule '{rule}'; the rules are: {known}.")
        return replace(self, _rules=tuple(rules.values()))

    def with_expandable(
        self, links: Links, *, cost: PerLink, max_expansion: PerLink | None = None
    ) -> "Problem":
        """Let links (ids, or (from, to) pairs) be widened at `cost * y ** expansion_cost_power`."""
        chosen = edits.find_links(self._network, links)
        costs = edits.per_link("cost", cost, len(chosen))
        most: Floats | float = math.inf
        if max_expansion is not None:
            most = edits.per_link("max_expansion", max_expansion, len(chosen))
        network = edits.set_values(self._network, chosen, expansion_cost=costs, max_expansion=most)
        return replace(self, _network=network)

    def without_expandable(self, links: Links | None = None) -> "Problem":
        """Stop these links, or all links, from being widened."""
        network = self._network
        chosen = network.expandable if links is None else edits.find_links(network, links)
        network = edits.set_values(network, chosen, expansion_cost=math.nan, max_expansion=math.inf)
        return replace(self, _network=network)

    def with_links(
        self,
        links: Links,
        *,
        capacity: PerLink | None = None,
        free_flow_time: PerLink | None = None,
    ) -> "Problem":
        """Change links' capacity or free-flow time, whatever is built. BPR's b stays."""
        chosen = edits.find_links(self._network, links, existing=True)
        values = _new_values(len(chosen), capacity, free_flow_time)
        if (time := values.get("free_flow_time")) is not None:
            values["delay_at_capacity"] = rescaled_delay(self._network, chosen, time)
        return replace(self, _network=edits.set_values(self._network, chosen, **values))

    def with_closed_links(self, links: Links, *, closed: bool = True) -> "Problem":
        """Close links, whatever is built, or reopen them. They keep their rows in every table."""
        chosen = edits.find_links(self._network, links, existing=True)
        network = edits.set_values(self._network, chosen, closed=bool(closed))
        return _routable(replace(self, _network=network), "Leave a way open for them.")

    def without_links(self, links: Links) -> "Problem":
        """Remove links. Their nodes stay."""
        keep = np.ones(len(self._network.links), dtype=bool)
        keep[edits.find_links(self._network, links, existing=True)] = False
        network = edits.keep_links(self._network, keep)
        for place, project in enumerate(self._projects):
            lost = [c.link for c in project.changes if c.link not in network.link_position]
            if lost or not (project.changes or (network.project == place).any()):
                need = f"changes link {listed(lost)}" if lost else "would have no link left"
                raise InputError(f"{project.name} {need}; first remove it with without_project.")
        return _routable(replace(self, _network=network), "Leave a way open for them.")

    def _ids(self, links: Links) -> list[Label]:
        chosen = edits.find_links(self._network, links, existing=True)
        if not len(chosen):
            raise InputError("links is empty; give at least one id or (from, to) pair.")
        return [self._network.links[link] for link in chosen]

    def _key(self) -> tuple[Any, ...]:
        """Everything but the warnings, which describe the files and not the problem."""
        settings = self.name, self.budget, self.cost_weight, self.expansion_cost_power, self.units
        digests = self._network.digest, self._demand.digest, self._town.digest
        return *digests, self._projects, self._rules, self.crs, *settings

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, tuple(getattr(self, each.name) for each in fields(self))

    def _summary(self) -> tuple[str, Facts]:
        weight = f"; money counts {self.cost_weight:g} in Z" if self.budget.kind == "none" else ""
        return self.name, [
            *tables.facts(self._instance, self.units.flow),
            ("budget", f"{self.budget}{weight}"),
            ("units", f"{self.units.time}; {self.units.flow}; {self.units.money}"),
            *(("warning", warning) for warning in self.warnings),
        ]


def instance_of(problem: Any) -> Instance:
    """The one door from the user's face to the arrays behind it."""
    return checked_problem(problem)._instance  # noqa: SLF001


def with_town(problem: Problem, **parts: Any) -> Problem:
    """The problem with these parts of its `Town` replaced."""
    return replace(problem, _town=replace(instance_of(problem).town, **parts))


def checked_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"problem is {problem!r:.80}; give the result of mndp_kit.load(...).")
    return problem


def _new_values(count: int, capacity: Any, free_flow_time: Any) -> dict[str, Floats]:
    given = {"capacity": capacity, "free_flow_time": free_flow_time}
    if all(value is None for value in given.values()):
        raise InputError("Nothing would change; give a new capacity, a free_flow_time or both.")
    return {
        name: edits.per_link(name, value, count, strict=name == "capacity")
        for name, value in given.items()
        if value is not None
    }


def _routable(problem: Problem, remedy: str) -> Problem:
    instance = instance_of(problem)
    network, demand = instance.network, instance.demand
    if len(pairs := unroutable_pairs(network, demand, ~network.closed)):
        raise InputError(
            "These trips would have no route, whatever is built: "
            f"{describe_pairs(network, demand, pairs)}. {remedy}"
        )
    return problem
