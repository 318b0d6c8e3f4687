"""The rows above and below the map: problem, budget, method and demand; colours and drivers."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w

from mndp_kit.io.read.sources import BUNDLED
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import Plan, Scenario, ample_budget, bundled
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.design import Budget
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import round_step, tidy
from mndp_kit.widgets.controls import action_button, fixed, named, row, set_visible, stretch
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.frames.curves import Axis, total_of
from mndp_kit.widgets.frames.design_data import PAINTS
from mndp_kit.widgets.frames.solving import Frame, has_choices
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.slider import Slider

_EVEN = Budget(b1=1, b2=1)
_SPLIT_STEPS = 100
_MOST_DEMAND = 2.0
_OWN_FILES = "Your own files…"


class Toolbar(Page):
    def __init__(
        self, context: PageContext, report: Callable[[], None], open_files: Callable[[], None]
    ) -> None:
        """Lay out the controls, and connect each to the store."""
        super().__init__(context)
        self._open_files = open_files
        self._ranged: Plan | None = None
        # The last split that was chosen. Other totals are divided like it, so that it cannot drift.
        self._like = _EVEN
        self._problems: list[Problem] = []
        watch, change, button = self.actions.watch, self.store.change, self.actions.button
        self.problem = w.Dropdown(tooltip="Problem", layout=controls.snug())
        watch(named(self.problem, "problem"), self._choose_problem)
        kinds = [("No budget", "none"), ("Total", "total"), ("Split", "split")]
        self.kind = watch(named(w.ToggleButtons(options=kinds), "kind"), self._set_kind)
        methods = controls.method_menu(self.store.scenario.method)
        self.method = watch(methods, lambda method: change(method=method))
        self.demand = Slider(name="demand", label="Demand ×", min=0.1, layout=stretch())
        watch(named(self.demand, "demand"), lambda scale: change("demand", demand_scale=scale))
        self.undo = named(button("", self.store.undo, "Undo", icon="undo"), "undo")
        self.redo = named(button("", self.store.redo, "Redo", icon="redo"), "undo")
        self.report = named(button("Report", report, "Download a report of this plan"), "report")
        guide = action_button("Tour", "tour", "Take the tour")
        explain = action_button("?", "help", "Explain the controls")
        guides = named(w.HTML(guide + explain, layout=controls.snug()), "guides")

        self.total = Slider(name="total", label="Budget", layout=stretch())
        watch(named(self.total, "total"), self._set_total)
        self.split = Slider(name="split", label="b1, build", layout=stretch())
        watch(named(self.split, "split"), lambda b1: self._set_part("b1", b1, "b2"))
        self.b2 = Slider(name="b2", label="b2, widen", layout=controls.snug())  # its field alone
        watch(named(self.b2, "b2"), lambda b2: self._set_part("b2", b2, "b1"))
        self._weight = w.Label(layout=stretch())
        self._choices = self.kind, self.method
        self._budget = named(row(self.total, self.split, self.b2, self._weight), "budget")
        first = self.problem, *self._choices, self.demand, self.undo, self.redo, self.report, guides
        self.box = named(w.VBox([row(*first), self._budget]), "top")

    def _choose_problem(self, choice: str | int) -> None:
        """Each problem is found as it was left."""
        if choice == _OWN_FILES:
            self.list_problems()
            self._open_files()
            return
        problem = bundled(choice) if isinstance(choice, str) else self._problems[choice]
        fresh = Scenario.of(problem).changed(method=self.store.scenario.method)
        self.store.commit(self.store.latest.get(fresh.base, fresh))

    def _total_axis(self, kind: str) -> Axis:
        like = self._like if kind == "split" else Budget()
        return Axis("total", self.total.step, self.total.max, like)

    def axes(self, scenario: Scenario) -> list[Axis]:
        """The sliders along which the design can change, as they are set after `sync`."""
        budget, total = scenario.budget, total_of(scenario.budget)
        if budget.kind == "none" or not has_choices(scenario.problem):
            return []
        splits = Axis("split", self.split.step, total, Budget(total))
        totals = self._total_axis(budget.kind)
        return [totals, splits] if budget.kind == "split" and total > 0 else [totals]

    def _set_kind(self, kind: str) -> None:
        budget = self._total_axis(kind).budget(tidy(self.total.value))
        self.store.change(budget=Budget() if kind == "none" else budget)
        if kind == "split" and not self.store.scenario.problem.expandable_links:
            self.context.notify(
                "No link is on offer under Widen, so b2 can buy nothing. A button there offers the "
                "fullest. Every project, also one that widens a road, is paid from b1."
            )

    def _set_total(self, total: float) -> None:
        if self.kind.value != "none":
            budget = self._total_axis(self.kind.value).budget(number("The budget", total))
            self.store.change("total", budget=budget)

    def _set_part(self, name: str, amount: float, other: str) -> None:
        """The total stays, unless the amount alone is more."""
        if self.kind.value == "split":
            rest = max(tidy(total_of(self.store.scenario.budget) - amount), 0.0)
            self.store.change("split", budget=Budget(**{name: amount, other: rest}))

    def sync(self, view: View) -> None:
        """Set the controls to the scenario, and hide those that its kind of budget does not use."""
        scenario, budget = view.scenario, view.scenario.budget
        total, is_open = total_of(budget), has_choices(scenario.problem)
        if budget.kind == "split" and total and budget != self._total_axis("split").budget(total):
            self._like = budget
        with self.total.hold_sync():
            self._sync_total(scenario)
        self.kind.value, self.method.value = budget.kind, scenario.method
        if budget.b1 is not None and budget.b2 is not None:
            with self.split.hold_sync():
                self.split.step = round_step((total or 1.0) / _SPLIT_STEPS)
                self.split.max, self.split.value = total, budget.b1
            self.b2.value = budget.b2
        self._weight.value = (
            f"With no budget, Z = travel time + {scenario.problem.cost_weight:.3g} × money. "
            "Appraisal can weigh money by what time is worth."
        )
        for control, kinds in [
            (self.total, ("total", "split")),
            (self.split, ("split",)),
            (self.b2, ("split",)),
            (self._weight, ("none",)),
        ]:
            set_visible(control, budget.kind in kinds)
        for control in (*self._choices, self._budget):
            set_visible(control, is_open)
        with self.demand.hold_sync():
            self.demand.max = max(self.demand.max, _MOST_DEMAND, scenario.demand_scale)
            self.demand.min = min(self.demand.min, scenario.demand_scale)
            self.demand.value = scenario.demand_scale
        self.demand.disabled = self.report.disabled = not scenario.problem.has_trips
        self.undo.disabled, self.redo.disabled = not self.store.past, not self.store.future

    def list_problems(self) -> None:
        scenario = self.store.scenario
        own = [each for each in self.store.latest.values() if each.bundled_name is None]
        self._problems = [each.base for each in own]
        options: list[tuple[str, Any]] = [(bundled(name).name, name) for name in BUNDLED]
        names = [name for name, _ in options]
        for place, problem in enumerate(self._problems):
            names.append(problem.name)
            count = names.count(problem.name)
            options.append((problem.name if count == 1 else f"{problem.name} ({count})", place))
        with self.actions.quietly():
            controls.set_options(self.problem, [*options, (_OWN_FILES, _OWN_FILES)])
            self.problem.value = scenario.bundled_name or self._problems.index(scenario.base)

    def _sync_total(self, scenario: Scenario) -> None:
        slider, total = self.total, total_of(scenario.budget)
        if self._ranged is not scenario.plan or total > slider.max:
            self.list_problems()
            self._ranged, slider.unit = scenario.plan, scenario.base.units.money
            slider.reach(ample_budget(scenario.problem))
            slider.value = tidy(0.36 * slider.max, 1)
        if scenario.budget.kind != "none":
            slider.value = total


class Footer(Page):
    def __init__(self, context: PageContext, cancel: Any) -> None:
        super().__init__(context)
        watch, look = self.actions.watch, self.store.look
        paints = [(text, paint) for paint, text in PAINTS.items()]
        self.paint = w.Dropdown(options=paints, description="Colour", layout=fixed(13.5))
        watch(named(self.paint, "paint"), lambda paint: look(paint=paint, pick=None))
        drivers = [("Selfish drivers", False), ("System optimum", True)]
        self.drivers = named(w.ToggleButtons(options=drivers), "drivers")
        watch(self.drivers, lambda cooperative: look(cooperative=cooperative))
        self.period = named(w.Dropdown(tooltip="Period on the map", layout=fixed(7.5)), "period")
        watch(self.period, lambda name: look(period=name))
        self._store = context.store
        self._on_map: str | None = None
        cancel.layout.margin = "0 0 0 auto"
        self.box = named(row(self.paint, self.period, self.drivers, cancel), "foot")

    def sync(self, view: View) -> None:
        self.paint.value, self.drivers.value = view.paint, view.cooperative
        names = view.scenario.problem.period_names
        controls.set_options(self.period, names)
        if (period := view.period or self._on_map) in names:
            self.period.value = period
        set_visible(self.period, bool(names))

    def show(self, frame: Frame) -> None:
        """Until the user chooses a period, the menu names the design's busiest."""
        self._on_map = frame.period
        self.sync(self._store.view)
