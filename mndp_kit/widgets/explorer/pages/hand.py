"""The page for a design made by hand."""

import math
from functools import partial
from typing import Any

import ipywidgets as w

from mndp_kit.analysis.measures import money_left
from mndp_kit.solver.model.checks import Label
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.results import Result
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import money_text, tidy
from mndp_kit.widgets.controls import named, row, stretch
from mndp_kit.widgets.explorer.pages.page import Listing, Page, PageContext
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.slider import Slider


class HandPage(Page):
    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self._last: tuple[object, Design] | None = None  # comes back when the box is ticked again
        self.active = controls.checkbox("Show my own design", stretch())
        self.actions.watch(
            self.active, lambda on: self.store.change(by_hand=self._design() if on else None)
        )
        self.u, self.y = Listing(self, self._project), Listing(self, self._link)
        named(self.u.box, "choices")
        self._run: Result | None = None
        self.copy = self.actions.button("Copy the solver's", self._copy, "Start from its design")
        self._unit, self.left = w.HTML(), w.HTML()
        parts = [row(self.active, self.copy), self.left, self.u.box, self._unit, self.y.box]
        self.box = named(w.VBox(parts), "hand")

    def _copy(self) -> None:
        """Widenings are rounded down, to round numbers that stay within the budget."""
        if self._run is None or self._run.problem != self.store.scenario.problem:
            return
        network, design = self._run.problem.network, self._run.design
        steps = [
            10.0 ** math.floor(math.log10(c) - 2) for c in network.capacity[network.expandable]
        ]
        y = [
            tidy(step * math.floor(added / step))
            for added, step in zip(design.y, steps, strict=True)
        ]
        self.store.change(by_hand=Design(design.u, y))

    def show(self, frame: Frame) -> None:
        self._run = frame.run
        self.left.value = controls.note(_money_note(frame))

    def _shape(self) -> object:
        scenario = self.store.scenario
        return scenario.base, scenario.problem.project_names, scenario.problem.expandable_links

    def _design(self) -> Design:
        scenario = self.store.scenario
        if scenario.by_hand is not None:
            return scenario.by_hand
        if self._last is not None and self._last[0] == self._shape():
            return self._last[1]
        problem = scenario.problem
        return problem.completed(Design(problem.logic.forced))

    def _project(self, name: str) -> list[Any]:
        return [self.actions.watch(controls.checkbox(name, stretch()), partial(self._build, name))]

    def _link(self, link: Label) -> list[Any]:
        network = self.store.scenario.problem.network
        name = network.link_name(network.link_position[link])
        slider = Slider(label=name, layout=stretch())
        self._fit(slider, link, 0.0)
        return [self.actions.watch(slider, partial(self._widen, link))]

    def _fit(self, slider: Any, link: Label, added: float) -> None:
        network = self.store.scenario.problem.network
        position = network.link_position[link]
        limit = float(network.max_expansion[position])
        most = max(min(limit, 4 * float(network.capacity[position])), added)
        slider.reach(most or 1.0)
        slider.disabled = most == 0

    def _build(self, name: str, built: bool) -> None:
        design, names = self._design(), self.store.scenario.problem.project_names
        u = [int(built) if each == name else old for each, old in zip(names, design.u, strict=True)]
        self.store.change(by_hand=Design(u, design.y))

    def _widen(self, link: Label, added: float) -> None:
        design, problem = self._design(), self.store.scenario.problem
        network, y = problem.network, list(design.y)
        limit = float(network.max_expansion[network.link_position[link]])
        if not 0 <= added <= limit + self.y.rows[link][0].step:
            most = f" and at most {figure(limit)}" if limit < math.inf else ""
            raise InputError(f"The added capacity is {figure(added)}; give at least 0{most}.")
        y[problem.expandable_links.index(link)] = min(added, limit)
        self.store.change(f"widen {link!r}", by_hand=Design(design.u, y))

    def sync(self, view: View) -> None:
        problem, design = view.scenario.problem, self._design()
        network, names = problem.network, problem.project_names
        self._last = self._shape(), design
        self.active.value = view.scenario.by_hand is not None
        costs = problem.costs
        self.u.show({name: name for name in names}, None)
        for name, (box,) in self.u.rows.items():
            place = names.index(name)
            box.description = controls.description(
                f"{name} · {money_text(costs[place], problem.units)}"
            )
            box.value = bool(design.u[place])
        links = {network.links[link]: network.link_name(link) for link in network.expandable}
        self.y.show(links, view.scenario.base)
        y = dict(zip(links, design.y, strict=True))
        for link, (slider,) in self.y.rows.items():
            with slider.hold_sync():
                if y[link] > slider.max:
                    self._fit(slider, link, y[link])
                slider.value = y[link]
        self._unit.value = controls.note(f"Added capacity ({problem.units.flow})" if links else "")


def _money_note(frame: Frame) -> str:
    if frame.view.scenario.by_hand is None:
        return "Tick a project or move a slider to begin."
    match [money_text(left, frame.shown.problem.units) for left in money_left(frame.shown)]:
        case [to_build, to_widen]:
            return f"Money left: {to_build} to build, {to_widen} to widen"
        case [left]:
            return f"Money left: {left}"
    return "There is no budget: what you spend counts in Z."
