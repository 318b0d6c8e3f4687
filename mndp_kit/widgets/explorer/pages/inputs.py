"""The pages of what goes into the model: the files, the traffic's behaviour, and the trips."""

import math
from functools import partial
from typing import Any

from mndp_kit.editing.assumptions import SETTABLE
from mndp_kit.io.read.options import OPTIONS, Option
from mndp_kit.problem import Problem
from mndp_kit.scenario.files import opened, scenario_bytes
from mndp_kit.scenario.replay import carried_over, is_same_place
from mndp_kit.scenario.state import Scenario, edit, unused_name
from mndp_kit.solver.model.checks import plain_text
from mndp_kit.solver.model.display import facts_html, figure, summary_of
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets.amounts import plain_currency, tidy
from mndp_kit.widgets.controls import Markup, Row, folded, labelled, note, row, table, tag
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.export.downloads import as_one_file, exported, page_bytes
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.messages import without_python
from mndp_kit.widgets.runner import Report, Request


class FilesPage(Page):
    css, needs = "files", ("named",)

    def __init__(self, context: PageContext) -> None:
        super().__init__(context)
        self._uploaded: dict[str, bytes] = {}
        self._answers: dict[Option, str] = {}
        self._read_as: Problem | None = None
        self._before_upload = self.store.scenario.base  # Counts that come alone are counts on it.
        self._has_failed = False

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        scenario = view.scenario
        chooser = self.control("input", "Open files", self._receive, type="file", multiple=True)
        download, extent = self.context.download, self.context.extent

        def export(kind: str, request: Request, report: Report) -> tuple[str, bytes]:
            report("Exporting…")
            if kind == "html":
                return "explorer.html", page_bytes(scenario, cancel=request, progress=report)
            return as_one_file(exported(frame, kind, extent()), f"mndp-{kind}.zip")

        saved = partial(download, lambda *_: ("scenario.json", scenario_bytes(scenario)))
        save = self.button("Save scenario", saved)
        original = self.store.originals[scenario.base]
        afresh = self.button("Start afresh", lambda: self.store.commit(original, pick=None))
        kinds = ("HTML", "PNG", "SVG", "CSV", "Python")
        downloads = [
            self.button(it, partial(download, partial(export, it.lower()))) for it in kinds
        ]
        questions = map(self._question, OPTIONS if self._uploaded else ())
        title, facts = summary_of(scenario.problem)
        about = Markup(facts_html(title, [fact for fact in facts if fact[0] != "warning"]))
        return [
            row(tag("label", "Open files", chooser, css="button"), save, afresh),
            row("Export", *downloads),
            *(tag("p", without_python(each), css="warning") for each in scenario.base.warnings),
            folded(
                "How to read the files",
                *questions,
                open=self._has_failed,
                hidden=not self._uploaded,
            ),
            tag("div", about, css="about"),
            folded("The same as a script", tag("pre", scenario.python(view.step))),
        ]

    def _question(self, option: Option) -> Markup:
        said, answer = self._answers.get(option, ""), lambda text: self._read({option: text})
        if option.kind in ("choice", "switch"):
            choices = {"": "as the files say"} | {it: it for it in option.choices or ("yes", "no")}
            control = self.menu(option.label, choices, said, answer)
        else:
            control = self.text(option.label, said, answer, placeholder=option.example)
        return labelled(option.label, "", control, title=option.help)

    def _receive(self, files: dict[str, bytes]) -> None:
        self._uploaded, self._before_upload = files, self.store.scenario.base
        self._read_as, self._answers = None, {}  # Earlier answers would be misapplied to these.
        self._read({})

    def _read(self, answers: dict[Option, str]) -> None:
        """Read the uploaded files in the background, with the options that are filled in.

        If they describe the place that is open, the user's edits are carried over to them.
        """
        files, answers = self._uploaded, self._answers | answers
        given = {option.name: option.parse(text) for option, text in answers.items()}
        options = {name: value for name, value in given.items() if value is not None}
        before, is_second = self.store.scenario, self._read_as == self.store.scenario.base
        original, self._answers = self.store.originals[before.base], answers

        def job(request: Request, report: Report) -> None:
            report("Reading the files…")
            try:
                found = opened(files, self._before_upload, **options)
            except Exception:
                self._has_failed = True
                raise
            if isinstance(found, Scenario):
                fresh = scenario = found
            else:
                fresh = scenario = Scenario.of(found, before.method)
            notice, replaces = "", False
            if isinstance(found, Problem) and (is_second or is_same_place(before.base, found)):
                scenario, notice = carried_over(before, original, fresh)
                # Another cut of a map may lack roads that were edited, so the first one stays.
                is_whole = len(scenario.plan.edits) >= len(before.plan.edits)
                replaces = before.bundled_name is None and is_whole
            if not request.is_set():
                done = partial(self._open, before, fresh, scenario, notice, replaces)
                request.publish(self.context.actions.act, done)

        self.context.aside(job)

    def _open(
        self, before: Scenario, fresh: Scenario, scenario: Scenario, notice: str, replaces: bool
    ) -> None:
        """A second reading of one place takes the first one's place in the menu."""
        if replaces and self.store.scenario != before:
            raise InputError("The problem was edited while the files were read; open them again.")
        if replaces and before.base != scenario.base:
            self.store.latest.pop(before.base, None)
        self._read_as, self.store.originals[scenario.base] = scenario.base, fresh
        self._has_failed, tab = False, "Files" if scenario.problem.has_trips else None
        self.store.commit(scenario, pick=None, paint="congestion", tab=tab)
        self.context.notify(notice)


# Each setting's label, and what it means in the problem's units.
_SETTINGS = {
    "elasticity": ("Elasticity", "At −0.5, a trip that gets 10% cheaper is made 5% more often"),
    "dispersion": ("Dispersion", "How well drivers tell routes apart, per unit of {time}"),
    "value_of_time": ("Value of time", "What an hour is worth against a toll, in {money}"),
}


class TrafficPage(Page):
    css = "traffic"

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        problem = view.scenario.plan.problem
        units = {"time": f"time ({problem.units.time})", "money": plain_currency(problem.units)}
        parts = [note("Left empty, the trips are fixed and every driver takes the best route.")]
        for name, (label, meaning) in _SETTINGS.items():
            value, action = getattr(problem, name) or None, partial(self._set, name)
            about = meaning.format(**units)
            parts.append(self.field(label, value, action, about=about, placeholder="none"))
        about = (
            "One plan serves all periods. Each has the trips times its scale, and counts in Z by "
            "its weight: its hours, or the chance of that future."
        )
        new = self.text("New period", placeholder="Such as Night")
        periods = map(self._period, problem.period_names)
        return [
            *parts,
            labelled("Periods", about),
            *periods,
            row(new, self.button("Add period", self._add)),
        ]

    def _period(self, name: str) -> Markup:
        scales, weights = self._table("scale"), self._table("weight")
        scale = self.number(
            f"Scale of {name}", scales[name], lambda it: self._rescale(scales | {name: it})
        )

        def weigh(weight: float) -> None:
            self.edit("with_periods", weights=weights | {name: weight})

        others = {each: value for each, value in scales.items() if each != name}
        return labelled(
            name,
            "",
            *(() if math.isnan(scales[name]) else ("scale", scale)),
            *("weight", self.number(f"Weight of {name}", weights[name], weigh)),
            self.button(f"Delete {name}", partial(self._rescale, others), "✕"),
        )

    def _set(self, name: str, value: float | None) -> None:
        if name != "value_of_time":
            # Only one of the two can be in use, so clearing it resets both.
            self.edit("with_drivers", **({} if value is None else {name: value}))
        elif value is None:
            raise InputError("A value of time can be changed, but only Undo takes it away.")
        else:
            self.edit("with_costs", value_of_time=value)

    def _table(self, column: str) -> dict[str, float]:
        periods = self.store.scenario.plan.problem.periods
        return dict(zip(periods["period"], periods[column].astype(float).tolist(), strict=True))

    def _rescale(self, scales: dict[str, float]) -> None:
        if any(map(math.isnan, scales.values())):
            raise InputError(
                "Some periods have trips of their own, so only weights can be changed here. Add "
                "or remove periods in the problem's files."
            )
        weights = {name: self._table("weight").get(name, 1.0) for name in scales}
        self.edit("with_periods", *([scales, weights] if scales else []))

    def _add(self) -> None:
        scales = self._table("scale") or {"As given": 1.0}
        name = plain_text("The period's name", self.typed.pop("New period", ""))
        if name in scales:
            raise InputError(f"There is already a period named {name}; choose another name.")
        self._rescale(scales | {name or unused_name(f"Period {len(scales) + 1}", scales): 0.5})


_SOURCES = {"given": "yours", "default": "a default", "derived": "worked out"}


class TripsPage(Page):
    css, needs = "trips", ("counts",)

    def content(self, view: View, frame: Frame | None) -> list[Any]:
        plan = view.scenario.plan
        problem = (plan.unchanged or plan).problem
        if not problem.has_trips:
            return [
                note("These roads have no trips. Say how many people live here to estimate them."),
                self.field("Population", None, placeholder="e.g. 25,000"),
                self.button("Estimate trips", self._begin, css="primary"),
            ]
        parts = _fit(frame.extras.get("counts", ""), view.scenario.problem) if frame else []
        total = f"{figure(problem.demand.trips.sum(), 4)} {problem.units.flow}"
        if not problem.town.has_gravity_trips:
            return [*parts, note(f"The {total} rest on no assumptions made here.")]
        parts.append(note(f"{total} are estimated from these. Clear a field for its default."))
        for each in problem.assumptions.to_dict("records"):
            name, source = each["assumption"], _SOURCES.get(each["source"], each["source"])
            value = each["value"] if source == "yours" else tidy(each["value"], 3)
            about = " · ".join(filter(None, [each["unit"], source]))
            look: dict[str, Any] = {
                "about": about,
                "placeholder": "",
                "disabled": name not in SETTABLE,
            }
            parts.append(self.field(each["meaning"], value, partial(self._assume, name), **look))
        return parts

    def _begin(self) -> None:
        self._assume("population", self.read("Population"), tab=None)

    def _assume(self, name: str, value: float | None, **looks: Any) -> None:
        value = int(value) if value is not None and value % 1 == 0 else value
        self.edit_slowly(edit("with_assumptions", **{name: value}), **looks)


def _fit(fit: Any, problem: Problem) -> list[Markup]:
    """Show the table of `count_fit`."""
    if isinstance(fit, str):
        return [note(fit)]
    position, rows = problem.network.link_position, []
    for each in fit.to_dict("records"):
        flows = (each[key] for key in ("count", "flow", "unseen_flow"))
        cells = [each["name"], *("" if math.isnan(it) else figure(it, 3) for it in flows)]
        rows.append(Row(cells, [position[each["link"]]] if each["link"] in position else []))
    return [note(fit.attrs["note"]), table(["where", "count", "model", "without it"], rows)]
