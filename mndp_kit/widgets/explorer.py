"""The explorer: move a control, see the new design."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from mndp_kit.io.atomic import write_file, write_files
from mndp_kit.io.files import read_file
from mndp_kit.io.loading import PathLike, load
from mndp_kit.model.checks import one_of
from mndp_kit.model.design import Design
from mndp_kit.model.errors import CancelledError, InputError
from mndp_kit.model.problem import DECISIONS, Problem
from mndp_kit.model.results import Result
from mndp_kit.studies.methods import METHODS
from mndp_kit.studies.scenario import Scenario, bundled
from mndp_kit.widgets import parts
from mndp_kit.widgets.base import Panel
from mndp_kit.widgets.compare_page import ComparePage
from mndp_kit.widgets.design_pages import HandPage, ProjectsPage, WidenPage, carried_over
from mndp_kit.widgets.files_page import KINDS, FilesPage, exported, opened
from mndp_kit.widgets.frames import MONEY, TRACE, Frame, Studio, View
from mndp_kit.widgets.parts import named
from mndp_kit.widgets.picture import MAP, Picture, collage
from mndp_kit.widgets.runner import Request
from mndp_kit.widgets.toolbar import Toolbar

# While a slider is moving, the run that finds the best known value would only be thrown away.
_SETTLE_SECONDS = 0.15


class Explorer(Panel):
    """Pick projects, budgets and a method, and see the design that results.

    `problem` is a `Problem`, anything `load` reads, or a saved scenario; by default Sioux Falls
    with b1 = b2 = 2000. `method` is "gradient" (the default), "ddia" or "solve". `start` is DDIA's
    first u.
    """

    def __init__(
        self,
        problem: Problem | PathLike | None = None,
        *,
        method: str | None = None,
        start: Iterable[int] | None = None,
    ) -> None:
        scenario = _first_scenario(problem, method, start)
        super().__init__()
        self._scenario = scenario
        self._frame: Frame | None = None
        self._step: int | None = None
        self._studio = Studio()
        self._map = named(Picture(MAP, "The network", self._click), "map")
        self._trace = named(Picture(TRACE, "Z after each step"), "trace")
        self._money = Picture(MONEY, "Where the money went")
        self._toolbar = Toolbar(self)
        self._projects, self._widen, self._hand = (
            ProjectsPage(self),
            WidenPage(self),
            HandPage(self),
        )
        self._compare, self._files = ComparePage(self), FilesPage(self)
        left = parts.column(MAP.width, self._map, self._build_player())
        right = parts.column(TRACE.width, self._trace, *self._build_pages())
        self.children = [*self._toolbar.rows, self._headline, w.HBox([left, right])]
        self._open(scenario)

    @property
    def problem(self) -> Problem:
        """The problem as the controls have it."""
        return self._scenario.problem

    @property
    def result(self) -> Result | None:
        """The result on screen; None until there is one."""
        return None if self._frame is None else self._frame.shown

    @property
    def python(self) -> str:
        """A script that reproduces what is on screen."""
        return self._scenario.python(self._step)

    def save(self, path: PathLike) -> None:
        """Store the scenario, with its problem, as JSON. `Explorer(path)` reopens it."""
        write_file(Path(path).expanduser(), self._scenario.to_bytes())

    def export(self, folder: PathLike) -> None:
        """Write the figures (PNG and SVG), the tables (CSV) and the script to a folder."""
        self.wait()
        files = {name: data for kind in KINDS for name, data in self._exported(kind).items()}
        write_files(Path(folder).expanduser(), files)

    def _build_player(self) -> Any:
        self._play = w.Play(max=0, interval=1300, show_repeat=False, layout={"flex": "none"})
        self._slider = named(
            parts.IntSlider(max=0, description="Step", layout=parts.fixed(200)), "step"
        )
        self._watch(self._slider, self._go_to)
        self._watch(self._play, self._go_to)
        return parts.row(self._play, self._slider, self._status, self._cancel)

    def _build_pages(self) -> list[Any]:
        pages = {
            "Money": w.VBox([self._money]),
            "Projects": self._projects.box,
            "Widen": self._widen.box,
            "By hand": self._hand.box,
            "Compare": self._compare.box,
            "Files": self._files.box,
        }

        def turn_to(title: str) -> None:
            for name, page in pages.items():
                parts.set_visible(named(page, "page"), name == title)

        turn_to("Money")
        self._tabs = named(w.ToggleButtons(options=[*pages]), "tabs")
        return [self._watch(self._tabs, turn_to), *pages.values()]

    def _click(self, name: str) -> None:
        def next_decision() -> None:
            now = {project.name: project.decision for project in self.problem._projects}
            if name in now:  # The picture may still be that of another problem.
                self._projects.decide(name, DECISIONS[(DECISIONS.index(now[name]) + 1) % 3])

        self._act(next_decision)

    def _change(self, **settings: Any) -> None:
        before, scenario = self._scenario, replace(self._scenario, **settings)
        problem = scenario.problem  # A bad edit raises here, and leaves the settings as they were.
        if before.by_hand is not None and "by_hand" not in settings:
            scenario = replace(
                scenario, by_hand=carried_over(before.by_hand, before.problem, problem)
            )
        self._scenario, self._step = scenario, None
        self._sync()
        self._refresh()

    def _open(self, scenario: Scenario) -> None:
        if set(scenario.base._network.nodes) != set(self._scenario.base._network.nodes):
            with self._quietly():
                self._compare.unpin()
        self._scenario, self._step = scenario, None
        self._sync()
        self._refresh()

    def _go_to(self, step: int) -> None:
        self._step = step if step < self._slider.max else None
        with self._quietly():
            self._slider.value = self._play.value = step
        self._refresh()

    def _sync(self) -> None:
        with self._quietly():
            for page in (self._toolbar, self._projects, self._widen, self._hand, self._files):
                page.sync(self._scenario)
        mark = self._tabs.add_class if self.problem.warnings else self._tabs.remove_class
        mark("mndp-warned")

    def _refresh(self) -> None:
        compared = self._compare.pinned if self._compare.on_map.value else None
        self._runner.submit(partial(self._produce, View(self._scenario, self._step, compared)))

    def _produce(self, view: View, request: Request) -> None:
        frame = self._studio.frame(view, request, partial(request.publish, self._report))
        self._draw(frame, request)
        if frame.best_known is None and not request.cancel.wait(_SETTLE_SECONDS):
            request.publish(self._report, "Seeking the best known…")
            try:
                frame = self._studio.with_reference(frame, request)
            except CancelledError:
                return
            self._draw(frame, request)

    def _draw(self, frame: Frame, request: Request) -> None:
        """The map and the headline go out first, and a newer request cuts the rest short."""
        studio = self._studio
        for show, render in (
            (partial(self._show, frame), studio.network),
            (self._money.show, studio.spending),
            (self._trace.show, studio.trace),
        ):
            if not request.superseded:
                request.publish(show, *render(frame))

    def _show(self, frame: Frame, png: bytes, spots: list[dict[str, Any]]) -> None:
        self._frame = frame
        self._map.show(png, spots)
        self._say(*frame.headline())
        self._compare.show(frame.shown)
        with self._quietly():
            for control in (self._slider, self._play):
                with control.hold_sync():
                    control.max = frame.last_step
                    control.value = frame.last_step if frame.view.step is None else frame.view.step
                control.disabled = frame.view.scenario.by_hand is not None

    def _set_busy(self, busy: bool) -> None:
        super()._set_busy(busy)
        if not busy and self._frame is not None and self._error is None:
            self._report(self._frame.caption())

    def _exported(self, kind: str) -> dict[str, bytes]:
        if self._frame is None:
            raise InputError("There is nothing to export yet; wait for a picture.")
        return exported(self._frame, self._compare.pinned, kind)

    def _still(self) -> bytes:
        return self._map.png and collage([self._map.png], [self._trace.png, self._money.png])


def _first_scenario(source: Any, method: str | None, start: Iterable[int] | None) -> Scenario:
    if source is None:
        source = bundled("sioux-falls").with_budget(b1=2000, b2=2000)
    if isinstance(source, str | Path) and str(source).casefold().endswith(".json"):
        scenario = opened(dict([read_file(Path(source).expanduser())]))
    else:
        scenario = Scenario.of(source if isinstance(source, Problem) else load(source))
    if method is not None:
        scenario = replace(scenario, method=one_of("method", method, METHODS))
    if start is not None:
        chosen = zip(
            scenario.problem.project_names,
            scenario.problem._completed(Design(start)).u,
            strict=True,
        )
        scenario = replace(scenario, start=tuple(sorted(name for name, built in chosen if built)))
    return scenario
