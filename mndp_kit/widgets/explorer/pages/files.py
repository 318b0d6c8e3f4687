"""The page for uploads and downloads."""

from functools import partial
from typing import Any

import ipywidgets as w

from mndp_kit.io.read.options import OPTIONS, Option
from mndp_kit.problem import Problem
from mndp_kit.scenario.files import opened, scenario_bytes
from mndp_kit.scenario.replay import carried_over, is_same_place
from mndp_kit.scenario.state import Scenario
from mndp_kit.solver.model.display import facts_html, html_text, summary_of
from mndp_kit.solver.model.errors import InputError
from mndp_kit.widgets import controls
from mndp_kit.widgets.controls import named, row, stretch
from mndp_kit.widgets.explorer.pages.page import Page, PageContext
from mndp_kit.widgets.export.downloads import KINDS, as_one_file, exported
from mndp_kit.widgets.export.page import page_bytes
from mndp_kit.widgets.frames.solving import Frame
from mndp_kit.widgets.frames.state import View
from mndp_kit.widgets.messages import without_python
from mndp_kit.widgets.runner import Report, Request


class FilesPage(Page):
    needs = ("named",)

    def __init__(self, context: PageContext) -> None:
        """Lay out the buttons. The reading options appear once files have been uploaded."""
        super().__init__(context)
        self._uploaded: dict[str, bytes] = {}
        self._read_as: Problem | None = None
        self._before_upload = self.store.scenario.base  # Counts that come alone are counts on it.
        self._frame: Frame | None = None
        button = self.actions.button
        self.upload = w.FileUpload(description="Open files", multiple=True, layout=controls.snug())
        self.upload.tooltip = (
            "A map, a saved scenario, a workbook, a zip, a problem's files, or counts"
        )
        self.actions.watch(self.upload, self._receive)
        self.downloads = {
            kind: button(text, partial(self._download, kind))
            for kind, text in zip(KINDS, ("PNG", "SVG", "CSV", "Python"), strict=True)
        }
        self.page = button(
            "HTML", self._export_page, "One file to mail, with a slider over the solver's designs"
        )
        self.afresh = button("Start afresh", self._start_afresh, "Drop all edits and scenarios")
        self.options: dict[Option, Any] = {}
        self._warnings, self._questions = named(w.HTML(), "warnings"), w.VBox()
        self._code, self._about = w.HTML(), named(w.HTML(), "about")
        script = w.Accordion([self._code], titles=["The same as a script"])
        rows = [
            row(self.upload, button("Save scenario", self._save), self.afresh, wrap=True),
            row(w.Label("Export"), self.page, *self.downloads.values(), wrap=True),
        ]
        self.box = named(
            w.VBox([*rows, self._warnings, self._questions, self._about, script]), "files"
        )

    def _question(self, option: Option) -> Any:
        look = {"description": option.label, "tooltip": option.help}
        if option.kind in ("choice", "switch"):
            choices = [(choice, choice) for choice in option.choices or ("yes", "no")]
            control = w.Dropdown(options=[("as the files say", ""), *choices], **look)
        else:
            control = w.Text(placeholder=option.example, continuous_update=False, **look)
        control.layout, control.style.description_width = stretch(), "11.5em"
        return self.actions.watch(control, lambda _: self._read())

    def _receive(self, files: Any) -> None:
        if not files:
            return
        self._uploaded = {file["name"]: bytes(file["content"]) for file in files}
        self._before_upload = self.store.scenario.base
        self._read_as, self.upload.value = None, ()  # The same files may be opened again.
        # Answers about the last files would be misapplied to these.
        self.options = {option: self._question(option) for option in OPTIONS}
        questions = w.VBox([row(control) for control in self.options.values()])
        folded = w.Accordion([questions], titles=["How to read the files"])
        controls.replace_children(self._questions, [folded])
        self._read()

    def _read(self) -> None:
        """Read the uploaded files in the background, with the options that are filled in.

        If they describe the place that is open, the user's edits are carried over to them.
        """
        files = self._uploaded
        given = {option.name: option.parse(field.value) for option, field in self.options.items()}
        options = {name: value for name, value in given.items() if value is not None}
        folded = self._questions.children[0]

        before, is_second = self.store.scenario, self._read_as == self.store.scenario.base
        original = self.store.originals[before.base]

        def job(request: Request, report: Report) -> None:
            report("Reading the files…")
            try:
                found = opened(files, self._before_upload, **options)
            except Exception:
                folded.selected_index = 0
                raise
            if isinstance(found, Scenario):
                fresh = scenario = found
            else:
                fresh = scenario = Scenario.of(found).changed(method=before.method)
            notice, replaces = "", is_second
            if isinstance(found, Problem) and (is_second or is_same_place(before.base, found)):
                scenario, notice = carried_over(before, original, fresh)
                replaces = before.bundled_name is None
            if not request.is_set():
                done = partial(self._open, before, fresh, scenario, notice, replaces)
                request.publish(self.actions.act, done)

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
        self.store.commit(scenario, pick=None, paint="congestion")
        self.context.notify(notice)

    def _start_afresh(self) -> None:
        self.store.commit(self.store.originals[self.store.scenario.base], pick=None)

    def _save(self) -> None:
        self.context.download("scenario.json", scenario_bytes(self.store.scenario))

    def _download(self, kind: str) -> None:
        frame, extent = (
            self._frame if self.store.scenario.problem.has_trips else None,
            self.context.extent(),
        )

        def job(request: Request, report: Report) -> None:
            report("Exporting…")
            files = exported(frame, kind, extent)
            request.publish(self.context.download, *as_one_file(files, f"mndp-{kind}.zip"))

        self.context.aside(job)

    def _export_page(self) -> None:
        scenario = self.store.scenario

        def job(request: Request, report: Report) -> None:
            page = page_bytes(scenario, cancel=request, progress=report)
            request.publish(self.context.download, "explorer.html", page)

        self.context.aside(job)

    def sync(self, view: View) -> None:
        title, facts = summary_of(view.scenario.problem)
        self._about.value = facts_html(title, [fact for fact in facts if fact[0] != "warning"])
        warnings = view.scenario.base.warnings
        self._warnings.value = "".join(
            f"<p>{html_text(without_python(warning))}</p>" for warning in warnings
        )
        self._code.value = f"<pre>{html_text(view.scenario.python(view.step))}</pre>"

    def show(self, frame: Frame) -> None:
        self._frame = frame
