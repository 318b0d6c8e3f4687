"""The explorer: move a control, see the new design."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mndp_kit.io.loading import PathLike
from mndp_kit.io.write.atomic import write_file, write_files
from mndp_kit.model.errors import CancelledError, InputError
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.model.projects import DECISIONS
from mndp_kit.model.results import Result
from mndp_kit.studies.scenario_files import first_scenario, scenario_bytes
from mndp_kit.widgets.base import BaseWidget
from mndp_kit.widgets.explorer.pages.page import PageContext
from mndp_kit.widgets.explorer.tabs import Tabs
from mndp_kit.widgets.explorer.toolbar import Footer, Toolbar
from mndp_kit.widgets.export.downloads import KINDS, exported
from mndp_kit.widgets.export.stills import figures, still
from mndp_kit.widgets.frames import map_data
from mndp_kit.widgets.frames.design_data import design_message
from mndp_kit.widgets.frames.headline import headline
from mndp_kit.widgets.frames.solving import Cache, Frame, FrameSolver
from mndp_kit.widgets.frames.state import Pick, Store, View
from mndp_kit.widgets.runner import Request

# While a slider is moving, whatever goes beyond the picture would only be thrown away.
_SETTLE_SECONDS = 0.2
# Links times steps: a run within this has all its steps sent ahead, for the browser to replay.
_MOST_SENT_AHEAD = 5000


class Explorer(BaseWidget):
    """Pick projects, budgets and a method, and see the design that results.

    `problem` is a `Problem`, anything `load` reads, or a saved scenario; by default Sioux Falls
    with b1 = b2 = 2000. `method` is "gradient" (the default), "priced", "ddia" or "solve". `start`
    is DDIA's first u.
    """

    def __init__(
        self,
        problem: Problem | PathLike | None = None,
        *,
        method: str | None = None,
        start: Iterable[int] | None = None,
    ) -> None:
        scenario = first_scenario(problem, method, start)
        super().__init__("explorer")
        self._store, self._solver, self._maps = (
            Store(scenario, self._update),
            FrameSolver(),
            Cache(3),
        )
        self._frame: Frame | None = None
        self._mapped: Problem | None = None  # the problem whose network is on the map
        self._unsent: tuple[Problem, map_data.Message] | None = None
        context = PageContext(self._store, self._actions, self._browser.download, self._aside)
        self._toolbar, self._footer = Toolbar(context), Footer(context, self._cancel)
        self._tabs = Tabs(context, self)
        self.add_class("mndp-wide")
        self.children = [self._toolbar.box, self._browser, self._footer.box, *self._tabs.parts]
        self._browser.listen(lambda message: self._actions.act(lambda: self._receive(message)))
        self._browser.observe(lambda new: self._actions.act(lambda: self._pick(new["new"])), "pick")
        with self._actions.lock:
            self._update(self._store.view)

    @property
    def problem(self) -> Problem:
        """The problem as the controls have it."""
        return self._store.scenario.problem

    @property
    def result(self) -> Result | None:
        """The result on screen; None until there is one."""
        return None if self._frame is None else self._frame.shown

    @property
    def python(self) -> str:
        """A script that reproduces what is on screen."""
        return self._store.scenario.python(self._store.view.step)

    def save(self, path: PathLike) -> None:
        """Store the scenario, with its problem and the named ones. `Explorer(path)` reopens it."""
        write_file(Path(path).expanduser(), scenario_bytes(self._store.scenario))

    def export(self, folder: PathLike) -> None:
        """Write the figures (PNG and SVG), the tables (CSV) and the script to a folder."""
        with self._actions.lock:
            self._store.look(comparing=bool(self._store.scenario.named))
        self.wait()
        files = {name: data for kind in KINDS for name, data in exported(self._frame, kind).items()}
        write_files(Path(folder).expanduser(), files)

    # From the browser

    def _receive(self, message: dict[str, Any]) -> None:
        store = self._store
        if message["kind"] == "decide":
            self._decide(message["name"])
        elif message["kind"] == "step" and message["revision"] == store.view.revision:
            store.look(step=message["step"])
        elif message["kind"] == "undo":
            store.undo()
        elif message["kind"] == "redo":
            store.redo()

    def _decide(self, name: str) -> None:
        """Move a project on to its next decision, past one that the rules forbid."""
        scenario = self._store.scenario
        if name in self.problem.project_names:  # The map may still be that of another problem.
            now = DECISIONS.index(map_data.decisions(self.problem).get(name, "free"))
            try:
                self._store.commit(scenario.deciding(name, DECISIONS[(now + 1) % 3]))
            except InputError:
                self._store.commit(scenario.deciding(name, DECISIONS[(now + 2) % 3]))

    def _pick(self, picked: dict[str, Any]) -> None:
        pick = None
        if picked and self._mapped is not None:
            network = instance_of(self._mapped).network
            known = network.links if picked["kind"] == "link" else network.nodes
            pick = Pick(picked["kind"], tuple(known[item] for item in picked["items"]))
        self._store.look(pick=pick if pick and pick.positions(self.problem) is not None else None)

    # To the browser

    def _update(self, view: View) -> None:
        self._submit(partial(self._produce, view), view.scenario.task)
        self._sync()

    def _sync(self) -> None:
        with self._actions.quietly():
            for part in (self._toolbar, self._footer, self._tabs):
                part.sync(self._store.view)
            self._browser.show(**self._marks())

    def _marks(self) -> dict[str, Any]:
        """What the map shows of the settings themselves, whatever becomes of the run."""
        pick = self._store.view.pick
        items = None if pick is None or self._mapped is None else pick.positions(self._mapped)
        picked = {} if pick is None or items is None else {"kind": pick.kind, "items": items}
        return {"decisions": map_data.decisions(self.problem), "pick": picked}

    def _acted(self, error: Exception | None) -> None:
        super()._acted(error)
        if error is not None:
            self._sync()  # The control that was refused goes back.

    def _show_status(self, **traits: Any) -> None:
        # A new network waits for its picture, unless that is slow to come or never does.
        if self._unsent and ("design" in traits or self._is_outdated or self._failure):
            (self._mapped, traits["map"]), self._unsent = self._unsent, None
            traits |= self._marks()
        with self._actions.quietly():
            super()._show_status(**traits)

    def _prepare(self, problem: Problem, roads: map_data.Message) -> None:
        self._unsent = None if roads is self._browser.map else (problem, roads)
        if self._unsent:
            self._show_status()

    def _show(self, request: Request, frame: Frame, drawn: Any, progress: str = "") -> None:
        self._frame = frame
        is_behind = request.obsolete if frame.searching else request.overtaken.is_set()
        self._present(progress, more_to_come=is_behind, design=drawn)
        with self._actions.quietly():
            self._tabs.show(frame)

    def _aside(self, job: Callable[[Request, Callable[[str], None]], None]) -> None:
        def work(request: Request) -> None:
            request.give_way()
            job(request, partial(request.publish, self._report_aside))

        self._side_runner.submit(work)

    # In the background

    def _produce(self, view: View, request: Request) -> None:
        scenario, solver = view.scenario, self._solver
        key = scenario.plan, scenario.not_widened
        roads = self._maps.get(key, lambda: map_data.map_message(scenario.problem))
        request.publish(self._prepare, scenario.problem, roads)
        if self._frame is None:
            self._compile(request)

        def show(frame: Frame, progress: str = "") -> None:
            request.publish(self._show, request, frame, design_message(frame, roads), progress)

        def on_progress(text: str, best: Frame | None) -> None:
            """A long run goes on while the user looks around, so it follows their colours."""
            last, newest = self._frame, self._store.view
            if best is not None and not request.obsolete:
                best = replace(
                    best, view=best.view._replace(revision=newest.revision, paint=newest.paint)
                )
            if best is None or (last and last.shown is best.shown and last.view == best.view):
                request.publish(self._report, text)
            else:
                show(best, text)

        frame = solver.frame(view, request, on_progress)
        if frame.run.status != "cancelled":
            show(frame)
        elif not request.obsolete:
            solver.settle_for(scenario, frame.run)
            show(frame)
        request.give_way()
        if request.is_set() or request.overtaken.wait(_SETTLE_SECONDS):
            return
        with suppress(CancelledError):
            named = partial(solver.with_named, report=partial(request.publish, self._report))
            for improve in (named, solver.with_saving, solver.with_reference):
                better = improve(frame, request)
                if better is not frame and not request.is_set():
                    show(frame := better)
            self._send_steps(frame, roads, request)

    def _send_steps(self, frame: Frame, roads: map_data.Message, request: Request) -> None:
        view, sent = frame.view, self._browser.steps
        is_small = frame.last_step * len(frame.shown.flows) <= _MOST_SENT_AHEAD
        is_sent = sent and sent[0]["revision"] == view.revision
        if is_small and not is_sent and view.scenario.by_hand is None:
            steps = [
                design_message(self._solver.frame(view._replace(step=step), request), roads)
                for step in range(frame.last_step)
            ]
            request.publish(partial(self._browser.show, steps=steps))

    def _still(self) -> bytes:
        if (frame := self._frame) is None:
            return b""
        network, *charts = figures(frame).values()
        return still(headline(frame), [network], charts)
