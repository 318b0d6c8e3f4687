"""The rows above and below the map: problem, budget, method and demand; colours and drivers."""

from typing import Any

import ipywidgets as w

from mndp_kit.io.read.sources import BUNDLED
from mndp_kit.model.budget import Budget
from mndp_kit.model.problem import Problem
from mndp_kit.studies.scenario import Plan, Scenario, ample_budget, bundled
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import on_steps, tidy
from mndp_kit.widgets.controls import FloatSlider, fixed, named, row, stretch
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.frames.design_data import PAINTS
from mndp_kit.widgets.frames.state import View

_SPLIT_STEP = 0.005


class Toolbar(Page):
    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self._ranged: Plan | None = None
        self._scaled: Budget | None = None  # the last split that a slider made
        self._given = Budget()  # the last that was typed or opened
        self._share = 0.5  # of the total that is b1
        self._problems: list[Problem] = []
        watch, change, button = self.actions.watch, self.store.change, self.actions.button
        self.problem = named(
            w.Dropdown(tooltip="Problem", layout=controls.snug() | {"min_width": "12em"}), "problem"
        )
        watch(self.problem, self._choose_problem)
        kinds = [("No budget", "none"), ("Total", "total"), ("Split", "split")]
        self.kind = watch(named(w.ToggleButtons(options=kinds), "kind"), self._set_kind)
        self.total = named(FloatSlider(description="Budget", layout=stretch()), "total")
        watch(self.total, lambda total: change("total", budget=self._budget(total)))
        self.money = w.Label(layout=controls.snug())
        self.undo = button("", self.store.undo, "Undo", icon="undo")
        self.redo = button("", self.store.redo, "Redo", icon="redo")

        self.method = watch(controls.method_menu(), lambda method: change(method=method))
        self.demand = FloatSlider(
            1, min=0.1, max=2, step=0.01, description="Demand ×", layout=stretch(1)
        )
        watch(named(self.demand, "demand"), lambda scale: change("demand", demand_scale=scale))
        # A share, and not an amount, so that moving the total never has to move this slider.
        self.split = FloatSlider(max=1, step=_SPLIT_STEP, readout=False, layout=stretch(0.8))
        self.split.tooltip = "Share of the budget for building"
        watch(named(self.split, "split"), self._slide_split)
        self.b1 = controls.number_field("b1, for building", "b1, build", fixed(9.8))
        self.b2 = controls.number_field("b2, for widening", "b2, widen", fixed(10.2))
        watch(named(self.b1, "b1"), lambda b1: self._type_split("b1", b1, "b2"))
        watch(named(self.b2, "b2"), lambda b2: self._type_split("b2", b2, "b1"))
        rows = [
            row(self.problem, self.kind, self.total, self.money, self.undo, self.redo),
            row(self.method, self.demand, self.b1, self.split, self.b2),
        ]
        self.box = named(w.VBox(rows), "top")

    def _choose_problem(self, choice: str | int) -> None:
        """Each problem is found as it was left."""
        problem = bundled(choice) if isinstance(choice, str) else self._problems[choice]
        fresh = Scenario.of(problem).changed(method=self.store.scenario.method)
        self.store.commit(self.store.latest.get(fresh.base, fresh))

    def _set_kind(self, _: str) -> None:
        self.store.change(budget=self._budget(tidy(self.total.value)))

    def _budget(self, total: float) -> Budget:
        if self.kind.value != "split":
            return Budget(total if self.kind.value == "total" else None)
        is_back = self._given.kind == "split" and total == tidy(sum(self._given.arguments.values()))
        self._scaled = self._given if is_back else self._divided(total, self._share)
        return self._scaled

    def _divided(self, total: float, share: float) -> Budget:
        b1, step = total * share, self.total.step / 2
        b1 = tidy(b1 if share == 1 else min(step * round(b1 / step), total))
        return Budget(b1=b1, b2=tidy(total - b1))

    def _slide_split(self, share: float) -> None:
        if self.kind.value == "split":
            self._given, self._share = Budget(), share
            self.store.change("split", budget=self._budget(tidy(self.total.value)))

    def _type_split(self, name: str, amount: float, other: str) -> None:
        """The total stays, unless the amount alone is more."""
        rest = max(tidy(self.total.value - amount), 0.0)
        self.store.change(budget=Budget(**{name: amount, other: rest}))

    def sync(self, view: View) -> None:
        scenario, budget = view.scenario, view.scenario.budget
        with self.total.hold_sync():
            self._sync_total(scenario)
        # In a message of their own: the browser overlooks them beside a new range.
        self.total.disabled, self.total.readout = budget.kind == "none", budget.kind != "none"
        self.kind.value = budget.kind
        if budget.b1 is not None and budget.b2 is not None:
            self.b1.value, self.b2.value = budget.b1, budget.b2
            # Taking the share from a split that was rounded here would make it drift in a drag.
            if budget != self._scaled and budget.b1 + budget.b2:
                self._scaled, self._given = None, budget
                self._share = budget.b1 / (budget.b1 + budget.b2)
            controls.set_value(self.split, _SPLIT_STEP * round(self._share / _SPLIT_STEP))
        for control in (self.b1, self.split, self.b2):
            control.layout.visibility = None if budget.kind == "split" else "hidden"
        weight = f"Z = travel time + {scenario.base.cost_weight:g} × money"
        money = weight if budget.kind == "none" else scenario.base.units.money
        self.money.value = controls.description(money)
        self.method.value = scenario.method
        self._sync_demand(scenario.demand_scale)
        self.undo.disabled, self.redo.disabled = not self.store.past, not self.store.future

    def _sync_problems(self, scenario: Scenario) -> None:
        own = [each for each in self.store.latest.values() if each.bundled_name is None]
        self._problems = [each.base for each in own]
        options: list[tuple[str, Any]] = [(bundled(name).name, name) for name in BUNDLED]
        names = [name for name, _ in options]
        for place, problem in enumerate(self._problems):
            names.append(problem.name)
            count = names.count(problem.name)
            options.append((problem.name if count == 1 else f"{problem.name} ({count})", place))
        controls.set_options(self.problem, options)
        self.problem.value = scenario.bundled_name or self._problems.index(scenario.base)

    def _sync_total(self, scenario: Scenario) -> None:
        slider, budget = self.total, scenario.budget
        total = tidy(sum(budget.arguments.values()))
        fits = total <= tidy(slider.max) and on_steps(slider.step, total)
        if self._ranged is not scenario.plan or not fits:
            self._sync_problems(scenario)
            self._ranged = scenario.plan
            controls.set_range(slider, ample_budget(scenario.problem), total)
            slider.value = slider.step * round(tidy(0.36 * slider.max, 1) / slider.step)
        if budget.kind != "none":
            controls.set_value(slider, total)

    def _sync_demand(self, scale: float) -> None:
        slider = self.demand
        with slider.hold_sync():
            if not (slider.min <= scale <= slider.max and on_steps(slider.step, scale)):
                controls.set_range(slider, max(2.0, scale), scale, 0.1)
                slider.min = min(0.1, scale)
            controls.set_value(slider, scale)


class Footer(Page):
    def __init__(self, context: PageContext, cancel: Any) -> None:
        super().__init__(context)
        watch, look = self.actions.watch, self.store.look
        paints = [(text, paint) for paint, text in PAINTS.items()]
        self.paint = w.Dropdown(options=paints, description="Colour", layout=fixed(15))
        watch(named(self.paint, "paint"), lambda paint: look(paint=paint, pick=None))
        drivers = [("Selfish drivers", False), ("System optimum", True)]
        self.drivers = named(w.ToggleButtons(options=drivers), "drivers")
        watch(self.drivers, lambda cooperative: look(cooperative=cooperative))
        cancel.layout.margin = "0 0 0 auto"
        self.box = named(row(self.paint, self.drivers, cancel), "foot")

    def sync(self, view: View) -> None:
        self.paint.value, self.drivers.value = view.paint, view.cooperative
