"""The pages that judge a plan: whether it pays, and how it compares with named scenarios."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

from mndp_kit.analysis.terms import TERMS, Terms, value_of_time_unit
from mndp_kit.solver.model.checks import plain_text
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets.amounts import tidy
from mndp_kit.widgets.controls import labelled, note, row
from mndp_kit.widgets.explorer.pages.page import Page
from mndp_kit.widgets.export.downloads import appraisal_html, comparison_html, ranges_html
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


_NOW = "On screen"


class ComparePage(Page):
    css, needs = "compare", ("named",)
    _results: Any = None  # Until the named scenarios are solved again, their last results stay.
    _chosen = ""

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        kept, bare = dict(view.scenario.named), replace(view.scenario, named=())
        same = [name for name, each in kept.items() if each == bare]
        current = self._chosen if self._chosen in same else next(iter(same), "")
        # Typing a name is enough: it arrives with Enter, or on the way to the button.
        name = self.text("Name of the scenario", "", self._keep, placeholder="Name")
        keep = self.button(
            "Keep scenario", lambda: None if current else self._keep(""), css="primary"
        )
        if not kept or frame is None:
            return [row(name, keep), note("Keep this scenario, change something, and compare.")]
        names = {name: name for name in kept}
        self._results = frame.extras.get("named") or self._results or {}
        runs = [(name, self._results.get(name, "solving…")) for name in kept]
        runs += [] if current else [(_NOW, frame.shown)]
        show = self.menu("Show", ({} if current else {"": _NOW}) | names, current, self._return_to)
        forget = self.button("Forget it", partial(self._forget, current), disabled=not current)
        against = {"": "the unchanged map" if bare.plan.since else "doing nothing"} | names
        return [
            row(name, keep),
            labelled("Show", "", show, forget),
            labelled("Against", "", self.menu("Against", against, view.against, self._map_against)),
            comparison_html(runs, {_NOW: frame.view.scenario} | kept, frame),
        ]

    def _keep(self, name: str) -> None:
        """A name that is taken is given to the present scenario."""
        scenario, kept = self.store.scenario, dict(self.store.scenario.named)
        numbered = (f"Scenario {count}" for count in itertools.count(1))
        name = plain_text("The name", name) or next(n for n in numbered if n not in kept)
        kept[name], self._chosen = replace(scenario, named=()), name
        self.store.commit(replace(scenario, named=tuple(kept.items())))

    def _return_to(self, name: str) -> None:
        if name:
            kept, self._chosen = self.store.scenario.named, name
            self.store.commit(replace(dict(kept)[name], named=kept))

    def _forget(self, name: str) -> None:
        self.store.change(named=tuple(it for it in self.store.scenario.named if it[0] != name))

    def _map_against(self, name: str) -> None:
        paint = self.store.view.paint.replace("congestion", "change")
        self.store.look(against=name or None, paint=paint, pick=None)
