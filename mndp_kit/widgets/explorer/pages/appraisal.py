"""The page that says whether the plan, and each part of it, pays."""

from functools import partial

import ipywidgets as w

from mndp_kit.analysis.terms import TERMS, Terms, value_of_time_unit
from mndp_kit.scenario.state import edit
from mndp_kit.solver.model.design import Budget
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets import controls
from mndp_kit.widgets.amounts import tidy
from mndp_kit.widgets.controls import named, note, row
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.export.tables import appraisal_html
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

# Each term's label, what it means, an example, and what one unit of the field stands for.
_FIELDS = {
    "value_of_time": ("An hour is", "Value of time", "12", 1.0),
    "periods_per_year": ("Times a year", "Times a year that these trips are made", "500", 1.0),
    "years": ("Years", "Years of benefits", "30", 1.0),
    "discount_rate": ("Discount %", "Discount rate, in percent a year", "4", 0.01),
}


class AppraisalPage(Page):
    needs = ("appraisal",)

    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self.terms = {}
        for name, (label, meaning, example, _) in _FIELDS.items():
            field = controls.NumberField(meaning, label, is_optional=True)
            field.placeholder, field.style.description_width = f"e.g. {example}", "6.6em"
            self.terms[name] = self.actions.watch(field, partial(self._set, name))
        fields = list(self.terms.values())
        self.table, self._about = w.HTML(), w.HTML()
        self.best = self.actions.button(
            "Seek the best net worth", self._seek, "Drop the budget, and build only what pays"
        )
        parts = [row(*fields[:2]), row(*fields[2:]), self._about, row(self.best), self.table]
        self.box = named(w.VBox(parts), "appraisal")

    def _set(self, name: str, typed: float | None) -> None:
        scenario = self.store.scenario
        terms = {term: value for term, value in scenario.terms if term != name}
        if typed is not None:
            if name == "discount_rate" and not 0 <= typed < 100:
                raise InputError(f"The discount rate is {typed:g}%; give one from 0 to under 100.")
            terms[name] = tidy(typed * _FIELDS[name][3])
            # Stand-ins for the terms still to come let this one be checked now.
            Terms(scenario.base.units, **dict.fromkeys(TERMS, 1.0) | {"discount_rate": 0} | terms)
        self.store.change(terms=tuple((term, terms[term]) for term in TERMS if term in terms))

    def _seek(self) -> None:
        """With money weighed as the time that would repay it, the least Z is the most net worth."""
        scenario = self.store.scenario
        if (terms := scenario.appraisal_terms) is not None:
            weight = tidy(terms.cost_weight, 6)
            weighed = edit("with_costs", cost_weight=weight)
            self.store.commit(scenario.edited(weighed, budget=Budget(), by_hand=None))

    def sync(self, view: View) -> None:
        terms = view.scenario.given_terms
        for name, field in self.terms.items():
            field.show(tidy(terms[name] / _FIELDS[name][3]) if name in terms else None)
        try:
            about = f"The value of time is in {value_of_time_unit(view.scenario.base.units)}."
        except InputError:
            about = "The unit of money is unclear, so time cannot be given a value."
        controls.set_visible(self.best, view.scenario.appraisal_terms is not None)
        ask = " Fill in all four to see what the plan is worth in money."
        self._about.value = note(about + (ask if len(terms) < len(TERMS) else ""))

    def show(self, frame: Frame) -> None:
        savings = frame.extras.get("appraisal", "Working it out…")
        is_text = isinstance(savings, str)
        self.table.value = note(savings) if is_text else appraisal_html(savings, frame)
