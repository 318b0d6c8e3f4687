"""The page of projects: their costs, decisions and rules."""

from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd

from mndp_kit.analysis.methods import decode
from mndp_kit.plots.layout import project_links
from mndp_kit.solver.model.display import html_text
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.projects import RULES, Rule
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import saving_text
from mndp_kit.widgets.controls import fixed, named, row, stretch
from mndp_kit.widgets.explorer.pages.page import Listing, Page, PageContext
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_DECISIONS = [("?", "free"), ("✓", "build"), ("✕", "skip")]


class ProjectsPage(Page):
    needs = ("worth",)

    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self.projects, self.rules = Listing(self, self._project), Listing(self, self._rule)
        self.project, self.other = (
            w.Dropdown(tooltip=text, layout=stretch()) for text in ("Project", "Other project")
        )
        self.rule = w.Dropdown(options=RULES, tooltip="Rule", layout=fixed(7))
        self.add = self.actions.button("Add rule", self._add_rule)
        self._form = w.VBox([row(self.project, self.rule), row(self.other, self.add)])
        self._worth: dict[str, str] = {}
        self._built: tuple[str, ...] = ()
        self._about, self._implied = w.HTML(), w.HTML()
        parts = self.projects.box, self._about, self.rules.box, self._implied, self._form
        self.box = named(w.VBox(parts), "projects")

    def _project(self, name: str) -> list[Any]:
        store, watch = self.store, self.actions.watch
        cost = controls.NumberField(f"Cost of {name}", layout=fixed(5.4))
        watch(cost, lambda cost: self.edit("with_project_cost", name, cost))
        tips = [f"Let the solver decide on {name}", f"Force in {name}", f"Rule out {name}"]
        decision = w.ToggleButtons(options=_DECISIONS, tooltips=tips)
        watch(decision, lambda chosen: store.commit(store.scenario.deciding(name, chosen)))
        start = controls.checkbox("", fixed(1.5), f"Start DDIA with {name}")
        watch(start, partial(self._start_with, name))
        delete = partial(self._delete, name)
        remove = self.actions.button("", delete, f"Delete {name}", icon="trash")
        return [w.HTML(layout=stretch()), cost, decision, start, remove]

    def _rule(self, rule: Rule) -> list[Any]:
        delete = partial(self.edit, "without_rules", **_arguments(rule))
        remove = self.actions.button("", delete, f"Delete the rule {rule}", icon="trash")
        return [w.HTML(html_text(rule), layout=stretch()), remove]

    def _delete(self, name: str) -> None:
        rules = self.store.scenario.problem.project_rules
        self.edit("without_project", name)
        if lost := [f"“{rule}”" for rule in rules if name in (rule.project, rule.other)]:
            which = f"rule{'s' if len(lost) > 1 else ''} {listed(lost, 5)}"
            self.context.notify(f"Deleting {name} also deleted the {which}. Undo brings all back.")

    def _add_rule(self) -> None:
        rule = Rule(self.project.value, self.rule.value, self.other.value)
        self.edit("with_rules", **_arguments(rule))

    def _start_with(self, name: str, chosen: bool) -> None:
        others = set(self.store.scenario.start) - {name}
        self.store.change(start=tuple(sorted(others | {name} if chosen else others)))

    def sync(self, view: View) -> None:
        """List the scenario's projects and rules."""
        scenario, names = view.scenario, view.scenario.problem.project_names
        problem = scenario.problem
        self.projects.show({name: name for name in names}, None)
        self._label_rows()
        for name, (_, cost, decision, start, _) in self.projects.rows.items():
            project = problem.candidates[names.index(name)]
            cost.show(project.cost)
            decision.value = project.decision
            is_free = project.decision == "free"
            start.value = name in scenario.start if is_free else project.decision == "build"
            start.disabled = not decode(scenario.method).takes_start or not is_free
        key = (
            f"Costs are in {scenario.base.units.money}. The solver decides (?), or you force in "
            "(✓) or rule out (✕). DDIA starts with the ticked projects."
        )
        empty = "There are no projects. Add an idea, draw a road, or click a link to change it."
        self._about.value = controls.note(key if names else empty)
        self.rules.show({rule: str(rule) for rule in problem.project_rules}, None)
        implied = problem.logic.describe_implied()
        self._implied.value = controls.note(listed(implied, separator=". "))
        controls.set_visible(self._form, len(names) > 1)
        if tuple(self.project.options) != names:
            for place, menu in enumerate((self.project, self.other)):
                menu.options = names
                menu.index = place if place < len(names) else None

    def show(self, frame: Frame) -> None:
        shown, table = frame.shown, frame.extras.get("worth")
        self._worth = dict.fromkeys(shown.problem.project_names, "Not built")
        self._worth |= dict.fromkeys(shown.built, "Built")
        self._built = shown.built
        for each in table.to_dict("records") if isinstance(table, pd.DataFrame) else ():
            effect = saving_text(each["saving"], shown.problem.units, would=not each["built"])
            self._worth[each["project"]] += f" · {effect}"
        self._label_rows()

    def _label_rows(self) -> None:
        problem = self.store.scenario.problem
        for name, (text, *_) in self.projects.rows.items():
            place = problem.project_names.index(name)
            worth, links = self._worth.get(name, ""), project_links(problem, place)
            built = " mndp-built" if name in self._built else ""
            facts = [worth, "placeholder cost" if problem.candidates[place].placeholder else ""]
            label = controls.with_note(name, " · ".join(filter(None, facts)))
            text.value = f'<div class="mndp-name{built}" {controls.finding(links)}>{label}</div>'


def _arguments(rule: Rule) -> dict[str, Any]:
    if rule.kind == "requires":
        return {"requires": {rule.project: [rule.other]}}
    return {"excludes": [(rule.project, rule.other)]}
