"""The explorer's page for uploads and downloads."""

from functools import partial
from typing import TYPE_CHECKING, Any

import ipywidgets as w

from mndp_kit.io.documents import document_bytes, parse_document, problem_document
from mndp_kit.io.files import File
from mndp_kit.io.loading import load_quietly
from mndp_kit.io.saving import csv_bytes, for_people, zip_bytes
from mndp_kit.model.display import html_text
from mndp_kit.model.results import Result
from mndp_kit.studies.scenario import PROBLEM_FILE, Scenario, read_scenario
from mndp_kit.widgets import parts
from mndp_kit.widgets.compare_page import comparison
from mndp_kit.widgets.frames import Frame
from mndp_kit.widgets.parts import named, row, stretch
from mndp_kit.widgets.runner import Request

if TYPE_CHECKING:
    from mndp_kit.widgets.explorer import Explorer

KINDS = ("png", "svg", "csv", "python")

_ALPHA_BETA: dict[str, dict[str, Any]] = {
    "ask": {},
    "BPR's b and power": {"columns": {"alpha": "b", "beta": "power"}},
    "free-flow time and delay": {
        "columns": {"alpha": "free_flow_time", "beta": "delay_at_capacity"},
        "power": 4,
    },
}


def exported(frame: Frame, pinned: Result | None, kind: str) -> dict[str, bytes]:
    """The files of one kind for what is on screen."""
    scenario = frame.view.scenario
    if kind == "python":
        files = {"rerun.py": scenario.python(frame.view.step).encode()}
        if scenario.bundled_name is None:
            files[PROBLEM_FILE] = document_bytes(problem_document(scenario.base))
        return files
    if kind == "csv":
        tables = {
            "links": frame.shown.links,
            "spending": frame.shown.spending,
            "trace": frame.run.trace,
        }
        if pinned is not None:
            tables["comparison"] = comparison(pinned, frame.shown)
        return {f"{name}.csv": csv_bytes(for_people(table)) for name, table in tables.items()}
    figures = frame.figures().items()
    return {f"{name}.{kind}": sheet.render(draw, kind)[0] for name, (sheet, draw) in figures}


def opened(files: dict[str, bytes], **options: Any) -> Scenario:
    """A saved scenario, or else a problem in any format that `load` reads."""
    if len(files) == 1:
        file = File(*next(iter(files.items())))
        if file.path.suffix == ".json" and parse_document(file).get("kind") == "scenario":
            return read_scenario(file)
    return Scenario.of(load_quietly(files, **options))


class FilesPage:
    def __init__(self, explorer: "Explorer") -> None:
        self._explorer = explorer
        self._uploaded: dict[str, bytes] = {}
        act, watch = explorer._act, explorer._watch
        self.upload = w.FileUpload(description="Open files", multiple=True, layout=parts.fixed(150))
        self.upload.tooltip = "A saved scenario, a workbook, a zip, or all files of a problem"
        watch(self.upload, self._receive)
        save = parts.button("Save scenario", partial(act, self._save))
        self.downloads = {
            kind: parts.button(text, partial(act, partial(self._download, kind)))
            for kind, text in zip(KINDS, ("PNG", "SVG", "CSV", "Python"), strict=True)
        }
        marks = [("detect", None), ("point", "."), ("comma", ",")]
        self.decimal = w.Dropdown(description="Decimal mark", options=marks, layout=stretch())
        self.encoding = w.Text(
            placeholder="encoding", continuous_update=False, layout=parts.fixed(110)
        )
        self.alpha_beta = w.Dropdown(
            description="alpha, beta are", options=[*_ALPHA_BETA], layout=stretch()
        )
        self.drop = parts.checkbox("Drop trips that have no route", stretch())
        answers = self.decimal, self.encoding, self.alpha_beta, self.drop
        for control in answers:
            watch(control, lambda _: self._read())
        self._questions = w.VBox([row(*answers[:2]), row(self.alpha_beta), row(self.drop)])
        parts.set_visible(self._questions, False)
        self._code, self._about = w.HTML(), w.HTML()
        rows = row(self.upload, save), row(w.Label("Export"), *self.downloads.values())
        self.box = named(w.VBox([*rows, self._questions, self._about, self._code]), "files")

    def _receive(self, files: Any) -> None:
        if files:
            self._uploaded = {file["name"]: bytes(file["content"]) for file in files}
            parts.set_visible(self._questions, True)
            self._read()

    def _read(self) -> None:
        explorer, files = self._explorer, self._uploaded
        options = {
            "decimal": self.decimal.value,
            "encoding": self.encoding.value.strip() or None,
            "drop_unroutable": self.drop.value,
            **_ALPHA_BETA[self.alpha_beta.value],
        }

        def job(request: Request) -> None:
            request.publish(explorer._open, opened(files, **options))

        explorer._runner.submit(job)

    def _save(self) -> None:
        self._explorer._map.download("scenario.json", self._explorer._scenario.to_bytes())

    def _download(self, kind: str) -> None:
        files = self._explorer._exported(kind)
        name, data = next(iter(files.items()))
        send = self._explorer._map.download
        send(*((name, data) if len(files) == 1 else (f"mndp-{kind}.zip", zip_bytes(files))))

    def sync(self, scenario: Scenario) -> None:
        self._about.value = scenario.problem._repr_html_()
        self._code.value = f"<pre>{html_text(scenario.python())}</pre>"
