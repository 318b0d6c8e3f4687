"""The page of ideas: roads to widen, add or close, best first, each one click from a candidate."""

from functools import partial
from typing import Any

import ipywidgets as w

from mndp_kit.io.documents import plain
from mndp_kit.scenario.state import IDEA_KINDS, edit
from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.display import figure
from mndp_kit.town.ideas.candidates import first_budget
from mndp_kit.town.ideas.rates import placeholder_rates
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import field_text, hours_text, money_text, tidy
from mndp_kit.widgets.controls import Row, named, note, row, set_visible
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.frames.extras import idea_basis
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

_LABELS = {"widen": "Widen", "new": "New", "bridge": "Bridge", "close": "Close"}


class IdeasPage(Page):
    needs = ("ideas",)

    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self._ideas: list[dict[str, Any]] = []
        self._basis: object = None  # the `idea_basis` for which the ideas were found
        self.add_all = self.actions.button(
            "Add them all", self._add_all, "Make every idea a candidate", button_style="primary"
        )
        self.rates = {}
        for kind in IDEA_KINDS:
            label = _LABELS[kind]
            field = controls.NumberField(f"Cost per km: {label.lower()}", label, is_optional=True)
            field.style.description_width = "3.4em"
            self.rates[kind] = self.actions.watch(field, partial(self._set_rate, kind))
        self.table, self._unit = w.HTML(), w.HTML()
        title = w.HTML("<b>Ideas, best first</b>", layout=controls.stretch())
        fields = list(self.rates.values())
        parts = [
            row(title, self.add_all),
            self.table,
            self._unit,
            row(*fields[:2]),
            row(*fields[2:]),
        ]
        self.box = named(w.VBox(parts), "ideas")

    def _set_rate(self, kind: str, rate: float | None) -> None:
        rates = {name: value for name, value in self.store.scenario.rates if name != kind}
        rates |= {} if rate is None else {kind: number("The cost per km", rate)}
        self.store.change(rates=tuple(sorted(rates.items())))

    def receive(self, item: str) -> None:
        self._add([idea for idea in self._ideas if idea["idea"] == item])

    def _add_all(self) -> None:
        self._add(self._ideas)

    def _add(self, ideas: list[dict[str, Any]]) -> None:
        scenario = self.store.scenario
        ideas = [idea for idea in ideas if idea["idea"] not in scenario.problem.project_names]
        if ideas:
            budget = tidy(first_budget([idea["cost"] for idea in self._ideas]))
            self.offer_candidates(scenario.edited(edit("with_ideas", ideas)), budget)

    def sync(self, view: View) -> None:
        problem, rates = view.scenario.problem, dict(view.scenario.rates)
        for kind, field in self.rates.items():
            field.show(rates.get(kind))
            field.placeholder = field_text(tidy(placeholder_rates(problem)[kind], 3))
        self._unit.value = note(
            f"Your own costs per km, in {problem.units.money}. A bridge is extra. Ideas that "
            "you have added keep theirs, which you can change under Projects."
        )

    def show(self, frame: Frame) -> None:
        found, problem = frame.extras.get("ideas"), frame.shown.problem
        if isinstance(found, str):
            self._ideas, self.table.value = [], note(found)
        elif found is not None:
            self._ideas = plain(found.to_dict("records"))
            rows = [self._row(idea, frame) for idea in self._ideas]
            table = controls.table(["idea", "saves, costs", ""], rows)
            flag = note("* A placeholder: set your own rates below.")
            flag *= any(idea["placeholder"] for idea in self._ideas)
            alone = note("Each saving is that of the idea by itself, from a full equilibrium.")
            self.table.value = (
                flag + table + alone if rows else note("No idea saves any time here.")
            )
        elif idea_basis(frame.view.scenario) != self._basis:
            self._ideas, self.table.value = [], note("Looking for ideas…")
        if found is not None:
            self._basis = idea_basis(frame.view.scenario)
        names = problem.project_names
        set_visible(self.add_all, any(idea["idea"] not in names for idea in self._ideas))

    def _row(self, idea: dict[str, Any], frame: Frame) -> Row:
        problem, name = frame.shown.problem, idea["idea"]
        network = problem.network
        facts = [_length_text(idea["length"])] if idea["length"] else []
        if idea["remark"]:
            facts.append(idea["remark"])
        cost = money_text(tidy(idea["cost"], 2), problem.units) + (
            "*" if idea["placeholder"] else ""
        )
        cells = [
            controls.with_note(name, " · ".join(facts)),
            controls.with_note(hours_text(tidy(idea["saving"], 3), problem.units), cost),
            "added"
            if name in problem.project_names
            else controls.action_button("Add", "page", f"Make {name} a candidate", name),
        ]
        links = [network.link_position[link] for link in idea["links"]]
        ends = [] if links else [network.node_position[idea[end]] for end in ("from", "to")]
        return Row(cells, links, ends)


def _length_text(km: float) -> str:
    return f"{figure(km, 2)} km" if km >= 1 else f"{figure(tidy(1000 * km, 2))} m"
