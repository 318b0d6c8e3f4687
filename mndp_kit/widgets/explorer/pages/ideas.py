"""The page of ideas: roads to widen, add or close, best first, each one click from a candidate."""

from functools import partial
from typing import Any

from mndp_kit.io.documents import plain
from mndp_kit.problem import Problem
from mndp_kit.scenario.state import IDEA_KINDS, Scenario, edit
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.display import figure
from mndp_kit.town.ideas.candidates import first_budget
from mndp_kit.town.ideas.rates import placeholder_rates
from mndp_kit.widgets.amounts import field_text, hours_text, money_text, tidy
from mndp_kit.widgets.controls import Markup, Row, folded, labelled, note, table, with_note
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.frames.extras import idea_basis
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_RATES = {"widen": "Widening", "new": "A new road", "bridge": "A bridge, extra", "close": "Closing"}


class IdeasPage(Page):
    css, needs = "ideas", ("ideas",)
    _found: tuple[Any, Any] = None, None  # the last ideas, and the `idea_basis` that they are for

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        if frame is not None and "ideas" in frame.extras:
            self._found = frame.extras["ideas"], idea_basis(frame.view.scenario)
        found, problem = self._found[0], view.scenario.problem
        if self._found[1] != idea_basis(view.scenario):
            found = "Looking for ideas…" if problem.has_trips else "Ideas need trips."
        if isinstance(found, str) or not len(found):
            message = found if isinstance(found, str) else "No idea saves any time here."
            return [note(message), self._rates(view.scenario)]
        ideas = plain(found.to_dict("records"))
        budget = tidy(first_budget([idea["cost"] for idea in ideas]))
        new = [idea for idea in ideas if idea["idea"] not in problem.project_names]
        add_all = self.button("Add them all", partial(self._add, new, budget), hidden=not new)
        is_guess = any(idea["placeholder"] for idea in ideas)
        return [
            labelled("Ideas, best first", "* A placeholder cost" if is_guess else "", add_all),
            table(["idea", "saves, costs", ""], [self._row(it, problem, budget) for it in ideas]),
            note("Each saving is that of the idea by itself, from a full equilibrium."),
            self._rates(view.scenario),
        ]

    def _row(self, idea: dict[str, Any], problem: Problem, budget: float) -> Row:
        network, name, km = problem.network, idea["idea"], idea["length"] or 0
        length = f"{figure(km, 2)} km" if km >= 1 else f"{figure(tidy(1000 * km, 2))} m"
        cost = money_text(tidy(idea["cost"], 2), problem.units)
        saving = hours_text(tidy(idea["saving"], 3), problem.units)
        add = self.button(f"Add {name}", partial(self._add, [idea], budget), "Add")
        cells = [
            with_note(name, " · ".join(filter(None, [length if km else "", idea["remark"]]))),
            with_note(saving, f"{cost}*" if idea["placeholder"] else cost),
            "added" if name in problem.project_names else add,
        ]
        links = [network.link_position[link] for link in idea["links"]]
        ends = [] if links else [network.node_position[idea[end]] for end in ("from", "to")]
        return Row(cells, links, ends)

    def _add(self, ideas: list[dict[str, Any]], budget: float) -> None:
        self.offer(self.store.scenario.edited(edit("with_ideas", ideas)), budget, "Ideas")

    def _rates(self, scenario: Scenario) -> Markup:
        own, money = dict(scenario.rates), scenario.base.units.money
        usual = {k: field_text(tidy(v, 3)) for k, v in placeholder_rates(scenario.problem).items()}
        fields = (
            self.field(
                _RATES[k], own.get(k), partial(self._set_rate, k), unit=money, placeholder=usual[k]
            )
            for k in IDEA_KINDS
        )
        about = note("Ideas that you have added keep theirs, which you can change under Projects.")
        return folded("Your own costs per km", *fields, about)

    def _set_rate(self, kind: str, rate: float | None) -> None:
        rates = {name: value for name, value in self.store.scenario.rates if name != kind}
        rates |= {} if rate is None else {kind: number("The cost per km", rate)}
        self.store.change(rates=tuple(sorted(rates.items())))
