"""The page of what was changed on the map. The last change can become a candidate."""

import itertools
from functools import partial
from typing import Any

from mndp_kit.scenario.replay import described
from mndp_kit.scenario.state import CHANGES, Edit, Scenario, edit, unused_name
from mndp_kit.widgets.controls import Markup, finding, labelled, note, tag
from mndp_kit.widgets.explorer.pages import defaults
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_AS_PROJECT = {"with_links": "with_upgrade", "with_closed_links": "with_closure"}


class ChangesPage(Page):
    css = "changes"

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        return self.changes(view) or [note("Nothing is changed. Click a street to change it.")]

    def changes(self, view: View) -> list[Any]:
        """A row for each change, the newest first."""
        scenario, plan = view.scenario, view.scenario.plan
        position, parts = plan.problem.network.link_position, []
        for place, step in reversed([*enumerate(plan.since)]):
            if step.method in CHANGES:
                text, ids = described(step, plan.problem), step.arguments[0]
                is_on_links = step.method in _AS_PROJECT
                links = [position[link] for link in ids if is_on_links and link in position]
                remove = self.button(
                    f"Remove change {place + 1}", partial(self._remove, place), "✕"
                )
                parts.append(labelled(text[0].upper() + text[1:], "", remove, **finding(links)))
                if step is plan.edits[-1] and is_on_links and "closed" not in step.keywords:
                    parts.append(self._as_candidate(scenario, step, links))
        return parts

    def _remove(self, place: int) -> None:
        scenario = self.store.scenario
        self.store.commit(scenario.with_plan(scenario.plan.without([place])))

    def _as_candidate(self, scenario: Scenario, step: Edit, links: list[int]) -> Markup:
        """The last changes of the same links become one project, on which the solver decides."""
        plan, network = scenario.plan, scenario.plan.problem.network
        same = [*itertools.takewhile(lambda it: it[:2] == step[:2], reversed(plan.since))][::-1]
        values = {name: value for each in same for name, value in each.keywords.items()}
        cost, source = defaults.change_cost(scenario, links)
        deed = "Toll" if "toll" in values else "Change" if values else "Close"
        ends = map(network.node_name, (int(network.tail[links[0]]), int(network.head[links[0]])))
        name = f"{deed} {network.street[links[0]] or '-'.join(ends)}"
        money = plan.problem.units.money

        def offer() -> None:
            given = values | {"cost": self.read("Cost", money)}
            if (chosen := self.text_in("Project").strip()) in plan.problem.project_names:
                given["extend"] = True
            project = edit(_AS_PROJECT[step.method], chosen, step.arguments[0], **given)
            rest = plan.without(range(len(plan.since) - len(same), len(plan.since)))
            self.offer(scenario.with_plan(rest.then(project)))

        return tag(
            "div",
            labelled(
                "Project", "", self.text("Project", unused_name(name, plan.problem.project_names))
            ),
            self.field("Cost", cost, unit=money, about=f"In {money}. {source}"),
            self.button("Make it a candidate", offer, css="primary"),
            css="candidate",
        )
