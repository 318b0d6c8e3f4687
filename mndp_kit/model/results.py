"""What assignment and the solvers return."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import ROUND_UP, Context
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.model.design import Design
from mndp_kit.model.display import Facts, Summarised, facts_html, figure, vector
from mndp_kit.model.errors import listed
from mndp_kit.model.face.fields import with_caveats
from mndp_kit.model.network import Floats, ReadOnlyArrays
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.model.tables import link_names

STATUSES = (
    "optimal",
    "converged",
    "time limit",
    "cancelled",
    "too large",
    "solver failed",
    "running",
)


@dataclass(frozen=True, eq=False, repr=False)
class Loaded(Summarised, ReadOnlyArrays):
    """A design with traffic on it. `flows` has one value per link, 0 where a link is not built."""

    problem: Problem
    design: Design
    flows: Floats
    travel_time: float

    @property
    def times(self) -> Floats:
        """Each link's travel time; NaN where a link is not built, or closed."""
        instance = instance_of(self.problem)
        roads = instance.roads(self.design.u, self.design.y)
        ratio = np.where(roads.delay_at_capacity > 0, self.flows / roads.capacity, 0.0)
        delays = roads.delay_at_capacity * ratio**instance.network.power
        return np.where(roads.is_open, roads.free_flow_time + delays, np.nan)

    @property
    def links(self) -> pd.DataFrame:
        """A row per link. `attrs["units"]` maps the columns to their units."""
        instance, units = instance_of(self.problem), self.problem.units
        roads = instance.roads(self.design.u, self.design.y)
        added = np.zeros(len(self.flows))
        added[instance.network.expandable] = self.design.y
        table = link_names(instance).assign(
            open=roads.is_open,
            capacity=roads.capacity,
            added_capacity=added,
            flow=self.flows,
            time=self.times,
            flow_to_capacity=self.flows / roads.capacity,
        )
        flow_columns = dict.fromkeys(["capacity", "added_capacity", "flow"], units.flow)
        table.attrs["units"] = {**flow_columns, "time": units.time}
        if "length" in table:
            table.attrs["units"]["length"] = "km"
        return with_caveats(self.problem, table)

    @property
    def vehicle_km(self) -> float | None:
        """Flow times length in km, over all roads; None unless every used road has a length."""
        network = instance_of(self.problem).network
        used = (self.flows > 0) & ~network.connector
        total = float(self.flows[used] @ network.length[used])
        return None if math.isnan(total) or np.isnan(network.length).all() else total

    def _travel_facts(self) -> Facts:
        units, km = self.problem.units, self.vehicle_km
        time = "travel time", f"{figure(self.travel_time)} {units.travel_time}"
        return [time] if km is None else [time, ("distance", f"{figure(km)} {units.flow} × km")]

    def _caveats(self) -> Facts:
        return [("note", " ".join(self.problem.caveats))] if self.problem.caveats else []


@dataclass(frozen=True, eq=False, repr=False)
class Assignment(Loaded):
    """Flows for one design, as `assign` and `frank_wolfe` return them.

    Attributes
    ----------
    problem : Problem
    design : Design
    flows : ndarray
        A value for each link, 0 where it is not built.
    travel_time : float
        T, the sum over links of flow times time.
    beckmann : float
        The function that the user equilibrium minimises.
    gap : float
        The relative gap that was reached.
    converged : bool
        Whether that is the gap that was asked for.
    kind : str
        "user equilibrium", "system optimum" or "Frank-Wolfe".
    history : DataFrame
        The gap, T and Beckmann's function at each iteration.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> traffic = mk.assign(mk.load("braess"))
    >>> round(traffic.travel_time), traffic.converged
    (180000, True)
    """

    beckmann: float
    gap: float
    converged: bool
    kind: str
    history: pd.DataFrame
    _list_routes: Callable[[Floats], pd.DataFrame]

    @cached_property
    def routes(self) -> pd.DataFrame:
        """The routes in use: origin, destination, nodes, links, flow and time."""
        return self._list_routes(self.times)

    def _summary(self) -> tuple[str, Facts]:
        state = "converged" if self.converged else "NOT converged: stopped by the iteration limit"
        return f"{self.problem.name}: {self.kind}", [
            *self._travel_facts(),
            ("Beckmann objective", f"{figure(self.beckmann)} {self.problem.units.travel_time}"),
            ("relative gap", f"{self.gap:.1e} ({state})"),
            *self._caveats(),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Loaded):
    """A design, its objective Z, and how it was found.

    Attributes
    ----------
    problem : Problem
    design : Design
    flows : ndarray
        A value for each link, 0 where it is not built.
    travel_time : float
        T, the sum over links of flow times time.
    status : str
        How the run ended; `message` says it in a sentence.
    method : str
        The function that made the result.
    settings : dict
        Its keyword arguments.
    lower_bound : float or None
        No design has a lower Z.
    baseline : float or None
        Z of doing nothing, where the method measured it.
    trace : DataFrame
        A row for each half-step of DDIA, or for each improvement in `solve`.
    history : DataFrame
        A row for each improvement within those steps.
    starts : DataFrame
        A row for each start of a multi-start.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> result = mk.evaluate(mk.load("braess"), mk.Design(u=[1]))
    >>> round(result.travel_time), len(result.built)
    (225000, 1)
    """

    status: str
    method: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    lower_bound: float | None = None
    trace: pd.DataFrame = field(default_factory=pd.DataFrame)
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    starts: pd.DataFrame = field(default_factory=pd.DataFrame)
    baseline: float | None = None

    @property
    def building_cost(self) -> float:
        """What the built projects cost."""
        return instance_of(self.problem).building_cost(self.design.u)

    @property
    def widening_cost(self) -> float:
        """What the widening costs."""
        return instance_of(self.problem).widening_cost(self.design.y)

    @property
    def objective(self) -> float:
        """Z: the travel time, plus the weighted money where there is no budget."""
        money = self.building_cost + self.widening_cost
        return self.travel_time + instance_of(self.problem).money_weight * money

    @property
    def within_budget(self) -> bool:
        """Whether the problem's budget allows both."""
        return self.problem.budget.allows(self.building_cost, self.widening_cost)

    @property
    def gap(self) -> float | None:
        """The largest share of Z that a better design could save; None without a lower bound."""
        if self.lower_bound is None:
            return None
        return (self.objective - self.lower_bound) / self.objective if self.objective else 0.0

    @property
    def secured(self) -> float | None:
        """The share of the greatest possible saving on `baseline` that this design surely gets.

        On a city this says more than `gap`, since a few percent of Z can exceed the whole saving.
        """
        if self.lower_bound is None or self.baseline is None:
            return None
        if self.objective <= self.lower_bound:
            return 1.0
        saved = self.baseline - self.objective
        return saved / (self.baseline - self.lower_bound) if saved > 0 else 0.0

    @property
    def built(self) -> tuple[str, ...]:
        """Names of the projects that are built."""
        pairs = zip(self.problem.project_names, self.design.u, strict=True)
        return tuple(name for name, chosen in pairs if chosen)

    @property
    def spending(self) -> pd.DataFrame:
        """Where the money goes: a row per built project and per widened link."""
        instance = instance_of(self.problem)
        network = instance.network
        projects = zip(instance.projects, self.design.u, strict=True)
        widenings = zip(network.expandable, instance.widening_costs(self.design.y), strict=True)
        rows = [("build", project.name, project.cost) for project, chosen in projects if chosen]
        rows += [("widen", network.link_name(link), cost) for link, cost in widenings if cost > 0]
        table = pd.DataFrame(rows, columns=["action", "item", "cost"])
        table.attrs["units"] = {"cost": self.problem.units.money}
        return with_caveats(self.problem, table)

    @property
    def message(self) -> str:
        """What the status means for this result, in a sentence."""
        if self.status == "optimal":
            return "No feasible design is better."
        if self.method == "prove" and self.gap is not None:
            why = {
                "converged": "",
                "too large": (
                    "The problem is too large for SCIP, which alone can close so small a gap. "
                ),
                "solver failed": "SCIP failed before it had finished. ",
            }.get(self.status, "The proof stopped early. ")
            if self.gap >= 1:
                return f"{why}It has no bound yet."
            return f"{why}It is proven that no design is better by over {_percent(self.gap)}."
        if self.status == "running":
            return "The search goes on; this is the best design so far."
        if self.status != "converged":
            return "The search stopped early; this is the best design it had found."
        if self.method == "evaluate":
            return "The design is as given; only its equilibrium was solved."
        if self.method == "solve" and not self.design.y:
            return "An equilibrium would not converge, so this design is not proven best."
        if self.method == "solve":
            if self.gap is None or self.gap >= 1:
                return "Every u was tried or ruled out; y is a local optimum, not proven best."
            return (
                "Every u was tried or ruled out. y is a local optimum, and no design is better by "
                f"over {_percent(self.gap)}."
            )
        return "Neither step improves this design; another start may find a better one."

    def _summary(self) -> tuple[str, Facts]:
        money = self.problem.units.money
        spent = f"{figure(self.building_cost)} building + {figure(self.widening_cost)} widening"
        facts = [
            ("objective Z", f"{figure(self.objective)} {self.problem.units.travel_time}"),
            *self._travel_facts(),
            ("u", f"{vector(self.design.u)} ({listed(self.built) or 'nothing built'})".strip()),
            ("y", listed([f"{added:.2f}" for added in self.design.y], 30, " ") or "none"),
            ("spent", f"{spent} ({money}){'' if self.within_budget else ': OVER BUDGET'}"),
        ]
        if self.lower_bound is not None:
            facts.append(("lower bound", f"{figure(self.lower_bound)} (gap {self.gap:.2%})"))
        if self.secured is not None:
            share = math.floor(1000 * self.secured) / 1000
            amount = "all" if share == 1 else f"at least {share:.1%}"
            facts.append(("secured", f"{amount} of the greatest possible saving"))
        facts.append(("status", f"{self.status}. {self.message}"))
        method = f"priced {self.method}" if self.settings.get("priced") else self.method
        return f"{self.problem.name} with {self.problem.budget}: {method}", facts + self._caveats()

    def _repr_html_(self) -> str:
        title, facts = self._summary()
        if self.method.startswith("ddia"):
            facts += [
                (
                    f"step {row['step']} ({row['kind']})",
                    f"u = {vector(row['u'])}, Z = {figure(row['objective'])}",
                )
                for row in self.trace.to_dict("records")
            ]
        return facts_html(title, facts)


def _percent(gap: float) -> str:
    """Rounded up, and at least the noise in Z, so as never to claim too much."""
    percent = Context(2, ROUND_UP).create_decimal(f"{100 * max(gap, 1e-8):.9f}")
    return f"{percent.normalize():f}%"
