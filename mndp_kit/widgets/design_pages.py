"""The explorer's pages for projects, widening and a design made by hand."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import ipywidgets as w
import numpy as np

from mndp_kit.model import edits
from mndp_kit.model.checks import Label, label
from mndp_kit.model.design import Design
from mndp_kit.model.display import figure, html_text
from mndp_kit.model.problem import Problem
from mndp_kit.studies.scenario import NewProject, Scenario
from mndp_kit.widgets import parts
from mndp_kit.widgets.parts import fixed, named, row, stretch

if TYPE_CHECKING:
    from mndp_kit.widgets.explorer import Explorer

_DECISIONS = [("Solver", "free"), ("In", "build"), ("Out", "skip")]
_MOST_LISTED = 200


def _unlisted(count: int, remedy: str) -> list[Any]:
    more = count - _MOST_LISTED
    return [w.HTML(f"{more:,} more are not listed; {remedy}.")] if more > 0 else []


class _Page:
    """A list of controls, rebuilt only when what it lists has changed, above a fixed form."""

    def __init__(self, explorer: "Explorer") -> None:
        self._explorer = explorer
        self._listed: Any = None
        self._list = w.VBox()

    def _is_new(self, listed: Any) -> bool:
        is_new, self._listed = listed != self._listed, listed
        return bool(is_new)


def _ends() -> list[Any]:
    return [w.Text(placeholder=text, layout=stretch()) for text in ("from node", "to node")]


def _number(text: str) -> Any:
    return w.FloatText(description=text, layout=stretch())


def _typed_nodes(ends: list[Any]) -> tuple[Label, Label]:
    return label(ends[0].value, "The first node"), label(ends[1].value, "The second node")


class ProjectsPage(_Page):
    def __init__(self, explorer: "Explorer") -> None:
        super().__init__(explorer)
        self.controls: dict[str, tuple[Any, Any]] = {}
        self.ends = _ends()
        self.cost, self.time, self.capacity = map(_number, ("Cost", "Time", "Capacity"))
        self.add = parts.button("Add road", lambda: explorer._act(self._add), "A two-way candidate")
        self._units = w.HTML()
        form = [
            row(w.Label("New road", layout=fixed(70)), *self.ends),
            row(self.cost, self.time),
            row(self.capacity, self.add),
            self._units,
        ]
        self.box = named(w.VBox([self._list, *form]), "projects")

    def _add(self) -> None:
        scenario, (tail, head) = self._explorer._scenario, _typed_nodes(self.ends)
        name, count = f"Road {tail}-{head}", 1
        while name in scenario.problem.project_names:
            count += 1
            name = f"Road {tail}-{head} ({count})"
        road = NewProject(name, tail, head, self.cost.value, self.time.value, self.capacity.value)
        self._explorer._change(new_projects=(*scenario.new_projects, road))

    def decide(self, name: str, decision: str) -> None:
        scenario = self._explorer._scenario
        stored = {project.name: project.decision for project in scenario.base._projects}
        decisions = {**dict(scenario.decisions), name: decision}
        changed = [(n, d) for n, d in sorted(decisions.items()) if d != stored.get(n, "free")]
        self._explorer._change(decisions=tuple(changed))

    def _start_with(self, name: str, chosen: bool) -> None:
        others = set(self._explorer._scenario.start) - {name}
        self._explorer._change(start=tuple(sorted(others | {name} if chosen else others)))

    def sync(self, scenario: Scenario) -> None:
        problem = scenario.problem
        if self._is_new((scenario.base, scenario.new_projects)):
            self._rebuild(problem)
        for project in problem._projects[:_MOST_LISTED]:
            decision, start = self.controls[project.name]
            decision.value = project.decision
            is_free = project.decision == "free"
            start.value = project.name in scenario.start if is_free else project.decision == "build"
            start.disabled = scenario.method == "solve" or not is_free

    def _rebuild(self, problem: Problem) -> None:
        self.controls, rows, watch = {}, [], self._explorer._watch
        for name, cost, _ in problem._projects[:_MOST_LISTED]:
            text = named(w.HTML(html_text(f"{name} · {figure(cost)}"), layout=stretch()), "line")
            decision = watch(w.ToggleButtons(options=_DECISIONS), partial(self.decide, name))
            start = watch(parts.checkbox("start", fixed(60)), partial(self._start_with, name))
            start.tooltip, text.tooltip = "DDIA starts with this project built", name
            self.controls[name] = decision, start
            rows.append(row(text, decision, start))
        parts.replace_children(self._list, rows + _unlisted(len(problem._projects), "use the map"))
        network, units = problem._network, problem.units
        self.cost.value = float(f"{np.median([p.cost for p in problem._projects] or [100]):.2g}")
        self.time.value = float(f"{np.median(network.free_flow_time):.2g}")
        self.capacity.value = float(f"{np.median(network.capacity):.2g}")
        self._units.value = html_text(f"In {units.money}, {units.time} and {units.flow}.")


class WidenPage(_Page):
    def __init__(self, explorer: "Explorer") -> None:
        super().__init__(explorer)
        self.controls: dict[Label, Any] = {}
        self.ends, self.cost = _ends(), _number("Cost")
        self.add = parts.button(
            "Allow", lambda: explorer._act(self._add), "Let this link be widened"
        )
        self._note = w.HTML()
        self.box = named(
            w.VBox(
                [
                    self._note,
                    self._list,
                    row(w.Label("Another", layout=fixed(70)), *self.ends),
                    row(self.cost, self.add),
                ]
            ),
            "widen",
        )

    def _add(self) -> None:
        scenario = self._explorer._scenario
        network = scenario.problem._network
        link = network.links[edits.find_links(network, [_typed_nodes(self.ends)])[0]]
        self._explorer._change(
            new_expandable=tuple({**dict(scenario.new_expandable), link: self.cost.value}.items()),
            not_widened=tuple(other for other in scenario.not_widened if other != link),
        )

    def _allow(self, link: Label, allowed: bool) -> None:
        others = set(self._explorer._scenario.not_widened) - {link}
        self._explorer._change(
            not_widened=tuple(sorted(others if allowed else others | {link}, key=repr))
        )

    def sync(self, scenario: Scenario) -> None:
        if self._is_new((scenario.base, scenario.new_expandable)):
            self._rebuild(replace(scenario, not_widened=()).problem)
        for link, control in self.controls.items():
            control.value = link not in scenario.not_widened

    def _rebuild(self, problem: Problem) -> None:
        network, self.controls = problem._network, {}
        names = [network.link_name(place) for place in network.expandable[:_MOST_LISTED]]
        width = fixed(110 if max(map(len, names), default=0) <= 10 else 175)
        for link, name in zip(problem.expandable_links, names, strict=False):
            control = parts.checkbox(name, width)
            self.controls[link] = self._explorer._watch(control, partial(self._allow, link))
        unlisted = _unlisted(len(network.expandable), "use problem.without_expandable")
        parts.replace_children(self._list, [row(*self.controls.values(), wrap=True), *unlisted])
        costs = network.expansion_cost[network.expandable]
        self.cost.value = float(f"{np.median(costs):.2g}") if len(costs) else 1.0
        power = f"<sup>{problem.expansion_cost_power:g}</sup>" * (problem.expansion_cost_power != 1)
        self._note.value = f"Links that may be widened by y, for cost × y{power}:"


class HandPage(_Page):
    def __init__(self, explorer: "Explorer") -> None:
        super().__init__(explorer)
        self.u: list[Any] = []
        self.y: list[Any] = []
        self.active = parts.checkbox("Show my own design", stretch())
        explorer._watch(
            self.active, lambda on: explorer._change(by_hand=self._design() if on else None)
        )
        self.box = named(w.VBox([row(self.active), self._list]), "hand")

    def _design(self) -> Design:
        problem = self._explorer._scenario.problem
        u, y = [0] * len(problem._projects), [0.0] * len(problem.expandable_links)
        u[: len(self.u)] = [int(control.value) for control in self.u]
        y[: len(self.y)] = [round(control.value, 10) for control in self.y]
        most = problem._network.max_expansion[problem._network.expandable]
        return Design(u, np.minimum(y, most))

    def sync(self, scenario: Scenario) -> None:
        problem = scenario.problem
        if self._is_new((scenario.base, problem.project_names, problem.expandable_links)):
            self._rebuild(problem)
        self.active.value = scenario.by_hand is not None
        if scenario.by_hand is not None:
            for control, built in zip(self.u, scenario.by_hand.u, strict=False):
                control.value = bool(built)
            for control, added in zip(self.y, scenario.by_hand.y, strict=False):
                control.max = max(control.max, added)
                parts.set_value(control, added)

    def _rebuild(self, problem: Problem) -> None:
        network = problem._network
        self.u = [parts.checkbox(name, fixed(115)) for name in problem.project_names[:_MOST_LISTED]]
        self.y = []
        for link in network.expandable[:_MOST_LISTED]:
            name = parts.description(network.link_name(link))
            slider = parts.FloatSlider(description=name, layout={"width": "auto"})
            slider.style.description_width = f"{min(max(9 * len(name), 70), 170)}px"
            most = float(min(network.max_expansion[link], 4 * network.capacity[link]))
            parts.set_range(
                slider, most or 1.0, *([most] if most == network.max_expansion[link] else [])
            )
            slider.disabled = most == 0
            self.y.append(slider)
        for control in self.u + self.y:
            self._explorer._watch(control, lambda _: self._explorer._change(by_hand=self._design()))
        note = w.HTML(html_text(f"Added capacity ({problem.units.flow}):" if self.y else ""))
        unlisted = _unlisted(max(len(problem._projects), len(network.expandable)), "they stay at 0")
        parts.replace_children(self._list, [row(*self.u, wrap=True), note, *self.y, *unlisted])


def carried_over(design: Design, old: Problem, new: Problem) -> Design:
    """The same design, by name, in a problem with other projects or expandable links."""
    u = dict(zip(old.project_names, design.u, strict=True))
    y = dict(zip(old.expandable_links, design.y, strict=True))
    return Design(
        [u.get(name, 0) for name in new.project_names],
        [y.get(link, 0.0) for link in new.expandable_links],
    )
