"""The page that says whether the plan, and each part of it, pays."""

from functools import partial
from typing import Any

from mndp_kit.analysis.terms import TERMS, Terms, value_of_time_unit
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets.amounts import tidy
from mndp_kit.widgets.controls import note
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.export.tables import appraisal_html, ranges_html
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View

# Each term's label, an example, and what one unit of the field stands for.
_FIELDS = {
    "value_of_time": ("Value of time", "12", 1.0),
    "periods_per_year": ("Times a year that these trips are made", "500", 1.0),
    "years": ("Years of benefits", "30", 1.0),
    "discount_rate": ("Discount rate, in percent a year", "4", 0.01),
}


class AppraisalPage(Page):
    css, needs = "appraisal", ("appraisal",)

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        given, terms, parts = view.scenario.given_terms, view.scenario.appraisal_terms, []
        for name, (label, example, factor) in _FIELDS.items():
            value = tidy(given[name] / factor) if name in given else None
            hint = f"e.g. {example}"
            parts.append(self.field(label, value, partial(self._set, name), placeholder=hint))
        try:
            about = f"The value of time is in {value_of_time_unit(view.scenario.base.units)}."
        except InputError:
            about = "The unit of money is unclear, so time cannot be given a value."
        if terms is None:
            parts.append(note(f"{about} Fill in all four to see what the plan is worth in money."))
        else:
            seek = partial(self.store.change, method="recommend", by_hand=None)
            is_sought = view.scenario.method == "recommend"
            parts += [note(about), self.button("Seek the best net worth", seek, hidden=is_sought)]
        found = frame.extras.get("appraisal", "Working it out…") if frame else ""
        if frame is None or isinstance(found, str):
            shown: str = note(found)
        elif isinstance(found, tuple):
            shown = ranges_html(found[0], found[1], frame)
        else:
            shown = appraisal_html(found, frame)
        return [shown, *parts] if view.scenario.method == "recommend" else [*parts, shown]

    def _set(self, name: str, typed: float | None) -> None:
        scenario = self.store.scenario
        terms = {term: value for term, value in scenario.terms if term != name}
        if typed is not None:
            if name == "discount_rate" and not 0 <= typed < 100:
                raise InputError(f"The discount rate is {typed:g}%; give one from 0 to under 100.")
            terms[name] = tidy(typed * _FIELDS[name][2])
            # Stand-ins for the terms still to come let this one be checked now.
            Terms(scenario.base.units, **dict.fromkeys(TERMS, 1.0) | {"discount_rate": 0} | terms)
        self.store.change(terms=tuple((term, terms[term]) for term in TERMS if term in terms))
