"""The explorer's two top rows: problem, budget, method and demand."""

from typing import TYPE_CHECKING, Any

import ipywidgets as w

from mndp_kit.io.sources import BUNDLED
from mndp_kit.model.budget import Budget
from mndp_kit.studies.scenario import Scenario, bundled
from mndp_kit.widgets import parts
from mndp_kit.widgets.parts import fixed, named, stretch

if TYPE_CHECKING:
    from mndp_kit.widgets.explorer import Explorer


class Toolbar:
    def __init__(self, explorer: "Explorer") -> None:
        self._explorer = explorer
        self._own: Scenario | None = None  # the user's own problem, kept while they look at others
        self._ranged: Any = None
        self._rescaled: Budget | None = None
        self._share = 0.5  # of the total that is b1
        watch, change = explorer._watch, explorer._change
        self.problem = watch(named(w.Dropdown(layout=fixed(170)), "problem"), self._choose_problem)
        kinds = [("No budget", "none"), ("Total", "total"), ("Split", "split")]
        self.kind = watch(
            named(w.ToggleButtons(options=kinds), "kind"), lambda _: self._set_budget()
        )
        self.total, self.b1, self.b2 = (
            named(parts.FloatSlider(description=text, layout=stretch()), name)
            for text, name in (("Budget", "total"), ("b1, build", "b1"), ("b2, widen", "b2"))
        )
        watch(self.total, lambda _: self._set_budget())
        watch(self.b1, self._set_split)
        watch(self.b2, lambda b2: self._set_split(self.total.value - b2))
        self.money = w.Label(layout={"flex": "none"})
        self.method = named(w.Dropdown(options=parts.METHOD_NAMES, layout=fixed(170)), "method")
        watch(self.method, lambda method: change(method=method))
        self.demand = parts.FloatSlider(
            1, min=0.1, max=2, step=0.05, description="Demand ×", layout=fixed(250)
        )
        watch(named(self.demand, "demand"), lambda scale: change(demand_scale=round(scale, 10)))
        self.rows = [
            parts.row(self.problem, self.kind, self.total, self.money),
            parts.row(self.method, self.demand, self.b1, self.b2),
        ]

    def _choose_problem(self, name: str) -> None:
        current = self._explorer._scenario
        if current.bundled_name is None:
            self._own = current
        fresh = Scenario(bundled(name), method=current.method) if name in BUNDLED else self._own
        assert fresh is not None
        self._explorer._open(fresh)

    def _set_budget(self) -> None:
        before, total = self._explorer._scenario.budget, round(self.total.value, 10)
        if self.kind.value != "split":
            self._explorer._change(budget=Budget(total if self.kind.value == "total" else None))
            return
        # Taking the share from a split that was itself rounded here would make it drift in a drag.
        if before is not self._rescaled:
            earlier = sum(before.arguments.values())
            self._share = before.b1 / earlier if before.b1 is not None and earlier else 0.5
        self._set_split(self.b1.step * round(total * self._share / self.b1.step))
        self._rescaled = self._explorer._scenario.budget

    def _set_split(self, b1: float) -> None:
        if self.kind.value != "split":
            return
        b1 = round(min(max(b1, 0.0), self.total.value), 10)
        self._explorer._change(budget=Budget(b1=b1, b2=max(round(self.total.value - b1, 10), 0.0)))

    def sync(self, scenario: Scenario) -> None:
        budget, name = scenario.budget, scenario.bundled_name
        if name is None:
            self._own = scenario
        options = [(bundled(each).name, each) for each in BUNDLED]
        options += [] if self._own is None else [(f"Yours: {self._own.base.name}", "own")]
        if list(self.problem.options) != options:
            self.problem.options = options
        self.problem.value = name or "own"
        with self.total.hold_sync(), self.b1.hold_sync(), self.b2.hold_sync():
            self._sync_budget(scenario)
        weight = f"Z = travel time + {scenario.base.cost_weight:g} × money spent"
        self.money.value = parts.description(
            weight if budget.kind == "none" else scenario.base.units.money
        )
        self.method.value = scenario.method
        self.demand.min = min(self.demand.min, scenario.demand_scale)
        self.demand.max = max(self.demand.max, scenario.demand_scale)
        parts.set_value(self.demand, scenario.demand_scale)

    def _sync_budget(self, scenario: Scenario) -> None:
        budget = scenario.budget
        amounts = budget.arguments.values()
        total = sum(amounts)
        fits = total <= self.total.max and parts.on_steps(self.total.step, *amounts)
        if self._ranged != (scenario.base, scenario.new_projects) or not fits:
            self._ranged = scenario.base, scenario.new_projects
            for slider in (self.total, self.b1, self.b2):
                parts.set_range(slider, parts.ample_budget(scenario.problem), *amounts)
                slider.value = 0
            self.total.value = self.total.step * round(0.36 * self.total.max / self.total.step)
        self.kind.value = budget.kind
        if budget.kind != "none":
            parts.set_value(self.total, total)
        if budget.kind == "split":
            self.b1.max = self.b2.max = max(total, self.b1.step)
            parts.set_value(self.b1, budget.b1 or 0.0)
            parts.set_value(self.b2, budget.b2 or 0.0)
        self.total.disabled = budget.kind == "none"
        self.total.readout = budget.kind != "none"
        for slider in (self.b1, self.b2):
            parts.set_visible(slider, budget.kind == "split")
