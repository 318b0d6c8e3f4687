"""The controls around the map, the tabs with their pages, and what the first view shows."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mndp_kit.io.read.sources import BUNDLED
from mndp_kit.scenario.state import Plan, Scenario, ample_budget, bundled, unused_name
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.design import Budget
from mndp_kit.solver.model.errors import Message
from mndp_kit.widgets.amounts import round_step, tidy
from mndp_kit.widgets.controls import HELP_BUTTON, TOUR_BUTTON, Markup, note, slider_row, tag
from mndp_kit.widgets.explorer.pages import changes
from mndp_kit.widgets.explorer.pages.appraisal import AppraisalPage, ComparePage
from mndp_kit.widgets.explorer.pages.inputs import FilesPage, TrafficPage, TripsPage
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.explorer.pages.projects import HandPage, IdeasPage, ProjectsPage, WidenPage
from mndp_kit.widgets.frames.curves import Axis, total_of
from mndp_kit.widgets.frames.design_data import PAINTS, method_menu
from mndp_kit.widgets.frames.solving import Frame, has_choices
from mndp_kit.widgets.frames.state import Pick, View

_TABBED: dict[str, type[Page]] = {
    "Ideas": IdeasPage,
    "Changes": changes.ChangesPage,
    "Projects": ProjectsPage,
    "Widen": WidenPage,
    "By hand": HandPage,
    "Appraisal": AppraisalPage,
    "Compare": ComparePage,
    "Trips": TripsPage,
    "Traffic": TrafficPage,
    "Files": FilesPage,
}
TABS = ("Money", *_TABBED)  # The browser draws Money itself.
# A pick on the map opens a page that has no tab.
PAGES = _TABBED | {"pair": changes.NodePage, "road": changes.RoadPage, "place": changes.PlacePage}
PAGES |= dict.fromkeys(["link", "users", "area"], changes.LinkPage)


def open_tab(view: View) -> str:
    """Until the user chooses one, a problem opens on what it needs next."""
    problem = view.scenario.problem
    usual = "Trips" if not problem.has_trips else "Money" if has_choices(problem) else "Ideas"
    return view.tab or ("Appraisal" if view.scenario.method == "recommend" else usual)


def offered_tabs(view: View) -> list[str]:
    """Those with something to show, or all on request."""
    scenario, problem = view.scenario, view.scenario.problem
    suits = {
        "Money": has_choices(problem),
        "Ideas": problem.has_trips and (view.is_town or not has_choices(problem)),
        "Changes": bool(scenario.plan.since),
        "Projects": bool(problem.candidates) and (view.is_town or view.tab is not None),
        "Appraisal": scenario.method == "recommend",
        "Files": any(Message.of(each).kind == "doubt" for each in scenario.base.warnings),
    }
    return [tab for tab in TABS if view.more or suits.get(tab) or tab == open_tab(view)]


class Tabs(Page):
    def content(self, view: View, frame: Frame | None) -> list[Any]:
        chosen = None if view.pick else open_tab(view)
        css = {"Files": "warned" if view.scenario.base.warnings else ""}
        turn_to = partial(self.store.look, pick=None)
        return [
            self.toggle(tab, tab == chosen, partial(turn_to, tab=tab), css=css.get(tab, ""))
            for tab in offered_tabs(view)
        ]


KINDS = {"none": "No budget", "total": "Total budget", "split": "Split budget"}
_ALWAYS = ("budget", "split", "undo", "guides", "more", "money")
_FOR_METHODS = ("kind", "method", "second-run", "z", "proof", "steps")
_FOR_TOWNS = ("search", "zoom", "draw", "edit")
_ON_REQUEST = ("problem", "demand", "colour", "drivers", "report", "help", "fit", "play", "tabs")
CONTROLS = (*_ALWAYS, *_FOR_METHODS, *_FOR_TOWNS, *_ON_REQUEST)

_TOOLS = {"area": "Select an area", "place": "Homes or jobs here", "road": "Draw a road"}
_EVEN = Budget(b1=1, b2=1)
_SPLIT_STEPS = 100
_MOST_DEMAND = 2.0
_OWN_FILES = "Your own files…"


def usual_controls(view: View) -> list[str]:
    """Those that suit the problem, and any other once it is in use."""
    scenario = view.scenario
    in_use = {
        "demand": scenario.demand_scale != 1,
        "colour": view.paint != "congestion" or bool(scenario.plan.since),
        "drivers": view.cooperative,
        "report": view.is_town and has_choices(scenario.problem),
        "tabs": len(offered_tabs(view)) > 1,
    }
    own = _FOR_TOWNS if view.is_town else _FOR_METHODS
    return [*_ALWAYS, *own, *(name for name in in_use if in_use[name])]


class Toolbar(Page):
    def __init__(self, context: PageContext, report: Callable[[], None]) -> None:
        super().__init__(context)
        self._report, self.methods = report, method_menu(self.store.scenario.method)
        self._ranged: Plan | None = None
        # The last split that was chosen. Other totals are divided like it, so that it cannot drift.
        self._like = _EVEN
        slider = context.actions.slider
        self.total = slider(self._set_total, name="total", label="Budget")
        self.split = slider(partial(self._set_part, "b1", "b2"), name="split", label="b1, build")
        self.b2 = slider(partial(self._set_part, "b2", "b1"), name="b2", label="b2, widen")
        self.demand = slider(self._set_demand, name="demand", label="Demand ×", min=0.1)
        self.sliders = slider_row(self.total, self.split, self.b2, self.demand)

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        """Every control that applies. The browser hides those that are not asked for."""
        scenario, store, problem = view.scenario, self.store, view.scenario.problem
        parts = [self._problems(scenario)]
        if has_choices(problem):
            self.methods |= method_menu(scenario.method)
            others: dict[Any, str] = {**self.methods, **{name: name for name, _ in scenario.named}}
            others.pop("recommend", None)  # Its Z counts money, so it fits no other run's chart.
            runs = {None: "No second run"} | {key: f"Beside: {it}" for key, it in others.items()}
            parts += [
                self.menu("Kind of budget", KINDS, scenario.budget.kind, self.set_kind),
                self.menu("Method", self.methods, scenario.method, self.set_method),
                self.menu(
                    "Second run", runs, view.second_run, lambda it: store.look(second_run=it)
                ),
            ]
        for kind, name in _TOOLS.items():
            is_on = view.pick is not None and view.pick.kind == kind
            take_up = partial(store.look, pick=None if is_on else Pick(kind))
            css = "draw" if kind == "road" else "edit"
            parts.append(self.toggle(name, is_on, take_up, css=css))
        parts += [
            tag("span", css="gap"),
            self.button("Undo", store.undo, css="undo", hidden=not store.past),
            self.button("Redo", store.redo, css="undo", hidden=not store.future),
            self.button("Report", self._report, css="report", disabled=not problem.has_trips),
            TOUR_BUTTON,
            HELP_BUTTON,
            self.toggle("More", view.more, partial(store.look, more=not view.more), css="more"),
        ]
        if has_choices(problem) and scenario.budget.kind == "none":
            weight = f"{problem.cost_weight:.3g}"
            parts.append(note(f"With no budget, Z = travel time + {weight} × money."))
        return parts

    def _problems(self, scenario: Scenario) -> Markup:
        """Each problem is found as it was left."""
        own = [each.base for each in self.store.latest.values() if each.bundled_name is None]
        names: dict[Any, str] = {name: bundled(name).name for name in BUNDLED}
        for place, problem in enumerate(own):
            names[place] = unused_name(problem.name, names.values())

        def choose(key: str | int) -> None:
            if key == _OWN_FILES:
                self.store.look(tab="Files", pick=None)
                return
            problem = bundled(key) if isinstance(key, str) else own[key]
            fresh = Scenario.of(problem, scenario.method)
            self.store.commit(self.store.latest.get(fresh.base, fresh), tab=None)

        chosen = scenario.bundled_name or own.index(scenario.base)
        return self.menu("Problem", names | {_OWN_FILES: _OWN_FILES}, chosen, choose)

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

    def set_method(self, method: str) -> None:
        """Choosing the second run's method swaps the two, so that both stay on the trace."""
        scenario, second = self.store.scenario, self.store.view.second_run
        second = scenario.method if second == method and scenario.method != "recommend" else second
        self.store.commit(scenario.changed(method=method), second_run=second)

    def _set_demand(self, scale: float) -> None:
        self.store.change("demand", demand_scale=scale)

    def set_kind(self, kind: str) -> None:
        budget = self._total_axis(kind).budget(tidy(self.total.value))
        self.store.change(budget=Budget() if kind == "none" else budget)
        if kind == "split" and not self.store.scenario.problem.expandable_links:
            self.context.notify(
                "No link is on offer under Widen, so b2 can buy nothing. A button there offers the "
                "fullest. Every project, also one that widens a road, is paid from b1."
            )

    def _set_total(self, total: float) -> None:
        if (kind := self.store.scenario.budget.kind) != "none":
            budget = self._total_axis(kind).budget(number("The budget", total))
            self.store.change("total", budget=budget)

    def _set_part(self, name: str, other: str, amount: float) -> None:
        """The total stays, unless the amount alone is more."""
        if (budget := self.store.scenario.budget).kind == "split":
            rest = max(tidy(total_of(budget) - amount), 0.0)
            self.store.change("split", budget=Budget(**{name: amount, other: rest}))

    def sync(self, scenario: Scenario) -> None:
        """Set the sliders to the scenario, and hide those that its kind of budget does not use."""
        budget, total = scenario.budget, total_of(scenario.budget)
        if budget.kind == "split" and total and budget != self._total_axis("split").budget(total):
            self._like = budget
        with self.total.hold_sync():
            if self._ranged is not scenario.plan or total > self.total.max:
                self._ranged = scenario.plan
                self.total.reach(ample_budget(scenario.problem))
                self.total.value = tidy(0.36 * self.total.max, 1)
            if budget.kind != "none":
                self.total.value = total
        if budget.b1 is not None and budget.b2 is not None:
            with self.split.hold_sync():
                self.split.step = round_step((total or 1.0) / _SPLIT_STEPS)
                self.split.max, self.split.value = total, budget.b1
            self.b2.value = budget.b2
        for slider in (self.total, self.split, self.b2):
            is_used = budget.kind == "split" or budget.kind == slider.name
            slider.layout.display = None if is_used and has_choices(scenario.problem) else "none"
            slider.unit = scenario.base.units.money
        with self.demand.hold_sync():
            self.demand.max = max(self.demand.max, _MOST_DEMAND, scenario.demand_scale)
            self.demand.min = min(self.demand.min, scenario.demand_scale)
            self.demand.value = scenario.demand_scale
        self.demand.disabled = not scenario.problem.has_trips


class Footer(Page):
    def content(self, view: View, frame: Frame | None) -> list[Any]:
        """Until the user chooses a period, its menu names the design's busiest."""
        look, periods = self.store.look, {name: name for name in view.scenario.problem.period_names}
        drivers = {False: "Selfish drivers", True: "System optimum"}
        period = view.period or (frame and frame.period)
        return [
            self.menu("Colour", PAINTS, view.paint, lambda it: look(paint=it, pick=None)),
            self.menu("Period", periods, period, lambda it: look(period=it)),
            self.menu("Drivers", drivers, view.cooperative, lambda it: look(cooperative=it)),
        ]
