"""The explorer's settings as one value: solved, stored, and written out as Python."""

import functools
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

from mndp_kit.io.documents import document_bytes, intact, parse_document, plain, problem_document
from mndp_kit.io.files import File
from mndp_kit.io.loading import load, problem_in
from mndp_kit.io.sources import BUNDLED
from mndp_kit.model.budget import Budget
from mndp_kit.model.checks import Label, label, one_of
from mndp_kit.model.design import Design
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.model.results import Result
from mndp_kit.studies.methods import METHODS, run_method

PROBLEM_FILE = "problem.json"


class NewProject(NamedTuple):
    name: str
    tail: Label
    head: Label
    cost: float
    free_flow_time: float
    capacity: float


class Edit(NamedTuple):
    """A call of one of the problem's methods."""

    method: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


@functools.cache
def bundled(name: str) -> Problem:
    return load(name)


@dataclass(frozen=True)
class Scenario:
    """A base problem, what the user changed in it, and how to solve it."""

    base: Problem
    budget: Budget = field(default_factory=Budget)
    demand_scale: float = 1.0
    new_projects: tuple[NewProject, ...] = ()
    decisions: tuple[tuple[str, str], ...] = ()  # only those that differ from the base
    new_expandable: tuple[tuple[Label, float], ...] = ()  # (link, cost)
    not_widened: tuple[Label, ...] = ()
    method: str = "gradient"
    start: tuple[str, ...] = ()  # names of the projects that DDIA starts with
    by_hand: Design | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Scenario":
        return cls(problem.with_budget(), problem.budget)

    def _edits(self) -> list[Edit]:
        edits = []
        for name, tail, head, cost, time, capacity in self.new_projects:
            road = {"cost": cost, "free_flow_time": time, "capacity": capacity}
            edits.append(Edit("with_project", (name, [(tail, head)]), road))
        for link, cost in self.new_expandable:
            edits.append(Edit("with_expandable", ([link],), {"cost": cost}))
        if self.not_widened:
            edits.append(Edit("without_expandable", (list(self.not_widened),), {}))
        if self.decisions:
            edits.append(Edit("with_decisions", (dict(self.decisions),), {}))
        if self.demand_scale != 1:
            edits.append(Edit("with_demand", (self.demand_scale,), {}))
        if self.budget != self.base.budget:
            edits.append(Edit("with_budget", (), self.budget.arguments))
        return edits

    @functools.cached_property
    def problem(self) -> Problem:
        problem = self.base
        for method, arguments, keywords in self._edits():
            problem = getattr(problem, method)(*arguments, **keywords)
        return problem

    @property
    def start_u(self) -> list[int] | None:
        """The chosen start, made to agree with the decisions; None leaves it to DDIA."""
        projects = self.problem._projects
        chosen = [project.decision == "free" and project.name in self.start for project in projects]
        if self.method == "solve" or not any(chosen):
            return None
        return [int(c or p.decision == "build") for c, p in zip(chosen, projects, strict=True)]

    def solve(self, **control: Any) -> Result:
        return run_method(self.problem, self.method, self.start_u, **control)

    @property
    def bundled_name(self) -> str | None:
        return next((name for name in BUNDLED if bundled(name) == self.base), None)

    def python(self, step: int | None = None) -> str:
        """A script that repeats the run. Users' text enters it only as quoted literals."""
        lines = [
            "import mndp_kit as mk",
            "",
            f"problem = mk.load({self.bundled_name or PROBLEM_FILE!r})",
        ]
        for method, arguments, keywords in self._edits():
            given = [*map(repr, arguments), *(f"{k}={v!r}" for k, v in keywords.items())]
            lines.append(f"problem = problem.{method}({', '.join(given)})")
        start = "" if self.start_u is None else f", start={self.start_u}"
        option = ", continuous='gradient'" if self.method == "gradient" else ""
        call = "solve(problem)" if self.method == "solve" else f"ddia(problem{start}{option})"
        lines += [f"result = mk.{call}", "print(result)"]
        design = None
        if self.by_hand is not None:
            design = f"u={list(self.by_hand.u)}, y={list(self.by_hand.y)}"
        elif step == 0 and self.method != "solve":
            design = "u=result.settings['start']"
        elif step is not None:
            lines.append(f"step = result.trace.set_index('step').loc[{step}]")
            design = "u=step['u'], y=step['y']"
        if design is not None:
            lines += [f"shown = mk.evaluate(problem, mk.Design({design}))", "print(shown)"]
        lines.append(f"mk.plots.network({'result' if design is None else 'shown'})")
        return "\n".join(lines) + "\n"

    def to_bytes(self) -> bytes:
        settings = {name: getattr(self, name) for name in self.__dataclass_fields__}
        settings |= {"budget": asdict(self.budget)}
        document = problem_document(settings.pop("base"), "scenario")
        return document_bytes(document | {"scenario": plain(settings)})


def read_scenario(file: File) -> Scenario:
    document = parse_document(file, "scenario")
    base = problem_in(file.name, document)
    with intact(file.name):
        stored = document["scenario"]
        scenario = Scenario(
            base,
            Budget(**stored["budget"]),
            stored["demand_scale"],
            tuple(NewProject(*project) for project in stored["new_projects"]),
            tuple((name, decision) for name, decision in stored["decisions"]),
            tuple((label(link), cost) for link, cost in stored["new_expandable"]),
            tuple(label(link) for link in stored["not_widened"]),
            one_of("method", stored["method"], METHODS),
            tuple(str(name) for name in stored["start"]),
        )
        problem = scenario.problem
        if stored["by_hand"] is None:
            return scenario
        return replace(scenario, by_hand=instance_of(problem).completed(Design(**stored["by_hand"])))
