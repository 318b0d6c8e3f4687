"""The page of projects: their costs, decisions and rules."""

from functools import partial
from typing import Any

import pandas as pd

from mndp_kit.analysis.methods import decode
from mndp_kit.plots.layout import project_links
from mndp_kit.solver.model.errors import listed
from mndp_kit.solver.model.projects import RULES, Rule
from mndp_kit.widgets.amounts import saving_text
from mndp_kit.widgets.controls import Markup, finding, labelled, note, row
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_DECISIONS = {"free": "solver", "build": "✓ in", "skip": "✕ out"}


class ProjectsPage(Page):
    css, needs = "projects", ("worth",)

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        problem = view.scenario.problem
        names = {name: name for name in problem.project_names}
        if not names:
            return [note("There are no projects. Add an idea, draw a road, or change a street.")]
        rules = {rule: str(rule) for rule in problem.project_rules}
        return [
            *self.listing("projects", names, partial(self._project, _worth(frame))),
            note(f"Costs are in {problem.units.money}. DDIA starts with the ticked projects."),
            *self.listing("rules", rules, self._rule),
            note(listed(problem.logic.describe_implied(), separator=". ")),
            self._new_rule(names) if len(names) > 1 else "",
        ]

    def _project(self, worth: dict[str, str], name: str) -> Markup:
        scenario, problem = self.store.scenario, self.store.scenario.problem
        project = problem.candidates[place := problem.project_names.index(name)]
        is_free = project.decision == "free"
        price = partial(self.edit, "with_project_cost", name)

        def decide(chosen: str) -> None:
            self.store.commit(scenario.deciding(name, chosen))

        return labelled(
            name,
            worth.get(name, "") + (" · placeholder cost" if project.placeholder else ""),
            self.number(f"Cost of {name}", project.cost, price, problem.units.money),
            self.menu(f"Decision on {name}", _DECISIONS, project.decision, decide),
            self.tick(
                f"Start DDIA with {name}",
                name in scenario.start if is_free else project.decision == "build",
                lambda _: self.store.change(start=tuple(sorted({*scenario.start} ^ {name}))),
                disabled=not decode(scenario.method).takes_start or not is_free,
            ),
            self.button(f"Delete {name}", partial(self._delete, name), "✕"),
            **finding(project_links(problem, place)),
        )

    def _delete(self, name: str) -> None:
        rules = self.store.scenario.problem.project_rules
        self.edit("without_project", name)
        if lost := [f"“{rule}”" for rule in rules if name in (rule.project, rule.other)]:
            which = f"rule{'s' if len(lost) > 1 else ''} {listed(lost, 5)}"
            self.context.notify(f"Deleting {name} also deleted the {which}. Undo brings all back.")

    def _rule(self, rule: Rule) -> Markup:
        delete = partial(self.edit, "without_rules", **_arguments(rule))
        return labelled(rule, "", self.button(f"Delete the rule {rule}", delete, "✕"))

    def _new_rule(self, names: dict[str, str]) -> Markup:
        menus, chosen = [], []
        parts = (
            ("Project", names, 0),
            ("Rule", {it: it for it in RULES}, 0),
            ("Other project", names, 1),
        )
        for label, options, usual in parts:
            chosen.append(options.get(self.text_in(label)) or list(options)[usual])
            menus.append(self.menu(label, options, chosen[-1]))
        add = partial(self.edit, "with_rules", **_arguments(Rule(*chosen)))
        return row(*menus, self.button("Add rule", add))


def _worth(frame: Frame | None) -> dict[str, str]:
    """For each project, whether it is built and what it saves."""
    if frame is None:
        return {}
    shown, values = frame.shown, frame.extras.get("worth")
    worth = {
        it: "Built" if it in shown.built else "Not built" for it in shown.problem.project_names
    }
    for each in values.to_dict("records") if isinstance(values, pd.DataFrame) else ():
        effect = saving_text(each["saving"], shown.problem.units, would=not each["built"])
        worth[each["project"]] += f" · {effect}"
    return worth


def _arguments(rule: Rule) -> dict[str, Any]:
    if rule.kind == "requires":
        return {"requires": {rule.project: [rule.other]}}
    return {"excludes": [(rule.project, rule.other)]}
