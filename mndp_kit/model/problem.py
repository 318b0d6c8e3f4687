"""One type for the discrete, continuous and mixed problems."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.model import edits
from mndp_kit.model.budget import Budget
from mndp_kit.model.checks import Label, label, number, one_of, plain_text
from mndp_kit.model.design import Design
from mndp_kit.model.display import Facts, Summarised, figure
from mndp_kit.model.errors import InputError, listed
from mndp_kit.model.network import Demand, Floats, Network

DECISIONS = ("free", "build", "skip")


class Project(NamedTuple):
    name: str
    cost: float
    decision: str = "free"


@dataclass(frozen=True)
class Units:
    """Names for the problem's units. They label outputs and convert nothing."""

    time: str = "time units"
    flow: str = "trips"
    money: str = "money units"

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, plain_text(f"The unit of {name}", value))

    @property
    def travel_time(self) -> str:
        """The unit of total travel time."""
        return f"{self.flow} × {self.time}"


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

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", plain_text("name", self.name))
        object.__setattr__(self, "cost_weight", number("cost_weight", self.cost_weight))
        power = number("expansion_cost_power", self.expansion_cost_power, least=1)
        object.__setattr__(self, "expansion_cost_power", power)

    @property
    def links(self) -> pd.DataFrame:
        """The table of links.csv."""
        network = self._network
        names = [*self.project_names, None]
        return pd.DataFrame(
            {
                "link": network.links,
                "from": self._node_labels(network.tail),
                "to": self._node_labels(network.head),
                "free_flow_time": network.free_flow_time,
                "delay_at_capacity": network.delay_at_capacity,
                "capacity": network.capacity,
                "power": network.power,
                "expansion_cost": network.expansion_cost,
                "max_expansion": np.nan_to_num(network.max_expansion, posinf=np.nan),
                "project": [names[project] for project in network.project],
            }
        )

    @property
    def nodes(self) -> pd.DataFrame:
        """The table of nodes.csv."""
        x, y = self._network.coordinates.T
        columns = {"node": self._network.nodes, "x": x, "y": y, "through": self._network.through}
        return pd.DataFrame(columns)

    @property
    def trips(self) -> pd.DataFrame:
        """The table of trips.csv."""
        return pd.DataFrame(
            {
                "origin": self._node_labels(self._demand.origin),
                "destination": self._node_labels(self._demand.destination),
                "trips": self._demand.trips,
            }
        )

    @property
    def trip_matrix(self) -> pd.DataFrame:
        """Trips as a square table: a row per origin, a column per destination."""
        demand = self._demand
        zones = np.union1d(demand.origin, demand.destination)
        matrix = np.zeros((len(zones), len(zones)))
        cells = np.searchsorted(zones, demand.origin), np.searchsorted(zones, demand.destination)
        matrix[cells] = demand.trips
        labels = self._node_labels(zones)
        return pd.DataFrame(matrix, index=pd.Index(labels, name="origin"), columns=labels)

    @property
    def projects(self) -> pd.DataFrame:
        """The table of projects.csv, in the order of u."""
        return pd.DataFrame(list(self._projects), columns=["project", "cost", "decision"])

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

    def with_demand(self, scale: float) -> "Problem":
        """Multiply all trips by `scale`."""
        trips = self._demand.trips * number("The demand scale", scale, strict=True)
        return replace(self, _demand=replace(self._demand, trips=trips))

    def with_costs(
        self, *, cost_weight: float | None = None, expansion_cost_power: float | None = None
    ) -> "Problem":
        """Change the weight of money in Z, or the power of y in the cost of widening."""
        given: dict[str, Any] = {
            "cost_weight": cost_weight,
            "expansion_cost_power": expansion_cost_power,
        }
        return replace(self, **{name: value for name, value in given.items() if value is not None})

    def with_decisions(self, decisions: Mapping[str, str]) -> "Problem":
        """Force named projects in ("build"), rule them out ("skip") or leave them "free"."""
        if not isinstance(decisions, Mapping):
            raise InputError(f"decisions is {decisions!r}; give a dict like {{name: 'build'}}.")
        projects = {project.name: project for project in self._projects}
        for given, decision in decisions.items():
            name = one_of("The project", str(label(given, "The project")), projects)
            decision = one_of(f"The decision for {name}", decision, DECISIONS)
            projects[name] = projects[name]._replace(decision=decision)
        return replace(self, _projects=tuple(projects.values()))

    def with_project(
        self,
        name: str,
        links: Iterable[tuple[Label, Label]],
        *,
        cost: float,
        free_flow_time: float,
        capacity: float,
        b: float = 0.15,
        power: float = 4.0,
        two_way: bool = True,
    ) -> "Problem":
        """Add a candidate project of new links, given as (from, to) pairs of existing nodes."""
        name = str(label(name, "The project's name"))
        if name in self.project_names:
            raise InputError(f"There is already a project named {name!r}; choose another name.")
        time = number("free_flow_time", free_flow_time)
        network = edits.add_links(
            self._network,
            links,
            two_way,
            project=len(self._projects),
            free_flow_time=time,
            delay_at_capacity=time * number("b", b),
            capacity=number("capacity", capacity, strict=True),
            power=number("power", power),
        )
        project = Project(name, number("cost", cost))
        return replace(self, _network=network, _projects=(*self._projects, project))

    def with_expandable(
        self,
        links: Iterable[Label | tuple[Label, Label]],
        *,
        cost: float | Iterable[float],
        max_expansion: float | Iterable[float] | None = None,
    ) -> "Problem":
        """Let links (ids, or (from, to) pairs) be widened at `cost * y ** expansion_cost_power`."""
        chosen = edits.find_links(self._network, links)
        costs = edits.per_link("cost", cost, len(chosen))
        most: Floats | float = math.inf
        if max_expansion is not None:
            most = edits.per_link("max_expansion", max_expansion, len(chosen))
        return replace(self, _network=edits.set_expansion(self._network, chosen, costs, most))

    def without_expandable(
        self, links: Iterable[Label | tuple[Label, Label]] | None = None
    ) -> "Problem":
        """Stop these links, or all links, from being widened."""
        network = self._network
        chosen = network.expandable if links is None else edits.find_links(network, links)
        return replace(self, _network=edits.set_expansion(network, chosen, math.nan, math.inf))

    def _node_labels(self, positions: Any) -> list[Label]:
        return [self._network.nodes[position] for position in positions.tolist()]

    def _building_cost(self, u: Any) -> float:
        return math.fsum(project.cost for project in itertools.compress(self._projects, u))

    def _widening_costs(self, y: Any) -> Floats:
        prices = self._network.expansion_cost[self._network.expandable]
        return prices * np.asarray(y, dtype=float) ** self.expansion_cost_power

    def _widening_cost(self, y: Any) -> float:
        return float(self._widening_costs(y).sum())

    @property
    def _money_weight(self) -> float:
        """What one unit of money adds to Z."""
        return self.cost_weight if self.budget.kind == "none" else 0.0

    def _completed(self, design: Design | None) -> Design:
        """Check a design against this problem. A part left empty means nothing is done."""
        design = Design() if design is None else design
        if not isinstance(design, Design):
            raise InputError(f"design is {design!r}; give mndp_kit.Design(u=[...], y=[...]).")
        network = self._network
        for name, values, things, what in (
            ("u", design.u, self.project_names, "project"),
            ("y", design.y, self.expandable_links, "expandable link"),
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
        return Design(
            design.u or [0] * len(self._projects), design.y or [0.0] * len(network.expandable)
        )

    @cached_property
    def _fingerprint(self) -> bytes:
        """Everything but the warnings, which describe the files and not the problem."""
        settings = self.name, self.budget, self.cost_weight, self.expansion_cost_power, self.units
        digest = hashlib.sha256(repr((settings, self._projects)).encode())
        for part in (self._network, self._demand):
            for column in fields(part):
                value = getattr(part, column.name)
                if isinstance(value, np.ndarray):
                    # NaN has many bit patterns, and zero has two.
                    digest.update((np.nan_to_num(value.astype(float), nan=-1e300) + 0.0).tobytes())
                else:
                    digest.update(repr(value).encode())
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._fingerprint == other._fingerprint

    def __hash__(self) -> int:
        return hash(self._fingerprint)

    def _summary(self) -> tuple[str, Facts]:
        network, demand = self._network, self._demand
        candidates = int((network.project >= 0).sum())
        marks = {"free": "", "build": ", forced in", "skip": ", ruled out"}
        projects = [f"{p.name} ({figure(p.cost)}{marks[p.decision]})" for p in self._projects]
        pairs = f"{len(demand.trips):,} origin-destination pair{'s' * (len(demand.trips) != 1)}"
        weight = f"; money counts {self.cost_weight:g} in Z" if self.budget.kind == "none" else ""
        return self.name, [
            ("nodes", f"{len(network.nodes):,}"),
            ("links", f"{len(network.links) - candidates:,} existing, {candidates:,} candidate"),
            ("trips", f"{figure(demand.trips.sum())} {self.units.flow} in {pairs}"),
            ("projects", listed(projects) or "none"),
            ("expandable links", f"{len(network.expandable):,}"),
            ("budget", f"{self.budget}{weight}"),
            ("units", f"{self.units.time}; {self.units.flow}; {self.units.money}"),
            *(("warning", warning) for warning in self.warnings),
        ]


def checked_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"problem is {problem!r:.80}; give the result of mndp_kit.load(...).")
    return problem
