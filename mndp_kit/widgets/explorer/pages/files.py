"""The page for uploads and downloads."""

from functools import partial
from typing import Any

from mndp_kit.io.read.options import OPTIONS, Option
from mndp_kit.problem import Problem
from mndp_kit.scenario.files import opened, scenario_bytes
from mndp_kit.scenario.replay import carried_over, is_same_place
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.display import facts_html, summary_of
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets.controls import Markup, folded, labelled, row, tag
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
