"""The page of the assumptions behind estimated trips, which also estimates them for bare roads."""

from functools import partial
from typing import Any

import ipywidgets as w

from mndp_kit.editing.assumptions import ASSUMPTIONS
from mndp_kit.scenario.state import Plan, edit
from mndp_kit.solver.model.display import figure
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import tidy
from mndp_kit.widgets.controls import fixed, named, note, row, set_visible, stretch
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.runner import Report, Request

_SOURCES = {"given": "yours", "default": "a default", "derived": "worked out"}


class TripsPage(Page):
    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self._shown: Plan | None = None
        self._pending: dict[str, Any] = {}  # typed while an estimate is under way
        self._about = w.HTML()
        self.population = controls.NumberField("Population", "Population")
        self.population.placeholder = "e.g. 25,000"
        self.estimate = self.actions.button("Estimate trips", self._begin, button_style="primary")
        self._offer = row(self.population, self.estimate)
        self.fields, self._rows = {}, {}
        for name, meaning in ASSUMPTIONS.items():
            field = controls.NumberField(meaning.text, layout=fixed(6.5), is_optional=True)
            self.fields[name] = self.actions.watch(field, partial(self._assume, name))
            self._rows[name] = row(w.HTML(layout=stretch()), field)
        self.box = named(w.VBox([self._about, self._offer, *self._rows.values()]), "trips")

    def _begin(self) -> None:
        self._assume("population", self.population.number)

    def _assume(self, name: str, value: float | None) -> None:
        """An estimate takes seconds on a city, so it is made in the background."""
        plan, self._shown = self.store.scenario.plan, None
        self._pending[name] = int(value) if value is not None and value % 1 == 0 else value
        assumptions = dict(self._pending)

        def job(request: Request, report: Report) -> None:
            report("Estimating the trips…")
            try:
                estimated = plan.then(edit("with_assumptions", **assumptions))
            finally:
                if not request.overtaken.is_set():
                    request.publish(self._pending.clear)
            if not request.is_set():
                request.publish(self.actions.act, partial(self._take, plan, estimated))

        self.context.aside(job)

    def _take(self, plan: Plan, estimated: Plan) -> None:
        if self.store.scenario.plan != plan:
            raise InputError("The roads were edited during the estimate; give the number again.")
        self.store.commit(self.store.scenario.with_plan(estimated))

    def sync(self, view: View) -> None:
        """Show the scenario's trips, and the assumptions of any estimate."""
        plan = view.scenario.plan
        if plan is self._shown or self._pending:
            return
        self._shown, problem = plan, plan.problem
        is_open = problem.town.has_gravity_trips
        table = {each["assumption"]: each for each in problem.assumptions.to_dict("records")}
        for name, line in self._rows.items():
            set_visible(line, is_open and name in table)
            if (each := table.get(name)) is not None:
                source = _SOURCES.get(each["source"], each["source"])
                facts = " · ".join(filter(None, [each["unit"], source]))
                line.children[0].value = controls.with_note(each["meaning"], facts)
                self.fields[name].show(
                    each["value"] if source == "yours" else tidy(each["value"], 3)
                )
        set_visible(self._offer, not problem.has_trips)
        total = f"{figure(problem.demand.trips.sum(), 4)} {problem.units.flow}"
        if not problem.has_trips:
            about = "These roads have no trips. Say how many people live here to estimate them."
        elif is_open:
            about = f"{total} are estimated from these assumptions. Your edits stay when you "
            about += "change one; clear a field to go back to its default."
        else:
            about = f"The {total} come with the problem, and rest on no assumptions made here."
        self._about.value = note(about)
