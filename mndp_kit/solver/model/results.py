"""What assignment and the solvers return."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from decimal import ROUND_UP, Context
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import Facts, Summarised, facts_html, figure, rounded, vector
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.instance import Instance, with_caveats
from mndp_kit.solver.model.network import Floats, Network, ReadOnlyArrays
from mndp_kit.solver.model.periods import find_period

STATUSES = (
    "optimal",
    "converged",
    "time limit",
    "equilibria limit",
    "cancelled",
    "too large",
    "solver failed",
    "running",
)

_NO_TABLE = pd.DataFrame()  # Copying this is many times quicker than making an empty table.
# `saving_eaten` divides by a saving. One below this share of T is mostly noise.
_LEAST_SAVING = 1e-5


class PeriodTraffic(NamedTuple):
    """The traffic of one period, before its weight. Without an elasticity the last four are 0."""

    flows: Floats
    travel_time: float
    trips_added: float = 0.0
    added_worth: float = 0.0
    # The time and tolls saved by the trips that were already made when nothing was done: with the
    # induced trips on the roads, and as it would be without them.
    saving: float = 0.0
    fixed_saving: float = 0.0


def period_weights(problem: Instance) -> list[float]:
    return [period.weight for period in problem.time_periods] or [1.0]


def traffic_fields(problem: Instance, periods: Sequence[PeriodTraffic]) -> dict[str, Any]:
    """Combine the periods' traffic into the `flows`, `travel_time` and `by_period` of `Loaded`."""
    weighted = list(zip(period_weights(problem), periods, strict=True))
    total = sum(period_weights(problem))
    return {
        "flows": sum(weight / total * period.flows for weight, period in weighted),
        "travel_time": float(sum(weight * period.travel_time for weight, period in weighted)),
        "by_period": tuple(periods) if problem.time_periods or problem.elasticity else (),
    }


@dataclass(frozen=True, eq=False, repr=False)
class Loaded(Summarised, ReadOnlyArrays):
    """A loaded network: a design, with the link flows that an assignment put on it.

    This is the base of `Assignment` and `Result`. `flows` is 0 on a link that is not built.
    """

    # The `Instance` that was solved. It is typed Any since users get back the `Problem` that they
    # passed in, and this layer cannot import that subclass.
    problem: Any
    design: Design
    flows: Floats
    travel_time: float
    by_period: tuple[PeriodTraffic, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        for period in self.by_period:
            period.flows.flags.writeable = False

    @property
    def _problem(self) -> Instance:
        return cast(Instance, self.problem)

    def __reduce__(self) -> tuple[Any, ...]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return partial(type(self), **values), ()

    @property
    def times(self) -> Floats:
        """Each link's travel time; NaN where a link is not built, or closed.

        Over several periods it is the mean over all who use the link.
        """
        problem = self._problem
        roads = problem.roads(self.design.u, self.design.y)

        def delays_at(flows: Floats) -> Floats:
            ratio = np.where(roads.delay_at_capacity > 0, flows / roads.capacity, 0.0)
            return roads.delay_at_capacity * ratio**problem.network.power

        delays = delays_at(self.flows)
        if problem.time_periods:
            weights = np.array(period_weights(problem))
            flows = np.array([period.flows for period in self.by_period])
            users = weights @ flows
            np.divide(weights @ (flows * delays_at(flows)), users, out=delays, where=users > 0)
        return np.where(roads.is_open, roads.free_flow_time + delays, np.nan)

    @property
    def toll_revenue(self) -> float:
        """Tolls times the trips that pay them, as a weighted sum. Background flow pays none."""
        problem = self._problem
        if not problem.has_tolls:
            return 0.0
        paying = np.maximum(self.flows - problem.network.background, 0.0)
        return sum(period_weights(problem)) * float(
            problem.link_changes.tolls(self.design.u) @ paying
        )

    @property
    def trips_added(self) -> float:
        """The trips beyond those of doing nothing, as a weighted sum; negative for trips lost."""
        return self._total("trips_added")

    @property
    def added_worth(self) -> float:
        """What the added trips are worth to those who make them, as time. Z takes this off T."""
        return self._total("added_worth")

    @property
    def saving_eaten(self) -> float | None:
        """The share of their saving that the trips of doing nothing lose to the added trips.

        The saving is in time plus tolls, with the number of trips held fixed. None without an
        elasticity, or without such a saving.
        """
        fixed = self._total("fixed_saving")
        if fixed <= _LEAST_SAVING * self.travel_time:
            return None
        return 1 - self._total("saving") / fixed

    @property
    def periods(self) -> pd.DataFrame:
        """A row for each period, with its own figures before its weight; empty without periods."""
        problem, units = self._problem, self._problem.units
        shown = {"travel_time": units.travel_time}
        if problem.elasticity:
            shown |= {"trips_added": units.flow, "added_worth": units.travel_time}
        if problem.has_tolls:
            shown["toll_revenue"] = f"{units.flow} × toll"
        rows = [(name, weight, demand.trips.sum()) for name, weight, demand in problem.time_periods]
        table = pd.DataFrame(rows, columns=["period", "weight", "trips"])
        table = table.astype({"weight": float, "trips": float})
        parts = [Loaded(**self._in_period(name)) for name in self._problem.period_names]
        for column in shown:
            table[column] = np.array([getattr(part, column) for part in parts], dtype=float)
        table.attrs["units"] = {"trips": units.flow, **shown}
        return with_caveats(self._problem, table)

    def _in_period(self, name: str) -> dict[str, Any]:
        place = find_period(self._problem.time_periods, name)
        problem = self._problem.in_period(name)
        traffic = traffic_fields(problem, [self.by_period[place]])
        return {"problem": problem, "design": self.design, **traffic}

    def _total(self, name: str) -> float:
        weighted = zip(period_weights(self._problem), self.by_period, strict=False)
        return float(sum(weight * getattr(period, name) for weight, period in weighted))

    @property
    def links(self) -> pd.DataFrame:
        """A row per link. `attrs["units"]` maps the columns to their units."""
        problem, units = self._problem, self._problem.units
        roads = problem.roads(self.design.u, self.design.y)
        added = np.zeros(len(self.flows))
        added[problem.network.expandable] = self.design.y
        table = link_names(problem).assign(
            open=roads.is_open,
            capacity=roads.capacity,
            added_capacity=added,
            flow=self.flows,
            time=self.times,
            flow_to_capacity=self.flows / roads.capacity,
        )
        flow_columns = dict.fromkeys(["capacity", "added_capacity", "flow"], units.flow)
        table.attrs["units"] = {**flow_columns, "time": units.time}
        if problem.has_tolls:
            table["toll"] = problem.link_changes.tolls(self.design.u)
        if problem.has_background:
            table["background"] = problem.network.background * roads.is_open
            table.attrs["units"]["background"] = units.flow
        if "length" in table:
            table.attrs["units"]["length"] = "km"
        return with_caveats(self._problem, table)

    @property
    def vehicle_km(self) -> float | None:
        """Flow times length in km, over all roads; None unless every used road has a length."""
        problem = self._problem
        network = problem.network
        used = (self.flows > 0) & ~network.connector
        total = sum(period_weights(problem)) * float(self.flows[used] @ network.length[used])
        return None if math.isnan(total) or np.isnan(network.length).all() else total

    def _travel_facts(self) -> Facts:
        """Return the lines of a summary that describe the traffic."""
        problem, units, km = self._problem, self._problem.units, self.vehicle_km
        facts = [("travel time", f"{figure(self.travel_time)} {units.travel_time}")]
        if problem.time_periods:
            terms = [
                f"{figure(period.weight)} × {figure(traffic.travel_time)} ({period.name})"
                for period, traffic in zip(problem.time_periods, self.by_period, strict=True)
            ]
            facts.append(("by period", listed(terms, 6, " + ")))
        if km is not None:
            facts.append(("distance", f"{figure(km)} {units.flow} × km"))
        if problem.has_tolls:
            facts.append(("toll revenue", f"{figure(self.toll_revenue)} {units.flow} × toll"))
        if problem.elasticity:
            facts.append(self._added_trips_fact())
        return facts

    def _added_trips_fact(self) -> tuple[str, str]:
        """Return the summary's line on the trips that elastic demand adds or loses."""
        problem, units = self._problem, self._problem.units
        share = self.trips_added / (sum(period_weights(problem)) * problem.demand.trips.sum())
        if abs(share) < 1e-7:
            return "trips added", "none"
        sign, eaten = math.copysign(1, share), self.saving_eaten
        text = (
            f"{figure(sign * self.trips_added)} {units.flow} ({abs(share):.1%}), worth "
            f"{figure(sign * self.added_worth)} {units.travel_time}"
        )
        if eaten is not None and eaten > 0 and share > 0:
            text += f"; they ate {eaten:.0%} of the saving"
        return "trips added" if share > 0 else "trips lost", text

    def _caveats(self) -> Facts:
        return [("note", " ".join(self._problem.caveats))] if self._problem.caveats else []


@dataclass(frozen=True, eq=False, repr=False)
class Assignment(Loaded):
    """Flows for one design, as `assign` and `frank_wolfe` return them.

    Attributes
    ----------
    problem : Problem
    design : Design
    flows : ndarray
        A value for each link, 0 where it is not built. It includes the background, and over
        several periods it is the weighted mean.
    travel_time : float
        T, the sum over links and turns of flow times time; over several periods, the weighted sum.
    by_period : tuple
        Each period's traffic, as it is stored. `periods` and `in_period` show it.
    beckmann : float
        The function that the user equilibrium minimises.
    gap : float
        The relative gap that was reached.
    converged : bool
        Whether that is the gap that was asked for.
    kind : str
        "user equilibrium", "logit equilibrium", "system optimum" or "Frank-Wolfe".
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
    _periods: tuple["Assignment", ...] = ()
    _on_split: "Assignment | None" = None

    @property
    def split(self) -> "Assignment":
        """The same traffic of one period on `problem.split`, which has the turns as links."""
        return self._on_split or self

    @cached_property
    def routes(self) -> pd.DataFrame:
        """The routes in use: origin, destination, nodes, links, flow and time, and any period."""
        if not self._periods:
            return self._list_routes(self.times)
        tables = [period.routes for period in self._periods]
        table = pd.concat(tables, keys=self._problem.period_names, names=["period", None])
        return table.reset_index("period").reset_index(drop=True)

    def in_period(self, name: str) -> "Assignment":
        """One period's own flows, times and routes.

        Parameters
        ----------
        name : str
            One of the problem's `period_names`.

        Returns
        -------
        Assignment
            That of `problem.in_period(name)`.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> day = mk.load("braess").with_periods({"Peak": 1, "Night": 0.4})
        >>> round(mk.assign(day).in_period("Peak").travel_time)
        180000
        """
        return self._periods[find_period(self._problem.time_periods, name)]

    def _summary(self) -> tuple[str, Facts]:
        state = "converged" if self.converged else "NOT converged: stopped by the iteration limit"
        return f"{self._problem.name}: {self.kind}", [
            *self._travel_facts(),
            ("Beckmann objective", f"{figure(self.beckmann)} {self._problem.units.travel_time}"),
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
        A value for each link, 0 where it is not built. It includes the background, and over
        several periods it is the weighted mean.
    travel_time : float
        T, the sum over links and turns of flow times time; over several periods, the weighted sum.
    by_period : tuple
        Each period's traffic, as it is stored. `periods` and `in_period` show it.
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
    money_weight : float or None
        Of `recommend`: what one unit of money adds to this result's Z, in place of the problem's.
    order : DataFrame
        Of `recommend`: a row for each step of building, with what it adds to those before it.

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
    trace: pd.DataFrame = field(default_factory=_NO_TABLE.copy)
    history: pd.DataFrame = field(default_factory=_NO_TABLE.copy)
    starts: pd.DataFrame = field(default_factory=_NO_TABLE.copy)
    baseline: float | None = None
    money_weight: float | None = None
    order: pd.DataFrame = field(default_factory=_NO_TABLE.copy)

    @property
    def building_cost(self) -> float:
        """What the built projects cost."""
        return self._problem.building_cost(self.design.u)

    @property
    def widening_cost(self) -> float:
        """What the widening costs."""
        return self._problem.widening_cost(self.design.y)

    @property
    def objective(self) -> float:
        """Z: the travel time less `added_worth`, plus the money if that has a weight."""
        money = self.building_cost + self.widening_cost
        weight = self.money_weight or self._problem.money_weight
        return self.travel_time - self.added_worth + weight * money

    def in_period(self, name: str) -> "Result":
        """This design in one period alone, with that period's own flows, times and Z.

        Parameters
        ----------
        name : str
            One of the problem's `period_names`.

        Returns
        -------
        Result
            As `evaluate` gives it for `problem.in_period(name)`. A bound holds only for the whole.

        Examples
        --------
        >>> import mndp_kit as mk
        >>> day = mk.load("braess").with_periods({"Peak": 1, "Night": 0.4})
        >>> round(mk.evaluate(day).in_period("Peak").travel_time)
        180000
        """
        settings = {"design": self.design}
        return Result(
            **self._in_period(name), status="converged", method="evaluate", settings=settings
        )

    @property
    def within_budget(self) -> bool:
        """Whether the problem's budget allows both."""
        return self._problem.budget.allows(self.building_cost, self.widening_cost)

    @property
    def gap(self) -> float | None:
        """The most that a better design could save, as a share of Z; None without a bound.

        Under an elasticity Z can be near zero or negative, so the share is of T where that is
        larger.
        """
        if self.lower_bound is None:
            return None
        slack = self.objective - self.lower_bound
        return slack / (max(abs(self.objective), self.travel_time) or 1.0)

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
        pairs = zip(self._problem.project_names, self.design.u, strict=True)
        return tuple(name for name, chosen in pairs if chosen)

    @property
    def spending(self) -> pd.DataFrame:
        """Where the money goes: a row per built project and per widened link."""
        problem = self._problem
        network = problem.network
        projects = zip(problem.candidates, self.design.u, strict=True)
        widenings = zip(network.expandable, problem.widening_costs(self.design.y), strict=True)
        rows = [("build", project.name, project.cost) for project, chosen in projects if chosen]
        rows += [("widen", network.link_name(link), cost) for link, cost in widenings if cost > 0]
        table = pd.DataFrame(rows, columns=["action", "item", "cost"])
        table.attrs["units"] = {"cost": self._problem.units.money}
        return with_caveats(self._problem, table)

    @property
    def message(self) -> str:
        """What the status means for this result, in a sentence."""
        if self.status == "optimal":
            claim = "has a higher net present value" if self.money_weight else "is better"
            if self._problem.estimated:
                return f"For the trips as estimated, no feasible choice of these projects {claim}."
            return f"No feasible design {claim}."
        if self.method == "prove" and self.gap is not None:
            why = {
                "converged": "",
                "too large": (
                    "The problem is too large for SCIP, which alone can close so small a gap. "
                ),
                "solver failed": "SCIP failed before it had finished. ",
            }.get(self.status, "The proof stopped early. ")
            if not why and self.gap > self.settings.get("gap", math.inf):
                why = "The gap that was asked for is beyond this bound. "
            if self.gap >= 1:
                return f"{why}It has no bound above 0 yet."
            return f"{why}It is proven that no design is better by over {_percent(self.gap)}."
        if self.status == "running":
            return "The search goes on; this is the best design so far."
        if self.status != "converged":
            return "The search stopped early; this is the best design it had found."
        if self.method == "own":
            return "This is the best design that your method evaluated; it is not proven best."
        if self.method == "evaluate":
            return "The design is as given; only its equilibrium was solved."
        if self.method == "recommend" and self.lower_bound is None:
            return "It is not proven that no other design has a higher net present value."
        if self.method in ("solve", "recommend") and not self.design.y:
            return "An equilibrium would not converge, so this design is not proven best."
        if self.method in ("solve", "recommend"):
            if self.gap is None or self.gap >= 1:
                return "Every u was tried or ruled out; y is a local optimum, not proven best."
            return (
                "Every u was tried or ruled out. y is a local optimum, and no design is better by "
                f"over {_percent(self.gap)}."
            )
        return "Neither step improves this design; another start may find a better one."

    def _summary(self) -> tuple[str, Facts]:
        """Return the title and the lines that `repr` and a notebook show."""
        money = self._problem.units.money
        spent = f"{figure(self.building_cost)} building + {figure(self.widening_cost)} widening"
        facts = [
            ("objective Z", f"{figure(self.objective)} {self._problem.units.travel_time}"),
            *self._travel_facts(),
            ("u", f"{vector(self.design.u)} ({listed(self.built) or 'nothing built'})".strip()),
            ("y", listed([f"{added:.2f}" for added in self.design.y], 30, " ") or "none"),
            ("spent", f"{spent} ({money}){'' if self.within_budget else ': OVER BUDGET'}"),
        ]
        facts += self._order_facts()
        if self.lower_bound is not None:
            facts.append(("lower bound", f"{figure(self.lower_bound)} (gap {self.gap:.2%})"))
        if self.secured is not None:
            share = math.floor(1000 * self.secured) / 1000
            amount = "all" if share == 1 else f"at least {share:.1%}"
            gain = "net present value" if self.money_weight else "saving"
            facts.append(("secured", f"{amount} of the greatest possible {gain}"))
        facts.append(("status", f"{self.status}. {self.message}"))
        method = f"priced {self.method}" if self.settings.get("priced") else self.method
        return (
            f"{self._problem.name} with {self._problem.budget}: {method}",
            facts + self._caveats(),
        )

    def _order_facts(self) -> Facts:
        """Return the lines on what a recommended plan is worth, step by step."""
        if "npv" not in self.order:
            return []
        digits = self._problem.meaningful_digits

        def money(amount: float) -> str:
            return "unknown" if math.isnan(amount) else figure(rounded(amount, digits))

        total = money(self.order["npv"].sum(skipna=False))
        facts = [("net present value", f"{total} ({self._problem.units.money})")]
        for number, step in enumerate(self.order.to_dict("records"), 1):
            worth = f"costs {money(step['cost'])}, net present value {money(step['npv'])}"
            facts.append((f"step {number}", f"{step['project']}: {worth}"))
        return facts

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
    """Format a proven gap as a percentage that never claims too much.

    It is rounded up to two digits, and is at least 1e-8, the relative noise in Z.
    """
    percent = Context(2, ROUND_UP).create_decimal(f"{100 * max(gap, 1e-8):.9f}")
    return f"{percent.normalize():f}%"


def link_names(problem: Instance) -> pd.DataFrame:
    """Return the columns that identify each link: its id, its ends, its project and its street."""
    network, names = problem.network, [*problem.logic.names, None]
    table = pd.DataFrame(
        {
            "link": network.links,
            "from": network.labels(network.tail),
            "to": network.labels(network.head),
            "project": [names[project] for project in network.project.tolist()],
        }
    )
    return table.assign(**street_columns(network))


def street_columns(network: Network) -> dict[str, Any]:
    """Return the columns `name` and `length` (km), leaving out one that is wholly unknown."""
    columns: dict[str, Any] = {}
    if any(network.street):
        columns["name"] = list(network.street)
    if not np.isnan(network.length).all():
        columns["length"] = network.length
    return columns
