"""The explorer's whole state as one value, which can be solved and written out as Python."""

import functools
import itertools
import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.analysis.methods import AnyMethod, Method, decode, run_method
from mndp_kit.analysis.recommendation import recommend, weighed
from mndp_kit.analysis.terms import TERMS, TOWN_TERMS, Terms
from mndp_kit.io.read.sources import BUNDLED
from mndp_kit.loading import load
from mndp_kit.problem import Problem
from mndp_kit.solver.model.checks import Label, number, one_of
from mndp_kit.solver.model.design import Budget, Design
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.results import Result

PROBLEM_FILE = "problem.json"
IDEA_KINDS = ("widen", "new", "bridge", "close")

# The methods of a problem that a plan may call. A stored scenario can name no others.
EDITS = (
    *("with_project", "with_upgrade", "with_closure", "with_project_cost", "without_project"),
    *("with_rules", "without_rules", "with_expandable", "with_ideas", "with_assumptions"),
    *("with_periods", "with_drivers", "with_costs", "with_links", "with_closed_links"),
    *("with_turns", "with_development", "with_junction", "with_gateway", "fitted_to_counts"),
)
# These change the map at once, and their effect is shown against the map without them.
CHANGES = ("with_links", "with_closed_links", "with_turns", "with_development")
# These describe the place as it is today, so they go before all changes, whenever they are made.
_AS_IT_IS = (
    *("with_assumptions", "with_gateway", "fitted_to_counts"),
    *("with_periods", "with_drivers", "with_costs"),
)

# Choices of u, times links: beyond this, trying every choice takes more than a few seconds.
_MOST_ENUMERATED = 100_000
# In a city the best plan is usually found long before it is proven, which may take many minutes.
_RECOMMEND_SECONDS = 20


class Edit(NamedTuple):
    """A call of one of the problem's methods, with arguments that JSON can hold."""

    method: str
    arguments: list[Any]
    keywords: dict[str, Any]

    @property
    def _arguments(self) -> list[Any]:
        """JSON has no tuples as keys, and no infinity. A row holds the nodes, and null for that."""
        if self.method not in ("with_turns", "fitted_to_counts"):
            return self.arguments
        return [{tuple(at): math.inf if it is None else it for *at, it in self.arguments[0]}]

    def __call__(self, problem: Problem) -> Problem:
        edited: Problem = getattr(problem, self.method)(*self._arguments, **self.keywords)
        return edited

    def __str__(self) -> str:
        given = [*map(repr, self._arguments), *(f"{k}={v!r}" for k, v in self.keywords.items())]
        return f"problem = problem.{self.method}({', '.join(given)})"


def edit(method: str, *arguments: Any, **keywords: Any) -> Edit:
    return Edit(method, list(arguments), keywords)


def _check_scales(step: Edit) -> None:
    """`with_periods` also reads files by name, which a stored scenario must not make it do."""
    periods = step.arguments[0] if step.arguments else step.keywords.get("periods")
    for name, scale in dict(periods or {}).items():
        number(f"The scale of {name}", scale if isinstance(scale, int | float) else repr(scale))


def unused_name(name: str, taken: Container[str]) -> str:
    names = itertools.chain([name], (f"{name} ({count})" for count in itertools.count(2)))
    return next(each for each in names if each not in taken)


@functools.cache
def bundled(name: str) -> Problem:
    return load(name)


@dataclass(frozen=True)
class Plan:
    """A problem as it was loaded, the user's edits in order, and the problem that they make."""

    base: Problem
    edits: tuple[Edit, ...] = field(compare=False)
    problem: Problem
    # The problem before the latest ideas were taken on, and whatever was done to their costs.
    before_ideas: Problem | None = field(default=None, compare=False)
    unchanged: "Plan | None" = field(default=None, compare=False)  # before the first of CHANGES

    @property
    def since(self) -> tuple[Edit, ...]:
        """The edits from the first change of the map on."""
        return self.edits[len(self.unchanged.edits) :] if self.unchanged else ()

    def then(self, *edits: Edit) -> "Plan":
        return functools.reduce(Plan._then, edits, self)

    def _then(self, step: Edit) -> "Plan":
        one_of("The edit", step.method, EDITS)
        if step.method == "with_periods":
            _check_scales(step)
        if self.unchanged and step.method in _AS_IT_IS:
            return self.unchanged.then(step, *self.since)
        before = self.before_ideas
        if step.method == "with_ideas":
            before = before or self.problem
        elif step.method not in ("with_project_cost", "without_project"):
            before = None
        problem = step(self.problem)
        # Ideas may bring a budget, but that is the scenario's to set.
        problem = problem if problem.budget.kind == "none" else problem.with_budget()
        unchanged = self.unchanged or (self if step.method in CHANGES else None)
        return Plan(self.base, (*self.edits, step), problem, before, unchanged)

    def without(self, changes: Container[int]) -> "Plan":
        """Leave out the edits at these positions in `since`."""
        kept = (step for place, step in enumerate(self.since) if place not in changes)
        return (self.unchanged or self).then(*kept)


@dataclass(frozen=True)
class Scenario:
    """A plan, its budget and demand, how to solve it, and the named scenarios kept beside it."""

    plan: Plan
    budget: Budget = field(default_factory=Budget)
    demand_scale: float = 1.0
    decisions: tuple[tuple[str, str], ...] = ()  # only those that differ from the plan's
    not_widened: tuple[Label, ...] = ()
    method: AnyMethod = "priced"
    start: tuple[str, ...] = ()  # names of the projects that DDIA starts with
    by_hand: Design | None = None
    named: tuple[tuple[str, "Scenario"], ...] = ()
    terms: tuple[tuple[str, float], ...] = ()  # of the appraisal, as far as they are given
    rates: tuple[tuple[str, float], ...] = ()  # the user's own costs per km, by kind of idea

    @classmethod
    def of(cls, problem: Problem, method: AnyMethod = "priced") -> "Scenario":
        """A fresh one. The `method` of another problem carries over, unless it needs terms."""
        base, method = problem.with_budget(), "priced" if method == "recommend" else method
        return cls(Plan(base, (), base), problem.budget, method=method).advised()

    def advised(self) -> "Scenario":
        """In place of the default method, a town with candidates gets the plan that pays."""
        problem, advised = self.plan.problem, replace(self, method="recommend")
        is_town = problem.town.has_gravity_trips and (
            problem.candidates or problem.expandable_links
        )
        return advised if is_town and self.method == "priced" and advised.appraisal_terms else self

    @property
    def base(self) -> Problem:
        return self.plan.base

    def _settings(self) -> list[Edit]:
        edits = []
        if self.not_widened:
            edits.append(edit("without_expandable", list(self.not_widened)))
        if self.decisions:
            edits.append(edit("with_decisions", dict(self.decisions)))
        if self.demand_scale != 1:
            edits.append(edit("with_demand", self.demand_scale))
        if self.budget.kind != "none":
            edits.append(edit("with_budget", **self.budget.arguments))
        return edits

    @functools.cached_property
    def problem(self) -> Problem:
        made = functools.reduce(lambda made, each: each(made), self._settings(), self.plan.problem)
        # With money in Z, designs made by hand and proofs are judged as the recommendation is.
        terms = self.appraisal_terms if self.method == "recommend" else None
        return weighed(made, terms) if terms else made

    @property
    def unchanged(self) -> Problem | None:
        """The same traffic on the map before its changes, if it has any."""
        plan = self.plan
        if plan.unchanged is None:
            return None
        # With the same junctions, the two maps have the same links to compare.
        junctions = (step for step in plan.since if step.method == "with_junction")
        return Scenario(plan.unchanged.then(*junctions), demand_scale=self.demand_scale).problem

    def changed(self, **settings: Any) -> "Scenario":
        """With other settings. A design made by hand is carried over by name."""
        scenario = replace(self, **settings)
        if self.by_hand is None or "by_hand" in settings:
            return scenario
        u = dict(zip(self.problem.project_names, self.by_hand.u, strict=True))
        y = dict(zip(self.problem.expandable_links, self.by_hand.y, strict=True))
        return scenario.by_names(u, y)

    def by_names(self, u: Mapping[str, int], y: Mapping[Any, float]) -> "Scenario":
        """With a design made by hand, as far as the problem has these projects and links."""
        problem, network = self.problem, self.problem.network
        added = [y.get(link, 0.0) for link in problem.expandable_links]
        built = [u.get(name, 0) for name in problem.project_names]
        most = network.max_expansion[network.expandable]
        return replace(self, by_hand=Design(built, np.minimum(added, most)))

    def edited(self, *edits: Edit, **settings: Any) -> "Scenario":
        """With more edits, and without the settings of whatever they remove."""
        return self.with_plan(self.plan.then(*edits), **settings)

    def with_plan(self, plan: Plan, **settings: Any) -> "Scenario":
        names, links = set(plan.problem.project_names), set(plan.problem.expandable_links)
        kept = {
            "decisions": tuple(pair for pair in self.decisions if pair[0] in names),
            "start": tuple(name for name in self.start if name in names),
            "not_widened": tuple(link for link in self.not_widened if link in links),
        }
        return self.changed(plan=plan, **(kept | settings))

    def deciding(self, name: str, decision: str) -> "Scenario":
        planned = {each.name: each.decision for each in self.plan.problem.candidates}
        decisions = sorted({**dict(self.decisions), name: decision}.items())
        return self.changed(decisions=tuple((n, d) for n, d in decisions if d != planned.get(n)))

    @property
    def start_u(self) -> list[int] | None:
        """The chosen start, made to agree with the decisions; None leaves it to DDIA."""
        projects = self.problem.candidates
        chosen = [project.decision == "free" and project.name in self.start for project in projects]
        if not self.call.takes_start or not any(chosen):
            return None
        return [int(c or p.decision == "build") for c, p in zip(chosen, projects, strict=True)]

    @property
    def task(self) -> tuple[Problem, AnyMethod, tuple[int, ...]]:
        """Equal for scenarios that ask for the same run."""
        return self.problem, self.method, tuple(self.start_u or ())

    @property
    def call(self) -> Method:
        """The function that solves it, and its keywords."""
        if self.method == "recommend":
            return Method("recommend", self.given_terms | {"time_limit": _RECOMMEND_SECONDS})
        return decode(self.method)

    @property
    def _options(self) -> dict[str, str]:
        problem = self.problem
        free = sum(project.decision == "free" for project in problem.candidates)
        too_many = free > 3 and 2**free * len(problem.network.links) > _MOST_ENUMERATED
        return {"discrete": "local-search"} if too_many and self.call.enumerates else {}

    @property
    def given_terms(self) -> dict[str, float]:
        """The value of time by which drivers weigh tolls stands in until the user gives another."""
        problem = self.plan.problem
        own = {"value_of_time": problem.value_of_time} if problem.value_of_time else {}
        is_assumed = self.method == "recommend" and problem.town.has_gravity_trips
        return (TOWN_TERMS if is_assumed else {}) | own | dict(self.terms)

    @property
    def appraisal_terms(self) -> Terms | None:
        """None until all four are given, and where the units let time have no value."""
        given = self.given_terms
        try:
            return Terms(self.base.units, **given) if given.keys() >= set(TERMS) else None
        except InputError:
            return None

    def solve(self, **control: Any) -> Result:
        if self.method == "recommend":
            given = {name: value for name, value in control.items() if value is not None}
            return recommend(self.problem, **self.call.keywords | given)
        return run_method(self.problem, self.method, self.start_u, **self._options, **control)

    @functools.cached_property
    def bundled_name(self) -> str | None:
        return next((name for name in BUNDLED if bundled(name).with_budget() == self.base), None)

    def python(self, step: int | None = None) -> str:
        """A script that repeats the run. Users' text enters it only as quoted literals."""
        name, edits = self.bundled_name, [*self.plan.edits, *self._settings()]
        has_own = name is not None and bundled(name).budget.kind != "none"
        has_own = has_own or any(each.method == "with_ideas" for each in edits)
        if has_own and self.budget.kind == "none":
            edits.append(edit("with_budget"))
        lines = ["import mndp_kit as mk", "", f"problem = mk.load({name or PROBLEM_FILE!r})"]
        if any(each.method == "with_turns" for each in edits):
            lines.insert(0, "from math import inf")
        options: dict[str, Any] = {} if self.start_u is None else {"start": self.start_u}
        method = self.call
        options |= method.keywords | self._options
        given = "".join(f", {key}={value!r}" for key, value in options.items())
        call = f"{method.function}(problem{given})"
        lines += map(str, edits)
        if callable(self.method):
            lines.append("run = mk.compare_methods(problem, [my_method]).iloc[0]  # your function")
            call, step = "evaluate(problem, mk.Design(run['u'], run['y']))", None
        lines += [f"result = mk.{call}", "print(result)"]
        design = None
        if self.by_hand is not None:
            design = f"u={list(self.by_hand.u)}, y={list(self.by_hand.y)}"
        elif step == 0 and method.takes_start:
            design = "u=result.settings['start']"
        elif step is not None:
            lines.append(f"step = result.trace.set_index('step').loc[{step}]")
            design = "u=step['u'], y=step['y']"
        if design is not None:
            lines += [f"shown = mk.evaluate(problem, mk.Design({design}))", "print(shown)"]
        lines.append(f"mk.plots.network({'result' if design is None else 'shown'})")
        return "\n".join(lines) + "\n"


def ample_budget(problem: Problem) -> float:
    """Enough for every project and some widening: the end of a budget slider."""
    network = problem.network
    widening = problem.widening_cost(0.3 * network.capacity[network.expandable])
    everything = widening + float(problem.costs.sum())
    return max(everything, 1.25 * sum(problem.budget.arguments.values())) or 100.0
