"""What a problem holds, and its tables."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import pandas as pd

from mndp_kit.editing import project_edits, tables
from mndp_kit.solver.model.budget import Budget
from mndp_kit.solver.model.checks import Label, number, plain_text
from mndp_kit.solver.model.display import Facts, Summarised
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.graph import unroutable_pairs
from mndp_kit.solver.model.instance import IDLE_TOLLS_NOTE, Instance
from mndp_kit.solver.model.network import Demand, Network, describe_pairs
from mndp_kit.solver.model.periods import GivenPeriod
from mndp_kit.solver.model.projects import Project, Rule
from mndp_kit.solver.model.town import ESTIMATE_NOTE, PLACEHOLDER_NOTE, Town
from mndp_kit.solver.model.units import Units

Links = Iterable[Label | tuple[Label, Label]]  # ids, or (from, to) pairs
PerLink = float | Iterable[float]  # one value for all, or one for each


@dataclass(frozen=True, eq=False, repr=False)
class ProblemFields(Summarised):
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
    _periods: tuple[GivenPeriod, ...] = ()
    value_of_time: float | None = None
    elasticity: float = 0.0
    dispersion: float | None = None
    _expects_tolls: bool = False  # Tolls were set by hand, so the user thinks that they count.

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", plain_text("name", self.name))
        object.__setattr__(self, "cost_weight", number("cost_weight", self.cost_weight))
        power = number("expansion_cost_power", self.expansion_cost_power, least=1)
        object.__setattr__(self, "expansion_cost_power", power)
        object.__setattr__(self, "crs", None if self.crs is None else plain_text("crs", self.crs))
        object.__setattr__(self, "_rules", project_edits.distinct(self._rules))
        for name in ("value_of_time", "dispersion"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, number(name, value, strict=True))
        object.__setattr__(self, "elasticity", checked_elasticity(self.elasticity, self.dispersion))
        _ = self._instance  # Making it checks the projects and rules.

    @cached_property
    def _instance(self) -> Instance:
        parts = self._network, self._demand, self._projects, self._rules
        money = self.budget, self.cost_weight, self.expansion_cost_power
        an_hour = 60 / self.units.minutes if self.units.minutes else 1.0
        return Instance(
            self.name,
            *parts,
            *money,
            self._town,
            periods=self._periods,
            toll_time=an_hour / self.value_of_time if self.value_of_time else 0.0,
            elasticity=self.elasticity,
            dispersion=self.dispersion,
            expects_tolls=self._expects_tolls,
        )

    @property
    def links(self) -> pd.DataFrame:
        """The table of links.csv."""
        return with_caveats(self, tables.links(self._instance))

    @property
    def nodes(self) -> pd.DataFrame:
        """The table of nodes.csv."""
        return tables.nodes(self._instance)

    @property
    def trips(self) -> pd.DataFrame:
        """The table of trips.csv. For a period's trips, see `in_period`."""
        return with_caveats(self, tables.trips(self._instance))

    @property
    def trip_matrix(self) -> pd.DataFrame:
        """Trips as a square table: a row per origin, a column per destination."""
        return tables.trip_matrix(self._instance)

    @property
    def periods(self) -> pd.DataFrame:
        """A row for each period: its weight, its scale if it is one, and its trips in all."""
        return tables.periods(self._instance)

    @property
    def period_names(self) -> tuple[str, ...]:
        """Names of the periods; empty if there is just the one table of trips."""
        return tuple(period.name for period in self._periods)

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
        return with_caveats(self, tables.zones(self._instance))

    @property
    def assumptions(self) -> pd.DataFrame:
        """What made zones and estimated trips rest on: a value, its unit, source and meaning."""
        return tables.assumptions(self._instance, self.units.time)

    @property
    def has_trips(self) -> bool:
        """Whether there are any trips. A network may be loaded, shown and saved without."""
        return bool(len(self._instance.demand.trips))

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
        """Sentences that belong beside any result: on estimates, and on tolls left out."""
        placeholders = any(project.placeholder for project in self._projects)
        notes = (ESTIMATE_NOTE,) * self.estimated + (PLACEHOLDER_NOTE,) * placeholders
        return notes + (IDLE_TOLLS_NOTE,) * self._instance.has_idle_tolls

    @property
    def project_names(self) -> tuple[str, ...]:
        """Names of the projects, in the order of u."""
        return tuple(project.name for project in self._projects)

    @property
    def expandable_links(self) -> tuple[Label, ...]:
        """Ids of the links that may be widened, in the order of y."""
        return tuple(self._network.links[link] for link in self._network.expandable)

    def _key(self) -> tuple[Any, ...]:
        """Everything but the warnings, which describe the files and not the problem."""
        settings = self.name, self.budget, self.cost_weight, self.expansion_cost_power, self.units
        digests = self._network.digest, self._demand.digest, self._town.digest
        traffic = self._periods, self.value_of_time, self.elasticity, self.dispersion
        return *digests, self._projects, self._rules, self.crs, *settings, *traffic

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ProblemFields) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    def _summary(self) -> tuple[str, Facts]:
        weight = f"; money counts {self.cost_weight:g} in Z" if self.budget.kind == "none" else ""
        return self.name, [
            *tables.facts(self._instance, self.units.flow),
            *tables.traffic_facts(self._instance, self.value_of_time, self.units),
            ("budget", f"{self.budget}{weight}"),
            ("units", f"{self.units.time}; {self.units.flow}; {self.units.money}"),
            *([("map", self.credit)] if self.credit else []),
            *(("warning", warning) for warning in self.warnings),
        ]

    def _routable(self, changed: Self, remedy: str) -> Self:
        network, demand = changed._network, changed._instance.demand
        if len(pairs := unroutable_pairs(network, demand, ~network.closed)):
            raise InputError(
                "These trips would have no route, whatever is built: "
                f"{describe_pairs(network, demand, pairs)}. {remedy}"
            )
        return changed


def checked_elasticity(given: Any, dispersion: float | None) -> float:
    elasticity = number("elasticity", given, least=-math.inf) + 0.0
    if elasticity > 0:
        raise InputError(
            f"elasticity is {elasticity:g}, so dearer trips would be made more often; give 0 or "
            f"less, such as {-elasticity:g}."
        )
    if elasticity and dispersion is not None:
        raise InputError(
            "Logit route choice (dispersion) and induced trips (elasticity) cannot be used "
            "together; give one of them. with_drivers() without arguments removes both."
        )
    return elasticity


def with_caveats(problem: ProblemFields, table: pd.DataFrame) -> pd.DataFrame:
    """Attach the problem's caveats and credit, if it has any, for an export to show."""
    notes = {"caveats": problem.caveats, "credit": problem.credit}
    table.attrs |= {name: note for name, note in notes.items() if note}
    return table
